/* Activation and pooling. An activation alone is a pool of size 1. */
#ifndef P300EDGE_POOL_H
#define P300EDGE_POOL_H

#include "common.h"

typedef struct {
    int positions, channels; /* of the output */
    int size, stride;
    int is_max;
    int reciprocal; /* 2^24 / size, rounded down: not every core can divide */
    int has_table;  /* applied before pooling */
} p300edge_pool_layer;

/* Up to this size, (total * P300EDGE_OVER_SIZE + 2^22) >> 23 is a pool's average: the factor is a
 * little too large, by enough to move a tie away from zero and too little to move anything else. */
#define P300EDGE_SMALL_POOL 128
#define P300EDGE_OVER_SIZE(layer) (((layer)->reciprocal >> 1) + 1)

/* total / size, rounded half away from zero. */
P300EDGE_INLINE int32_t p300edge_average(const p300edge_pool_layer *layer, int32_t total)
{
    const int size = layer->size;
    if (size == 1) return total;
    if (size == 2) return total + (total >> 31) - ((total + (total >> 31)) >> 1);
    if (!(size & (size - 1)))
        return (total + (size >> 1) + (total >> 31)) * layer->reciprocal >> 24;
    if (size <= P300EDGE_SMALL_POOL) return (total * P300EDGE_OVER_SIZE(layer) + (1 << 22)) >> 23;
    const int32_t magnitude = (total < 0 ? -total : total) + (size >> 1);
    int32_t q = (int32_t)((uint32_t)magnitude * (uint32_t)layer->reciprocal >> 24);
    q += magnitude - q * size >= size; /* the estimate is one short at most */
    return total < 0 ? -q : q;
}

/* A pool's maximum or total, with one more value. */
P300EDGE_INLINE int32_t p300edge_pool_in(const p300edge_pool_layer *layer, int32_t total,
                                         int32_t value)
{
    return !layer->is_max ? total + value : value > total ? value : total;
}

#ifdef P300EDGE_HELIUM
#include "pool_helium.h"
#endif

/* Pools one channel, whose samples lie `step` bytes apart, into its column of the output.
 * If it `looks_up`, each sample first goes through the table, which is given by its middle. */
P300EDGE_INLINE void p300edge_pool_channel(const p300edge_pool_layer *layer, const int8_t *x,
                                           int step, int8_t *y, int looks_up, const int8_t *table)
{
    const int unroll = layer->size <= 16 ? layer->size : 1;
#ifdef P300EDGE_HELIUM
    if (layer->size <= P300EDGE_SMALL_POOL) {
        p300edge_pool_vectors(layer, x, step, y, looks_up, table);
        return;
    }
#endif
    for (int t = layer->positions; t > 0; t--) {
        int32_t total = layer->is_max ? -128 : 0;
        for (int start = 0; start < layer->size; start += unroll) {
            P300EDGE_UNROLL
            for (int i = 0; i < unroll; i++) {
                const int8_t q = x[(start + i) * step];
                total = p300edge_pool_in(layer, total, looks_up ? table[q] : q);
            }
        }
        *y = (int8_t)(layer->is_max ? total : p300edge_average(layer, total));
        x += layer->stride * step;
        y += layer->channels;
        P300EDGE_PIN(x);
    }
}

/* The output may start where the input does. */
P300EDGE_INLINE void p300edge_pool(const p300edge_pool_layer *layer, const int8_t *x, int8_t *y,
                                   const int8_t *table)
{
    if (layer->has_table) {
        table += 128;
        P300EDGE_PIN(table);
    }
    for (int c = 0; c < layer->channels; c++)
        p300edge_pool_channel(layer, x + c, layer->channels, y + c, layer->has_table, table);
}

#endif
