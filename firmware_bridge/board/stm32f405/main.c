/* The reference firmware: the controller on USART1, and whatever plant.h is linked to. */
#include "clock.h"
#include "cpu.h"
#include "l1rg_board.h"
#include "plant.h"
#include "uart.h"

#if !UART_CAN_RUN_AT(APB2_HZ, L1RG_BAUD)
#error "USART1 cannot run at this rate: set link.baud to one such as 921600, 2000000 or 4000000"
#endif

static const uart_wiring wiring = {
    .usart = USART1,
    .irq = USART1_IRQ,
    .tx_pin = 9,
    .rx_pin = 10,
    .divisor = UART_DIVISOR(APB2_HZ, L1RG_BAUD),
};
static uart controller;
static l1rg_board board;

void usart1_handler(void) {
    uart_serve(&controller);
}

/* At most a ring's worth, so that a flood of bytes cannot hold up a tick. */
static void listen(void) {
    for (size_t count = 0; count < RING_SIZE && uart_readable(&controller); count++) {
        uart_send(&controller, l1rg_receive(&board, uart_read(&controller)));
    }
}

static void tick(const float *x) {
    const l1rg_bytes frame = l1rg_tick(&board, x);
    uart_send(&controller, frame);
    const float *u = l1rg_input(&board);
    if (u != NULL) {
        plant_actuate(u);
    }
}

/* With interrupts off, none can slip in between the look and the sleep. */
static void rest(void) {
    interrupts_off();
    if (!uart_readable(&controller) && !plant_pending()) {
        wait_for_interrupt();
    }
    interrupts_on();
}

int main(void) {
    if (!clock_start()) {
        restart();
    }
    l1rg_init(&board);
    RCC_APB2ENR |= RCC_APB2ENR_USART1EN;
    uart_start(&controller, &wiring);
    plant_start();
    for (;;) {
        float x[L1RG_STATES];
        const bool due = plant_sample(x);
        /* After the sample, so that a command which came during it still counts. */
        listen();
        if (due) {
            tick(x);
        }
        rest();
    }
}
