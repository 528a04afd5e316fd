/* The state of a streaming detector, which load.py drives in the simulator. */
#include "p300_stream.h"

p300_stream bench_stream;
p300_arena bench_arena;
p300_flash bench_flash;

void bench_start(const p300_weights *weights)
{
    p300_stream_init(&bench_stream, weights);
}
