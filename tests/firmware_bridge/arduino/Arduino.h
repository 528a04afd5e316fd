// As much of Arduino's API as the examples use, on a PC. The serial port is standard input and
// output. Each loop() brings one sample of noise, and every 20th a flash.
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { INPUT, RISING, FALLING, A0 = 14 };

struct {
    void begin(long) {}
    int available() { int n = 0; ioctl(0, FIONREAD, &n); return n; }
    int read() { uint8_t byte; return ::read(0, &byte, 1) == 1 ? byte : -1; }
    size_t write(const uint8_t *bytes, size_t count) { return ::write(1, bytes, count); }
    size_t print(char letter) { return ::write(1, &letter, 1); }
} static Serial;

#ifdef WITH_CMSIS
struct Cycles { operator uint32_t() { static uint32_t count; return count += 6400; } };
static struct { uint32_t CTRL, DEMCR; Cycles CYCCNT; } core;
#define DWT (&core)
#define CoreDebug (&core)
#define DWT_CTRL_CYCCNTENA_Msk 1u
#define CoreDebug_DEMCR_TRCENA_Msk (1u << 24)
static const uint32_t SystemCoreClock = 64000000;
#endif

static void (*handlers[8])();
static unsigned long now;

inline unsigned long micros() { return now += 250; }
inline void pinMode(int, int) {}
inline int analogRead(int) { return rand() % 4096; }
inline int digitalRead(int pin) { return (now / 20 % 12 + 1) >> (pin - 4) & 1; }
inline int digitalPinToInterrupt(int pin) { return pin; }
inline void attachInterrupt(int pin, void (*handler)(), int) { handlers[pin] = handler; }

void setup(), loop();

int main()
{
    for (setup(); !handlers[2]; usleep(200)) loop();
    for (; now < 2 * 15 * 12 * 20 + 100; now++) {
        if (now % 20 == 0) handlers[3]();
        handlers[2]();
        loop();
    }
}
