/* Runs a whole chunk of a recording through the front end's filter. */
#include "frontend.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

EXPORT void filter_chunk(int n, const int32_t *counts, int16_t *levels, int32_t *state, int first,
                         int channels, const int32_t *shares, const int32_t *gain, int sections,
                         const int32_t *coefficients)
{
    if (first) p300edge_filter_start(counts, state, channels, sections);
    for (int i = 0; i < n; i++, counts += channels, levels += channels)
        p300edge_filter_sample(counts, levels, state, channels, shares, gain, sections,
                               coefficients);
}

EXPORT void settle(int32_t *state, int sections)
{
    p300edge_filter_settle(state, sections);
}
