/* A whole headset but for its hardware: samples and markers in, symbols out on the serial line.
 *
 * On its own it writes a line of text for each selection: the symbol, or "?" for no decision. Other
 * lines start with "# ". While a host listens, it sends frames with the samples, markers, flashes
 * and decisions instead. It also answers all that p300_bridge does, on a stream of its own.
 *
 *     samples   p300_headset_sample       short; may interrupt the rest, from one task or handler
 *     edges     p300_headset_edge         short; safe in an interrupt
 *     the rest  p300_headset_receive, p300_headset_work, p300_headset_note    in the main loop
 *
 * All of them run on one core.
 */
#ifndef P300_HEADSET_H
#define P300_HEADSET_H

#include "p300_bridge.h"
#include "p300_markers.h"
#include "p300_sample.h"

/* How many samples may come while the main loop runs the network or writes; a power of two. */
#define P300_SAMPLE_QUEUE 128
#define P300_SAMPLE_EVENT_BYTES (6 + P300_LEAD_OFF_BYTES + 4 * P300_CHANNELS)
#define P300_REPORT_BYTES (P300_REPLY_HEADER + 256 + P300_SAMPLE_EVENT_BYTES + P300_CRC_BYTES)

typedef struct {
    const p300_board *board;    /* its ticks must be microseconds, on the clock of the samples */
    p300_speller_rules rules;   /* with `pause_samples`, a selection also ends when flashes stop */
    int32_t *sums;              /* room for rules.symbols values */
    const char *const *symbols; /* what to write for each */
    unsigned rate_multiple;     /* the amplifier's rate over the model's */
} p300_headset_settings;

/* The fields are private. */
typedef struct {
    p300_bridge bridge; /* first, so that a command can find the rest */
    const p300_headset_settings *settings;

    p300_averager averager;
    p300_sample queue[P300_SAMPLE_QUEUE];
    volatile uint32_t queued, taken;
    uint8_t overflowed;

    p300_markers markers;
    uint32_t generation, first_sample; /* of the stream's weights, and of its start */
    p300_stream stream;
    p300_arena arena;
    p300_speller speller;
    p300_health health;
    uint32_t scored_at, dropped;
    uint8_t selecting, lead_off[P300_LEAD_OFF_BYTES];

    uint8_t listening;
    uint32_t listened_us, reported_us, reports, report_length;
    uint8_t report[P300_REPORT_BYTES];
} p300_headset;

/* Files that disagree on the stream's sizes fail to link, where they would corrupt memory. */
#define p300_headset_init P300_SIZED(p300_headset_init, P300_SLACK_SAMPLES, P300_MARKERS)

#ifdef __cplusplus
extern "C" {
#endif

/* Call it before the interrupts are enabled. The settings must stay in place. Returns 0 if the
 * ticks are not microseconds, or p300_speller_init or p300_averager_init refuses its part. */
int p300_headset_init(p300_headset *headset, const p300_headset_settings *settings);

/* Takes a sample at the amplifier's rate. One that finds the queue full leaves a gap. */
void p300_headset_sample(p300_headset *headset, const p300_sample *sample);

/* Notes the trigger's or the photodiode's edge at the start of a flash. */
void p300_headset_edge(p300_headset *headset, uint32_t now_us);

/* Takes bytes from the serial line, and answers each request that they complete. */
void p300_headset_receive(p300_headset *headset, const uint8_t *bytes, size_t count);

/* Takes one waiting sample through the stream and the speller, and sends what comes of it. Returns
 * 0 if none was waiting, so that the core may sleep. */
int p300_headset_work(p300_headset *headset);

/* Tells the wearer's helper, or the host, of trouble. The first 100 bytes of the text are sent. */
void p300_headset_note(p300_headset *headset, const char *text);

#ifdef __cplusplus
}
#endif

#endif
