/* What the files that carry out commands share: private. The numbers are protocol.py's. */
#ifndef P300_COMMANDS_H
#define P300_COMMANDS_H

#include "p300_bridge.h"

enum {
@NUMBERS@
};

/* Beside the values of p300_status. */
enum {
@STATUSES@
};

/* These files are built beside a bundle's own C. That of release 0.1 has no checks to pass on. */
#ifdef P300_STREAM_API
#define P300_REASON_OF(decision) ((decision)->reason)
#else
#define P300_REASON_OF(decision) 0
#define p300_stream_trouble(stream) ((void)(stream), 0)
#define p300_stream_electrode(stream, channel) 0
#define p300_stream_lead_off(stream, channel, off) (void)(off)
#define p300_stream_clock(stream, ticks, tick_hz) (void)0
enum { P300_TOO_FEW_CHANNELS = 128, P300_WRONG_SCALE = 256, P300_WRONG_RATE = 512 };
#endif

/* What is left of a request's payload. */
typedef struct {
    const uint8_t *at;
    size_t left;
} p300_payload;

struct p300_command {
    int (*carry_out)(p300_bridge *bridge, p300_payload *in);
    uint8_t field_bytes, takes_data, needs_stream;
};

/* The caller has checked that it is there. */
static inline uint32_t p300_next(p300_payload *in, int size)
{
    in->at += size;
    in->left -= (size_t)size;
    return p300_get(in->at - size, size);
}

static inline void p300_reply(p300_bridge *bridge, int size, uint32_t value)
{
    p300_put(bridge->reply + bridge->reply_length, size, value);
    bridge->reply_length += (uint32_t)size;
}

static inline void p300_reply_text(p300_bridge *bridge, const char *text, int most_bytes)
{
    for (int i = 0; i < most_bytes && text[i]; i++) p300_reply(bridge, 1, (uint8_t)text[i]);
}

/* Each of these writes at `at`, and returns where it stopped. */

static inline uint8_t *p300_put_header(uint8_t *at, unsigned command, uint32_t sequence, int status,
                                       const p300_weights *weights)
{
    at = p300_put(at, 1, P300_PROTOCOL_VERSION);
    at = p300_put(at, 1, command | (unsigned)P300_IS_REPLY);
    at = p300_put(at, 4, sequence);
    at = p300_put(at, 1, (uint32_t)status);
    return p300_put(at, 4, weights->crc);
}

static inline uint8_t *p300_put_flash(uint8_t *at, const p300_flash *flash)
{
    at = p300_put(at, 1, P300_FLASH_EVENT);
    at = p300_put(at, 4, flash->onset);
    at = p300_put(at, 2, flash->code);
    at = p300_put(at, 2, (uint16_t)flash->evidence);
    at = p300_put(at, 1, (uint8_t)flash->logit);
    return p300_put(at, 1, flash->flags);
}

static inline uint8_t *p300_put_decision(uint8_t *at, const p300_decision *decision, int explained)
{
    at = p300_put(at, 1, explained ? P300_EXPLAINED_EVENT : P300_DECISION_EVENT);
    at = p300_put(at, 4, decision->probability_ppm);
    at = p300_put(at, 2, decision->best);
    at = p300_put(at, 2, decision->flashes);
    at = p300_put(at, 1, decision->chosen);
    return explained ? p300_put(at, 1, P300_REASON_OF(decision)) : at;
}

static inline uint8_t *p300_put_health(uint8_t *at, const p300_health *health)
{
    at = p300_put(at, 1, P300_HEALTH_EVENT);
    at = p300_put(at, 2, health->trouble);
    for (int c = 0; c < P300_CHANNELS; c++) at = p300_put(at, 1, health->electrodes[c]);
    return at;
}

/* Brings `health` up to date, and returns whether that changed it. */
static inline int p300_follow_health(p300_health *health, const p300_stream *stream)
{
    const uint16_t trouble = (uint16_t)p300_stream_trouble(stream);
    int changed = trouble != health->trouble;
    health->trouble = trouble;
    for (int c = 0; c < P300_CHANNELS; c++) {
        const uint8_t fault = (uint8_t)p300_stream_electrode(stream, c);
        changed |= fault != health->electrodes[c];
        health->electrodes[c] = fault;
    }
    return changed;
}

#endif
