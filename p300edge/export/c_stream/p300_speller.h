/* Sums the evidence of flashes into a choice of symbol, with the decisions of Python's Speller.
 *
 * Call these from one context: the one that polls the stream.
 */
#ifndef P300_SPELLER_H
#define P300_SPELLER_H

#include "p300_stream.h"

/* The prior score of a symbol that must never be chosen. */
#define P300_IMPOSSIBLE (@IMPOSSIBLE@)

/* What to spell and when to stop. Zero is the default of each field from `confidence_ppm` on. */
typedef struct {
    /* [symbols][codes_per_symbol]: the codes of the flashes that show each symbol. A symbol with
     * fewer codes than the others repeats one. */
    const uint16_t *codes;
    uint16_t symbols, codes_per_symbol;
    /* A selection is this many flashes of every code. */
    uint16_t repetitions;
    /* Decide as soon as a symbol's posterior reaches this, and give no decision if none does. With
     * 0, the best symbol is chosen after all the repetitions. */
    uint32_t confidence_ppm;
    /* If set, selections end at a longer pause between onsets, and not by counting. */
    uint32_t pause_samples;
    /* [symbols + 1]: 256 * ln of each symbol's prior over the largest, so at most 0. The last is
     * for a wearer who attends to no symbol. The values may change between calls. NULL makes the
     * symbols equally likely and the wearer attentive. */
    const int32_t *prior;
    /* The flags that a flash may have and still count as evidence, beside P300_WEIGHED if it is
     * `weighed`. */
    uint8_t accept;
} p300_speller_rules;

/* Why a selection gave no symbol. */
enum {
    P300_UNSURE = 1,  /* a tie, or no symbol reached the confidence */
    P300_IDLE,        /* most likely the wearer attended to none */
    P300_ALL_FLAGGED, /* no flash counted */
    P300_NO_CHANNELS  /* more flashes had P300_TOO_FEW_CHANNELS than counted */
};

typedef struct {
    uint32_t probability_ppm; /* the posterior of `best`, rounded down */
    uint16_t best;            /* the likeliest symbol's index */
    uint16_t flashes;         /* how many it took, flagged ones included */
    uint8_t chosen;           /* 0 for "no decision" */
    uint8_t reason;           /* 0 if chosen */
} p300_decision;

/* The fields are private. */
typedef struct {
    const p300_speller_rules *rules;
    int32_t *sums;
    uint32_t last_onset;
    uint16_t distinct_codes, max_flashes, flashes, used, blind;
    uint8_t decided;
} p300_speller;

#ifdef __cplusplus
extern "C" {
#endif

/* Fills codes[rows * columns][2] for a row/column speller whose symbols are in reading order.
 * Codes count from 1, through the rows and then the columns unless `columns_first`. */
void p300_matrix_codes(uint16_t *codes, int rows, int columns, int columns_first);

/* `sums` has room for rules->symbols values; it and the rules must stay in place. Returns 0 unless
 * there are 2 to @MAX_SYMBOLS@ symbols, 2 codes or more, 1 to @MAX_FLASHES@ flashes in a
 * selection and a confidence below a million. */
int p300_speller_init(p300_speller *speller, const p300_speller_rules *rules, int32_t *sums);

/* Takes the next flash, and returns whether there is a decision: one for each selection. Flashes
 * between a decision and its selection's end are dropped, like those whose code shows no symbol. */
int p300_speller_add(p300_speller *speller, const p300_flash *flash, p300_decision *decision);

/* Ends the selection. Gives its decision, unless it has had one or has no flash. */
int p300_speller_finish(p300_speller *speller, p300_decision *decision);

#ifdef __cplusplus
}
#endif

#endif
