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

void push_rows(const int32_t *counts, int rows)
{
    for (; rows--; counts += P300_CHANNELS) p300_stream_push(&stream, counts);
}
