/* Variables for the tests that call the headset's parts through ctypes. */
#include "p300_ads1299.h"
#include "p300_markers.h"

p300_ads1299 adc;
p300_averager averager;
p300_markers markers;

void forget_adc(void) { for (size_t i = 0; i < sizeof adc; i++) ((volatile char *)&adc)[i] = 0; }
void data_ready(uint32_t now_us) { p300_ads1299_data_ready(&adc, now_us); }
