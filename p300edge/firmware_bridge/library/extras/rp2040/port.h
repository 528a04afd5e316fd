/* The parts of the RP2040 port. */
#ifndef PORT_H
#define PORT_H

#include "p300_headset.h"
#include "settings.h"

extern p300_headset headset;

/* amplifier.c: the ADS1299 and the trigger. */
void amplifier_set_clock(void); /* first, since it may change the core's clock */
void amplifier_init(void);
void amplifier_keep_running(void); /* starts the chips, and again whenever their frames stop */

/* serial.c: UART0. */
void serial_init(void);
void serial_write(const uint8_t *bytes, size_t count);
int serial_read(uint8_t *byte); /* returns whether one had come */

/* slots.c: uploaded weights, in the last sectors of flash. */
void slots_attach(p300_board *board);

#endif
