"""Python, the C on this machine and the C on simulated cores, on faulty signals."""

import subprocess
from ctypes import c_uint32
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile

from p300edge.firmware_bridge.image import link
from p300edge.firmware_bridge.machine import Machine
from p300edge.runtime import Detector, flags
from p300edge.runtime.evidence import flash_evidence
from p300edge.runtime.flags import flag_bits, flag_text
from p300edge.runtime.reference import ReferenceEngine
from p300edge.train.frontend.filtering import watch_signal
from tests.c_streams import SHIM, CFlash, CStream, raw_counts
from tests.faults import RATE, healthy, ordeal, safeguarded_bundle, with_fault
from tests.streams import push_all

ONSETS = np.arange(0, 60 * RATE, 29)
TOO_FEW, WRONG_SCALE, WRONG_RATE = 128, 256, 512
RELEASED = {"stand_ins": None, "artefact_weights": None}


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    return CStream(safeguarded_bundle(tmp_path_factory.mktemp("bundle"), delay_samples=-9))


def of_c(flashes):
    return [(f.onset, f.logit, f.flags, f.evidence / 256, bool(f.weighed)) for f in flashes]


def of_python(flashes):
    return [(f.onset, f.logit, flag_bits(f.flag), f.evidence, f.weighed) for f in flashes]


def streamed(bundle, signal_uv, onsets=ONSETS):
    detector = Detector(bundle)
    for onset in onsets:
        detector.mark(onset)
    return of_python(push_all(detector, signal_uv, rows=37))


def offline(bundle, signal_uv):
    watched = watch_signal(bundle.front_end, signal_uv)
    epochs, bits = watched.epochs(ONSETS, bundle.front_end.to_int8), watched.flags(ONSETS)
    logits = ReferenceEngine(bundle.graph)(epochs)
    columns = (ONSETS, logits, bits, flash_evidence(bundle, epochs, logits, bits))
    return [(*row, bundle.front_end.safeguarded) for row in zip(*columns, strict=True)]


@pytest.mark.parametrize(
    ("channels", "fields"),
    [
        (1, {}),
        (3, {"delay_samples": 31, "rate_hz": 125.0}),
        (5, {"common_average": True}),
        (6, {"gain": np.array([0, 1, 1, 1, 1, 1], np.int32) << 24, "delay_samples": -60}),
        (11, {}),
        (4, RELEASED),
    ],
)
def test_score_the_detector_and_the_c_agree_on_every_flash(tmp_path, channels, fields):
    bundle, signal_uv = safeguarded_bundle(tmp_path, channels, **fields), ordeal(channels)
    expected = streamed(bundle, signal_uv)
    assert offline(bundle, signal_uv) == expected
    assert of_c(CStream(bundle).replay(signal_uv, ONSETS)) == expected


def test_the_ordeal_raises_every_flag_and_several_weights(stream):
    flashes = streamed(stream.bundle, ordeal(4))
    assert reduce(or_, (bits for _, _, bits, *_ in flashes)) == 255
    assert len({(logit, nats) for _, logit, _, nats, _ in flashes}) > 1.2 * len(
        {logit for _, logit, *_ in flashes}
    )


@pytest.mark.parametrize("core", ["cortex-m0plus", "cortex-m4", "cortex-m55", "rv32imc"])
def test_the_simulated_cores_agree_on_every_flash(stream, system_tool, core):
    if core == "cortex-m55":
        system_tool("qemu-system-arm")
    bundle, folder, signal_uv = stream.bundle, stream.bundle.path / "c", ordeal(4)
    image = link(core, [*folder.glob("*.c"), SHIM], ["start", "replay"], ["-I", str(folder)])
    machine, codes = Machine(core, image), np.zeros(len(signal_uv), "<u2")
    codes[ONSETS] = 1
    counts, flashes = raw_counts(bundle.front_end, signal_uv), []
    places = [machine.allocate(size) for size in (counts[:500].nbytes, 1000, 12 * 40)]
    machine.call("start", 0)
    for start in range(0, len(counts), 500):
        machine.write(places[0], counts[start : start + 500].tobytes())
        machine.write(places[1], codes[start : start + 500].tobytes())
        scored = machine.call("replay", places[0], places[1], 500, places[2])
        flashes += (CFlash * scored).from_buffer_copy(machine.read(places[2], 12 * scored))
    assert of_c(flashes) == [f for f in streamed(bundle, signal_uv) if not f[2] & flags.TRUNCATED]


def test_both_name_the_same_electrodes_and_follow_the_same_leads(stream):
    detector, rng, signal_uv = Detector(stream.bundle), np.random.default_rng(0), ordeal(4, 1)
    stream.start()
    seen = set()
    for start in range(0, len(signal_uv), 50):
        if rng.random() < 0.2:
            off = rng.random(4) < 0.1
            detector.lead_off(np.array(detector.channels)[off])
            for channel in range(-1, 5):
                stream.call("lead_off", channel, int(off[channel % 4]))
        detector.mark(start)
        stream.mark(start)
        stream.push(signal_uv[start : start + 50])
        assert of_python(detector.push(signal_uv[start : start + 50])) == of_c(stream.poll())
        faults = {name: stream.call("electrode", c) for c, name in enumerate(detector.channels)}
        assert detector.bad_electrodes == {n: flag_text(f) for n, f in faults.items() if f}
        trouble = stream.call("trouble")
        assert bool(detector.trouble) == bool(trouble)
        assert ("microvolts" in detector.trouble) == bool(trouble & WRONG_SCALE)
        seen |= {trouble, *faults.values()}
    assert seen >= {0, flags.FLAT, flags.RAILED, flags.LOOSE, TOO_FEW, WRONG_SCALE}


def test_weights_of_version_1_keep_their_logits_and_flags_in_the_c_of_version_2(stream, tmp_path):
    old, signal_uv = safeguarded_bundle(tmp_path / "old", **RELEASED), ordeal(4)
    new = safeguarded_bundle(tmp_path / "new")
    (new.path / "c/p300_weights.c").write_bytes(old.file("c/p300_weights.c").read_bytes())
    mixed = CStream(replace(old, path=new.path))
    assert of_c(mixed.replay(signal_uv, ONSETS)) == streamed(old, signal_uv)
    mixed.push(with_fault(healthy(8), "dead", [2], 0, 8))
    assert [mixed.call("electrode", channel) for channel in range(4)] == [0, 0, flags.FLAT, 0]


@pytest.mark.parametrize(
    ("factor", "wrong"), [(1 / (256 * 0.02235), True), (30, True), (0.5, False), (3, False)]
)
def test_a_wrong_scale_shows_within_seven_seconds(stream, factor, wrong):
    """The first factor is that of an ADS1299's codes, at a gain of 24, taken for counts."""
    flashes = stream.replay(healthy(8) * factor, np.array([7 * RATE]))
    assert bool(stream.call("trouble") & WRONG_SCALE) == wrong
    assert bool(flashes[0].flags & TOO_FEW) == wrong


def seconds_of_wrong_rate(stream, times, gaps=(), tick_hz=168_000_000):
    """Pushes packets of 10 samples at these times, on a clock that soon wraps."""
    stream.start()
    packet, wrong = healthy(10 / RATE), []
    for index, time in enumerate(times):
        if index in gaps:
            stream.call("gap")
        stream.push(packet)
        stream.call("clock", c_uint32(round(time * tick_hz) - 10**6), c_uint32(tick_hz))
        if stream.call("trouble") & WRONG_RATE:
            wrong.append(time)
    return wrong


@pytest.mark.parametrize(("rate_hz", "within_s"), [(500, 1.1), (125, 1.1), (256, 16.1)])
def test_a_wrong_rate_shows_and_stays_and_no_flash_counts(stream, rate_hz, within_s):
    times = np.arange(0, 20, 10 / rate_hz)
    wrong = seconds_of_wrong_rate(stream, times)
    assert wrong[0] <= within_s
    assert wrong == times[times >= wrong[0]].tolist()
    stream.mark(len(times) * 10 - 100)
    assert stream.poll()[0].flags & (flags.GAP | TOO_FEW) == flags.GAP | TOO_FEW


def test_a_cheap_clock_jitter_a_stall_and_known_losses_are_no_wrong_rate(stream):
    times = np.arange(0, 40, 10 / 253) + np.random.default_rng(0).uniform(0, 0.035, 1012)
    times[(times > 5.5) & (times < 6.2)] = 6.2
    assert not seconds_of_wrong_rate(stream, times, tick_hz=1000)
    assert not seconds_of_wrong_rate(stream, times[::2], gaps=range(len(times)))


def test_markers_far_ahead_leave_room_for_the_rest(stream):
    stream.start()
    accepted = [stream.mark(10**6 + index) for index in range(2 * stream.markers)]
    assert sum(accepted) == stream.markers // 4
    scored = []
    for onset in range(0, 5 * RATE, 5):
        assert stream.mark(onset)
        stream.push(healthy(5 / RATE, seed=onset))
        scored += [flash.onset for flash in stream.poll()]
    assert scored == list(range(0, scored[-1] + 1, 5))
    assert len(scored) > RATE - 12
    assert sum(flash.onset >= 10**6 for flash in stream.flush()) == sum(accepted)


def test_the_macro_puts_all_that_an_interrupt_runs_in_its_section(tmp_path, system_tool):
    folder = safeguarded_bundle(tmp_path, 3, common_average=True).path / "c"
    names = ("push", "gap", "lead_off", "clock", "mark", "now", "electrode", "trouble")
    command = [
        system_tool("arm-none-eabi-gcc"),
        "-mthumb",
        "-mcpu=cortex-m0plus",
        "-Os",
        "-nostdlib",
    ]
    command += ['-DP300_IN_RAM=__attribute__((section(".iram1")))', "-ffunction-sections"]
    command += [
        "-Wl,--gc-sections,-e,p300_stream_push",
        *(f"-Wl,-u,p300_stream_{n}" for n in names),
    ]
    subprocess.run([*command, *folder.glob("*.c"), "-o", tmp_path / "image.elf"], check=True)
    with (tmp_path / "image.elf").open("rb") as file:
        loaded = [s for s in ELFFile(file).iter_sections() if s["sh_flags"] & 2 and s["sh_size"]]
        assert [section.name for section in loaded] == [".iram1"]
