/* Interrupts, sleep and reset. */
#ifndef CPU_H
#define CPU_H

static inline void interrupts_off(void) {
    __asm__ volatile("cpsid i" ::: "memory");
}

static inline void interrupts_on(void) {
    __asm__ volatile("cpsie i" ::: "memory");
}

/* Returns once an interrupt is pending, even while they are off. */
static inline void wait_for_interrupt(void) {
    __asm__ volatile("dsb; wfi" ::: "memory");
}

/* The chip comes back unarmed, with its outputs released. */
void restart(void) __attribute__((noreturn));

/* Define one of these to handle that interrupt. Any other, and any fault, restarts the chip. */
void systick_handler(void);
void usart1_handler(void);
void usart2_handler(void);
void usart3_handler(void);
void usart6_handler(void);

#endif
