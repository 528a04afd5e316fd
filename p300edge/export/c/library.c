/* What the `c` engine calls: a bundle's model on epochs as NumPy holds them.
 * The build includes the model's own .c files first, and defines NAME(x) and MACRO(x) to put the
 * model's prefix before x. */
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

enum { CHANNELS = MACRO(CHANNELS), SAMPLES = MACRO(SAMPLES) };

#if defined(__AVX512BW__) && MACRO(SAMPLES) >= 64 && MACRO(CHANNELS) == 8
#define BLOCK 64
#define ORDER(n) EIGHT_PAIRS(n), EIGHT_PAIRS(n + 16), EIGHT_PAIRS(n + 32), EIGHT_PAIRS(n + 48)
#elif defined(__AVX2__) && MACRO(SAMPLES) >= 32
#define BLOCK 32
#define ORDER(n) EIGHT_PAIRS(n), EIGHT_PAIRS(n + 16)
#elif (defined(__SSE2__) || defined(__ARM_NEON)) && MACRO(SAMPLES) >= 16
#define BLOCK 16
#define ORDER(n) EIGHT_PAIRS(n)
#endif
#define TWO_PAIRS(n) n, n + BLOCK, n + 1, n + 1 + BLOCK
#define EIGHT_PAIRS(n) TWO_PAIRS(n), TWO_PAIRS(n + 2), TWO_PAIRS(n + 4), TWO_PAIRS(n + 6)
#define EVERY_FOURTH(n) n, n + 4, n + 8, n + 12, n + 16, n + 20, n + 24, n + 28

#ifdef BLOCK
typedef int8_t vector __attribute__((vector_size(BLOCK)));
typedef int16_t pairs __attribute__((vector_size(BLOCK)));
typedef int64_t samples __attribute__((vector_size(BLOCK)));
typedef int64_t two_samples __attribute__((vector_size(16)));

/* Transposes BLOCK samples of 8 channels, by three rounds of interleaving within each 16 bytes.
 * With fewer channels each store runs on into the next sample, or the arena's spare bytes. */
P300EDGE_INLINE void transpose_block(const int8_t *from, int8_t *to)
{
    vector rows[8], zipped[8];
    P300EDGE_UNROLL
    for (int c = 0; c < 8; c++) {
        __builtin_memcpy(&rows[c], from + P300EDGE_MIN(c, CHANNELS - 1) * SAMPLES, BLOCK);
#if BLOCK == 64 /* deals the samples out so that each vector ends up in order, to be stored whole */
        const pairs row = (pairs)rows[c];
        rows[c] = (vector)__builtin_shufflevector(row, row, EVERY_FOURTH(0), EVERY_FOURTH(1),
                                                  EVERY_FOURTH(2), EVERY_FOURTH(3));
        __asm__("" : "+v"(rows[c]));
#endif
    }
    P300EDGE_UNROLL
    for (int round = 0; round < 3; round++) {
        P300EDGE_UNROLL
        for (int c = 0; c < 4; c++) {
            zipped[2 * c] = __builtin_shufflevector(rows[c], rows[c + 4], ORDER(0));
            zipped[2 * c + 1] = __builtin_shufflevector(rows[c], rows[c + 4], ORDER(8));
        }
        P300EDGE_UNROLL
        for (int c = 0; c < 8; c++) rows[c] = zipped[c];
    }
    P300EDGE_UNROLL
    for (int t = 0; t < BLOCK; t += BLOCK == 64 ? 8 : 2) {
        const samples row = (samples)rows[t / 2 % 8];
        const two_samples two = {row[t / 16 * 2], row[t / 16 * 2 + 1]};
        if (BLOCK == 64) __builtin_memcpy(to + t * CHANNELS, &rows[t / 8], BLOCK);
        else __builtin_memcpy(to + t * CHANNELS, &two, CHANNELS == 8 ? 16 : 8);
        if (CHANNELS != 8) __builtin_memcpy(to + (t + 1) * CHANNELS, (const int8_t *)&two + 8, 8);
    }
}
#endif

/* From [CHANNELS][SAMPLES] to [SAMPLES][CHANNELS]. A last block is moved back to fit. */
static __attribute__((noinline)) void transpose(const int8_t *from, int8_t *to)
{
#ifdef BLOCK
    P300EDGE_ROLLED
    for (int t = 0; t < SAMPLES; t += BLOCK) {
        t = P300EDGE_MIN(t, SAMPLES - BLOCK);
        P300EDGE_ROLLED
        for (int c = 0; c < CHANNELS; c += 8) {
            if (CHANNELS > 8) c = P300EDGE_MIN(c, CHANNELS - 8);
            transpose_block(from + c * SAMPLES + t, to + t * CHANNELS + c);
        }
    }
#else
    for (int t = 0; t < SAMPLES; t++) {
        P300EDGE_PIN(to);
        for (int c = 0; c < CHANNELS; c++) *to++ = from[c * SAMPLES + t];
    }
#endif
}

EXPORT int check(const void *blob, size_t bytes)
{
    return NAME(check)(blob, bytes);
}

/* An arena whose input starts a cache line. They are on the stack, so threads need no lock. */
typedef struct __attribute__((aligned(64))) {
    int8_t gap[64 - MACRO(INPUT_AT) % 64];
    NAME(arena) arena;
} slot;

EXPORT int run_one(const NAME(weights) *weights, const int8_t *epoch)
{
    slot one;
    transpose(epoch, NAME(input)(&one.arena));
    return NAME(run)(weights, &one.arena);
}

/* A small model's step mostly waits for the results of the step before. Several epochs therefore
 * take each step together, as many as stay in the first cache. */
enum { TOGETHER = P300EDGE_MIN(8, 1 + 16384 / sizeof(slot)) };

EXPORT void run_many(const NAME(weights) *weights, const int8_t *epochs, int8_t *logits, size_t n)
{
    slot slots[TOGETHER];
    for (size_t count; n > 0; n -= count) {
        count = P300EDGE_MIN(n, TOGETHER);
        for (size_t i = 0; i < count; i++, epochs += CHANNELS * SAMPLES)
            transpose(epochs, NAME(input)(&slots[i].arena));
#define EACH_EPOCH(step)                                                                           \
    for (size_t i = 0; i < count; i++) step(weights, slots[i].arena.bytes);
        MACRO(STEPS)(EACH_EPOCH)
        for (size_t i = 0; i < count; i++) *logits++ = slots[i].arena.bytes[MACRO(LOGIT_AT)];
    }
}

#ifdef __x86_64__
#include <cpuid.h>

/* 0, 1 for AVX2 or 2 for AVX-512: what the processor has, and the system saves the registers of. */
EXPORT int vector_level(void)
{
    const unsigned avx512_b = bit_AVX512F | bit_AVX512BW | bit_AVX512VL;
    const unsigned avx512_c = bit_AVX512VBMI | bit_AVX512VNNI;
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_AVX)) return 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if ((saved & 0x06) != 0x06 || !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2))
        return 0;
    return 1 + ((saved & 0xE0) == 0xE0 && (b & avx512_b) == avx512_b && (c & avx512_c) == avx512_c);
}
#endif
