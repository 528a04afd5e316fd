/* The integer front end, one sample at a time. The twin of frontend.py, which explains it. */
#ifndef P300EDGE_FRONTEND_H
#define P300EDGE_FRONTEND_H

#include <stdint.h>

/* Words of filter state for each channel. All zeros is the state before the first sample. */
#define P300EDGE_FILTER_WORDS(sections) (2 + 3 * (sections))

/* Clamps to a signed range of `bits` bits. */
static inline int32_t p300edge_clamp(int64_t x, int bits)
{
    const int32_t top = (int32_t)((1u << (bits - 1)) - 1);
    return x > top ? top : x < -top - 1 ? -top - 1 : (int32_t)x;
}

/* Filters one sample of every channel, from counts to levels. `first` is true for the first
 * sample of a stream. `coefficients` holds b0, -a1 and -a2 of each section, in Q30. */
static inline void p300edge_filter(const int32_t *counts, int16_t *levels, int32_t *state,
                                   int first, int channels, int common_average,
                                   const int32_t *gain, int sections, const int32_t *coefficients)
{
    const int words = P300EDGE_FILTER_WORDS(sections);
    int32_t mean = 0;
    for (int c = 0; first && sections && c < channels; c++) {
        state[c * words] = p300edge_clamp(counts[c], 30);
        for (int s = 0; s < sections; s++) state[c * words + 4 + 3 * s] = INT32_MIN; /* one half */
    }
    if (common_average) {
        int64_t sum = 0;
        for (int c = 0; c < channels; c++) sum += p300edge_clamp(counts[c], 30) - state[c * words];
        mean = (int32_t)(sum * ((1 << 24) / channels) >> 24);
    }
    for (int c = 0; c < channels; c++, state += words) {
        const int32_t count = p300edge_clamp(counts[c], 30);
        const int32_t step = count - state[0] - mean;
        int32_t x = p300edge_clamp(((int64_t)step * gain[c] + (1 << 23)) >> 24, 28);
        int32_t zeros = x - state[1];
        if (sections) {
            state[0] = count;
            state[1] = x;
        }
        for (int s = 0; s < sections; s++) {
            const int32_t *k = coefficients + 3 * s;
            int32_t *y = state + 2 + 3 * s; /* the last two outputs, then the remainder */
            const int64_t total = (uint32_t)y[2] + (int64_t)k[0] * zeros + (int64_t)k[1] * y[0] +
                                  (int64_t)k[2] * y[1];
            x = p300edge_clamp((total >> 32) * 4, 29);
            zeros = x + 2 * y[0] + y[1];
            y[1] = y[0];
            y[0] = x;
            y[2] = (int32_t)(uint32_t)total;
        }
        levels[c] = (int16_t)p300edge_clamp(x, 16);
    }
}

/* From one channel's level to the model's int8 input. */
static inline int8_t p300edge_to_int8(int32_t level, int32_t clip, int32_t multiplier,
                                      int32_t offset)
{
    const int32_t clipped = level > clip ? clip : level < -clip ? -clip : level;
    const uint32_t steps = (uint32_t)clipped * (uint32_t)multiplier + (uint32_t)offset + (1u << 21);
    return (int8_t)p300edge_clamp((int32_t)steps >> 22, 8);
}

#endif
