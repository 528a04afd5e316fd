// The reference firmware on an Arduino with a 32-bit core. With it running:
//   p300edge score BUNDLE RECORDING --port PORT
//   p300edge bench BUNDLE --port PORT
//   p300edge firmware BUNDLE --upload PORT
#include <p300_bridge.h>

static p300_bridge bridge;
static p300_board board;
// Uploads to RAM last until the next reset, and some boards reset when their port opens.
// To keep them, put the slots in flash, and set board.erase and board.program.
static uint32_t slots[2][P300_SLOT_BYTES / 4];

static void sendBytes(const uint8_t *bytes, size_t count) {
  Serial.write(bytes, count);
}

static uint32_t readTicks() {
#if defined(DWT) && defined(CoreDebug)
  return DWT->CYCCNT;
#else
  return micros();
#endif
}

void setup() {
  Serial.begin(115200);
#if defined(DWT) && defined(CoreDebug)
  CoreDebug->DEMCR |= CoreDebug_DEMCR_TRCENA_Msk;
  DWT->CTRL |= DWT_CTRL_CYCCNTENA_Msk;
  board.counter = P300_CORE_CYCLES;
  board.tick_hz = SystemCoreClock;
#else
  board.counter = P300_TIMER_TICKS;
  board.tick_hz = 1000000;
#endif
  board.name = "arduino";
  board.write = sendBytes;
  board.ticks = readTicks;
  board.slots[0] = slots[0];
  board.slots[1] = slots[1];
  p300_bridge_init(&bridge, &board);
}

void loop() {
  while (Serial.available() > 0) {
    const uint8_t received = (uint8_t)Serial.read();
    p300_bridge_receive(&bridge, &received, 1);
  }
}
