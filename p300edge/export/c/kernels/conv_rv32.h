/* Convolution for RISC-V, which has no vectors or dual multiplies but 31 registers: a large tile of
 * sums leaves little beside a multiply and an add for each product. conv.h describes the layer. */
#include "conv_tiles.h"
#include "rv32.h"

#define P300EDGE_TILE 20 /* the most sums of a tile, which lie [outputs][positions] */

/* Which input of a run has the weight that is stored i-th. */
P300EDGE_INLINE int p300edge_conv_input(const p300edge_conv_layer *layer, int i)
{
    return layer->wide ? (i & ~3) | (i & 1) << 1 | (i & 2) >> 1 : i;
}

/* One weight of each output. The shorter side of the tile is held, and the other passes by. */
P300EDGE_INLINE void p300edge_conv_products(const p300edge_conv_layer *layer, uint32_t *sums,
                                            const int8_t *x, const int8_t *weight, int i)
{
    const int outputs = layer->rv32.outputs, positions = layer->rv32.positions;
    const int holds_inputs = positions <= outputs, period = layer->hop * layer->rv32.spacing;
    int32_t inputs[P300EDGE_TILE], weights[P300EDGE_TILE];
    P300EDGE_UNROLL
    for (int n = 0; n < outputs * positions; n++) {
        const int o = holds_inputs ? n / positions : n % outputs;
        const int t = holds_inputs ? n % positions : n / outputs;
        if (o == 0) inputs[t] = p300edge_load(x, t * period + p300edge_conv_input(layer, i), 0);
        if (t == 0)
            weights[o] = p300edge_load(weight, 4 * o * layer->runs * layer->words + i, layer->wide);
        p300edge_accumulate(&sums[o * positions + t], inputs[t], weights[o]);
    }
}

/* Whole windows, of which the inputs beyond the last whole period do not slide. */
P300EDGE_INLINE void p300edge_conv_sliding(const p300edge_conv_layer *layer, uint32_t *sums,
                                           const int8_t *x, const int8_t *weight)
{
    const int period = layer->hop * layer->rv32.spacing, size = 1 + layer->wide;
    P300EDGE_ROLLED
    for (int i = 0; i < period; i++) {
        P300EDGE_PIN(i);
        p300edge_slide(sums, layer->rv32.positions, layer->rv32.taps, period,
                       x + p300edge_conv_input(layer, i), 0, weight + size * i, layer->wide);
    }
    P300EDGE_ROLLED
    for (int i = period * layer->rv32.taps; i < 4 * layer->words; i++) {
        P300EDGE_PIN(i);
        const int8_t *const input = x + p300edge_conv_input(layer, i);
        p300edge_conv_products(layer, sums, input, weight + size * i, 0);
    }
}

/* The first `skipped` words of the window are padding. */
P300EDGE_INLINE void p300edge_conv_tile(const p300edge_conv_layer *layer, const int8_t *x,
                                        int skipped, int8_t *y, const int8_t *weight,
                                        const int32_t *rescale, const int8_t *table)
{
    const p300edge_tile *tile = &layer->rv32;
    const int positions = tile->positions, runs = tile->taps ? 0 : layer->runs;
    uint32_t sums[P300EDGE_TILE];
    P300EDGE_PIN(rescale);
    P300EDGE_UNROLL
    for (int o = 0; o < tile->outputs; o++) {
        const int32_t bias = rescale[o * P300EDGE_RECORD + P300EDGE_BIAS] >> !layer->wide;
        P300EDGE_UNROLL
        for (int t = 0; t < positions; t++) sums[o * positions + t] = (uint32_t)bias;
    }
    if (tile->taps) p300edge_conv_sliding(layer, sums, x, weight);
    weight += P300EDGE_GROUP_BYTES(layer) * skipped;
    P300EDGE_ROLLED
    for (int run = 0; run < runs; run++) {
        const int8_t *from = x + run * layer->run_step, *const end = from + 4 * layer->words;
        from += 4 * skipped;
        if (runs > 1) P300EDGE_PIN(run);
        P300EDGE_ROLLED
        do {
            P300EDGE_PIN(from);
            P300EDGE_PIN(weight);
            P300EDGE_UNROLL
            for (int i = 0; i < 4 * tile->unroll; i++)
                p300edge_conv_products(layer, sums, from, weight, i);
            from += 4 * tile->unroll;
            weight += P300EDGE_GROUP_BYTES(layer) * tile->unroll;
        } while (tile->unroll < layer->words && from != end);
    }
    P300EDGE_PIN(y);
    if (layer->has_table) P300EDGE_PIN(table);
    P300EDGE_UNROLL
    for (int o = 0; o < tile->outputs; o++) {
        const p300edge_factors scale = p300edge_factors_of(rescale + o * P300EDGE_RECORD);
        P300EDGE_UNROLL
        for (int t = 0; t < positions; t++) {
            const int32_t q = p300edge_rescale(sums[o * positions + t] << !layer->wide, scale);
            y[t * tile->spacing * layer->outputs + o] = layer->has_table ? table[q] : (int8_t)q;
        }
    }
}

P300EDGE_INLINE void p300edge_conv_windows(const p300edge_conv_layer *layer, const int8_t *x,
                                           int8_t *y, const int8_t *weight,
                                           const int32_t *rescale, const int8_t *table)
{
    p300edge_conv_tiles(layer, &layer->rv32, x, y, weight, rescale, table);
}
