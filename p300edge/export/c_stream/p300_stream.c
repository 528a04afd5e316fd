/* The ring buffer, the marker queue and the flags. See p300_stream.h. */
#include "p300_stream.h"

#if P300_MARKERS < 1 || (P300_MARKERS & (P300_MARKERS - 1)) || P300_SLACK_SAMPLES < 0
#error "P300_MARKERS must be a power of two, and P300_SLACK_SAMPLES at least 0"
#endif

/* From p300edge/runtime/flags.py, which explains them. */
enum {
    P300_COUNT_LIMIT = @COUNT_LIMIT@,
    P300_RAIL_COUNTS = @RAIL_COUNTS@,
    P300_ARTEFACT_LEVEL = @ARTEFACT_LEVEL@,
    P300_QUIET_LEVEL = @QUIET_LEVEL@,
    P300_CLIPPED_RUN = @CLIPPED_RUN@,
    P300_STUCK_RUN = @STUCK_RUN@
};

/* Keeps memory accesses on their side of it. Each shared word has one writer, so no more is needed.
 * Define it as a hardware barrier if the compiler is not GCC or Clang and the sides run on
 * different cores. */
#ifndef P300_FENCE
#if defined(__GNUC__) || defined(__clang__)
#define P300_FENCE() __atomic_thread_fence(__ATOMIC_ACQ_REL)
#else
static void p300_nothing(void) {}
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
static int32_t p300_after(uint32_t a, uint32_t b)
{
    const uint32_t distance = a - b;
    return distance <= INT32_MAX ? (int32_t)distance : -(int32_t)~distance - 1;
}

static int32_t p300_bounded(int32_t x, int32_t low, int32_t high)
{
    return x < low ? low : x > high ? high : x;
}

void p300_stream_init(p300_stream *stream, const p300_weights *weights)
{
    /* Volatile, so that the compiler calls no memset. */
    volatile uint8_t *bytes = (volatile uint8_t *)stream;
    for (size_t i = 0; i < sizeof *stream; i++) bytes[i] = 0;
    /* What precedes the stream is zeros, and late. */
    for (size_t row = 0; row < P300_RING_ROWS; row++) {
        bytes[offsetof(p300_stream, flags) + row] = P300_LATE;
    }
    p300_filter_reset(&stream->filter);
    stream->weights = weights;
}

void p300_stream_gap(p300_stream *stream)
{
    stream->next_flags = P300_GAP;
}

uint32_t p300_stream_now(const p300_stream *stream)
{
    return stream->pushed;
}

/* The flags of a channel that is still or far out of range. */
static unsigned p300_doubt(p300_stream *stream, int channel, int32_t size, int still)
{
    const int32_t count = stream->counts[channel];
    const int far_out = count >= P300_RAIL_COUNTS || count <= -P300_RAIL_COUNTS;
    unsigned flags = 0, run = 0;
    if (still && stream->weights->gain[channel]) {
        run = stream->still_run[channel];
        run += run < P300_STUCK_RUN;
    }
    stream->still_run[channel] = (uint16_t)run;
    if (size >= P300_ARTEFACT_LEVEL) {
        flags = far_out && run >= P300_CLIPPED_RUN ? P300_ARTEFACT | P300_RAILED : P300_ARTEFACT;
    }
    return run < P300_STUCK_RUN ? flags : flags | (far_out ? P300_RAILED : P300_FLAT);
}

/* The flags of the electrodes at one sample. No channel is still at a `restart`. */
static unsigned p300_watch(p300_stream *stream, const int32_t *counts, const int16_t *levels,
                           int restart)
{
    unsigned flags = 0;
    for (int c = 0; c < P300_CHANNELS; c++) {
        const int32_t size = levels[c] < 0 ? -levels[c] : levels[c];
        const int repeats = counts[c] == stream->counts[c];
        stream->counts[c] = counts[c];
        if (!repeats && size >= P300_QUIET_LEVEL && size < P300_ARTEFACT_LEVEL) {
            stream->still_run[c] = 0;
        } else {
            flags |= p300_doubt(stream, c, size, !restart && (repeats || size < P300_QUIET_LEVEL));
        }
    }
    return flags;
}

/* Clips the counts, and repeats the last for a missing one. Returns whether any was missing. */
static int p300_mend(const p300_stream *stream, const int32_t *counts, int32_t *mended)
{
    int missing = 0;
    for (int c = 0; c < P300_CHANNELS; c++) {
        const int32_t count = counts[c] == P300_MISSING ? stream->counts[c] : counts[c];
        missing |= counts[c] == P300_MISSING;
        mended[c] = p300_bounded(count, -P300_COUNT_LIMIT, P300_COUNT_LIMIT - 1);
    }
    return missing;
}

void p300_stream_push(p300_stream *stream, const int32_t *counts)
{
    const uint32_t sample = stream->pushed, row = sample - stream->lap_start;
    int32_t mended[P300_CHANNELS];
    int16_t levels[P300_CHANNELS];
    unsigned flags = stream->next_flags;
    uint32_t reach = 0;
    int restart = 0;
    for (int c = 0; c < P300_CHANNELS; c++) reach |= (uint32_t)counts[c] + P300_COUNT_LIMIT;
    if (reach >= 2u * P300_COUNT_LIMIT) {
        restart = p300_mend(stream, counts, mended);
        if (restart) flags |= P300_GAP;
        counts = mended;
    }
#if P300_FILTER_SECTIONS == 0
    restart |= stream->epoch_row == 0; /* each ready-made epoch is unrelated to the one before */
    if (++stream->epoch_row == P300_SAMPLES) stream->epoch_row = 0;
#endif
    p300_filter(stream->weights, &stream->filter, counts, levels);
    flags |= p300_watch(stream, counts, levels, restart);
    stream->next_flags = 0;

    P300_FENCE(); /* whoever sees this row change has seen that its old sample is out of date */
    p300_quantize(stream->weights, levels, (int8_t *)stream->ring + row * P300_CHANNELS);
    ((uint8_t *)stream->flags)[row] = (uint8_t)flags;
    if (row + 1 == P300_RING_ROWS) stream->lap_start = sample + 1;
    P300_FENCE();
    stream->pushed = sample + 1;
}

int p300_stream_mark(p300_stream *stream, uint32_t onset, uint16_t code)
{
    const uint32_t marked = stream->marked;
    if (marked - stream->taken == P300_MARKERS) return 0;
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
    if (taken == marked) return 0;
    P300_FENCE();
    int32_t age = p300_after(now, stream->onsets[P300_SLOT(taken)]);
    for (uint32_t i = taken + 1; i != marked; i++) {
        const int32_t other = p300_after(now, stream->onsets[P300_SLOT(i)]);
        if (other > age) {
            age = other;
            earliest = i;
        }
    }
    if (age < needed) return 0;
    flash->onset = stream->onsets[P300_SLOT(earliest)];
    flash->code = stream->codes[P300_SLOT(earliest)];
    /* The filled slots are this side's to reorder. */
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
    for (; row < end && (row & 3); row++) flags |= bytes[row];
    for (; row + 4 <= end; row += 4) flags |= stream->flags[row >> 2];
    for (; row < end; row++) flags |= bytes[row];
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
    for (; i < first; i += P300_DECIMATION) to += P300_ROW_UNITS;
    row += i - first;
    for (int32_t stop = first + before_wrap; i < end; stop = end, row -= P300_RING_ROWS) {
        for (; i < stop; i += P300_DECIMATION, row += P300_DECIMATION) {
            const p300_unit *from = (const p300_unit *)stream->ring + row * P300_ROW_UNITS;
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
        for (int32_t i = 0; i < P300_SPAN; i += P300_DECIMATION, to += P300_CHANNELS) {
            for (int c = 0; (i < lost || i >= end) && c < P300_CHANNELS; c++) to[c] = 0;
        }
    }
    return lost ? flags | P300_LATE : flags;
}

static int p300_score(p300_stream *stream, int32_t needed, p300_arena *arena, p300_flash *flash)
{
    if (!p300_take(stream, needed, flash)) return 0;
    flash->flags = (uint8_t)p300_cut(stream, flash->onset, p300_input(arena));
    flash->logit = p300_run(stream->weights, arena);
    const int32_t steps = (p300_llr_q16(stream->weights, flash->logit) + 128) >> 8;
    flash->evidence = (int16_t)p300_bounded(steps, -P300_EVIDENCE_LIMIT, P300_EVIDENCE_LIMIT);
    return 1;
}

int p300_stream_poll(p300_stream *stream, p300_arena *arena, p300_flash *flash)
{
    return p300_score(stream, P300_SPAN, arena, flash);
}

int p300_stream_flush(p300_stream *stream, p300_arena *arena, p300_flash *flash)
{
    return p300_score(stream, INT32_MIN, arena, flash);
}
