/* Convolution in AVX2 or NEON. A tile is one dot product for each lane: several outputs at one
 * position, or if there are few outputs, all of them at several. conv.h describes the layer. */
#include "simd.h"

/* Adds `count` inputs of each window, a vector at most. Lanes that stick out repeat the last.
 * A short vector reads on past its inputs or int8 weights, and takes zeros for those weights. */
P300EDGE_INLINE void p300edge_conv_vector(const p300edge_conv_layer *layer, p300edge_sums *sums,
                                          int across, const int8_t *x, const int8_t *weights,
                                          int count)
{
    const int row_bytes = layer->runs * layer->words * P300EDGE_GROUP_BYTES(layer);
    P300EDGE_UNROLL
    for (int lane = 0; lane < P300EDGE_LANES; lane++) {
        const int t = P300EDGE_MIN(lane / across, layer->positions - 1);
        const int8_t *weight = weights + P300EDGE_MIN(lane % across, layer->outputs - 1) * row_bytes;
        p300edge_pairs w;
        if (layer->wide) {
            w = p300edge_load_pairs(weight, count);
        } else {
            int8_t bytes[2 * P300EDGE_LANES] = {0};
            __builtin_memcpy(bytes, weight, (unsigned)count);
            w = p300edge_load_bytes(bytes, 0);
        }
        sums[lane] =
            p300edge_accumulate(sums[lane], p300edge_load_bytes(x + t * layer->hop, layer->wide), w);
    }
}

P300EDGE_INLINE uint64_t p300edge_conv_tile(const p300edge_conv_layer *layer, int across,
                                            const int8_t *x, const int8_t *weight,
                                            const p300edge_lanes *record)
{
    const int vector = 2 * P300EDGE_LANES, size = layer->wide ? 2 : 1;
    const int inputs = 4 * layer->words, rest = inputs % vector;
    p300edge_sums sums[P300EDGE_LANES];
    P300EDGE_UNROLL
    for (int lane = 0; lane < P300EDGE_LANES; lane++) sums[lane] = p300edge_no_sums();
    P300EDGE_ROLLED
    for (int run = 0; run < layer->runs; run++, x += layer->run_step, weight += size * inputs) {
        int i = 0;
        P300EDGE_ROLLED
        for (; i < inputs - rest; i += vector)
            p300edge_conv_vector(layer, sums, across, x + i, weight + size * i, vector);
        if (rest) p300edge_conv_vector(layer, sums, across, x + i, weight + size * i, rest);
    }
    const p300edge_lanes totals = p300edge_totals(sums);
    return p300edge_requantize_lanes(layer->wide ? totals : p300edge_doubled(totals), record);
}

P300EDGE_INLINE void p300edge_conv_windows(const p300edge_conv_layer *layer, const int8_t *x,
                                           int8_t *y, const int8_t *weight,
                                           const int32_t *rescale, const int8_t *table)
{
    const int outputs = layer->outputs;
    const int across = outputs > 4 ? P300EDGE_LANES : outputs > 2 ? 4 : outputs;
    const int tile_outputs = P300EDGE_MIN(across, outputs);
    const int tile_positions = P300EDGE_MIN(P300EDGE_LANES / across, layer->positions);
    const int row_bytes = layer->runs * layer->words * P300EDGE_GROUP_BYTES(layer);
    const int groups = (outputs + across - 1) / across;
    p300edge_lanes records[P300EDGE_MOST_OUTPUTS / P300EDGE_LANES + 1][P300EDGE_RECORD];
    /* A last tile that would stick out is moved back, and repeats some work. */
    P300EDGE_ROLLED
    for (int group = 0; group < groups; group++) {
        const int o = P300EDGE_MIN(group * across, outputs - tile_outputs);
        p300edge_load_records(records[group], rescale + o * P300EDGE_RECORD, outputs, across - 1);
    }
    P300EDGE_ROLLED
    for (int t = 0; t < layer->positions; t += tile_positions) {
        t = P300EDGE_MIN(t, layer->positions - tile_positions);
        P300EDGE_ROLLED
        for (int group = 0; group < groups; group++) {
            const int o = P300EDGE_MIN(group * across, outputs - tile_outputs);
            const uint64_t bytes = p300edge_conv_tile(layer, across, x + t * layer->hop,
                                                      weight + o * row_bytes, records[group]);
            if (across == outputs) {
                p300edge_store_bytes(y + t * outputs, bytes, tile_positions * outputs);
                continue;
            }
            for (int i = 0; i < tile_positions; i++)
                p300edge_store_bytes(y + (t + i) * outputs + o, bytes >> 8 * i * across,
                                     tile_outputs);
        }
    }
    for (int i = 0; layer->has_table && i < layer->positions * outputs; i++) {
        P300EDGE_PIN(table); /* no vector instruction looks up 256 entries any faster */
        y[i] = table[y[i]];
    }
}
