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

P300EDGE_INLINE p300edge_lanes p300edge_load_lanes(const int32_t *x) { return vld1q_s32(x); }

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

P300EDGE_INLINE p300edge_pairs p300edge_zip(const int8_t *first, const int8_t *second,
                                            const int8_t *column)
{
    const int8x8_t at = vld1_s8(column);
    const int8x8_t a = vtbl1_s8(vld1_s8(first), at), b = vtbl1_s8(vld1_s8(second), at);
    return vmovl_s8(vzip_s8(a, b).val[0]);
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

P300EDGE_INLINE uint64_t p300edge_requantize_lanes(p300edge_lanes sums,
                                                   const p300edge_lanes *record)
{
    const int32x4_t x = p300edge_add_lanes(sums, record[P300EDGE_BIAS]);
    const int32x4_t high = vqrdmulhq_s32(vshrq_n_s32(x, 1), record[P300EDGE_MULTIPLIER]);
    const int32x4_t q = vrshlq_s32(vsraq_n_s32(high, x, 31), vnegq_s32(record[P300EDGE_SHIFT]));
    const int16x4_t narrow = vqmovn_s32(q);
    return vget_lane_u32(vreinterpret_u32_s8(vqmovn_s16(vcombine_s16(narrow, narrow))), 0);
}

#endif
