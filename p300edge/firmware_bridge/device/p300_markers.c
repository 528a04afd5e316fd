#include "p300_markers.h"

enum { P300_BARE_EDGE, P300_CODED_EDGE, P300_TIMED_CODE };

enum {
    P300_BOUNCE_US = 25000,
    P300_CODE_WAIT_US = 250000,
    P300_EDGE_KEPT_US = 1000000,
    P300_AHEAD_US = 2000000,
    /* Where the edge may lie around the display's own time: the link makes that time late, and the
     * screen makes the light late. Together they are less than the 125 ms between quick flashes. */
    P300_EDGE_BEFORE_US = 30000,
    P300_EDGE_AFTER_US = 90000,
    P300_DRIFT_SHIFT = 13, /* two crystals may differ by 2^-13: 122 ppm */
    P300_STRAY_US = 250000,
    P300_MOST_STRAYS = 4,
    P300_SYNC_LASTS_US = 60000000
};

/* How long after `b` it is at `a`, across a wrap too. */
static int32_t p300_since(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b);
}

void p300_markers_init(p300_markers *markers)
{
    volatile uint8_t *bytes = (volatile uint8_t *)markers; /* or this may become a memset */
    for (size_t i = 0; i < sizeof *markers; i++) bytes[i] = 0;
}

void p300_markers_sample(p300_markers *markers, uint32_t at_us)
{
    if (++markers->newest_row == P300_TIMED_SAMPLES) markers->newest_row = 0;
    markers->samples_us[markers->newest_row] = at_us;
    markers->rows += markers->rows < P300_TIMED_SAMPLES;
    markers->samples++;
    if (p300_since(at_us, markers->synced_us) > P300_SYNC_LASTS_US) markers->synced = 0;
}

P300_IN_RAM void p300_markers_edge(p300_markers *markers, uint32_t now_us)
{
    const uint32_t noted = markers->edges_noted, quiet_us = now_us - markers->last_edge_us;
    markers->last_edge_us = now_us;
    if (quiet_us < P300_BOUNCE_US || noted - markers->edges_taken == P300_EDGE_QUEUE) return;
    markers->edges_us[noted & (P300_EDGE_QUEUE - 1)] = now_us;
    markers->edges_noted = noted + 1;
}

static int p300_open(p300_markers *markers, int kind, uint32_t at_us, uint32_t display_us,
                     uint16_t code)
{
    if (markers->count == P300_OPEN_MARKERS) return 0;
    markers->open[markers->count].at_us = at_us;
    markers->open[markers->count].display_us = display_us;
    markers->open[markers->count].code = code;
    markers->open[markers->count++].kind = (uint8_t)kind;
    return 1;
}

static void p300_close(p300_markers *markers, uint32_t index)
{
    volatile uint8_t *bytes = (volatile uint8_t *)markers->open; /* so that it calls no memmove */
    const size_t size = sizeof *markers->open;
    markers->count--;
    for (size_t i = index * size; i < markers->count * size; i++) bytes[i] = bytes[i + size];
}

static void p300_collect_edges(p300_markers *markers)
{
    for (uint32_t taken = markers->edges_taken; taken != markers->edges_noted; taken++) {
        p300_open(markers, P300_BARE_EDGE, markers->edges_us[taken & (P300_EDGE_QUEUE - 1)], 0, 0);
        markers->edges_taken = taken + 1;
    }
}

static int p300_refuse(p300_markers *markers)
{
    markers->dropped++;
    return 0;
}

/* Codes come in their edges' order. So if the latest edge has one already and an earlier edge has
 * none, that code was held up past the next flash, and moves back. */
int p300_markers_code(p300_markers *markers, uint16_t code, uint32_t now_us)
{
    p300_collect_edges(markers);
    uint32_t bare = markers->count;
    for (uint32_t i = 0; i < markers->count; i++) {
        const int fresh = p300_since(now_us, markers->open[i].at_us) <= P300_CODE_WAIT_US;
        if (markers->open[i].kind == P300_BARE_EDGE && fresh) bare = i;
    }
    if (bare == markers->count) return p300_refuse(markers);
    markers->open[bare].kind = P300_CODED_EDGE;
    for (uint32_t i = bare + 1; i < markers->count; i++) {
        if (markers->open[i].kind != P300_CODED_EDGE) continue;
        markers->open[bare].code = markers->open[i].code;
        bare = i;
    }
    markers->open[bare].code = code;
    return 1;
}

/* A message can be late but never early, so the smallest difference is the best. It may creep up
 * as the clocks drift, and is given up if the display's clock has been set back. */
void p300_markers_clock(p300_markers *markers, uint32_t display_us, uint32_t now_us)
{
    const uint32_t offset_us = now_us - display_us;
    markers->offset_us += (now_us - markers->synced_us) >> P300_DRIFT_SHIFT;
    const int32_t lateness_us = p300_since(offset_us, markers->offset_us);
    markers->strays = lateness_us > P300_STRAY_US ? (uint8_t)(markers->strays + 1) : 0;
    if (!markers->synced || lateness_us < 0 || markers->strays == P300_MOST_STRAYS) {
        markers->offset_us = offset_us;
        markers->strays = 0;
    }
    markers->synced = 1;
    markers->synced_us = now_us;
}

int p300_markers_flash(p300_markers *markers, uint16_t code, uint32_t display_us, uint32_t now_us)
{
    const uint32_t at_us = display_us + markers->offset_us;
    const int32_t ahead_us = p300_since(at_us, now_us);
    if (!markers->synced || ahead_us > P300_AHEAD_US || ahead_us < -P300_EDGE_KEPT_US) {
        return p300_refuse(markers);
    }
    return p300_open(markers, P300_TIMED_CODE, at_us, display_us, code) || p300_refuse(markers);
}

/* Finds the sample nearest to a time. There is none before the oldest, or in a gap. */
static int p300_nearest(const p300_markers *markers, uint32_t at_us, uint32_t *onset)
{
    uint32_t row = markers->newest_row, least_us = (uint32_t)(1000000000.0 / P300_RATE_MILLIHZ);
    int found = 0;
    for (uint32_t age = 1; age <= markers->rows; age++) {
        const uint32_t after_us = markers->samples_us[row] - at_us;
        const int passed = (int32_t)after_us < 0;
        if ((passed ? 0u - after_us : after_us) < least_us) {
            least_us = after_us;
            *onset = markers->samples - age;
            found = 1;
        }
        if (passed) break;
        row = (row ? row : P300_TIMED_SAMPLES) - 1;
    }
    return found;
}

/* Moves a timed code's time to its edge's, and returns whether it has one. The edge is used up. */
static int p300_meet_edge(p300_markers *markers, uint32_t *at_us)
{
    for (uint32_t i = 0; i < markers->count; i++) {
        const int32_t lag_us = p300_since(markers->open[i].at_us, *at_us);
        if (markers->open[i].kind == P300_BARE_EDGE && lag_us >= -P300_EDGE_BEFORE_US &&
            lag_us <= P300_EDGE_AFTER_US) {
            *at_us = markers->open[i].at_us;
            p300_close(markers, i);
            return 1;
        }
    }
    return 0;
}

int p300_markers_take(p300_markers *markers, p300_marker *marker)
{
    static const int32_t settles_us[] = {P300_EDGE_KEPT_US, P300_CODE_WAIT_US, P300_EDGE_AFTER_US};
    p300_collect_edges(markers);
    for (uint32_t i = 0; markers->rows && i < markers->count;) {
        uint32_t at_us = markers->open[i].at_us;
        const int kind = markers->open[i].kind;
        /* One that seems far ahead has waited for a sample while the clock wrapped. */
        const int32_t age_us = p300_since(markers->samples_us[markers->newest_row], at_us);
        if (age_us <= settles_us[kind] && age_us > -2 * P300_AHEAD_US) {
            i++;
            continue;
        }
        marker->code = markers->open[i].code;
        marker->display_us = markers->open[i].display_us;
        p300_close(markers, i);
        if (kind == P300_BARE_EDGE) continue;
        marker->on_edge = kind == P300_CODED_EDGE || p300_meet_edge(markers, &at_us);
        markers->edges_in_use |= marker->on_edge;
        const int as_the_others = marker->on_edge == markers->edges_in_use;
        if (as_the_others && p300_nearest(markers, at_us, &marker->onset)) return 1;
        markers->dropped++;
        i = 0;
    }
    return 0;
}
