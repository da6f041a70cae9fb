/* The system clock. */
#ifndef CLOCK_H
#define CLOCK_H

#include <stdbool.h>

#define CPU_HZ 168000000
#define APB1_HZ (CPU_HZ / 4)
#define APB2_HZ (CPU_HZ / 2)

/* Run at CPU_HZ from the crystal. False if that fails: T and the baud rates would be wrong. */
bool clock_start(void);

#endif
