/* Depthwise convolution in AVX2 or NEON, with an output in each lane. depthwise.h describes the
 * layer. */
#include "simd.h"

/* pairs[i] gets steps i * every and the one after it of the padded input, for each lane's channel. */
P300EDGE_INLINE void p300edge_gather_pairs(const p300edge_depthwise_layer *layer,
                                           p300edge_pairs *pairs, int count, int every,
                                           const int8_t *x, const int8_t *column)
{
    static const int8_t zeros[8] = {0};
    const int step = layer->channels;
    const unsigned samples = (unsigned)layer->samples;
    P300EDGE_ROLLED
    for (int i = 0, t = -layer->before; i < count; i++, t += every) {
        if ((unsigned)t < samples - 1) {
            pairs[i] = p300edge_zip(x + t * step, x + (t + 1) * step, column);
        } else {
            pairs[i] = p300edge_zip((unsigned)t < samples ? x + t * step : zeros,
                                    t == -1 ? x : zeros, column);
        }
    }
}

P300EDGE_INLINE void p300edge_depthwise(const p300edge_depthwise_layer *layer, const int8_t *x,
                                        int8_t *y, int8_t *scratch, const int16_t *weight,
                                        const int32_t *rescale, const int8_t *table)
{
    const int outputs = layer->pool.channels, words = (layer->taps + 1) / 2;
    const int every = layer->stride % 2 ? 1 : 2, hop = layer->stride / every;
    const int tile = P300EDGE_MIN(4, layer->positions);
    const int pooled = layer->pool.has_table || layer->pool.positions != layer->positions;
    p300edge_pairs pairs[P300EDGE_LONGEST_ROW], weights[P300EDGE_MOST_TAPS / 2 + 1];
    int8_t lines[P300EDGE_LONGEST_ROW * P300EDGE_LANES];
    (void)scratch;
    P300EDGE_ROLLED
    for (int o = 0; o < outputs; o += P300EDGE_LANES) {
        const int lanes = outputs % P300EDGE_LANES ? P300EDGE_MIN(P300EDGE_LANES, outputs - o)
                                                   : P300EDGE_LANES;
        int8_t column[8];
        for (int i = 0; i < 8; i++)
            column[i] = (int8_t)((o % layer->multiplier + i) / layer->multiplier);
        p300edge_gather_pairs(layer, pairs, (layer->positions - 1) * hop + (words - 1) * 2 / every + 1,
                              every, x + o / layer->multiplier, column);
        P300EDGE_ROLLED
        for (int k = 0; k < words; k++) {
            int16_t taps[2 * P300EDGE_LANES];
            for (int i = 0; i < P300EDGE_LANES; i++) {
                const int row = o + P300EDGE_MIN(i, lanes - 1);
                __builtin_memcpy(taps + 2 * i, weight + 2 * (row * layer->words + k), 4);
            }
            weights[k] = p300edge_load_pairs(taps, 2 * P300EDGE_LANES);
        }
        p300edge_lanes record[P300EDGE_RECORD];
        p300edge_load_records(record, rescale + o * P300EDGE_RECORD, lanes, P300EDGE_LANES - 1);
        P300EDGE_ROLLED
        for (int t = 0; t < layer->positions; t += tile) {
            p300edge_sums sums[4];
            t = P300EDGE_MIN(t, layer->positions - tile);
            P300EDGE_UNROLL
            for (int i = 0; i < tile; i++) sums[i] = p300edge_no_sums();
            for (int k = 0; k < words; k++) {
                P300EDGE_UNROLL
                for (int i = 0; i < tile; i++)
                    sums[i] = p300edge_accumulate(sums[i], pairs[(t + i) * hop + k * 2 / every],
                                                  weights[k]);
            }
            P300EDGE_UNROLL
            for (int i = 0; i < tile; i++) {
                const uint64_t bytes = p300edge_requantize_lanes(p300edge_by_lane(sums[i]), record);
                if (pooled) p300edge_store_bytes(lines + (t + i) * P300EDGE_LANES, bytes, P300EDGE_LANES);
                else p300edge_store_bytes(y + (t + i) * outputs + o, bytes, lanes);
            }
        }
        P300EDGE_ROLLED
        for (int i = 0; pooled && i < lanes; i++)
            p300edge_pool_channel(&layer->pool, lines + i, P300EDGE_LANES, y + o + i, table);
    }
}
