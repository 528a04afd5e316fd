/* The sum of two tensors, with its activation, as TFLite Micro computes it. */
#ifndef P300EDGE_ADD_H
#define P300EDGE_ADD_H

#include "common.h"

typedef struct {
    int size;
    int has_table;
} p300edge_add_layer;

/* Unlike a convolution's, this shift may be 0. */
P300EDGE_INLINE int32_t p300edge_add_rescale(int32_t x, const int32_t *record)
{
    const int32_t high = p300edge_multiply_high(2 * x, record[P300EDGE_MULTIPLIER]);
    const int32_t half = record[P300EDGE_HALF];
    return (high + half - (high < 0 && half)) >> record[P300EDGE_SHIFT];
}

/* `rescale` has a record for each input and one for the sum. The output may be either input. */
P300EDGE_INLINE void p300edge_add(const p300edge_add_layer *layer, const int8_t *a, const int8_t *b,
                                  int8_t *y, const int32_t *rescale, const int8_t *table)
{
    for (int i = 0; i < layer->size; i++) {
        const int32_t sum = p300edge_add_rescale(a[i] * (1 << 20), rescale) +
                            p300edge_add_rescale(b[i] * (1 << 20), rescale + P300EDGE_RECORD);
        const int32_t q =
            p300edge_saturate(p300edge_add_rescale(sum, rescale + 2 * P300EDGE_RECORD));
        y[i] = layer->has_table ? table[q + 128] : (int8_t)q;
    }
}

#endif
