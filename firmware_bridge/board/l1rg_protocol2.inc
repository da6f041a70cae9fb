/* Protocol 2: the board checks each command against its own, and stands in where there is none.
 *
 * At tick k it runs the law on the sample of tick k - delay. By then it knows which v is in force
 * and what it has applied since, so it finds the very command that the controller should have sent.
 */
enum { SAMPLE = 8, SAMPLE_AND_STATE = 9, ORDER = 10 };
enum { ARRIVED = 8, ODD_START = 16 };
enum { ARM_VERSION = 1, ARM_SESSION = 2, ARM_FINGERPRINT = 3, FINGERPRINT_SIZE = 8 };
enum {
    ORDER_SESSION = 1,
    ORDER_STAMP = 2,
    ORDER_BUILDS_ON = 6,
    ORDER_CHANGES = 10,
    ORDER_U = 11,
    ORDER_V = ORDER_U + 4 * M
};
enum { DELAY = L1RG_MAX_DELAY, STATE_EVERY = 4, LONG_ALONE = 100 };

static bool between(const float *values, const float *low, const float *high, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (magnitude(values[i]) >= INFINITE || values[i] < low[i] || values[i] > high[i]) {
            return false;
        }
    }
    return true;
}

static void power_on(l1rg_board *board) {
    copy(design_limit_idle, board->u, M);
    law_init(&board->law);
}

/* The flight goes on. Only the last controller's commands are dropped. */
static void arm(l1rg_board *board, const uint8_t *payload) {
    const uint8_t session = payload[ARM_SESSION];
    bool good = payload[ARM_VERSION] == 2 && session != 0 && session != board->session;
    for (size_t i = 0; i < FINGERPRINT_SIZE; i++) {
        good = good && payload[ARM_FINGERPRINT + i] == design_fingerprint[i];
    }
    if (good) {
        board->session = session;
        board->steered = false;
        for (size_t slot = 0; slot < DELAY; slot++) {
            board->queue[slot].queued = false;
        }
    }
}

static void enqueue(l1rg_board *board, const uint8_t *order) {
    /* Unsigned, so a stale stamp is far ahead, and the wrap needs no case of its own. */
    const uint32_t ahead = l1rg_get_u32(order + ORDER_STAMP) - board->tick;
    const bool ours = board->session != 0 && order[ORDER_SESSION] == board->session;
    const bool due = ahead < DELAY && ahead + board->samples >= DELAY;
    l1rg_command *slot = &board->queue[(board->head + ahead) % DELAY];
    if (ours && due && !slot->queued && all_finite(order + ORDER_U, M + P)) {
        l1rg_get_floats(order + ORDER_U, slot->u, M);
        l1rg_get_floats(order + ORDER_V, slot->v, P);
        slot->builds_on = l1rg_get_u32(order + ORDER_BUILDS_ON);
        slot->changes = order[ORDER_CHANGES] != 0;
        slot->queued = between(slot->v, design_limit_v_low, design_limit_v_high, P);
    }
}

/* 1 + the first limit that the estimate, with the input felt up to it, is clearly past. */
static uint16_t first_passed(const l1rg_law *law) {
    for (size_t row = 0; row < L1RG_LIMITS; row++) {
        const float value = dot(design_limit_on_states + row * N, law->xe, N) +
                            dot(design_limit_on_inputs + row * 2 * M, law->inputs, 2 * M);
        if (value < design_limit_low[row] || value > design_limit_high[row]) {
            return (uint16_t)(row + 1);
        }
    }
    return 0;
}

static void run_law(l1rg_board *board, const l1rg_command *command, float *own) {
    l1rg_law *law = &board->law;
    /* The rule that keeps both ends on one nominal system. After a late start, no controller can
     * have guessed the board's. */
    const bool changing = command->queued && command->changes &&
                          command->builds_on == board->change &&
                          (law->observed || board->stood_in == 0);
    const uint16_t status = law_tick(law, board->waiting[board->head], changing ? command->v : NULL, own);
    if (changing && !(status & BAD_SAMPLE)) {
        board->change = board->tick;
        board->steered = true;
    }
    if (status & SENSOR_LOST) {
        board->seen &= (uint16_t)~SENSOR_FROZEN;
        board->sensor = law->sensor;
    }
    if (status & (OUTSIDE_TUBE | OUTSIDE_BOUND | UNEXPLAINED)) {
        board->alarm = law->alarm;
    }
    board->seen |= status;
    if (!(status & BAD_SAMPLE) && board->passed == 0) {
        board->passed = first_passed(law);
    }
}

/* The controller's command if it agrees with the board's own, or else that. */
static void actuate(l1rg_board *board, const l1rg_command *command, const float *own) {
    bool sound = board->law.observed;
    for (size_t j = 0; sound && j < M; j++) {
        sound = magnitude(own[j]) < INFINITE;
    }
    bool agrees = sound && command->queued;
    for (size_t j = 0; agrees && j < M; j++) {
        agrees = within(command->u[j] - own[j], design_limit_allowance[j]);
    }
    for (size_t j = 0; j < M; j++) {
        const float wanted = agrees ? command->u[j] : sound ? own[j] : board->u[j];
        const float low = design_limit_u_low[j], high = design_limit_u_high[j];
        board->u[j] = clip(wanted, low, high);
        board->flags |= wanted < low || wanted > high ? CLIPPED : 0;
    }
    board->flags |= (uint8_t)((command->queued ? ARRIVED : 0) | (agrees ? COMMANDED : 0));
    board->missed += !command->queued;
    board->stood_in += !agrees;
    board->alone = command->queued ? 0 : board->alone + (board->alone < UINT32_MAX);
    law_applied(&board->law, board->u);
}

static l1rg_bytes sample_frame(l1rg_board *board, const float *y, const float *applied) {
    const bool wanted = !board->steered || board->alone >= LONG_ALONE;
    const bool has_state = board->law.observed && wanted && board->tick % STATE_EVERY == 0;
    l1rg_writer writer;
    l1rg_begin(&writer, board->frame);
    l1rg_put_u8(&writer, has_state ? SAMPLE_AND_STATE : SAMPLE);
    l1rg_put_u8(&writer, board->session);
    l1rg_put_u8(&writer, board->flags);
    l1rg_put_u32(&writer, board->tick);
    l1rg_put_u32(&writer, board->change);
    l1rg_put_u32(&writer, board->missed);
    l1rg_put_u32(&writer, board->stood_in);
    l1rg_put_u32(&writer, board->seen | (uint32_t)board->passed << 16);
    l1rg_put_u8(&writer, board->alarm);
    l1rg_put_u8(&writer, board->sensor);
    l1rg_put_floats(&writer, y, S);
    l1rg_put_floats(&writer, applied, M);
    if (has_state) {
        l1rg_put_floats(&writer, newest_nominal(&board->law), N);
        l1rg_put_floats(&writer, board->law.v, P);
    }
    return l1rg_end(&writer);
}

l1rg_bytes l1rg_receive(l1rg_board *board, uint8_t byte) {
    const uint8_t *payload = board->payload;
    const size_t size = l1rg_read(&board->reader, board->payload, sizeof board->payload, byte);
    if (size == L1RG_ORDER_SIZE && payload[0] == ORDER) {
        enqueue(board, payload);
    } else if (size == ARM_FINGERPRINT + FINGERPRINT_SIZE && payload[0] == ARM) {
        arm(board, payload);
    } else if (size == PROBE_SIZE && payload[0] == PROBE) {
        l1rg_writer writer;
        begin_hello(&writer, board, l1rg_get_u32(payload + PROBE_TOKEN));
        for (size_t i = 0; i < FINGERPRINT_SIZE; i++) {
            l1rg_put_u8(&writer, design_fingerprint[i]);
        }
        l1rg_put_u32(&writer, board->tick);
        return l1rg_end(&writer);
    }
    return NOTHING;
}

l1rg_bytes l1rg_tick(l1rg_board *board, const float x[L1RG_STATES]) {
    if (board->session == 0) {
        return NOTHING;
    }
    float applied[M], own[M];
    l1rg_command *command = &board->queue[board->head];
    copy(board->u, applied, M);
    board->flags &= CLIPPED | ODD_START;
    if (board->samples == 0 && !between(x, design_limit_start_low, design_limit_start_high, S)) {
        board->flags |= ODD_START;
    }
    if (board->samples < DELAY) {
        board->samples++;
        board->flags |= STARTING;
    } else {
        run_law(board, command, own);
        actuate(board, command, own);
    }
    const l1rg_bytes frame = sample_frame(board, x, applied);
    copy(x, board->waiting[board->head], S);
    command->queued = false;
    board->head = (uint8_t)((board->head + 1) % DELAY);
    board->tick++;
    return frame;
}
