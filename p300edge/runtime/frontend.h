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

/* Before a short loop over the channels. */
#if defined(__GNUC__) && (__GNUC__ >= 8 || defined(__clang__))
#define P300EDGE_EACH_CHANNEL _Pragma("GCC unroll 8")
#else
#define P300EDGE_EACH_CHANNEL
#endif

P300EDGE_FILTER_INLINE int32_t p300edge_clamp(int32_t x, int bits)
{
    const int32_t sign = x >> 31;
    return x >> (bits - 1) == sign ? x : sign ^ (int32_t)((1u << (bits - 1)) - 1);
}

/* total + a * b, without a call into the compiler's library. */
P300EDGE_FILTER_INLINE int64_t p300edge_multiply_add(int64_t total, int32_t a, int32_t b)
{
#if defined(__GNUC__) && defined(__thumb__) && !defined(__thumb2__) && !defined(P300EDGE_PORTABLE)
    /* A Cortex-M0, M0+ or M23 has no long multiply: four products of halves, with their carries. */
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

/* Puts one channel's filter at rest on its last count. Volatile, or this may call memset. */
P300EDGE_FILTER_INLINE void p300edge_filter_settle(volatile int32_t *state, int sections)
{
    *++state = 0;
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
        for (int c = 0; c < channels; c++) {
            const int32_t step = P300EDGE_CLAMP(counts[c], 30) - state[c * words];
            sum = p300edge_multiply_add(sum, step, shares[c]);
        }
        mean = (int32_t)(sum >> 24);
    }
    for (int c = 0; c < channels; c++, state += words) {
        const int32_t count = P300EDGE_CLAMP(counts[c], 30);
        const int64_t scaled = p300edge_multiply_add(1 << 23, count - state[0] - mean, gain[c]);
        /* Clamping the high word first lets the shift by 24 fit in one word. */
        const uint32_t high = (uint32_t)P300EDGE_CLAMP((int32_t)(scaled >> 32), 21);
        int32_t x = P300EDGE_CLAMP((int32_t)(high << 8 | (uint32_t)scaled >> 24), 28);
        int32_t zeros = x - state[1];
        if (sections) {
            state[0] = count;
            state[1] = x;
        }
#if defined(__GNUC__) && (__GNUC__ >= 8 || defined(__clang__)) && defined(__thumb__)
#pragma GCC unroll 3
#endif
        for (int s = 0; s < sections; s++) {
            const int32_t *k = coefficients + 3 * s;
            int32_t *y = state + 2 + 3 * s;
            const int32_t y1 = y[0], y2 = y[1];
            int64_t total = p300edge_multiply_add((uint32_t)y[2], k[0], zeros);
            total = p300edge_multiply_add(total, k[1], y1);
            total = p300edge_multiply_add(total, k[2], y2);
            x = P300EDGE_CLAMP_SHIFTED((int32_t)(total >> 32), 2, 29);
            zeros = x + 2 * y1 + y2;
            y[0] = x;
            y[1] = y1;
            y[2] = (int32_t)(uint32_t)total;
        }
        levels[c] = (int16_t)P300EDGE_CLAMP(x, 16);
    }
}

/* From one channel's level to the model's int8 input. */
P300EDGE_FILTER_INLINE int8_t p300edge_to_int8(int32_t level, int32_t clip, int32_t multiplier,
                                               int32_t offset)
{
    const int32_t clipped = level > clip ? clip : level < -clip ? -clip : level;
    const uint32_t steps = (uint32_t)clipped * (uint32_t)multiplier + (uint32_t)offset + (1u << 21);
    return (int8_t)P300EDGE_CLAMP((int32_t)steps >> 22, 8);
}

#endif
