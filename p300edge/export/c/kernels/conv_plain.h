/* The plain twin of the convolution kernels. conv.h describes the layer. */
#include "plain.h"

/* Adds the products of one run's weights with its inputs at each of `tile` positions. */
P300EDGE_INLINE void p300edge_conv_run(const p300edge_conv_layer *layer, uint32_t *sums, int tile,
                                       const int8_t *x, const int8_t *weight)
{
    const int8_t *const end = weight + layer->words * P300EDGE_GROUP_BYTES(layer);
    const int inputs = layer->words & 1 || !layer->wide ? 4 : layer->words & 2 ? 8 : 16;
    do {
        P300EDGE_IN_ORDER(x);
        P300EDGE_IN_ORDER(weight);
        P300EDGE_UNROLL
        for (int i = 0; i < inputs; i++) {
            const int swapped = (i & ~3) | (i & 1) << 1 | (i & 2) >> 1;
            const int32_t w =
                layer->wide ? p300edge_int16_at(weight, swapped) : p300edge_int8_at(weight, i);
            P300EDGE_UNROLL
            for (int t = 0; t < tile; t++) {
                sums[t] += (uint32_t)(p300edge_int8_at(x, t * layer->hop + i) * w);
                P300EDGE_IN_ORDER(sums[t]);
            }
        }
        x += inputs;
        weight += layer->wide ? 2 * inputs : inputs;
    } while (inputs < 4 * layer->words && weight != end);
}

P300EDGE_INLINE void p300edge_conv_windows(const p300edge_conv_layer *layer, const int8_t *x,
                                           int8_t *y, const int8_t *weights,
                                           const int32_t *rescale, const int8_t *table)
{
    const int tile = P300EDGE_MIN(P300EDGE_PLAIN_TILE, layer->positions);
    for (int start = 0; start < layer->positions; start += tile) {
        start = P300EDGE_MIN(start, layer->positions - tile); /* the last tile is moved back */
        const int8_t *weight = weights, *window = x + start * layer->hop;
        const int32_t *record = rescale;
        for (int o = 0; o < layer->outputs; o++, record += P300EDGE_RECORD) {
            uint32_t sums[P300EDGE_PLAIN_TILE];
            P300EDGE_UNROLL
            for (int t = 0; t < tile; t++)
                sums[t] = (uint32_t)(record[P300EDGE_BIAS] >> !layer->wide);
            P300EDGE_ROLLED
            for (int run = 0; run < layer->runs; run++) {
                p300edge_conv_run(layer, sums, tile, window + run * layer->run_step, weight);
                weight += layer->words * P300EDGE_GROUP_BYTES(layer);
            }
            P300EDGE_UNROLL
            for (int t = 0; t < tile; t++) {
                const int32_t q = p300edge_requantize(sums[t] << !layer->wide, record);
                y[(start + t) * layer->outputs + o] = layer->has_table ? table[q] : (int8_t)q;
            }
        }
    }
}
