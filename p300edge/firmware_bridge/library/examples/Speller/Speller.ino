// A 6 x 6 speller. The amplifier's data-ready line clocks the samples in, and the display pulses
// a trigger line as each flash starts, with its code on four more: 1 to 6 for a row, 7 to 12 for a
// column. Symbols go to the serial port, with ? for no decision.
#ifdef USE_TINYUSB
#include <Adafruit_TinyUSB.h>  // which defines Serial on Adafruit's nRF52 core
#endif
#include <p300_speller.h>

// The first two need an interrupt. On a MKR board, pins 2 and 3 have none.
static const int DATA_READY_PIN = 6, TRIGGER_PIN = 7, FIRST_CODE_PIN = 2;
static const char SYMBOLS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_";
// A second without a flash ends a selection.
static const uint32_t PAUSE_SAMPLES = P300_RATE_MILLIHZ / 1000;

static p300_stream stream;
static p300_arena arena;
static p300_speller speller;
static p300_speller_rules rules;
static uint16_t codes[36 * 2];
static int32_t sums[36], prior[36 + 1];
static uint32_t scoredAt;

// Replace this with your amplifier's driver, such as p300_ads1299.h. It gives the channels of
// P300_CHANNEL_NAMES, with P300_COUNTS_PER_UV counts to a microvolt, P300_RATE_MILLIHZ / 1000 times
// a second.
static void readAmplifier(int32_t *counts) {
  for (int c = 0; c < P300_CHANNELS; c++) counts[c] = analogRead(A0 + c);
}

static void onSample() {
  int32_t counts[P300_CHANNELS];
  readAmplifier(counts);
  p300_stream_push(&stream, counts);
#ifdef P300_STREAM_API  // which a bundle of release 0.1 lacks
  p300_stream_clock(&stream, micros(), 1000000);
#endif
}

static void onFlash() {
  uint16_t code = 0;
  for (int i = 0; i < 4; i++) code |= (uint16_t)(digitalRead(FIRST_CODE_PIN + i) << i);
  p300_stream_mark(&stream, p300_stream_now(&stream), code);
}

static bool hasInterrupt(int pin) {
#ifdef ARDUINO_ARCH_SAMD  // where digitalPinToInterrupt accepts every pin
  if (g_APinDescription[pin].ulExtInt == NOT_AN_INTERRUPT) return false;
#endif
  return (int8_t)digitalPinToInterrupt(pin) != -1;
}

// attachInterrupt ignores a bad pin without a word. This repeats its own until someone reads it.
static void attachOrStop(int pin, void (*handler)(), bool rising) {
  while (!hasInterrupt(pin)) {
    Serial.print("pin ");
    Serial.print(pin);
    Serial.println(" has no interrupt; choose another");
    delay(1000);
  }
  pinMode(pin, INPUT);
  attachInterrupt(digitalPinToInterrupt(pin), handler, rising ? RISING : FALLING);
}

void setup() {
  Serial.begin(115200);
  p300_stream_init(&stream, &p300_builtin_weights);
  p300_matrix_codes(codes, 6, 6, 0);
  rules.codes = codes;
  rules.symbols = 36;
  rules.codes_per_symbol = 2;
  rules.repetitions = 15;
  rules.confidence_ppm = 990000;
  rules.pause_samples = PAUSE_SAMPLES;
  // The wearer is as likely to be idle, which is the last hypothesis, as to attend. Without it, one
  // who looks away still types. Each symbol has 256 ln(1/36) against the idle wearer's 0.
  for (int s = 0; s < 36; s++) prior[s] = -917;
  rules.prior = prior;
  p300_speller_init(&speller, &rules, sums);
  for (int i = 0; i < 4; i++) pinMode(FIRST_CODE_PIN + i, INPUT);
  attachOrStop(DATA_READY_PIN, onSample, false);
  attachOrStop(TRIGGER_PIN, onFlash, true);
}

// Says why there are no symbols, or which electrode needs a hand, whenever that changes.
static void reportTrouble() {
#ifdef P300_STREAM_API
  static const char *const NAMES[] = P300_CHANNEL_NAMES;
  static bool wasBad[P300_CHANNELS];
  static unsigned known;
  for (int c = 0; c < P300_CHANNELS; c++) {
    const bool bad = p300_stream_electrode(&stream, c) != 0;
    if (bad == wasBad[c]) continue;
    wasBad[c] = bad;
    Serial.print("# ");
    Serial.print(NAMES[c]);
    Serial.println(bad ? " is bad" : " is good again");
  }
  const unsigned trouble = p300_stream_trouble(&stream), news = trouble & ~known;
  known = trouble;
  if (news & P300_TOO_FEW_CHANNELS) Serial.println("# too few electrodes work");
  if (news & P300_WRONG_SCALE) Serial.println("# the signal has the wrong scale");
  if (news & P300_WRONG_RATE) Serial.println("# the samples come at the wrong rate");
#endif
}

void loop() {
  p300_flash flash;
  p300_decision decision;
  bool decided = false;
  if (p300_stream_poll(&stream, &arena, &flash)) {
    scoredAt = p300_stream_now(&stream);
    decided = p300_speller_add(&speller, &flash, &decision);
  } else if (p300_stream_now(&stream) - scoredAt > PAUSE_SAMPLES + P300_SLACK_SAMPLES) {
    // The speller itself would notice the pause only at the next selection's first flash.
    decided = p300_speller_finish(&speller, &decision);
  }
  if (decided) Serial.print(decision.chosen ? SYMBOLS[decision.best] : '?');
  reportTrouble();
}
