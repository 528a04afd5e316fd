/* Calls a function of a bundle's library on a Linux that has no C library, as under qemu-user.
 * Input: five uint32 (the function's offset; bytes of the library's image, the blob and the epochs;
 * the number of epochs), then those three. Output: the function's result as a byte, then logits. */
#include <stddef.h>
#include <stdint.h>

#if defined(__aarch64__)
enum { READ = 63, WRITE = 64, EXIT = 93, MPROTECT = 226 };
#elif defined(__arm__)
enum { READ = 3, WRITE = 4, EXIT = 1, MPROTECT = 125 };
#else
enum { READ = 0, WRITE = 1, EXIT = 60, MPROTECT = 10 };
#endif

static long call(long number, long first, long second, long third)
{
#ifdef __x86_64__
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(first), "S"(second), "d"(third)
                     : "memory", "rcx", "r11");
    return number;
#else
#ifdef __aarch64__
    register long n __asm__("x8"), a __asm__("x0"), b __asm__("x1"), c __asm__("x2");
#else
    register long n __asm__("r7"), a __asm__("r0"), b __asm__("r1"), c __asm__("r2");
#endif
    n = number, a = first, b = second, c = third;
    __asm__ volatile("svc 0" : "+r"(a) : "r"(n), "r"(b), "r"(c) : "memory");
    return a;
#endif
}

static void receive(void *data, long bytes)
{
    for (long at = 0, got; at < bytes; at += got)
        if ((got = call(READ, 0, (long)data + at, bytes - at)) <= 0) call(EXIT, 2, 0, 0);
}

static char image[1 << 20] __attribute__((aligned(65536)));
static uint32_t blob[1 << 18];
static int8_t epochs[1 << 20], answer[1024];

#ifdef __x86_64__
__attribute__((force_align_arg_pointer))
#endif
void _start(void)
{
    static uint32_t header[5];
    receive(header, sizeof header);
    receive(image, header[1]);
    receive(blob, header[2]);
    receive(epochs, header[3]);
    call(MPROTECT, (long)image, sizeof image, 5);
    int (*function)(const void *, const int8_t *, int8_t *, size_t) = (void *)(image + header[0]);
    answer[0] = (int8_t)function(blob, epochs, answer + 1, header[4]);
    call(WRITE, 1, (long)answer, 1 + header[4]);
    call(EXIT, 0, 0, 0);
}
