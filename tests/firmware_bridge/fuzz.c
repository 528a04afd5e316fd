/* Fuzzes the serial parser, the commands, the blob loader and the ADC's frames: fuzz SEED ROUNDS.
 *
 * Pure noise never passes a CRC, so most inputs are sound sessions that are then damaged: on the
 * line, inside a frame with its CRC mended, or inside a blob with its CRC mended. The board's flash
 * faults on a second write without an erase, and loses power in the middle of erases and writes.
 */
#include <assert.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "p300_ads1299.h"
#include "p300_headset.h"
#include "p300_selftest.h"

enum { LOAD_EPOCH = 3, RUN_EPOCH, START, PUSH, MARK, FLUSH, LOAD_CODES, LOAD_PRIOR, SPELL, FINISH,
       UPLOAD, COMMIT, EXPLAIN, DESCRIBE = 64, LISTEN, CODE, CLOCK, FLASH, REPORT = 255 };

static uint64_t state;
static p300_headset *headset;
static p300_bridge *bridge; /* the headset's */
static uint32_t now_us;
static p300_board board, host;
static jmp_buf power_cut;
static p300_weights in_force, offered;
static int committing;
static unsigned long frames, replies[256], blobs, blobs_run, uploads, cuts;
static unsigned long adc_frames, adc_samples, adc_starts[8], reports, lines;
static uint8_t message[2 * P300_PAYLOAD_BYTES], line[4 * P300_PAYLOAD_BYTES];
static size_t length, line_length;

static uint32_t any(void)
{
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 32);
}

static uint32_t below(uint32_t limit) { return (uint32_t)((uint64_t)any() * limit >> 32); }

static uint32_t edgy(void)
{
    const uint32_t size = (1u << below(32)) + below(3) - 1;
    return below(3) == 0 ? any() : below(2) ? size : 0u - size;
}

static void cut_power_sometimes(uint8_t *bytes, size_t count, uint32_t odds)
{
    if (below(odds)) return;
    for (size_t i = below(count); i < count; i++) bytes[i] ^= (uint8_t)any();
    longjmp(power_cut, 1);
}

static void erase(void *slot)
{
    assert(slot != bridge->store.weights);
    cut_power_sometimes(slot, P300_SLOT_BYTES, 40);
    memset(slot, 0xFF, P300_SLOT_BYTES);
}

static void program(void *address, const uint32_t block[P300_BLOCK_BYTES / 4])
{
    for (int i = 0; i < P300_BLOCK_BYTES; i++) assert(((uint8_t *)address)[i] == 0xFF);
    if (below(2000)) memcpy(address, block, P300_BLOCK_BYTES); /* or else a worn cell */
    cut_power_sometimes(address, P300_BLOCK_BYTES, committing ? 4 : 1000);
}

static void from_board(const uint8_t *bytes, size_t count)
{
    static p300_frame_reader reader;
    static uint8_t reply[P300_REPLY_BYTES + P300_REPORT_BYTES];
    static int in_frame;
    assert(headset->report_length + P300_CRC_BYTES <= sizeof headset->report);
    assert(bridge->reply_length + P300_CRC_BYTES <= sizeof bridge->reply);
    for (; count--; bytes++) {
        if (!in_frame) { /* between frames there is only text */
            in_frame = !*bytes;
            lines += *bytes == '\n';
            continue;
        }
        const size_t size = p300_frame_read(&reader, reply, sizeof reply, *bytes);
        in_frame = *bytes != 0;
        assert(in_frame || size >= P300_REPLY_HEADER);
        if (size) reply[1] == REPORT ? reports++ : replies[reply[6]]++;
    }
}

static void to_line(const uint8_t *bytes, size_t count)
{
    memcpy(line + line_length, bytes, count);
    line_length += count;
}

static void put(int size, uint32_t value)
{
    p300_put(message + length, size, value);
    length += (size_t)size;
}

static void begin(int command)
{
    length = 0;
    put(1, 1), put(1, command), put(4, any());
}

static void send(uint32_t odds)
{
    while (below(odds) == 0) {
        if (below(2)) length = below(P300_PAYLOAD_BYTES + 16);
        else p300_put(message + below(below(2) ? 20 : length + 1), 1 + below(4), edgy());
    }
    line_length = 0;
    p300_frame_write(&host, message, length);
    while (below(odds) == 0) line[below(line_length)] = (uint8_t)edgy();
    if (below(odds) == 0) line_length = below(line_length);
    for (int repeats = 1 + !below(10); repeats--; frames++) {
        p300_bridge_receive(bridge, line, line_length);
    }
}

static size_t size_of(const p300_weights *blob)
{
    return blob->version == 1 ? P300_WEIGHTS_BYTES_V1 : sizeof *blob;
}

static void mutate(p300_weights *blob)
{
    if (!below(3)) blob->version = 1, blob->bytes = P300_WEIGHTS_BYTES_V1;
    for (int n = below(2) ? 1 : 1 + below(20); n--;) {
        const uint32_t at = below(below(2) ? sizeof *blob / 4 : 40 < sizeof *blob / 4 ? 40 : 8);
        p300_put((uint8_t *)blob + 4 * at, 4, edgy());
    }
    if (below(8)) blob->crc = p300_frame_crc(0, (uint8_t *)blob + 20, size_of(blob) - 20);
}

/* Whatever the loader accepts must run without undefined behaviour. Returns its self-test. */
static uint32_t try_blob(const p300_weights *blob, size_t size)
{
    static p300_filter_state filter;
    static p300_arena arena;
    uint32_t result = 0;
    uint8_t *exact = calloc(size + !size, 1);
    memcpy(exact, blob, size < sizeof *blob ? size : sizeof *blob);
    blobs++;
    if (p300_check(exact, size) == P300_OK) {
        result = p300_self_test((const p300_weights *)exact, &filter, &arena);
        blobs_run++;
    }
    free(exact);
    return result;
}

static void fuzz_loader(void)
{
    for (int n = 0; n < 8; n++) {
        p300_weights blob = in_force;
        mutate(&blob);
        try_blob(&blob, below(4) ? size_of(&blob) : below(sizeof blob + 9));
    }
}

static void fuzz_upload(void)
{
    offered = p300_builtin_weights;
    mutate(&offered);
    const uint32_t expected = try_blob(&offered, size_of(&offered));
    for (size_t at = 0, size = size_of(&offered); at < size;) {
        begin(UPLOAD), put(4, at);
        for (int n = below(257); n-- && at < size;) put(1, ((uint8_t *)&offered)[at++]);
        send(30);
    }
    committing = 1;
    begin(COMMIT), put(4, offered.crc), put(4, expected + !below(10)), send(30);
    /* A frame that lost only its last zero is carried out at the next one. */
    p300_bridge_receive(bridge, (const uint8_t *)"", 1);
}

static void fuzz_epoch(void)
{
    for (size_t at = 0; at < P300_INPUT_BYTES;) {
        begin(LOAD_EPOCH), put(4, at);
        for (int n = below(257); n-- && at < P300_INPUT_BYTES; at++) put(1, any());
        send(8);
    }
    begin(RUN_EPOCH), send(8);
}

static void load_table(int command, int size, uint32_t count, uint32_t limit)
{
    for (uint32_t at = 0; at < count;) {
        begin(command), put(4, at);
        for (int n = 0; n < 60 && at < count; n++, at++) put(size, limit ? below(limit) : edgy());
        send(30);
    }
}

static void fuzz_stream(void)
{
    const uint32_t symbols = below(2) ? 2 + below(4) : below(135), width = 1 + below(2);
    const uint32_t codes = 2 + below(12), marks = 1 + below(12);
    begin(START), send(30);
    if (below(2)) begin(EXPLAIN), send(30);
    load_table(LOAD_CODES, 2, symbols * width, codes);
    load_table(LOAD_PRIOR, 4, symbols + 1, below(2));
    begin(SPELL), put(2, symbols), put(2, width), put(2, below(4));
    put(4, below(2) * below(1100000)), put(4, below(2) * edgy()), put(1, any()), send(30);
    for (int n = below(80); n--;) {
        const uint32_t now = p300_stream_now(&bridge->stream);
        if (below(marks)) {
            begin(MARK), put(4, now + (below(8) ? below(300) - 150 : edgy())), put(2, below(codes));
        } else if (below(12)) {
            const uint32_t rows = below(64 / P300_CHANNELS + 2), still = below(3) ? 0 : edgy();
            begin(PUSH), put(4, now), put(1, rows), put(1, !below(9));
            for (uint32_t i = 0; i < rows * P300_CHANNELS; i++) put(4, still ? still : edgy());
        } else {
            begin(below(2) ? FLUSH : FINISH);
        }
        send(20);
    }
    begin(FLUSH), send(30);
}

static void fuzz_noise(void)
{
    for (int n = below(2000), dense = below(2); n--;) {
        const uint8_t byte = (uint8_t)(dense ? any() | 1 : edgy());
        p300_bridge_receive(bridge, &byte, 1);
    }
    for (int n = 0; n < 20; n++) {
        begin(below(2) ? below(18) : 62 + below(9));
        for (int words = below(2) * below(6); words--;) put(1 << below(3), below(2) * edgy());
        send(4);
    }
}

static uint32_t ticks(void) { return now_us; }

static void start_headset(void)
{
    static const char *const symbols[] = {"A", "B", "C"};
    static const uint16_t codes[] = {1, 2, 3};
    static int32_t sums[3];
    static p300_headset_settings settings = {
        &board, {codes, .symbols = 3, .codes_per_symbol = 1, .repetitions = 2}, sums, symbols};
    settings.rules.pause_samples = below(2) * (below(8) ? below(60) : edgy());
    settings.rate_multiple = below(4) ? 1 + below(3) : 1 + below(255);
    assert(p300_headset_init(headset, &settings));
}

/* A chip whose registers mostly keep their values, and whose frames are noise. */
static p300_ads1299 adc;
static void select_chip(unsigned chip, int selected) { assert(chip < 4 && selected < 2); }
static void wait_us(uint32_t microseconds) { now_us += microseconds; }
static void set_start(int high) { (void)high; }

static void exchange(uint8_t *bytes, size_t count)
{
    static uint8_t written;
    const uint8_t command = bytes[0];
    if (command >> 5 == 2) written = bytes[2];
    for (size_t i = 0; i < count; i++) bytes[i] = (uint8_t)(below(2) ? any() : edgy());
    if (command >> 5 == 1 && below(400)) bytes[2] = command == 0x20 ? 0x3E - !below(9) : written;
    if (command == 0 && below(30)) bytes[0] = (uint8_t)(0xC0 | (bytes[0] & 15));
    if (!below(100)) p300_ads1299_data_ready(&adc, now_us);
}

static void start_adc(void)
{
    static const uint8_t gains[] = {1, 2, 4, 6, 8, 12, 24, 24, 3};
    static uint8_t inputs[P300_CHANNELS];
    static p300_ads1299_settings settings = {select_chip, exchange, wait_us, set_start, inputs};
    for (int c = 0; c < P300_CHANNELS; c++) inputs[c] = below(4) ? 8 * c + below(8) : below(40);
    settings.gain = gains[below(sizeof gains)];
    settings.rate_doublings = (uint8_t)below(8);
    settings.period_us = below(8) ? 4000 : edgy();
    settings.montage = (p300_ads1299_montage)below(3);
    settings.bias_drive = below(2), settings.lead_off = below(2), settings.clock_out = below(2);
    adc_starts[p300_ads1299_start(&adc, &settings)]++;
}

static void fuzz_headset(void)
{
    const uint32_t offset_us = any(), stalls = below(8), busy = 2 + below(30);
    p300_sample sample;
    if (!adc.chips || !below(4)) start_adc();
    begin(LISTEN), put(1, below(2)), send(30);
    for (int n = below(300); n--; adc_frames++) {
        const uint32_t display_us = now_us + offset_us + (below(8) ? 0 : edgy());
        now_us += below(200) ? 4000 : edgy();
        p300_ads1299_data_ready(&adc, now_us);
        if (p300_ads1299_read(&adc, &sample)) {
            if (!below(50)) sample.counts[below(P300_CHANNELS)] = (int32_t)edgy();
            p300_headset_sample(headset, &sample);
            adc_samples++;
        }
        if (!below(busy)) p300_headset_edge(headset, now_us - (below(8) ? 0 : edgy()));
        if (!below(busy)) begin(CODE), put(2, below(5)), send(20);
        if (!below(busy)) begin(CLOCK), put(4, display_us), send(20);
        if (!below(busy)) begin(FLASH), put(4, display_us), put(2, below(5)), send(20);
        if (!below(300)) begin(DESCRIBE), put(4, below(2) ? below(6) : edgy()), send(20);
        while (stalls && p300_headset_work(headset)) {}
    }
}

int main(int argc, char **argv)
{
    static void (*const sessions[])(void) = {fuzz_loader, fuzz_upload, fuzz_upload, fuzz_epoch,
                                             fuzz_stream, fuzz_stream, fuzz_noise, fuzz_headset};
    static unsigned long rounds;
    assert(argc == 3);
    state = strtoul(argv[1], NULL, 10);
    rounds = strtoul(argv[2], NULL, 10);
    headset = malloc(sizeof *headset);
    bridge = &headset->bridge;
    board = (p300_board){.name = "fuzz", .write = from_board, .ticks = ticks, .tick_hz = 1000000,
                         .erase = erase, .program = program};
    for (int slot = 0; slot < 2; slot++) board.slots[slot] = calloc(P300_SLOT_BYTES, 1);
    host.write = to_line;
    in_force = p300_builtin_weights;
    start_headset();
    while (rounds--) {
        committing = 0;
        if (setjmp(power_cut)) {
            cuts++;
            start_headset();
        } else {
            sessions[below(sizeof sessions / sizeof *sessions)]();
            if (below(20) == 0) start_headset();
        }
        /* Only a commit changes the weights, and only to those that were sent. */
        if (memcmp(bridge->store.weights, &in_force, size_of(&in_force))) {
            assert(committing && !memcmp(bridge->store.weights, &offered, size_of(&offered)));
            assert(p300_check(&offered, sizeof offered) == P300_OK);
            in_force = offered;
            uploads++;
        }
    }
    printf("frames %lu\nblobs %lu\nblobs_run %lu\nuploads %lu\npower_cuts %lu\n", frames, blobs,
           blobs_run, uploads, cuts);
    printf("adc_frames %lu\nadc_samples %lu\nreports %lu\nlines %lu\n", adc_frames, adc_samples,
           reports, lines);
    for (int n = 0; n < 5; n++) printf("adc_start_%d %lu\n", n, adc_starts[n]);
    for (int status = 0; status < 256; status++) {
        if (replies[status]) printf("status_%d %lu\n", status, replies[status]);
    }
    return 0;
}
