#include "watchdog.h"

#include "l1rg_board.h"
#include "registers.h"

/* Its oscillator may run at anything from 17 to 47 kHz. At the fastest it waits four ticks. */
#define COUNTS ((4 * L1RG_PERIOD_NS + 20000000) * 47 / 1000000 + 1)
#define MOST_COUNTS 4096u
#define MOST_SHIFT 6u /* the divider is 4 << PR */

void watchdog_feed(void) {
    static bool started;
    if (COUNTS > MOST_COUNTS * (4u << MOST_SHIFT)) {
        return; /* it cannot wait for a T of over 5 s */
    }
    if (!started) {
        uint32_t shift = 0;
        while (COUNTS > MOST_COUNTS * (4u << shift)) {
            shift++;
        }
        IWDG_KR = IWDG_KR_START;
        IWDG_KR = IWDG_KR_UNLOCK;
        IWDG_PR = shift;
        IWDG_RLR = (uint32_t)((COUNTS - 1) / (4u << shift));
        /* They take some 200 us to reach it. Until then it would reload with the old ones. */
        while (IWDG_SR != 0) {
        }
        started = true;
    }
    IWDG_KR = IWDG_KR_RELOAD;
}
