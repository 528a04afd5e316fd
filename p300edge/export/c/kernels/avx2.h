/* The vector operations of the SIMD kernels, in AVX2. neon.h has the same in NEON. */
#ifndef P300EDGE_AVX2_H
#define P300EDGE_AVX2_H

#include <immintrin.h>

#include "common.h"

#define P300EDGE_LANES 8
typedef __m256i p300edge_lanes; /* an int32 in each lane */
typedef __m256i p300edge_pairs; /* two int16 in each lane */
typedef __m256i p300edge_sums;  /* of products, on their way to becoming lanes */

P300EDGE_INLINE p300edge_lanes p300edge_load_lanes(const int32_t *x)
{
    return _mm256_loadu_si256((const __m256i *)(const void *)x);
}

/* `count` int16, then zeros. */
P300EDGE_INLINE p300edge_pairs p300edge_load_pairs(const void *x, int count)
{
    __m256i pairs = _mm256_setzero_si256();
    __builtin_memcpy(&pairs, x, 2 * (unsigned)count);
    return pairs;
}

/* A vector's worth of int8, as int16. `swapped` swaps the middle two of each four. */
P300EDGE_INLINE p300edge_pairs p300edge_load_bytes(const int8_t *x, int swapped)
{
    const __m128i order = _mm_setr_epi8(0, 2, 1, 3, 4, 6, 5, 7, 8, 10, 9, 11, 12, 14, 13, 15);
    const __m128i bytes = _mm_loadu_si128((const __m128i *)(const void *)x);
    return _mm256_cvtepi8_epi16(swapped ? _mm_shuffle_epi8(bytes, order) : bytes);
}

/* Lane i gets first[column[i]] and second[column[i]]. All three hold 8 bytes. */
P300EDGE_INLINE p300edge_pairs p300edge_zip(const int8_t *first, const int8_t *second,
                                            const int8_t *column)
{
    const __m128i a = _mm_loadl_epi64((const __m128i *)(const void *)first);
    const __m128i b = _mm_loadl_epi64((const __m128i *)(const void *)second);
    const __m128i at = _mm_loadl_epi64((const __m128i *)(const void *)column);
    const __m128i order = _mm_unpacklo_epi8(at, _mm_add_epi8(at, _mm_set1_epi8(8)));
    return _mm256_cvtepi8_epi16(_mm_shuffle_epi8(_mm_unpacklo_epi64(a, b), order));
}

P300EDGE_INLINE p300edge_sums p300edge_no_sums(void) { return _mm256_setzero_si256(); }

P300EDGE_INLINE p300edge_sums p300edge_accumulate(p300edge_sums sums, p300edge_pairs x,
                                                  p300edge_pairs weights)
{
    return _mm256_add_epi32(sums, _mm256_madd_epi16(x, weights));
}

/* Each lane's own sum. */
P300EDGE_INLINE p300edge_lanes p300edge_by_lane(p300edge_sums sums) { return sums; }

/* Lane i gets the total of all lanes of sums[i]. */
P300EDGE_INLINE p300edge_lanes p300edge_totals(const p300edge_sums *sums)
{
    const __m256i low = _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]),
                                          _mm256_hadd_epi32(sums[2], sums[3]));
    const __m256i high = _mm256_hadd_epi32(_mm256_hadd_epi32(sums[4], sums[5]),
                                           _mm256_hadd_epi32(sums[6], sums[7]));
    return _mm256_add_epi32(_mm256_blend_epi32(low, high, 0xF0),
                            _mm256_permute2x128_si256(low, high, 0x21));
}

P300EDGE_INLINE p300edge_lanes p300edge_doubled(p300edge_lanes x) { return _mm256_add_epi32(x, x); }

/* Adds the bias, then as p300edge_requantize. `record` holds each field for all lanes. The result
 * has a byte for each lane, the first lowest. */
P300EDGE_INLINE uint64_t p300edge_requantize_lanes(p300edge_lanes sums,
                                                   const p300edge_lanes *record)
{
    const __m256i x = _mm256_add_epi32(sums, record[P300EDGE_BIAS]);
    const __m256i multiplier = record[P300EDGE_MULTIPLIER], half = _mm256_set1_epi64x(0x80000000);
    const __m256i even = _mm256_add_epi64(_mm256_mul_epi32(x, multiplier), half);
    const __m256i odd = _mm256_add_epi64(
        _mm256_mul_epi32(_mm256_srli_epi64(x, 32), _mm256_srli_epi64(multiplier, 32)), half);
    const __m256i high = _mm256_blend_epi32(_mm256_srli_epi64(even, 32), odd, 0xAA);
    const __m256i nudge = _mm256_add_epi32(record[P300EDGE_HALF], _mm256_srai_epi32(x, 31));
    const __m256i q = _mm256_srav_epi32(_mm256_add_epi32(high, nudge), record[P300EDGE_SHIFT]);
    const __m128i narrow =
        _mm_packs_epi32(_mm256_castsi256_si128(q), _mm256_extracti128_si256(q, 1));
    uint64_t bytes;
    _mm_storel_epi64((__m128i *)(void *)&bytes, _mm_packs_epi16(narrow, narrow));
    return bytes;
}

#endif
