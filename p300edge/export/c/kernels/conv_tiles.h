/* Covers a convolution's output with tiles, for the DSP and RV32 kernels. */

P300EDGE_INLINE void p300edge_conv_tile(const p300edge_conv_layer *layer, const int8_t *x,
                                        int skipped, int8_t *y, const int8_t *weight,
                                        const int32_t *rescale, const int8_t *table);

/* The words at the start of position t's window that a tile may skip, since they are padding: whole
 * turns of its loop, and never the last. In a short causal layer they are much of the work. */
P300EDGE_INLINE int p300edge_conv_skipped(const p300edge_conv_layer *layer,
                                          const p300edge_tile *tile, int t)
{
    const int padding = layer->before - t * layer->hop;
    if (tile->positions > 1 || layer->runs > 1 || !layer->before || padding < 0) return 0;
    const int words = (int)P300EDGE_MIN((unsigned)padding / 4, layer->words - 1u);
    return words / tile->unroll * tile->unroll;
}

/* A last tile that would stick out is moved back, and repeats some work. */
P300EDGE_INLINE void p300edge_conv_tiles(const p300edge_conv_layer *layer,
                                         const p300edge_tile *tile, const int8_t *x, int8_t *y,
                                         const int8_t *weight, const int32_t *rescale,
                                         const int8_t *table)
{
    const int row_bytes = layer->runs * layer->words * P300EDGE_GROUP_BYTES(layer);
    const int block = tile->positions * tile->spacing;
    P300EDGE_ROLLED
    for (int start = 0; start < layer->positions; start += block) {
        if (layer->positions == 2 * block) P300EDGE_PIN(start); /* one copy of the code */
        if (layer->positions % block) start = P300EDGE_MIN(start, layer->positions - block);
        P300EDGE_ROLLED
        for (int phase = 0; phase < tile->spacing; phase++) {
            if (tile->spacing > 1) P300EDGE_PIN(phase);
            const int t = start + phase, skipped = p300edge_conv_skipped(layer, tile, t);
            P300EDGE_ROLLED
            for (int o = 0; o < layer->outputs; o += tile->outputs) {
                if (layer->outputs > tile->outputs) P300EDGE_PIN(o);
                if (layer->outputs % tile->outputs)
                    o = P300EDGE_MIN(o, layer->outputs - tile->outputs);
                p300edge_conv_tile(layer, x + t * layer->hop, skipped, y + t * layer->outputs + o,
                                   weight + o * row_bytes, rescale + o * P300EDGE_RECORD, table);
            }
        }
    }
}
