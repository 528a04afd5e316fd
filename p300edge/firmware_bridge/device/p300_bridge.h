/* The reference firmware: it answers the serial protocol of `p300edge score --port`.
 *
 * Fill in a p300_board, call p300_bridge_init, and pass every received byte to
 * p300_bridge_receive. The host waits for each reply before it sends more, so polling will do.
 */
#ifndef P300_BRIDGE_H
#define P300_BRIDGE_H

#include "p300_frame.h"
#include "p300_speller.h"
#include "p300_store.h"

#define P300_BRIDGE_SYMBOLS 128
#define P300_BRIDGE_CODES 256 /* symbols x codes per symbol */

/* A request's payload holds a few words, and then 256 bytes or one sample. */
#define P300_PAYLOAD_BYTES (8 + (P300_CHANNELS > 64 ? 4 * P300_CHANNELS : 256))
#define P300_REQUEST_HEADER 6
#define P300_REPLY_HEADER 11
/* At the most, every waiting marker gives a flash and a decision, and an electrode goes bad. */
#define P300_REPLY_BYTES \
    (P300_REPLY_HEADER + 80 + 22 * P300_MARKERS + P300_CHANNELS + P300_CRC_BYTES)

/* What a stream last said of its signal and of each electrode. */
typedef struct {
    uint16_t trouble;
    uint8_t electrodes[P300_CHANNELS];
} p300_health;

/* The fields are private. */
typedef struct {
    p300_store store;
    const struct p300_command *headset_commands; /* NULL unless it is part of a p300_headset */
    p300_frame_reader reader;
    uint32_t answered_crc, answered_sequence, reply_length;
    uint32_t loaded; /* bytes of an epoch */
    uint8_t streaming, spelling, uploading, explaining;
    p300_health health;
    uint8_t request[P300_REQUEST_HEADER + P300_PAYLOAD_BYTES + P300_CRC_BYTES];
    uint8_t reply[P300_REPLY_BYTES];

    p300_stream stream;
    p300_arena arena;

    p300_speller speller;
    p300_speller_rules rules;
    uint32_t codes_held, priors_held;
    uint16_t codes[P300_BRIDGE_CODES];
    int32_t prior[P300_BRIDGE_SYMBOLS + 1], sums[P300_BRIDGE_SYMBOLS];
} p300_bridge;

/* Files that disagree on the stream's sizes fail to link, where they would corrupt memory. */
#define p300_bridge_init P300_SIZED(p300_bridge_init, P300_SLACK_SAMPLES, P300_MARKERS)

#ifdef __cplusplus
extern "C" {
#endif

/* The board must stay in place. */
void p300_bridge_init(p300_bridge *bridge, const p300_board *board);

/* Takes bytes from the line, and carries out and answers each request that they complete. Call it
 * from the main loop, not from an interrupt. */
void p300_bridge_receive(p300_bridge *bridge, const uint8_t *bytes, size_t count);

#ifdef __cplusplus
}
#endif

#endif
