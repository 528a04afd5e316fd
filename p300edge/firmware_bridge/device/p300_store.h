/* Uploaded weights, in two slots. An upload fills the slot that is not in use and takes effect
 * with its last block, so whatever cuts it short leaves the old weights in force. */
#ifndef P300_STORE_H
#define P300_STORE_H

#include "p300_board.h"

/* Read `weights` and `slot`; the rest is private. */
typedef struct {
    const p300_board *board;
    const p300_weights *weights; /* in force */
    int slot;                    /* which holds them; -1 for the built-in weights */
    uint32_t generation, received;
    uint32_t block[P300_BLOCK_BYTES / 4];
} p300_store;

#ifdef __cplusplus
extern "C" {
#endif

/* Puts the newest sound upload in force, or else the built-in weights. Uploads to a firmware with
 * other built-in weights do not count, so reflashing with a new bundle takes effect. */
void p300_store_open(p300_store *store, const p300_board *board);

/* Erases the spare slot. Returns 0 if the board has no slots. */
int p300_store_begin(p300_store *store);

/* Appends to the upload. Returns 0, and takes nothing, if that would make it too long. */
int p300_store_append(p300_store *store, const uint8_t *bytes, size_t count);

/* Ends the upload and checks it as stored. With P300_OK, `*candidate` may be run. */
p300_status p300_store_end(p300_store *store, const p300_weights **candidate);

/* Puts the candidate in force. Returns 0 if the storage failed. */
int p300_store_commit(p300_store *store);

#ifdef __cplusplus
}
#endif

#endif
