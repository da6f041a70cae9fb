#include "l1rg_frame.h"

#define FULL_BLOCK 0xFFu
#define CRC_START 0xFFFFFFFFu
/* What the CRC register holds after any payload followed by its own CRC. */
#define CRC_RESIDUE 0xB798B438u

/* Half a byte at a time: 64 bytes of table instead of 1024. */
static uint32_t crc_step(uint32_t crc, uint8_t byte) {
    static const uint32_t table[16] = {
        0x00000000, 0x105EC76F, 0x20BD8EDE, 0x30E349B1, 0x417B1DBC, 0x5125DAD3,
        0x61C69362, 0x7198540D, 0x82F63B78, 0x92A8FC17, 0xA24BB5A6, 0xB21572C9,
        0xC38D26C4, 0xD3D3E1AB, 0xE330A81A, 0xF36E6F75,
    };
    crc ^= byte;
    crc = table[crc & 0xFu] ^ (crc >> 4);
    return table[crc & 0xFu] ^ (crc >> 4);
}

static void append(l1rg_reader *reader, uint8_t *buffer, size_t capacity, uint8_t byte) {
    if (reader->length < capacity) {
        buffer[reader->length] = byte;
    }
    if (reader->length <= capacity) {
        reader->length++;
    }
}

static size_t finish(l1rg_reader *reader, const uint8_t *buffer, size_t capacity) {
    const size_t size = reader->length;
    const bool whole = reader->remaining == 0 && size > L1RG_CRC_SIZE && size <= capacity;
    reader->length = reader->code = reader->remaining = 0;
    if (!whole) {
        return 0;
    }
    uint32_t crc = CRC_START;
    for (size_t i = 0; i < size; i++) {
        crc = crc_step(crc, buffer[i]);
    }
    return crc == CRC_RESIDUE ? size - L1RG_CRC_SIZE : 0;
}

size_t l1rg_read(l1rg_reader *reader, uint8_t *buffer, size_t capacity, uint8_t byte) {
    if (byte == 0) {
        return finish(reader, buffer, capacity);
    }
    if (reader->remaining > 0) {
        append(reader, buffer, capacity, byte);
        reader->remaining--;
    } else {
        if (reader->code != 0 && reader->code != FULL_BLOCK) {
            append(reader, buffer, capacity, 0);
        }
        reader->code = byte;
        reader->remaining = (uint8_t)(byte - 1);
    }
    return 0;
}

void l1rg_begin(l1rg_writer *writer, uint8_t *frame) {
    frame[0] = 0;
    writer->frame = frame;
    writer->code = 1;
    writer->end = 2;
    writer->crc = CRC_START;
}

static void close_block(l1rg_writer *writer) {
    writer->frame[writer->code] = (uint8_t)(writer->end - writer->code);
    writer->code = writer->end++;
}

void l1rg_put_u8(l1rg_writer *writer, uint8_t value) {
    writer->crc = crc_step(writer->crc, value);
    if (value != 0) {
        writer->frame[writer->end++] = value;
    }
    if (value == 0 || writer->end - writer->code == FULL_BLOCK) {
        close_block(writer);
    }
}

void l1rg_put_u32(l1rg_writer *writer, uint32_t value) {
    for (unsigned shift = 0; shift < 32; shift += 8) {
        l1rg_put_u8(writer, (uint8_t)(value >> shift));
    }
}

void l1rg_put_floats(l1rg_writer *writer, const float *values, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const l1rg_word word = {.value = values[i]};
        l1rg_put_u32(writer, word.bits);
    }
}

l1rg_bytes l1rg_end(l1rg_writer *writer) {
    l1rg_put_u32(writer, ~writer->crc);
    close_block(writer);
    writer->frame[writer->code] = 0;
    return (l1rg_bytes){writer->frame, writer->end};
}

uint32_t l1rg_get_u32(const uint8_t *at) {
    return (uint32_t)at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

void l1rg_get_floats(const uint8_t *at, float *values, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const l1rg_word word = {.bits = l1rg_get_u32(at + 4 * i)};
        values[i] = word.value;
    }
}
