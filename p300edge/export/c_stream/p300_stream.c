/* The ring buffer, the marker queue and the check of the rate. See p300_stream.h. */
#include "p300_stream.h"

#include "p300_electrodes.h"

#if P300_MARKERS < 1 || (P300_MARKERS & (P300_MARKERS - 1)) || P300_SLACK_SAMPLES < 0
#error "P300_MARKERS must be a power of two, and P300_SLACK_SAMPLES at least 0"
#endif

enum {
    P300_COUNT_LIMIT = @COUNT_LIMIT@,
    P300_FAR_SAMPLES = @FAR_SAMPLES@,
    P300_SEVERITIES = @SEVERITIES@,
    P300_WEIGHT_BITS = @WEIGHT_BITS@,
    /* Over this long the samples may stray by the host's tolerance, and by 0.1 s of packets. */
    P300_RATE_SECONDS = @RATE_SECONDS@,
    P300_RATE_SURPLUS = @RATE_SURPLUS@
};

/* Keeps memory accesses on their side of it. Each shared word has one writer, so no more is needed.
 * Define it as a hardware barrier if the compiler is not GCC or Clang and the sides run on
 * different cores. */
#ifndef P300_FENCE
#if defined(__GNUC__) || defined(__clang__)
#define P300_FENCE() __atomic_thread_fence(__ATOMIC_ACQ_REL)
#else
P300_IN_RAM static void p300_nothing(void) {}
#define P300_FENCE() do { void (*volatile opaque)(void) = p300_nothing; opaque(); } while (0)
#endif
#endif

/* Rows are copied in the widest unit that divides them, where the compiler allows the aliasing. */
#if defined(__GNUC__) && P300_CHANNELS % 4 == 0
typedef uint32_t __attribute__((may_alias)) p300_unit;
#elif defined(__GNUC__) && P300_CHANNELS % 2 == 0
typedef uint16_t __attribute__((may_alias)) p300_unit;
#else
typedef unsigned char p300_unit;
#endif
enum { P300_ROW_UNITS = P300_CHANNELS / sizeof(p300_unit) };

#define P300_SLOT(index) ((index) & (P300_MARKERS - 1u))

/* How far sample `a` comes after sample `b`, across a wrap too. */
P300EDGE_FILTER_INLINE int32_t p300_after(uint32_t a, uint32_t b)
{
    const uint32_t distance = a - b;
    return distance <= INT32_MAX ? (int32_t)distance : -(int32_t)~distance - 1;
}

void p300_stream_init(p300_stream *stream, const p300_weights *weights)
{
    /* Volatile, so that the compiler calls no memset. */
    volatile uint8_t *bytes = (volatile uint8_t *)stream;
    P300EDGE_SMALL_LOOP
    for (size_t i = 0; i < sizeof *stream; i++) bytes[i] = 0;
    /* What precedes the stream is zeros, and late. */
    P300EDGE_SMALL_LOOP
    for (size_t row = 0; row < P300_RING_ROWS; row++) {
        bytes[offsetof(p300_stream, flags) + row] = P300_LATE;
    }
    p300_filter_reset(&stream->filter);
    stream->weights = weights;
    P300EDGE_SMALL_LOOP
    for (int c = 0; c < P300_CHANNELS; c++) {
        if (weights->gain[c]) stream->live++;
    }
}

P300_IN_RAM void p300_stream_gap(p300_stream *stream)
{
    stream->next_flags = P300_GAP;
    stream->gaps = (uint8_t)(stream->gaps + 1);
}

P300_IN_RAM void p300_stream_lead_off(p300_stream *stream, int channel, int off)
{
    if (!P300_FOLLOWED || channel < 0 || channel >= P300_CHANNELS) return;
    p300_channel *electrode = stream->channels + channel;
    electrode->off = off && stream->weights->gain[channel];
    electrode->pinned |= electrode->off;
    if (electrode->off && !electrode->fault) p300_set_fault(stream, electrode, P300_LOOSE);
}

/* Judges the samples of one second. One in which samples were lost, or none came, says nothing. */
P300_RARE void p300_judge_second(p300_stream *stream, uint32_t samples)
{
    p300_rate_check *rate = &stream->rate;
    const int32_t surplus = (int32_t)(samples < 1000000 ? samples : 1000000) * 1000 -
                            P300_RATE_MILLIHZ;
    const int lossy = !samples || (surplus < 0 && rate->gaps != stream->gaps);
    const int far_off = lossy || p300_size(surplus) < P300_RATE_MILLIHZ / 5 ? 0
                        : surplus < 0                                       ? -1
                                                                            : 1;
    rate->surplus += surplus;
    if (lossy || far_off || ++rate->seconds == P300_RATE_SECONDS) {
        if (!lossy && !far_off) rate->drifting = p300_size(rate->surplus) > P300_RATE_SURPLUS;
        rate->surplus = rate->seconds = 0;
    }
    /* A stall and the burst that makes up for it are far off too, but in opposite ways. */
    stream->wrong_rate =
        rate->drifting || (far_off && (far_off == rate->far_off || rate->started == 1));
    rate->far_off = (int8_t)far_off;
    rate->started = 2;
}

P300_IN_RAM void p300_stream_clock(p300_stream *stream, uint32_t ticks, uint32_t tick_hz)
{
    p300_rate_check *rate = &stream->rate;
    const uint32_t elapsed = ticks - rate->ticks;
    if (!P300_FOLLOWED || (rate->started && elapsed < tick_hz)) return;
    const uint32_t now = stream->pushed;
    if (rate->started && elapsed - tick_hz < tick_hz >> 2) {
        p300_judge_second(stream, now - rate->samples);
        rate->ticks += tick_hz;
    } else { /* the first call, or the first after a pause */
        rate->ticks = ticks;
        rate->surplus = rate->seconds = 0;
        if (!rate->started) rate->started = 1;
    }
    rate->samples = now;
    rate->gaps = stream->gaps;
}

P300_IN_RAM uint32_t p300_stream_now(const p300_stream *stream)
{
    return stream->pushed;
}

P300_IN_RAM int p300_stream_electrode(const p300_stream *stream, int channel)
{
    return channel < 0 || channel >= P300_CHANNELS ? 0 : stream->channels[channel].fault;
}

P300_IN_RAM unsigned p300_stream_trouble(const p300_stream *stream)
{
    return (unsigned)(p300_too_few(stream) * P300_TOO_FEW_CHANNELS +
                      stream->wrong_scale * P300_WRONG_SCALE +
                      stream->wrong_rate * P300_WRONG_RATE);
}

/* Clips the counts, and repeats the last for a missing one. No channel is still in a sample that is
 * lost. With safeguards that takes all its counts: one that goes missing is a flat channel. */
P300_RARE int32_t *p300_mend(p300_stream *stream, const int32_t *counts, int32_t *mended)
{
    int missing = 0;
    for (int c = 0; c < P300_CHANNELS; c++) {
        const int32_t count = counts[c] == P300_MISSING ? stream->channels[c].count : counts[c];
        missing += counts[c] == P300_MISSING;
        mended[c] = p300_bounded(count, -P300_COUNT_LIMIT, P300_COUNT_LIMIT - 1);
    }
    stream->restart |= P300_SAFEGUARDED(stream) ? missing == P300_CHANNELS : missing > 0;
    return mended;
}

/* P300_GAP if the sample lacks a count that the model would have read. */
P300_RARE unsigned p300_lacking(p300_stream *stream, const int32_t *counts)
{
    int lacking = 0;
    for (int c = 0; c < P300_CHANNELS; c++) {
        const int read = stream->weights->gain[c] && !stream->channels[c].fault;
        lacking |= counts[c] == P300_MISSING && (read || stream->restart);
    }
    stream->restart = 0;
    return lacking ? P300_GAP : 0;
}

/* The counts, or else `mended` if any was missing or out of range. */
P300_APART const int32_t *p300_sound(p300_stream *stream, const int32_t *counts, int32_t *mended)
{
    uint32_t reach = 0;
    P300EDGE_HOT_LOOP
    for (int c = 0; c < P300_CHANNELS; c++) reach |= (uint32_t)counts[c] + P300_COUNT_LIMIT;
    return reach < 2u * P300_COUNT_LIMIT ? counts : p300_mend(stream, counts, mended);
}

P300_IN_RAM void p300_stream_push(p300_stream *stream, const int32_t *counts)
{
    int32_t mended[P300_CHANNELS];
    int16_t levels[P300_CHANNELS];
    const int16_t *seen = levels;
    /* Each ready-made epoch is unrelated to the one before. */
    if (!P300_FOLLOWED) stream->restart = stream->phase == 0;
    const int32_t *sound = p300_sound(stream, counts, mended);
    p300_filter(stream->weights, &stream->filter, sound, levels);
    unsigned flags = p300_watch(stream, sound, levels) | stream->next_flags;
    stream->next_flags = 0;
    if (sound != counts) flags |= p300_lacking(stream, counts);
#if P300_FORMAT_VERSION > 1
    int16_t estimated[P300_CHANNELS];
    if ((stream->bad | stream->wrong_scale) && P300_SAFEGUARDED(stream)) {
        flags |= p300_stand_in(stream, levels, estimated);
        seen = estimated;
    }
#endif
    if (++stream->phase == (P300_FOLLOWED ? P300_LOOK_STRIDE : P300_SAMPLES)) {
        stream->phase = 0;
        if (P300_FOLLOWED) p300_look(stream, levels);
    }

    const uint32_t sample = stream->pushed, row = sample - stream->lap_start;
    P300_FENCE(); /* whoever sees this row change has seen that its old sample is out of date */
    p300_quantize(stream->weights, seen, (int8_t *)stream->ring + row * P300_CHANNELS);
    ((uint8_t *)stream->flags)[row] = (uint8_t)flags;
    if (row + 1 == P300_RING_ROWS) stream->lap_start = sample + 1;
    P300_FENCE();
    stream->pushed = sample + 1;
}

P300_IN_RAM int p300_stream_mark(p300_stream *stream, uint32_t onset, uint16_t code)
{
    const uint32_t marked = stream->marked, waiting = marked - stream->taken;
    const int far_ahead = p300_after(onset, stream->pushed) > P300_FAR_SAMPLES;
    if (waiting >= (far_ahead ? (P300_MARKERS + 3u) / 4 : P300_MARKERS)) return 0;
    P300_FENCE();
    stream->onsets[P300_SLOT(marked)] = onset;
    stream->codes[P300_SLOT(marked)] = code;
    P300_FENCE();
    stream->marked = marked + 1;
    return 1;
}

/* Takes the earliest marker off the queue, if at least `needed` of its samples have come. */
static int p300_take(p300_stream *stream, int32_t needed, p300_flash *flash)
{
    const uint32_t taken = stream->taken, marked = stream->marked, now = stream->pushed;
    uint32_t earliest = taken;
    const uint32_t delay = (uint32_t)p300_delay(stream->weights);
    int32_t age = INT32_MIN;
    P300_FENCE();
    P300EDGE_SMALL_LOOP
    for (uint32_t i = taken; i != marked; i++) {
        const int32_t other = p300_after(now, stream->onsets[P300_SLOT(i)] + delay);
        if (other > age) {
            age = other;
            earliest = i;
        }
    }
    if (taken == marked || age < needed) {
        /* Look again by then, and at least once an epoch, so that the numbers may wrap. */
        stream->due = now + (uint32_t)(P300_SPAN - p300_bounded(age, 0, P300_SPAN));
        stream->scanned = marked;
        return 0;
    }
    flash->onset = stream->onsets[P300_SLOT(earliest)];
    flash->code = stream->codes[P300_SLOT(earliest)];
    /* The filled slots are this side's to reorder. */
    P300EDGE_SMALL_LOOP
    for (uint32_t i = earliest; i != taken; i--) {
        stream->onsets[P300_SLOT(i)] = stream->onsets[P300_SLOT(i - 1)];
        stream->codes[P300_SLOT(i)] = stream->codes[P300_SLOT(i - 1)];
    }
    P300_FENCE();
    stream->taken = taken + 1;
    return 1;
}

/* How many of an epoch's samples have left the ring, `age` samples after its onset. */
static int32_t p300_lost(int32_t age)
{
    const int32_t history = P300_RING_ROWS - 1;
    return p300_bounded(age, history, history + P300_SPAN) - history;
}

/* The union of the flags of `count` rows that lie in one piece. */
static uint32_t p300_flags_of(const p300_stream *stream, int32_t row, int32_t count)
{
    const uint8_t *bytes = (const uint8_t *)stream->flags;
    const int32_t end = row + count;
    uint32_t flags = 0;
    P300EDGE_SMALL_LOOP
    for (; row < end && (row & 3); row++) flags |= bytes[row];
    P300EDGE_SMALL_LOOP
    for (int32_t last = end; row < last && (last & 3);) flags |= bytes[--last];
    P300EDGE_SMALL_LOOP
    for (const uint32_t *word = stream->flags + (row >> 2); word < stream->flags + (end >> 2);) {
        P300EDGE_AS_WRITTEN(word);
        flags |= *word++;
    }
    flags |= flags >> 16;
    return (flags | flags >> 8) & 0xFF;
}

/* Copies an epoch's samples from `first` up to `end` out of the ring. Returns their flags. */
static uint32_t p300_copy(const p300_stream *stream, uint32_t onset, int32_t first, int32_t end,
                          p300_unit *to)
{
    /* It does not matter whether push starts a new lap meanwhile: each starts in row 0. */
    int32_t row = p300_after(onset + (uint32_t)first, stream->lap_start), i = 0;
    if (row < 0) row += P300_RING_ROWS;
    if (row < 0 || row >= P300_RING_ROWS) return P300_LATE; /* push has gone all the way round */
    const int32_t before_wrap = p300_bounded(end - first, 0, P300_RING_ROWS - row);
    const uint32_t flags = p300_flags_of(stream, row, before_wrap) |
                           p300_flags_of(stream, 0, end - first - before_wrap);
    P300EDGE_SMALL_LOOP
    for (; i < first; i += P300_DECIMATION) to += P300_ROW_UNITS;
    row += i - first;
    P300EDGE_SMALL_LOOP
    for (int32_t stop = first + before_wrap; i < end; stop = end, row -= P300_RING_ROWS) {
        const p300_unit *ring = (const p300_unit *)stream->ring;
        P300EDGE_SMALL_LOOP
        for (; i < stop; i += P300_DECIMATION, row += P300_DECIMATION) {
            const p300_unit *from = ring + row * P300_ROW_UNITS;
            P300EDGE_AS_WRITTEN(from);
            P300EDGE_AS_WRITTEN(to);
            for (int u = 0; u < P300_ROW_UNITS; u++) *to++ = from[u];
        }
    }
    return flags;
}

/* Fills the network's input, with zeros for what is not in the ring. Returns the epoch's flags. */
static uint32_t p300_cut(const p300_stream *stream, uint32_t onset, int8_t *input)
{
    const int32_t age = p300_after(stream->pushed, onset);
    const int32_t first = p300_lost(age), end = p300_bounded(age, 0, P300_SPAN);
    uint32_t flags = end < P300_SPAN ? P300_TRUNCATED : 0;
    P300_FENCE();
    if (first < end) flags |= p300_copy(stream, onset, first, end, (p300_unit *)(void *)input);
    P300_FENCE();
    /* Push may have overtaken the copy, so only now is it known which rows were sound. */
    const int32_t lost_by_now = p300_lost(p300_after(stream->pushed, onset));
    const int32_t lost = lost_by_now > first ? lost_by_now : first;
    if (lost || end < P300_SPAN) {
        volatile int8_t *to = input; /* so that the compiler calls no memset */
        P300EDGE_SMALL_LOOP
        for (int32_t i = 0; i < P300_SPAN; i += P300_DECIMATION, to += P300_CHANNELS) {
            P300EDGE_SMALL_LOOP
            for (int c = 0; (i < lost || i >= end) && c < P300_CHANNELS; c++) to[c] = 0;
        }
    }
    return lost ? flags | P300_LATE : flags;
}

#if P300_FORMAT_VERSION > 1
/* The share of its evidence that a doubtful epoch keeps, by how much is clipped or cut off. */
static int32_t p300_weight_of(const p300_weights *weights, const int8_t *input, int truncated)
{
    int16_t levels[P300_CHANNELS];
    int8_t ends[2][P300_CHANNELS];
    uint32_t lost = 0, severity = 0;
    P300EDGE_SMALL_LOOP
    for (int end = 0; end < 2; end++) {
        volatile int16_t *to = levels; /* so that the compiler calls no memset */
        P300EDGE_SMALL_LOOP
        for (int c = 0; c < P300_CHANNELS; c++) to[c] = end ? INT16_MAX : INT16_MIN;
        p300_quantize(weights, levels, ends[end]);
    }
    P300EDGE_SMALL_LOOP
    for (int c = 0; c < P300_CHANNELS; c++) {
        P300EDGE_SMALL_LOOP
        for (int i = c; i < P300_INPUT_BYTES; i += P300_CHANNELS) {
            lost += input[i] == ends[0][c] || input[i] == ends[1][c] || (truncated && !input[i]);
        }
    }
    P300EDGE_SMALL_LOOP
    for (uint32_t next = 1; next < P300_SEVERITIES; next++) {
        severity += lost * P300_SEVERITIES >= next * P300_INPUT_BYTES;
    }
    return weights->artefact_weights[severity];
}
#endif

static int16_t p300_evidence(int32_t scaled, int bits)
{
    const int32_t steps = (scaled + (1 << (bits - 1))) >> bits;
    return (int16_t)p300_bounded(steps, -P300_EVIDENCE_LIMIT, P300_EVIDENCE_LIMIT);
}

static int p300_score(p300_stream *stream, int32_t needed, p300_arena *arena, p300_flash *flash)
{
    if (!p300_take(stream, needed, flash)) return 0;
    const p300_weights *weights = stream->weights;
    int8_t *input = p300_input(arena);
    uint32_t flags = p300_cut(stream, flash->onset + (uint32_t)p300_delay(weights), input);
    int32_t weight = 1 << P300_WEIGHT_BITS;
    if (stream->wrong_rate) flags |= P300_GAP | P300_TOO_FEW_CHANNELS;
    flash->flags = (uint8_t)flags;
    flash->weighed = P300_SAFEGUARDED(stream);
#if P300_FORMAT_VERSION > 1
    if (flash->weighed && flags & (P300_ARTEFACT | P300_TRUNCATED)) {
        weight = p300_weight_of(weights, input, (flags & P300_TRUNCATED) != 0);
    }
#endif
    flash->logit = p300_run(weights, arena);
    const int32_t evidence = p300_evidence(p300_llr_q16(weights, flash->logit), 8);
    flash->evidence = p300_evidence(evidence * weight, P300_WEIGHT_BITS);
    return 1;
}

int p300_stream_poll(p300_stream *stream, p300_arena *arena, p300_flash *flash)
{
    /* Most polls end here: no marker has come, and the next epoch is 1 to P300_SPAN samples off. */
    if (stream->marked == stream->scanned && stream->due - stream->pushed - 1 < P300_SPAN) return 0;
    return p300_score(stream, P300_SPAN, arena, flash);
}

int p300_stream_flush(p300_stream *stream, p300_arena *arena, p300_flash *flash)
{
    return p300_score(stream, INT32_MIN, arena, flash);
}
