/* What every kernel shares: the choice of instruction set, and rescaling.
 *
 * A tensor is int8 [samples][channels]. A kernel takes a constant description of its layer and is
 * always inlined, so the compiler turns its sizes into immediates and unrolls its tiles.
 * Sums wrap as unsigned numbers, so no weight can cause undefined behaviour.
 */
#ifndef P300EDGE_COMMON_H
#define P300EDGE_COMMON_H

#include <stdint.h>

typedef char p300edge_needs_a_32_bit_int[sizeof(int) >= 4 ? 1 : -1];

/* Define P300EDGE_PORTABLE to build the plain twin of every kernel. The results are the same. */
#if defined(__GNUC__) && !defined(P300EDGE_PORTABLE)
#if defined(__AVX2__) || defined(__ARM_NEON)
#define P300EDGE_SIMD
#elif defined(__ARM_FEATURE_MVE)
#define P300EDGE_HELIUM
#elif defined(__ARM_FEATURE_DSP) && defined(__thumb2__)
#define P300EDGE_DSP
#elif defined(__riscv) && !defined(__riscv_32e)
#define P300EDGE_RV32
#endif
#endif

#if defined(__GNUC__) && defined(__OPTIMIZE__)
#define P300EDGE_INLINE static inline __attribute__((always_inline))
#else
#define P300EDGE_INLINE static inline
#endif

/* Of sizes, which an optimiser knows. Without one, a Cortex-M0 would need a library to divide. */
P300EDGE_INLINE int p300edge_quotient(int size, int by)
{
#ifdef __OPTIMIZE__
    return size / by;
#else
    int quotient = 0;
    for (; size >= by; size -= by) quotient++;
    return quotient;
#endif
}

P300EDGE_INLINE int p300edge_remainder(int size, int by)
{
    return size - p300edge_quotient(size, by) * by;
}

#ifdef __GNUC__
/* Each step gets the registers to itself, and its own line in a profile. */
#define P300EDGE_STEP static __attribute__((noinline))
/* Hides a value from the optimiser, which would otherwise call memset or memcpy for a loop, or
 * spend registers on more pointers than the one. */
#define P300EDGE_PIN(value) __asm__ volatile("" : "+r"(value))
#else
#define P300EDGE_STEP static
#define P300EDGE_PIN(value) (void)0
#endif

/* Before a loop: unroll it completely (it has at most 32 turns), by four, or not at all. */
#if defined(__clang__) && defined(__OPTIMIZE__)
#pragma clang diagnostic ignored "-Wpass-failed"
#define P300EDGE_UNROLL _Pragma("clang loop unroll(full)")
#define P300EDGE_FOUR_AT_A_TIME _Pragma("clang loop unroll_count(4)")
#define P300EDGE_ROLLED _Pragma("clang loop unroll(disable)")
#elif defined(__GNUC__) && __GNUC__ >= 8 && defined(__OPTIMIZE__)
#define P300EDGE_UNROLL _Pragma("GCC unroll 32")
#define P300EDGE_FOUR_AT_A_TIME _Pragma("GCC unroll 4")
#define P300EDGE_ROLLED _Pragma("GCC unroll 1")
#else
#define P300EDGE_UNROLL
#define P300EDGE_FOUR_AT_A_TIME
#define P300EDGE_ROLLED
#endif

/* For a variable that should leave a Cortex-M's few registers to those that are used more. */
#ifdef __thumb__
#define P300EDGE_IN_MEMORY volatile
#else
#define P300EDGE_IN_MEMORY
#endif

#define P300EDGE_MIN(a, b) ((a) < (b) ? (a) : (b))

/* The words of one output's record in the blob's `rescale` array. Sums and biases are doubled,
 * so that the product with the Q31 multiplier is wanted from bit 32 on. */
enum { P300EDGE_BIAS, P300EDGE_SHIFT, P300EDGE_MULTIPLIER, P300EDGE_HALF, P300EDGE_RECORD };

/* (a * b + 2^31) >> 32, for b >= 0. */
P300EDGE_INLINE int32_t p300edge_multiply_high(int32_t a, int32_t b)
{
#if defined(__thumb__) && !defined(__thumb2__) /* no long multiply: Cortex-M0, M0+, M23 */
    const uint32_t a_low = (uint16_t)a, b_low = (uint16_t)b;
    const int32_t first = (a >> 16) * (int32_t)b_low + (int32_t)(a_low * b_low >> 16);
    const uint32_t second = a_low * (uint32_t)(b >> 16) + (uint16_t)first;
    return (a >> 16) * (b >> 16) + (first >> 16) + (int32_t)(((second >> 15) + 1) >> 1);
#elif defined(P300EDGE_DSP)
    __asm__("smmulr %0, %1, %2" : "=r"(a) : "r"(a), "r"(b));
    return a;
#else
    return (int32_t)(((int64_t)a * b + 0x80000000) >> 32);
#endif
}

P300EDGE_INLINE int32_t p300edge_saturate(int32_t x)
{
#if defined(__GNUC__) && defined(__ARM_FEATURE_SAT) && !defined(P300EDGE_PORTABLE)
    __asm__("ssat %0, #8, %1" : "=r"(x) : "r"(x));
    return x;
#else
    return (int8_t)x == x ? x : (x >> 31) ^ 127;
#endif
}

/* From a doubled sum to int8, rounding as TFLite Micro does: half up, then half away from zero.
 * The sum's sign can stand for the product's: they differ only where the result is 0 anyway. */
P300EDGE_INLINE int32_t p300edge_requantize(uint32_t sum, const int32_t *record)
{
    const int32_t high = p300edge_multiply_high((int32_t)sum, record[P300EDGE_MULTIPLIER]);
    return p300edge_saturate((high + record[P300EDGE_HALF] + ((int32_t)sum >> 31)) >>
                             record[P300EDGE_SHIFT]);
}

#ifdef __GNUC__
typedef struct __attribute__((packed, may_alias)) {
    uint32_t bits;
} p300edge_unaligned;
typedef int16_t __attribute__((may_alias)) p300edge_sample;
#else
typedef int16_t p300edge_sample;
#endif

P300EDGE_INLINE void p300edge_zero(int8_t *x, int bytes)
{
#ifdef P300EDGE_SIMD /* a vector can be loaded straight from a store only if that was as wide */
    for (; bytes >= 32; bytes -= 32, x += 32) {
        P300EDGE_PIN(x);
        __builtin_memset(x, 0, 32);
    }
#endif
#if defined(__GNUC__) && (!defined(__arm__) || defined(__ARM_FEATURE_UNALIGNED))
    uint32_t zero = 0;
    if (bytes >= 4) P300EDGE_PIN(zero); /* or GCC stores it byte by byte, or calls memset */
    for (int at = 0; at + 4 <= bytes; at += 4) ((p300edge_unaligned *)(x + at))->bits = zero;
    x += bytes & ~3;
    bytes &= 3;
#endif
    P300EDGE_ROLLED
    for (; bytes > 0; bytes--) {
        P300EDGE_PIN(x);
        *x++ = 0;
    }
}

#endif
