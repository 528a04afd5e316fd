/* Depthwise convolution with SMLAD. depthwise.h describes the layer.
 *
 * SMLAD takes two samples in one aligned word, but with an odd stride every other window starts in
 * the middle of a word. A second pass does those, with the weights moved along by one tap.
 */
#include "dsp.h"

#define P300EDGE_MOST_POSITIONS 8 /* of a tile */
#define P300EDGE_MOST_WORDS 24    /* of weights in a stretch of straight code */

P300EDGE_INLINE void p300edge_gather(const p300edge_depthwise_layer *layer, const int8_t *x,
                                     p300edge_sample *row)
{
    const int step = layer->channels, odd = layer->before & 1, rest = layer->samples - odd;
    if (odd) {
        *row++ = *x;
        x += step;
    }
    for (const p300edge_sample *const end = row + (rest & ~15); row != end; row += 16) {
        P300EDGE_PIN(x);
        P300EDGE_PIN(row);
        P300EDGE_UNROLL
        for (int t = 0; t < 16; t += 4) {
            p300edge_words words;
            words.first = p300edge_pack(x[t * step], x[(t + 1) * step]);
            words.second = p300edge_pack(x[(t + 2) * step], x[(t + 3) * step]);
            p300edge_store_words(row, 2 * t, words);
        }
        x += 16 * step;
    }
    P300EDGE_UNROLL
    for (int t = 0; t < (rest & 15); t++) row[t] = x[t * step];
}

/* Adds `words` words of weights to the sums of a tile, whose windows lie `hop` words apart. */
P300EDGE_INLINE void p300edge_filter_words(uint32_t *sums, int tile, int hop, int words,
                                           const p300edge_word *x, const p300edge_word *weight)
{
    /* Neighbouring windows share all their samples but a word, which then is loaded just once. */
    uint32_t held[P300EDGE_MOST_WORDS + P300EDGE_MOST_POSITIONS + 1];
    int loaded = 0;
    p300edge_words w = {0, 0};
    P300EDGE_UNROLL
    for (int k = 0; k < words; k += hop == 1 ? 1 : 2) {
        const int pair = k + 1 < words;
        if (k & 1) w.first = w.second;
        else if (pair) w = p300edge_load_words(weight, 4 * k);
        else w.first = weight[k];
        P300EDGE_UNROLL
        for (int t = 0; t < tile; t++) {
            if (hop != 1) {
                const int at = k + t * hop;
                sums[t] = pair ? p300edge_smlad_twice(p300edge_load_words(x, 4 * at), w, sums[t])
                               : p300edge_smlad(x[at], w.first, sums[t]);
                continue;
            }
            if (k + t == loaded) {
                const p300edge_words next = p300edge_load_words(x, 4 * loaded);
                held[loaded++] = next.first;
                held[loaded++] = next.second;
            }
            sums[t] = p300edge_smlad(held[k + t], w.first, sums[t]);
        }
    }
}

/* Filters windows that lie `hop` words apart into outputs that lie `step` bytes apart. */
P300EDGE_INLINE void p300edge_filter_pass(const p300edge_depthwise_layer *layer,
                                          const p300edge_word *x, int hop, int8_t *y, int step,
                                          const p300edge_word *weight, const int32_t *record)
{
    const int tile = layer->tile;
    const int looped = layer->words <= P300EDGE_MOST_WORDS ? 0 : (layer->words - 1) & ~15;
    const int8_t *const end = y + layer->tiles * tile * step;
    do {
        uint32_t sums[P300EDGE_MOST_POSITIONS];
        P300EDGE_PIN(x);
        P300EDGE_UNROLL
        for (int t = 0; t < tile; t++) sums[t] = (uint32_t)record[P300EDGE_BIAS];
        for (int k = 0; k < looped; k += 16)
            p300edge_filter_words(sums, tile, hop, 16, x + k, weight + k);
        p300edge_filter_words(sums, tile, hop, layer->words - looped, x + looped, weight + looped);
        const p300edge_words scale = p300edge_load_words(record, 4 * P300EDGE_MULTIPLIER);
        const uint32_t shift = (uint32_t)record[P300EDGE_SHIFT];
        P300EDGE_PIN(y);
        P300EDGE_UNROLL
        for (int t = 0; t < tile; t++)
            y[t * step] = (int8_t)p300edge_narrow(p300edge_scale(sums[t], scale), shift);
        x += tile * hop;
        y += tile * step;
    } while (y != end);
}

/* Filters the row into outputs that lie `step` bytes apart. The last tile may stick out. */
P300EDGE_INLINE void p300edge_filter_row(const p300edge_depthwise_layer *layer, int8_t *scratch,
                                         int8_t *y, int step, const int16_t *taps,
                                         const int32_t *record)
{
    const int passes = layer->stride & 1 ? 2 : 1;
    const p300edge_word *x = (const p300edge_word *)(void *)scratch;
    const p300edge_word *weight = (const p300edge_word *)(const void *)taps;
    p300edge_word *shifted = (p300edge_word *)(void *)(scratch + layer->shifted_at);
    if (passes == 2) {
        shifted[0] = weight[0] << 16;
        for (int k = 1; k < layer->words; k++) {
            shifted[k] = ((const p300edge_unaligned *)(taps + 2 * k - 1))->bits;
            P300EDGE_PIN(shifted);
        }
    }
    for (int pass = 0; pass < passes; pass++) {
        if (passes == 2) P300EDGE_PIN(pass); /* one copy of the code serves both */
        p300edge_filter_pass(layer, x + pass * (layer->stride >> 1), passes * layer->stride >> 1,
                             y + pass * step, passes * step, pass ? shifted : weight, record);
    }
}
