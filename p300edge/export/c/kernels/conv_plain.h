/* The plain twin of the convolution kernels. conv.h describes the layer. */

/* Adds the products of four inputs and their weights. */
P300EDGE_INLINE uint32_t p300edge_conv_group(const p300edge_conv_layer *layer, const int8_t *x,
                                             const int8_t *weight, uint32_t sum)
{
    const int16_t *wide = (const int16_t *)(const void *)weight;
    P300EDGE_UNROLL
    for (int i = 0; i < 4; i++) {
        sum += (uint32_t)(x[i] * (layer->wide ? wide[(i >> 1) + 2 * (i & 1)] : weight[i]));
        P300EDGE_IN_ORDER(sum);
    }
    return sum;
}

P300EDGE_INLINE void p300edge_conv_windows(const p300edge_conv_layer *layer, const int8_t *x,
                                           int8_t *y, const int8_t *weights,
                                           const int32_t *rescale, const int8_t *table)
{
    for (int t = 0; t < layer->positions; t++, x += layer->hop) {
        const int8_t *weight = weights;
        const int32_t *record = rescale;
        for (int o = 0; o < layer->outputs; o++, record += P300EDGE_RECORD) {
            uint32_t sum = 0;
            for (int run = 0; run < layer->runs; run++) {
                const int8_t *from = x + run * layer->run_step;
                for (int word = 0; word < layer->words; word++) {
                    sum = p300edge_conv_group(layer, from, weight, sum);
                    from += 4;
                    weight += P300EDGE_GROUP_BYTES(layer);
                }
            }
            sum = (layer->wide ? sum : 2 * sum) + (uint32_t)record[P300EDGE_BIAS];
            const int32_t q = p300edge_requantize(sum, record);
            *y++ = layer->has_table ? table[q] : (int8_t)q;
        }
    }
}
