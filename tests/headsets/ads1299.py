"""A model of the ADS1299 at its pins, after its data sheet (SBAS499C).

It is strict: what the data sheet forbids fails an assertion.
"""

OWN_CLOCK_HZ = 2_048_000
GAINS = (1, 2, 4, 6, 8, 12, 24)
ID, CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET = range(6)
BIAS_SENSP, BIAS_SENSN, LOFF_SENSP, LOFF_SENSN = range(0x0D, 0x11)
MISC1, CONFIG4 = 0x15, 0x17
RESET, START, STOP, RDATAC, SDATAC, RREG, WREG = 0x06, 0x08, 0x0A, 0x10, 0x11, 0x20, 0x40

# For each register that has them: its reserved bits, and what must be written there.
_RESERVED = {
    CONFIG1: (0x98, 0x90),
    CONFIG2: (0xE8, 0xC0),
    CONFIG3: (0x60, 0x60),
    LOFF: (0x10, 0),
    MISC1: (0xDF, 0),
    CONFIG4: (0xF5, 0),
}


def microvolts(codes, gain=24):
    return codes * (4.5e6 / gain / 2**23)


class Ads1299:
    """`now` gives the seconds since power-up. The owner calls `convert` while it is `running`."""

    def __init__(self, now, inputs=8, clock_hz=lambda: OWN_CLOCK_HZ):
        self.now, self.inputs, self.clock_hz = now, inputs, clock_hz
        self.start_pin = self.selected = False
        self._busy_until = self._last_byte_s = 0.0
        self.reset()

    def reset(self):
        identity = 0x3C | (self.inputs - 4) // 2
        channels = [0x61] * self.inputs + [0] * (8 - self.inputs)
        self.registers = [identity, 0x96, 0xC0, 0x60, 0, *channels, *[0] * 7, 0x0F, 0, 0, 0]
        self._continuous, self._started, self._reference_on_s = True, False, None
        self._frame, self._message = b"", []

    @property
    def running(self):
        return self._started or self.start_pin

    @property
    def period_s(self):
        return (128 << (self.registers[CONFIG1] & 7)) / self.clock_hz()

    def gain(self, index):
        return GAINS[self.registers[CH1SET + index] >> 4 & 7]

    def convert(self, codes, off_p=0, off_n=0, mark=0b1100):
        """Loads a frame with the codes of its first inputs, and the sides that have no contact."""
        assert self._reference_on_s is not None and self.now() - self._reference_on_s >= 0.15
        senses = 0xFF * (self.registers[CONFIG4] >> 1 & 1)
        # The bits of a side that is not sensed mean nothing, so here they say "off".
        p, n = (
            (off | ~self.registers[sense]) & senses
            for off, sense in ((off_p, LOFF_SENSP), (off_n, LOFF_SENSN))
        )
        self._frame = (mark << 20 | p << 12 | n << 4 | 0b0101).to_bytes(3, "big")
        for index in range(self.inputs):
            is_electrode = not self.registers[CH1SET + index] & 0x87
            code = int(codes[index]) if is_electrode else 0
            self._frame += code.to_bytes(3, "big", signed=True)

    def select(self, selected):
        if self.selected and not selected and self._message:
            assert self._periods_since(self._last_byte_s) >= 4, "CS rose too early"
        self.selected, self._message = selected, []

    def exchange(self, byte):
        """One byte each way."""
        at = len(self._message)
        self._message.append(byte)
        self._last_byte_s = self.now()
        if self._continuous and not any(self._message):
            return self._frame[at] if at < len(self._frame) else 0
        assert self._periods_since(0) >= 2**18, "a command came before the power-on reset ended"
        assert self.now() >= self._busy_until, "a command came while the chip was resetting"
        command = self._message[0]
        if command & 0xE0 in (RREG, WREG):
            assert not self._continuous, "a register was accessed before SDATAC"
            return self._access(command & 0xE0, (command & 0x1F) + at - 2, byte) if at > 1 else 0
        assert at == 0, "DIN must stay low while a frame is read"
        self._carry_out(command)
        return 0

    def _periods_since(self, time_s):
        return (self.now() - time_s) * self.clock_hz()

    def _carry_out(self, command):
        assert command in (RESET, START, STOP, RDATAC, SDATAC)
        if command == RESET:
            self.reset()
            self._busy_until = self.now() + 18 / self.clock_hz()
        elif command in (START, STOP):
            assert not self.start_pin and not self._continuous
            self._started = command == START
        else:
            self._continuous = command == RDATAC

    def _access(self, kind, address, value):
        assert len(self._message) - 3 <= self._message[1], "more registers than were announced"
        if kind == RREG:
            return self.registers[address] | (address == CONFIG3)  # BIAS_STAT: not connected
        mask, required = _RESERVED.get(address, (0, 0))
        assert address != ID and value & mask == required
        assert not CH1SET + self.inputs <= address < BIAS_SENSP
        if address == CONFIG3 and value & 0x80 and self._reference_on_s is None:
            self._reference_on_s = self.now()
        self.registers[address] = value
        return 0
