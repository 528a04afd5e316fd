/* The plain twin of the depthwise kernels. depthwise.h describes the layer. */

P300EDGE_INLINE void p300edge_gather(const p300edge_depthwise_layer *layer, const int8_t *x,
                                     p300edge_sample *row)
{
    for (int t = 0; t < layer->samples; t++) row[t] = x[t * layer->channels];
}

/* Filters the row into outputs that lie `step` bytes apart. */
P300EDGE_INLINE void p300edge_filter_row(const p300edge_depthwise_layer *layer, int8_t *scratch,
                                         int8_t *y, int step, const int16_t *weight,
                                         const int32_t *record)
{
    const p300edge_sample *row = (const p300edge_sample *)(void *)scratch;
    for (int t = 0; t < layer->positions; t++, row += layer->stride) {
        uint32_t sum = (uint32_t)record[P300EDGE_BIAS];
        for (int k = 0; k < layer->taps; k++) sum += (uint32_t)(row[k] * weight[k]);
        y[t * step] = (int8_t)p300edge_requantize(sum, record);
    }
}
