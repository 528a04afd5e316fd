/* The DSP instructions of the Cortex-M4, M7 and M33, one to a function.
 *
 * The tiles use nearly every register. Volatile statements stay in the order written, so neither
 * GCC nor clang moves a load up and then has to spill it.
 */
#ifndef P300EDGE_DSP_H
#define P300EDGE_DSP_H

#include "common.h"

/* Two words, each usually two int16. */
typedef struct {
    uint32_t first, second;
} p300edge_words;

typedef uint32_t __attribute__((may_alias)) p300edge_word;

/* From an aligned address. */
P300EDGE_INLINE p300edge_words p300edge_load_words(const void *base, int offset)
{
    p300edge_words words;
#ifdef __OPTIMIZE__
    if (__builtin_constant_p(offset) && offset <= 1020) {
        __asm__ volatile("ldrd %0, %1, [%2, %3]"
                         : "=r"(words.first), "=r"(words.second)
                         : "r"(base), "i"(offset)
                         : "memory");
        return words;
    }
#endif
    words.first = ((const p300edge_word *)base)[offset >> 2];
    words.second = ((const p300edge_word *)base)[(offset >> 2) + 1];
    return words;
}

P300EDGE_INLINE void p300edge_store_words(void *base, int offset, p300edge_words words)
{
#ifdef __OPTIMIZE__
    if (__builtin_constant_p(offset) && offset <= 1020) {
        __asm__ volatile("strd %0, %1, [%2, %3]"
                         :
                         : "r"(words.first), "r"(words.second), "r"(base), "i"(offset)
                         : "memory");
        return;
    }
#endif
    ((p300edge_word *)base)[offset >> 2] = words.first;
    ((p300edge_word *)base)[(offset >> 2) + 1] = words.second;
}

/* Four int8 from any address, as int16: bytes 0 and 2, then bytes 1 and 3. */
P300EDGE_INLINE p300edge_words p300edge_load_widened(const int8_t *x)
{
    const uint32_t bytes = ((const p300edge_unaligned *)x)->bits;
    p300edge_words words;
    __asm__ volatile("sxtb16 %0, %1" : "=r"(words.first) : "r"(bytes));
    __asm__ volatile("sxtb16 %0, %1, ror #8" : "=r"(words.second) : "r"(bytes));
    return words;
}

/* The low halves of both. */
P300EDGE_INLINE uint32_t p300edge_pack(int32_t low, int32_t high)
{
    uint32_t word;
    __asm__ volatile("pkhbt %0, %1, %2, lsl #16" : "=r"(word) : "r"(low), "r"(high));
    return word;
}

/* Adds the products of two pairs of int16. */
P300EDGE_INLINE uint32_t p300edge_smlad(uint32_t x, uint32_t weights, uint32_t sum)
{
    __asm__ volatile("smlad %0, %1, %2, %3" : "=r"(sum) : "r"(x), "r"(weights), "r"(sum));
    return sum;
}

P300EDGE_INLINE uint32_t p300edge_smlad_twice(p300edge_words x, p300edge_words weights,
                                              uint32_t sum)
{
    return p300edge_smlad(x.second, weights.second, p300edge_smlad(x.first, weights.first, sum));
}

/* The twin of p300edge_requantize is these two, of two instructions each. */
P300EDGE_INLINE int32_t p300edge_scale(uint32_t sum, p300edge_words multiplier_and_half)
{
    uint32_t y;
    __asm__ volatile("add %0, %1, %2, asr #31"
                     : "=r"(y)
                     : "r"(multiplier_and_half.second), "r"(sum));
    __asm__ volatile("smmlar %0, %1, %2, %3"
                     : "=r"(y)
                     : "r"(sum), "r"(multiplier_and_half.first), "r"(y));
    return (int32_t)y;
}

P300EDGE_INLINE int32_t p300edge_narrow(int32_t scaled, uint32_t shift)
{
    __asm__ volatile("asr %0, %1, %2\n\tssat %0, #8, %0" : "=r"(scaled) : "r"(scaled), "r"(shift));
    return scaled;
}

#endif
