#include "uart.h"

#include "cpu.h"

static size_t room(const ring *queue) {
    return (queue->out + RING_SIZE - queue->in - 1) % RING_SIZE;
}

static bool empty(const ring *queue) {
    return queue->in == queue->out;
}

static void push(ring *queue, uint8_t byte) {
    queue->bytes[queue->in] = byte;
    queue->in = (queue->in + 1) % RING_SIZE;
}

static uint8_t pop(ring *queue) {
    const uint8_t byte = queue->bytes[queue->out];
    queue->out = (queue->out + 1) % RING_SIZE;
    return byte;
}

static void set_field(volatile uint32_t *reg, unsigned index, unsigned width, uint32_t value) {
    const uint32_t mask = (1u << width) - 1;
    *reg = (*reg & ~(mask << index * width)) | value << index * width;
}

/* The pull-up keeps an unplugged line idle. */
static void connect_pin(const uart_wiring *wiring, unsigned pin) {
    gpio_registers *gpio = wiring->gpio;
    const uint32_t function = wiring->usart == USART6 ? GPIO_AF_USART6 : GPIO_AF_USART1_TO_3;
    set_field(&gpio->AFR[pin / 8], pin % 8, 4, function);
    set_field(&gpio->OSPEEDR, pin, 2, GPIO_OSPEEDR_MEDIUM);
    set_field(&gpio->PUPDR, pin, 2, GPIO_PUPDR_UP);
    set_field(&gpio->MODER, pin, 2, GPIO_MODER_ALTERNATE);
}

static void start_clocks(const uart_wiring *wiring) {
    const usart_registers *usart = wiring->usart;
    RCC_APB2ENR |=
        (usart == USART1) * RCC_APB2ENR_USART1EN | (usart == USART6) * RCC_APB2ENR_USART6EN;
    RCC_APB1ENR |=
        (usart == USART2) * RCC_APB1ENR_USART2EN | (usart == USART3) * RCC_APB1ENR_USART3EN;
    RCC_AHB1ENR |= RCC_AHB1ENR_GPIOAEN << ((uintptr_t)wiring->gpio - (uintptr_t)GPIOA) / 0x400;
    (void)RCC_AHB1ENR; /* a peripheral needs two cycles after its clock starts */
}

void uart_start(uart *port, const uart_wiring *wiring) {
    /* The fastest rates leave time for only 8 looks at each bit, not 16. */
    const uint32_t divisor = wiring->divisor, fast = divisor < 16 ? USART_CR1_OVER8 : 0;
    port->wiring = wiring;
    start_clocks(wiring);
    connect_pin(wiring, wiring->tx_pin);
    connect_pin(wiring, wiring->rx_pin);
    wiring->usart->CR1 = fast;
    wiring->usart->CR2 = 0;
    wiring->usart->CR3 = 0;
    wiring->usart->BRR = fast ? 0x10 | divisor % 8 : divisor;
    wiring->usart->CR1 = fast | USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXNEIE;
    NVIC_ISER(wiring->irq) = NVIC_BIT(wiring->irq);
}

/* Hand over what the USART takes now, and ask for an interrupt if more is left. */
static void transmit(uart *port) {
    usart_registers *usart = port->wiring->usart;
    while (!empty(&port->unsent) && (usart->SR & USART_SR_TXE)) {
        usart->DR = pop(&port->unsent);
    }
    const uint32_t control = usart->CR1 & ~USART_CR1_TXEIE;
    usart->CR1 = empty(&port->unsent) ? control : control | USART_CR1_TXEIE;
}

void uart_serve(uart *port) {
    const uart_wiring *wiring = port->wiring;
    /* Reading SR and then DR also clears an overrun. The CRC finds the loss. */
    if (wiring->usart->SR & (USART_SR_RXNE | USART_SR_ORE)) {
        if (room(&port->received) > 0) {
            push(&port->received, (uint8_t)wiring->usart->DR);
        } else {
            NVIC_ICER(wiring->irq) = NVIC_BIT(wiring->irq); /* until uart_read makes room */
        }
    }
    transmit(port);
}

bool uart_readable(const uart *port) {
    return !empty(&port->received);
}

uint8_t uart_read(uart *port) {
    const uint8_t byte = pop(&port->received);
    NVIC_ISER(port->wiring->irq) = NVIC_BIT(port->wiring->irq);
    return byte;
}

void uart_send(uart *port, l1rg_bytes frame) {
    if (frame.size == 0 || frame.size > room(&port->unsent)) {
        return;
    }
    for (size_t i = 0; i < frame.size; i++) {
        push(&port->unsent, frame.data[i]);
    }
    interrupts_off();
    transmit(port);
    interrupts_on();
}
