/* Runs a whole chunk of a recording through the front end's filter. */
#include "frontend.h"

#ifdef _WIN32
__declspec(dllexport)
#endif
void filter_chunk(int n, const int32_t *counts, int16_t *levels, int32_t *state, int first,
                  int channels, int common_average, const int32_t *gain, int sections,
                  const int32_t *coefficients)
{
    for (int i = 0; i < n; i++, counts += channels, levels += channels)
        p300edge_filter(counts, levels, state, first && i == 0, channels, common_average, gain,
                        sections, coefficients);
}
