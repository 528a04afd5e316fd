"""The reference headset, built with the Pico SDK and run in rp2040py beside models of its ADS1299s.

All times are the emulator's, so nothing depends on how fast it runs.
"""

import os
import shutil
from collections import deque
from functools import partial

import pytest
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.execute_batch import execute_batch
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals.peripheral import BasePeripheral
from rp2040py.simulator import Simulator
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from p300edge.firmware_bridge import protocol
from p300edge.firmware_bridge.framing import FrameReader
from p300edge.firmware_bridge.package import HEADSET_FOLDER, write_library
from tests.c_programs import run
from tests.headsets.ads1299 import OWN_CLOCK_HZ, Ads1299

# The wiring in docs/headset.md.
TRIGGER, CLKSEL, DRDY, CLK, START, CS = 2, 15, 20, 21, 22, (17, 13, 12, 11)
FLASH_BYTES = 2**21
_SLOTS = slice(FLASH_BYTES - 2**15, FLASH_BYTES)
_PLL_SYS, _CLOCK_OUT_DIVIDER, _CLOCK_FUNCTION = 0x40028, 0x4000_8004, 8


def build_headset(bundle, folder, system_tool, edits=()):
    """As docs/headset.md says, after replacing text in `settings.h`. Returns the .uf2 file."""
    if not os.environ.get("PICO_SDK_PATH"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PICO_SDK_PATH is not set")
    cmake, _ = system_tool("cmake"), system_tool("arm-none-eabi-gcc")
    write_library(bundle, folder / "library")
    port = folder / "library" / HEADSET_FOLDER
    settings = (port / "settings.h").read_text()
    for old, new in edits:
        assert old in settings
        settings = settings.replace(old, new)
    (port / "settings.h").write_text(settings)
    generator = ["-G", "Ninja"] if shutil.which("ninja") else []
    run(cmake, "-S", port, "-B", folder / "build", *generator)
    assert b"warning" not in run(cmake, "--build", folder / "build")
    return folder / "build/headset.uf2"


class _Pll(BasePeripheral):
    """rp2040py has none. It is always locked, and remembers its settings."""

    def __init__(self, mcu):
        super().__init__(mcu, "PLL_SYS")
        self.words = {}

    def read_uint32(self, offset):
        return self.words.get(offset, 0) | (offset == 0) << 31

    def write_uint32(self, offset, value):
        self.words[offset] = value

    @property
    def hz(self):
        dividers = self.words[12]
        return 12e6 * self.words[8] / (dividers >> 16 & 7) / (dividers >> 12 & 7)


class Pico:
    """A powered-up Pico, and a `Line` to its UART.

    Args:
        firmware: A .uf2 file, or the bytes of a flash.
        chips: How many ADS1299s are wired to it.

    Attributes:
        on_frame: Called as `on_frame(number)` for each conversion; it must `convert` on each chip,
            or return True to withhold the DRDY pulse. Without it the chips give no frames.
        frames_s: When each conversion was.
    """

    def __init__(self, firmware, chips=1):
        self._simulator = Simulator()
        self.mcu = mcu = self._simulator.rp2040
        mcu.logger = ConsoleLogger(LogLevel.ERROR)
        mcu.load_bootrom(BOOTROM_B1)
        mcu.flash[:FLASH_BYTES] = firmware if isinstance(firmware, bytes) else b"\xff" * FLASH_BYTES
        if not isinstance(firmware, bytes):
            load_uf2(firmware, mcu)
        mcu.core.pc = 0x1000_0000
        mcu.peripherals[_PLL_SYS] = self._pll = _Pll(mcu)
        mcu.watchdog.on_watchdog_trigger = partial(pytest.fail, "the watchdog barked")

        self._to_board, self._to_host, self._reader = deque(), bytearray(), FrameReader()
        self._answered = False
        mcu.uart[0].on_byte = self._on_uart
        self._pause = mcu.clock.create_alarm(self._stop)
        self._feeder = mcu.clock.create_alarm(self._feed)
        self._converter = mcu.clock.create_alarm(self._convert)

        self.chips = [Ads1299(self.now, clock_hz=self._chip_clock_hz) for _ in range(chips)]
        self.on_frame, self.frames_s, self._converting = None, [], False
        mcu.spi[0].on_transmit = self._on_spi
        for chip, pin in zip(self.chips, CS, strict=False):
            mcu.gpio[pin].add_listener(partial(self._on_chip_select, chip))
        mcu.gpio[START].add_listener(self._on_start)
        mcu.gpio[DRDY].set_input_value(True)
        self.run(0.01)

    def now(self):
        return self.mcu.clock.nanos / 1e9

    @property
    def flash(self):
        return bytes(self.mcu.flash[:FLASH_BYTES])

    def watch_flash(self):
        """A list with the flash as it is, and from now on as each change to a slot leaves it."""
        states = [self.flash]

        def look():
            if bytes(self.mcu.flash[_SLOTS]) != states[-1][_SLOTS]:
                states.append(self.flash)

        # A command takes effect as the flash is deselected.
        self.mcu.qspi[1].add_listener(lambda *_: self.at(0, look))
        return states

    def at(self, time_s, action):
        self.mcu.clock.create_alarm(action).schedule(max(0, time_s - self.now()) * 1e9)

    def edge(self):
        self.mcu.gpio[TRIGGER].set_input_value(False)
        self.mcu.gpio[TRIGGER].set_input_value(True)

    def run(self, seconds):
        self._pause.schedule(seconds * 1e9)
        self._simulator.stopped = False
        while not self._simulator.stopped:
            execute_batch(self._simulator, 1)

    def send(self, data):
        """Puts bytes on the line, at its baud rate, and does not wait."""
        if not self._to_board:
            self._feeder.schedule(0)
        self._to_board.extend(data)

    def write(self, data):
        """Runs until a reply has come, or for a second."""
        self.send(data)
        self._answered, deadline_s = False, self.now() + 1
        while not self._answered and self.now() < deadline_s:
            self.run(0.001)

    def read(self, timeout_s):
        if not self._to_host:
            self.run(0.02)
        received, self._to_host = bytes(self._to_host), bytearray()
        return received

    def close(self):
        pass

    def _stop(self):
        self._simulator.stopped = True

    def _feed(self):
        for _ in range(min(8, len(self._to_board))):
            self.mcu.uart[0].feed_byte(self._to_board.popleft())
        if self._to_board:
            self._feeder.schedule(8 * 10 * 1e9 / 921_600)

    def _on_uart(self, byte):
        self._to_host.append(byte)
        if not byte:
            encoded = self._to_host[self._to_host.rfind(0, 0, -1) + 1 :]
            commands = [message[1] ^ protocol.IS_REPLY for message in self._reader(encoded)]
            self._answered |= any(command != protocol.REPORT for command in commands)

    def _chip_clock_hz(self):
        if self.mcu.gpio[CLKSEL].value == GPIOPinState.HIGH:
            return OWN_CLOCK_HZ
        assert self.mcu.gpio[CLK].function_select == _CLOCK_FUNCTION
        clock_hz = self._pll.hz / (self.mcu.read_uint32(_CLOCK_OUT_DIVIDER) / 256)
        assert 1.5e6 <= clock_hz <= 2.25e6
        return clock_hz

    def _on_spi(self, byte):
        spi = self.mcu.spi[0]
        assert (spi.spi_mode, spi.data_bits) == (1, 8)
        answers = [chip.exchange(byte) for chip in self.chips if chip.selected]
        assert len(answers) <= 1
        spi.complete_transmit(answers[0] if answers else 0)

    def _on_chip_select(self, chip, state, _):
        chip.select(state == GPIOPinState.LOW)
        self._follow_start()

    def _on_start(self, state, _):
        for chip in self.chips:
            chip.start_pin = state == GPIOPinState.HIGH
        self._follow_start()

    def _follow_start(self):
        running = bool(self.chips) and self.chips[0].running
        if running and not self._converting:  # the first frame waits for the filter to settle
            self._converter.schedule(4 * self.chips[0].period_s * 1e9)
        self._converting = running

    def _convert(self):
        self._converting = self.chips[0].running
        if self._converting and self.on_frame:
            self._converter.schedule(self.chips[0].period_s * 1e9)
            self.frames_s.append(self.now())
            if not self.on_frame(len(self.frames_s) - 1):
                self.mcu.gpio[DRDY].set_input_value(True)
                self.mcu.gpio[DRDY].set_input_value(False)
