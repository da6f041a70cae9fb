/* Restarts the chip when its ticks stop. */
#ifndef WATCHDOG_H
#define WATCHDOG_H

/* Call at each tick. The first call starts it, and only a reset stops it. */
void watchdog_feed(void);

#endif
