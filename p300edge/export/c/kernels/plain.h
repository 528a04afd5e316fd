/* What the plain kernels share. They do a tile of positions at once, to load each weight less
 * often. Apart from the help that a Cortex-M's compiler gets here, they are ordinary C. */
#ifndef P300EDGE_PLAIN_H
#define P300EDGE_PLAIN_H

#include "common.h"

#if defined(__thumb__) && !defined(__thumb2__)
#define P300EDGE_PLAIN_TILE 3
#else
#define P300EDGE_PLAIN_TILE 4
#endif

#if defined(__GNUC__) && defined(__OPTIMIZE__) && defined(__thumb__) && !defined(P300EDGE_PORTABLE)
/* Keeps the compiler from loading ahead, for which it has no registers. */
#define P300EDGE_IN_ORDER(value) __asm__ volatile("" : "+r"(value) : : "memory")
#ifndef __thumb2__
/* A Cortex-M0's signed loads take their offset from a register. Left to themselves, compilers
 * keep every such offset, or a pointer for each, and run out of registers. */
#define P300EDGE_RETURN_LOAD(instruction, base, offset)                                            \
    if (__builtin_constant_p(offset) && (offset) < 256) {                                          \
        int32_t value;                                                                             \
        __asm__ volatile(".syntax unified\n\tmovs %0, %2\n\t" instruction " %0, [%1, %0]"          \
                         : "=&l"(value)                                                            \
                         : "l"(base), "i"(offset)                                                  \
                         : "cc", "memory");                                                        \
        return value;                                                                              \
    }
#endif
#else
#define P300EDGE_IN_ORDER(value) (void)0
#endif

#ifndef P300EDGE_RETURN_LOAD
#define P300EDGE_RETURN_LOAD(instruction, base, offset)
#endif

P300EDGE_INLINE int32_t p300edge_int8_at(const int8_t *x, int i)
{
    P300EDGE_RETURN_LOAD("ldrsb", x, i)
    return x[i];
}

P300EDGE_INLINE int32_t p300edge_int16_at(const void *x, int i)
{
    const int offset = 2 * i;
    P300EDGE_RETURN_LOAD("ldrsh", x, offset)
    return *(const p300edge_sample *)(const void *)((const int8_t *)x + offset);
}

#endif
