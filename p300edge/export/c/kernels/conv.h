/* Convolution and dense layers, each with its activation.
 *
 * Channels lie side by side, so an output is the dot product of its weights with a window of
 * consecutive bytes, or with several such runs if the taps are apart. Zero weights fill each run
 * up to whole words. Padding is zeros written just outside the input.
 *
 * The output may overlap the input: while a kernel can still read the window of position t, it
 * writes no position from t + 8 on, or from the end of a larger tile or block on, and the arena's
 * plan keeps those behind that window.
 */
#ifndef P300EDGE_CONV_H
#define P300EDGE_CONV_H

#include "common.h"

/* The sums that a kernel keeps in registers, which the generator chooses. */
typedef struct {
    int outputs, positions;
    int unroll; /* words in a turn of its loop */
    /* If `taps` is not 0 the tile slides. Its positions lie `spacing` apart, so that their windows
     * lie whole words apart, and each input that is loaded serves up to `taps` of them. */
    int taps, spacing;
} p300edge_tile;

typedef struct {
    int positions, outputs;
    int hop;                /* bytes from one position's window to the next */
    int runs, run_step;     /* of a window, and the bytes from one to the next */
    int words;              /* groups of four inputs in a run */
    int before, size, after; /* bytes of padding, input and padding */
    /* Weights are [outputs][runs][words][4]: int8, or if wide int16, doubled, and with the middle
     * two of each four swapped, which is the order in which SXTB16 unpacks the inputs. */
    int wide;
    int is_aligned; /* whether every run of inputs starts at a multiple of 4 */
    int has_table;
    int holds_window; /* whether it is wide, with several outputs and one run of up to 4 words */
    p300edge_tile dsp, rv32;
    int helium_block; /* positions */
} p300edge_conv_layer;

/* Bytes of weights for each group of four inputs. */
#define P300EDGE_GROUP_BYTES(layer) ((layer)->wide ? 8 : 4)

#if defined(P300EDGE_SIMD)
#include "conv_simd.h"
#elif defined(P300EDGE_HELIUM)
#include "conv_helium.h"
#elif defined(P300EDGE_DSP)
#include "conv_dsp.h"
#elif defined(P300EDGE_RV32)
#include "conv_rv32.h"
#else
#include "conv_plain.h"
#endif

P300EDGE_INLINE void p300edge_conv(const p300edge_conv_layer *layer, int8_t *x, int8_t *y,
                                   const void *weight, const int32_t *rescale, const int8_t *table)
{
    p300edge_zero(x - layer->before, layer->before);
    p300edge_zero(x + layer->size, layer->after);
    p300edge_conv_windows(layer, x - layer->before, y, (const int8_t *)weight, rescale,
                          layer->has_table ? table + 128 : table);
}

#endif
