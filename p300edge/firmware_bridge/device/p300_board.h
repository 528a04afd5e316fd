/* All that the reference firmware needs from a board, besides the bytes that it receives. */
#ifndef P300_BOARD_H
#define P300_BOARD_H

#include "p300.h"

/* Storage is written in blocks of this size, each once after an erase. */
#define P300_BLOCK_BYTES 32

/* Of one slot: the weights, then a block that puts them in force. */
#define P300_SLOT_BYTES (((P300_WEIGHTS_BYTES - 1) / P300_BLOCK_BYTES + 2) * P300_BLOCK_BYTES)

/* What a board's ticks are. */
typedef enum { P300_TIMER_TICKS, P300_CORE_CYCLES, P300_EMULATED_TICKS } p300_counter;

typedef struct {
    const char *name;

    /* Sends all the bytes to the host. It may block. */
    void (*write)(const uint8_t *bytes, size_t count);

    /* A counter that runs up at `tick_hz` and wraps at 2^32. */
    uint32_t (*ticks)(void);
    uint32_t tick_hz;
    p300_counter counter;

    /* Two areas of P300_SLOT_BYTES, 4-byte aligned and readable as memory, for uploaded weights.
     * They keep the weights for as long as they keep their contents: flash through a power cut,
     * RAM that start-up leaves alone through a reset. With NULL, uploads are refused. */
    void *slots[2];

    /* For slots in flash, which must not share a sector; both NULL for slots in RAM. What they
     * wrote is read back and checked, so they need report no errors. */
    void (*erase)(void *slot);
    void (*program)(void *address, const uint32_t block[P300_BLOCK_BYTES / 4]);
} p300_board;

/* On flash with ECC, as in the STM32 H7, L5 and U5, reading a word that a power cut tore raises a
 * fault. There, define P300_SLOT_IS_READABLE for the whole build as the name of your function that
 * reads a slot's P300_SLOT_BYTES with the fault caught. If it returns 0, the slot counts as empty
 * and is not read until it has been erased. */
#ifdef P300_SLOT_IS_READABLE
#ifdef __cplusplus
extern "C"
#endif
int P300_SLOT_IS_READABLE(const void *slot);
#else
#define P300_SLOT_IS_READABLE(slot) 1
#endif

#endif
