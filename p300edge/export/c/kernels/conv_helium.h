/* Convolution in Helium, an output at a time. conv.h describes the layer. */
#include "helium.h"

#define P300EDGE_MOST_VECTORS 8 /* of weights in a turn of the loop */

P300EDGE_INLINE p300edge_vector p300edge_conv_weights(const p300edge_conv_layer *layer,
                                                      const int8_t *weight, int count)
{
    return p300edge_narrow_weights(weight, count, layer->wide ? P300EDGE_SWAPPED : P300EDGE_BYTES);
}

/* Adds the first `inputs` of a run to the sums of `count` positions, or starts them so. */
P300EDGE_INLINE void p300edge_conv_stretch(const p300edge_conv_layer *layer, int32_t *sums,
                                           int count, int is_first, int inputs, const int8_t *x,
                                           const int8_t *weight)
{
    P300EDGE_UNROLL
    for (int i = 0; i < inputs; i += 16) {
        if (i && i % 64 == 0) x += 64; /* to stay within P300EDGE_MOST_OFFSET */
        P300EDGE_PIN(x);
        P300EDGE_PIN(weight);
        p300edge_accumulate(sums, count, is_first && !i, x, i % 64, layer->hop,
                            p300edge_conv_weights(layer, weight, inputs - i));
        weight += 16 << layer->wide;
    }
}

/* The sums of one output at `count` positions, for a window of any length. */
P300EDGE_INLINE void p300edge_conv_sums(const p300edge_conv_layer *layer, int32_t *sums, int count,
                                        const int8_t *x, const int8_t *weight)
{
    const int inputs = 4 * layer->words, turn = 16 * P300EDGE_MOST_VECTORS, turns = inputs / turn;
    if (layer->runs <= 2 && layer->runs * inputs <= turn) {
        p300edge_conv_stretch(layer, sums, count, 1, inputs, x, weight);
        if (layer->runs == 2)
            p300edge_conv_stretch(layer, sums, count, 0, inputs, x + layer->run_step,
                                  weight + (inputs << layer->wide));
        return;
    }
    P300EDGE_ROLLED
    for (int run = 0; run < layer->runs; run++, x += layer->run_step) {
        const int8_t *from = x;
        if (layer->runs > 1) P300EDGE_PIN(run);
        P300EDGE_ROLLED
        for (int i = 0; i < turns; i++, from += turn, weight += turn << layer->wide) {
            if (turns > 1) P300EDGE_PIN(i);
            p300edge_conv_stretch(layer, sums, count, 0, turn, from, weight);
        }
        p300edge_conv_stretch(layer, sums, count, 0, inputs % turn, from, weight);
        weight += inputs % turn << layer->wide;
    }
}

/* One output at a block's positions, in groups of four, of which the last is moved back to fit.
 * A window that fits in a vector has its weights narrowed once; for others a block is one group. */
P300EDGE_INLINE void p300edge_conv_block(const p300edge_conv_layer *layer, const int8_t *x,
                                         int8_t *y, const int8_t *weight, const int32_t *record,
                                         const int8_t *table)
{
    const int block = layer->helium_block, count = P300EDGE_MIN(block, 4), hop = layer->hop;
    const int is_short = layer->runs == 1 && layer->words <= 4;
    p300edge_vector weights = {0, 0, 0, 0};
    p300edge_factors scale = {0, 0, 0};
    int at = 0; /* the position that x points to */
    if (is_short) weights = p300edge_conv_weights(layer, weight, 4 * layer->words);
    P300EDGE_UNROLL
    for (int group = 0; group < block; group += 4) {
        const int t = P300EDGE_MIN(group, block - count);
        int32_t sums[4] = {0, 0, 0, 0};
        if ((t + 3 - at) * hop > P300EDGE_MOST_OFFSET) {
            x += (t - at) * hop;
            at = t;
            P300EDGE_PIN(x);
        }
        if (is_short) p300edge_accumulate(sums, count, 1, x, (t - at) * hop, hop, weights);
        else p300edge_conv_sums(layer, sums, count, x, weight);
        if (group == 0) scale = p300edge_factors_of(record);
        p300edge_vector q = p300edge_rescale(sums, count, scale);
        if (layer->has_table) q = p300edge_load_lanes(table, q);
        p300edge_store_lanes(y + t * layer->outputs, layer->outputs, q, count);
    }
}

/* A last block that would stick out is moved back, and repeats some work. */
P300EDGE_INLINE void p300edge_conv_windows(const p300edge_conv_layer *layer, const int8_t *x,
                                           int8_t *y, const int8_t *weights,
                                           const int32_t *rescale, const int8_t *table)
{
    const int block = layer->helium_block;
    const int row_bytes = layer->runs * layer->words * P300EDGE_GROUP_BYTES(layer);
    const int32_t *const end = rescale + layer->outputs * P300EDGE_RECORD;
    P300EDGE_ROLLED
    for (int t = 0; t < layer->positions; t += block) {
        if (layer->positions % block) t = P300EDGE_MIN(t, layer->positions - block);
        const int8_t *window = x + t * layer->hop, *weight = weights;
        const int32_t *record = rescale;
        int8_t *to = y + t * layer->outputs;
        P300EDGE_ROLLED
        do {
            P300EDGE_PIN(window);
            P300EDGE_PIN(to);
            p300edge_conv_block(layer, window, to++, weight, record, table);
            weight += row_bytes;
            record += P300EDGE_RECORD;
        } while (layer->outputs > 1 && record != end);
    }
}
