/* Uploaded weights, in the last sectors of flash. The code runs from the same flash, so interrupts
 * are masked while it is written; the frames that this costs become a gap. */
#include <string.h>

#include "hardware/flash.h"
#include "hardware/sync.h"
#include "hardware/watchdog.h"
#include "port.h"

enum { SLOT_BYTES = ((P300_SLOT_BYTES - 1) / FLASH_SECTOR_SIZE + 1) * FLASH_SECTOR_SIZE };

extern char __flash_binary_end[];

static void erase(void *slot)
{
    for (uint32_t at = 0; at < SLOT_BYTES; at += FLASH_SECTOR_SIZE) {
        const uint32_t interrupts = save_and_disable_interrupts();
        flash_range_erase((uintptr_t)slot - XIP_BASE + at, FLASH_SECTOR_SIZE);
        restore_interrupts(interrupts);
        watchdog_update();
    }
}

/* The SDK writes whole pages. Ones leave a NOR flash as it is, so they fill the rest. */
static void program(void *address, const uint32_t block[P300_BLOCK_BYTES / 4])
{
    uint8_t page[FLASH_PAGE_SIZE];
    const uint32_t offset = (uintptr_t)address - XIP_BASE, within = offset % FLASH_PAGE_SIZE;
    memset(page, 0xFF, sizeof page);
    memcpy(page + within, block, P300_BLOCK_BYTES);
    const uint32_t interrupts = save_and_disable_interrupts();
    flash_range_program(offset - within, page, sizeof page);
    restore_interrupts(interrupts);
}

void slots_attach(p300_board *board)
{
    const uintptr_t first = XIP_BASE + PICO_FLASH_SIZE_BYTES - 2 * SLOT_BYTES;
    if (first < (uintptr_t)__flash_binary_end) return; /* no room, so uploads are refused */
    board->slots[0] = (void *)first;
    board->slots[1] = (void *)(first + SLOT_BYTES);
    board->erase = erase;
    board->program = program;
}
