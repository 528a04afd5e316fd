/* The numbers of sections and tables are those of the data sheet, SBAS499C. */
#include "p300_ads1299.h"

/* Commands: table 10. */
enum {
    ADS_RESET = 0x06,
    ADS_START = 0x08,
    ADS_RDATAC = 0x10,
    ADS_SDATAC = 0x11,
    ADS_RREG = 0x20,
    ADS_WREG = 0x40
};

/* Registers: table 11. */
enum {
    ADS_ID = 0x00,
    ADS_CONFIG1 = 0x01,
    ADS_CONFIG3 = 0x03,
    ADS_CH1SET = 0x05,
    ADS_BIAS_SENSP = 0x0D,
    ADS_BIAS_SENSN = 0x0E,
    ADS_LOFF_SENSP = 0x0F,
    ADS_LOFF_SENSN = 0x10,
    ADS_MISC1 = 0x15,
    ADS_CONFIG4 = 0x17
};

/* Their fields: section 9.6.1. CONFIG2 and LOFF keep their defaults: no test signal, and 6 nA of
 * direct current with thresholds at 5% and 95% of the supply. */
enum {
    ADS_ID_FAMILY = 0x1C,
    ADS_ID_INPUTS = 0x03,
    ADS_CONFIG1_FIXED = 0x90,
    ADS_CLK_EN = 0x20,
    ADS_SLOWEST_RATE = 6,
    ADS_CONFIG3_FIXED = 0x60,
    ADS_REFERENCE_ON = 0x80,
    ADS_BIAS_ON = 0x0C, /* with its reference in the middle of the supply */
    ADS_BIAS_STAT = 0x01,
    ADS_OFF_AND_SHORTED = 0x81,
    ADS_SRB2_CLOSED = 0x08,
    ADS_SRB1_CLOSED = 0x20,
    ADS_COMPARATORS_ON = 0x02
};

/* Waits, for the slowest clock that is allowed: 1.5 MHz. */
enum {
    ADS_DESELECT_US = 3,     /* 4 periods before CS rises, and 2 after */
    ADS_RESET_US = 12,       /* 18 periods */
    ADS_POWER_UP_US = 175000, /* 2^18 periods */
    ADS_REFERENCE_US = 150000
};

/* A frame is a status word and then each input's code, in three bytes each: section 9.4.4.2. */
enum { ADS_INPUTS = 8, ADS_FRAME_BYTES = 3 * (1 + ADS_INPUTS), ADS_STATUS_MARK = 0xC };

/* By the value of the GAIN field. A code is 4.5 V / gain / 2^23 (equation 8), and a count 1/256 uV,
 * so a code is exactly 1125000 / gain / 2^13 counts. */
#define ADS_GAIN(gain) {gain, 1125000 / gain}
static const struct {
    uint32_t gain, scale_q13;
} p300_ads_gains[] = {ADS_GAIN(1), ADS_GAIN(2),  ADS_GAIN(4), ADS_GAIN(6),
                      ADS_GAIN(8), ADS_GAIN(12), ADS_GAIN(24)};
enum { ADS_GAINS = sizeof p300_ads_gains / sizeof *p300_ads_gains };

static void p300_ads_talk(const p300_ads1299 *adc, unsigned chip, uint8_t *bytes, size_t count)
{
    const p300_ads1299_settings *settings = adc->settings;
    settings->select(chip, 1);
    settings->exchange(bytes, count);
    settings->wait_us(ADS_DESELECT_US);
    settings->select(chip, 0);
    settings->wait_us(ADS_DESELECT_US);
}

static void p300_ads_command(const p300_ads1299 *adc, unsigned chip, uint8_t command)
{
    p300_ads_talk(adc, chip, &command, 1);
}

/* Reads or writes one register. */
static unsigned p300_ads_access(const p300_ads1299 *adc, unsigned chip, unsigned command,
                                unsigned value)
{
    uint8_t bytes[3];
    bytes[0] = (uint8_t)command;
    bytes[1] = 0;
    bytes[2] = (uint8_t)value;
    p300_ads_talk(adc, chip, bytes, 3);
    return bytes[2];
}

/* Returns whether the register kept the value. */
static int p300_ads_set(const p300_ads1299 *adc, unsigned chip, unsigned address, unsigned value)
{
    const unsigned read_only = address == ADS_CONFIG3 ? ADS_BIAS_STAT : 0;
    p300_ads_access(adc, chip, ADS_WREG | address, value);
    return (p300_ads_access(adc, chip, ADS_RREG | address, 0) & ~read_only) == value;
}

/* The inputs whose N side, or else P side, is sensed for lost contact. A shared reference takes one
 * current source, not one for each channel (section 10.2.2), so only the first input has it. */
static unsigned p300_ads_sensed(const p300_ads1299 *adc, unsigned chip, int negative)
{
    const p300_ads1299_settings *settings = adc->settings;
    const unsigned first = settings->inputs[0];
    if (!settings->lead_off) return 0;
    if (settings->montage != (negative ? P300_ADS1299_SRB1 : P300_ADS1299_SRB2)) {
        return adc->used[chip];
    }
    return first >> 3 == chip ? 1u << (first & 7) : 0;
}

static p300_ads1299_status p300_ads_set_up(const p300_ads1299 *adc, unsigned chip, unsigned gain)
{
    const p300_ads1299_settings *settings = adc->settings;
    settings->wait_us(ADS_POWER_UP_US); /* from when it has a clock: the first chip's, say */
    p300_ads_command(adc, chip, ADS_SDATAC); /* it may still be running from before our reset */
    p300_ads_command(adc, chip, ADS_RESET);
    settings->wait_us(ADS_RESET_US);
    p300_ads_command(adc, chip, ADS_SDATAC); /* it wakes up sending frames, and deaf to RREG */

    const unsigned id = p300_ads_access(adc, chip, ADS_RREG | ADS_ID, 0);
    const unsigned inputs = 4 + 2 * (id & ADS_ID_INPUTS), used = adc->used[chip];
    if ((id & ADS_ID_FAMILY) != ADS_ID_FAMILY || inputs > ADS_INPUTS) return P300_ADS1299_NO_ANSWER;
    if (used >> inputs) return P300_ADS1299_FEWER_INPUTS;

    const int bias = settings->bias_drive && chip == 0, clock = settings->clock_out && chip == 0;
    const unsigned rate = ADS_SLOWEST_RATE - settings->rate_doublings;
    const int srb1 = settings->montage == P300_ADS1299_SRB1;
    const unsigned on = gain << 4 | (settings->montage == P300_ADS1299_SRB2 ? ADS_SRB2_CLOSED : 0);
    const unsigned config1 = ADS_CONFIG1_FIXED | (clock ? ADS_CLK_EN : 0) | rate;
    const unsigned config3 = ADS_CONFIG3_FIXED | ADS_REFERENCE_ON | (bias ? ADS_BIAS_ON : 0);
    int kept = p300_ads_set(adc, chip, ADS_CONFIG3, config3);
    kept &= p300_ads_set(adc, chip, ADS_CONFIG1, config1);
    for (unsigned i = 0; i < inputs; i++) {
        const unsigned input = used >> i & 1 ? on : (unsigned)ADS_OFF_AND_SHORTED;
        kept &= p300_ads_set(adc, chip, ADS_CH1SET + i, input);
    }
    kept &= p300_ads_set(adc, chip, ADS_BIAS_SENSP, bias ? used : 0);
    kept &= p300_ads_set(adc, chip, ADS_BIAS_SENSN, bias ? used : 0);
    kept &= p300_ads_set(adc, chip, ADS_LOFF_SENSP, p300_ads_sensed(adc, chip, 0));
    kept &= p300_ads_set(adc, chip, ADS_LOFF_SENSN, p300_ads_sensed(adc, chip, 1));
    kept &= p300_ads_set(adc, chip, ADS_MISC1, srb1 ? ADS_SRB1_CLOSED : 0);
    kept &= p300_ads_set(adc, chip, ADS_CONFIG4, settings->lead_off ? ADS_COMPARATORS_ON : 0);
    return kept ? P300_ADS1299_OK : P300_ADS1299_BAD_READBACK;
}

/* Notes which inputs are used. Returns the number of chips; 0 if the inputs are not valid. */
static unsigned p300_ads_map(p300_ads1299 *adc)
{
    volatile uint8_t *used = adc->used; /* so that the compiler calls no memset */
    unsigned chips = 0;
    for (int chip = 0; chip < P300_ADS1299_MOST_CHIPS; chip++) used[chip] = 0;
    for (int c = 0; c < P300_CHANNELS; c++) {
        const unsigned input = adc->settings->inputs[c], chip = input >> 3, bit = 1u << (input & 7);
        if (chip >= P300_ADS1299_MOST_CHIPS || used[chip] & bit) return 0;
        used[chip] = (uint8_t)(used[chip] | bit);
        if (chip >= chips) chips = chip + 1;
    }
    return chips;
}

p300_ads1299_status p300_ads1299_start(p300_ads1299 *adc, const p300_ads1299_settings *settings)
{
    unsigned gain = 0;
    adc->chips = 0;
    adc->settings = settings;
    const unsigned chips = p300_ads_map(adc);
    while (gain < ADS_GAINS && p300_ads_gains[gain].gain != settings->gain) gain++;
    if (!chips || (chips > 1 && !settings->set_start) || gain == ADS_GAINS ||
        settings->rate_doublings > ADS_SLOWEST_RATE || !settings->period_us) {
        return P300_ADS1299_BAD_SETTINGS;
    }
    adc->scale_q13 = p300_ads_gains[gain].scale_q13;

    if (settings->set_start) settings->set_start(0);
    for (unsigned chip = 0; chip < chips; chip++) {
        const p300_ads1299_status status = p300_ads_set_up(adc, chip, gain);
        if (status != P300_ADS1299_OK) return status;
    }
    settings->wait_us(ADS_REFERENCE_US);
    adc->read = adc->ready;
    adc->lost = adc->any_read;
    if (settings->set_start) {
        settings->set_start(1);
    } else {
        p300_ads_command(adc, 0, ADS_START);
    }
    for (unsigned chip = 0; chip < chips; chip++) p300_ads_command(adc, chip, ADS_RDATAC);
    adc->chips = (uint8_t)chips;
    return P300_ADS1299_OK;
}

static uint32_t p300_ads_word(const uint8_t *bytes)
{
    return (uint32_t)bytes[0] << 16 | (uint32_t)bytes[1] << 8 | bytes[2];
}

/* A code times the scale, in 32-bit steps. Halves go to the even count, as on the host. */
static int32_t p300_ads_counts(const uint8_t *bytes, uint32_t scale_q13)
{
    const int32_t code = (int32_t)(p300_ads_word(bytes) ^ 0x800000) - 0x800000; /* extends the sign */
    const int32_t whole = (int32_t)(scale_q13 >> 13), part = (int32_t)(scale_q13 & 8191);
    const int32_t low = (code & 8191) * part;
    const int32_t counts = code * whole + (code >> 13) * part + (low >> 13);
    return counts + ((low & 8191) + (counts & 1) > 4096);
}

/* Fills in the channels from each chip's frame. Returns 0 if a status word is wrong. */
static int p300_ads_decode(const p300_ads1299 *adc, uint8_t frames[][ADS_FRAME_BYTES],
                           p300_sample *sample)
{
    const p300_ads1299_settings *settings = adc->settings;
    uint32_t off = 0;
    int reference_off = 0;
    for (unsigned chip = 0; chip < adc->chips; chip++) {
        /* 1100, LOFF_STATP, LOFF_STATN and four GPIO bits. */
        const uint32_t status = p300_ads_word(frames[chip]);
        const uint32_t p = status >> 12 & p300_ads_sensed(adc, chip, 0);
        const uint32_t n = status >> 4 & p300_ads_sensed(adc, chip, 1);
        if (status >> 20 != ADS_STATUS_MARK) return 0;
        off |= (p | n) << ADS_INPUTS * chip;
        reference_off |= settings->montage == P300_ADS1299_SRB1 && n;
        reference_off |= settings->montage == P300_ADS1299_SRB2 && p;
    }
    for (unsigned c = 0; c < P300_CHANNELS; c++) {
        const unsigned input = settings->inputs[c], is_off = reference_off || off >> input & 1;
        const unsigned earlier = c & 7 ? sample->lead_off[c >> 3] : 0;
        const uint8_t *code = frames[input >> 3] + 3 + 3 * (input & 7);
        sample->counts[c] = p300_ads_counts(code, adc->scale_q13);
        sample->lead_off[c >> 3] = (uint8_t)(earlier | is_off << (c & 7));
    }
    return 1;
}

int p300_ads1299_read(p300_ads1299 *adc, p300_sample *sample)
{
    uint8_t frames[P300_ADS1299_MOST_CHIPS][ADS_FRAME_BYTES];
    const uint32_t ready = adc->ready, ready_us = adc->ready_us;
    if (!adc->chips || ready == adc->read) return 0;
    /* If interrupts were masked, as for an erase of flash, only the time shows a missed frame. */
    const uint32_t period_us = adc->settings->period_us;
    const int overdue = ready_us - adc->read_us > period_us + (period_us >> 1);
    if (adc->any_read && (ready - adc->read > 1 || overdue)) adc->lost = 1;
    adc->read = ready;
    adc->read_us = ready_us;

    for (unsigned chip = 0; chip < adc->chips; chip++) {
        volatile uint8_t *bytes = frames[chip]; /* zeros, or the chip takes them for commands */
        size_t count = 3;
        for (unsigned used = adc->used[chip]; used; used >>= 1) count += 3;
        for (size_t i = 0; i < count; i++) bytes[i] = 0;
        p300_ads_talk(adc, chip, frames[chip], count);
    }
    if (adc->ready != ready || !p300_ads_decode(adc, frames, sample)) {
        adc->lost = adc->any_read;
        return 0;
    }
    sample->at_us = ready_us;
    sample->after_gap = adc->lost;
    adc->lost = 0;
    adc->any_read = 1;
    return 1;
}
