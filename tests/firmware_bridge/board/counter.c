/* Counts the instructions of each step on the Cortex-M4F, and prints the most and the last status.
 *
 * With -icount shift=6, QEMU takes 64 ns for each instruction, which SysTick counts at 168 MHz. */
#include "l1rg_controller.h"
#include "registers.h"

#include "flights.inc"

#define WIDTH (1 + L1RG_SENSORS + L1RG_OUTPUTS) /* 1 where a flight begins; y; r */

static l1rg_controller controller;

static void semihost(uint32_t operation, const void *argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

static void print(uint32_t number) {
    char text[12] = "          \n";
    for (int at = 9; at == 9 || number > 0; number /= 10) {
        text[at--] = (char)('0' + number % 10);
    }
    semihost(4, text);
}

static uint32_t since(uint32_t before) {
    return ((before - SYST_CVR) & 0xFFFFFF) * 1000ull / (64 * 168);
}

int main(void) {
    uint32_t most = 0, status = 0;
    SYST_RVR = 0xFFFFFF;
    SYST_CVR = 0;
    SYST_CSR = SYST_CSR_CLKSOURCE | SYST_CSR_ENABLE;
    const uint32_t before_nops = SYST_CVR;
    __asm__ volatile(".rept 1000\nnop\n.endr");
    print(since(before_nops));
    for (size_t k = 0; k < sizeof flights / sizeof *flights / WIDTH; k++) {
        const float *row = (const float *)flights + k * WIDTH;
        float u[L1RG_INPUTS];
        if (row[0] != 0) {
            l1rg_controller_init(&controller);
        }
        const uint32_t before = SYST_CVR;
        status |= l1rg_controller_step(&controller, row + 1, row + 1 + L1RG_SENSORS, u);
        const uint32_t taken = since(before);
        most = taken > most ? taken : most;
    }
    print(most);
    print(status);
    semihost(0x18, (const void *)0x20026);
    return 0;
}
