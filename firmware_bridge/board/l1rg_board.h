/* The board's half of l1rg: handshake, queue of stamped commands, fallback law and clipping.
 *
 * C99, with no heap, no globals and no C library. Calls on one board must not interrupt each other.
 */
#ifndef L1RG_BOARD_H
#define L1RG_BOARD_H

#include "l1rg_frame.h"
#include "l1rg_sizes.h" /* written by `l1rg board` */

#ifdef __cplusplus
extern "C" {
#endif

#define L1RG_PROTOCOL_VERSION 1

/* The longest payloads that a board receives and sends. */
#define L1RG_ARM_SIZE (14 + 4 * (L1RG_INPUTS * L1RG_STATES + 2 * L1RG_INPUTS + L1RG_STATES))
#define L1RG_SENSOR_SIZE (15 + 4 * (L1RG_STATES + L1RG_INPUTS))

typedef struct {
    float u[L1RG_INPUTS];
    float feedforward[L1RG_INPUTS];
    bool queued;
} l1rg_command;

/* What the board needs to fly alone. It comes with the arming. */
typedef struct {
    float Kx[L1RG_INPUTS * L1RG_STATES]; /* row by row */
    float low[L1RG_INPUTS];
    float high[L1RG_INPUTS];
    float trusted[L1RG_STATES]; /* a larger sample is a fault of the sensor */
} l1rg_fallback;

/* All the memory of one board. The fields are private. */
typedef struct {
    uint8_t session; /* 0 until armed */
    uint8_t delay;
    uint8_t idle; /* ticks left before a first command can have come */
    uint8_t head; /* the queue's slot for `tick` */
    uint8_t flags;
    uint32_t tick; /* the next to be flown */
    uint32_t source;
    uint32_t missed;
    uint32_t alone;
    float u[L1RG_INPUTS];
    float feedforward[L1RG_INPUTS]; /* of the last command applied */
    l1rg_fallback fallback;
    l1rg_command queue[L1RG_MAX_DELAY];
    l1rg_reader reader;
    uint8_t payload[L1RG_ARM_SIZE + L1RG_CRC_SIZE];
    uint8_t frame[L1RG_FRAME_SIZE(L1RG_SENSOR_SIZE)];
} l1rg_board;

/* Start unarmed. This is also the only way to disarm. */
void l1rg_init(l1rg_board *board);

/* Give the board a byte from the controller. Send what it returns, which is mostly nothing. */
l1rg_bytes l1rg_receive(l1rg_board *board, uint8_t byte);

/* Call every L1RG_PERIOD_NS with a fresh sample. Send what it returns, and apply l1rg_input. */
l1rg_bytes l1rg_tick(l1rg_board *board, const float x[L1RG_STATES]);

/* The L1RG_INPUTS values for the actuators: finite, and within the limits. NULL until armed. */
const float *l1rg_input(const l1rg_board *board);

/* How many ticks in a row have had no command: the cue for a failsafe of your own. */
uint32_t l1rg_ticks_alone(const l1rg_board *board);

#ifdef __cplusplus
}
#endif

#endif
