/* Frames on the serial line: a zero, the message and its CRC-32 in COBS, and a zero. */
#ifndef P300_FRAME_H
#define P300_FRAME_H

#include "p300_board.h"

#define P300_CRC_BYTES 4

/* All zeros at the start. */
typedef struct {
    uint32_t length;
    uint8_t remaining; /* bytes left in this COBS block */
    uint8_t zero_due;  /* whether a zero separates this block from the next */
    uint8_t too_long;
} p300_frame_reader;

#ifdef __cplusplus
extern "C" {
#endif

/* zlib's CRC-32. Start with 0. */
uint32_t p300_frame_crc(uint32_t crc, const void *bytes, size_t count);

/* Decodes one byte from the line into `message`. When that completes a sound frame, returns the
 * message's length, without the CRC that follows it; otherwise 0. */
size_t p300_frame_read(p300_frame_reader *reader, uint8_t *message, size_t capacity, uint8_t byte);

/* `message` needs room for the CRC after it. */
void p300_frame_write(const p300_board *board, uint8_t *message, size_t length);

#ifdef __cplusplus
}
#endif

/* Numbers are little-endian, and not aligned. */
static inline uint32_t p300_get(const uint8_t *bytes, int size)
{
    uint32_t value = 0;
    while (size--) value = value << 8 | bytes[size];
    return value;
}

static inline uint8_t *p300_put(uint8_t *bytes, int size, uint32_t value)
{
    for (; size--; value >>= 8) *bytes++ = (uint8_t)value;
    return bytes;
}

#endif
