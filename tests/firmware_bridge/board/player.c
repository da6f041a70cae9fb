/* Plays a script to the C library, prints what it did, and aborts if it breaks a promise.
 *
 * A step is an operation (1 byte), a size (2 bytes) and that much data. Any bytes are a script, so
 * a fuzzer can write them. After each step come the bytes sent, the input and the ticks alone.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "l1rg_board.h"
#if L1RG_PROTOCOL_VERSION == 2
#pragma GCC diagnostic ignored "-Wunused-const-variable"
#include "l1rg_design.inc"
#endif

enum { BYTES, PAYLOAD, TICK, REBOOT, SET_TICK, ECHO, OPERATIONS };

#define REQUIRE(promise) ((promise) ? (void)0 : (fputs(#promise "\n", stderr), abort()))

int LLVMFuzzerTestOneInput(const uint8_t *script, size_t size);

static FILE *trace;

static void show(const void *data, size_t size) {
    for (size_t i = 0; trace != NULL && i < size; i++) {
        fprintf(trace, "%02x", ((const uint8_t *)data)[i]);
    }
}

static void say(const char *text) {
    if (trace != NULL) {
        fputs(text, trace);
    }
}

static void sent(const l1rg_board *board, l1rg_bytes frame) {
    REQUIRE(frame.size <= sizeof board->frame);
    show(frame.data, frame.size);
}

static void hear(l1rg_board *board, const uint8_t *data, size_t size) {
    for (size_t i = 0; i < size; i++) {
        sent(board, l1rg_receive(board, data[i]));
    }
}

/* In a block of just the promised size, so that the sanitizer sees one byte too many. */
static uint8_t *new_frame(const uint8_t *payload, size_t size, size_t *length) {
    uint8_t *frame = malloc(L1RG_FRAME_SIZE(size));
    l1rg_writer writer;
    l1rg_begin(&writer, frame);
    for (size_t i = 0; i < size; i++) {
        l1rg_put_u8(&writer, payload[i]);
    }
    *length = l1rg_end(&writer).size;
    return frame;
}

static void hear_payload(l1rg_board *board, const uint8_t *payload, size_t size) {
    size_t length;
    uint8_t *frame = new_frame(payload, size, &length);
    hear(board, frame, length);
    free(frame);
}

static void echo(const uint8_t *payload, size_t size) {
    size_t length, found = 0;
    uint8_t *frame = new_frame(payload, size, &length), *buffer = malloc(size + L1RG_CRC_SIZE);
    l1rg_reader reader = {0, 0, 0};
    for (size_t i = 0; i < length; i++) {
        found += l1rg_read(&reader, buffer, size + L1RG_CRC_SIZE, frame[i]);
    }
    REQUIRE(found == size && memcmp(buffer, payload, size) == 0);
    show(frame, length);
    free(buffer);
    free(frame);
}

static void tick(l1rg_board *board, const uint8_t *data, size_t size) {
    float x[L1RG_STATES] = {0};
    memcpy(x, data, size < sizeof x ? size : sizeof x);
    const l1rg_bytes frame = l1rg_tick(board, x);
    const float *u = l1rg_input(board);
    sent(board, frame);
    REQUIRE((frame.size == 0) == (u == NULL));
    for (size_t j = 0; u != NULL && j < L1RG_INPUTS; j++) {
        REQUIRE(isfinite(u[j]));
#if L1RG_PROTOCOL_VERSION == 1
        REQUIRE(board->fallback.low[j] <= u[j] && u[j] <= board->fallback.high[j]);
#else
        REQUIRE(design_limit_u_low[j] <= u[j] && u[j] <= design_limit_u_high[j]);
#endif
    }
}

static void step(l1rg_board *board, int operation, const uint8_t *data, size_t size) {
    if (operation == BYTES) {
        hear(board, data, size);
    } else if (operation == PAYLOAD) {
        hear_payload(board, data, size);
    } else if (operation == TICK) {
        tick(board, data, size);
    } else if (operation == REBOOT) {
        l1rg_init(board);
    } else if (operation == SET_TICK && size == 4) {
        board->tick = l1rg_get_u32(data);
    } else if (operation == ECHO) {
        echo(data, size);
    }
    const uint32_t alone = l1rg_ticks_alone(board);
    say(",");
    show(l1rg_input(board), l1rg_input(board) != NULL ? sizeof board->u : 0);
    say(",");
    show(&alone, sizeof alone);
    say("\n");
}

int LLVMFuzzerTestOneInput(const uint8_t *script, size_t size) {
    l1rg_board board;
    memset(&board, 0xA5, sizeof board);
    l1rg_init(&board);
    for (size_t at = 0; at + 3 <= size;) {
        const size_t asked = script[at + 1] + 256u * script[at + 2], left = size - at - 3;
        const size_t length = asked < left ? asked : left;
        step(&board, script[at] % OPERATIONS, script + at + 3, length);
        at += 3 + length;
    }
    return 0;
}

#ifndef FUZZING
int main(void) {
    static uint8_t script[1 << 25];
    const size_t size = fread(script, 1, sizeof script, stdin);
    REQUIRE(feof(stdin));
    trace = stdout;
    return LLVMFuzzerTestOneInput(script, size);
}
#endif
