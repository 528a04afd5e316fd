import json
import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from p300edge.export.c import write_sources
from p300edge.firmware_bridge.image import link
from p300edge.firmware_bridge.machine import Machine
from p300edge.runtime.codec import decode
from p300edge.runtime.ops import AvgPool
from p300edge.runtime.reference import ReferenceEngine
from tests.c_programs import CALIBRATION, front_end_for
from tests.random_graphs import GraphBuilder, random_inputs

OK, ALIGNMENT, MAGIC, VERSION, FINGERPRINT, LENGTH, CRC, RANGE = range(8)

# Random weights in every layout, as format version 1 wrote them. Never regenerate these.
FORMAT_1 = Path(__file__).with_name("format1")
BLOB = (FORMAT_1 / "weights.bin").read_bytes()
FRONT_END, GRAPH, ITS_CALIBRATION = decode(json.loads((FORMAT_1 / "model.json").read_text()))
EPOCHS = random_inputs(GRAPH.input_shape)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format1")
    write_sources(folder, FRONT_END, GRAPH, ITS_CALIBRATION)
    return folder


@pytest.fixture(scope="module")
def ask(folder, sanitized):
    return sanitized(folder, "-DP300EDGE_PORTABLE")


def statuses(ask, *blobs):
    return ask(blobs, [EPOCHS[3]] * len(blobs))[0].tolist()


def with_word(blob, index, value):
    words = np.frombuffer(blob, "<u4").copy()
    words[index] = value & 0xFFFFFFFF
    return words.tobytes()


def sealed(blob):
    return with_word(blob, 4, zlib.crc32(blob[20:]))


def test_the_same_model_still_gives_the_bytes_of_format_1(folder):
    assert (folder / "weights.bin").read_bytes() == BLOB


def test_todays_code_runs_a_blob_of_format_1(ask):
    status, logits = ask([BLOB] * len(EPOCHS), EPOCHS)
    assert not status.any()
    np.testing.assert_array_equal(logits, ReferenceEngine(GRAPH)(EPOCHS))


@pytest.fixture(scope="module")
def version_2(tmp_path_factory, sanitized):
    """Its blob, and its C to ask."""
    folder, channels = tmp_path_factory.mktemp("format2"), len(FRONT_END.channels)
    tail = {"stand_ins": np.eye(channels), "artefact_weights": np.arange(8), "delay_samples": -7}
    write_sources(folder, replace(FRONT_END, **tail), GRAPH, ITS_CALIBRATION)
    return (folder / "weights.bin").read_bytes(), sanitized(folder, "-DP300EDGE_PORTABLE")


def test_version_2_is_version_1_with_a_tail(version_2):
    blob, _ = version_2
    assert struct.unpack_from("<4sI4sI", blob) == (b"P3EW", 2, BLOB[8:12], len(blob))
    assert blob[20 : len(BLOB)] == BLOB[20:]
    assert struct.unpack_from("<i8h", blob, len(BLOB)) == (-7, *range(8))


def test_the_c_of_version_2_runs_both_versions_and_that_of_version_1_only_its_own(ask, version_2):
    blob, ask_2 = version_2
    in_a_slot = BLOB.ljust(len(blob), b"\xff")
    status, logits = ask_2([blob, BLOB, in_a_slot], EPOCHS[:3])
    assert not status.any()
    np.testing.assert_array_equal(logits, ReferenceEngine(GRAPH)(EPOCHS[:3]))
    assert statuses(ask, blob) == [VERSION]


def test_the_tail_is_checked_too(version_2):
    blob, ask_2 = version_2
    faults = {
        LENGTH: [blob[: len(BLOB)], with_word(blob, 1, 1), with_word(BLOB, 1, 2), BLOB + b"\0" * 4],
        VERSION: [with_word(blob, 1, 3), with_word(blob, 1, 0)],
        CRC: [blob[:-1] + b"\1"],
        RANGE: [sealed(with_word(blob, len(BLOB) // 4, -(2**31)))],
    }
    for status, blobs in faults.items():
        assert set(statuses(ask_2, *blobs)) == {status}


def test_the_header_is_as_documented():
    magic, version, _, size, crc = struct.unpack_from("<4sIIII", BLOB)
    assert (magic, version, size, crc) == (b"P3EW", 1, len(BLOB), zlib.crc32(BLOB[20:]))


def test_each_fault_of_the_header_has_its_own_status(ask):
    faults = [with_word(BLOB, index, 2) for index in range(5)]
    assert statuses(ask, *faults) == [MAGIC, VERSION, FINGERPRINT, LENGTH, CRC]


def test_a_blob_of_another_length_is_refused_without_reading_past_it(ask):
    blobs = [BLOB[:size] for size in (1, 19, 20, 21, len(BLOB) - 1)] + [BLOB + b"\0"]
    assert statuses(ask, *blobs) == [LENGTH] * 6


def test_a_flipped_bit_anywhere_is_refused(ask):
    blobs = [BLOB[:i] + bytes([BLOB[i] ^ 1 << i % 8]) + BLOB[i + 1 :] for i in range(len(BLOB))]
    assert OK not in statuses(ask, *blobs)


def test_no_blob_that_passes_causes_undefined_behaviour(ask):
    rng = np.random.default_rng(0)
    words = range(5, len(BLOB) // 4)
    extremes = (2**31 - 1, -(2**31), -1, 0, 2**30, -(2**30), 0x7FFF7FFF, 0x80008000, 31)
    singles = [(index, value) for index in words for value in extremes]
    results = statuses(ask, *(sealed(with_word(BLOB, *single)) for single in singles))
    assert set(results) == {OK, RANGE}
    allowed = [single for single, status in zip(singles, results, strict=True) if status == OK]
    blobs = []
    for _ in range(60):
        blob = BLOB
        for choice in rng.integers(len(allowed), size=len(words)):
            blob = with_word(blob, *allowed[choice])
        blobs.append(sealed(blob))
    assert statuses(ask, *blobs).count(OK) > 30


def test_null_and_misaligned_blobs_are_refused_on_a_core_that_would_fault(folder):
    machine = Machine(
        "cortex-m0plus", link("cortex-m0plus", [folder / "c/p300_check.c"], ["p300_check"])
    )
    address = machine.allocate(len(BLOB) + 4)
    results = []
    for offset in range(4):
        machine.write(address + offset, BLOB)
        results.append(machine.call("p300_check", address + offset, len(BLOB)))
    assert results == [OK, ALIGNMENT, ALIGNMENT, ALIGNMENT]
    assert machine.call("p300_check", 0, len(BLOB)) == ALIGNMENT


def test_the_log_odds_in_c_are_the_calibrations(folder):
    machine = Machine("cortex-m4", link("cortex-m4", [folder / "c/p300_model.c"], ["p300_llr_q16"]))
    address = machine.allocate(len(BLOB))
    machine.write(address, BLOB)
    logits = np.array([-128, -1, 0, 50, 127])
    llr = np.uint32([machine.call("p300_llr_q16", address, int(q)) for q in logits]).view(np.int32)
    log_odds = (llr + struct.unpack_from("<i", BLOB, 28)[0]) / 2**16
    expected = ITS_CALIBRATION.probability(logits * GRAPH.scales[-1])
    np.testing.assert_allclose(1 / (1 + np.exp(-log_odds)), expected, rtol=2e-3)


def fingerprint(folder, seed=0, pool=(2, 2), pad=(1, 1), **changes):
    build = GraphBuilder(np.random.default_rng(seed), 2, 9)
    graph = build.finish(build.node(AvgPool(*pool), build.conv(0, 3, 3, pad=pad)))
    front_end = replace(front_end_for(graph.input_shape, seed), **changes)
    write_sources(folder, front_end, graph, CALIBRATION)
    return (folder / "weights.bin").read_bytes()[8:12]


def test_the_fingerprint_is_the_same_for_another_wearer(tmp_path):
    assert fingerprint(tmp_path, seed=1) == fingerprint(tmp_path, rate_hz=250)


@pytest.mark.parametrize(
    "change",
    [
        *({"pool": (3, 2)}, {"pad": (2, 0)}, {"channels": ("E2", "E1")}, {"rate_hz": 256.0}),
        *({"decimation": 2}, {"common_average": True}, {"sections": np.zeros((0, 3), np.int32)}),
    ],
)
def test_the_fingerprint_covers_what_the_code_takes_for_granted(tmp_path, change):
    assert fingerprint(tmp_path, **change) != fingerprint(tmp_path)
