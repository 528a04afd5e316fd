"""The driver on this machine, against the model of the chip."""

from ctypes import CFUNCTYPE, POINTER, Structure, byref, c_int, c_size_t, c_uint8, c_uint32

import numpy as np
import pytest

from tests.headsets import ads1299
from tests.headsets.ads1299 import Ads1299, microvolts
from tests.headsets.structs import CSample, variable

SRB1, SRB2, BIPOLAR = range(3)
OK, BAD_SETTINGS, NO_ANSWER, FEWER_INPUTS, BAD_READBACK = range(5)
Select, SetStart = CFUNCTYPE(None, c_uint32, c_int), CFUNCTYPE(None, c_int)
Exchange, Wait = CFUNCTYPE(None, POINTER(c_uint8), c_size_t), CFUNCTYPE(None, c_uint32)
# An assertion of the model fails inside a callback, where Python can only report it.
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


class CSettings(Structure):
    _fields_ = (
        *(("select", Select), ("exchange", Exchange), ("wait_us", Wait), ("set_start", SetStart)),
        *(("inputs", POINTER(c_uint8)), ("gain", c_uint8), ("rate_doublings", c_uint8)),
        *(("period_us", c_uint32), ("montage", c_int)),
        *(("bias_drive", c_uint8), ("lead_off", c_uint8), ("clock_out", c_uint8)),
    )


class Rig:
    """The driver, wired to chips with these numbers of inputs on the slowest clock allowed."""

    def __init__(self, c, inputs=(0, 1, 2, 3), chips=(8,), **fields):
        self.c, self.now_us, self.tamper = c, 0, lambda byte: byte
        self.chips = [Ads1299(lambda: self.now_us / 1e6, n, lambda: 1_500_001) for n in chips]
        self.settings = CSettings(
            Select(lambda chip, selected: self.chips[chip].select(selected)),
            Exchange(self._exchange),
            Wait(self.wait),
            SetStart(self._set_start) if len(chips) > 1 else SetStart(),
            (c_uint8 * 4)(*inputs),
            **{"gain": 24, "period_us": 4000, "bias_drive": 1, "lead_off": 1} | fields,
        )
        c.forget_adc()

    def start(self):
        return self.c.p300_ads1299_start(variable(self.c, "adc"), byref(self.settings))

    def wait(self, microseconds):
        self.now_us += microseconds

    def convert(self, codes=(0,) * 8, **status):
        self.wait(4000)
        for n, chip in enumerate(self.chips):
            assert chip.running
            chip.convert(codes[8 * n :] if len(codes) > 8 else codes, **status)
        self.c.data_ready(self.now_us)

    def read(self):
        sample = CSample()
        return sample if self.c.p300_ads1299_read(variable(self.c, "adc"), byref(sample)) else None

    def sample(self, *codes, **status):
        self.convert(*codes, **status)
        return self.read()

    def _exchange(self, data, count):
        (chip,) = [chip for chip in self.chips if chip.selected]
        for i in range(count):
            self.wait(4)
            data[i] = self.tamper(chip.exchange(data[i]))

    def _set_start(self, high):
        for chip in self.chips:
            chip.start_pin = bool(high)


def started(c, *arguments, **options):
    rig = Rig(c, *arguments, **options)
    assert rig.start() == OK
    return rig


def test_the_registers_are_those_of_the_data_sheet(headset_c):
    (chip,) = started(headset_c, (6, 0, 1, 3), gain=12, rate_doublings=1).chips
    assert bytes(chip.registers[1:]).hex(" ") == (
        "95 c0 ec 00 "  # 500 frames a second, no test signal, reference and bias on, 6 nA of DC
        "50 50 81 50 81 81 50 81 "  # gain 12 on the used inputs; the others off and shorted
        "4b 4b 4b 40 "  # bias from both sides; lead-off on each electrode, once on the reference
        "00 00 00 0f 20 00 02"  # SRB1 closed, and the comparators on
    )


@pytest.mark.parametrize("gain", ads1299.GAINS)
def test_codes_become_the_counts_that_the_host_takes_from_their_microvolts(headset_c, gain):
    rig = started(headset_c, (7, 2, 0, 5), gain=gain)
    codes = np.random.default_rng(gain).integers(-(2**23), 2**23, (60, 8))
    codes[:30] &= -512  # among which lie the exact halves
    codes[30], codes[31], codes[32] = 2**23 - 1, -(2**23), -1
    expected = np.rint(microvolts(codes[:, [7, 2, 0, 5]], rig.chips[0].gain(0)) * 256)
    assert [list(rig.sample(row).counts) for row in codes] == expected.tolist()


def test_channels_may_lie_on_several_chips(headset_c):
    rig = started(headset_c, (9, 0, 19, 7), (8, 6, 4), gain=1, clock_out=1)
    assert list(rig.sample(np.arange(24) * 2**13).counts) == [n * 1_125_000 for n in (9, 0, 19, 7)]
    assert [chip.registers[ads1299.CONFIG1] >> 5 & 1 for chip in rig.chips] == [1, 0, 0]  # CLK_EN
    assert [chip.registers[ads1299.CONFIG3] >> 2 & 1 for chip in rig.chips] == [1, 0, 0]  # bias


@pytest.mark.parametrize(
    ("options", "status", "off"),
    [
        ({"montage": SRB1}, {}, 0),
        ({"montage": SRB1}, {"off_p": 0b1000_0010}, 0b0100),
        ({"montage": SRB1}, {"off_n": 0xFF}, 0b1111),
        ({"montage": SRB2}, {"off_n": 0b0010_0000}, 0b0001),
        ({"montage": SRB2}, {"off_p": 0xFF}, 0b1111),
        ({"montage": BIPOLAR}, {"off_p": 0b0000_0001, "off_n": 0b0010_0000}, 0b0011),
        ({"lead_off": 0}, {"off_p": 0xFF, "off_n": 0xFF}, 0),
    ],
)
def test_lead_off_names_its_channel_and_a_lost_reference_all(headset_c, options, status, off):
    assert started(headset_c, (5, 0, 7, 2), **options).sample(**status).lead_off == off


def unread(rig):
    rig.convert()


def unseen(rig):
    rig.wait(4000)


def wrong_status(rig):
    assert rig.sample(mark=0b0110) is None


def overwritten_while_read(rig):
    rig.convert()
    rig.tamper = lambda byte: rig.c.data_ready(rig.now_us) * 0 + byte
    assert rig.read() is None
    rig.tamper = lambda byte: byte


def restarted(rig):
    assert rig.start() == OK


@pytest.mark.parametrize("loss", [unread, unseen, wrong_status, overwritten_while_read, restarted])
def test_a_lost_frame_makes_the_next_sample_follow_a_gap(headset_c, loss):
    rig = started(headset_c)
    assert [rig.sample().after_gap, rig.sample().after_gap, rig.read()] == [0, 0, None]
    loss(rig)
    assert [rig.sample().after_gap, rig.sample().after_gap] == [1, 0]


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"gain": 3}, BAD_SETTINGS),
        ({"rate_doublings": 7}, BAD_SETTINGS),
        ({"inputs": (0, 1, 2, 1)}, BAD_SETTINGS),
        ({"inputs": (0, 1, 2, 32)}, BAD_SETTINGS),
        ({"inputs": (0, 1, 2, 8)}, BAD_SETTINGS),
        ({"inputs": (0, 1, 2, 4), "chips": (4,)}, FEWER_INPUTS),
    ],
    ids=str,
)
def test_bad_settings_are_refused(headset_c, options, status):
    assert Rig(headset_c, **options).start() == status


@pytest.mark.parametrize(
    ("dout", "status"),
    [(lambda _: 0, NO_ANSWER), (lambda _: 0xFF, NO_ANSWER), (lambda b: b & 0x7F, BAD_READBACK)],
)
def test_a_bad_wire_is_found_and_gives_no_sample(headset_c, dout, status):
    rig = Rig(headset_c)
    rig.tamper = dout
    assert rig.start() == status
    headset_c.data_ready(0)
    assert rig.read() is None
