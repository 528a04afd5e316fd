/* The reference headset's wiring and choices, which `p300edge firmware` fitted to the bundle. */
#ifndef SETTINGS_H
#define SETTINGS_H

/* The Pico's GPIO numbers. Tie the ADS1299's PWDN and RESET high. */
#define PIN_TX 0 /* UART0 */
#define PIN_RX 1
#define PIN_TRIGGER 2 /* rises as a flash begins; it may stay open */
#define PIN_DOUT 16   /* SPI0 */
#define PIN_SCLK 18
#define PIN_DIN 19
#define PINS_CS {17, 13, 12, 11} /* of each chip */
#define PIN_DRDY 20              /* of the first chip */
#define PIN_START 22
#define PIN_CLKSEL 15
#define PIN_CLK 21 /* the only pin of a Pico that can give a clock */

#define BAUD 921600

/* For each channel, its input: 0 to 7 on the first chip, 8 to 15 on the next. */
#define INPUTS { \
@INPUTS@
}
#define GAIN 24
#define MONTAGE P300_ADS1299_SRB1
#define BIAS_DRIVE 1
#define LEAD_OFF 1

/* The chip runs at @ADC_RATE@ Hz, and the mean of each RATE_MULTIPLE frames is a sample. */
#define RATE_MULTIPLE @RATE_MULTIPLE@
#define RATE_DOUBLINGS @RATE_DOUBLINGS@
#define FRAME_PERIOD_US @FRAME_PERIOD_US@

/* With 1, the Pico gives the chips their clock, on PIN_CLK: its PLL's, divided by the last three.
 * That is needed for several chips, and for a rate that does not divide 16 kHz. It is also more
 * exact than the chip's own oscillator, which may be 2.5% off. */
#define DRIVE_CLOCK @DRIVE_CLOCK@
#define PLL_HZ @PLL_HZ@
#define PLL_DIVIDER_1 @PLL_DIVIDER_A@
#define PLL_DIVIDER_2 @PLL_DIVIDER_B@
#define CLOCK_DIVIDER @CLOCK_DIVIDER@

/* The speller: each symbol, and the codes of the flashes that show it. */
#define SYMBOL_COUNT @SYMBOL_COUNT@
#define CODES_PER_SYMBOL @CODES_PER_SYMBOL@
#define SYMBOLS { \
@SYMBOLS@
}
#define CODES { \
@CODES@
}
#define MOST_REPETITIONS @REPETITIONS@
#define CONFIDENCE_PPM 990000
#define PAUSE_MS 1000 /* without a flash; it ends a selection */
/* The wearer is as likely to be idle as to attend: 256 ln(p / largest p) for each symbol. */
#define SYMBOL_PRIOR (@SYMBOL_PRIOR@)

#endif
