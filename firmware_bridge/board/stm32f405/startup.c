/* The vector table, and the way from reset to main(). */
#include "cpu.h"
#include "registers.h"

/* From stm32f405.ld. */
extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

int main(void);
void reset_handler(void);

void restart(void) {
    __asm__ volatile("dsb" ::: "memory");
    SCB_AIRCR = SCB_AIRCR_SYSRESET;
    for (;;) {
    }
}

static void unexpected(void) {
    restart();
}

void systick_handler(void) __attribute__((weak, alias("unexpected")));
void usart1_handler(void) __attribute__((weak, alias("unexpected")));
void usart2_handler(void) __attribute__((weak, alias("unexpected")));
void usart3_handler(void) __attribute__((weak, alias("unexpected")));
void usart6_handler(void) __attribute__((weak, alias("unexpected")));

typedef void (*handler)(void);

/* An empty entry raises a hard fault when it is taken. */
static const struct {
    uint32_t *stack;
    handler reset, nmi, hard_fault, other_exceptions[11], systick, interrupts[82];
} vectors __attribute__((section(".vectors"), used)) = {
    .stack = stack_top,
    .reset = reset_handler,
    .nmi = unexpected,
    .hard_fault = unexpected,
    .systick = systick_handler,
    .interrupts = {[USART1_IRQ] = usart1_handler,
                   [USART2_IRQ] = usart2_handler,
                   [USART3_IRQ] = usart3_handler,
                   [USART6_IRQ] = usart6_handler},
};

void reset_handler(void) {
    SCB_VTOR = (uint32_t)&vectors;
    SCB_CPACR |= SCB_CPACR_FPU;
    __asm__ volatile("dsb; isb" ::: "memory");
    const uint32_t *image = data_image;
    for (uint32_t *word = data_start; word < data_end; word++) {
        *word = *image++;
    }
    for (uint32_t *word = bss_start; word < bss_end; word++) {
        *word = 0;
    }
    main();
    restart();
}
