/* The plain twin of the depthwise kernels. depthwise.h describes the layer. */
#include "plain.h"

P300EDGE_INLINE void p300edge_gather(const p300edge_depthwise_layer *layer, const int8_t *x,
                                     p300edge_sample *row)
{
    for (const p300edge_sample *const end = row + (layer->samples & ~7); row != end; row += 8) {
        P300EDGE_IN_ORDER(x);
        P300EDGE_IN_ORDER(row);
        P300EDGE_UNROLL
        for (int t = 0; t < 8; t++) row[t] = (int16_t)p300edge_int8_at(x, t * layer->channels);
        x += 8 * layer->channels;
    }
    for (int t = 0; t < (layer->samples & 7); t++) row[t] = x[t * layer->channels];
}

/* Adds `taps` taps, at most 16, to the sums of neighbouring positions. */
P300EDGE_INLINE void p300edge_filter_taps(uint32_t *sums, int tile, int stride, int taps,
                                          const p300edge_sample *x, const int16_t *weight)
{
    int32_t held[P300EDGE_PLAIN_TILE]; /* with a stride of 1, each sample is loaded once */
    P300EDGE_UNROLL
    for (int k = 0; k < taps; k++) {
        const int32_t w = p300edge_int16_at(weight, k);
        P300EDGE_UNROLL
        for (int t = 0; t < tile; t++) {
            const int is_held = stride == 1 && k > 0 && t + 1 < tile;
            held[t] = is_held ? held[t + 1] : p300edge_int16_at(x, t * stride + k);
            sums[t] += (uint32_t)(held[t] * w);
            P300EDGE_IN_ORDER(sums[t]);
        }
    }
}

/* Filters the row into outputs that lie `step` bytes apart. */
P300EDGE_INLINE void p300edge_filter_row(const p300edge_depthwise_layer *layer, int8_t *scratch,
                                         int8_t *y, int step, const int16_t *weight,
                                         const int32_t *record)
{
    const int tile = P300EDGE_MIN(P300EDGE_PLAIN_TILE, layer->positions);
    const int looped = layer->taps <= 16 ? 0 : layer->taps & ~15;
    for (int start = 0; start < layer->positions; start += tile) {
        start = P300EDGE_MIN(start, layer->positions - tile); /* the last tile is moved back */
        const p300edge_sample *x = (const p300edge_sample *)(void *)scratch + start * layer->stride;
        const int16_t *w = weight;
        uint32_t sums[P300EDGE_PLAIN_TILE];
        P300EDGE_UNROLL
        for (int t = 0; t < tile; t++) sums[t] = (uint32_t)record[P300EDGE_BIAS];
        P300EDGE_ROLLED
        for (; w != weight + looped; w += 16, x += 16) {
            P300EDGE_IN_ORDER(x);
            p300edge_filter_taps(sums, tile, layer->stride, 16, x, w);
        }
        P300EDGE_IN_ORDER(x);
        p300edge_filter_taps(sums, tile, layer->stride, layer->taps - looped, x, w);
        P300EDGE_UNROLL
        for (int t = 0; t < tile; t++)
            y[(start + t) * step] = (int8_t)p300edge_requantize(sums[t], record);
    }
}
