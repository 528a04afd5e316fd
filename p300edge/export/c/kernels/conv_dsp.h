/* Convolution with SMLAD. A tile of sums stays in registers, so that each word that is loaded
 * serves several outputs or several positions. conv.h describes the layer. */
#include "dsp.h"

#define P300EDGE_TILE 8 /* the most sums of a tile, which lie [outputs][positions] */

P300EDGE_INLINE p300edge_words p300edge_conv_weights(const p300edge_conv_layer *layer,
                                                     const int8_t *weight, int group)
{
    return layer->wide ? p300edge_load_words(weight, 8 * group)
                       : p300edge_load_widened(weight + 4 * group);
}

/* Whether the second half of each window is the first half of the next, as in BCNN. */
P300EDGE_INLINE int p300edge_conv_shares(const p300edge_conv_layer *layer)
{
    return layer->tile_outputs == 1 && layer->runs == 2 && layer->run_step == layer->hop;
}

/* One word of each window. It holds the inputs of one or two positions; the weights pass by. */
P300EDGE_INLINE void p300edge_conv_across(const p300edge_conv_layer *layer, uint32_t *sums,
                                          const int8_t *x, const int8_t *weight, int word)
{
    const int positions = layer->tile_positions;
    const p300edge_words first = p300edge_load_widened(x + 4 * word);
    p300edge_words second = first;
    if (positions == 2) second = p300edge_load_widened(x + 4 * word + layer->hop);
    P300EDGE_UNROLL
    for (int o = 0; o < layer->tile_outputs; o++, sums += positions) {
        const p300edge_words w =
            p300edge_conv_weights(layer, weight, o * layer->runs * layer->words + word);
        sums[0] = p300edge_smlad_twice(first, w, sums[0]);
        if (positions == 2) sums[1] = p300edge_smlad_twice(second, w, sums[1]);
    }
}

/* One word of each window. It holds the weights of one output; the inputs pass by. */
P300EDGE_INLINE void p300edge_conv_along(const p300edge_conv_layer *layer, uint32_t *sums,
                                         const int8_t *x, const int8_t *weight, int word)
{
    const int shares = p300edge_conv_shares(layer);
    const p300edge_words first = p300edge_conv_weights(layer, weight, word);
    p300edge_words second = first;
    if (shares) second = p300edge_conv_weights(layer, weight, layer->words + word);
    P300EDGE_UNROLL
    for (int t = 0; t < layer->tile_positions + shares; t++) {
        const p300edge_words inputs = p300edge_load_widened(x + 4 * word + t * layer->hop);
        if (t < layer->tile_positions) sums[t] = p300edge_smlad_twice(inputs, first, sums[t]);
        if (shares && t > 0) sums[t - 1] = p300edge_smlad_twice(inputs, second, sums[t - 1]);
    }
}

P300EDGE_INLINE void p300edge_conv_tile(const p300edge_conv_layer *layer, const int8_t *x,
                                        int8_t *y, const int8_t *weight, const int32_t *rescale,
                                        const int8_t *table)
{
    const int positions = layer->tile_positions;
    const int runs = p300edge_conv_shares(layer) ? 1 : layer->runs;
    uint32_t sums[P300EDGE_TILE];
    P300EDGE_UNROLL
    for (int o = 0; o < layer->tile_outputs; o++) {
        const int32_t bias = rescale[o * P300EDGE_RECORD + P300EDGE_BIAS];
        P300EDGE_UNROLL
        for (int t = 0; t < positions; t++)
            sums[o * positions + t] = (uint32_t)(layer->wide ? bias : bias >> 1);
    }
    for (int run = 0; run < runs; run++) {
        const int8_t *from = x + run * layer->run_step, *const end = from + 4 * layer->words;
        do {
            P300EDGE_PIN(from);
            P300EDGE_PIN(weight);
            P300EDGE_UNROLL
            for (int word = 0; word < layer->unroll; word++) {
                if (layer->tile_outputs > 1) p300edge_conv_across(layer, sums, from, weight, word);
                else p300edge_conv_along(layer, sums, from, weight, word);
            }
            from += 4 * layer->unroll;
            weight += P300EDGE_GROUP_BYTES(layer) * layer->unroll;
        } while (layer->unroll < layer->words && from != end);
    }
    P300EDGE_PIN(rescale);
    P300EDGE_PIN(y);
    if (layer->has_table) P300EDGE_PIN(table);
    P300EDGE_UNROLL
    for (int o = 0; o < layer->tile_outputs; o++) {
        const int at = o * P300EDGE_RECORD;
        const p300edge_words scale = p300edge_load_words(rescale, 4 * (at + P300EDGE_MULTIPLIER));
        const uint32_t shift = (uint32_t)rescale[at + P300EDGE_SHIFT];
        P300EDGE_UNROLL
        for (int t = 0; t < positions; t++) {
            const uint32_t sum = sums[o * positions + t] << !layer->wide;
            const int32_t q = p300edge_narrow(p300edge_scale(sum, scale), shift);
            y[t * layer->outputs + o] = layer->has_table ? table[q] : (int8_t)q;
        }
    }
}

/* For a window that fits in the registers, as a spatial filter's does: it is unpacked once, and
 * the outputs' wide weights pass by. What does not fit beside it is volatile, to stay in memory. */
P300EDGE_INLINE void p300edge_conv_held(const p300edge_conv_layer *layer, const int8_t *x,
                                        int8_t *y, const int8_t *weights, const int32_t *rescale,
                                        const int8_t *table)
{
    const int words = layer->words, tile = layer->tile_outputs, is_full = words == 4;
    const int8_t *volatile next_x = x;
    const int8_t *volatile const last_y = y + layer->positions * layer->outputs;
    const int8_t *volatile const first_weight = weights, *volatile const its_table = table;
    const int8_t *volatile const last_weight = weights + 8 * words * layer->outputs;
    const int32_t *volatile const first_record = rescale;
    do {
        p300edge_words window[4];
        if (is_full) x = next_x;
        P300EDGE_UNROLL
        for (int word = 0; word < words; word++) window[word] = p300edge_load_widened(x + 4 * word);
        x += layer->hop;
        if (is_full) next_x = x;
        const int8_t *weight = is_full ? first_weight : weights;
        const int32_t *record = is_full ? first_record : rescale;
        do {
            P300EDGE_PIN(y);
            P300EDGE_UNROLL
            for (int o = 0; o < tile; o++) {
                const int at = o * P300EDGE_RECORD;
                p300edge_words bias_and_shift;
                if (is_full) bias_and_shift.first = (uint32_t)record[at + P300EDGE_BIAS];
                else bias_and_shift = p300edge_load_words(record, 4 * (at + P300EDGE_BIAS));
                uint32_t sum = bias_and_shift.first;
                P300EDGE_UNROLL
                for (int word = 0; word < words; word++)
                    sum = p300edge_smlad_twice(
                        window[word], p300edge_load_words(weight, 8 * (o * words + word)), sum);
                int32_t q = p300edge_scale(
                    sum, p300edge_load_words(record, 4 * (at + P300EDGE_MULTIPLIER)));
                q = p300edge_narrow(q, is_full ? (uint32_t)record[at + P300EDGE_SHIFT]
                                               : bias_and_shift.second);
                y[o] = !layer->has_table ? (int8_t)q : is_full ? its_table[q] : table[q];
            }
            y += tile;
            weight += 8 * words * tile;
            record += P300EDGE_RECORD * tile;
            if (tile < layer->outputs) P300EDGE_PIN(weight);
            if (tile < layer->outputs) P300EDGE_PIN(record);
        } while (tile < layer->outputs && weight != last_weight);
    } while (y != last_y);
}

P300EDGE_INLINE void p300edge_conv_windows(const p300edge_conv_layer *layer, const int8_t *x,
                                           int8_t *y, const int8_t *weight,
                                           const int32_t *rescale, const int8_t *table)
{
    const int row_bytes = layer->runs * layer->words * P300EDGE_GROUP_BYTES(layer);
    if (layer->holds_window) {
        p300edge_conv_held(layer, x, y, weight, rescale, table);
        return;
    }
    /* A last tile that would stick out is moved back, and repeats some work. */
    for (int t = 0; t < layer->positions; t += layer->tile_positions) {
        if (layer->positions % layer->tile_positions)
            t = P300EDGE_MIN(t, layer->positions - layer->tile_positions);
        for (int o = 0; o < layer->outputs; o += layer->tile_outputs) {
            if (layer->outputs % layer->tile_outputs)
                o = P300EDGE_MIN(o, layer->outputs - layer->tile_outputs);
            p300edge_conv_tile(layer, x + t * layer->hop, y + t * layer->outputs + o,
                               weight + o * row_bytes, rescale + o * P300EDGE_RECORD, table);
        }
    }
}
