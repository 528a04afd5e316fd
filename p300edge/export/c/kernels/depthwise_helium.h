/* Depthwise convolution in Helium. depthwise.h describes the layer; here the row is int8. */
#include "helium.h"

/* Eight samples at a time, whose offsets have 16 bits. */
P300EDGE_INLINE void p300edge_gather(const p300edge_depthwise_layer *layer, const int8_t *x,
                                     int8_t *row)
{
    const int step = layer->channels, whole = 7 * step > UINT16_MAX ? 0 : layer->samples & ~7;
    const uint32_t pair = (uint32_t)step << 16, next = 2 * (pair + (uint32_t)step);
    const p300edge_vector offsets = {(int32_t)pair, (int32_t)(pair + next),
                                     (int32_t)(pair + 2 * next), (int32_t)(pair + 3 * next)};
    P300EDGE_FOUR_AT_A_TIME
    for (int t = 0; t < whole; t += 8) {
        p300edge_vector samples;
        __asm__ volatile("vldrb.s16 %q0, [%2, %q3]\n\tvstrb.16 %q0, [%1], #8"
                         : "=&w"(samples), "+l"(row)
                         : "r"(x + t * step), "w"(offsets)
                         : "memory");
    }
    for (int t = whole; t < layer->samples; t++) {
        P300EDGE_PIN(row); /* or it might become a call of memcpy */
        *row++ = x[t * step];
    }
}

/* Filters `count` positions and activates them, into outputs that lie `step` bytes apart. */
P300EDGE_INLINE void p300edge_filter_tile(const p300edge_depthwise_layer *layer, int count,
                                          const int8_t *x, int8_t *y, int step,
                                          const p300edge_vector *weights, p300edge_factors scale,
                                          const int8_t *table)
{
    int32_t sums[4] = {0, 0, 0, 0};
    p300edge_accumulate(sums, count, 1, x, 0, layer->stride, weights[0]);
    for (int k = 16; k < layer->taps; k += 16)
        p300edge_accumulate(sums, count, 0, x, k, layer->stride, weights[k / 16]);
    p300edge_vector q = p300edge_rescale(sums, count, scale);
    if (layer->pool.has_table) q = p300edge_load_lanes(table, q);
    p300edge_store_lanes(y, step, q, count);
}

/* One output, from the row in the scratch. */
P300EDGE_INLINE void p300edge_filter_row(const p300edge_depthwise_layer *layer, int8_t *scratch,
                                         int8_t *column, const int16_t *weight,
                                         const int32_t *record, const int8_t *table)
{
    const int is_direct = layer->pool.size * layer->pool.stride == 1;
    const int step = is_direct ? layer->pool.channels : 1, taps = (layer->taps + 1) & ~1;
    const p300edge_factors scale = p300edge_factors_of(record);
    const int8_t *x = scratch, *const end = x + (layer->positions & ~3) * layer->stride;
    int8_t *y = is_direct ? column : scratch + layer->line_at;
    p300edge_vector weights[(P300EDGE_MOST_TAPS + 15) / 16];
    for (int k = 0; k < taps / 16; k++)
        weights[k] = p300edge_narrow_weights(weight + 16 * k, 16, P300EDGE_DOUBLED);
    if (taps % 16)
        weights[taps / 16] =
            p300edge_narrow_weights(weight + (taps & ~15), taps % 16, P300EDGE_DOUBLED);
    if (layer->positions >= 4) {
        P300EDGE_ROLLED
        do {
            P300EDGE_PIN(x);
            P300EDGE_PIN(y);
            p300edge_filter_tile(layer, 4, x, y, step, weights, scale, table);
            x += 4 * layer->stride;
            y += 4 * step;
        } while (x != end);
    }
    if (layer->positions % 4)
        p300edge_filter_tile(layer, layer->positions % 4, x, y, step, weights, scale, table);
    if (!is_direct) p300edge_pool_channel(&layer->pool, scratch + layer->line_at, 1, column, 0, 0);
}

P300EDGE_INLINE void p300edge_depthwise(const p300edge_depthwise_layer *layer, const int8_t *x,
                                        int8_t *y, int8_t *scratch, const int16_t *weight,
                                        const int32_t *rescale, const int8_t *table)
{
    p300edge_zero(scratch, layer->before);
    p300edge_zero(scratch + layer->before + layer->samples, layer->after);
    if (layer->pool.has_table) table += 128;
    P300EDGE_ROLLED
    for (int c = 0; c < layer->channels; c++) {
        p300edge_gather(layer, x + c, scratch + layer->before);
        P300EDGE_ROLLED
        for (int m = 0; m < layer->multiplier; m++) {
            p300edge_filter_row(layer, scratch, y++, weight, rescale, table);
            weight += 2 * layer->words;
            rescale += P300EDGE_RECORD;
        }
    }
}
