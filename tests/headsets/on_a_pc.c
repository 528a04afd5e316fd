/* p300_headset in real time, with its serial line on stdin and stdout, until that line closes.
 *
 * Every channel is noise but the first, which is a clock: Unix time in milliseconds, modulo 10,000,
 * as microvolts.
 */
#include <poll.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "p300_headset.h"

static uint64_t microseconds(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * 1000000 + (uint64_t)time.tv_nsec / 1000;
}

static uint32_t ticks(void) { return (uint32_t)microseconds(CLOCK_MONOTONIC); }

static void send(const uint8_t *bytes, size_t count)
{
    if (write(1, bytes, count) != (ssize_t)count) exit(0);
}

int main(void)
{
    static p300_headset headset;
    static int32_t sums[2];
    static const uint16_t codes[] = {1, 2};
    static const char *const symbols[] = {"A", "B"};
    static const p300_board board = {.name = "pc", .write = send, .ticks = ticks, .tick_hz = 1000000};
    static const p300_headset_settings settings = {
        .board = &board,
        .rules = {.codes = codes, .symbols = 2, .codes_per_symbol = 1, .repetitions = 10},
        .sums = sums,
        .symbols = symbols,
        .rate_multiple = 1,
    };
    if (!p300_headset_init(&headset, &settings)) return 1;
    const uint64_t began_us = microseconds(CLOCK_MONOTONIC), unix_us = microseconds(CLOCK_REALTIME);
    for (uint64_t count = 0;;) {
        const uint64_t due_us = count * 1000000000 / P300_RATE_MILLIHZ;
        struct pollfd line = {.fd = 0, .events = POLLIN};
        if (began_us + due_us <= microseconds(CLOCK_MONOTONIC)) {
            p300_sample sample = {.at_us = (uint32_t)(began_us + due_us)};
            for (int c = 1; c < P300_CHANNELS; c++) sample.counts[c] = rand() % 8192 - 4096;
            sample.counts[0] = (int32_t)((unix_us + due_us) / 1000 % 10000) * P300_COUNTS_PER_UV;
            p300_headset_sample(&headset, &sample);
            p300_headset_work(&headset);
            count++;
        } else if (poll(&line, 1, 4) > 0) {
            uint8_t bytes[256];
            const ssize_t received = read(0, bytes, sizeof bytes);
            if (received <= 0) return 0;
            p300_headset_receive(&headset, bytes, (size_t)received);
        }
    }
}
