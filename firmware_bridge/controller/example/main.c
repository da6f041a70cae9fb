/* The controller in a loop. Here the machine is the design's own model, with nothing to disturb it;
 * put your sensors, your actuators and your timer in its place. */
#include <stdio.h>

#include "l1rg_controller.h"

#include "l1rg_example.inc"

#define WIDTH (L1RG_ORDER + L1RG_INPUTS)
#define TICKS 5000

static double model[WIDTH]; /* the state and the input, from the design's centre */

static double times(const double *row) {
    double sum = 0;
    for (int i = 0; i < WIDTH; i++) {
        sum += row[i] * model[i];
    }
    return sum;
}

static void read_sensors(float y[L1RG_SENSORS]) {
    for (int i = 0; i < L1RG_SENSORS; i++) {
        y[i] = (float)(design_origin_y[i] + times(design_sensing + i * WIDTH));
    }
}

static void drive_for_a_tick(const float u[L1RG_INPUTS]) {
    double next[L1RG_ORDER];
    for (int j = 0; j < L1RG_INPUTS; j++) {
        model[L1RG_ORDER + j] = (double)u[j] - design_origin_u[j];
    }
    for (int i = 0; i < L1RG_ORDER; i++) {
        next[i] = times(design_tick + i * WIDTH);
    }
    for (int i = 0; i < L1RG_ORDER; i++) {
        model[i] = next[i];
    }
}

int main(void) {
    static l1rg_controller controller;
    const float idle[L1RG_INPUTS] = L1RG_START_INPUT;
    /* L1RG_LAG is the delay and the plant's own dead time. On a machine, wait L1RG_DELAY alone. */
    float y[L1RG_SENSORS], r[L1RG_OUTPUTS], v[L1RG_OUTPUTS], waiting[L1RG_LAG + 1][L1RG_INPUTS];
    for (int i = 0; i < WIDTH; i++) {
        model[i] = design_start[i];
    }
    for (int i = 0; i < (L1RG_LAG + 1) * L1RG_INPUTS; i++) {
        waiting[i / L1RG_INPUTS][i % L1RG_INPUTS] = idle[i % L1RG_INPUTS];
    }
    for (int j = 0; j < L1RG_OUTPUTS; j++) {
        r[j] = (float)design_reference[j];
    }

    l1rg_controller_init(&controller);
    for (int k = 0; k <= TICKS; k++) {
        read_sensors(y);
        const unsigned status =
            l1rg_controller_step(&controller, y, r, waiting[(k + L1RG_LAG) % (L1RG_LAG + 1)]);
        drive_for_a_tick(waiting[k % (L1RG_LAG + 1)]);
        if (status != L1RG_ANSWERED) {
            printf("tick %d: status %u\n", k, status);
            return 1;
        }
        if (k % (TICKS / 10) == 0) {
            l1rg_controller_governed(&controller, v);
            printf("tick %4d: r[0] %g, v[0] %g, y[0] %g\n", k, (double)r[0], (double)v[0],
                   (double)y[0]);
        }
    }
    return 0;
}
