/* What the tests need of the C that macros and private fields hide. */
#include "p300_speller.h"

p300_stream stream;
p300_arena arena;
p300_speller speller;
p300_flash flash;
const int32_t history = P300_SPAN + P300_SLACK_SAMPLES, markers = P300_MARKERS;

/* As if `first` samples and markers had already gone by. */
void start(uint32_t first)
{
    p300_stream_init(&stream, &p300_builtin_weights);
    stream.pushed = stream.lap_start = stream.marked = stream.taken = first;
}

/* Pushes each row, notes a flash at those with a code, and keeps what poll gives. */
int replay(const int32_t *counts, const uint16_t *codes, int rows, p300_flash *flashes)
{
    int scored = 0;
    for (; rows--; counts += P300_CHANNELS, codes++) {
        if (*codes) p300_stream_mark(&stream, p300_stream_now(&stream), *codes);
        p300_stream_push(&stream, counts);
        while (p300_stream_poll(&stream, &arena, flashes + scored)) scored++;
    }
    return scored;
}

void push_rows(const int32_t *counts, int rows)
{
    for (; rows--; counts += P300_CHANNELS) p300_stream_push(&stream, counts);
}
