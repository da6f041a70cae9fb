/* Frames on the wire: a zero, the COBS code of a payload and its CRC-32C, a zero. */
#ifndef L1RG_FRAME_H
#define L1RG_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define L1RG_CRC_SIZE 4

/* The most bytes that a payload takes on the wire. */
#define L1RG_FRAME_SIZE(payload) ((payload) + L1RG_CRC_SIZE + ((payload) + L1RG_CRC_SIZE) / 254 + 3)

/* Bytes to send. They belong to whoever made them, and last until its next call. */
typedef struct {
    const uint8_t *data;
    size_t size;
} l1rg_bytes;

/* A frame being read. All zero is the state to start from. */
typedef struct {
    size_t length;     /* bytes decoded so far; one past the capacity marks an overflow */
    uint8_t code;      /* of the current block; 0 before the first */
    uint8_t remaining; /* bytes left in that block */
} l1rg_reader;

/* Take one byte. Returns the size of the payload in `buffer` if it ends a good frame, or else 0.
 * `capacity` must count the CRC too. */
size_t l1rg_read(l1rg_reader *reader, uint8_t *buffer, size_t capacity, uint8_t byte);

/* A frame being written: begin, put each field, end. */
typedef struct {
    uint8_t *frame;
    size_t code; /* where the current block's code goes */
    size_t end;
    uint32_t crc;
} l1rg_writer;

/* `frame` must have room for L1RG_FRAME_SIZE of the payload. */
void l1rg_begin(l1rg_writer *writer, uint8_t *frame);
void l1rg_put_u8(l1rg_writer *writer, uint8_t value);
void l1rg_put_u32(l1rg_writer *writer, uint32_t value);
void l1rg_put_floats(l1rg_writer *writer, const float *values, size_t count);
l1rg_bytes l1rg_end(l1rg_writer *writer);

uint32_t l1rg_get_u32(const uint8_t *at);
void l1rg_get_floats(const uint8_t *at, float *values, size_t count);

/* A float and its bits. */
typedef union {
    float value;
    uint32_t bits;
} l1rg_word;

#ifdef __cplusplus
}
#endif

#endif
