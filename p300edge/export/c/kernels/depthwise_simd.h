/* Depthwise convolution in AVX2 or NEON, with an output in each lane. depthwise.h describes the
 * layer. */
#include "simd.h"

/* The pairs of samples that start at even steps of the padded input come first, then those at odd
 * steps, which an even stride does not need. A window's pairs are therefore neighbours. */
#define P300EDGE_ODD_PAIRS ((P300EDGE_LONGEST_ROW / 4 + 1) * 2)

/* Gathers the pairs of every other step from `first` on, for the outputs from `o` on. */
P300EDGE_INLINE void p300edge_gather_pairs(const p300edge_depthwise_layer *layer,
                                           p300edge_pairs *pairs, int first, const int8_t *x, int o)
{
    static const int8_t zeros[8] = {0};
    const int step = layer->channels, samples = layer->samples;
    const int end = (layer->positions - 1) * layer->stride + layer->taps - layer->before;
    int8_t column[8];
    P300EDGE_UNROLL
    for (int i = 0; i < 8; i++)
        column[i] = (int8_t)((o % layer->multiplier + i) / layer->multiplier);
    x += o / layer->multiplier;
    const int inner_end = P300EDGE_MIN(samples - 1, end);
    int t = first - layer->before;
    for (; t < P300EDGE_MIN(0, end); t += 2)
        *pairs++ = p300edge_zip(zeros, t == -1 ? x : zeros, column);
    P300EDGE_FOUR_AT_A_TIME
    for (; t < inner_end; t += 2) *pairs++ = p300edge_zip(x + t * step, x + (t + 1) * step, column);
    for (; t < end; t += 2)
        *pairs++ = p300edge_zip(t < samples ? x + t * step : zeros, zeros, column);
}

/* Filters the pairs into rows of `stored` outputs that lie `step` bytes apart. */
P300EDGE_INLINE void p300edge_filter_pairs(const p300edge_depthwise_layer *layer,
                                           const p300edge_pairs *pairs, int8_t *y, int step,
                                           int stored, const p300edge_lanes *weights,
                                           const p300edge_lanes *record)
{
    const int words = (layer->taps + 1) / 2, whole = words - words % P300EDGE_DOT_VECTORS;
    const int tile = P300EDGE_MIN(layer->positions % 5 ? 4 : 5, layer->positions);
    P300EDGE_ROLLED
    for (int t = 0; t < layer->positions; t += tile) {
        p300edge_dot dots[5];
        const p300edge_pairs *windows[5];
        t = P300EDGE_MIN(t, layer->positions - tile); /* the last tile is moved back */
        P300EDGE_UNROLL
        for (int i = 0; i < tile; i++) {
            const int start = (t + i) * layer->stride;
            windows[i] = pairs + (start >> 1) + (start & 1) * P300EDGE_ODD_PAIRS;
            dots[i] = p300edge_no_dot();
        }
        P300EDGE_FOUR_AT_A_TIME
        for (int k = 0; k < whole; k += P300EDGE_DOT_VECTORS) {
            P300EDGE_UNROLL
            for (int i = 0; i < tile; i++)
                dots[i] = p300edge_add_vectors_to_dot(dots[i], windows[i] + k, weights + k,
                                                      P300EDGE_DOT_VECTORS);
        }
        P300EDGE_UNROLL
        for (int i = 0; i < tile; i++) {
            if (whole < words)
                dots[i] =
                    p300edge_add_vectors_to_dot(dots[i], windows[i] + whole, weights + whole, 1);
            const p300edge_lanes sums = p300edge_by_lane(p300edge_dot_sums(dots[i]));
            const uint64_t bytes = p300edge_requantize_lanes(sums, record);
            p300edge_store_bytes(y + (t + i) * step, bytes, stored);
        }
    }
}

/* The twin of p300edge_pool_channel for every lane at once. A comparison gives -1 for true. */
P300EDGE_INLINE void p300edge_pool_lanes(const p300edge_pool_layer *layer, const int8_t *x,
                                         int8_t *y, int lanes)
{
    typedef int32_t vector __attribute__((vector_size(4 * P300EDGE_LANES)));
    typedef uint32_t natural __attribute__((vector_size(4 * P300EDGE_LANES)));
    const int size = layer->size;
    P300EDGE_ROLLED
    for (int t = 0; t < layer->positions; t++, x += layer->stride * P300EDGE_LANES) {
        vector total = (vector)p300edge_load_lanes(x);
        P300EDGE_FOUR_AT_A_TIME
        for (int k = 1; k < size; k++) {
            const vector value = (vector)p300edge_load_lanes(x + k * P300EDGE_LANES);
            total += layer->is_max ? (value - total) & (value > total) : value;
        }
        if (!layer->is_max && size > 1) {
            const vector sign = total >> 31, magnitude = (total ^ sign) - sign + (size >> 1);
            vector q = (vector)((natural)magnitude * (uint32_t)layer->reciprocal >> 24);
            if (size & (size - 1)) q -= magnitude - q * size >= size;
            total = (q ^ sign) - sign;
        }
        p300edge_store_bytes(y + t * layer->channels, p300edge_to_bytes((p300edge_lanes)total),
                             lanes);
    }
}

P300EDGE_INLINE void p300edge_depthwise(const p300edge_depthwise_layer *layer, const int8_t *x,
                                        int8_t *y, int8_t *scratch, const int16_t *weight,
                                        const int32_t *rescale, const int8_t *table)
{
    const int outputs = layer->pool.channels;
    p300edge_pairs pairs[2 * P300EDGE_ODD_PAIRS] __attribute__((aligned(64)));
    p300edge_lanes weights[P300EDGE_MOST_TAPS / 2 + 4], record[P300EDGE_RECORD];
    int8_t lines[P300EDGE_LONGEST_ROW * P300EDGE_LANES + 8];
    (void)scratch;
    P300EDGE_ROLLED
    for (int o = 0; o < outputs; o += P300EDGE_LANES) {
        const int lanes = outputs % P300EDGE_LANES ? P300EDGE_MIN(P300EDGE_LANES, outputs - o)
                                                   : P300EDGE_LANES;
        for (int k = 0; 2 * k < layer->taps; k += 4)
            p300edge_load_columns(weights + k, weight + 2 * (o * layer->words + k),
                                  4 * layer->words, lanes, P300EDGE_LANES - 1);
        p300edge_load_records(record, rescale + o * P300EDGE_RECORD, lanes, P300EDGE_LANES - 1);
        p300edge_gather_pairs(layer, pairs, 0, x, o);
        if (layer->stride % 2) p300edge_gather_pairs(layer, pairs + P300EDGE_ODD_PAIRS, 1, x, o);
        if (!layer->pool.has_table && layer->pool.size * layer->pool.stride == 1) {
            p300edge_filter_pairs(layer, pairs, y + o, outputs, lanes, weights, record);
            continue;
        }
        p300edge_filter_pairs(layer, pairs, lines, P300EDGE_LANES, P300EDGE_LANES, weights, record);
        if (layer->pool.has_table)
            p300edge_look_up(lines, layer->positions * P300EDGE_LANES, table + 128);
        p300edge_pool_lanes(&layer->pool, lines, y + o, lanes);
    }
}
