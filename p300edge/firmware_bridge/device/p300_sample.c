#include "p300_sample.h"

/* Added to each count, so that the sums are unsigned. */
#define P300_COUNT_BIAS 0x80000000u

int p300_averager_init(p300_averager *averager, unsigned multiple)
{
    averager->multiple = (uint8_t)multiple;
    averager->held = averager->after_gap = 0;
    return multiple >= 1 && multiple <= 255;
}

/* Rounded down. A Cortex-M0 cannot divide, and the compiler's library is not linked. */
static uint32_t p300_quotient(uint64_t sum, uint32_t divisor)
{
    for (; !(divisor & 1); divisor >>= 1) sum >>= 1;
    uint32_t remainder = (uint32_t)(sum >> 32), bits = (uint32_t)sum;
    for (int i = 0; i < 32 && divisor > 1; i++) {
        remainder = remainder << 1 | bits >> 31;
        bits <<= 1;
        if (remainder >= divisor) {
            remainder -= divisor;
            bits |= 1;
        }
    }
    return bits;
}

int p300_average(p300_averager *averager, const p300_sample *in, p300_sample *out)
{
    const int first = in->after_gap || !averager->held;
    if (first) {
        averager->held = 0;
        averager->first_us = in->at_us;
    }
    averager->after_gap |= in->after_gap;
    for (int i = 0; i < P300_LEAD_OFF_BYTES; i++) {
        averager->lead_off[i] = (uint8_t)(in->lead_off[i] | (first ? 0 : averager->lead_off[i]));
        averager->missing[i] = first ? 0 : averager->missing[i];
    }
    for (unsigned c = 0; c < P300_CHANNELS; c++) {
        const uint64_t before = first ? averager->multiple >> 1 : averager->sums[c];
        averager->sums[c] = before + ((uint32_t)in->counts[c] + P300_COUNT_BIAS);
        if (in->counts[c] == P300_MISSING) averager->missing[c >> 3] |= (uint8_t)(1u << (c & 7));
    }
    if (++averager->held < averager->multiple) return 0;

    for (unsigned c = 0; c < P300_CHANNELS; c++) {
        const uint32_t mean = p300_quotient(averager->sums[c], averager->multiple);
        const int missing = averager->missing[c >> 3] >> (c & 7) & 1;
        out->counts[c] = missing ? P300_MISSING : (int32_t)(mean - P300_COUNT_BIAS);
        out->lead_off[c >> 3] = averager->lead_off[c >> 3];
    }
    out->at_us = averager->first_us + ((in->at_us - averager->first_us) >> 1);
    out->after_gap = averager->after_gap;
    averager->held = averager->after_gap = 0;
    return 1;
}
