/* The ADS1299 on SPI0, and the trigger.
 *
 * The pins' interrupt only notes the time and sets a flag. The frame is read by a task below every
 * hardware interrupt and above the main loop, so a network that runs for longer than a frame lasts
 * loses none. On a Cortex-M, such a task is a spare interrupt of the lowest priority.
 */
#include "hardware/clocks.h"
#include "hardware/gpio.h"
#include "hardware/irq.h"
#include "hardware/spi.h"
#include "p300_ads1299.h"
#include "pico/time.h"
#include "port.h"

enum {
    SPI_HZ = 2000000,
    /* Without a frame for this long, the chips are started again. At power-up, the same wait lets
     * their VCAP1 charge before the reset. */
    SILENCE_US = 1000000
};

static p300_ads1299 adc;
static uint reader_task;
static volatile uint32_t heard_us;

static const uint8_t cs_pins[] = PINS_CS, inputs[P300_CHANNELS] = INPUTS;

static void select_chip(unsigned chip, int selected)
{
    gpio_put(cs_pins[chip], !selected);
}

static void exchange(uint8_t *bytes, size_t count)
{
    spi_write_read_blocking(spi0, bytes, bytes, count); /* a byte is out before its answer is in */
}

static void wait_us(uint32_t microseconds)
{
    if (microseconds < 1000) {
        busy_wait_us_32(microseconds + 1); /* the timer may be about to tick */
    } else {
        sleep_us(microseconds);
    }
}

static void set_start(int high)
{
    gpio_put(PIN_START, high);
}

static const p300_ads1299_settings settings = {
    .select = select_chip,
    .exchange = exchange,
    .wait_us = wait_us,
    .set_start = DRIVE_CLOCK ? set_start : NULL, /* one chip on its own may have START tied low */
    .inputs = inputs,
    .gain = GAIN,
    .rate_doublings = RATE_DOUBLINGS,
    .period_us = FRAME_PERIOD_US,
    .montage = MONTAGE,
    .bias_drive = BIAS_DRIVE,
    .lead_off = LEAD_OFF,
};

static void on_pin(uint pin, uint32_t events)
{
    (void)events;
    if (pin == PIN_TRIGGER) {
        p300_headset_edge(&headset, time_us_32());
    } else {
        p300_ads1299_data_ready(&adc, time_us_32());
        irq_set_pending(reader_task);
    }
}

static void read_frame(void)
{
    p300_sample sample;
    if (p300_ads1299_read(&adc, &sample)) {
        heard_us = sample.at_us;
        p300_headset_sample(&headset, &sample);
    }
}

static void init_output(uint pin, bool level)
{
    gpio_init(pin);
    gpio_put(pin, level);
    gpio_set_dir(pin, GPIO_OUT);
}

void amplifier_set_clock(void)
{
    init_output(PIN_CLKSEL, !DRIVE_CLOCK);
    if (DRIVE_CLOCK) {
        set_sys_clock_pll(PLL_HZ, PLL_DIVIDER_1, PLL_DIVIDER_2);
        clock_gpio_init_int_frac(PIN_CLK, CLOCKS_CLK_GPOUT0_CTRL_AUXSRC_VALUE_CLK_SYS,
                                 CLOCK_DIVIDER, 0);
    }
}

void amplifier_init(void)
{
    init_output(PIN_START, false);
    for (size_t chip = 0; chip < count_of(cs_pins); chip++) init_output(cs_pins[chip], true);
    spi_init(spi0, SPI_HZ);
    spi_set_format(spi0, 8, SPI_CPOL_0, SPI_CPHA_1, SPI_MSB_FIRST);
    gpio_set_function(PIN_DOUT, GPIO_FUNC_SPI);
    gpio_set_function(PIN_SCLK, GPIO_FUNC_SPI);
    gpio_set_function(PIN_DIN, GPIO_FUNC_SPI);

    reader_task = (uint)user_irq_claim_unused(true);
    irq_set_exclusive_handler(reader_task, read_frame);
    irq_set_priority(reader_task, PICO_LOWEST_IRQ_PRIORITY);

    gpio_init(PIN_DRDY);
    gpio_pull_up(PIN_DRDY);
    gpio_init(PIN_TRIGGER);
    gpio_pull_down(PIN_TRIGGER);
    gpio_set_irq_enabled_with_callback(PIN_DRDY, GPIO_IRQ_EDGE_FALL, true, on_pin);
    gpio_set_irq_enabled(PIN_TRIGGER, GPIO_IRQ_EDGE_RISE, true);
    heard_us = time_us_32();
}

void amplifier_keep_running(void)
{
    static const char *const outcomes[] = {
        [P300_ADS1299_OK] = "started the ADS1299",
        [P300_ADS1299_BAD_SETTINGS] = "the ADS1299's settings are not valid: check settings.h",
        [P300_ADS1299_NO_ANSWER] = "no ADS1299 answers: check its wires, its power and its clock",
        [P300_ADS1299_FEWER_INPUTS] = "the ADS1299 has fewer inputs than settings.h uses",
        [P300_ADS1299_BAD_READBACK] = "the ADS1299 loses its settings: check its wires",
    };
    const uint32_t last_us = heard_us; /* before the time is read, since the reader may interrupt */
    if (time_us_32() - last_us < SILENCE_US) return;
    irq_set_enabled(reader_task, false);
    const p300_ads1299_status status = p300_ads1299_start(&adc, &settings);
    heard_us = time_us_32();
    irq_set_enabled(reader_task, true);
    p300_headset_note(&headset, outcomes[status]);
}
