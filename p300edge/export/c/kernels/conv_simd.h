/* Convolution in AVX2 or NEON. conv.h describes the layer. */
#include "simd.h"

#define P300EDGE_CHUNK 128 /* short windows that are unpacked at once, before any is overwritten */

/* The lanes of a tile are this many outputs, at as many positions as that leaves room for. */
#define P300EDGE_ACROSS(layer)                                                                     \
    ((layer)->outputs > 4 ? P300EDGE_LANES : (layer)->outputs > 2 ? 4 : (layer)->outputs)

/* Adds `count` inputs of one run to each lane's dot product. Of inputs and weights, the side with
 * fewer vectors is put in the other's order. */
P300EDGE_INLINE void p300edge_conv_vector(const p300edge_conv_layer *layer, p300edge_dot *dots,
                                          int positions, const int8_t *x, const int8_t *weights,
                                          int count)
{
    const int row_bytes = layer->runs * layer->words * P300EDGE_GROUP_BYTES(layer);
    const int across = P300EDGE_ACROSS(layer), swaps_weights = layer->wide && across < positions;
    P300EDGE_UNROLL
    for (int lane = 0; lane < P300EDGE_LANES; lane++) {
        const int t = lane / across, o = lane % across;
        if (t >= positions || o >= layer->outputs) continue;
        dots[lane] = p300edge_add_to_dot(dots[lane], x + t * layer->hop, weights + o * row_bytes,
                                         count, layer->wide, swaps_weights);
    }
}

/* The same for every run. Two are written out, since their inputs may be the same. */
P300EDGE_INLINE void p300edge_conv_runs(const p300edge_conv_layer *layer, p300edge_dot *dots,
                                        int positions, const int8_t *x, const int8_t *weight,
                                        int count)
{
    const int run_bytes = layer->words * P300EDGE_GROUP_BYTES(layer);
    if (layer->runs == 2) {
        p300edge_conv_vector(layer, dots, positions, x, weight, count);
        x += layer->run_step;
        p300edge_conv_vector(layer, dots, positions, x, weight + run_bytes, count);
        return;
    }
    P300EDGE_ROLLED
    for (int run = 0; run < layer->runs; run++, x += layer->run_step, weight += run_bytes)
        p300edge_conv_vector(layer, dots, positions, x, weight, count);
}

/* One dot product for each lane. */
P300EDGE_INLINE uint64_t p300edge_conv_tile(const p300edge_conv_layer *layer, int positions,
                                            const int8_t *x, const int8_t *weight,
                                            const p300edge_lanes *record)
{
    const int size = layer->wide ? 2 : 1, rest = 4 * layer->words % P300EDGE_DOT_INPUTS;
    const int whole = 4 * layer->words - rest;
    p300edge_dot dots[P300EDGE_LANES];
    p300edge_sums sums[P300EDGE_LANES];
    P300EDGE_UNROLL
    for (int lane = 0; lane < P300EDGE_LANES; lane++) dots[lane] = p300edge_no_dot();
    P300EDGE_FOUR_AT_A_TIME
    for (int i = 0; i < whole; i += P300EDGE_DOT_INPUTS)
        p300edge_conv_runs(layer, dots, positions, x + i, weight + size * i, P300EDGE_DOT_INPUTS);
    if (rest) p300edge_conv_runs(layer, dots, positions, x + whole, weight + size * whole, rest);
    P300EDGE_UNROLL
    for (int lane = 0; lane < P300EDGE_LANES; lane++) sums[lane] = p300edge_dot_sums(dots[lane]);
    const p300edge_lanes totals = p300edge_totals(sums);
    return p300edge_requantize_lanes(layer->wide ? totals : p300edge_doubled(totals), record);
}

/* Every output at a tile's positions. A last group of outputs is moved back to fit. */
P300EDGE_INLINE void p300edge_conv_positions(const p300edge_conv_layer *layer, int positions,
                                             const int8_t *x, int8_t *y, const int8_t *weight,
                                             const p300edge_lanes *record)
{
    const int outputs = layer->outputs, across = P300EDGE_ACROSS(layer);
    const int group = P300EDGE_MIN(across, outputs);
    const int row_bytes = layer->runs * layer->words * P300EDGE_GROUP_BYTES(layer);
    P300EDGE_ROLLED
    for (int o = 0; o < outputs; o += group, record += P300EDGE_RECORD) {
        o = P300EDGE_MIN(o, outputs - group);
        const uint64_t bytes =
            p300edge_conv_tile(layer, positions, x, weight + o * row_bytes, record);
        if (across == outputs) p300edge_store_bytes(y, bytes, positions * outputs);
        P300EDGE_UNROLL
        for (int t = 0; t < positions; t++)
            if (across != outputs)
                p300edge_store_bytes(y + t * outputs + o, bytes >> 8 * t * across, group);
    }
}

/* For long windows. */
P300EDGE_INLINE void p300edge_conv_dots(const p300edge_conv_layer *layer, const int8_t *x,
                                        int8_t *y, const int8_t *weight, const int32_t *rescale)
{
    const int outputs = layer->outputs, across = P300EDGE_ACROSS(layer);
    const int group = P300EDGE_MIN(across, outputs), tile = P300EDGE_LANES / across;
    const int tiles = layer->positions / tile;
    p300edge_lanes records[(P300EDGE_MOST_OUTPUTS / P300EDGE_LANES + 1) * P300EDGE_RECORD];
    P300EDGE_ROLLED
    for (int i = 0; i * group < outputs; i++)
        p300edge_load_records(records + i * P300EDGE_RECORD,
                              rescale + P300EDGE_MIN(i * group, outputs - group) * P300EDGE_RECORD,
                              outputs, across - 1);
    P300EDGE_ROLLED
    for (int i = 0; i < tiles; i++, x += tile * layer->hop, y += tile * outputs)
        p300edge_conv_positions(layer, tile, x, y, weight, records);
    if (layer->positions % tile)
        p300edge_conv_positions(layer, layer->positions % tile, x, y, weight, records);
}

/* Up to a vector of outputs at `count` positions, with an output in each lane. The sums are
 * rescaled in a loop of their own, so that those of 2 or 4 outputs fill whole vectors. */
P300EDGE_INLINE void p300edge_conv_lanes(const p300edge_conv_layer *layer, int count,
                                         const int16_t *windows, int8_t *y, const int8_t *weight,
                                         const int32_t *rescale)
{
    const int outputs = layer->outputs, pairs = 2 * layer->words;
    const int lanes = P300EDGE_MIN(P300EDGE_LANES, outputs);
    const int across = lanes & (lanes - 1) ? P300EDGE_LANES : lanes;
    const int tile = P300EDGE_LANES / across;
    p300edge_lanes weights[8], record[P300EDGE_RECORD], totals[P300EDGE_CHUNK];
    P300EDGE_UNROLL
    for (int k = 0; k < pairs; k += 4)
        p300edge_load_columns(weights + k, weight + 4 * k, 4 * pairs, lanes, across - 1);
    for (int t = 0; t < count; t++, windows += 16) {
        p300edge_sums sums = p300edge_no_sums();
        P300EDGE_UNROLL
        for (int k = 0; k < pairs; k++)
            sums = p300edge_accumulate(sums, p300edge_repeat_pair(windows + 2 * k),
                                       (p300edge_pairs)weights[k]);
        const p300edge_lanes total = p300edge_by_lane(sums);
        __builtin_memcpy((int8_t *)totals + 4 * t * across, &total, sizeof total);
    }
    p300edge_load_records(record, rescale, lanes, across - 1);
    for (int i = 0; i < count / tile; i++, y += tile * outputs)
        p300edge_store_bytes(y, p300edge_requantize_lanes(totals[i], record), tile * lanes);
    if (count % tile)
        p300edge_store_bytes(y, p300edge_requantize_lanes(totals[count / tile], record),
                             count % tile * lanes);
}

/* For windows of up to 16 inputs, whose dot products would mostly be spent adding up lanes. */
P300EDGE_INLINE void p300edge_conv_short(const p300edge_conv_layer *layer, const int8_t *x,
                                         int8_t *y, const int8_t *weight, const int32_t *rescale)
{
    const int outputs = layer->outputs, lanes = P300EDGE_MIN(P300EDGE_LANES, outputs);
    int16_t windows[P300EDGE_CHUNK * 16];
    P300EDGE_ROLLED
    for (int start = 0; start < layer->positions; start += P300EDGE_CHUNK) {
        const int count = P300EDGE_MIN(P300EDGE_CHUNK, layer->positions - start);
        for (int t = 0; t < count; t++, x += layer->hop) {
            P300EDGE_UNROLL
            for (int i = 0; i < 4 * layer->words; i += 2 * P300EDGE_LANES) {
                const p300edge_pairs window = p300edge_load_bytes(x + i, 1);
                __builtin_memcpy(windows + 16 * t + i, &window, sizeof window);
            }
        }
        P300EDGE_ROLLED
        for (int o = 0; o < outputs; o += lanes) {
            o = P300EDGE_MIN(o, outputs - lanes);
            p300edge_conv_lanes(layer, count, windows, y + start * outputs + o,
                                weight + 8 * o * layer->words, rescale + o * P300EDGE_RECORD);
        }
    }
}

P300EDGE_INLINE void p300edge_conv_windows(const p300edge_conv_layer *layer, const int8_t *x,
                                           int8_t *y, const int8_t *weight,
                                           const int32_t *rescale, const int8_t *table)
{
    if (layer->holds_window) p300edge_conv_short(layer, x, y, weight, rescale);
    else p300edge_conv_dots(layer, x, y, weight, rescale);
    if (layer->has_table) p300edge_look_up(y, layer->positions * layer->outputs, table);
}
