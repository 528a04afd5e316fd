#include "p300_store.h"

#include "p300_frame.h"

/* The words of a slot's last block. */
enum { P300_RECORD_MAGIC, P300_GENERATION, P300_OWN_CRC, P300_BUILTIN_CRC, P300_RECORD_CRC };
#define P300_RECORD_V1 0x31533350u /* "P3S1" */
#define P300_RECORD_OFFSET (P300_SLOT_BYTES - P300_BLOCK_BYTES)

#ifndef P300_WEIGHTS_BYTES_V1 /* a bundle of release 0.1 knows no other version */
#define P300_WEIGHTS_BYTES_V1 P300_WEIGHTS_BYTES
#endif

enum { P300_NO_UPLOAD, P300_FILLING, P300_COMMITTED };

static uint8_t *p300_spare(const p300_store *store)
{
    return (uint8_t *)store->board->slots[store->slot == 0];
}

/* The generation of the upload in a slot; 0 if it is not sound. */
static uint32_t p300_generation(const void *slot)
{
    if (!slot || !P300_SLOT_IS_READABLE(slot)) return 0;
    if (p300_check(slot, P300_WEIGHTS_BYTES) != P300_OK) return 0;
    const uint8_t *record = (const uint8_t *)slot + P300_RECORD_OFFSET;
    const uint32_t crc = p300_frame_crc(0, record, 4 * P300_RECORD_CRC);
    const int sound = p300_get(record + 4 * P300_RECORD_MAGIC, 4) == P300_RECORD_V1 &&
                      p300_get(record + 4 * P300_RECORD_CRC, 4) == crc &&
                      p300_get(record + 4 * P300_OWN_CRC, 4) == ((const p300_weights *)slot)->crc &&
                      p300_get(record + 4 * P300_BUILTIN_CRC, 4) == p300_builtin_weights.crc;
    return sound ? p300_get(record + 4 * P300_GENERATION, 4) : 0;
}

void p300_store_open(p300_store *store, const p300_board *board)
{
    store->board = board;
    store->weights = &p300_builtin_weights;
    store->slot = -1;
    store->generation = store->received = store->declared_bytes = 0;
    store->stage = P300_NO_UPLOAD;
    store->spare_in_use = 0;
    for (int slot = 0; slot < 2; slot++) {
        const uint32_t generation = p300_generation(board->slots[slot]);
        if (generation > store->generation) {
            store->weights = (const p300_weights *)board->slots[slot];
            store->slot = slot;
            store->generation = generation;
        }
    }
}

int p300_store_begin(p300_store *store)
{
    if (!store->board->slots[0] || !store->board->slots[1] || store->spare_in_use) return 0;
    if (store->board->erase) {
        store->board->erase(p300_spare(store));
    } else {
        volatile uint8_t *bytes = p300_spare(store);
        for (size_t i = 0; i < P300_SLOT_BYTES; i++) bytes[i] = 0xFF;
    }
    store->received = 0;
    store->stage = P300_FILLING;
    return 1;
}

/* Stores the first `count` bytes of the block, and pads them. */
static void p300_program(p300_store *store, uint32_t offset, uint32_t count)
{
    volatile uint8_t *block = (volatile uint8_t *)store->block;
    for (; count < P300_BLOCK_BYTES; count++) block[count] = 0xFF;
    if (store->board->program) {
        store->board->program(p300_spare(store) + offset, store->block);
    } else {
        uint8_t *to = p300_spare(store) + offset;
        for (int i = 0; i < P300_BLOCK_BYTES; i++) to[i] = block[i];
    }
}

/* How long the upload must be, if its header declares this many bytes. */
static uint32_t p300_upload_bytes(uint32_t declared)
{
    return declared == P300_WEIGHTS_BYTES_V1 ? declared : P300_WEIGHTS_BYTES;
}

static int p300_is_whole(const p300_store *store)
{
    return store->received == p300_upload_bytes(store->declared_bytes);
}

int p300_store_append(p300_store *store, const uint8_t *bytes, size_t count)
{
    uint32_t declared = store->declared_bytes;
    for (size_t i = 0; i < count && store->received + i < offsetof(p300_weights, crc); i++) {
        declared = declared >> 8 | (uint32_t)bytes[i] << 24; /* the word before the CRC stays */
    }
    if (store->stage != P300_FILLING || count > p300_upload_bytes(declared) - store->received) {
        return 0;
    }
    store->declared_bytes = declared;
    while (count--) {
        const uint32_t at = store->received++ % P300_BLOCK_BYTES;
        ((uint8_t *)store->block)[at] = *bytes++;
        if (at + 1 == P300_BLOCK_BYTES || p300_is_whole(store)) {
            p300_program(store, store->received - (at + 1), at + 1);
        }
    }
    return 1;
}

p300_status p300_store_end(p300_store *store, const p300_weights **candidate)
{
    if (store->stage == P300_COMMITTED) {
        *candidate = store->weights;
        return P300_OK;
    }
    if (!p300_is_whole(store)) return P300_BAD_LENGTH;
    *candidate = (const p300_weights *)(void *)p300_spare(store);
    return p300_check(*candidate, P300_WEIGHTS_BYTES);
}

int p300_store_commit(p300_store *store)
{
    if (store->stage == P300_COMMITTED) return 1;
    if (!p300_is_whole(store)) return 0;
    const p300_weights *candidate = (const p300_weights *)(void *)p300_spare(store);
    const int replaces_an_upload = store->slot >= 0;
    store->block[P300_RECORD_MAGIC] = P300_RECORD_V1;
    store->block[P300_GENERATION] = store->generation + 1;
    store->block[P300_OWN_CRC] = candidate->crc;
    store->block[P300_BUILTIN_CRC] = p300_builtin_weights.crc;
    store->block[P300_RECORD_CRC] = p300_frame_crc(0, store->block, 4 * P300_RECORD_CRC);
    p300_program(store, P300_RECORD_OFFSET, 4 * (P300_RECORD_CRC + 1));
    /* What is in force is always what a reset would find. */
    p300_store_open(store, store->board);
    if (store->weights != candidate) return 0;
    store->stage = P300_COMMITTED;
    store->spare_in_use = (uint8_t)replaces_an_upload;
    return 1;
}

void p300_store_release(p300_store *store)
{
    store->spare_in_use = 0;
}
