/* The Adafruit Feather STM32F405. The link is on D6 (TX) and D5 (RX), the bench on TX and RX. */
#define BOARD_CRYSTAL_HZ 12000000

#define LINK_USART 6
#define LINK_PINS GPIOC, 6, 7 /* TX, RX */
#define BENCH_USART 3
#define BENCH_PINS GPIOB, 10, 11 /* TX, RX */
