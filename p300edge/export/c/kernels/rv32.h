/* What the RISC-V kernels share. They are ordinary C, held in order: left to themselves, compilers
 * load or multiply far ahead, and run out of even these registers. */
#ifndef P300EDGE_RV32_H
#define P300EDGE_RV32_H

#include "common.h"

#define P300EDGE_MOST_SLIDING 32 /* positions and taps together */

/* Value i of an array of int8, or if it is wide of int16. */
P300EDGE_INLINE int32_t p300edge_load(const void *values, int i, int wide)
{
    return wide ? ((const p300edge_sample *)values)[i] : ((const int8_t *)values)[i];
}

P300EDGE_INLINE void p300edge_accumulate(uint32_t *sum, int32_t x, int32_t weight)
{
    const uint32_t total = *sum + (uint32_t)(x * weight);
    __asm__ volatile("" : : "r"(total) : "memory");
    *sum = total;
}

/* Adds `taps` taps that lie `period` values apart, as the positions' windows do, so that each input
 * is loaded once. */
P300EDGE_INLINE void p300edge_slide(uint32_t *sums, int positions, int taps, int period,
                                    const void *x, int x_is_wide, const void *weight, int wide)
{
    int32_t held[P300EDGE_MOST_SLIDING];
    P300EDGE_UNROLL
    for (int k = 0; k < taps; k++) {
        const int32_t w = p300edge_load(weight, k * period, wide);
        P300EDGE_UNROLL
        for (int t = 0; t < positions; t++) {
            if (k == 0 || t == positions - 1)
                held[k + t] = p300edge_load(x, (k + t) * period, x_is_wide);
            p300edge_accumulate(&sums[t], held[k + t], w);
        }
    }
}

typedef struct {
    uint32_t twice_multiplier;
    int32_t shift;
} p300edge_factors;

P300EDGE_INLINE p300edge_factors p300edge_factors_of(const int32_t *record)
{
    const p300edge_factors scale = {2u * (uint32_t)record[P300EDGE_MULTIPLIER],
                                  record[P300EDGE_SHIFT]};
    return scale;
}

/* The twin of p300edge_requantize. The product's upper word has a bit to spare here, which does the
 * first rounding without its lower word. */
P300EDGE_INLINE int32_t p300edge_rescale(uint32_t sum, p300edge_factors scale)
{
    const int32_t high = (int32_t)((int64_t)(int32_t)sum * scale.twice_multiplier >> 32);
    int32_t q = (int32_t)((uint32_t)((high + ((int32_t)sum >> 31 | 1)) >> scale.shift) + 1) >> 1;
    if (__builtin_expect((uint32_t)q + 128 > 255, 0)) q = (q >> 31) ^ 127;
    __asm__ volatile("" : "+r"(q) : : "memory");
    return q;
}

#endif
