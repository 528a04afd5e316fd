import ctypes
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from p300edge import toolchain
from p300edge.export.c import write_c
from p300edge.measure.cost import measure_cost
from p300edge.runtime import Bundle, P300EdgeError


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """The compiler's runs, with a cache that starts empty."""
    monkeypatch.setenv("P300EDGE_CACHE", str(tmp_path / "cache"))
    commands, run = [], subprocess.run

    def counted(command, **options):
        commands.append(command)
        return run(command, **options)

    monkeypatch.setattr(toolchain.subprocess, "run", counted)
    return commands


def answer(folder, value, *flags, include='"outer.h"'):
    """Builds a function whose result comes from a header that another header includes."""
    (folder / "headers").mkdir(parents=True, exist_ok=True)
    (folder / "headers" / "inner.h").write_text(f"#define VALUE {value}\n")
    (folder / "outer.h").write_text("#include <inner.h>\n#ifndef MORE\n#define MORE 0\n#endif\n")
    source = folder / "answer.c"
    source.write_text(f"#include {include}\nint answer(void) {{ return VALUE + MORE; }}\n")
    library = toolchain.load_c([source], ["-I", str(folder / "headers"), *flags])
    return ctypes.c_int(library.answer()).value


def test_the_same_code_in_another_folder_is_not_compiled_again(tmp_path, builds):
    assert [answer(tmp_path / name, 1) for name in "ab"] == [1, 1]
    assert len(builds) == 1


def test_a_changed_header_or_flag_is_compiled(tmp_path, builds):
    assert [answer(tmp_path, 1), answer(tmp_path, 2), answer(tmp_path, 2, "-DMORE=5")] == [1, 2, 7]


def test_an_include_that_a_macro_names_is_never_taken_from_the_cache(tmp_path, builds):
    flag = '-DHEADER="outer.h"'
    assert [answer(tmp_path, value, flag, include="HEADER") for value in (1, 2)] == [1, 2]


def test_a_damaged_entry_is_replaced(tmp_path, builds):
    answer(tmp_path, 1)
    (entry,) = toolchain.cache_folder().iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert [answer(tmp_path, 1), answer(tmp_path, 1)] == [1, 1]
    assert len(builds) == 2


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, builds):
    (tmp_path / "cache").write_text("a file is in the way")
    assert answer(tmp_path, 1) == 1


def test_builds_at_the_same_time_leave_one_whole_entry(tmp_path, builds):
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(lambda name: answer(tmp_path / name, 4), "abc")) == {4}
    assert len(list(toolchain.cache_folder().iterdir())) == 1


def test_a_full_cache_drops_its_oldest_entry_and_no_other_file(tmp_path, builds, monkeypatch):
    answer(tmp_path, 1)
    (oldest,) = toolchain.cache_folder().iterdir()
    notes = oldest.with_name("notes.txt")
    notes.write_bytes(bytes(100_000))
    monkeypatch.setattr(toolchain, "_CACHE_BYTES", oldest.stat().st_size * 3 // 2)
    toolchain.os.utime(oldest, (0, 0))
    answer(tmp_path, 2)
    assert (oldest.exists(), notes.exists()) == (False, True)
    assert len(list(oldest.parent.iterdir())) == 2


def test_refused_code_is_reported_in_one_line(tmp_path, builds):
    with pytest.raises(P300EdgeError, match=r"could not build library.*undeclared identifier"):
        answer(tmp_path, "missing")


def test_another_wearer_of_the_same_shape_compiles_nothing(bundle, tmp_path, monkeypatch):
    opened = Bundle.open(bundle)
    measure_cost(opened)
    monkeypatch.setattr(toolchain, "_build", lambda *_: pytest.fail("it was compiled again"))
    measure_cost(opened)
    graph = opened.int8_graph()
    graph.nodes[0].op.weight[...] //= 2
    write_c(tmp_path, opened.front_end, graph, opened.calibration)
    assert (tmp_path / "weights.bin").read_bytes() != (bundle / "weights.bin").read_bytes()
