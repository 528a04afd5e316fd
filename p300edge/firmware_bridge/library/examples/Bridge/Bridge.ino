// The reference firmware on an Arduino with a 32-bit core. With it running:
//   p300edge score BUNDLE RECORDING --port PORT
//   p300edge bench BUNDLE --port PORT
//   p300edge firmware BUNDLE --upload PORT
#ifdef USE_TINYUSB
#include <Adafruit_TinyUSB.h>  // which defines Serial on Adafruit's nRF52 core
#endif
#include <p300_bridge.h>

static p300_bridge bridge;
static p300_board board;
// Uploads to RAM last until the next reset, and some boards reset when their port opens.
// To keep them, put the slots in flash, and set board.erase and board.program.
static uint32_t slots[2][P300_SLOT_BYTES / 4];

static void sendBytes(const uint8_t *bytes, size_t count) {
  Serial.write(bytes, count);
}

static uint32_t readMicroseconds() {
  return micros();
}

#if defined(DWT_CTRL_CYCCNTENA_Msk) && defined(CoreDebug)
static uint32_t readCycles() {
  return DWT->CYCCNT;
}

static void useCycleCounterIfItRuns() {
  CoreDebug->DEMCR |= CoreDebug_DEMCR_TRCENA_Msk;
  DWT->CTRL |= DWT_CTRL_CYCCNTENA_Msk;
  const uint32_t before = readCycles();
  if (readCycles() == before) return;
  board.ticks = readCycles;
  board.tick_hz = SystemCoreClock;
  board.counter = P300_CORE_CYCLES;
}
#else
static void useCycleCounterIfItRuns() {}
#endif

void setup() {
  Serial.begin(115200);
  board.name = "arduino";
  board.write = sendBytes;
  board.ticks = readMicroseconds;
  board.tick_hz = 1000000;
  board.counter = P300_TIMER_TICKS;
  useCycleCounterIfItRuns();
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
