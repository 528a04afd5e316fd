/* UART0. Its interrupt keeps what comes while the main loop runs the network. */
#include "hardware/gpio.h"
#include "hardware/irq.h"
#include "hardware/uart.h"
#include "port.h"

static volatile uint8_t received[1024]; /* more than a request, and a power of two */
static volatile uint32_t written, taken;

static void on_bytes(void)
{
    while (uart_is_readable(uart0)) {
        const uint8_t byte = (uint8_t)uart_getc(uart0);
        if (written - taken == sizeof received) continue; /* the host will send it again */
        received[written % sizeof received] = byte;
        written = written + 1;
    }
}

void serial_init(void)
{
    uart_init(uart0, BAUD);
    gpio_set_function(PIN_TX, GPIO_FUNC_UART);
    gpio_set_function(PIN_RX, GPIO_FUNC_UART);
    gpio_pull_up(PIN_RX); /* an open line is idle */
    irq_set_exclusive_handler(UART0_IRQ, on_bytes);
    irq_set_enabled(UART0_IRQ, true);
    uart_set_irqs_enabled(uart0, true, false);
}

void serial_write(const uint8_t *bytes, size_t count)
{
    uart_write_blocking(uart0, bytes, count);
}

int serial_read(uint8_t *byte)
{
    if (taken == written) return 0;
    *byte = received[taken % sizeof received];
    taken = taken + 1;
    return 1;
}
