/* Reads requests (a uint32 length, a blob, an epoch) and answers each with a status and a logit.
 * Every buffer is allocated at its exact size, for AddressSanitizer. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "p300.h"

/* Any counts will do, as long as some are extreme. */
static void exercise_front_end(const p300_weights *weights)
{
    p300_filter_state *state = calloc(1, sizeof *state);
    int32_t counts[P300_CHANNELS];
    int16_t levels[P300_CHANNELS];
    int8_t sample[P300_CHANNELS];
    for (int t = 0; t < 40; t++) {
        for (int c = 0; c < P300_CHANNELS; c++) counts[c] = rand() % 2 ? INT32_MIN : INT32_MAX;
        p300_filter(weights, state, counts, levels);
        p300_quantize(weights, levels, sample);
    }
    if (abs(p300_llr_q16(weights, -128) + weights->prior_log_odds_q16) > 1 << 30) abort();
    free(state);
}

int main(void)
{
    uint32_t bytes;
    while (fread(&bytes, sizeof bytes, 1, stdin)) {
        p300_weights *blob = malloc(bytes);
        p300_arena *arena = memset(malloc(P300_ARENA_BYTES), 0x5A, P300_ARENA_BYTES);
        if (fread(blob, 1, bytes, stdin) != bytes) return 1;
        if (!fread(p300_input(arena), P300_INPUT_BYTES, 1, stdin)) return 1;
        const p300_status status = p300_check(blob, bytes);
        if (status == P300_OK) exercise_front_end(blob);
        putchar(status);
        putchar(status == P300_OK ? p300_run(blob, arena) : 0);
        free(blob);
        free(arena);
    }
    return 0;
}
