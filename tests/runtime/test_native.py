import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from p300edge.runtime import native
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.model import Model
from p300edge.runtime.native import best_library, native_engine
from tests.c_graphs import case
from tests.c_programs import cpu_has, write_bundle

GRAPH, EPOCHS, LOGITS = case("windows_that_overlap_by_half")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return write_bundle(tmp_path_factory.mktemp("native") / "my é, $bundle", GRAPH, "Own_1")


@pytest.fixture
def copy(written, tmp_path):
    return Bundle.open(shutil.copytree(written.path, tmp_path / "copy"))


@pytest.mark.parametrize(
    "rows", [slice(None), slice(0), slice(5, 6), slice(None, None, -2), slice(3, 4, 7)]
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_any_batch_in_any_memory_order_gives_the_reference_logits(written, rows, order):
    logits = Model(written, "c").run(np.asarray(EPOCHS, order=order)[rows])
    assert logits.dtype == np.int8
    np.testing.assert_array_equal(logits, LOGITS[rows])


def test_a_result_is_the_callers_to_change_and_the_input_is_left_alone(written):
    model, epoch = Model(written, "c"), EPOCHS[9:10].copy()
    model.run(epoch)[0] ^= 1
    assert model.run(epoch)[0] == LOGITS[9]
    np.testing.assert_array_equal(epoch, EPOCHS[9:10])


@pytest.mark.parametrize(
    ("epochs", "message"),
    [
        (EPOCHS[0], "give \\(n, 8, 206\\)"),
        (EPOCHS[:1, :, 1:], "give \\(n, 8, 206\\)"),
        (EPOCHS[:1].astype(np.uint8), "takes int8"),
        (EPOCHS[:1].tolist(), "takes int8"),
    ],
)
def test_other_shapes_and_types_never_reach_the_c(written, epochs, message):
    with pytest.raises(P300EdgeError, match=message):
        Model(written, "c").run(epochs)
    with pytest.raises(ValueError, match="takes int8"):
        native_engine(written)(np.asarray(epochs))


def test_threads_can_share_an_engine(written):
    engine, epochs = native_engine(written), np.tile(EPOCHS, (200, 1, 1))
    with ThreadPoolExecutor(4) as pool:
        for start, logits in enumerate(pool.map(lambda i: engine(epochs[i:]), range(64))):
            np.testing.assert_array_equal(logits, np.tile(LOGITS, 200)[start:])


def test_a_bundle_exported_again_to_the_same_path_runs_its_new_code(copy):
    old = native_engine(copy)
    graph, epochs, logits = case("taps_that_meet_only_padding")
    new = native_engine(write_bundle(copy.path, graph))
    np.testing.assert_array_equal(new(epochs), logits)
    np.testing.assert_array_equal(old(EPOCHS), LOGITS)


def test_it_loads_on_a_system_without_memory_files(written, monkeypatch):
    monkeypatch.delattr(native.os, "memfd_create", raising=False)
    native.load_library.cache_clear()
    np.testing.assert_array_equal(native_engine(written)(EPOCHS), LOGITS)


def test_a_damaged_library_is_not_loaded(copy):
    path = copy.path / best_library(copy)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(P300EdgeError, match="does not match its checksum"):
        native_engine(copy)


def test_this_processor_gets_the_fastest_library_that_it_can_run(written):
    if native.this_machine() != ("linux", "x86_64"):
        pytest.skip("the kernel's list of features is read only on x86-64 Linux")
    has_avx512 = all(cpu_has(f"avx512{part}") for part in ("vl", "bw", "vnni", "vbmi"))
    suffix = "-avx512" if has_avx512 else "-avx2" if cpu_has("avx2") else ""
    assert best_library(written) == f"lib/linux-x86_64{suffix}.so"


@pytest.mark.parametrize(
    ("machine", "bits", "neon", "expected"),
    [
        ("aarch64", 64, True, "aarch64"),
        ("aarch64", 32, True, "arm-neon"),  # a 32-bit Raspberry Pi OS on a 64-bit kernel
        ("armv7l", 32, True, "arm-neon"),
        ("armv6l", 32, False, "arm"),
    ],
)
def test_each_pi_gets_its_library(written, monkeypatch, machine, bits, neon, expected):
    monkeypatch.setattr(native.platform, "machine", lambda: machine)
    monkeypatch.setattr(native.sys, "platform", "linux")
    monkeypatch.setattr(native.sys, "maxsize", 2 ** (bits - 1) - 1)
    monkeypatch.setattr(native, "_has_neon", lambda: neon)
    assert written.file(best_library(written)).name == f"linux-{expected}.so"


def test_a_processor_without_a_library_is_told_what_to_do(written, monkeypatch):
    monkeypatch.setattr(native.platform, "machine", lambda: "riscv64")
    with pytest.raises(P300EdgeError, match=r"no library for .* riscv64; use the numpy engine"):
        native_engine(written)
