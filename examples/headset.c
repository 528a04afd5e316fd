/* A headset's loop, on a PC: samples and markers in, symbols out.
 *
 *     cc -I build/bcnn/c examples/headset.c build/bcnn/c/p300_*.c -o headset
 *
 * Each line of the input is one sample: the code of the flash that starts there, or 0, and then
 * each channel in microvolts. Codes 1 to 6 are the columns of the matrix, and 7 to 12 its rows.
 */
#include <stdio.h>

#include "p300_speller.h"

static const char symbols[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_";
static p300_stream stream;
static p300_arena arena;
static p300_speller speller;
static uint16_t codes[36 * 2];
static int32_t sums[36];
/* Of each symbol, and last of a wearer who attends to none; see main. */
static int32_t prior[36 + 1];
static const p300_speller_rules rules = {
    .codes = codes, .symbols = 36, .codes_per_symbol = 2, .repetitions = 15,
    .confidence_ppm = 999000, .prior = prior,
    .pause_samples = P300_RATE_MILLIHZ / 1000, /* a second without a flash ends a selection */
};

/* On a device this is the amplifier's interrupt. */
static int take_sample(void)
{
    int32_t counts[P300_CHANNELS];
    unsigned short code;
    if (scanf("%hu", &code) != 1) return 0;
    for (int c = 0; c < P300_CHANNELS; c++) {
        double uv;
        if (scanf("%lf", &uv) != 1) return 0;
        counts[c] = uv > -2e6 && uv < 2e6 ? (int32_t)(uv * P300_COUNTS_PER_UV) : P300_MISSING;
    }
    if (code && !p300_stream_mark(&stream, p300_stream_now(&stream), code)) {
        fputs("too many flashes at once\n", stderr);
    }
    p300_stream_push(&stream, counts); /* with a timer, call p300_stream_clock next */
    return 1;
}

static void show(const p300_decision *decision)
{
    putchar(decision->chosen ? symbols[decision->best] : '?');
    fflush(stdout);
}

/* Tells whoever looks after the wearer what to mend, when that changes. */
static void report_trouble(void)
{
#ifdef P300_STREAM_API /* which a bundle of format 1 may lack */
    static const char *const names[] = P300_CHANNEL_NAMES;
    static int was_bad[P300_CHANNELS];
    static unsigned was_wrong;
    const unsigned wrong = p300_stream_trouble(&stream);
    for (int c = 0; c < P300_CHANNELS; c++) {
        const int bad = p300_stream_electrode(&stream, c) != 0;
        if (bad != was_bad[c]) fprintf(stderr, "%s is %s\n", names[c], bad ? "bad" : "good again");
        was_bad[c] = bad;
    }
    if (wrong & ~was_wrong & P300_WRONG_SCALE) fputs("the samples are not in microvolts\n", stderr);
    if (wrong & ~was_wrong & P300_TOO_FEW_CHANNELS) fputs("too few channels are left\n", stderr);
    was_wrong = wrong;
#endif
}

int main(void)
{
    p300_flash flash;
    p300_decision decision;
    p300_matrix_codes(codes, 6, 6, 1);
    /* Idle as often as not: each symbol is 256 * ln(36) behind. Without this the speller assumes
     * that some symbol is meant, and types while the wearer looks away. */
    for (int s = 0; s < 36; s++) prior[s] = -917;
    if (!p300_speller_init(&speller, &rules, sums)) return 1;
    p300_stream_init(&stream, &p300_builtin_weights);
    while (take_sample()) {
        report_trouble();
        while (p300_stream_poll(&stream, &arena, &flash)) {
            if (p300_speller_add(&speller, &flash, &decision)) show(&decision);
        }
    }
    if (p300_speller_finish(&speller, &decision)) show(&decision);
    putchar('\n');
    return 0;
}
