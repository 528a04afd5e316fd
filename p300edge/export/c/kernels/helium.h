/* What the Helium kernels share, for the Cortex-M52, M55 and M85.
 *
 * One instruction multiplies sixteen int8 and adds them up, so weights are narrowed to int8 as they
 * are loaded. Four such sums, of one output at four positions, are then rescaled as a vector.
 * Unlike those of the other kernels, these sums are not doubled.
 *
 * The instructions are written out, because GCC 12 miscompiles some of arm_mve.h (vidupq, and
 * constant predicates). None is predicated: spare lanes repeat the last one.
 */
#ifndef P300EDGE_HELIUM_H
#define P300EDGE_HELIUM_H

#include "common.h"

/* Four int32, unless a function says that they stand for eight int16 or sixteen int8. */
typedef int32_t p300edge_vector __attribute__((vector_size(16)));

/* Defines a function of a vector and another vector or a word, or of a vector alone. */
#define P300EDGE_OF_VECTORS(name, instruction)                                                     \
    P300EDGE_INLINE p300edge_vector name(p300edge_vector a, p300edge_vector b)                     \
    {                                                                                              \
        __asm__(instruction " %q0, %q1, %q2" : "=w"(a) : "w"(a), "w"(b));                          \
        return a;                                                                                  \
    }
#define P300EDGE_WITH_WORD(name, instructions)                                                     \
    P300EDGE_INLINE p300edge_vector name(p300edge_vector a, int32_t b)                             \
    {                                                                                              \
        __asm__(instructions : "+w"(a) : "r"(b));                                                  \
        return a;                                                                                  \
    }
#define P300EDGE_OF_VECTOR(name, instructions)                                                     \
    P300EDGE_INLINE p300edge_vector name(p300edge_vector a)                                        \
    {                                                                                              \
        __asm__(instructions : "=w"(a) : "w"(a));                                                  \
        return a;                                                                                  \
    }

P300EDGE_OF_VECTORS(p300edge_plus, "vadd.i32")
P300EDGE_OF_VECTORS(p300edge_larger, "vmax.s32")
P300EDGE_OF_VECTORS(p300edge_masked, "vand")
P300EDGE_WITH_WORD(p300edge_plus_word, "vadd.i32 %q0, %q0, %1")
P300EDGE_WITH_WORD(p300edge_times_word, "vmul.i32 %q0, %q0, %1")
P300EDGE_WITH_WORD(p300edge_times_q31, "vqrdmulh.s32 %q0, %q0, %1") /* rounds half up */
P300EDGE_WITH_WORD(p300edge_shifted_left, "vrshl.s32 %q0, %1")      /* and so does this */
P300EDGE_OF_VECTOR(p300edge_signs, "vshr.s32 %q0, %q1, #31")
P300EDGE_OF_VECTOR(p300edge_saturated, "vqshl.s32 %q0, %q1, #24\n\tvshr.s32 %q0, %q0, #24")

#define P300EDGE_MOST_OFFSET 127 /* that a load can add for itself */

/* Sixteen bytes, at any address. */
P300EDGE_INLINE p300edge_vector p300edge_load_vector(const void *base, int offset)
{
    p300edge_vector bytes;
#ifdef __OPTIMIZE__
    if (__builtin_constant_p(offset) && offset <= P300EDGE_MOST_OFFSET) {
        __asm__ volatile("vldrb.u8 %q0, [%1, %2]"
                         : "=w"(bytes)
                         : "r"(base), "i"(offset)
                         : "memory");
        return bytes;
    }
#endif
    __asm__ volatile("vldrb.u8 %q0, [%1]"
                     : "=w"(bytes)
                     : "r"((const int8_t *)base + offset)
                     : "memory");
    return bytes;
}

/* The offsets of `count` values that lie `step` bytes apart. */
P300EDGE_INLINE p300edge_vector p300edge_offsets(int step, int count)
{
    const p300edge_vector offsets = {0, P300EDGE_MIN(1, count - 1) * step,
                                     P300EDGE_MIN(2, count - 1) * step,
                                     P300EDGE_MIN(3, count - 1) * step};
    return offsets;
}

/* An int8 for each lane. Offsets may be negative, as into a table that is given by its middle. */
P300EDGE_INLINE p300edge_vector p300edge_load_lanes(const int8_t *base, p300edge_vector offsets)
{
    p300edge_vector lanes;
    __asm__ volatile("vldrb.s32 %q0, [%1, %q2]"
                     : "=&w"(lanes)
                     : "r"(base), "w"(offsets)
                     : "memory");
    return lanes;
}

/* The low bytes of `count` lanes, `step` bytes apart. */
P300EDGE_INLINE void p300edge_store_lanes(int8_t *y, int step, p300edge_vector lanes, int count)
{
    if (step == 1 && count == 4)
        __asm__ volatile("vstrb.32 %q0, [%1]" : : "w"(lanes), "l"(y) : "memory");
    else
        __asm__ volatile("vstrb.32 %q0, [%1, %q2]"
                         :
                         : "w"(lanes), "r"(y), "w"(p300edge_offsets(step, count))
                         : "memory");
}

/* How weights are stored: as int8, as doubled int16, or so with the middle two of four swapped. */
enum { P300EDGE_BYTES, P300EDGE_DOUBLED, P300EDGE_SWAPPED };

#define P300EDGE_HALVE_AND_ZIP "\n\tvshr.s16 %q0, q2, #1\n\tvshrnt.i16 %q0, q3, #1"
#define P300EDGE_Q2_AND_Q3 "d4", "d5", "d6", "d7"

/* Word i of a vector whose first `count` bytes are ones. It is an even number. */
P300EDGE_INLINE int32_t p300edge_mask_word(int i, int count)
{
    return count >= 4 * i + 4 ? -1 : count > 4 * i ? 0xFFFF : 0;
}

/* Word i of the byte offsets, as int16, of the even ones among `count` wide weights. */
P300EDGE_INLINE int32_t p300edge_even_offsets(int i, int count, int layout)
{
    const int next = layout == P300EDGE_DOUBLED ? 4 : 2;
    return (8 * i | (8 * i + next) << 16) & p300edge_mask_word(i, count);
}

/* The next sixteen weights as int8; or if the even number `count` is less, so many and then zeros.
 * Rows of int8 may be read past their end: the records follow them in the blob. */
P300EDGE_INLINE p300edge_vector p300edge_narrow_weights(const void *weight, int count, int layout)
{
    const p300edge_vector mask = {p300edge_mask_word(0, count), p300edge_mask_word(1, count),
                                  p300edge_mask_word(2, count), p300edge_mask_word(3, count)};
    const p300edge_vector even = {
        p300edge_even_offsets(0, count, layout), p300edge_even_offsets(1, count, layout),
        p300edge_even_offsets(2, count, layout), p300edge_even_offsets(3, count, layout)};
    const int8_t *const odd = (const int8_t *)weight + (layout == P300EDGE_DOUBLED ? 2 : 4);
    p300edge_vector bytes;
    if (layout == P300EDGE_BYTES)
        bytes = p300edge_load_vector(weight, 0);
    else if (count < 16)
        __asm__ volatile("vldrh.u16 q2, [%1, %q3]\n\tvldrh.u16 q3, [%2, %q3]" P300EDGE_HALVE_AND_ZIP
                         : "=w"(bytes)
                         : "r"(weight), "r"(odd), "w"(even)
                         : P300EDGE_Q2_AND_Q3, "memory");
    else if (layout == P300EDGE_DOUBLED)
        __asm__ volatile("vld20.16 {q2, q3}, [%1]\n\tvld21.16 {q2, q3}, [%1]" P300EDGE_HALVE_AND_ZIP
                         : "=w"(bytes)
                         : "r"(weight)
                         : P300EDGE_Q2_AND_Q3, "memory");
    else
        __asm__ volatile("vld20.32 {q2, q3}, [%1]\n\tvld21.32 {q2, q3}, [%1]" P300EDGE_HALVE_AND_ZIP
                         : "=w"(bytes)
                         : "r"(weight)
                         : P300EDGE_Q2_AND_Q3, "memory");
    return count < 16 ? p300edge_masked(bytes, mask) : bytes;
}

/* Adds the products of sixteen weights to `count` sums, or starts the sums with them. The inputs
 * lie `offset` bytes on, and `hop` bytes apart. */
P300EDGE_INLINE void p300edge_accumulate(int32_t *sums, int count, int is_first, const int8_t *x,
                                         int offset, int hop, p300edge_vector weights)
{
    P300EDGE_UNROLL
    for (int t = 0; t < count; t++) {
        const p300edge_vector inputs = p300edge_load_vector(x, offset + t * hop);
        if (is_first)
            __asm__ volatile("vmlav.s8 %0, %q1, %q2" : "=Te"(sums[t]) : "w"(inputs), "w"(weights));
        else
            __asm__ volatile("vmlava.s8 %0, %q1, %q2" : "+Te"(sums[t]) : "w"(inputs), "w"(weights));
    }
}

typedef struct {
    int32_t bias, multiplier, left_shift;
} p300edge_factors;

P300EDGE_INLINE p300edge_factors p300edge_factors_of(const int32_t *record)
{
    const p300edge_factors scale = {record[P300EDGE_BIAS] >> 1, record[P300EDGE_MULTIPLIER],
                                  -record[P300EDGE_SHIFT]};
    return scale;
}

/* The twin of p300edge_requantize for `count` sums without their bias. */
P300EDGE_INLINE p300edge_vector p300edge_rescale(const int32_t *sums, int count,
                                                 p300edge_factors scale)
{
    p300edge_vector x;
    __asm__("vmov %q0[2], %q0[0], %1, %3\n\tvmov %q0[3], %q0[1], %2, %4"
            : "=w"(x)
            : "r"(sums[0]), "r"(sums[P300EDGE_MIN(1, count - 1)]),
              "r"(sums[P300EDGE_MIN(2, count - 1)]), "r"(sums[count - 1]));
    x = p300edge_times_q31(p300edge_plus_word(x, scale.bias), scale.multiplier);
    x = p300edge_shifted_left(p300edge_plus(x, p300edge_signs(x)), scale.left_shift);
    return p300edge_saturated(x);
}

#endif
