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

typedef struct {
    p300edge_words low, high;
} p300edge_four_words;

/* From an aligned address. */
P300EDGE_INLINE uint32_t p300edge_load_word(const void *base, int offset)
{
    return ((const volatile p300edge_word *)base)[offset >> 2];
}

/* LDM and STM take registers in the order of their numbers, so these three name theirs. */
P300EDGE_INLINE p300edge_four_words p300edge_next_weights(const int8_t **from)
{
    register uint32_t a __asm__("r2"), b __asm__("r3"), c __asm__("r4"), d __asm__("r5");
    const int8_t *at = *from;
    __asm__ volatile("ldmia %4!, {%0, %1, %2, %3}"
                     : "=r"(a), "=r"(b), "=r"(c), "=r"(d), "+r"(at)
                     :
                     : "memory");
    const p300edge_four_words words = {{a, b}, {c, d}};
    *from = at;
    return words;
}

P300EDGE_INLINE void *p300edge_store_six(void *to, const uint32_t *words)
{
    register uint32_t a __asm__("r0") = words[0], b __asm__("r1") = words[1];
    register uint32_t c __asm__("r2") = words[2], d __asm__("r3") = words[3];
    register uint32_t e __asm__("r4") = words[4], f __asm__("r5") = words[5];
    __asm__ volatile("stmia %0!, {%1, %2, %3, %4, %5, %6}"
                     : "+&r"(to)
                     : "r"(a), "r"(b), "r"(c), "r"(d), "r"(e), "r"(f)
                     : "memory");
    return to;
}

/* Three words, or four. */
P300EDGE_INLINE p300edge_four_words p300edge_next_fields(const int32_t **from, int has_fourth)
{
    register uint32_t a __asm__("r3"), b __asm__("r4"), c __asm__("r5"), d __asm__("r6");
    const int32_t *at = *from;
    if (has_fourth)
        __asm__ volatile("ldmia %4!, {%0, %1, %2, %3}"
                         : "=r"(a), "=r"(b), "=r"(c), "=r"(d), "+r"(at)
                         :
                         : "memory");
    else
        __asm__ volatile("ldmia %3!, {%0, %1, %2}"
                         : "=r"(a), "=r"(b), "=r"(c), "+r"(at)
                         :
                         : "memory");
    const p300edge_four_words words = {{a, b}, {c, has_fourth ? d : 0}};
    *from = at;
    return words;
}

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

/* Four int8 as int16: bytes 0 and 2, then bytes 1 and 3. */
P300EDGE_INLINE p300edge_words p300edge_widen(uint32_t bytes)
{
    p300edge_words words;
    __asm__ volatile("sxtb16 %0, %1" : "=r"(words.first) : "r"(bytes));
    __asm__ volatile("sxtb16 %0, %1, ror #8" : "=r"(words.second) : "r"(bytes));
    return words;
}

/* From any address. */
P300EDGE_INLINE p300edge_words p300edge_load_widened(const int8_t *x)
{
    return p300edge_widen(((const p300edge_unaligned *)x)->bits);
}

/* Two words from an aligned address, which moves past them. */
P300EDGE_INLINE p300edge_words p300edge_next_words(const int8_t **from)
{
    p300edge_words words;
    __asm__ volatile("ldrd %0, %1, [%2], #8"
                     : "=r"(words.first), "=r"(words.second), "+r"(*from)
                     :
                     : "memory");
    return words;
}

/* A tile that needs every register gets them only if each value stays where it is. These load into
 * the registers of values that are no longer needed. */
P300EDGE_INLINE void p300edge_reload_word(uint32_t *word, const void *base, int offset)
{
#if defined(__OPTIMIZE__) && defined(__ARM_FEATURE_UNALIGNED)
    if (__builtin_constant_p(offset) && offset <= 4095) {
        __asm__ volatile("ldr %0, [%1, %2]" : "+r"(*word) : "r"(base), "i"(offset) : "memory");
        return;
    }
#endif
    *word = ((const p300edge_unaligned *)((const int8_t *)base + offset))->bits;
}

P300EDGE_INLINE void p300edge_reload_words(p300edge_words *words, const void *base, int offset)
{
#ifdef __OPTIMIZE__
    if (__builtin_constant_p(offset) && offset <= 1020) {
        __asm__ volatile("ldrd %0, %1, [%2, %3]"
                         : "+r"(words->first), "+r"(words->second)
                         : "r"(base), "i"(offset)
                         : "memory");
        return;
    }
#endif
    *words = p300edge_load_words(base, offset);
}

/* A register for those, at no cost. */
P300EDGE_INLINE uint32_t p300edge_spare(void)
{
    uint32_t word;
    __asm__ volatile("" : "=r"(word));
    return word;
}

P300EDGE_INLINE p300edge_words p300edge_spare_pair(void)
{
    const p300edge_words words = {p300edge_spare(), p300edge_spare()};
    return words;
}

/* Bytes 0 and 2 as int16, or for the second half bytes 1 and 3. */
P300EDGE_INLINE uint32_t p300edge_widen_half(uint32_t bytes, int half)
{
    if (half) __asm__ volatile("sxtb16 %0, %0, ror #8" : "+r"(bytes));
    else __asm__ volatile("sxtb16 %0, %0" : "+r"(bytes));
    return bytes;
}

/* The low half of one and the high half of the other. */
P300EDGE_INLINE uint32_t p300edge_join(uint32_t low, uint32_t high)
{
    uint32_t word;
    __asm__ volatile("pkhbt %0, %1, %2" : "=r"(word) : "r"(low), "r"(high));
    return word;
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

/* The same, with the halves of `weights` exchanged if they are `crossed`. All but a sum's first
 * leave it in its register. */
P300EDGE_INLINE void p300edge_accumulate(uint32_t *sum, uint32_t x, uint32_t weights, int crossed,
                                         int is_first)
{
    if (is_first && crossed)
        __asm__ volatile("smladx %0, %1, %2, %3" : "=r"(*sum) : "r"(x), "r"(weights), "r"(*sum));
    else if (is_first) *sum = p300edge_smlad(x, weights, *sum);
    else if (crossed) __asm__ volatile("smladx %0, %1, %2, %0" : "+r"(*sum) : "r"(x), "r"(weights));
    else __asm__ volatile("smlad %0, %1, %2, %0" : "+r"(*sum) : "r"(x), "r"(weights));
}

P300EDGE_INLINE uint32_t p300edge_smlad_twice(p300edge_words x, p300edge_words weights,
                                              uint32_t sum)
{
    return p300edge_smlad(x.second, weights.second, p300edge_smlad(x.first, weights.first, sum));
}

/* The twin of p300edge_requantize is these two, of two instructions each. */
P300EDGE_INLINE int32_t p300edge_times(uint32_t sum, p300edge_words multiplier_and_half)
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
