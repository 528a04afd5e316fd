/* Runs fixed noise through the front end and the network. The host works out what any weights must
 * give (selftest.py), so the test holds for uploaded weights as it does for the built-in ones. */
#ifndef P300_SELFTEST_H
#define P300_SELFTEST_H

#include "p300.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Returns the CRC-32 of all the results. `filter` and `arena` are scratch. */
uint32_t p300_self_test(const p300_weights *weights, p300_filter_state *filter, p300_arena *arena);

#ifdef __cplusplus
}
#endif

#endif
