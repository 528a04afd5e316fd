import json
import os
import re
import subprocess
import tty
from pathlib import Path

import numpy as np
import pytest

from p300edge.data.labels.layouts import USUAL_LAYOUT
from p300edge.firmware_bridge.connect import connect, upload_weights
from p300edge.firmware_bridge.image import read_image
from p300edge.firmware_bridge.scoring import score_signal
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.speller import Speller
from tests.boards import offline, troubled_signal
from tests.c_programs import WARNINGS, run

HERE = Path(__file__).parent
SPELLER = "examples/Speller/Speller.ino"
SIGNAL_UV, ONSETS = troubled_signal(4)[0][:400], np.arange(0, 400, 31)


@pytest.fixture(scope="module")
def objects(library, tmp_path_factory, system_tool):
    """All of src/, compiled as C for this machine."""
    folder = tmp_path_factory.mktemp("objects")
    gcc = [system_tool("gcc"), "-std=gnu11", *WARNINGS, "-c", *library.glob("src/**/*.c")]
    subprocess.run(gcc, cwd=folder, check=True)
    return list(folder.glob("*.o"))


@pytest.fixture(scope="module")
def build_sketch(library, objects, tmp_path_factory, system_tool):
    """As the Arduino IDE does: all of src/ as C, and the sketch as C++ after Arduino.h."""
    folder = tmp_path_factory.mktemp("arduino")

    def build(name, *flags):
        run(
            *(system_tool("g++"), "-std=gnu++11", *WARNINGS, *flags, "-I", library / "src"),
            *("-include", f"{HERE}/arduino/Arduino.h", *objects),
            *("-x", "c++", library / f"examples/{name}/{name}.ino", "-o", folder / name),
        )
        return folder / name

    return build


def assert_scores(link):
    logits, flags = score_signal(link, SIGNAL_UV, ONSETS)
    assert (logits.tolist(), flags.tolist()) == offline(link.bundle, SIGNAL_UV, ONSETS)


def test_the_speller_sketch_gives_a_decision_for_a_selection(build_sketch):
    assert re.fullmatch(rb"[A-Z1-9_?]", run(build_sketch("Speller")))


def test_the_speller_sketch_ends_an_unsure_selection_on_its_pause(build_sketch):
    mkr_pins = sum(1 << pin for pin in (0, 1, 4, 5, 6, 7, 8, 9))
    flags = ("-DFLASHES=5", "-DARDUINO_ARCH_SAMD", f"-DWITH_INTERRUPT={mkr_pins}")
    assert run(build_sketch("Speller", *flags)) == b"?"


@pytest.mark.parametrize(
    ("flag", "trouble"), [("-DSAMPLE_US=2000", b"wrong rate"), ("-DNOISE=1000", b"wrong scale")]
)
def test_the_speller_sketch_says_why_it_gives_no_symbol(build_sketch, flag, trouble):
    output = run(build_sketch("Speller", flag))
    assert trouble in output and output.endswith(b"?")


def test_the_speller_sketch_names_a_pin_that_has_no_interrupt(build_sketch):
    sketch = build_sketch("Speller", "-DARDUINO_ARCH_SAMD", f"-DWITH_INTERRUPT={1 << 6}")
    assert run(sketch).startswith(b"pin 7 has no interrupt")


def test_the_speller_sketch_has_pythons_prior_for_an_idle_wearer(library):
    (score,) = re.findall(r"prior\[s\] = (-\d+)", (library / SPELLER).read_text())
    assert Speller(USUAL_LAYOUT, idle=0.5).prior_scores == [*[int(score)] * 36, 0]


@pytest.mark.parametrize("name", ["Speller", "Bridge"])
def test_a_sketch_links_where_only_tinyusb_defines_serial(build_sketch, name):
    assert build_sketch(name, "-DUSE_TINYUSB", "-I", HERE / "arduino").is_file()


@pytest.mark.parametrize(
    ("flags", "timing"), [([], (250e-6, None)), (["-DWITH_CMSIS"], (1e-4, 6400))]
)
def test_the_bridge_sketch_answers_on_a_serial_port(build_sketch, wearers, flags, timing):
    theirs, ours = os.openpty()
    tty.setraw(ours)
    sketch = subprocess.Popen([build_sketch("Bridge", *flags)], stdin=theirs, stdout=theirs)
    try:
        port = f"{os.ttyname(ours)}@921600"
        assert upload_weights(wearers[1], port)
        with connect(wearers[1], port) as link:
            assert_scores(link)
            assert (link.identity.board, link.emulated) == ("arduino", False)
            assert link.time_epoch(np.zeros((4, 30), np.int8))[1:] == timing
            with pytest.raises(P300EdgeError, match="no other program is using it"):
                upload_weights(wearers[1], port)
    finally:
        sketch.kill()
        sketch.wait()
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize("level", ["-O0", "-Os", "-O3"])
def test_the_library_needs_no_other_and_has_no_variables(library, tmp_path, system_tool, level):
    gcc = [
        system_tool("arm-none-eabi-gcc"),
        "-std=c99",
        *WARNINGS,
        "-mthumb",
        "-mcpu=cortex-m0plus",
    ]
    flags = [level, "-ffreestanding", "-nostdlib", "-e", "p300_bridge_receive"]
    run(*gcc, *flags, *library.glob("src/*.c"), "-o", tmp_path / "all.elf")
    assert read_image(tmp_path / "all.elf").ram_bytes == 0


@pytest.mark.parametrize("size", ["P300_MARKERS 8", "P300_SLACK_SAMPLES 3"])
@pytest.mark.parametrize("struct", ["p300_stream", "p300_bridge", "p300_headset"])
def test_a_file_that_disagrees_on_a_size_does_not_link(objects, library, system_tool, size, struct):
    def link(first_line):
        program = f'{first_line}\n#include "{struct}.h"\n'
        program += f"int main(void) {{ static {struct} it; {struct}_init(&it, 0); }}"
        command = [
            system_tool("gcc"),
            "-I",
            library / "src",
            *objects,
            "-o",
            os.devnull,
            "-xc",
            "-",
        ]
        return subprocess.run(command, input=program, capture_output=True, text=True)

    assert link("").returncode == 0
    assert f"undefined reference to `{struct}_init" in link(f"#define {size}").stderr


def test_the_manual_gives_the_size_of_a_stream(bundle, system_tool):
    manual = (HERE.parents[1] / "docs/firmware.md").read_text("utf-8")
    (size,) = re.findall(r"`sizeof\(p300_stream\)` is ([\d,]+) bytes", manual)
    check = f'_Static_assert(sizeof(p300_stream) == {size.replace(",", "")}, "docs/firmware.md");'
    header = ("-include", bundle / "c/p300_stream.h")
    run(system_tool("gcc"), *header, "-fsyntax-only", "-xc", "-", stdin=check.encode())


def test_the_sources_compile_as_one_cpp_file(library, system_tool):
    sources = [path for path in library.glob("src/*.c") if path.name != "p300_weights.c"]
    unit = "".join(f'#include "{path}"\n' for path in sources).encode()
    run(
        system_tool("g++"), "-Wall", "-Wextra", "-Werror", "-fsyntax-only", "-xc++", "-", stdin=unit
    )


def test_the_manifests_have_the_required_fields_and_name_real_headers(library):
    lines = (library / "library.properties").read_text().splitlines()
    arduino = dict(line.split("=", 1) for line in lines if not line.startswith("#"))
    platformio = json.loads((library / "library.json").read_text())
    required = ("name", "version", "author", "maintainer", "sentence", "paragraph", "url")
    assert all(arduino[field] for field in required)
    assert re.fullmatch(r"\d+\.\d+\.\d+", arduino["version"])
    assert (platformio["name"], platformio["version"]) == (arduino["name"], arduino["version"])
    for header in (arduino["includes"], *platformio["headers"]):
        assert (library / "src" / header).is_file()
