/* The reference headset on a Raspberry Pi Pico. Its wiring is in settings.h. */
#include "hardware/sync.h"
#include "hardware/watchdog.h"
#include "pico/time.h"
#include "port.h"

/* A wearer cannot press reset. The limit allows for the slowest erase, and a large self-test. */
enum { WATCHDOG_MS = 8000, WAKE_EVERY_MS = 100 };

p300_headset headset;

static const char *const symbols[SYMBOL_COUNT] = SYMBOLS;
static const uint16_t codes[SYMBOL_COUNT * CODES_PER_SYMBOL] = CODES;
static int32_t sums[SYMBOL_COUNT], prior[SYMBOL_COUNT + 1]; /* the last is the idle wearer's */

static p300_board board = {
    .name = "rp2040 headset",
    .write = serial_write,
    .ticks = time_us_32,
    .tick_hz = 1000000,
    .counter = P300_TIMER_TICKS,
};

static const p300_headset_settings settings = {
    .board = &board,
    .rules = {
        .codes = codes,
        .symbols = SYMBOL_COUNT,
        .codes_per_symbol = CODES_PER_SYMBOL,
        .repetitions = MOST_REPETITIONS,
        .confidence_ppm = CONFIDENCE_PPM,
        .pause_samples = (uint32_t)(P300_RATE_MILLIHZ * 1e-6 * PAUSE_MS + 0.5),
        .prior = prior,
    },
    .sums = sums,
    .symbols = symbols,
    .rate_multiple = RATE_MULTIPLE,
};

/* Its interrupt alone does the job: the main loop looks around even if nothing else happens. */
static bool wake(repeating_timer_t *timer)
{
    (void)timer;
    return true;
}

int main(void)
{
    static repeating_timer_t timer;
    amplifier_set_clock();
    serial_init();
    slots_attach(&board);
    for (int s = 0; s < SYMBOL_COUNT; s++) prior[s] = SYMBOL_PRIOR;
    while (!p300_headset_init(&headset, &settings)) {
        p300_headset_note(&headset, "the speller or the rate is not valid: check settings.h");
        sleep_ms(1000);
    }
    if (watchdog_enable_caused_reboot()) p300_headset_note(&headset, "restarted by the watchdog");
    watchdog_enable(WATCHDOG_MS, true);
    add_repeating_timer_ms(WAKE_EVERY_MS, wake, NULL, &timer);
    amplifier_init();
    for (;;) {
        uint8_t byte;
        watchdog_update();
        amplifier_keep_running();
        while (serial_read(&byte)) p300_headset_receive(&headset, &byte, 1);
        /* An interrupt since the last sleep has left an event, so none is slept through. */
        if (!p300_headset_work(&headset)) __wfe();
    }
}
