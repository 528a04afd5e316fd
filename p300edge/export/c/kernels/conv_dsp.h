/* Convolution with SMLAD. A tile of sums stays in registers, so that each word that is loaded
 * serves several outputs or several positions. conv.h describes the layer. */
#include "conv_tiles.h"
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
    return layer->dsp.outputs == 1 && layer->runs == 2 && layer->run_step == layer->hop;
}

/* One word of each window. It holds the inputs of one or two positions; the weights pass by. */
P300EDGE_INLINE void p300edge_conv_across(const p300edge_conv_layer *layer, uint32_t *sums,
                                          const int8_t *x, const int8_t *weight, int word)
{
    const int positions = layer->dsp.positions;
    const p300edge_words first = p300edge_load_widened(x + 4 * word);
    p300edge_words second = first;
    if (positions == 2) second = p300edge_load_widened(x + 4 * word + layer->hop);
    P300EDGE_UNROLL
    for (int o = 0; o < layer->dsp.outputs; o++, sums += positions) {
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
    const int shares = p300edge_conv_shares(layer), period = layer->hop * layer->dsp.spacing;
    const p300edge_words first = p300edge_conv_weights(layer, weight, word);
    p300edge_words second = first;
    if (shares) second = p300edge_conv_weights(layer, weight, layer->words + word);
    P300EDGE_UNROLL
    for (int t = 0; t < layer->dsp.positions + shares; t++) {
        const p300edge_words inputs = p300edge_load_widened(x + 4 * word + t * period);
        if (t < layer->dsp.positions) sums[t] = p300edge_smlad_twice(inputs, first, sums[t]);
        if (shares && t > 0) sums[t - 1] = p300edge_smlad_twice(inputs, second, sums[t - 1]);
    }
}

/* Every word that lies a multiple of `period` bytes on, half by half. The weights pass by, and each
 * input serves one position after another, until the last position's next input takes its place. */
P300EDGE_INLINE void p300edge_conv_slide(const p300edge_tile *tile, uint32_t *sums, const int8_t *x,
                                         const int8_t *weight, int period)
{
    const int slots = tile->positions - 1;
    uint32_t held[P300EDGE_TILE], w = p300edge_spare();
    P300EDGE_UNROLL
    for (int slot = 0; slot < slots; slot++) held[slot] = p300edge_spare();
    P300EDGE_UNROLL
    for (int i = 0; i < 2 * tile->taps; i++) {
        const int half = i / tile->taps, k = i % tile->taps;
        p300edge_reload_word(&w, weight, 2 * k * period + 4 * half);
        P300EDGE_UNROLL
        for (int t = 0; t < tile->positions; t++) {
            const int slot = (k + t) % slots;
            if (k == 0 || t == slots) {
                p300edge_reload_word(&held[slot], x, (k + t) * period);
                held[slot] = p300edge_widen_half(held[slot], half);
            }
            p300edge_accumulate(&sums[t], held[slot], w, 0, 0);
        }
    }
}

/* Whole windows, of which the words beyond the last whole period do not slide. */
P300EDGE_INLINE void p300edge_conv_sliding(const p300edge_conv_layer *layer, uint32_t *sums,
                                           const int8_t *x, const int8_t *weight)
{
    const int period = layer->hop * layer->dsp.spacing, slid = period * layer->dsp.taps;
    const int8_t *volatile const end = x + period;
    P300EDGE_ROLLED
    do {
        P300EDGE_PIN(x);
        P300EDGE_PIN(weight);
        p300edge_conv_slide(&layer->dsp, sums, x, weight, period);
        x += 4;
        weight += 8;
    } while (period > 4 && x != end);
    if (slid == 4 * layer->words) return;
    x += slid - period;
    const int8_t *volatile const last = x + 4 * layer->words - slid;
    weight += 2 * (slid - period);
    P300EDGE_ROLLED
    for (; x != last; x += 4, weight += 8) {
        P300EDGE_PIN(x);
        p300edge_conv_along(layer, sums, x, weight, 0);
    }
}

/* A tile of one sum of int8 weights, which is how a network ends. Nothing is used twice. */
P300EDGE_INLINE int p300edge_conv_is_dot(const p300edge_conv_layer *layer)
{
    return layer->dsp.outputs * layer->dsp.positions == 1 && !layer->wide &&
           layer->is_aligned && layer->dsp.unroll % 2 == 0;
}

/* Two words of it. Both pointers move on. */
P300EDGE_INLINE void p300edge_conv_dot(uint32_t *sum, const int8_t **x, const int8_t **weight)
{
    const p300edge_words inputs = p300edge_next_words(x), w = p300edge_next_words(weight);
    *sum = p300edge_smlad_twice(p300edge_widen(inputs.first), p300edge_widen(w.first), *sum);
    *sum = p300edge_smlad_twice(p300edge_widen(inputs.second), p300edge_widen(w.second), *sum);
}

/* The first `skipped` words of the window are padding. */
P300EDGE_INLINE void p300edge_conv_tile(const p300edge_conv_layer *layer, const int8_t *x,
                                        int skipped, int8_t *y, const int8_t *weight,
                                        const int32_t *rescale, const int8_t *table)
{
    const int positions = layer->dsp.positions, is_dot = p300edge_conv_is_dot(layer);
    const int step = layer->dsp.spacing * layer->outputs;
    const int runs = layer->dsp.taps ? 0 : p300edge_conv_shares(layer) ? 1 : layer->runs;
    uint32_t sums[P300EDGE_TILE];
    P300EDGE_UNROLL
    for (int o = 0; o < layer->dsp.outputs; o++) {
        const int32_t bias = rescale[o * P300EDGE_RECORD + P300EDGE_BIAS];
        P300EDGE_UNROLL
        for (int t = 0; t < positions; t++)
            sums[o * positions + t] = (uint32_t)(layer->wide ? bias : bias >> 1);
    }
    if (layer->dsp.taps) p300edge_conv_sliding(layer, sums, x, weight);
    weight += P300EDGE_GROUP_BYTES(layer) * skipped;
    for (int run = 0; run < runs; run++) {
        const int8_t *from = x + run * layer->run_step, *const end = from + 4 * layer->words;
        from += 4 * skipped;
        do {
            P300EDGE_PIN(from);
            P300EDGE_PIN(weight);
            P300EDGE_UNROLL
            for (int word = 0; word < layer->dsp.unroll; word++) {
                if (is_dot && word % 2 == 0) p300edge_conv_dot(sums, &from, &weight);
                if (is_dot) continue;
                if (layer->dsp.outputs > 1) p300edge_conv_across(layer, sums, from, weight, word);
                else p300edge_conv_along(layer, sums, from, weight, word);
            }
            if (!is_dot) from += 4 * layer->dsp.unroll;
            if (!is_dot) weight += P300EDGE_GROUP_BYTES(layer) * layer->dsp.unroll;
        } while (layer->dsp.unroll < layer->words && from != end);
    }
    P300EDGE_PIN(rescale);
    P300EDGE_PIN(y);
    if (layer->has_table) P300EDGE_PIN(table);
    P300EDGE_UNROLL
    for (int o = 0; o < layer->dsp.outputs; o++) {
        const int at = o * P300EDGE_RECORD;
        const p300edge_words scale = p300edge_load_words(rescale, 4 * (at + P300EDGE_MULTIPLIER));
        const uint32_t shift = (uint32_t)rescale[at + P300EDGE_SHIFT];
        P300EDGE_UNROLL
        for (int t = 0; t < positions; t++) {
            const uint32_t sum = sums[o * positions + t] << !layer->wide;
            const int32_t q = p300edge_narrow(p300edge_times(sum, scale), shift);
            y[t * step + o] = layer->has_table ? table[q] : (int8_t)q;
        }
    }
}

/* The outputs of a tile, for a held window of two words. That leaves room to load an output's
 * weights with one instruction, and with another the rest of its record and the next one's bias. */
P300EDGE_INLINE void p300edge_conv_held_pair(const p300edge_conv_layer *layer,
                                             const p300edge_words *window, int8_t *y,
                                             const int8_t **weight, const int32_t **record,
                                             const int8_t *table)
{
    P300EDGE_PIN(*record);
    p300edge_four_words fields = {{0, 0}, {0, (uint32_t)*(*record)++}};
    P300EDGE_UNROLL
    for (int o = 0; o < layer->dsp.outputs; o++) {
        const p300edge_four_words w = p300edge_next_weights(weight);
        uint32_t sum = p300edge_smlad(window[0].first, w.low.first, fields.high.second);
        p300edge_accumulate(&sum, window[0].second, w.low.second, 0, 0);
        p300edge_accumulate(&sum, window[1].first, w.high.first, 0, 0);
        p300edge_accumulate(&sum, window[1].second, w.high.second, 0, 0);
        fields = p300edge_next_fields(record, o + 1 < layer->dsp.outputs);
        const p300edge_words scale = {fields.low.second, fields.high.first};
        const int32_t q = p300edge_narrow(p300edge_times(sum, scale), fields.low.first);
        y[o] = layer->has_table ? table[q] : (int8_t)q;
    }
}

/* For a window that fits in the registers, as a spatial filter's does: it is unpacked once, and
 * the outputs' wide weights pass by. What does not fit beside it is volatile, to stay in memory. */
P300EDGE_INLINE void p300edge_conv_held(const p300edge_conv_layer *layer, const int8_t *x,
                                        int8_t *y, const int8_t *weights, const int32_t *rescale,
                                        const int8_t *table)
{
    const int words = layer->words, tile = layer->dsp.outputs, is_full = words == 4;
    const int walks = layer->is_aligned && layer->hop == 4 * words && words % 2 == 0;
    const int8_t *volatile next_x = x;
    const int8_t *volatile const last_y = y + layer->positions * layer->outputs;
    const int8_t *volatile const first_weight = weights, *volatile const its_table = table;
    const int8_t *volatile const last_weight = weights + 8 * words * layer->outputs;
    const int32_t *volatile const first_record = rescale;
    do {
        p300edge_words window[4];
        if (is_full) x = next_x;
        P300EDGE_UNROLL
        for (int word = 0; word < words; word++) {
            if (!layer->is_aligned || word == (words & ~1)) {
                window[word] = p300edge_load_widened(x + 4 * word);
            } else if (word % 2 == 0) {
                const p300edge_words bytes =
                    walks ? p300edge_next_words(&x) : p300edge_load_words(x, 4 * word);
                window[word] = p300edge_widen(bytes.first);
                window[word + 1] = p300edge_widen(bytes.second);
            }
        }
        if (!walks) x += layer->hop;
        if (is_full) next_x = x;
        const int8_t *weight = is_full ? first_weight : weights;
        const int32_t *record = is_full ? first_record : rescale;
        do {
            P300EDGE_PIN(y);
            if (words == 2) {
                p300edge_conv_held_pair(layer, window, y, &weight, &record, table);
                y += tile;
                continue;
            }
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
                int32_t q = p300edge_times(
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
    if (layer->holds_window) p300edge_conv_held(layer, x, y, weight, rescale, table);
    else p300edge_conv_tiles(layer, &layer->dsp, x, y, weight, rescale, table);
}
