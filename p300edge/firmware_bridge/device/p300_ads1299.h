/* A driver for TI's ADS1299, ADS1299-6 and ADS1299-4, after its data sheet (SBAS499C).
 *
 * It knows no board. Up to four chips may share the bus, each with its own chip select; they then
 * need one clock and one START line. It uses the internal 4.5 V reference.
 *
 *     p300_ads1299_start       once, and again if the frames stop; it takes about half a second
 *     p300_ads1299_data_ready  in the interrupt of DRDY's falling edge; it only sets a flag
 *     p300_ads1299_read        outside that interrupt, before the next frame is due
 */
#ifndef P300_ADS1299_H
#define P300_ADS1299_H

#include "p300_sample.h"

#define P300_ADS1299_MOST_CHIPS 4

/* What each channel is measured against. */
typedef enum {
    P300_ADS1299_SRB1,   /* electrodes on the P inputs, and their reference on SRB1 */
    P300_ADS1299_SRB2,   /* electrodes on the N inputs, and the reference on SRB2, as on a Cyton */
    P300_ADS1299_BIPOLAR /* each P input against its own N input */
} p300_ads1299_montage;

/* The board's side. SPI is in mode 1, most significant bit first, at 2 MHz or less, since the chip
 * needs 4 periods of its clock to decode a byte. */
typedef struct {
    /* Takes a chip's CS low, or high again. */
    void (*select)(unsigned chip, int selected);
    /* Sends the bytes, and overwrites them with those that come back. */
    void (*exchange)(uint8_t *bytes, size_t count);
    /* Waits at least this long. */
    void (*wait_us)(uint32_t microseconds);
    /* Drives the START line. NULL if there is one chip and its START is tied low. */
    void (*set_start)(int high);

    /* For each of P300_CHANNEL_NAMES, its input: 0 to 7 on the first chip, 8 to 15 on the next. The
     * other inputs are powered down. */
    const uint8_t *inputs;
    uint8_t gain; /* 1, 2, 4, 6, 8, 12 or 24 */
    /* The chip gives f(CLK) / 8192 frames a second, doubled this often: 0 to 6. Its own oscillator
     * has 2.048 MHz, for 250 to 16,000 frames. */
    uint8_t rate_doublings;
    uint32_t period_us; /* between frames, to within a tenth */
    p300_ads1299_montage montage;
    uint8_t bias_drive; /* whether the first chip drives BIASOUT against its inputs' common mode */
    uint8_t lead_off;   /* whether to sense lost contact, with 6 nA of direct current */
    uint8_t clock_out;  /* whether the first chip's oscillator drives CLK for the others */
} p300_ads1299_settings;

typedef enum {
    P300_ADS1299_OK,
    P300_ADS1299_BAD_SETTINGS, /* out of range, an input used twice, or chips without set_start */
    P300_ADS1299_NO_ANSWER,    /* what answers, if anything, is no ADS1299 */
    P300_ADS1299_FEWER_INPUTS, /* an input is beyond the last of an ADS1299-4 or -6 */
    P300_ADS1299_BAD_READBACK  /* a register did not keep its value */
} p300_ads1299_status;

/* The fields are private. */
typedef struct {
    const p300_ads1299_settings *settings;
    volatile uint32_t ready, ready_us; /* the flag, which counts frames, and the latest's time */
    uint32_t read, read_us;
    uint32_t scale_q13;                    /* from a code to counts */
    uint8_t used[P300_ADS1299_MOST_CHIPS]; /* a bit for each input */
    uint8_t chips;                         /* 0 unless it is running */
    uint8_t any_read, lost;
} p300_ads1299;

#ifdef __cplusplus
extern "C" {
#endif

/* Resets the chips, writes and checks their registers, and starts them. PWDN and RESET must be
 * high, and the clock running. The settings must stay in place. Set the struct to zeros before the
 * first call; after a later one, the next sample follows a gap. Do not let `read` interrupt it. */
p300_ads1299_status p300_ads1299_start(p300_ads1299 *adc, const p300_ads1299_settings *settings);

/* Notes that a frame is ready, at a time in microseconds. */
static inline void p300_ads1299_data_ready(p300_ads1299 *adc, uint32_t now_us)
{
    adc->ready_us = now_us;
    adc->ready = adc->ready + 1;
}

/* Returns 1 and the sample if a sound frame was waiting. A frame that was overwritten before or
 * while it was read, or whose status word is wrong, makes the next sample `after_gap`. */
int p300_ads1299_read(p300_ads1299 *adc, p300_sample *sample);

#ifdef __cplusplus
}
#endif

#endif
