/* Uploaded weights, in two slots. An upload fills the slot that is not in use and takes effect
 * with its last block, so whatever cuts it short leaves the old weights in force.
 *
 *     begin, append ..., end, commit, start your streams again with `weights`, release
 *
 * A link may repeat `end` or `commit`: that changes nothing, and gives the same answer.
 */
#ifndef P300_STORE_H
#define P300_STORE_H

#include "p300_board.h"

/* Read `weights` and `slot`; the rest is private. */
typedef struct {
    const p300_board *board;
    const p300_weights *weights; /* in force */
    int slot;                    /* which holds them; -1 for the built-in weights */
    uint32_t generation, received, declared_bytes;
    uint32_t block[P300_BLOCK_BYTES / 4];
    uint8_t stage;
    uint8_t spare_in_use; /* a commit replaced its weights, and a stream may still read them */
} p300_store;

#ifdef __cplusplus
extern "C" {
#endif

/* Puts the newest sound upload in force, or else the built-in weights. Uploads to a firmware with
 * other built-in weights do not count, so reflashing with a new bundle takes effect. */
void p300_store_open(p300_store *store, const p300_board *board);

/* Erases the spare slot. Returns 0, and erases nothing, if the board has no slots or the slot holds
 * weights that a commit replaced and that have not been released. */
int p300_store_begin(p300_store *store);

/* Appends to the upload. Returns 0, and takes nothing, if none is under way or that would make it
 * too long. */
int p300_store_append(p300_store *store, const uint8_t *bytes, size_t count);

/* Ends the upload and checks it as stored. With P300_OK, `*candidate` may be run. */
p300_status p300_store_end(p300_store *store, const p300_weights **candidate);

/* Puts the candidate in force. Returns 0 if there is none or the storage failed. */
int p300_store_commit(p300_store *store);

/* Says that nothing reads the weights that the last commit replaced: their slot may be erased. */
void p300_store_release(p300_store *store);

#ifdef __cplusplus
}
#endif

#endif
