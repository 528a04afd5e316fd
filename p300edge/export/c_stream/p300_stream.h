/* Raw samples and markers in, scored flashes out, with the logits and flags of `p300edge score`.
 *
 * A stream has three sides, each of which may run in its own interrupt, task or core, with no lock:
 *
 *     samples   p300_stream_push, _gap, _lead_off, _clock  short; safe in an interrupt
 *     markers   p300_stream_mark                           short; safe in an interrupt
 *     results   p300_stream_poll, _flush                   runs the network; for the main loop
 *
 * Calls on one side must not interrupt each other. p300_stream_now, _electrode and _trouble are
 * safe anywhere. This needs a core that reads and writes an aligned 32-bit word in one step.
 *
 * Samples are numbered from 0. The numbers wrap at 2^32, which does no harm.
 */
#ifndef P300_STREAM_H
#define P300_STREAM_H

#include "p300.h"

/* Defined, as 2 or more, where there are calls for bad electrodes and the clock. */
#define P300_STREAM_API 2

/* The next two may be set, as plain decimal numbers, for the whole build. */

/* How many samples after an epoch's last one its marker and its poll may come. */
#ifndef P300_SLACK_SAMPLES
#define P300_SLACK_SAMPLES @SLACK_SAMPLES@
#endif

/* How many markers may wait for their epochs: a power of two. */
#ifndef P300_MARKERS
#define P300_MARKERS 32
#endif

/* One row more than can be read, so that push never writes a row that poll would accept. */
#define P300_RING_ROWS (P300_SPAN + P300_SLACK_SAMPLES + 1)

/* In place of a count that did not arrive. The channel repeats its last count. */
#define P300_MISSING INT32_MIN

/* No flash has more evidence than this, either way. */
#define P300_EVIDENCE_LIMIT @EVIDENCE_LIMIT@

/* Why a flash is doubtful. */
enum {
    P300_GAP = 1,       /* samples were lost or missing */
    P300_RAILED = 2,    /* a channel stood still far from zero */
    P300_FLAT = 4,      /* a channel stood still near zero */
    P300_ARTEFACT = 8,  /* a channel went far outside the calibration's range: a blink, say */
    P300_LATE = 16,     /* the epoch's start had left the ring, or precedes the stream */
    P300_TRUNCATED = 32, /* the stream ended within the epoch */
    P300_LOOSE = 64,     /* a channel was far louder than the others, or its lead was off */
    P300_TOO_FEW_CHANNELS = 128 /* over half were bad; at a wrong scale or rate, all are */
};

/* The flags that the evidence of a `weighed` flash allows for. */
#define P300_WEIGHED (P300_RAILED | P300_FLAT | P300_LOOSE | P300_ARTEFACT | P300_TRUNCATED)

/* From p300_stream_trouble, beside P300_TOO_FEW_CHANNELS. */
enum {
    P300_WRONG_SCALE = 256, /* most channels are far smaller or larger than in the calibration */
    P300_WRONG_RATE = 512   /* the samples do not come at P300_RATE_MILLIHZ */
};

typedef struct {
    uint32_t onset;   /* as it was marked; the epoch starts p300_delay samples later */
    uint16_t code;
    int16_t evidence; /* log-likelihood ratio of a target, in 1/256 nat */
    int8_t logit;
    uint8_t flags;    /* 0 for a clean epoch */
    uint8_t weighed;  /* 1 from weights of version 2, and else 0: see P300_WEIGHED */
} p300_flash;

/* Private. */
typedef struct {
    int32_t count, block_count; /* at the last sample, and at the end of the last block */
    uint32_t size, misfit, still_at;
    uint16_t still_run;
    volatile uint8_t fault;
    uint8_t doubt, pinned, off;
} p300_channel;

/* Private. */
typedef struct {
    uint32_t ticks, samples; /* at the start of this second */
    int32_t surplus;         /* in thousandths of a sample, over `seconds` */
    uint8_t started, seconds, gaps, drifting;
    int8_t far_off; /* the sign of the last second's surplus, if that was large */
} p300_rate_check;

/* The fields are private. */
typedef struct {
    const p300_weights *weights;

    volatile uint32_t pushed;    /* the number of the next sample */
    volatile uint32_t lap_start; /* the number of the sample in row 0 */
    volatile uint32_t marked, taken;
    uint32_t scanned, due; /* no epoch is complete before `due`, of the first `scanned` markers */

    uint8_t next_flags, restart, looks, scale_doubt;
    volatile uint8_t wrong_scale, wrong_rate, gaps;
    volatile uint16_t bad; /* how many of the channels with a gain are */
    uint16_t live;
    uint32_t phase; /* samples since the last look, or since a ready-made epoch began */
    p300_channel channels[P300_CHANNELS];
    p300_filter_state filter;
    p300_rate_check rate;

    uint32_t onsets[P300_MARKERS];
    uint16_t codes[P300_MARKERS];
    uint32_t flags[(P300_RING_ROWS + 3) / 4];                /* a byte for each row */
    uint32_t ring[(P300_RING_ROWS * P300_CHANNELS + 3) / 4]; /* int8 rows, at the full rate */
} p300_stream;

/* Files that disagree on the two sizes fail to link, where they would corrupt memory. They size no
 * other struct here. */
#define P300_SIZED_(name, slack, markers) name##_slack_##slack##_markers_##markers
#define P300_SIZED(name, slack, markers) P300_SIZED_(name, slack, markers)
#define p300_stream_init P300_SIZED(p300_stream_init, P300_SLACK_SAMPLES, P300_MARKERS)

#ifdef __cplusplus
extern "C" {
#endif

/* Starts a stream, while nothing else uses it. The weights must stay in place; to change them,
 * start again. */
void p300_stream_init(p300_stream *stream, const p300_weights *weights);

/* Takes one sample: P300_CHANNELS counts, P300_COUNTS_PER_UV to a microvolt. A model of ready-made
 * epochs takes them end to end, in the unit that its manifest gives. */
void p300_stream_push(p300_stream *stream, const int32_t *counts);

/* Says that samples were lost before the next one. Nothing is filled in. */
void p300_stream_gap(p300_stream *stream);

/* Says that an electrode's lead is off, as an ADS1299 reports it, or on again. Until then the
 * channel counts as loose. A channel that the model lacks is ignored. */
void p300_stream_lead_off(p300_stream *stream, int channel, int off);

/* Checks the rate of live samples against a clock that wraps at 2^32, if the board has one. Call it
 * after each push or packet, and at least ten times a second. A rate that is a fifth off shows
 * within 2 s, and one that is over 2.2% off within 16 s. Flashes are then flagged P300_GAP and
 * P300_TOO_FEW_CHANNELS, so a speller gives no symbol. */
void p300_stream_clock(p300_stream *stream, uint32_t ticks, uint32_t tick_hz);

/* What is wrong with a channel now: 0, P300_RAILED, P300_FLAT or P300_LOOSE. Weights of version 2
 * estimate such a channel from the others until it recovers. */
int p300_stream_electrode(const p300_stream *stream, int channel);

/* Why the signal cannot be spelled from now: 0, or a sum of P300_TOO_FEW_CHANNELS,
 * P300_WRONG_SCALE and P300_WRONG_RATE. A wrong scale shows after 3 s, or 6 s if too large. */
unsigned p300_stream_trouble(const p300_stream *stream);

/* The number that the next sample will get. */
uint32_t p300_stream_now(const p300_stream *stream);

/* Notes a flash, before or after its samples and in any order. Returns 0, and notes nothing, if
 * P300_MARKERS are waiting. So that stray markers cannot jam the queue, one that lies over
 * @FAR_S@ s ahead is also refused once a quarter of that many are waiting. */
int p300_stream_mark(p300_stream *stream, uint32_t onset, uint16_t code);

/* Scores the earliest flash if its epoch is complete, and returns whether it did. The arena is
 * free for other uses between calls. */
int p300_stream_poll(p300_stream *stream, p300_arena *arena, p300_flash *flash);

/* For the end of a stream: like poll, but pads an incomplete epoch with zeros. */
int p300_stream_flush(p300_stream *stream, p300_arena *arena, p300_flash *flash);

#ifdef __cplusplus
}
#endif

#endif
