/* What the `c` engine calls: a bundle's model on epochs as NumPy holds them.
 * The build includes the model's own .c files first, and defines NAME(x) and MACRO(x) to put the
 * model's prefix before x. */
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

enum { CHANNELS = MACRO(CHANNELS), SAMPLES = MACRO(SAMPLES) };

#if defined(__SSE2__) || defined(__ARM_NEON)
#define VECTORS
typedef int8_t vector __attribute__((vector_size(16)));

#define ZIP(a, b, n)                                                                               \
    __builtin_shufflevector(a, b, n, n + 16, n + 1, n + 17, n + 2, n + 18, n + 3, n + 19, n + 4,   \
                            n + 20, n + 5, n + 21, n + 6, n + 22, n + 7, n + 23)

/* Transposes 16 samples of 8 channels. With fewer channels each store runs on into the next
 * sample, or into the spare bytes at the arena's end. */
P300EDGE_INLINE void transpose_block(const int8_t *from, int8_t *to)
{
    vector rows[8], zipped[8];
    P300EDGE_UNROLL
    for (int c = 0; c < 8; c++)
        __builtin_memcpy(&rows[c], from + P300EDGE_MIN(c, CHANNELS - 1) * SAMPLES, 16);
    P300EDGE_UNROLL
    for (int round = 0; round < 3; round++) {
        P300EDGE_UNROLL
        for (int c = 0; c < 4; c++) {
            zipped[2 * c] = ZIP(rows[c], rows[c + 4], 0);
            zipped[2 * c + 1] = ZIP(rows[c], rows[c + 4], 8);
        }
        P300EDGE_UNROLL
        for (int c = 0; c < 8; c++) rows[c] = zipped[c];
    }
    P300EDGE_UNROLL
    for (int t = 0; t < 16; t++) __builtin_memcpy(to + t * CHANNELS, (int8_t *)rows + 8 * t, 8);
}
#endif

/* From [CHANNELS][SAMPLES] to [SAMPLES][CHANNELS]. A last block is moved back to fit. */
P300EDGE_INLINE void transpose(const int8_t *from, int8_t *to)
{
#ifdef VECTORS
    if (SAMPLES >= 16) {
        P300EDGE_ROLLED
        for (int t = 0; t < SAMPLES; t += 16) {
            t = P300EDGE_MIN(t, SAMPLES - 16);
            P300EDGE_ROLLED
            for (int c = 0; c < CHANNELS; c += 8) {
                if (CHANNELS > 8) c = P300EDGE_MIN(c, CHANNELS - 8);
                transpose_block(from + c * SAMPLES + t, to + t * CHANNELS + c);
            }
        }
        return;
    }
#endif
    for (int t = 0; t < SAMPLES; t++) {
        P300EDGE_PIN(to);
        for (int c = 0; c < CHANNELS; c++) *to++ = from[c * SAMPLES + t];
    }
}

EXPORT int check(const void *blob, size_t bytes)
{
    return NAME(check)(blob, bytes);
}

/* The arena is on the stack, so threads need no lock. */
EXPORT __attribute__((noinline)) int run_one(const NAME(weights) *weights, const int8_t *epoch)
{
    NAME(arena) arena;
    transpose(epoch, NAME(input)(&arena));
    return NAME(run)(weights, &arena);
}

EXPORT void run_many(const NAME(weights) *weights, const int8_t *epochs, int8_t *logits, size_t n)
{
    for (size_t i = 0; i < n; i++)
        logits[i] = (int8_t)run_one(weights, epochs + i * CHANNELS * SAMPLES);
}

#ifdef __x86_64__
#include <cpuid.h>

/* Whether the processor has AVX2 and the system saves its registers. */
EXPORT int has_avx2(void)
{
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_AVX)) return 0;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & 6) == 6 && __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_AVX2);
}
#endif
