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
    int dsp_tile, rv32_tile; /* positions whose sums those kernels keep in registers */
    /* The scratch holds one channel as a padded row of int16, then the DSP kernel's copy of the
     * weights if the stride is odd, then a line of int8 if there is a pool. */
    int weights_at, line_at;
    p300edge_pool_layer pool;
} p300edge_depthwise_layer;

#if defined(P300EDGE_SIMD)
#include "depthwise_simd.h"
#elif defined(P300EDGE_HELIUM)
#include "depthwise_helium.h"
#else

#define P300EDGE_MOST_POSITIONS 12 /* of a tile */

/* Each defines P300EDGE_ROW_TILE and the same four functions. */
#if defined(P300EDGE_DSP)
#include "depthwise_dsp.h"
#elif defined(P300EDGE_RV32)
#include "depthwise_rv32.h"
#else
#include "depthwise_plain.h"
#endif

/* Whether a tile holds whole pools, which then need not pass through the line. */
P300EDGE_INLINE int p300edge_pools_tiles(const p300edge_depthwise_layer *layer)
{
    return layer->pool.size == layer->pool.stride &&
           p300edge_remainder(P300EDGE_ROW_TILE(layer), layer->pool.size) == 0;
}

/* What a row needs only between its tiles. */
typedef struct {
    P300EDGE_IN_MEMORY uint32_t bias;
    const int32_t *P300EDGE_IN_MEMORY record;
    const int8_t *P300EDGE_IN_MEMORY table;
    const p300edge_sample *P300EDGE_IN_MEMORY end;
} p300edge_row;

/* Filters `count` positions and activates them, into the output's column or else into the line.
 * From `x` on, only `filled` samples can be other than padding. */
P300EDGE_INLINE void p300edge_depthwise_tile(const p300edge_depthwise_layer *layer, int count,
                                             const p300edge_sample *x, int filled, int8_t *y,
                                             const int16_t *weight, const p300edge_row *row)
{
    const p300edge_pool_layer *pool = &layer->pool;
    const uint32_t bias = row->bias;
    uint32_t sums[P300EDGE_MOST_POSITIONS];
    int32_t q[P300EDGE_MOST_POSITIONS], total = 0;
    P300EDGE_UNROLL
    for (int t = 0; t < count; t++) sums[t] = bias;
    p300edge_filter_tile(layer, count, sums, x, filled, weight);
    p300edge_finish_tile(count, sums, q, row->record);
    const int8_t *const table = pool->has_table ? row->table : 0;
    P300EDGE_UNROLL
    for (int t = 0; t < count; t++) {
        const int32_t value = pool->has_table ? table[q[t]] : q[t];
        total = p300edge_remainder(t, pool->size) ? p300edge_pool_in(pool, total, value) : value;
        if (!p300edge_pools_tiles(layer)) y[t] = (int8_t)value;
        else if (p300edge_remainder(t + 1, pool->size) == 0)
            y[p300edge_quotient(t, pool->size) * pool->channels] =
                (int8_t)(pool->is_max ? total : p300edge_average(pool, total));
    }
}

/* One output, from the row in the scratch. */
P300EDGE_INLINE void p300edge_filter_row(const p300edge_depthwise_layer *layer, int8_t *scratch,
                                         int8_t *column, const int16_t *weight,
                                         const p300edge_row *row)
{
    const int tile = P300EDGE_ROW_TILE(layer), tiles = p300edge_quotient(layer->positions, tile);
    const int left = layer->positions - tiles * tile;
    const int is_direct = p300edge_pools_tiles(layer);
    const p300edge_sample *x = (const p300edge_sample *)(void *)scratch;
    const int filled = layer->before + layer->samples;
    int8_t *y = is_direct ? column : scratch + layer->line_at;
    weight = p300edge_row_weights(layer, scratch, weight);
    if (tiles) {
        P300EDGE_ROLLED
        do {
            P300EDGE_PIN(x);
            p300edge_depthwise_tile(layer, tile, x, filled, y, weight, row);
            x += tile * layer->stride;
            y += is_direct ? p300edge_quotient(tile, layer->pool.size) * layer->pool.channels : tile;
            P300EDGE_PIN(y);
        } while (tiles > 1 && x != row->end);
    }
    if (left)
        p300edge_depthwise_tile(layer, left, x, filled - tiles * tile * layer->stride, y, weight,
                                row);
    if (!is_direct)
        p300edge_pool_channel(&layer->pool, scratch + layer->line_at, 1, column, 0, 0);
}

P300EDGE_INLINE void p300edge_depthwise(const p300edge_depthwise_layer *layer, const int8_t *x,
                                        int8_t *y, int8_t *scratch, const int16_t *weight,
                                        const int32_t *rescale, const int8_t *table)
{
    p300edge_zero(scratch, 2 * layer->before);
    p300edge_zero(scratch + 2 * (layer->before + layer->samples), 2 * layer->after);
    const int tile = P300EDGE_ROW_TILE(layer);
    const int in_tiles = p300edge_quotient(layer->positions, tile) * tile;
    p300edge_sample *const samples = (p300edge_sample *)(void *)scratch;
    p300edge_row row;
    const int32_t *P300EDGE_IN_MEMORY const last = rescale + layer->pool.channels * P300EDGE_RECORD;
    row.end = samples + in_tiles * layer->stride;
    if (layer->pool.has_table) {
        table += 128;
        P300EDGE_PIN(table);
        row.table = table;
    }
    P300EDGE_ROLLED
    do {
        p300edge_gather(layer, x++, samples + layer->before);
        P300EDGE_ROLLED
        for (int m = 0; m < layer->multiplier; m++) {
            row.bias = (uint32_t)rescale[P300EDGE_BIAS];
            row.record = rescale;
            p300edge_filter_row(layer, scratch, y++, weight, &row);
            weight += 2 * layer->words;
            rescale = row.record + P300EDGE_RECORD;
        }
    } while (rescale != last);
}

#endif
#endif
