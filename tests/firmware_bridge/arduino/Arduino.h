// As much of Arduino's API as the examples use, on a PC. The serial port is standard input and
// output. Each loop() brings one sample of noise, and for FLASHES flashes every 20th a flash.
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#ifndef FLASHES
#define FLASHES (15 * 12)
#endif

#ifndef SAMPLE_US
#define SAMPLE_US 4000
#endif
#ifndef NOISE
#define NOISE 16384  // counts, from end to end
#endif

enum { INPUT, RISING, FALLING, A0 = 14 };

struct Port {
    void begin(long) {}
    int available() { int n = 0; ioctl(0, FIONREAD, &n); return n; }
    int read() { uint8_t byte; return ::read(0, &byte, 1) == 1 ? byte : -1; }
    size_t write(const uint8_t *bytes, size_t count) { return ::write(1, bytes, count); }
    size_t print(char letter) { return ::write(1, &letter, 1); }
    void print(int number) { dprintf(1, "%d", number); }
    void print(const char *text) { dprintf(1, "%s", text); }
    void println(const char *text) { dprintf(1, "%s\r\n", text); }
};

#ifdef USE_TINYUSB
extern Port Serial;
#else
static Port Serial;
#endif

#ifdef ARDUINO_ARCH_SAMD  // the pins in the mask WITH_INTERRUPT have one
enum { NOT_AN_INTERRUPT = -1 };
struct Pins {
    struct Pin { int ulExtInt; };
    Pin operator[](int pin) const { return Pin{WITH_INTERRUPT >> pin & 1 ? pin : -1}; }
} static const g_APinDescription = {};
#endif

#ifdef WITH_CMSIS
struct Cycles { operator uint32_t() { static uint32_t count; return count += 6400; } };
static struct { uint32_t CTRL, DEMCR; Cycles CYCCNT; } core;
#define DWT (&core)
#define CoreDebug (&core)
#define DWT_CTRL_CYCCNTENA_Msk 1u
#define CoreDebug_DEMCR_TRCENA_Msk (1u << 24)
static const uint32_t SystemCoreClock = 64000000;
#endif

static void (*handlers[3])();  // by mode
static unsigned long now;

inline unsigned long micros() { static unsigned long calls; return now ? now * SAMPLE_US : 250 * ++calls; }
inline void pinMode(int, int) {}
inline int analogRead(int) { return rand() % NOISE; }
inline int digitalRead(int pin) { return (now / 20 % 12 + 1) >> (pin - 2) & 1; }
inline int digitalPinToInterrupt(int pin) { return pin; }
inline void attachInterrupt(int, void (*handler)(), int mode) { handlers[mode] = handler; }
inline void delay(unsigned long) { exit(0); }  // only a sketch that has given up waits

void setup(), loop();

int main()
{
    for (setup(); !handlers[FALLING]; usleep(200)) loop();
    for (; now < 20 * FLASHES + 1000; now++) {
        if (now % 20 == 0 && now < 20 * FLASHES) handlers[RISING]();
        handlers[FALLING]();
        loop();
    }
}
