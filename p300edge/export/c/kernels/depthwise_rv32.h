/* Depthwise convolution for RISC-V. depthwise.h describes the layer. */
#include "rv32.h"

#define P300EDGE_ROW_TILE(layer) ((layer)->rv32_tile)
#define P300EDGE_MOST_SLIDING_TAPS 16

P300EDGE_INLINE void p300edge_gather(const p300edge_depthwise_layer *layer, const int8_t *x,
                                     p300edge_sample *row)
{
    const p300edge_sample *const end = row + (layer->samples & ~15);
    if (layer->samples >= 16) {
        P300EDGE_ROLLED
        do {
            P300EDGE_PIN(x);
            P300EDGE_PIN(row);
            P300EDGE_UNROLL
            for (int t = 0; t < 16; t++) row[t] = x[t * layer->channels];
            x += 16 * layer->channels;
            row += 16;
        } while (row != end);
    }
    P300EDGE_UNROLL
    for (int t = 0; t < (layer->samples & 15); t++) row[t] = x[t * layer->channels];
}

P300EDGE_INLINE const int16_t *p300edge_row_weights(const p300edge_depthwise_layer *layer,
                                                    int8_t *scratch, const int16_t *weight)
{
    (void)layer;
    (void)scratch;
    return weight;
}

/* Adds `count` phases to a tile's sums. A phase is `taps` taps that lie a stride apart. */
P300EDGE_INLINE void p300edge_filter_phases(uint32_t *sums, int positions, int count, int taps,
                                            int stride, const p300edge_sample *x,
                                            const int16_t *weight)
{
    const int16_t *const end = weight + count;
    if (!count || !taps) return;
    P300EDGE_ROLLED
    do {
        P300EDGE_PIN(x);
        P300EDGE_PIN(weight);
        p300edge_slide(sums, positions, taps, stride, x++, 1, weight++, 1);
    } while (count > 1 && weight != end);
}

/* Adds to the sums of `count` neighbouring positions. */
P300EDGE_INLINE void p300edge_filter_tile(const p300edge_depthwise_layer *layer, int count,
                                          uint32_t *sums, const p300edge_sample *x, int filled,
                                          const int16_t *weight)
{
    const int stride = layer->stride, stretch = P300EDGE_MOST_SLIDING_TAPS * stride;
    const int rest = layer->taps % stretch, whole = rest - rest % stride;
    (void)filled;
    P300EDGE_ROLLED
    for (int turns = layer->taps / stretch; turns > 0; turns--, x += stretch, weight += stretch) {
        if (layer->taps >= 2 * stretch) P300EDGE_PIN(turns);
        p300edge_filter_phases(sums, count, stride, P300EDGE_MOST_SLIDING_TAPS, stride, x, weight);
    }
    p300edge_filter_phases(sums, count, stride, whole / stride, stride, x, weight);
    p300edge_filter_phases(sums, count, rest - whole, 1, stride, x + whole, weight + whole);
}

/* Rescales the sums to int8. */
P300EDGE_INLINE void p300edge_finish_tile(int count, const uint32_t *sums, int32_t *q,
                                          const int32_t *record)
{
    const p300edge_factors scale = p300edge_factors_of(record);
    P300EDGE_UNROLL
    for (int t = 0; t < count; t++) q[t] = p300edge_rescale(sums[t], scale);
}
