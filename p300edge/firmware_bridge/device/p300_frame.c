#include "p300_frame.h"

#include "kernels/crc.h"

enum { P300_LONGEST_BLOCK = 254 };

uint32_t p300_frame_crc(uint32_t crc, const void *bytes, size_t count)
{
    return p300edge_crc32(crc, (const uint8_t *)bytes, count);
}

static size_t p300_frame_end(p300_frame_reader *reader, const uint8_t *message)
{
    const int whole = !reader->too_long && !reader->remaining && reader->length > P300_CRC_BYTES;
    const size_t length = reader->length - P300_CRC_BYTES;
    reader->length = 0;
    reader->remaining = reader->zero_due = reader->too_long = 0;
    if (!whole) return 0;
    return p300_frame_crc(0, message, length) == p300_get(message + length, 4) ? length : 0;
}

size_t p300_frame_read(p300_frame_reader *reader, uint8_t *message, size_t capacity, uint8_t byte)
{
    if (byte == 0) return p300_frame_end(reader, message);
    if (reader->remaining) {
        reader->remaining--;
    } else {
        const int zero_due = reader->zero_due;
        reader->remaining = (uint8_t)(byte - 1);
        reader->zero_due = reader->remaining < P300_LONGEST_BLOCK;
        if (!zero_due) return 0;
        byte = 0;
    }
    if (reader->length < capacity) {
        message[reader->length++] = byte;
    } else {
        reader->too_long = 1;
    }
    return 0;
}

void p300_frame_write(const p300_board *board, uint8_t *message, size_t length)
{
    const uint8_t zero = 0;
    const uint8_t *end = p300_put(message + length, 4, p300_frame_crc(0, message, length));
    board->write(&zero, 1);
    for (;;) {
        size_t count = 0;
        while (count < P300_LONGEST_BLOCK && message + count < end && message[count]) count++;
        const uint8_t code = (uint8_t)(count + 1);
        board->write(&code, 1);
        if (count) board->write(message, count);
        message += count;
        if (message == end) break;
        if (count < P300_LONGEST_BLOCK) message++; /* the zero that the code stands for */
    }
    board->write(&zero, 1);
}
