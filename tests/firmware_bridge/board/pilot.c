/* Flies the generated controller against the exact plant, through one of `verify`'s scripts.
 *
 * In: doubles, as generated_code.py packs them. Out: (x, u, rates) as each tick begins, then the
 * lowest and the highest of each quantity, then every status bit that came. */
#include <stdio.h>
#include <stdlib.h>

#include "l1rg_controller.h"

enum { N = L1RG_ORDER, M = L1RG_INPUTS, S = L1RG_SENSORS, P = L1RG_OUTPUTS, K = L1RG_RATES };
enum { SIGNALS = N + M + K, LINE = L1RG_LAG + 1, MOST = 200 };

static double state[SIGNALS], lowest[MOST], highest[MOST];

static const double *take(size_t count) {
    static double pool[1 << 25];
    static size_t used;
    if (used + count > sizeof pool / 8 || fread(pool + used, 8, count, stdin) != count) {
        exit(2);
    }
    used += count;
    return pool + used - count;
}

static double dot(const double *a, const double *b, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

static void watch(const double *weights, size_t count) {
    for (size_t q = 0; q < count; q++) {
        const double value = dot(weights + q * SIGNALS, state, SIGNALS);
        lowest[q] = value >= lowest[q] ? lowest[q] : value;
        highest[q] = value <= highest[q] ? highest[q] : value;
    }
}

int main(void) {
    const size_t quantities = (size_t)*take(1);
    const double T = *take(1), *sensing = take(S * (N + M)), *y0 = take(S), *u0 = take(M);
    const double *r0 = take(P), *rated = take(K), *start = take(N + M);
    const double *weights = take(quantities * SIGNALS);
    double line[LINE][M], bits[1];
    unsigned status = 0, k = 0;
    l1rg_controller controller;
    l1rg_controller_init(&controller);
    for (size_t i = 0; i < N + M; i++) {
        state[i] = start[i];
    }
    for (size_t i = 0; i < LINE * M; i++) {
        line[i / M][i % M] = start[N + i % M];
    }
    for (size_t q = 0; q < quantities; q++) {
        lowest[q] = 1e300, highest[q] = -1e300;
    }
    for (int legs = (int)*take(1); legs > 0; legs--) {
        const size_t ticks = (size_t)*take(1), cells = (size_t)*take(1), loads = (size_t)*take(1);
        const double *hold = take(cells * N * (N + M)), *push = take(cells * N * loads);
        const double *drift = take(cells * N);
        for (size_t tick = 0; tick < ticks; tick++, k++) {
            const double *wish = take(P), *noise = take(S), *pushes = take(cells * loads);
            float y[S], r[P], u[M];
            for (size_t i = 0; i < S; i++) {
                y[i] = (float)(y0[i] + dot(sensing + i * (N + M), state, N + M) + noise[i]);
            }
            for (size_t j = 0; j < P; j++) {
                r[j] = (float)(r0[j] + wish[j]);
            }
            status |= l1rg_controller_step(&controller, y, r, u);
            for (size_t j = 0; j < M; j++) {
                line[k % LINE][j] = (double)u[j] - u0[j];
            }
            const double *felt = line[(k + 1) % LINE];
            for (int i = 0; i < K; i++) {
                state[N + M + i] = (felt[(int)rated[i]] - state[N + (int)rated[i]]) / T;
            }
            for (size_t j = 0; j < M; j++) {
                state[N + j] = felt[j];
            }
            fwrite(state, 8, SIGNALS, stdout);
            watch(weights, quantities);
            for (size_t cell = 0; cell < cells; cell++) {
                double next[N];
                for (size_t i = 0, row = cell * N; i < N; i++, row++) {
                    next[i] = drift[row] + dot(push + row * loads, pushes + cell * loads, loads) +
                              dot(hold + row * (N + M), state, N + M);
                }
                for (size_t i = 0; i < N; i++) {
                    state[i] = next[i];
                }
                watch(weights, quantities);
            }
        }
    }
    bits[0] = status;
    fwrite(lowest, 8, quantities, stdout);
    fwrite(highest, 8, quantities, stdout);
    fwrite(bits, 8, 1, stdout);
    return 0;
}
