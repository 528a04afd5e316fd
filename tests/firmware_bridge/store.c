/* Uses the slots as firmware with a link of its own would: store STEP...
 *
 * A step is a call's name, the file of a blob to append, or `tear`, after which the spare slot
 * faults until it is erased. After each it prints the result and the CRC in force.
 */
#include <assert.h>
#include <sanitizer/asan_interface.h>
#include <stdio.h>
#include <string.h>

#include "p300_store.h"

static uint32_t slots[2][P300_SLOT_BYTES / 4];
static const void *torn;
static int erases;

int is_readable(const void *slot) { return slot != torn; }

static void erase(void *slot)
{
    if (slot == torn) torn = NULL;
    ASAN_UNPOISON_MEMORY_REGION(slot, P300_SLOT_BYTES);
    memset(slot, 0xFF, P300_SLOT_BYTES);
    erases++;
}

static void program(void *address, const uint32_t block[P300_BLOCK_BYTES / 4])
{
    for (int i = 0; i < P300_BLOCK_BYTES; i++) assert(((uint8_t *)address)[i] == 0xFF);
    memcpy(address, block, P300_BLOCK_BYTES);
}

static int take(p300_store *store, const p300_board *board, const char *step)
{
    static uint8_t blob[P300_WEIGHTS_BYTES];
    const p300_weights *candidate;
    if (!strcmp(step, "open")) return p300_store_open(store, board), 1;
    if (!strcmp(step, "begin")) return p300_store_begin(store);
    if (!strcmp(step, "end")) return p300_store_end(store, &candidate) == P300_OK;
    if (!strcmp(step, "commit")) return p300_store_commit(store);
    if (!strcmp(step, "release")) return p300_store_release(store), 1;
    if (!strcmp(step, "tear")) {
        torn = slots[store->slot == 0];
        ASAN_POISON_MEMORY_REGION(torn, P300_SLOT_BYTES);
        return 1;
    }
    FILE *file = fopen(step, "rb");
    const size_t count = fread(blob, 1, sizeof blob, file);
    fclose(file);
    return p300_store_append(store, blob, count);
}

int main(int argc, char **argv)
{
    const p300_board board = {.slots = {slots[0], slots[1]}, .erase = erase, .program = program};
    p300_store store;
    p300_store_open(&store, &board);
    for (int i = 1; i < argc; i++) {
        const int result = take(&store, &board, argv[i]);
        printf("%d %lu %d\n", result, (unsigned long)store.weights->crc, erases);
    }
    return 0;
}
