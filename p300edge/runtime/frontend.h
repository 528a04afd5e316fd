/* The integer front end, one sample at a time. The twin of frontend.py, which explains it. */
#ifndef P300EDGE_FRONTEND_H
#define P300EDGE_FRONTEND_H

#include <stdint.h>

/* Words of filter state for each channel: the last count, the last input of the first section, and
 * of each section the last two outputs and the remainder. */
#define P300EDGE_FILTER_WORDS(sections) (2 + 3 * (sections))

/* Clamps x to a signed range of `bits` bits. */
#if defined(__GNUC__) && defined(__ARM_FEATURE_SAT) && !defined(P300EDGE_PORTABLE)
#define P300EDGE_CLAMP_SHIFTED(x, shift, bits)                                                     \
    __extension__({                                                                                \
        int32_t clamped_;                                                                          \
        __asm__("ssat %0, %2, %1, lsl %3" : "=r"(clamped_) : "r"(x), "i"(bits), "i"(shift));       \
        clamped_;                                                                                  \
    })
#else
#define P300EDGE_CLAMP_SHIFTED(x, shift, bits)                                                     \
    p300edge_clamp((int32_t)((uint32_t)(x) << (shift)), bits)
#endif
#define P300EDGE_CLAMP(x, bits) P300EDGE_CLAMP_SHIFTED(x, 0, bits)

#if defined(__GNUC__) && defined(__OPTIMIZE__)
#define P300EDGE_FILTER_INLINE static inline __attribute__((always_inline))
#else
#define P300EDGE_FILTER_INLINE static inline
#endif

/* Before a short loop that every sample runs, and before one that is not worth unrolling. */
#if defined(__clang__) && defined(__OPTIMIZE__)
#define P300EDGE_HOT_LOOP _Pragma("clang loop unroll_count(8)")
#define P300EDGE_SMALL_LOOP _Pragma("clang loop unroll(disable)")
#elif defined(__GNUC__) && __GNUC__ >= 8 && defined(__OPTIMIZE__)
#define P300EDGE_HOT_LOOP _Pragma("GCC unroll 8")
#define P300EDGE_SMALL_LOOP
#else
#define P300EDGE_HOT_LOOP
#define P300EDGE_SMALL_LOOP
#endif

/* The second keeps the compiler from rewriting a value into a form that costs more. */
#ifdef __GNUC__
#define P300EDGE_RARELY(condition) __builtin_expect(!!(condition), 0)
#define P300EDGE_AS_WRITTEN(value) __asm__("" : "+r"(value))
#else
#define P300EDGE_RARELY(condition) (condition)
#define P300EDGE_AS_WRITTEN(value) (void)0
#endif

#if defined(__GNUC__) && defined(__thumb__) && !defined(P300EDGE_PORTABLE)
#ifdef __thumb2__
#define P300EDGE_LONG_MULTIPLY /* Cortex-M3 and up */
#else
#define P300EDGE_SHORT_MULTIPLY /* Cortex-M0, M0+ and M23 */
#endif
#endif

P300EDGE_FILTER_INLINE int32_t p300edge_clamp(int32_t x, int bits)
{
    const int32_t sign = x >> 31;
    return x >> (bits - 1) == sign ? x : sign ^ (int32_t)((1u << (bits - 1)) - 1);
}

/* total + a * b, without a call into the compiler's library. */
P300EDGE_FILTER_INLINE int64_t p300edge_multiply_add(int64_t total, int32_t a, int32_t b)
{
#ifdef P300EDGE_SHORT_MULTIPLY
    /* Four products of halves, with their carries. */
    uint32_t low = (uint32_t)total, high = (uint32_t)((uint64_t)total >> 32), a0, b0, part;
    __asm__(".syntax unified\n\t"
            "uxth %[a0], %[a]\n\t"
            "asrs %[a], %[a], #16\n\t"
            "uxth %[b0], %[b]\n\t"
            "asrs %[b], %[b], #16\n\t"
            "movs %[part], %[a0]\n\t"
            "muls %[part], %[b0], %[part]\n\t"
            "muls %[a0], %[b], %[a0]\n\t"
            "muls %[b0], %[a], %[b0]\n\t"
            "muls %[a], %[b], %[a]\n\t"
            "adds %[low], %[low], %[part]\n\t"
            "adcs %[high], %[high], %[a]\n\t"
            "lsls %[part], %[a0], #16\n\t"
            "asrs %[a0], %[a0], #16\n\t"
            "adds %[low], %[low], %[part]\n\t"
            "adcs %[high], %[high], %[a0]\n\t"
            "lsls %[part], %[b0], #16\n\t"
            "asrs %[b0], %[b0], #16\n\t"
            "adds %[low], %[low], %[part]\n\t"
            "adcs %[high], %[high], %[b0]"
            : [low] "+l"(low), [high] "+l"(high), [a] "+l"(a), [b] "+l"(b), [a0] "=&l"(a0),
              [b0] "=&l"(b0), [part] "=&l"(part)
            :
            : "cc");
    return (int64_t)((uint64_t)high << 32 | low);
#else
    return total + (int64_t)a * b;
#endif
}

/* A step of the counts times a gain in Q24, rounded, and clamped to 28 bits. */
P300EDGE_FILTER_INLINE int32_t p300edge_scale(int32_t step, int32_t gain)
{
#ifndef P300EDGE_LONG_MULTIPLY
    if (!P300EDGE_RARELY(step != (int16_t)step)) { /* then two 32-bit products are exact */
        return ((gain >> 16) * step + ((uint16_t)gain * step >> 16) + 128) >> 8;
    }
#endif
    const int64_t scaled = p300edge_multiply_add(1 << 23, step, gain);
    /* Clamping the high word first lets the shift by 24 fit in one word. */
    const uint32_t high = (uint32_t)P300EDGE_CLAMP((int32_t)(scaled >> 32), 21);
    return P300EDGE_CLAMP((int32_t)(high << 8 | (uint32_t)scaled >> 24), 28);
}

#ifdef P300EDGE_SHORT_MULTIPLY
/* Adds the next coefficient times `v` to three sums: its top 10 bits, its top 21, and all. */
#define P300EDGE_THREE_PRODUCTS                                                                    \
    "ldm %[k]!, {%[c]}\n\t"                                                                        \
    "asrs %[t], %[c], #22\n\t"                                                                     \
    "muls %[t], %[v], %[t]\n\t"                                                                    \
    "add ip, %[t]\n\t"                                                                             \
    "asrs %[t], %[c], #11\n\t"                                                                     \
    "muls %[t], %[v], %[t]\n\t"                                                                    \
    "add lr, %[t]\n\t"                                                                             \
    "muls %[c], %[v], %[c]\n\t"                                                                    \
    "adds %[low], %[low], %[c]\n\t"

/* p300edge_biquad with 32-bit products alone, for values within +-2^17, which is 64 deviations.
 * The sum's low word is exact as it wraps. Its high word then needs the sum only to within 2^31,
 * which the other two sums give: ip roughly, and lr, which wraps, more finely. */
P300EDGE_FILTER_INLINE int32_t p300edge_small_biquad(int32_t *zeros, const int32_t **k, int32_t **y)
{
    int32_t low, c, t;
    __asm__ volatile(".syntax unified\n\t"
                     "ldr %[low], [%[y], #8]\n\t"
                     "lsrs %[t], %[low], #22\n\t"
                     "mov ip, %[t]\n\t"
                     "lsls %[t], %[t], #11\n\t"
                     "mov lr, %[t]\n\t"
                     P300EDGE_THREE_PRODUCTS
                     "ldr %[v], [%[y]]\n\t" /* y1 */
                     P300EDGE_THREE_PRODUCTS
                     "ldr %[v], [%[y], #4]\n\t" /* y2 */
                     P300EDGE_THREE_PRODUCTS
                     "mov %[t], ip\n\t" /* t = ip + ((lr - (ip << 11)) >> 11) */
                     "lsls %[t], %[t], #11\n\t"
                     "mov %[c], lr\n\t"
                     "subs %[t], %[c], %[t]\n\t"
                     "asrs %[t], %[t], #11\n\t"
                     "add %[t], ip\n\t"
                     "lsrs %[c], %[low], #22\n\t" /* less the low word: near a multiple of 2^10 */
                     "subs %[t], %[t], %[c]\n\t"
                     "asrs %[t], %[t], #9\n\t"
                     "adds %[t], #1\n\t"
                     "asrs %[t], %[t], #1\n\t"
                     "lsls %[t], %[t], #2\n\t" /* the output */
                     "ldr %[c], [%[y]]\n\t"
                     "stm %[y]!, {%[t]}\n\t"
                     "stm %[y]!, {%[c]}\n\t"
                     "stm %[y]!, {%[low]}\n\t"
                     "adds %[v], %[v], %[t]\n\t"
                     "adds %[v], %[v], %[c]\n\t"
                     "adds %[v], %[v], %[c]"
                     : [low] "=&l"(low), [c] "=&l"(c), [t] "=&l"(t), [v] "+l"(*zeros),
                       [k] "+l"(*k), [y] "+l"(*y)
                     :
                     : "ip", "lr", "cc", "memory");
    return t;
}
#endif

/* One biquad: takes the sum over its zeros in `*zeros`, and leaves there that of a low-pass after
 * it. Returns its output, and moves its coefficients `*k` and its state `*y` on to the next's. */
P300EDGE_FILTER_INLINE int32_t p300edge_biquad(int32_t *zeros, const int32_t **k, int32_t **y)
{
#if defined(P300EDGE_LONG_MULTIPLY) && defined(__ARM_FEATURE_SAT)
    /* The registers are named because LDM and STM take them in order. */
    register int32_t x __asm__("r2"), y1 __asm__("r6"), y2 __asm__("r8");
    __asm__ volatile("ldm %[k]!, {r3, r4, r5}\n\t"
                     "ldm %[y], {r6, r8, r10}\n\t"
                     "movs r2, #0\n\t"
                     "smlal r10, r2, r3, %[zeros]\n\t"
                     "smlal r10, r2, r4, r6\n\t"
                     "smlal r10, r2, r5, r8\n\t"
                     "ssat r2, #29, r2, lsl #2\n\t"
                     "stm %[y]!, {r2, r6, r10}"
                     : "=&r"(x), "=&r"(y1), "=&r"(y2), [k] "+&r"(*k), [y] "+&r"(*y)
                     : [zeros] "r"(*zeros)
                     : "r3", "r4", "r5", "r10", "cc", "memory");
#else
    const int32_t *c = *k, y1 = (*y)[0], y2 = (*y)[1];
#ifdef P300EDGE_SHORT_MULTIPLY
    const int32_t reach = ((*zeros >> 17) + 1) | ((y1 >> 17) + 1) | ((y2 >> 17) + 1);
    if (!P300EDGE_RARELY((uint32_t)reach > 1)) return p300edge_small_biquad(zeros, k, y);
#endif
    int64_t total = p300edge_multiply_add((uint32_t)(*y)[2], c[0], *zeros);
    total = p300edge_multiply_add(total, c[1], y1);
    total = p300edge_multiply_add(total, c[2], y2);
    const int32_t x = P300EDGE_CLAMP_SHIFTED((int32_t)(total >> 32), 2, 29);
    (*y)[0] = x;
    (*y)[1] = y1;
    (*y)[2] = (int32_t)(uint32_t)total;
    *k += 3;
    *y += 3;
#endif
    *zeros = x + 2 * y1 + y2;
    return x;
}

/* Puts one channel's filter at rest on its last count. Volatile, or this may call memset. */
P300EDGE_FILTER_INLINE void p300edge_filter_settle(volatile int32_t *state, int sections)
{
    *++state = 0;
    P300EDGE_SMALL_LOOP
    for (int s = 0; s < sections; s++) {
        *++state = 0;
        *++state = 0;
        *++state = INT32_MIN; /* one half */
    }
}

/* Puts the filter at rest on the first sample of a stream. */
P300EDGE_FILTER_INLINE void p300edge_filter_start(const int32_t *counts, int32_t *state,
                                                  int channels, int sections)
{
    P300EDGE_SMALL_LOOP
    for (int c = 0; c < channels; c++, state += P300EDGE_FILTER_WORDS(sections)) {
        state[0] = sections ? P300EDGE_CLAMP(counts[c], 30) : 0;
        p300edge_filter_settle(state, sections);
    }
}

/* Filters one sample of every channel, from counts to levels. `shares` holds each channel's part in
 * a common average reference, in Q24, or is null. `coefficients` holds b0, -a1 and -a2 of each
 * section in Q30; with b0 and a2 within +-1, as in any stable filter of ours, no sum overflows. */
P300EDGE_FILTER_INLINE void p300edge_filter_sample(const int32_t *counts, int16_t *levels,
                                                   int32_t *state, int channels,
                                                   const int32_t *shares, const int32_t *gain,
                                                   int sections, const int32_t *coefficients)
{
    const int words = P300EDGE_FILTER_WORDS(sections);
    int32_t mean = 0;
    if (shares) {
        int64_t sum = 0;
        P300EDGE_SMALL_LOOP
        for (int c = 0; c < channels; c++) {
            const int32_t step = P300EDGE_CLAMP(counts[c], 30) - state[c * words];
            sum = p300edge_multiply_add(sum, step, shares[c]);
        }
        mean = (int32_t)(sum >> 24);
    }
    P300EDGE_SMALL_LOOP
    for (const int32_t *end = counts + channels; counts != end;) {
        const int32_t count = P300EDGE_CLAMP(*counts++, 30);
        int32_t x = p300edge_scale(count - state[0] - mean, *gain++);
        int32_t zeros = x - state[1];
        if (sections) {
            state[0] = count;
            state[1] = x;
        }
        state += 2;
#ifdef P300EDGE_LONG_MULTIPLY
        P300EDGE_HOT_LOOP
#endif
        for (int s = 0; s < sections; s++) x = p300edge_biquad(&zeros, &coefficients, &state);
        if (sections) coefficients -= 3 * sections;
        *levels++ = (int16_t)P300EDGE_CLAMP(x, 16);
    }
}

/* Clips a level to plus or minus `clip`, which is at least 0. */
P300EDGE_FILTER_INLINE int32_t p300edge_clip(int32_t level, int32_t clip)
{
    if (P300EDGE_RARELY((uint32_t)level + (uint32_t)clip > 2 * (uint32_t)clip)) {
        level = level < 0 ? -clip : clip;
#ifdef P300EDGE_LONG_MULTIPLY
        __asm__ volatile(""); /* or the branch becomes conditional moves, which every level pays */
#endif
    }
    return level;
}

/* From one channel's level to the model's int8 input. */
P300EDGE_FILTER_INLINE int8_t p300edge_to_int8(int32_t level, int32_t clip, int32_t multiplier,
                                               int32_t offset)
{
    level = p300edge_clip(level, clip);
    const uint32_t steps = (uint32_t)level * (uint32_t)multiplier + (uint32_t)offset + (1u << 21);
#if defined(P300EDGE_LONG_MULTIPLY) && defined(__ARM_FEATURE_SAT)
    __asm__("ssat %0, #8, %1, asr #22" : "=r"(level) : "r"(steps));
    return (int8_t)level;
#else
    return (int8_t)P300EDGE_CLAMP((int32_t)steps >> 22, 8);
#endif
}

#endif
