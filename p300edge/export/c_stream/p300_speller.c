/* The twin of p300edge/runtime/speller.py and evidence.py, which explain the arithmetic. */
#include "p300_speller.h"

enum {
    P300_MAX_SYMBOLS = @MAX_SYMBOLS@,
    P300_MAX_FLASHES = @MAX_FLASHES@,
    P300_MILLION = 1000000
};

void p300_matrix_codes(uint16_t *codes, int rows, int columns, int columns_first)
{
    for (int row = 0; row < rows; row++) {
        for (int column = 0; column < columns; column++) {
            *codes++ = (uint16_t)(1 + row + (columns_first ? columns : 0));
            *codes++ = (uint16_t)(1 + column + (columns_first ? 0 : rows));
        }
    }
}

static int p300_holds(const uint16_t *codes, uint32_t count, uint16_t code)
{
    for (uint32_t i = 0; i < count; i++) {
        if (codes[i] == code) return 1;
    }
    return 0;
}

static void p300_start_selection(p300_speller *speller)
{
    volatile int32_t *sums = speller->sums; /* so that the compiler calls no memset */
    for (int s = 0; s < speller->rules->symbols; s++) sums[s] = 0;
    speller->flashes = speller->used = speller->blind = 0;
    speller->decided = 0;
}

int p300_speller_init(p300_speller *speller, const p300_speller_rules *rules, int32_t *sums)
{
    const uint32_t entries = (uint32_t)rules->symbols * rules->codes_per_symbol;
    uint32_t distinct = 0;
    if (rules->symbols < 2 || rules->symbols > P300_MAX_SYMBOLS) return 0;
    if (rules->repetitions < 1 || rules->confidence_ppm >= P300_MILLION) return 0;
    for (uint32_t i = 0; i < entries; i++) {
        distinct += !p300_holds(rules->codes, i, rules->codes[i]);
    }
    if (distinct < 2 || distinct * rules->repetitions > P300_MAX_FLASHES) return 0;
    speller->rules = rules;
    speller->sums = sums;
    speller->distinct_codes = (uint16_t)distinct;
    speller->max_flashes = (uint16_t)(distinct * rules->repetitions);
    p300_start_selection(speller);
    return 1;
}

/* Hypothesis number `symbols` is the idle wearer. */
static int32_t p300_hypothesis(const p300_speller *speller, int index)
{
    const p300_speller_rules *rules = speller->rules;
    const int idle = index == rules->symbols;
    int32_t prior = rules->prior ? rules->prior[index] : idle ? P300_IMPOSSIBLE : 0;
    prior = prior > 0 ? 0 : prior < P300_IMPOSSIBLE ? P300_IMPOSSIBLE : prior;
    return idle ? prior : prior + speller->sums[index];
}

/* 2^30 * exp(-deficit / 256), by a parabola. */
static uint32_t p300_weight(int32_t deficit)
{
    if (deficit > 21 * 256) return 0;
    const uint32_t bits = ((uint32_t)deficit * 94548 + (1u << 15)) >> 16;
    const uint32_t whole = bits >> 8, fraction = bits & 255;
    return ((1u << 30) - (fraction * (44014 - 44 * fraction) << 6)) >> whole;
}

/* A Cortex-M0 has no 64-bit product, and the compiler's library is not linked. */
static uint64_t p300_times(uint64_t a, uint32_t b)
{
    uint64_t product = 0;
    for (; b; b >>= 1, a += a) {
        if (b & 1) product += a;
    }
    return product;
}

/* The largest p with p / million <= part / whole. */
static uint32_t p300_share_ppm(uint32_t part, uint64_t whole)
{
    const uint64_t limit = p300_times(part, P300_MILLION);
    uint32_t share = 0;
    for (uint32_t bit = 1u << 19; bit; bit >>= 1) {
        if (p300_times(whole, share | bit) <= limit) share |= bit;
    }
    return share;
}

/* Gives the decision as it stands if it names a symbol or is `final_one`, and says if it did. */
static int p300_decide(const p300_speller *speller, int final_one, p300_decision *decision)
{
    const int symbols = speller->rules->symbols;
    const uint32_t confidence = speller->rules->confidence_ppm;
    const int32_t idle = p300_hypothesis(speller, symbols);
    int32_t best_score = INT32_MIN;
    int best = 0, leaders = 0;
    uint64_t total = 0;
    for (int s = 0; s < symbols; s++) {
        const int32_t score = p300_hypothesis(speller, s);
        if (score > best_score) {
            best_score = score;
            best = s;
        }
    }
    const int32_t top = idle > best_score ? idle : best_score;
    for (int s = 0; s <= symbols; s++) {
        const int32_t score = p300_hypothesis(speller, s);
        total += p300_weight(top - score);
        leaders += score >= best_score;
    }
    const uint32_t weight = p300_weight(top - best_score);
    const int blind = speller->blind > speller->used; /* then only a confidence can vouch */
    const int chosen = speller->used && leaders == 1 && (confidence || !blind) &&
                       p300_times(total - weight, confidence) <=
                           p300_times(1u << 30, P300_MILLION - confidence);
    if (!chosen && !final_one) return 0;
    decision->probability_ppm = p300_share_ppm(weight, total);
    decision->best = (uint16_t)best;
    decision->flashes = speller->flashes;
    decision->chosen = (uint8_t)chosen;
    decision->reason = chosen               ? 0
                       : blind              ? P300_NO_CHANNELS
                       : !speller->used     ? P300_ALL_FLAGGED
                       : idle >= best_score ? P300_IDLE
                                            : P300_UNSURE;
    return 1;
}

int p300_speller_finish(p300_speller *speller, p300_decision *decision)
{
    const int given = speller->flashes && !speller->decided && p300_decide(speller, 1, decision);
    p300_start_selection(speller);
    return given;
}

static int p300_weigh(p300_speller *speller, const p300_flash *flash, p300_decision *decision)
{
    const p300_speller_rules *rules = speller->rules;
    const int last = speller->flashes == speller->max_flashes;
    const int doubts = flash->flags & ~(rules->accept | (flash->weighed == 1 ? P300_WEIGHED : 0));
    if (doubts & P300_TOO_FEW_CHANNELS) speller->blind++;
    if (!doubts) {
        const int32_t limit = P300_EVIDENCE_LIMIT, given = flash->evidence;
        const int32_t evidence = given > limit ? limit : given < -limit ? -limit : given;
        const uint16_t *codes = rules->codes;
        speller->used++;
        for (int s = 0; s < rules->symbols; s++, codes += rules->codes_per_symbol) {
            if (p300_holds(codes, rules->codes_per_symbol, flash->code)) {
                speller->sums[s] += evidence;
            }
        }
    }
    /* A strong prior must not decide before there is a repetition's worth of evidence. */
    if (last || (rules->confidence_ppm && speller->used >= speller->distinct_codes)) {
        speller->decided = (uint8_t)p300_decide(speller, last, decision);
    }
    return speller->decided;
}

int p300_speller_add(p300_speller *speller, const p300_flash *flash, p300_decision *decision)
{
    const p300_speller_rules *rules = speller->rules;
    const uint32_t entries = (uint32_t)rules->symbols * rules->codes_per_symbol;
    int given = 0;
    if (!p300_holds(rules->codes, entries, flash->code)) return 0;
    const uint32_t pause = speller->flashes ? flash->onset - speller->last_onset : 0;
    if (pause <= INT32_MAX) { /* else its marker came out of order */
        if (rules->pause_samples && pause > rules->pause_samples) {
            given = p300_speller_finish(speller, decision);
        }
        speller->last_onset = flash->onset;
    }
    if (speller->flashes < speller->max_flashes) speller->flashes++;
    /* This never overwrites the decision above, since one takes two flashes or more. */
    if (!speller->decided) given |= p300_weigh(speller, flash, decision);
    if (!rules->pause_samples && speller->flashes == speller->max_flashes) {
        p300_start_selection(speller);
    }
    return given;
}
