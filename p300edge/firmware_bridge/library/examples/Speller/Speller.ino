// A 6 x 6 speller. The amplifier's data-ready line clocks the samples in, and the display pulses
// a trigger line as each flash starts, with its code on four more: 1 to 6 for a row, 7 to 12 for a
// column. Symbols go to the serial port.
#include <p300_speller.h>

static const int DATA_READY_PIN = 2, TRIGGER_PIN = 3, FIRST_CODE_PIN = 4;
static const char SYMBOLS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_";

static p300_stream stream;
static p300_arena arena;
static p300_speller speller;
static p300_speller_rules rules;
static uint16_t codes[36 * 2];
static int32_t sums[36];

// Replace this with your amplifier's driver. It gives the channels of P300_CHANNEL_NAMES, with
// P300_COUNTS_PER_UV counts to a microvolt, P300_RATE_MILLIHZ / 1000 times a second.
static void readAmplifier(int32_t *counts) {
  for (int c = 0; c < P300_CHANNELS; c++) counts[c] = analogRead(A0 + c);
}

static void onSample() {
  int32_t counts[P300_CHANNELS];
  readAmplifier(counts);
  p300_stream_push(&stream, counts);
}

static void onFlash() {
  uint16_t code = 0;
  for (int i = 0; i < 4; i++) code |= (uint16_t)(digitalRead(FIRST_CODE_PIN + i) << i);
  p300_stream_mark(&stream, p300_stream_now(&stream), code);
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
  rules.pause_samples = P300_RATE_MILLIHZ / 1000;  // a second without a flash ends a selection
  p300_speller_init(&speller, &rules, sums);
  for (int pin = DATA_READY_PIN; pin < FIRST_CODE_PIN + 4; pin++) pinMode(pin, INPUT);
  attachInterrupt(digitalPinToInterrupt(DATA_READY_PIN), onSample, FALLING);
  attachInterrupt(digitalPinToInterrupt(TRIGGER_PIN), onFlash, RISING);
}

void loop() {
  p300_flash flash;
  p300_decision decision;
  if (p300_stream_poll(&stream, &arena, &flash) && p300_speller_add(&speller, &flash, &decision)) {
    Serial.print(decision.chosen ? SYMBOLS[decision.best] : '?');
  }
}
