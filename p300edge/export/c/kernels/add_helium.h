/* The sum of two tensors in Helium, four values at a time. add.h describes the layer. */
#include "helium.h"

/* Unlike a convolution's, this shift may be 0. Its negative then has no sign to let through. */
P300EDGE_INLINE p300edge_vector p300edge_add_rescale(p300edge_vector x, p300edge_factors scale)
{
    const int32_t shift = scale.left_shift;
    const p300edge_vector high = p300edge_times_q31(x, scale.multiplier);
    const p300edge_vector shifts = {shift, shift, shift, shift};
    return p300edge_shifted_left(p300edge_plus(high, p300edge_signs(p300edge_masked(high, shifts))),
                                 shift);
}

P300EDGE_INLINE p300edge_vector p300edge_add_input(const int8_t *x, int count,
                                                   p300edge_factors scale)
{
    const p300edge_vector values = p300edge_load_lanes(x, p300edge_offsets(1, count));
    return p300edge_add_rescale(p300edge_times_word(values, 1 << 20), scale);
}

P300EDGE_INLINE void p300edge_add_lanes(const p300edge_add_layer *layer, int count, const int8_t *a,
                                        const int8_t *b, int8_t *y, const p300edge_factors *scales,
                                        const int8_t *table)
{
    const p300edge_vector first = p300edge_add_input(a, count, scales[0]);
    const p300edge_vector sum = p300edge_plus(first, p300edge_add_input(b, count, scales[1]));
    const p300edge_vector q = p300edge_saturated(p300edge_add_rescale(sum, scales[2]));
    p300edge_store_lanes(y, 1, layer->has_table ? p300edge_load_lanes(table, q) : q, count);
}

P300EDGE_INLINE void p300edge_add(const p300edge_add_layer *layer, const int8_t *a, const int8_t *b,
                                  int8_t *y, const int32_t *rescale, const int8_t *table)
{
    const p300edge_factors scales[3] = {p300edge_factors_of(rescale),
                                      p300edge_factors_of(rescale + P300EDGE_RECORD),
                                      p300edge_factors_of(rescale + 2 * P300EDGE_RECORD)};
    if (layer->has_table) table += 128;
    P300EDGE_ROLLED
    for (int i = 4; i <= layer->size; i += 4, a += 4, b += 4, y += 4) {
        P300EDGE_PIN(a);
        p300edge_add_lanes(layer, 4, a, b, y, scales, table);
    }
    if (layer->size % 4) p300edge_add_lanes(layer, layer->size % 4, a, b, y, scales, table);
}
