/* What the SIMD kernels share. They are for processors with an operating system, and keep their
 * scratch on the stack, so that the arena is the same on every target. */
#ifndef P300EDGE_SIMD_H
#define P300EDGE_SIMD_H

#if defined(__AVX512VL__) && defined(__AVX512VNNI__) && defined(__AVX512VBMI__)
#include "avx512.h"
#elif defined(__AVX2__)
#include "avx2.h"
#else
#include "neon.h"
#endif

/* Four words of each of `count` rows, which lie `step` bytes apart, as a vector for each word.
 * Lane i stands for row i & mask, or for the last if there are fewer. Rows of weights may be read
 * past their end: the records follow them in the blob. */
P300EDGE_INLINE void p300edge_load_columns(p300edge_lanes *columns, const void *first, int step,
                                           int count, int mask)
{
    const void *rows[P300EDGE_LANES];
    P300EDGE_UNROLL
    for (int i = 0; i < P300EDGE_LANES; i++)
        rows[i] = (const int8_t *)first + P300EDGE_MIN(i & mask, count - 1) * step;
    p300edge_transpose(columns, rows);
}

P300EDGE_INLINE void p300edge_load_records(p300edge_lanes *record, const int32_t *rescale,
                                           int count, int mask)
{
    p300edge_load_columns(record, rescale, 4 * P300EDGE_RECORD, count, mask);
}

P300EDGE_INLINE uint64_t p300edge_requantize_lanes(p300edge_lanes sums,
                                                   const p300edge_lanes *record)
{
    return p300edge_to_bytes(p300edge_rescale(sums, record));
}

/* The lowest `count` bytes. */
P300EDGE_INLINE void p300edge_store_bytes(int8_t *y, uint64_t bytes, int count)
{
    if (__builtin_constant_p(count)) __builtin_memcpy(y, &bytes, (unsigned)count);
    else for (int i = 0; i < count; i++, bytes >>= 8) y[i] = (int8_t)bytes;
}

#ifndef P300EDGE_AVX512_H
#define P300EDGE_DOT_INPUTS (2 * P300EDGE_LANES)
typedef p300edge_sums p300edge_dot; /* a dot product, spread over a vector */

P300EDGE_INLINE p300edge_dot p300edge_no_dot(void) { return p300edge_no_sums(); }

/* Adds `count` products, and may read on past the inputs. Wide weights have the middle two of each
 * four swapped: either they are swapped back, or the inputs are swapped too. */
P300EDGE_INLINE p300edge_dot p300edge_add_to_dot(p300edge_dot dot, const int8_t *x,
                                                 const int8_t *weight, int count, int wide,
                                                 int swaps_weights)
{
    int8_t bytes[P300EDGE_DOT_INPUTS] = {0};
    if (!wide) __builtin_memcpy(bytes, weight, (unsigned)count);
    const p300edge_pairs w =
        wide ? p300edge_load_pairs(weight, count) : p300edge_load_bytes(bytes, 0);
    return p300edge_accumulate(dot, p300edge_load_bytes(x, wide && !swaps_weights),
                               swaps_weights ? p300edge_swap_middles(w) : w);
}

/* Adds the products of `count` vectors, P300EDGE_DOT_VECTORS at most, lane by lane. */
#define P300EDGE_DOT_VECTORS 1
P300EDGE_INLINE p300edge_dot p300edge_add_vectors_to_dot(p300edge_dot dot, const p300edge_pairs *x,
                                                         const p300edge_lanes *weights, int count)
{
    (void)count;
    return p300edge_accumulate(dot, *x, (p300edge_pairs)*weights);
}

P300EDGE_INLINE p300edge_sums p300edge_dot_sums(p300edge_dot dot) { return dot; }

/* Replaces each byte by its entry in a table, given by its middle. */
P300EDGE_INLINE void p300edge_look_up(int8_t *x, int count, const int8_t *table)
{
#ifdef P300EDGE_LOOK_UP_BYTES
    P300EDGE_ROLLED
    for (; count >= P300EDGE_LOOK_UP_BYTES; count -= P300EDGE_LOOK_UP_BYTES) {
        p300edge_look_up_vector(x, table);
        x += P300EDGE_LOOK_UP_BYTES;
    }
#endif
    P300EDGE_FOUR_AT_A_TIME
    for (int i = 0; i < count; i++) {
        P300EDGE_PIN(table); /* a vectorised loop would be slower */
        x[i] = table[x[i]];
    }
}
#endif

#endif
