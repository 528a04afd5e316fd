/* Raw samples and markers in, scored flashes out, with the logits and flags of `p300edge score`.
 *
 * A stream has three sides, each of which may run in its own interrupt, task or core, with no lock:
 *
 *     samples   p300_stream_push, p300_stream_gap    short; safe in an interrupt
 *     markers   p300_stream_mark                     short; safe in an interrupt
 *     results   p300_stream_poll, p300_stream_flush  runs the network; for the main loop
 *
 * Calls on one side must not interrupt each other. p300_stream_now is safe anywhere. This needs a
 * core that reads and writes an aligned 32-bit word in one step.
 *
 * Samples are numbered from 0. The numbers wrap at 2^32, which does no harm.
 */
#ifndef P300_STREAM_H
#define P300_STREAM_H

#include "p300.h"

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
    P300_TRUNCATED = 32 /* the stream ended within the epoch */
};

typedef struct {
    uint32_t onset;
    uint16_t code;
    int16_t evidence; /* log-likelihood ratio of a target, in 1/256 nat */
    int8_t logit;
    uint8_t flags;    /* 0 for a clean epoch */
} p300_flash;

/* The fields are private. */
typedef struct {
    const p300_weights *weights;

    volatile uint32_t pushed;    /* the number of the next sample */
    volatile uint32_t lap_start; /* the number of the sample in row 0 */
    volatile uint32_t marked, taken;

    int32_t counts[P300_CHANNELS];
    uint16_t still_run[P300_CHANNELS];
#if P300_FILTER_SECTIONS == 0
    uint32_t epoch_row;
#endif
    uint8_t next_flags;
    p300_filter_state filter;

    uint32_t onsets[P300_MARKERS];
    uint16_t codes[P300_MARKERS];
    uint32_t flags[(P300_RING_ROWS + 3) / 4];                /* a byte for each row */
    uint32_t ring[(P300_RING_ROWS * P300_CHANNELS + 3) / 4]; /* int8 rows, at the full rate */
} p300_stream;

/* Files that disagree on the two sizes fail to link, where they would corrupt memory. */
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

/* The number that the next sample will get. */
uint32_t p300_stream_now(const p300_stream *stream);

/* Notes a flash, before or after its samples and in any order. Returns 0, and notes nothing, if
 * P300_MARKERS are waiting. */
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
