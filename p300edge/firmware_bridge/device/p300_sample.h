/* A sample from an amplifier's driver, and the way down from a multiple of the model's rate. */
#ifndef P300_SAMPLE_H
#define P300_SAMPLE_H

#include "p300_stream.h"

#define P300_LEAD_OFF_BYTES ((P300_CHANNELS + 7) / 8)

typedef struct {
    int32_t counts[P300_CHANNELS];         /* as p300_stream_push takes them */
    uint32_t at_us;                        /* when it was ready; the clock may wrap */
    uint8_t lead_off[P300_LEAD_OFF_BYTES]; /* bit c % 8 of byte c / 8: channel c has no contact */
    uint8_t after_gap;                     /* samples were lost before it */
} p300_sample;

/* The fields are private. */
typedef struct {
    uint64_t sums[P300_CHANNELS];
    uint32_t first_us;
    uint8_t lead_off[P300_LEAD_OFF_BYTES], missing[P300_LEAD_OFF_BYTES];
    uint8_t multiple, held, after_gap;
} p300_averager;

#ifdef __cplusplus
extern "C" {
#endif

/* For an amplifier at `multiple` times the model's rate. Returns 0 unless it is 1 to 255. */
int p300_averager_init(p300_averager *averager, unsigned multiple);

/* Takes a sample at the amplifier's rate. With every `multiple`-th it returns 1 and their mean,
 * rounded half up, at their middle's time. `in` and `out` may be the same.
 *
 * A Cyton with Daisy records such means of two. The mean has a null at each multiple of the model's
 * rate, which is where the frequencies lie that would alias into the front end's band. It never
 * spans a gap, and a channel is off or P300_MISSING in it if it is so in any of its samples. */
int p300_average(p300_averager *averager, const p300_sample *in, p300_sample *out);

#ifdef __cplusplus
}
#endif

#endif
