/* zlib's CRC-32, a bit at a time: a table would take more flash than a small model. */
#ifndef P300EDGE_CRC_H
#define P300EDGE_CRC_H

#include <stddef.h>
#include <stdint.h>

/* `crc` is 0, or the result for the bytes before these. */
static inline uint32_t p300edge_crc32(uint32_t crc, const uint8_t *data, size_t bytes)
{
    crc = ~crc;
    while (bytes--) {
        crc ^= *data++;
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    return ~crc;
}

#endif
