import subprocess
from functools import reduce
from operator import or_

import numpy as np
import pytest
from unicorn import arm_const

from p300edge.firmware_bridge.image import link
from p300edge.firmware_bridge.machine import Machine
from p300edge.runtime import flags
from p300edge.runtime.evidence import evidence_line
from p300edge.runtime.reference import ReferenceEngine
from p300edge.runtime.streaming.epochs import EpochBuffer
from tests.boards import offline, small_bundle, troubled_signal
from tests.c_streams import SHIM, CFlash, CStream, logits_and_flags, raw_counts

ONSETS = np.arange(0, 1500, 7)


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    return CStream(small_bundle(tmp_path_factory.mktemp("bundle"), decimation=3))


def noise(rows, channels=4):
    return np.random.default_rng(1).normal(0, 10, (rows, channels))


@pytest.mark.parametrize(
    ("channels", "fields"),
    [
        (1, {}),
        (3, {"decimation": 4, "common_average": True}),
        (6, {"decimation": 2, "gain": np.array([0, 1, 1, 1, 1, 1], np.int32) << 24}),
        (8, {"rate_hz": 50.0}),
    ],
)
def test_logits_and_flags_are_the_offline_ones(tmp_path, channels, fields):
    bundle = small_bundle(tmp_path, channels, **fields)
    signal_uv, gaps = troubled_signal(channels)
    flashes = CStream(bundle).replay(signal_uv, ONSETS, gaps)
    assert logits_and_flags(flashes) == offline(bundle, signal_uv, ONSETS, gaps)
    assert [flash.onset for flash in flashes] == ONSETS.tolist()


def test_the_troubled_signal_raises_every_flag_but_late(stream):
    signal_uv, gaps = troubled_signal(4)
    logits, raised = logits_and_flags(stream.replay(signal_uv, ONSETS, gaps))
    assert reduce(or_, raised) == 63 - flags.LATE
    assert 0 in raised
    assert len(set(logits)) > 50


def test_a_still_run_does_not_carry_over_between_ready_made_epochs(tmp_path):
    bundle = small_bundle(tmp_path, 2, 30, band_hz=None, sections=np.zeros((0, 3), np.int32))
    signal_uv, onsets = noise(120, 2), np.arange(0, 120, 30)
    signal_uv[10:50, 0] = signal_uv[91:118, 1] = 1
    result = logits_and_flags(CStream(bundle).replay(signal_uv, onsets))
    assert result == offline(bundle, signal_uv, onsets)
    assert result[1] == [0, 0, 0, flags.FLAT]


def test_evidence_is_pythons(stream):
    line = evidence_line(stream.bundle.calibration, stream.bundle.graph.scales[-1])
    flashes = stream.replay(noise(1500), ONSETS)
    assert [flash.evidence for flash in flashes] == [line(flash.logit) for flash in flashes]


@pytest.mark.parametrize("rows", [0, 30, 121, 122, 250])
def test_late_and_truncated_epochs_are_padded_as_in_python(stream, rows):
    signal_uv, bundle = troubled_signal(4)[0][:rows], stream.bundle
    buffer = EpochBuffer(bundle.front_end, 1000)
    buffer.append(signal_uv)
    stream.start()
    stream.push(signal_uv)
    onsets = [-(2**30), *range(-130, rows + 5), 2**30]
    cuts = [buffer.cut(onset, max(0, rows - stream.history)) for onset in onsets]
    flashes = [flash for onset in onsets if stream.mark(onset) for flash in stream.flush()]
    logits = ReferenceEngine(bundle.graph)(np.array([epoch for epoch, _ in cuts]))
    assert logits_and_flags(flashes) == (logits.tolist(), [bits for _, bits in cuts])


def test_flashes_come_in_onset_order_and_a_far_marker_blocks_none(stream):
    stream.start()
    for code, onset in enumerate([10**6, 20, 5, 20, 9]):
        stream.mark(onset, code)
    stream.push(noise(100))
    assert [flash.code for flash in stream.poll()] == [2, 4, 1, 3]


def test_a_full_queue_refuses_a_marker_and_loses_none(stream):
    stream.start()
    taken = [stream.mark(0, code) for code in range(stream.markers + 1)]
    assert taken == [1] * stream.markers + [0]
    assert [flash.code for flash in stream.flush()] == list(range(stream.markers))


@pytest.mark.parametrize("wrap", [2**31, 2**32])
@pytest.mark.parametrize("before", [1, 100, 700])
def test_the_counters_survive_wrapping(stream, wrap, before):
    signal_uv, gaps = troubled_signal(4)
    flashes = stream.replay(signal_uv, ONSETS, gaps, first=wrap - before)
    assert logits_and_flags(flashes) == offline(stream.bundle, signal_uv, ONSETS, gaps)
    assert [flash.onset for flash in flashes] == ((ONSETS + wrap - before) % 2**32).tolist()


def test_an_interrupt_at_any_instruction_of_poll_gives_the_right_score_or_late(stream):
    """The epoch has one sample of slack left. One push must do no harm, and 40 overrun it."""
    bundle, folder = stream.bundle, stream.bundle.path / "c"
    entries = ["start", "push_rows", "p300_stream_mark", "p300_stream_poll", "arena", "flash"]
    image = link("cortex-m0plus", [*folder.glob("*.c"), SHIM], entries, ["-I", str(folder)])
    machine = Machine("cortex-m0plus", image)
    state, arena, flash = (image.symbols[name] for name in ("stream", "arena", "flash"))
    onset = 100  # so that the epoch wraps round the ring
    rows = onset + stream.history - 1
    signal_uv = noise(rows + 40)
    counts = machine.allocate(signal_uv.size * 4)
    machine.write(counts, raw_counts(bundle.front_end, signal_uv).tobytes())
    machine.call("start", 0)
    machine.call("push_rows", counts, rows)
    machine.call("p300_stream_mark", state.address, rows - 10, 1)
    machine.call("p300_stream_mark", state.address, onset, 2)
    before = machine.read(*state)
    arguments = (state.address, arena.address, flash.address)
    blocks = machine.trace("p300_stream_poll", *arguments).blocks
    network = [block.function for block in blocks].index("p300_run")
    stack, done = machine.allocate(4096) + 4096, image.symbols["start"].address

    def interrupted(instructions, pushes):
        uc = machine.uc
        machine.write(state.address, before)
        for name, value in zip(
            ("R0", "R1", "R2", "SP", "LR"), (*arguments, stack, done | 1), strict=True
        ):
            uc.reg_write(getattr(arm_const, f"UC_ARM_REG_{name}"), value)
        uc.emu_start(image.symbols["p300_stream_poll"].address | 1, done, count=instructions)
        context = uc.context_save()
        machine.call("push_rows", counts + 16 * rows, pushes)
        machine.call("p300_stream_mark", state.address, rows, 3)
        uc.context_restore(context)
        uc.emu_start(uc.reg_read(arm_const.UC_ARM_REG_PC) | 1, done, count=10**7)
        result = CFlash.from_buffer_copy(machine.read(*flash))
        assert (result.onset, result.code) == (onset, 2)
        return "late" if result.flags & flags.LATE else (result.logit, result.flags)

    (logit,), _ = offline(bundle, signal_uv, np.array([onset]))
    moments = range(1, sum(block.instructions for block in blocks[:network]) + 20)
    assert {interrupted(moment, 1) for moment in moments} == {(logit, 0)}
    assert {interrupted(moment, 40) for moment in moments} == {(logit, 0), "late"}


def test_files_that_disagree_on_the_sizes_do_not_link(stream, system_tool, tmp_path):
    folder, gcc = stream.bundle.path / "c", system_tool("gcc")
    shim = [gcc, "-c", "-fPIC", "-DP300_MARKERS=8", "-I", folder, SHIM, "-o", tmp_path / "shim.o"]
    subprocess.run(shim, check=True)
    linking = [gcc, "-shared", "-fPIC", "-Wl,--no-undefined", "shim.o", *folder.glob("*.c")]
    result = subprocess.run(linking, cwd=tmp_path, capture_output=True, text=True)
    assert "p300_stream_init_slack_62_markers_8" in result.stderr
