/* Depthwise convolution with SMLAD. depthwise.h describes the layer.
 *
 * SMLAD takes two samples in one aligned word, but with an odd stride every other window starts in
 * the middle of a word. Those windows use a copy of the weights that is moved along by one tap.
 */
#include "dsp.h"

#define P300EDGE_ROW_TILE(layer) ((layer)->dsp_tile)
#define P300EDGE_MOST_WORDS 18 /* of weights in a stretch of straight code */

/* Word `i` of a row: two samples of a channel. */
P300EDGE_INLINE uint32_t p300edge_gather_word(const int8_t *x, int step, int i)
{
    return p300edge_pack(x[2 * i * step], x[(2 * i + 1) * step]);
}

/* Twelve samples, which one instruction stores. */
P300EDGE_INLINE p300edge_sample *p300edge_gather_twelve(const int8_t *x, int step,
                                                        p300edge_sample *row)
{
    uint32_t words[6];
    P300EDGE_UNROLL
    for (int i = 0; i < 6; i++) words[i] = p300edge_gather_word(x, step, i);
    return (p300edge_sample *)p300edge_store_six(row, words);
}

P300EDGE_INLINE void p300edge_gather(const p300edge_depthwise_layer *layer, const int8_t *x,
                                     p300edge_sample *row)
{
    const int step = layer->channels, odd = layer->before & 1, count = layer->samples - odd;
    const int turns = count / 24, rest = count % 12;
    const p300edge_sample *const end = row + odd + 24 * turns;
    if (odd) {
        *row++ = *x;
        x += step;
    }
    if (turns) {
        P300EDGE_ROLLED
        do {
            row = p300edge_gather_twelve(x, step, row);
            row = p300edge_gather_twelve(x + 12 * step, step, row);
            x += 24 * step;
        } while (turns > 1 && row != end);
    }
    if (count % 24 >= 12) {
        row = p300edge_gather_twelve(x, step, row);
        x += 12 * step;
    }
    P300EDGE_UNROLL
    for (int t = 0; t < rest; t++) row[t] = x[t * step];
}

/* With an odd stride: the weights and then their moved copy, so that one pointer serves both.
 * The copy's halves are crossed, which takes one instruction less. */
P300EDGE_INLINE const int16_t *p300edge_row_weights(const p300edge_depthwise_layer *layer,
                                                    int8_t *scratch, const int16_t *weight)
{
    const int words = layer->words, is_short = words <= P300EDGE_MOST_WORDS;
    const int paired = is_short ? words & ~1 : 0;
    p300edge_word *both = (p300edge_word *)(void *)(scratch + layer->weights_at);
    p300edge_words w = {0, 0};
    if (layer->stride % 2 == 0) return weight;
    P300EDGE_PIN(both);
    P300EDGE_UNROLL
    for (int k = 0; k < paired; k += 2) {
        const uint32_t earlier = w.second;
        w = p300edge_load_words(weight, 4 * k);
        p300edge_store_words(both, 4 * k, w);
        const uint32_t first = p300edge_join(w.first, earlier);
        const p300edge_words moved = {first, p300edge_join(w.second, w.first)};
        p300edge_store_words(both, 4 * (words + k), moved);
    }
    for (int k = paired; k < words; k++) {
        const uint32_t earlier = w.second;
        both[k] = w.second = p300edge_load_word(weight, 4 * k);
        both[words + k] = p300edge_join(w.second, earlier);
    }
    return (const int16_t *)(void *)both;
}

/* Adds the weights' words from `start` to `stop` to the sums of a tile. */
P300EDGE_INLINE void p300edge_filter_words(const p300edge_depthwise_layer *layer, uint32_t *sums,
                                           int count, int start, int stop, const void *x,
                                           int filled, const void *weight)
{
    /* Neighbouring windows share most of their samples, which pass through four registers. */
    const int slides = layer->stride <= 2, copies = P300EDGE_MIN(count, 1 + layer->stride % 2);
    const int unmoved = P300EDGE_MIN(stop, (layer->taps + 1) / 2); /* may end a word sooner */
    p300edge_words held[2] = {p300edge_spare_pair(), p300edge_spare_pair()};
    p300edge_words w = p300edge_spare_pair();
    int loaded = 0;
    P300EDGE_UNROLL
    for (int turn = 0; turn < (stop - start + 1) / 2 * copies; turn++) {
        const int k = turn / copies * 2, moved = turn % copies;
        const int left = (moved ? stop : unmoved) - start - k, at = 4 * (moved * layer->words + k);
        if (left > 1) p300edge_reload_words(&w, weight, at);
        else if (left) p300edge_reload_word(&w.first, weight, at);
        P300EDGE_UNROLL
        for (int i = 0; i < 2 * count; i++) {
            const int t = i / 2, second = i % 2, word = k + t * layer->stride / 2 + second;
            p300edge_words *const pair = &held[slides ? word / 2 % 2 : 0];
            if (t % copies != moved || second >= left || 2 * word >= filled) continue;
            if (slides ? word == loaded : !second) {
                p300edge_reload_words(pair, x, 4 * word);
                loaded += 2;
            }
            /* The sums start from one register with the bias, which the last of them takes over. */
            const int is_first = !start && !k && !second && t < count - 1;
            p300edge_accumulate(&sums[t], (slides ? word % 2 : second) ? pair->second : pair->first,
                                second ? w.second : w.first, moved, is_first);
        }
    }
}

/* Adds to the sums of `count` neighbouring positions, of which the first starts at a whole word. */
P300EDGE_INLINE void p300edge_filter_tile(const p300edge_depthwise_layer *layer, int count,
                                          uint32_t *sums, const p300edge_sample *x, int filled,
                                          const int16_t *weight)
{
    const int looped = layer->words <= P300EDGE_MOST_WORDS ? 0 : (layer->words - 2) & ~15;
    P300EDGE_ROLLED
    for (const int16_t *const end = weight + 2 * looped; weight != end; weight += 32, x += 32)
        p300edge_filter_words(layer, sums, count, 0, 16, x, layer->before + layer->samples, weight);
    p300edge_filter_words(layer, sums, count, looped, layer->words, x, filled - 2 * looped, weight);
}

/* Rescales the sums to int8. */
P300EDGE_INLINE void p300edge_finish_tile(int count, const uint32_t *sums, int32_t *q,
                                          const int32_t *record)
{
    const p300edge_words scale = p300edge_load_words(record, 4 * P300EDGE_MULTIPLIER);
    const uint32_t shift = p300edge_load_word(record, 4 * P300EDGE_SHIFT);
    P300EDGE_UNROLL
    for (int t = 0; t < count; t++) q[t] = p300edge_narrow(p300edge_times(sums[t], scale), shift);
}
