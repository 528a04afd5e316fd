/* Private to p300_stream.c: the flags of each sample, bad electrodes and their stand-ins.
 * The twin of p300edge/runtime/flags.py, electrodes.py and watcher.py, which explain the rules. */
#ifndef P300_ELECTRODES_H
#define P300_ELECTRODES_H

#include "kernels/frontend.h"
#include "p300_stream.h"

enum {
    P300_RAIL_COUNTS = @RAIL_COUNTS@,
    P300_ARTEFACT_LEVEL = @ARTEFACT_LEVEL@,
    P300_QUIET_LEVEL = @QUIET_LEVEL@,
    P300_CLIPPED_RUN = @CLIPPED_RUN@,
    P300_STUCK_RUN = @STUCK_RUN@,
    P300_LOOKS = @LOOKS@,
    P300_LOOK_STRIDE = @LOOK_STRIDE@,
    P300_USUAL_SIZE = @USUAL_SIZE@,
    P300_FAINT_SIZE = @FAINT_SIZE@,
    P300_LOUD_QUARTERS = @LOUD_QUARTERS@,
    P300_PATIENCE = @PATIENCE@,
    P300_SMALL_SCALE = @SMALL_SCALE@,
    P300_LARGE_SCALE = @LARGE_SCALE@,
    P300_SCALE_PATIENCE = @SCALE_PATIENCE@,
    P300_SWEEPS = @SWEEPS@,
    P300_STAND_IN_BITS = @STAND_IN_BITS@
};

/* What few samples need is kept out of push, which then has the registers to itself. */
#if defined(__GNUC__)
#define P300_APART P300_IN_RAM static __attribute__((noinline))
#define P300_RARE P300_APART __attribute__((cold))
#else
#define P300_APART P300_IN_RAM static
#define P300_RARE P300_IN_RAM static
#endif

/* Weights of version 1 keep the logits and flags that they always had. */
#define P300_SAFEGUARDED(stream) (P300_FORMAT_VERSION > 1 && (stream)->weights->version > 1)

/* Ready-made epochs are no stream, so their electrodes are not followed. */
#define P300_FOLLOWED (P300_FILTER_SECTIONS > 0)

P300EDGE_FILTER_INLINE int32_t p300_bounded(int32_t x, int32_t low, int32_t high)
{
    return x < low ? low : x > high ? high : x;
}

P300EDGE_FILTER_INLINE int32_t p300_size(int32_t level)
{
    return level < 0 ? -level : level;
}

P300EDGE_FILTER_INLINE int p300_too_few(const p300_stream *stream)
{
    return 2 * stream->bad > stream->live;
}

P300_RARE void p300_set_fault(p300_stream *stream, p300_channel *channel, int fault)
{
    stream->bad = (uint16_t)(stream->bad + (fault != 0) - (channel->fault != 0));
    channel->fault = (uint8_t)fault;
}

/* The flags of a channel that may be still or far out of range. */
P300_RARE unsigned p300_doubt(p300_stream *stream, int c, int32_t level, int32_t before)
{
    p300_channel *channel = stream->channels + c;
    const int32_t size = p300_size(level);
    const int repeats = channel->count == before;
    const int far_out = p300_size(channel->count) >= P300_RAIL_COUNTS;
    const uint32_t now = stream->pushed;
    unsigned flags = 0, run = 0;
    if ((repeats || size < P300_QUIET_LEVEL) && !stream->restart && stream->weights->gain[c]) {
        run = channel->still_at + 1 == now ? channel->still_run : 0;
        run += run < P300_STUCK_RUN;
    }
    channel->still_run = (uint16_t)run;
    channel->still_at = now; /* so that the usual sample need not end the run */
    if (run == P300_STUCK_RUN) {
        flags = far_out ? P300_RAILED : P300_FLAT;
        if (P300_FOLLOWED) {
            if (channel->fault != flags) p300_set_fault(stream, channel, (int)flags);
            channel->pinned = 1;
        }
    }
    if (size >= P300_ARTEFACT_LEVEL) {
        if (!channel->fault || !P300_SAFEGUARDED(stream)) flags |= P300_ARTEFACT;
        if (far_out && run >= P300_CLIPPED_RUN) flags |= P300_RAILED;
    }
    return flags;
}

/* The flags that one sample raises. */
P300EDGE_FILTER_INLINE unsigned p300_watch(p300_stream *stream, const int32_t *counts,
                                           const int16_t *levels)
{
    unsigned flags = 0;
    P300EDGE_HOT_LOOP
    for (int c = 0; c < P300_CHANNELS; c++) {
        p300_channel *channel = stream->channels + c;
        const int32_t level = levels[c], count = counts[c], before = channel->count;
        /* The size is rough, and so is its range, since that is quicker: p300_doubt looks again. */
        uint32_t excess = (uint32_t)((level ^ level >> 31) - P300_QUIET_LEVEL);
        P300EDGE_AS_WRITTEN(excess);
        channel->count = count;
        if (P300EDGE_RARELY(count == before || excess >= P300_ARTEFACT_LEVEL / 2)) {
            flags |= p300_doubt(stream, c, level, before);
        }
    }
    return flags;
}

#if P300_FORMAT_VERSION > 1
/* A channel's level by its stand-in. */
P300_APART int32_t p300_estimate(const p300_weights *weights, int c, const int16_t *levels)
{
    const int16_t *row = weights->stand_ins + c * P300_CHANNELS;
    uint32_t sum = 1u << (P300_STAND_IN_BITS - 1);
    P300EDGE_HOT_LOOP
    for (int other = 0; other < P300_CHANNELS; other++) {
        sum += (uint32_t)(row[other] * levels[other]);
    }
    return (int32_t)sum >> P300_STAND_IN_BITS;
}

/* Copies the levels, with estimates in place of the bad channels'. Returns the flags for that. */
P300_APART unsigned p300_stand_in(const p300_stream *stream, const int16_t *levels, int16_t *mended)
{
    const int32_t limit = p300_bounded(stream->weights->clip, 0, INT16_MAX);
    const int too_few = p300_too_few(stream);
    unsigned flags = too_few || stream->wrong_scale ? P300_TOO_FEW_CHANNELS : 0;
    uint16_t bad[P300_CHANNELS], *end = bad;
    P300EDGE_SMALL_LOOP
    for (int c = 0; c < P300_CHANNELS; c++) {
        const unsigned fault = stream->channels[c].fault;
        int32_t level = p300edge_clip(levels[c], limit);
        if (P300EDGE_RARELY(fault)) {
            flags |= fault;
            *end++ = (uint16_t)c;
            if (!too_few) level = 0;
        }
        mended[c] = (int16_t)level;
    }
    P300EDGE_SMALL_LOOP
    for (int sweeps = too_few ? 0 : end > bad + 1 ? P300_SWEEPS : 1; sweeps; sweeps--) {
        P300EDGE_SMALL_LOOP
        for (const uint16_t *c = bad; c != end; c++) {
            mended[*c] = (int16_t)p300edge_clip(p300_estimate(stream->weights, *c, mended), limit);
        }
    }
    return flags;
}

/* How far a channel's level is from what the good channels make of it. */
P300_RARE uint32_t p300_misfit(const p300_stream *stream, int c, const int16_t *levels)
{
    int16_t good[P300_CHANNELS];
    for (int other = 0; other < P300_CHANNELS; other++) {
        good[other] = stream->channels[other].fault ? 0 : levels[other];
    }
    return (uint32_t)p300_size(levels[c] - p300_estimate(stream->weights, c, good));
}
#endif

#if P300_COMMON_AVERAGE
/* Leaves the bad channels out of the common average. A Cortex-M0 cannot divide. */
P300_RARE void p300_share_out(p300_stream *stream)
{
    const int too_few = p300_too_few(stream);
    const uint32_t used = P300_CHANNELS - (too_few ? 0u : stream->bad);
    uint32_t share = 0, left = 1u << 24;
    for (int bit = 24; bit >= 0; bit--) {
        if (left >> bit >= used) {
            left -= used << bit;
            share |= 1u << bit;
        }
    }
    for (int c = 0; c < P300_CHANNELS; c++) {
        stream->filter.shares[c] = too_few || !stream->channels[c].fault ? (int32_t)share : 0;
    }
}
#endif

/* Moves one channel on by a block, given the summed sizes and the number of the good channels. */
P300EDGE_FILTER_INLINE void p300_judge(p300_stream *stream, int c, uint32_t total, uint32_t good)
{
    p300_channel *channel = stream->channels + c;
    const uint32_t size = channel->size, bad = channel->fault != 0;
    if (channel->pinned) {
        channel->doubt = 1;
        channel->pinned = channel->off || channel->still_run == P300_STUCK_RUN;
        if (!channel->pinned && P300_SAFEGUARDED(stream)) {
            int32_t *words = stream->filter.words + c * P300EDGE_FILTER_WORDS(P300_FILTER_SECTIONS);
            p300edge_filter_settle(words, P300_FILTER_SECTIONS);
        }
        return;
    }
    const uint32_t others = good + bad > 1 ? good + bad - 1 : 1, sum = bad ? total : total - size;
    const uint32_t reference = sum > others * P300_USUAL_SIZE ? sum : others * P300_USUAL_SIZE;
    uint32_t own = size - size / 4;
    if (P300_SAFEGUARDED(stream)) {
        own = channel->misfit + channel->misfit / 4;
        if (own > size || !channel->doubt) own = size;
    }
    const int loud = 4 * own * others > P300_LOUD_QUARTERS * reference;
    const int calm = own * others <= reference;
    const int odd = loud || size < (uint32_t)P300_FAINT_SIZE << bad;
    const int32_t change = odd ? 1 + (int32_t)bad : -(int32_t)bad - calm;
    const int32_t doubt = p300_bounded(channel->doubt + change, 0, P300_PATIENCE);
    channel->doubt = (uint8_t)doubt;
    if (doubt == P300_PATIENCE) p300_set_fault(stream, channel, loud ? P300_LOOSE : P300_FLAT);
    if (doubt == 0 && bad) p300_set_fault(stream, channel, 0);
}

P300_RARE void p300_end_block(p300_stream *stream)
{
    const int32_t *gain = stream->weights->gain;
    const uint32_t good = (uint32_t)(stream->live - stream->bad);
    uint32_t total = 0;
    int small = 0, large = 0;
    for (int c = 0; c < P300_CHANNELS; c++) {
        if (gain[c] && !stream->channels[c].fault) total += stream->channels[c].size;
    }
    for (int c = 0; c < P300_CHANNELS; c++) {
        p300_channel *channel = stream->channels + c;
        if (channel->still_at != stream->pushed) channel->still_run = 0;
        if (gain[c]) {
            p300_judge(stream, c, total, good);
            small += channel->count != channel->block_count && channel->size < P300_SMALL_SCALE;
            large += channel->count != channel->block_count && channel->size > P300_LARGE_SCALE;
        }
        channel->block_count = channel->count;
        channel->size = channel->misfit = 0;
    }
    const int32_t change = 2 * small > stream->live ? 2 : 2 * large > stream->live ? 1 : -4;
    const int32_t doubt = p300_bounded(stream->scale_doubt + change, 0, P300_SCALE_PATIENCE);
    stream->scale_doubt = (uint8_t)doubt;
    stream->wrong_scale = doubt == P300_SCALE_PATIENCE || (stream->wrong_scale && doubt);
#if P300_COMMON_AVERAGE
    if (P300_SAFEGUARDED(stream)) p300_share_out(stream);
#endif
}

/* Adds one sample's levels to the sizes of the block under way. */
P300_RARE void p300_look(p300_stream *stream, const int16_t *levels)
{
    for (int c = 0; c < P300_CHANNELS; c++) {
        p300_channel *channel = stream->channels + c;
        channel->size += (uint32_t)p300_size(levels[c]);
#if P300_FORMAT_VERSION > 1
        if (channel->doubt && !channel->pinned && P300_SAFEGUARDED(stream)) {
            channel->misfit += p300_misfit(stream, c, levels);
        }
#endif
    }
    if (++stream->looks == P300_LOOKS) {
        stream->looks = 0;
        p300_end_block(stream);
    }
}

#endif
