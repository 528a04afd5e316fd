/* Copies a tensor into some of another's channels: one part of a concatenation. */
#ifndef P300EDGE_COPY_H
#define P300EDGE_COPY_H

#include "common.h"

typedef struct {
    int samples, channels; /* of the input */
    int outputs;           /* channels of the output */
} p300edge_copy_layer;

P300EDGE_INLINE void p300edge_copy(const p300edge_copy_layer *layer, const int8_t *x, int8_t *y)
{
    for (int t = 0; t < layer->samples; t++, y += layer->outputs) {
        for (int c = 0; c < layer->channels; c++) {
            P300EDGE_PIN(x);
            y[c] = *x++;
        }
    }
}

#endif
