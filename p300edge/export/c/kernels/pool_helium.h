/* Pooling in Helium, with a position in each lane. pool.h describes the layer. */
#include "helium.h"

P300EDGE_INLINE p300edge_vector p300edge_pool_load(const int8_t *x, p300edge_vector offsets,
                                                   int looks_up, const int8_t *table)
{
    const p300edge_vector values = p300edge_load_lanes(x, offsets);
    return looks_up ? p300edge_load_lanes(table, values) : values;
}

/* The twin of p300edge_pool_channel for `count` positions, four at most, and a small pool. */
P300EDGE_INLINE void p300edge_pool_lanes(const p300edge_pool_layer *layer, int count,
                                         const int8_t *x, int step, int8_t *y, int looks_up,
                                         const int8_t *table)
{
    const p300edge_vector offsets = p300edge_offsets(layer->stride * step, count);
    p300edge_vector total = p300edge_pool_load(x, offsets, looks_up, table);
    P300EDGE_FOUR_AT_A_TIME
    for (int i = 1; i < layer->size; i++) {
        const p300edge_vector value = p300edge_pool_load(x + i * step, offsets, looks_up, table);
        total = layer->is_max ? p300edge_larger(total, value) : p300edge_plus(total, value);
    }
    if (!layer->is_max && layer->size > 1)
        total = p300edge_shifted_left(p300edge_times_word(total, P300EDGE_OVER_SIZE(layer)), -23);
    p300edge_store_lanes(y, layer->channels, total, count);
}

P300EDGE_INLINE void p300edge_pool_vectors(const p300edge_pool_layer *layer, const int8_t *x,
                                           int step, int8_t *y, int looks_up, const int8_t *table)
{
    P300EDGE_ROLLED
    for (int t = 4; t <= layer->positions; t += 4) {
        P300EDGE_PIN(x);
        p300edge_pool_lanes(layer, 4, x, step, y, looks_up, table);
        x += 4 * layer->stride * step;
        y += 4 * layer->channels;
    }
    if (layer->positions % 4)
        p300edge_pool_lanes(layer, layer->positions % 4, x, step, y, looks_up, table);
}
