#include "p300_selftest.h"

#include "p300_frame.h"

/* The next value of a fixed sequence, as a signed number of 1 to 30 bits. */
static int32_t p300_noise(uint32_t *counter, int bits)
{
    uint32_t x = ++*counter * 0x9E3779B1u;
    x = (x ^ x >> 15) * 0x85EBCA6Bu;
    return (int32_t)(x >> (32 - bits)) - ((int32_t)1 << (bits - 1));
}

uint32_t p300_self_test(const p300_weights *weights, p300_filter_state *filter, p300_arena *arena)
{
    uint32_t counter = 0, crc = 0;
    /* The noise grows from 1 bit to 30, so it passes through each channel's range at any gain. */
    p300_filter_reset(filter);
    for (int row = 0; row < 30 * 8; row++) {
        int32_t counts[P300_CHANNELS];
        int16_t levels[P300_CHANNELS];
        int8_t sample[P300_CHANNELS];
        for (int c = 0; c < P300_CHANNELS; c++) counts[c] = p300_noise(&counter, 1 + (row >> 3));
        p300_filter(weights, filter, counts, levels);
        p300_quantize(weights, levels, sample);
        crc = p300_frame_crc(p300_frame_crc(crc, levels, sizeof levels), sample, sizeof sample);
    }
    for (int bits = 5; bits <= 8; bits++) {
        int8_t *input = p300_input(arena);
        for (size_t i = 0; i < P300_INPUT_BYTES; i++) input[i] = (int8_t)p300_noise(&counter, bits);
        const int8_t logit = p300_run(weights, arena);
        const int32_t results[2] = {logit, p300_llr_q16(weights, logit)};
        crc = p300_frame_crc(crc, results, sizeof results);
    }
    return crc;
}
