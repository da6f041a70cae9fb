/* A board with an 8 MHz crystal that leaves PA9 and PA10 free. */
#define BOARD_CRYSTAL_HZ 8000000

#define LINK_USART 1
#define LINK_PINS GPIOA, 9, 10 /* TX, RX */
#define BENCH_USART 2
#define BENCH_PINS GPIOA, 2, 3 /* TX, RX */
