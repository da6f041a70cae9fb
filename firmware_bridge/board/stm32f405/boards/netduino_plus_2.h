/* The Netduino Plus 2. */
#define BOARD_CRYSTAL_HZ 25000000

#define LINK_USART 6
#define LINK_PINS GPIOC, 6, 7 /* TX, RX */
#define BENCH_USART 2
#define BENCH_PINS GPIOA, 2, 3 /* TX, RX */
