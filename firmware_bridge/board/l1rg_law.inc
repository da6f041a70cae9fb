/* The tick in float32, for an unbroken run of samples and with v given.
 *
 *     estimate   (xe, sigma) from the sample, and the inputs that were applied
 *     filter     g += blend (sigma - g)
 *     command    u = Kx xp + Kv v - M g, with the prediction xp multiplied out
 *
 * Samples and inputs are absolute; all else counts from the design's centre.
 * The certificate bounds the rounding of these very lines (offline_design/tube/float32.py).
 */
enum { S = L1RG_STATES, N = L1RG_ORDER, M = L1RG_INPUTS, P = L1RG_OUTPUTS, Q = L1RG_LOADS };
enum { LAG = L1RG_LAG };
enum { BAD_SAMPLE = 2, OUTSIDE_TUBE = 32, OUTSIDE_BOUND = 64, UNEXPLAINED = 128 };
enum { SENSOR_LOST = 256, SENSOR_FROZEN = 512 };
enum { NONE = -1, SEVERAL = -2, QUIET_TICKS = 100 };
#define FROZEN 2.5f
#define ONE_TICK 1.001f

/* Volatile, or the compiler would make this a call to memmove. */
static void copy(const float *source, volatile float *target, size_t count) {
    for (size_t i = 0; i < count; i++) {
        target[i] = source[i];
    }
}

static void subtract(const float *x, const float *y, volatile float *result, size_t count) {
    for (size_t i = 0; i < count; i++) {
        result[i] = x[i] - y[i];
    }
}

/* Rounded here and now: -ffast-math may not regroup a sum across it. */
static float settled(float value) {
    const volatile float stored = value;
    return stored;
}

/* A number in two floats: `rest` is what `value` has rounded away. */
typedef struct {
    float value, rest;
} pair;

/* Knuth's TwoSum. A sum of pairs loses no more digits for being long. */
static pair plus(pair sum, float term) {
    const float value = settled(sum.value + term), taken = settled(value - sum.value);
    const float lost = settled(sum.value - settled(value - taken)) + settled(term - taken);
    return (pair){value, sum.rest + settled(lost)};
}

static pair plus_dot(pair sum, const float *row, const float *x, size_t count) {
    for (size_t i = 0; i < count; i++) {
        sum = plus(sum, settled(row[i] * x[i]));
    }
    return sum;
}

static float total(pair sum) {
    return settled(sum.value + sum.rest);
}

static pair products(const float *row, const float *x, size_t count) {
    return plus_dot((pair){0, 0}, row, x, count);
}

static float dot(const float *row, const float *x, size_t count) {
    return total(products(row, x, count));
}

/* A state that moves by small steps keeps its rest, or their rounding would pile up. */
static float stepped(float value, float *rest, float step) {
    const pair sum = plus((pair){value, 0}, settled(step + *rest));
    *rest = sum.rest;
    return sum.value;
}

/* False for a NaN. */
static bool within(float value, float bound) {
    return magnitude(value) <= magnitude(bound);
}

static float clip(float value, float low, float high) {
    return value < low ? low : value > high ? high : value;
}

#include "l1rg_observer.inc"
#include "l1rg_guards.inc"

static float *newest_nominal(l1rg_law *law) {
    return law->nominal[(law->now + LAG) % (LAG + 1)];
}

/* One more nominal state. `gain` has rows of N entries for the state, and then `width` for `by`. */
static void extend_nominal(l1rg_law *law, const float *gain, const float *by, size_t width) {
    const float *last = newest_nominal(law);
    law->now = (uint16_t)((law->now + 1) % (LAG + 1));
    float *next = newest_nominal(law);
    for (size_t i = 0; i < N; i++, gain += N + width) {
        const float step = total(plus_dot(products(gain, last, N), gain + N, by, width));
        next[i] = stepped(last[i], &law->nominal_rest[i], step);
    }
}

/* The nominal system has the idle input until the plant feels another. The first v is the design's. */
static void start(l1rg_law *law, const float *y) {
    copy(law->xe, newest_nominal(law), N);
    for (size_t age = 0; age < LAG; age++) {
        extend_nominal(law, design_step, law->inputs, M);
    }
    for (size_t j = 0; j < P; j++) {
        law->v[j] = dot(design_start_gain + j * N, law->xe, N);
    }
    for (size_t corner = 0; corner < 1u << L1RG_CORNER_SENSORS; corner++) {
        float weight = 1;
        for (int i = 0; i < L1RG_CORNER_SENSORS; i++) {
            const float offset = settled(y[design_corner_sensors[i]] - design_corner_low[i]);
            const float place = clip(offset / design_corner_width[i], 0, 1);
            weight *= corner >> i & 1 ? place : 1 - place;
        }
        for (size_t j = 0; j < P; j++) {
            law->v[j] += weight * design_corners[corner * P + j];
        }
    }
    for (size_t j = 0; j < P; j++) {
        law->v[j] = clip(law->v[j], design_limit_v_low[j], design_limit_v_high[j]);
    }
}

static void filter(l1rg_law *law) {
    for (size_t load = 0; load < Q; load++) {
        /* The estimator divides by T, so one false sample would fill the filter. */
        const float most = design_guard_actuator_limit[load];
        const float sigma = clip(law->sigma[load], -most, most);
        const float step = settled(design_blend[load] * settled(sigma - law->g[load]));
        law->g[load] = stepped(law->g[load], &law->g_rest[load], step);
    }
}

/* Take in a sample, and give the input that the plant will feel LAG ticks after it. `v` is a new
 * command, or NULL; a bad sample holds the old one. Until `law->observed` there is no input. */
static uint16_t law_tick(l1rg_law *law, const float *sample, const float *v, float *u) {
    const bool started = law->observed;
    float y[S];
    subtract(sample, design_origin_y, y, S);
    law->status = 0;
    predict(law, y);
    if (accept_sample(law, y)) {
        correct(law, y);
        if (!law->suspicious) {
            filter(law);
        }
    }
    if (!law->observed) {
        return law->status;
    }
    if (started) {
        extend_nominal(law, design_nominal_step, law->v, P);
    } else {
        start(law, y);
    }
    if (!(law->status & SENSOR_LOST)) {
        monitor(law);
    }
    if (v != NULL && !(law->status & BAD_SAMPLE)) {
        copy(v, law->v, P);
    }
    const float *row = design_command;
    for (size_t j = 0; j < M; j++, row += N + Q + P + LAG * M) {
        pair sum = plus_dot(products(row, law->xe, N), row + N, law->g, Q);
        sum = plus_dot(sum, row + N + Q, law->v, P);
        u[j] = total(plus_dot(sum, row + N + Q + P, law->inputs + M, LAG * M)) + design_origin_u[j];
    }
    return law->status;
}

/* After each tick: what the actuators were given in the end. */
static void law_applied(l1rg_law *law, const float *u) {
    copy(law->inputs + M, law->inputs, LAG * M);
    subtract(u, design_origin_u, law->inputs + LAG * M, M);
}

/* For a law that is all zeros. */
static void law_init(l1rg_law *law) {
    for (size_t age = 0; age <= LAG; age++) {
        law_applied(law, design_limit_idle);
    }
}
