/* Serial ports, 8N1, served by interrupts. No call waits. */
#ifndef UART_H
#define UART_H

#include "clock.h"
#include "l1rg_board.h"
#include "registers.h"

/* The baud rate register, and whether the rate it gives is within 1.5% of the one asked for. */
#define UART_DIVISOR(bus_hz, baud) (((bus_hz) + (baud) / 2) / (baud))
#define UART_CAN_RUN_AT(bus_hz, baud)                                                              \
    (UART_DIVISOR(bus_hz, baud) >= 8 && UART_DIVISOR(bus_hz, baud) <= 0xFFFF &&                    \
     UART_DIVISOR(bus_hz, baud) * (baud) >= (bus_hz) / 1000 * 985 &&                               \
     UART_DIVISOR(bus_hz, baud) * (baud) <= (bus_hz) / 1000 * 1015)

/* For USART 1, 2, 3 or 6. Its pins are a port, and the numbers of TX and RX on it. */
#define UART_BUS_HZ(number) ((number) == 1 || (number) == 6 ? APB2_HZ : APB1_HZ)
#define UART_PASTE(before, number, after) before##number##after
#define UART_HANDLER(number) UART_PASTE(usart, number, _handler)
#define UART_WIRING(number, pins, baud)                                                            \
    {UART_PASTE(USART, number, ), UART_PASTE(USART, number, _IRQ), pins,                           \
     UART_DIVISOR(UART_BUS_HZ(number), baud)}

#define RING_SIZE (256 + 2 * L1RG_FRAME_SIZE(L1RG_SENSOR_SIZE))

/* One side moves `in` and the other `out`, so they need no lock. */
typedef struct {
    volatile uint8_t bytes[RING_SIZE];
    volatile size_t in, out;
} ring;

typedef struct {
    usart_registers *usart;
    unsigned irq;
    gpio_registers *gpio;
    unsigned tx_pin, rx_pin;
    uint32_t divisor;
} uart_wiring;

typedef struct {
    const uart_wiring *wiring;
    ring received, unsent;
} uart;

void uart_start(uart *port, const uart_wiring *wiring);

/* Call this from the USART's interrupt handler. */
void uart_serve(uart *port);

bool uart_readable(const uart *port);

/* The next byte; there must be one. */
uint8_t uart_read(uart *port);

/* A frame that does not fit is dropped whole: it would be stale by the time it left. */
void uart_send(uart *port, l1rg_bytes frame);

#endif
