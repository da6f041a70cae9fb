/* The system clock. */
#ifndef CLOCK_H
#define CLOCK_H

#include <stdbool.h>

#define CPU_HZ 168000000
#define APB1_HZ (CPU_HZ / 4)
#define APB2_HZ (CPU_HZ / 2)

/* Run at CPU_HZ from the crystal. False if that fails, or it is not the crystal of this build. */
bool clock_start(void);

#endif
