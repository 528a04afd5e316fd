/* The plain twin of the depthwise kernels. depthwise.h describes the layer. */
#include "plain.h"

#define P300EDGE_ROW_TILE(layer) P300EDGE_PLAIN_TILE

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

P300EDGE_INLINE const int16_t *p300edge_row_weights(const p300edge_depthwise_layer *layer,
                                                    int8_t *scratch, const int16_t *weight)
{
    (void)layer;
    (void)scratch;
    return weight;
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

/* Adds to the sums of `count` neighbouring positions. */
P300EDGE_INLINE void p300edge_filter_tile(const p300edge_depthwise_layer *layer, int count,
                                          uint32_t *sums, const p300edge_sample *x, int filled,
                                          const int16_t *weight)
{
    const int looped = layer->taps <= 16 ? 0 : layer->taps & ~15;
    (void)filled;
    P300EDGE_ROLLED
    for (const int16_t *const end = weight + looped; weight != end; weight += 16, x += 16) {
        P300EDGE_IN_ORDER(x);
        p300edge_filter_taps(sums, count, layer->stride, 16, x, weight);
    }
    P300EDGE_IN_ORDER(x);
    p300edge_filter_taps(sums, count, layer->stride, layer->taps - looped, x, weight);
}

/* Rescales the sums to int8. */
P300EDGE_INLINE void p300edge_finish_tile(int count, const uint32_t *sums, int32_t *q,
                                          const int32_t *record)
{
    P300EDGE_UNROLL
    for (int t = 0; t < count; t++) q[t] = p300edge_requantize(sums[t], record);
}
