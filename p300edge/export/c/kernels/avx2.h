/* The vector operations of the SIMD kernels, in AVX2. neon.h has the same in NEON. */
#ifndef P300EDGE_AVX2_H
#define P300EDGE_AVX2_H

#include <immintrin.h>

#include "common.h"

#define P300EDGE_LANES 8
typedef __m256i p300edge_lanes; /* an int32 in each lane */
typedef __m256i p300edge_pairs; /* two int16 in each lane */
typedef __m256i p300edge_sums;  /* of products, on their way to becoming lanes */

/* Lane i of columns[k] gets word k of rows[i], for four words. */
P300EDGE_INLINE void p300edge_transpose(p300edge_lanes *columns, const void *const *rows)
{
    __m256i both[4];
    P300EDGE_UNROLL
    for (int i = 0; i < 4; i++)
        both[i] = _mm256_inserti128_si256(
            _mm256_castsi128_si256(_mm_loadu_si128((const __m128i *)rows[i])),
            _mm_loadu_si128((const __m128i *)rows[i + 4]), 1);
    const __m256i a = _mm256_unpacklo_epi32(both[0], both[1]);
    const __m256i b = _mm256_unpacklo_epi32(both[2], both[3]);
    const __m256i c = _mm256_unpackhi_epi32(both[0], both[1]);
    const __m256i d = _mm256_unpackhi_epi32(both[2], both[3]);
    columns[0] = _mm256_unpacklo_epi64(a, b);
    columns[1] = _mm256_unpackhi_epi64(a, b);
    columns[2] = _mm256_unpacklo_epi64(c, d);
    columns[3] = _mm256_unpackhi_epi64(c, d);
}

/* An int8 for each lane. It reads 8 bytes. */
P300EDGE_INLINE p300edge_lanes p300edge_load_lanes(const int8_t *x)
{
    return _mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)(const void *)x));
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

P300EDGE_INLINE p300edge_pairs p300edge_swap_middles(p300edge_pairs x)
{
    __m256i order = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15));
    __asm__("" : "+x"(order)); /* or clang makes two shuffles of it */
    return _mm256_shuffle_epi8(x, order);
}

/* Lane i gets first[column[i]] and second[column[i]]. All three hold 8 bytes. */
P300EDGE_INLINE p300edge_pairs p300edge_zip(const int8_t *first, const int8_t *second,
                                            const int8_t *column)
{
    const __m128i a = _mm_loadl_epi64((const __m128i *)(const void *)first);
    const __m128i b = _mm_loadl_epi64((const __m128i *)(const void *)second);
    const __m128i at = _mm_loadl_epi64((const __m128i *)(const void *)column);
    const __m128i order = _mm_unpacklo_epi8(at, _mm_add_epi8(at, _mm_set1_epi8(8)));
    const uintptr_t apart = (uintptr_t)second - (uintptr_t)first;
    const __m128i both = __builtin_constant_p(apart) && apart == 8
                             ? _mm_loadu_si128((const __m128i *)(const void *)first)
                             : _mm_unpacklo_epi64(a, b);
    return _mm256_cvtepi8_epi16(_mm_shuffle_epi8(both, order));
}

/* The same two int16 in every lane. */
P300EDGE_INLINE p300edge_pairs p300edge_repeat_pair(const int16_t *x)
{
    int32_t pair;
    __builtin_memcpy(&pair, x, 4);
    return _mm256_set1_epi32(pair);
}

P300EDGE_INLINE p300edge_sums p300edge_no_sums(void) { return _mm256_setzero_si256(); }

P300EDGE_INLINE p300edge_sums p300edge_accumulate(p300edge_sums sums, p300edge_pairs x,
                                                  p300edge_pairs weights)
{
    sums = _mm256_add_epi32(sums, _mm256_madd_epi16(x, weights));
    __asm__("" : "+x"(sums)); /* or the compiler regroups the sums, and runs out of registers */
    return sums;
}

/* Each lane's own sum. */
P300EDGE_INLINE p300edge_lanes p300edge_by_lane(p300edge_sums sums) { return sums; }

/* Lane i gets the total of all lanes of sums[i]. Unpacking is quicker than VPHADDD. */
P300EDGE_INLINE p300edge_lanes p300edge_totals(const p300edge_sums *sums)
{
    __m256i x[4];
    P300EDGE_UNROLL
    for (int i = 0; i < 4; i++)
        x[i] = _mm256_add_epi32(_mm256_unpacklo_epi32(sums[2 * i], sums[2 * i + 1]),
                                _mm256_unpackhi_epi32(sums[2 * i], sums[2 * i + 1]));
    P300EDGE_UNROLL
    for (int i = 0; i < 2; i++)
        x[i] = _mm256_add_epi32(_mm256_unpacklo_epi64(x[2 * i], x[2 * i + 1]),
                                _mm256_unpackhi_epi64(x[2 * i], x[2 * i + 1]));
    return _mm256_add_epi32(_mm256_blend_epi32(x[0], x[1], 0xF0),
                            _mm256_permute2x128_si256(x[0], x[1], 0x21));
}

P300EDGE_INLINE p300edge_lanes p300edge_doubled(p300edge_lanes x) { return _mm256_add_epi32(x, x); }

/* Clang turns _mm256_mul_epi32 into three multiplies once it has moved an operand out of a loop. */
P300EDGE_INLINE __m256i p300edge_multiply_even(__m256i a, __m256i b)
{
    __asm__("vpmuldq %2, %1, %0" : "=x"(a) : "x"(a), "x"(b));
    return _mm256_add_epi64(a, _mm256_set1_epi64x(0x80000000));
}

/* Adds the bias, then as p300edge_requantize up to its saturation. `record` has a vector for each
 * field. */
P300EDGE_INLINE p300edge_lanes p300edge_rescale(p300edge_lanes sums, const p300edge_lanes *record)
{
    const __m256i x = _mm256_add_epi32(sums, record[P300EDGE_BIAS]);
    const __m256i multiplier = record[P300EDGE_MULTIPLIER];
    const __m256i even = p300edge_multiply_even(x, multiplier);
    const __m256i odd =
        p300edge_multiply_even(_mm256_srli_epi64(x, 32), _mm256_srli_epi64(multiplier, 32));
    const __m256i high = _mm256_blend_epi32(_mm256_srli_epi64(even, 32), odd, 0xAA);
    const __m256i nudge = _mm256_add_epi32(record[P300EDGE_HALF], _mm256_srai_epi32(x, 31));
    return _mm256_srav_epi32(_mm256_add_epi32(high, nudge), record[P300EDGE_SHIFT]);
}

/* Saturates each lane to a byte, the first lowest. */
P300EDGE_INLINE uint64_t p300edge_to_bytes(p300edge_lanes x)
{
    const __m128i narrow =
        _mm_packs_epi32(_mm256_castsi256_si128(x), _mm256_extracti128_si256(x, 1));
    uint64_t bytes;
    _mm_storel_epi64((__m128i *)(void *)&bytes, _mm_packs_epi16(narrow, narrow));
    return bytes;
}

/* Replaces P300EDGE_LOOK_UP_BYTES bytes by their entries in a table, given by its middle. */
#define P300EDGE_LOOK_UP_BYTES 32
P300EDGE_INLINE void p300edge_look_up_vector(int8_t *x, const int8_t *table)
{
    /* A shuffle looks up 16 entries, or gives 0 for a negative index. Bits 4 to 6 choose one. */
    const __m256i q = _mm256_loadu_si256((const __m256i *)(void *)x);
    const __m256i negated = _mm256_xor_si256(q, _mm256_set1_epi8(-128));
    const __m128i *slices = (const __m128i *)(const void *)table;
    __m256i found[8];
    P300EDGE_UNROLL
    for (int i = 0; i < 8; i++) {
        const __m256i above = _mm256_broadcastsi128_si256(_mm_loadu_si128(slices + i));
        const __m256i below = _mm256_broadcastsi128_si256(_mm_loadu_si128(slices + i - 8));
        found[i] =
            _mm256_or_si256(_mm256_shuffle_epi8(above, q), _mm256_shuffle_epi8(below, negated));
    }
    P300EDGE_UNROLL
    for (int bit = 0; bit < 3; bit++) {
        const __m256i is_set = _mm256_slli_epi16(q, 3 - bit);
        P300EDGE_UNROLL
        for (int i = 0; i < 4; i++)
            if (i < 4 >> bit) found[i] = _mm256_blendv_epi8(found[2 * i], found[2 * i + 1], is_set);
    }
    _mm256_storeu_si256((__m256i *)(void *)x, found[0]);
}

#endif
