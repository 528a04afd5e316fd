/* With AVX-512, VNNI and VBMI, these replace the dot products and the table look-up of simd.h. */
#ifndef P300EDGE_AVX512_H
#define P300EDGE_AVX512_H

#include "avx2.h"

#define P300EDGE_DOT_INPUTS 32
typedef __m512i p300edge_dot;

P300EDGE_INLINE p300edge_dot p300edge_no_dot(void) { return _mm512_setzero_si512(); }

P300EDGE_INLINE p300edge_dot p300edge_add_to_dot(p300edge_dot dot, const int8_t *x,
                                                 const int8_t *weight, int count, int wide,
                                                 int swaps_weights)
{
    const __mmask32 mask = (__mmask32)((1ull << count) - 1);
    const __m256i order = _mm256_set_epi64x(0x0F0D0E0C0B090A08, 0x0705060403010200,
                                            0x0F0D0E0C0B090A08, 0x0705060403010200);
    __m512i wide_order = _mm512_set4_epi32(0x0F0E0B0A, 0x0D0C0908, 0x07060302, 0x05040100);
    __asm__("" : "+v"(wide_order)); /* or clang makes two shuffles of it */
    __m256i bytes = _mm256_maskz_loadu_epi8(mask, x);
    __m512i w = wide ? _mm512_maskz_loadu_epi16(mask, weight)
                     : _mm512_cvtepi8_epi16(_mm256_maskz_loadu_epi8(mask, weight));
    if (swaps_weights) w = _mm512_shuffle_epi8(w, wide_order);
    else if (wide) bytes = _mm256_shuffle_epi8(bytes, order);
    /* Clang would split the intrinsic into a multiply and an add. */
    __asm__("vpdpwssd %2, %1, %0" : "+v"(dot) : "v"(_mm512_cvtepi8_epi16(bytes)), "v"(w));
    return dot;
}

#define P300EDGE_DOT_VECTORS 2
P300EDGE_INLINE p300edge_dot p300edge_add_vectors_to_dot(p300edge_dot dot, const p300edge_pairs *x,
                                                         const p300edge_lanes *weights, int count)
{
    const __mmask16 mask = count == 2 ? 0xFFFF : 0xFF;
    __asm__("vpdpwssd %2, %1, %0"
            : "+v"(dot)
            : "v"(_mm512_maskz_loadu_epi32(mask, x)), "v"(_mm512_maskz_loadu_epi32(mask, weights)));
    return dot;
}

P300EDGE_INLINE p300edge_sums p300edge_dot_sums(p300edge_dot dot)
{
    return _mm256_add_epi32(_mm512_castsi512_si256(dot), _mm512_extracti64x4_epi64(dot, 1));
}

P300EDGE_INLINE void p300edge_look_up(int8_t *x, int count, const int8_t *table)
{
    __m512i quarters[4];
    P300EDGE_UNROLL
    for (int i = 0; i < 4; i++) quarters[i] = _mm512_loadu_si512(table + 64 * (i - 2));
    P300EDGE_ROLLED
    for (; count > 0; count -= 64, x += 64) {
        const __mmask64 mask = count < 64 ? (1ull << count) - 1 : ~0ull;
        const __m512i q = _mm512_maskz_loadu_epi8(mask, x);
        const __m512i below = _mm512_permutex2var_epi8(quarters[0], q, quarters[1]);
        const __m512i above = _mm512_permutex2var_epi8(quarters[2], q, quarters[3]);
        const __m512i found = _mm512_mask_mov_epi8(above, _mm512_movepi8_mask(q), below);
        _mm512_mask_storeu_epi8(x, mask, found);
    }
}

#endif
