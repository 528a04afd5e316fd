/* Depthwise convolution with its activation and pooling, a channel at a time, so that the tensor
 * before the pool is never stored. With as many outputs as channels, the output may start where
 * the input does: a channel is read in full before its column is written. */
#ifndef P300EDGE_DEPTHWISE_H
#define P300EDGE_DEPTHWISE_H

#include "pool.h"

typedef struct {
    int channels, multiplier; /* outputs for each channel */
    int before, samples, after; /* steps of padding, input and padding */
    int positions, stride;
    /* Weights are int16 [outputs][2 * words], doubled: the taps, then zeros. If the stride is odd
     * there is at least one zero. */
    int taps, words;
    int tile, tiles;          /* for the DSP kernel: positions of a tile, and tiles of a pass */
    int line_at, shifted_at;  /* in the scratch, after the row: see below, and the DSP kernel */
    int direct;               /* whether the filter writes the output itself, and not the line */
    p300edge_pool_layer pool;
} p300edge_depthwise_layer;

#ifdef P300EDGE_SIMD
#include "depthwise_simd.h"
#else

#ifdef P300EDGE_DSP
#include "depthwise_dsp.h"
#else
#include "depthwise_plain.h"
#endif

/* The scratch holds one channel as a padded row of int16, and a line of int8 for the pool. */
P300EDGE_INLINE void p300edge_depthwise(const p300edge_depthwise_layer *layer, const int8_t *x,
                                        int8_t *y, int8_t *scratch, const int16_t *weight,
                                        const int32_t *rescale, const int8_t *table)
{
    p300edge_zero(scratch, 2 * layer->before);
    p300edge_zero(scratch + 2 * (layer->before + layer->samples), 2 * layer->after);
    for (int c = 0; c < layer->channels; c++) {
        p300edge_gather(layer, x + c, (p300edge_sample *)(void *)scratch + layer->before);
        for (int m = 0; m < layer->multiplier; m++, y++) {
            if (layer->direct) {
                p300edge_filter_row(layer, scratch, y, layer->pool.channels, weight, rescale);
            } else {
                p300edge_filter_row(layer, scratch, scratch + layer->line_at, 1, weight, rescale);
                p300edge_pool_channel(&layer->pool, scratch + layer->line_at, 1, y, table);
            }
            weight += 2 * layer->words;
            rescale += P300EDGE_RECORD;
        }
    }
}

#endif
#endif
