#include "p300_headset.h"

#include "p300_commands.h"

enum {
    P300_NOTE_BYTES = 100,
    P300_CHANNEL_NAME_BYTES = 64,
    P300_REPORT_EVERY_US = 20000,
    P300_LISTEN_LASTS_US = 5000000 /* so that text comes again if the host dies */
};

static const char *const p300_channel_names[P300_CHANNELS] = P300_CHANNEL_NAMES;

/* Keeps the compiler from moving a queue's contents across the count that hands them over. */
static void p300_no_operation(void) {}
static void p300_hand_over(void)
{
    void (*volatile opaque)(void) = p300_no_operation;
    opaque();
}

static uint32_t p300_now_us(const p300_headset *headset)
{
    return headset->settings->board->ticks();
}

/* What goes out on the line. */

static void p300_send_report(p300_headset *headset)
{
    if (headset->report_length > P300_REPLY_HEADER) {
        const p300_store *store = &headset->bridge.store;
        p300_put_header(headset->report, P300_REPORT, headset->reports++, P300_OK, store->weights);
        p300_frame_write(store->board, headset->report, headset->report_length);
    }
    headset->report_length = P300_REPLY_HEADER;
    headset->reported_us = p300_now_us(headset);
}

/* Where an event of at most this many bytes goes. */
static uint8_t *p300_begin_event(p300_headset *headset, size_t bytes)
{
    if (headset->report_length + bytes + P300_CRC_BYTES > P300_REPORT_BYTES) {
        p300_send_report(headset);
    }
    return headset->report + headset->report_length;
}

static void p300_end_event(p300_headset *headset, const uint8_t *end)
{
    headset->report_length = (uint32_t)(end - headset->report);
}

static void p300_print(const p300_headset *headset, const char *text)
{
    for (; *text; text++) headset->settings->board->write((const uint8_t *)text, 1);
}

static void p300_print_note(const p300_headset *headset, const char *subject, const char *text)
{
    p300_print(headset, "# ");
    p300_print(headset, subject);
    p300_print(headset, text);
    p300_print(headset, "\r\n");
}

void p300_headset_note(p300_headset *headset, const char *text)
{
    if (!headset->listening) {
        p300_print_note(headset, "", text);
        return;
    }
    uint8_t *event = p300_begin_event(headset, 2 + P300_NOTE_BYTES), length = 0;
    for (; length < P300_NOTE_BYTES && text[length]; length++) {
        event[2 + length] = (uint8_t)text[length];
    }
    event[0] = P300_NOTE_EVENT;
    event[1] = length;
    p300_end_event(headset, event + 2 + length);
}

static void p300_send_sample(p300_headset *headset, const p300_sample *sample)
{
    uint8_t *at = p300_begin_event(headset, P300_SAMPLE_EVENT_BYTES);
    at = p300_put(at, 1, P300_SAMPLE_EVENT);
    at = p300_put(at, 4, headset->taken);
    at = p300_put(at, 1, sample->after_gap);
    for (int i = 0; i < P300_LEAD_OFF_BYTES; i++) at = p300_put(at, 1, sample->lead_off[i]);
    for (int c = 0; c < P300_CHANNELS; c++) at = p300_put(at, 4, (uint32_t)sample->counts[c]);
    p300_end_event(headset, at);
}

static void p300_send_marker(p300_headset *headset, const p300_marker *marker)
{
    uint8_t *at = p300_begin_event(headset, P300_SMALL_EVENT_BYTES);
    at = p300_put(at, 1, P300_MARKER_EVENT);
    at = p300_put(at, 4, marker->onset);
    at = p300_put(at, 2, marker->code);
    at = p300_put(at, 4, marker->display_us);
    p300_end_event(headset, p300_put(at, 1, marker->on_edge));
}

static void p300_send_decision(p300_headset *headset, const p300_decision *decision)
{
    if (headset->listening) {
        uint8_t *at = p300_begin_event(headset, P300_SMALL_EVENT_BYTES);
        p300_end_event(headset, p300_put_decision(at, decision, 1));
        return;
    }
    static const char *const reasons[] = {
@REASONS@
    };
    const char *symbol = headset->settings->symbols[decision->best];
    p300_print(headset, decision->chosen ? symbol : "?\r\n# no decision");
    p300_print(headset, reasons[P300_REASON_OF(decision)]);
    p300_print(headset, "\r\n");
}

/* The headset's own commands. */

static int p300_on_describe(p300_bridge *bridge, p300_payload *in)
{
    const uint32_t channel = p300_next(in, 4);
    if (channel >= P300_CHANNELS) return P300_BAD_REQUEST;
    p300_reply(bridge, 4, P300_RATE_MILLIHZ);
    p300_reply_text(bridge, p300_channel_names[channel], P300_CHANNEL_NAME_BYTES);
    return P300_OK;
}

static int p300_on_listen(p300_bridge *bridge, p300_payload *in)
{
    p300_headset *headset = (p300_headset *)(void *)bridge;
    p300_send_report(headset);
    headset->listening = p300_next(in, 1) != 0;
    headset->listened_us = p300_now_us(headset);
    return P300_OK;
}

static int p300_on_code(p300_bridge *bridge, p300_payload *in)
{
    p300_headset *headset = (p300_headset *)(void *)bridge;
    const uint16_t code = (uint16_t)p300_next(in, 2);
    return p300_markers_code(&headset->markers, code, p300_now_us(headset)) ? P300_OK
                                                                            : (int)P300_NOT_PLACED;
}

static int p300_on_clock(p300_bridge *bridge, p300_payload *in)
{
    p300_headset *headset = (p300_headset *)(void *)bridge;
    p300_markers_clock(&headset->markers, p300_next(in, 4), p300_now_us(headset));
    return P300_OK;
}

static int p300_on_flash(p300_bridge *bridge, p300_payload *in)
{
    p300_headset *headset = (p300_headset *)(void *)bridge;
    const uint32_t display_us = p300_next(in, 4), now_us = p300_now_us(headset);
    const uint16_t code = (uint16_t)p300_next(in, 2);
    return p300_markers_flash(&headset->markers, code, display_us, now_us) ? P300_OK
                                                                           : (int)P300_NOT_PLACED;
}

static const struct p300_command p300_headset_commands[] = {
@HEADSET_COMMANDS@
};

/* From samples to symbols. */

/* With the weights in force. The samples keep their numbers, which the stream counts from here. */
static int p300_start_spelling(p300_headset *headset)
{
    const p300_headset_settings *settings = headset->settings;
    headset->generation = headset->bridge.store.generation;
    headset->first_sample = headset->taken;
    headset->selecting = 0;
    for (int i = 0; i < P300_LEAD_OFF_BYTES; i++) ((volatile uint8_t *)headset->lead_off)[i] = 0;
    p300_stream_init(&headset->stream, headset->bridge.store.weights);
    return p300_speller_init(&headset->speller, &settings->rules, settings->sums);
}

int p300_headset_init(p300_headset *headset, const p300_headset_settings *settings)
{
    volatile uint8_t *bytes = (volatile uint8_t *)headset; /* or this may become a memset */
    for (size_t i = 0; i < sizeof *headset; i++) bytes[i] = 0;
    headset->settings = settings;
    headset->report_length = P300_REPLY_HEADER;
    p300_bridge_init(&headset->bridge, settings->board);
    headset->bridge.headset_commands = p300_headset_commands;
    p300_markers_init(&headset->markers);
    return settings->board->tick_hz == 1000000 && p300_start_spelling(headset) &&
           p300_averager_init(&headset->averager, settings->rate_multiple);
}

void p300_headset_sample(p300_headset *headset, const p300_sample *sample)
{
    const uint32_t queued = headset->queued;
    p300_sample *mean = &headset->queue[queued & (P300_SAMPLE_QUEUE - 1)];
    /* One place stays free, so that there is always one to write to. */
    if (!p300_average(&headset->averager, sample, mean)) return;
    mean->after_gap |= headset->overflowed;
    headset->overflowed = queued - headset->taken == P300_SAMPLE_QUEUE - 1;
    p300_hand_over();
    if (!headset->overflowed) headset->queued = queued + 1;
}

P300_IN_RAM void p300_headset_edge(p300_headset *headset, uint32_t now_us)
{
    p300_markers_edge(&headset->markers, now_us);
}

void p300_headset_receive(p300_headset *headset, const uint8_t *bytes, size_t count)
{
    p300_bridge_receive(&headset->bridge, bytes, count);
}

static void p300_feed_stream(p300_headset *headset, const p300_sample *sample)
{
    for (int c = 0; c < P300_CHANNELS; c++) {
        const uint8_t bit = (uint8_t)(1u << (c & 7)), off = sample->lead_off[c >> 3] & bit;
        if (off == (headset->lead_off[c >> 3] & bit)) continue;
        headset->lead_off[c >> 3] ^= bit;
        p300_stream_lead_off(&headset->stream, c, off != 0);
    }
    if (sample->after_gap) p300_stream_gap(&headset->stream);
    p300_stream_push(&headset->stream, sample->counts);
    p300_stream_clock(&headset->stream, sample->at_us, 1000000);
}

static const char *p300_fault_text(int fault)
{
    if (fault == P300_FLAT) return " is flat";
    if (fault == P300_RAILED) return " is railed";
    return fault ? " is loose" : " is good again";
}

static void p300_report_health(p300_headset *headset)
{
    const unsigned known = headset->health.trouble;
    for (int c = 0; c < P300_CHANNELS && !headset->listening; c++) {
        const int fault = p300_stream_electrode(&headset->stream, c);
        if (fault == headset->health.electrodes[c]) continue;
        p300_print_note(headset, p300_channel_names[c], p300_fault_text(fault));
    }
    if (!p300_follow_health(&headset->health, &headset->stream)) return;
    if (headset->listening) {
        uint8_t *at = p300_begin_event(headset, 3 + P300_CHANNELS);
        p300_end_event(headset, p300_put_health(at, &headset->health));
    }
    const unsigned news = headset->health.trouble & ~known;
    if (news & P300_TOO_FEW_CHANNELS) p300_headset_note(headset, "too few electrodes work");
    if (news & P300_WRONG_SCALE) p300_headset_note(headset, "the signal has the wrong scale");
    if (news & P300_WRONG_RATE) p300_headset_note(headset, "the samples come at the wrong rate");
}

static void p300_place_markers(p300_headset *headset)
{
    p300_marker marker;
    int unmarked = 0;
    while (p300_markers_take(&headset->markers, &marker)) {
        const uint32_t onset = marker.onset - headset->first_sample;
        if (headset->listening) p300_send_marker(headset, &marker);
        unmarked |= !p300_stream_mark(&headset->stream, onset, marker.code);
    }
    if (unmarked) p300_headset_note(headset, "flashes come too fast: raise P300_MARKERS");
    if (headset->dropped != headset->markers.dropped) {
        headset->dropped = headset->markers.dropped;
        p300_headset_note(headset, "dropped a flash: it had no edge, or no sample at its time");
    }
}

static void p300_spell(p300_headset *headset)
{
    const uint32_t pause = headset->settings->rules.pause_samples;
    p300_flash flash;
    p300_decision decision;
    while (p300_stream_poll(&headset->stream, &headset->arena, &flash)) {
        flash.onset += headset->first_sample;
        headset->scored_at = headset->taken;
        headset->selecting = 1;
        if (headset->listening) {
            uint8_t *at = p300_begin_event(headset, P300_SMALL_EVENT_BYTES);
            p300_end_event(headset, p300_put_flash(at, &flash));
        }
        if (p300_speller_add(&headset->speller, &flash, &decision)) {
            p300_send_decision(headset, &decision);
        }
    }
    /* The speller itself would notice the pause only at the next selection's first flash. */
    const uint32_t quiet = headset->taken - headset->scored_at;
    if (headset->selecting && pause && quiet > pause && quiet - pause > P300_SLACK_SAMPLES) {
        headset->selecting = 0;
        if (p300_speller_finish(&headset->speller, &decision)) {
            p300_send_decision(headset, &decision);
        }
    }
}

int p300_headset_work(p300_headset *headset)
{
    const int waiting = headset->taken != headset->queued;
    /* After an upload, the stream must not touch its old weights: their slot may be erased. */
    if (headset->generation != headset->bridge.store.generation) p300_start_spelling(headset);
    if (waiting) {
        p300_hand_over();
        const p300_sample *sample = &headset->queue[headset->taken & (P300_SAMPLE_QUEUE - 1)];
        if (headset->listening) p300_send_sample(headset, sample);
        p300_feed_stream(headset, sample);
        p300_markers_sample(&headset->markers, sample->at_us);
        p300_hand_over();
        headset->taken = headset->taken + 1;
        p300_report_health(headset);
        p300_place_markers(headset);
        p300_spell(headset);
    }
    if (headset->listening) {
        const uint32_t now_us = p300_now_us(headset);
        headset->listening = now_us - headset->listened_us < P300_LISTEN_LASTS_US;
        if (!headset->listening || now_us - headset->reported_us >= P300_REPORT_EVERY_US) {
            p300_send_report(headset);
        }
    }
    return waiting;
}
