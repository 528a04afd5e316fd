/* The reference firmware on Arm's MPS2 with the AN386 image, a Cortex-M4, from reset on. */
#include "p300_bridge.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_CLEAR REGISTER(0x4000400C)
#define UART_DIVIDER REGISTER(0x40004010)
#define FPGA_COUNTER REGISTER(0x40028018)
#define DWT_CONTROL REGISTER(0xE0001000)
#define DWT_CYCLES REGISTER(0xE0001004)
#define IRQ_ENABLE REGISTER(0xE000E100)
#define IRQ_CLEAR REGISTER(0xE000E280)
#define RESET_CONTROL REGISTER(0xE000ED0C)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define DEBUG_CONTROL REGISTER(0xE000EDFC)

enum { CLOCK_HZ = 25000000, BAUD = 115200, TX_FULL = 1, RX_FULL = 2, UART_RX_IRQ = 1 };
enum { TX_ON = 1, RX_ON = 2, RX_INTERRUPT_ON = 8 };

/* From link.ld. */
extern uint32_t data_load[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

static p300_bridge bridge;
static p300_board board;
/* Start-up leaves these alone, so uploaded weights outlast a reset, though not a power cut. */
static uint32_t slots[2][P300_SLOT_BYTES / 4] __attribute__((section(".noinit")));

static void start_uart(void)
{
    __asm__ volatile("cpsid i"); /* the interrupt only wakes the core, and runs no handler */
    IRQ_ENABLE = UART_RX_IRQ;
    UART_DIVIDER = CLOCK_HZ / BAUD;
    UART_CONTROL = TX_ON | RX_ON | RX_INTERRUPT_ON;
    (void)UART_DATA; /* QEMU holds back what came before this until the register is read */
}

static void uart_write(const uint8_t *bytes, size_t count)
{
    while (count--) {
        while (UART_STATE & TX_FULL) {}
        UART_DATA = *bytes++;
    }
}

static uint8_t uart_read(void)
{
    while (!(UART_STATE & RX_FULL)) {
        __asm__ volatile("wfi");
        UART_CLEAR = RX_FULL;
        IRQ_CLEAR = UART_RX_IRQ;
    }
    return (uint8_t)UART_DATA;
}

/* Only an emulator lacks the cycle counter. The FPGA's counter then stands in. */
static p300_counter start_counter(void)
{
    DEBUG_CONTROL |= 1u << 24;
    DWT_CONTROL |= 1;
    const uint32_t before = DWT_CYCLES;
    return DWT_CYCLES != before ? P300_CORE_CYCLES : P300_EMULATED_TICKS;
}

static uint32_t ticks(void)
{
    return board.counter == P300_CORE_CYCLES ? DWT_CYCLES : FPGA_COUNTER;
}

__attribute__((noinline)) static void serve(void)
{
    start_uart();
    board.name = "mps2-an386";
    board.write = uart_write;
    board.ticks = ticks;
    board.tick_hz = CLOCK_HZ;
    board.counter = start_counter();
    board.slots[0] = slots[0];
    board.slots[1] = slots[1];
    p300_bridge_init(&bridge, &board);
    for (;;) {
        const uint8_t byte = uart_read();
        p300_bridge_receive(&bridge, &byte, 1);
    }
}

void reset(void)
{
#ifdef __ARM_FP
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the compiler may keep integers in the FPU's registers */
    __asm__ volatile("dsb\n isb" ::: "memory");
#endif
    const uint32_t *from = data_load;
    for (volatile uint32_t *to = data_start; to != data_end; to++) *to = *from++;
    for (volatile uint32_t *to = bss_start; to != bss_end; to++) *to = 0;
    serve();
}

/* The host sees that the stream is gone, and starts again. */
static void fault(void)
{
    RESET_CONTROL = 0x05FA0004;
    for (;;) {}
}

static const struct {
    uint32_t *stack;
    void (*reset)(void), (*non_maskable)(void), (*hard_fault)(void);
} vectors __attribute__((section(".vectors"), used)) = {stack_top, reset, fault, fault};
