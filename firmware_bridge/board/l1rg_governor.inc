/* The scalar reference governor: v += kappa (r - v), as far as the admissible set allows.
 *
 * A row of the table is G, low and high, with low <= G (xn, last, v) <= high. The bounds are drawn
 * in by all that these lines can round (runtime/in_c/tables.py), so a v that passes here is in the
 * proved set. No call reads the table more than once.
 */
#define COLUMNS (N + L1RG_RATES + P)
#define V (COLUMNS - P) /* where v begins */
#define OVERSHOOT ((real)1.5)

#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 8
#define UNROLLED _Pragma("GCC unroll 32")
#else
#define UNROLLED
#endif

static void locate(l1rg_law *law, real *z) {
    copy(newest_nominal(law), z, N);
    copy(law->last, z + N, L1RG_RATES);
    copy(law->v, z + V, P);
}

/* Narrow [*least, *most] to the kappa that keep value + kappa slope below `high`. It aims a little
 * lower, or the next step's rounding could find the row broken. */
static void keep_below(real value, real slope, real high, real *least, real *most) {
    if (value + *most * slope > high) {
        const real kappa = slope > 0 ? (high - design_margin[0] - value) / slope : -1;
        *most = kappa < *most ? kappa : *most;
    } else if (value > high && slope < 0) {
        const real kappa = (high - value) / slope;
        *least = kappa > *least ? kappa : *least;
    }
}

/* Where no kappa is admissible v stays, and that is safe: it was admissible when it was chosen.
 * Returns whether the table holds the v that results. */
static bool govern(l1rg_law *law, const real *goal) {
    real point[COLUMNS], z[COLUMNS], change[P], least = 0, most = 1;
    bool inside = true;
    locate(law, point);
    UNROLLED
    for (size_t i = 0; i < COLUMNS; i++) {
        z[i] = point[i]; /* a copy whose address is never taken can stay in registers */
    }
    for (size_t j = 0; j < P; j++) {
        const real step = goal[j] - law->v[j];
        const real room = clip(goal[j], design_limit_v_low[j], design_limit_v_high[j]) - law->v[j];
        most = room != step && room / step < most ? room / step : most;
    }
    UNROLLED
    for (size_t j = 0; j < P; j++) {
        change[j] = goal[j] - law->v[j];
    }
    const real *const end = design_table + L1RG_ROWS * (COLUMNS + 2);
    for (const real *row = design_table; row != end; row += COLUMNS + 2) {
        real value = row[0] * z[0], slope = row[V] * change[0];
        UNROLLED
        for (size_t i = 1; i < COLUMNS; i++) {
            value += row[i] * z[i];
        }
        UNROLLED
        for (size_t j = 1; j < P; j++) {
            slope += row[V + j] * change[j];
        }
        const real low = row[COLUMNS], high = row[COLUMNS + 1], there = value + most * slope;
        if (value > high || value < low) {
            inside = false;
        } else if (there <= high && there >= low) {
            continue;
        }
        keep_below(value, slope, high, &least, &most);
        keep_below(-value, -slope, -low, &least, &most);
    }
    if (!(most > 0 && most >= least)) {
        return inside;
    }
    for (size_t j = 0; j < P; j++) {
        const real moved = most < 1 ? law->v[j] + most * (goal[j] - law->v[j]) : goal[j];
        law->v[j] = clip(moved, design_limit_v_low[j], design_limit_v_high[j]);
    }
    return true;
}

/* How far a row moves over the whole range of command j. */
static real pull(const real *row, size_t j) {
    return row[V + j] * (design_limit_v_high[j] - design_limit_v_low[j]);
}

/* One step past the farthest broken row. Returns whether there was none. */
static bool search(l1rg_law *law) {
    real z[COLUMNS], farthest = 0, step = 0;
    const real *worst = NULL, *row = design_table;
    locate(law, z);
    for (int count = 0; count < L1RG_ROWS; count++, row += COLUMNS + 2) {
        real value = 0, norm = 0;
        UNROLLED
        for (size_t i = 0; i < COLUMNS; i++) {
            value += row[i] * z[i];
        }
        const real excess = value - clip(value, row[COLUMNS], row[COLUMNS + 1]);
        for (size_t j = 0; excess != 0 && j < P; j++) {
            norm += pull(row, j) * pull(row, j);
        }
        if (excess != 0 && !(norm > 0)) {
            return false; /* no command moves this row */
        }
        if (excess != 0 && (worst == NULL || excess * excess > farthest * norm)) {
            worst = row, farthest = excess * excess / norm, step = OVERSHOOT * excess / norm;
        }
    }
    for (size_t j = 0; worst != NULL && j < P; j++) {
        const real low = design_limit_v_low[j], high = design_limit_v_high[j];
        law->v[j] = clip(law->v[j] - step * pull(worst, j) * (high - low), low, high);
    }
    return worst == NULL;
}

/* Where to steer v. False, and v itself, for a reference that is missing or absurd. */
static bool aim(const l1rg_law *law, const float *r, real *goal) {
    bool good = r != NULL;
    for (size_t j = 0; good && j < P; j++) {
        good = within((real)r[j] - design_origin_r[j], design_guard_reference[j]);
    }
    for (size_t j = 0; j < P; j++) {
        const real wish = good ? (real)r[j] - design_origin_r[j] : law->v[j];
        goal[j] = good ? clip(wish, design_wish_low[j], design_wish_high[j]) : wish;
    }
    return good;
}

/* The first v is proved for every sample that the start allows. From any other, one step of a
 * search is taken at each tick, and the law starts anew until that succeeds. */
static void engage(l1rg_law *law, const float *sample, const real *goal, const real *tried) {
    if (between(sample, design_limit_start_low, design_limit_start_high, S)) {
        law->engaged = true;
    } else if (law->searching) {
        copy(tried, law->v, P);
        law->engaged = search(law);
        law->wait = 1;
    } else {
        law->engaged = govern(law, goal);
        law->wait = L1RG_GOVERNOR_TICKS;
    }
    if (!law->engaged) {
        law->status |= NO_START;
        law->searching = true;
        law->observed = law->predictable = false;
        law->wait = 0;
    }
}

/* A tick up to its command. False while there is no v to command. */
static bool law_steer(l1rg_law *law, const float *sample, const float *r) {
    real goal[P], tried[P];
    copy(law->v, tried, P);
    for (int i = 0; i < L1RG_RATES; i++) {
        const real *row = design_rates + i * (N + P);
        const real baseline =
            total(plus_dot(products(row, newest_nominal(law), N), row + N, law->v, P));
        law->last[i] = law->engaged ? baseline : design_rates_idle[i];
    }
    law_observe(law, sample);
    if (!law->observed) {
        return false;
    }
    const bool wished = aim(law, r, goal);
    if (!law->engaged) {
        engage(law, sample, goal, tried);
    }
    if (!law->engaged) {
        return false;
    }
    law->status |= (uint16_t)(ANSWERED | BAD_REFERENCE * !wished);
    if (wished && law->wait == 0) {
        law->wait = L1RG_GOVERNOR_TICKS;
        if (!(law->status & BAD_SAMPLE)) {
            govern(law, goal);
        }
    }
    law->wait -= law->wait > 0;
    return true;
}
