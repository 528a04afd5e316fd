/* The sum of two tensors, with its activation, as TFLite Micro computes it. */
#ifndef P300EDGE_ADD_H
#define P300EDGE_ADD_H

#include "common.h"

typedef struct {
    int size;
    int has_table;
} p300edge_add_layer;

#ifdef P300EDGE_HELIUM
#include "add_helium.h"
#else

/* Unlike a convolution's, this shift may be 0. */
P300EDGE_INLINE int32_t p300edge_add_rescale(int32_t x, const int32_t *record)
{
    const int32_t nudge = record[P300EDGE_HALF] + (x >> 31); /* -1 only with that shift */
    const int32_t high = p300edge_multiply_high(2 * x, record[P300EDGE_MULTIPLIER]);
    return (high + (nudge & ~(nudge >> 31))) >> record[P300EDGE_SHIFT];
}

/* `rescale` has a record for each input and one for the sum. The output may be either input. */
P300EDGE_INLINE void p300edge_add(const p300edge_add_layer *layer, const int8_t *a, const int8_t *b,
                                  int8_t *y, const int32_t *rescale, const int8_t *table)
{
    const int8_t *const end = a + layer->size;
    if (layer->has_table) table += 128;
    P300EDGE_ROLLED
    do {
        P300EDGE_PIN(a);
        const int32_t sum = p300edge_add_rescale(*a++ * (1 << 20), rescale) +
                            p300edge_add_rescale(*b++ * (1 << 20), rescale + P300EDGE_RECORD);
        const int32_t q =
            p300edge_saturate(p300edge_add_rescale(sum, rescale + 2 * P300EDGE_RECORD));
        *y++ = layer->has_table ? table[q] : (int8_t)q;
    } while (a != end);
}

#endif
#endif
