/* The board has the governor too. The link carries only references, and samples for a record. */
#include "l1rg_governor.inc"

enum { REFERENCE_SESSION = 1, REFERENCE_R = 2 };
enum { ASKED = REFERENCE, ASKED_SIZE = REFERENCE_R + 4 * P, FLIES_ALONE = 1 };

void l1rg_set_reference(l1rg_board *board, const float r[L1RG_OUTPUTS]) {
    copy(r, board->reference, P);
    board->has_reference = true;
    board->alone = 0;
}

static void take_request(l1rg_board *board, const uint8_t *payload) {
    const bool ours = board->session != 0 && payload[REFERENCE_SESSION] == board->session;
    if (ours && all_finite(payload + REFERENCE_R, P)) {
        float r[P];
        l1rg_get_floats(payload + REFERENCE_R, r, P);
        l1rg_set_reference(board, r);
    }
}

static bool steer(l1rg_board *board) {
    const float *r = board->has_reference ? board->reference : NULL;
    board->alone += board->alone < UINT32_MAX;
    return law_steer(&board->law, board->waiting[board->head], r);
}

static const float *choose(l1rg_board *board, const float *own) {
    (void)board;
    return own;
}

static bool wants_state(const l1rg_board *board) {
    (void)board;
    return true;
}
