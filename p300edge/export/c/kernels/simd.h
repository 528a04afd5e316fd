/* What the SIMD kernels share. They are for processors with an operating system, and keep their
 * scratch on the stack, so that the arena is the same on every target. */
#ifndef P300EDGE_SIMD_H
#define P300EDGE_SIMD_H

#ifdef __AVX2__
#include "avx2.h"
#else
#include "neon.h"
#endif

/* Turns the records of `outputs` outputs into a vector for each field. Lane i stands for output
 * i & mask, or for the last if there are fewer. */
P300EDGE_INLINE void p300edge_load_records(p300edge_lanes *record, const int32_t *rescale,
                                           int outputs, int mask)
{
    for (int field = 0; field < P300EDGE_RECORD; field++) {
        int32_t lanes[P300EDGE_LANES];
        for (int i = 0; i < P300EDGE_LANES; i++)
            lanes[i] = rescale[P300EDGE_MIN(i & mask, outputs - 1) * P300EDGE_RECORD + field];
        record[field] = p300edge_load_lanes(lanes);
    }
}

/* The lowest `count` bytes. */
P300EDGE_INLINE void p300edge_store_bytes(int8_t *y, uint64_t bytes, int count)
{
    if (count == P300EDGE_LANES) {
        __builtin_memcpy(y, &bytes, P300EDGE_LANES);
        return;
    }
    for (int i = 0; i < count; i++, bytes >>= 8) y[i] = (int8_t)bytes;
}

#endif
