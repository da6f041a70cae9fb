/* The registers that this firmware uses, under the names of ST's manual RM0090. */
#ifndef REGISTERS_H
#define REGISTERS_H

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))

#define RCC_CR REGISTER(0x40023800)
#define RCC_CR_HSION (1u << 0)
#define RCC_CR_HSIRDY (1u << 1)
#define RCC_CR_HSEON (1u << 16)
#define RCC_CR_HSERDY (1u << 17)
#define RCC_CR_CSSON (1u << 19)
#define RCC_CR_PLLON (1u << 24)
#define RCC_CR_PLLRDY (1u << 25)

#define RCC_PLLCFGR REGISTER(0x40023804)
#define RCC_PLLCFGR_M(divisor) ((uint32_t)(divisor) << 0)
#define RCC_PLLCFGR_N(factor) ((uint32_t)(factor) << 6)
#define RCC_PLLCFGR_P(divisor) (((uint32_t)(divisor) / 2 - 1) << 16)
#define RCC_PLLCFGR_SRC_HSE (1u << 22)
#define RCC_PLLCFGR_Q(divisor) ((uint32_t)(divisor) << 24)
#define RCC_PLLCFGR_RESERVED 0xF0BC8000u

#define RCC_CFGR REGISTER(0x40023808)
#define RCC_CFGR_SW (3u << 0)
#define RCC_CFGR_SW_PLL (2u << 0)
#define RCC_CFGR_SWS (3u << 2)
#define RCC_CFGR_SWS_HSI (0u << 2)
#define RCC_CFGR_SWS_PLL (2u << 2)
#define RCC_CFGR_PPRE1_DIV4 (5u << 10)
#define RCC_CFGR_PPRE2_DIV2 (4u << 13)
#define RCC_CFGR_RTCPRE(divisor) ((uint32_t)(divisor) << 16)

#define RCC_AHB1ENR REGISTER(0x40023830)
#define RCC_AHB1ENR_GPIOAEN (1u << 0)
#define RCC_APB1ENR REGISTER(0x40023840)
#define RCC_APB1ENR_USART2EN (1u << 17)
#define RCC_APB1ENR_USART3EN (1u << 18)
#define RCC_APB1ENR_PWREN (1u << 28)
#define RCC_APB2ENR REGISTER(0x40023844)
#define RCC_APB2ENR_USART1EN (1u << 4)
#define RCC_APB2ENR_USART6EN (1u << 5)
#define RCC_APB2ENR_TIM11EN (1u << 18)

#define TIM11_CR1 REGISTER(0x40014800)
#define TIM_CR1_CEN (1u << 0)
#define TIM11_SR REGISTER(0x40014810)
#define TIM_SR_CC1IF (1u << 1)
#define TIM11_CCMR1 REGISTER(0x40014818)
#define TIM_CCMR1_CC1S_TI1 (1u << 0)
#define TIM_CCMR1_IC1PSC_8 (3u << 2)
#define TIM11_CCER REGISTER(0x40014820)
#define TIM_CCER_CC1E (1u << 0)
#define TIM11_ARR REGISTER(0x4001482C)
#define TIM11_CCR1 REGISTER(0x40014834)
#define TIM11_OR REGISTER(0x40014850)
#define TIM11_OR_HSE_RTC 2u

#define IWDG_KR REGISTER(0x40003000)
#define IWDG_KR_UNLOCK 0x5555u
#define IWDG_KR_RELOAD 0xAAAAu
#define IWDG_KR_START 0xCCCCu
#define IWDG_PR REGISTER(0x40003004)
#define IWDG_RLR REGISTER(0x40003008)
#define IWDG_SR REGISTER(0x4000300C)

#define PWR_CR REGISTER(0x40007000)
#define PWR_CR_VOS (1u << 14)

#define FLASH_ACR REGISTER(0x40023C00)
#define FLASH_ACR_LATENCY (7u << 0)
#define FLASH_ACR_ICEN (1u << 9)
#define FLASH_ACR_DCEN (1u << 10)

typedef volatile struct {
    uint32_t MODER, OTYPER, OSPEEDR, PUPDR, IDR, ODR, BSRR, LCKR, AFR[2];
} gpio_registers;

#define GPIOA ((gpio_registers *)0x40020000)
#define GPIOB ((gpio_registers *)0x40020400)
#define GPIOC ((gpio_registers *)0x40020800)
#define GPIOD ((gpio_registers *)0x40020C00)
#define GPIO_MODER_ALTERNATE 2u
#define GPIO_OSPEEDR_MEDIUM 1u
#define GPIO_PUPDR_UP 1u
#define GPIO_AF_USART1_TO_3 7u
#define GPIO_AF_USART6 8u

typedef volatile struct {
    uint32_t SR, DR, BRR, CR1, CR2, CR3;
} usart_registers;

#define USART1 ((usart_registers *)0x40011000)
#define USART2 ((usart_registers *)0x40004400)
#define USART3 ((usart_registers *)0x40004800)
#define USART6 ((usart_registers *)0x40011400)
#define USART1_IRQ 37
#define USART2_IRQ 38
#define USART3_IRQ 39
#define USART6_IRQ 71
#define USART_SR_ORE (1u << 3)
#define USART_SR_RXNE (1u << 5)
#define USART_SR_TXE (1u << 7)
#define USART_CR1_RE (1u << 2)
#define USART_CR1_TE (1u << 3)
#define USART_CR1_RXNEIE (1u << 5)
#define USART_CR1_TXEIE (1u << 7)
#define USART_CR1_UE (1u << 13)
#define USART_CR1_OVER8 (1u << 15)

/* The Cortex-M4's own. */
#define SYST_CSR REGISTER(0xE000E010)
#define SYST_CSR_ENABLE (1u << 0)
#define SYST_CSR_TICKINT (1u << 1)
#define SYST_CSR_CLKSOURCE (1u << 2)
#define SYST_RVR REGISTER(0xE000E014)
#define SYST_CVR REGISTER(0xE000E018)
#define NVIC_ISER(irq) REGISTER(0xE000E100 + 4 * ((irq) / 32))
#define NVIC_ICER(irq) REGISTER(0xE000E180 + 4 * ((irq) / 32))
#define NVIC_BIT(irq) (1u << (irq) % 32)
#define SCB_VTOR REGISTER(0xE000ED08)
#define SCB_AIRCR REGISTER(0xE000ED0C)
#define SCB_AIRCR_SYSRESET 0x05FA0004u
#define SCB_CPACR REGISTER(0xE000ED88)
#define SCB_CPACR_FPU (0xFu << 20)

#endif
