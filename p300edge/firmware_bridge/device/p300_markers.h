/* Finds the sample at which each flash began, from what a display can tell a headset.
 *
 *     an edge and a code    A trigger line or a photodiode gives the moment, and the code follows
 *                           within 250 ms, before the next flash if it can.
 *     a time and a code     The display says when it flashed, by its own clock, which is mapped to
 *                           ours. The message may come 2 s early, or up to a second late.
 *     all three             The time says which edge the code belongs to, however late it is, and
 *                           the edge gives the moment.
 *
 * Once an edge has had a code, a flash without one is dropped, since its delay would be another.
 * Times are in microseconds, and may wrap. Only p300_markers_edge may interrupt the other calls.
 */
#ifndef P300_MARKERS_H
#define P300_MARKERS_H

#include "p300_stream.h"

#ifndef P300_IN_RAM /* a bundle of release 0.1 lacks it */
#define P300_IN_RAM
#endif

#define P300_EDGE_QUEUE 8     /* between the interrupt and the next call; a power of two */
#define P300_OPEN_MARKERS 48  /* edges and codes that are not yet placed */
#define P300_TIMED_SAMPLES (P300_RATE_MILLIHZ / 1000 + 2) /* a second's */

/* A flash that has been placed. */
typedef struct {
    uint32_t onset;      /* the number of the sample nearest to it, from 0 */
    uint32_t display_us; /* as the display gave it; 0 if it gave none */
    uint16_t code;
    uint8_t on_edge; /* whether an edge gave its moment */
} p300_marker;

/* Read `dropped`; the rest is private. */
typedef struct {
    uint32_t dropped; /* codes that could not be placed, so far */

    volatile uint32_t edges_us[P300_EDGE_QUEUE], edges_noted, edges_taken;
    uint32_t last_edge_us;

    uint32_t offset_us, synced_us; /* our clock less the display's, and when it was last told */
    uint8_t synced, strays, edges_in_use;

    uint32_t samples, rows, newest_row, samples_us[P300_TIMED_SAMPLES];

    uint32_t count;
    struct {
        uint32_t at_us, display_us;
        uint16_t code;
        uint8_t kind;
    } open[P300_OPEN_MARKERS];
} p300_markers;

#ifdef __cplusplus
extern "C" {
#endif

/* Call it before the edge's interrupt is enabled. */
void p300_markers_init(p300_markers *markers);

/* Notes the time of the next sample. Call p300_markers_take after each. */
void p300_markers_sample(p300_markers *markers, uint32_t at_us);

/* Notes the edge that begins a flash; safe in an interrupt. One within 25 ms of the last is taken
 * for a bounce, or for the screen's flicker. */
void p300_markers_edge(p300_markers *markers, uint32_t now_us);

/* Gives a code to the latest edge. Returns 0 if no edge is waiting for one. */
int p300_markers_code(p300_markers *markers, uint16_t code, uint32_t now_us);

/* Notes that the display's clock read `display_us` when it sent a message that has just come. The
 * quickest messages set the mapping, so it wants a few a second. */
void p300_markers_clock(p300_markers *markers, uint32_t display_us, uint32_t now_us);

/* Notes a flash by the display's clock. Returns 0 if that clock is not known, the flash is too far
 * ahead, or too many are waiting. */
int p300_markers_flash(p300_markers *markers, uint16_t code, uint32_t display_us, uint32_t now_us);

/* Gives a flash whose sample is now certain, and returns whether there was one. */
int p300_markers_take(p300_markers *markers, p300_marker *marker);

#ifdef __cplusplus
}
#endif

#endif
