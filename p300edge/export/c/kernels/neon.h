/* The vector operations of the SIMD kernels, in NEON. avx2.h says what each one does. */
#ifndef P300EDGE_NEON_H
#define P300EDGE_NEON_H

#include <arm_neon.h>

#include "common.h"

#define P300EDGE_LANES 4
typedef int32x4_t p300edge_lanes;
typedef int16x8_t p300edge_pairs;
typedef struct {
    int32x4_t low, high; /* a sum for each int16 */
} p300edge_sums;

P300EDGE_INLINE void p300edge_transpose(p300edge_lanes *columns, const void *const *rows)
{
    int32x4_t words[4];
    P300EDGE_UNROLL
    for (int i = 0; i < 4; i++) words[i] = vreinterpretq_s32_s8(vld1q_s8((const int8_t *)rows[i]));
    const int32x4x2_t even = vzipq_s32(words[0], words[2]), odd = vzipq_s32(words[1], words[3]);
    P300EDGE_UNROLL
    for (int k = 0; k < 4; k++)
        columns[k] = vzipq_s32(even.val[k >> 1], odd.val[k >> 1]).val[k & 1];
}

P300EDGE_INLINE p300edge_lanes p300edge_load_lanes(const int8_t *x)
{
    return vmovl_s16(vget_low_s16(vmovl_s8(vld1_s8(x))));
}

P300EDGE_INLINE p300edge_pairs p300edge_load_pairs(const void *x, int count)
{
    int16x8_t pairs = vdupq_n_s16(0);
    __builtin_memcpy(&pairs, x, 2 * (unsigned)count);
    return pairs;
}

P300EDGE_INLINE p300edge_pairs p300edge_load_bytes(const int8_t *x, int swapped)
{
    const int8x8_t bytes = vld1_s8(x);
    return vmovl_s8(swapped ? vtbl1_s8(bytes, vcreate_s8(0x0705060403010200)) : bytes);
}

P300EDGE_INLINE p300edge_pairs p300edge_swap_middles(p300edge_pairs x)
{
    const int16x8x2_t apart = vuzpq_s16(x, x);
    const int32x4_t even = vreinterpretq_s32_s16(apart.val[0]);
    return vreinterpretq_s16_s32(vzipq_s32(even, vreinterpretq_s32_s16(apart.val[1])).val[0]);
}

P300EDGE_INLINE p300edge_pairs p300edge_zip(const int8_t *first, const int8_t *second,
                                            const int8_t *column)
{
    const int8x8_t at = vld1_s8(column);
    const int8x8_t a = vtbl1_s8(vld1_s8(first), at), b = vtbl1_s8(vld1_s8(second), at);
    return vmovl_s8(vzip_s8(a, b).val[0]);
}

P300EDGE_INLINE p300edge_pairs p300edge_repeat_pair(const int16_t *x)
{
    int32_t pair;
    __builtin_memcpy(&pair, x, 4);
    return vreinterpretq_s16_s32(vdupq_n_s32(pair));
}

P300EDGE_INLINE p300edge_sums p300edge_no_sums(void)
{
    p300edge_sums sums;
    sums.low = sums.high = vdupq_n_s32(0);
    return sums;
}

P300EDGE_INLINE p300edge_sums p300edge_accumulate(p300edge_sums sums, p300edge_pairs x,
                                                  p300edge_pairs weights)
{
    sums.low = vmlal_s16(sums.low, vget_low_s16(x), vget_low_s16(weights));
    sums.high = vmlal_s16(sums.high, vget_high_s16(x), vget_high_s16(weights));
    return sums;
}

/* Wraps, as GCC's vaddq_s32 need not. */
P300EDGE_INLINE int32x4_t p300edge_add_lanes(int32x4_t a, int32x4_t b)
{
    return vreinterpretq_s32_u32(vaddq_u32(vreinterpretq_u32_s32(a), vreinterpretq_u32_s32(b)));
}

P300EDGE_INLINE int32x4_t p300edge_add_neighbours(int32x4_t a, int32x4_t b)
{
#ifdef __aarch64__
    return vpaddq_s32(a, b);
#else
    return vcombine_s32(vpadd_s32(vget_low_s32(a), vget_high_s32(a)),
                        vpadd_s32(vget_low_s32(b), vget_high_s32(b)));
#endif
}

P300EDGE_INLINE p300edge_lanes p300edge_by_lane(p300edge_sums sums)
{
    return p300edge_add_neighbours(sums.low, sums.high);
}

P300EDGE_INLINE p300edge_lanes p300edge_totals(const p300edge_sums *sums)
{
    int32x4_t each[4];
    P300EDGE_UNROLL
    for (int i = 0; i < 4; i++) each[i] = p300edge_add_lanes(sums[i].low, sums[i].high);
    return p300edge_add_neighbours(p300edge_add_neighbours(each[0], each[1]),
                                   p300edge_add_neighbours(each[2], each[3]));
}

P300EDGE_INLINE p300edge_lanes p300edge_doubled(p300edge_lanes x)
{
    return p300edge_add_lanes(x, x);
}

P300EDGE_INLINE p300edge_lanes p300edge_rescale(p300edge_lanes sums, const p300edge_lanes *record)
{
    const int32x4_t x = p300edge_add_lanes(sums, record[P300EDGE_BIAS]);
    const int32x4_t high = vqrdmulhq_s32(vshrq_n_s32(x, 1), record[P300EDGE_MULTIPLIER]);
    return vrshlq_s32(vsraq_n_s32(high, x, 31), vnegq_s32(record[P300EDGE_SHIFT]));
}

P300EDGE_INLINE uint64_t p300edge_to_bytes(p300edge_lanes x)
{
    const int16x4_t narrow = vqmovn_s32(x);
    return vget_lane_u32(vreinterpret_u32_s8(vqmovn_s16(vcombine_s16(narrow, narrow))), 0);
}

#ifdef __aarch64__
#define P300EDGE_LOOK_UP_BYTES 16
P300EDGE_INLINE void p300edge_look_up_vector(int8_t *x, const int8_t *table)
{
    const uint8x16_t q = vreinterpretq_u8_s8(vld1q_s8(x));
    int8x16_t found = vdupq_n_s8(0);
    P300EDGE_UNROLL
    for (int first = -128; first < 128; first += 64) {
        const uint8x16_t index = vsubq_u8(q, vdupq_n_u8((uint8_t)first));
        found = vqtbx4q_s8(found, vld1q_s8_x4(table + first), index);
    }
    vst1q_s8(x, found);
}
#endif

#endif
