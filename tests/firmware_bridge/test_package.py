import json
import os
import re
import subprocess
import tty
from pathlib import Path

import numpy as np
import pytest

from p300edge.firmware_bridge.connect import connect, upload_weights
from p300edge.firmware_bridge.emulated_board import EmulatedBoard
from p300edge.firmware_bridge.image import read_image
from p300edge.firmware_bridge.package import write_library
from p300edge.firmware_bridge.scoring import score_signal
from p300edge.runtime.errors import P300EdgeError
from tests.boards import link_to, offline, troubled_signal
from tests.c_programs import WARNINGS, run

HERE = Path(__file__).parent
SIGNAL_UV, ONSETS = troubled_signal(4)[0][:400], np.arange(0, 400, 31)


@pytest.fixture(scope="module")
def library(wearers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("with space") / "library"
    write_library(wearers[0], folder)
    return folder


@pytest.fixture(scope="module")
def build_sketch(library, tmp_path_factory, system_tool):
    """As the Arduino IDE does: all of src/ as C, and the sketch as C++ after Arduino.h."""
    folder = tmp_path_factory.mktemp("arduino")
    gcc = [system_tool("gcc"), "-std=gnu11", *WARNINGS, "-c", *library.glob("src/**/*.c")]
    subprocess.run(gcc, cwd=folder, check=True)

    def build(name, *flags):
        run(
            *(system_tool("g++"), "-std=gnu++11", *WARNINGS, *flags, "-I", library / "src"),
            *("-include", f"{HERE}/arduino/Arduino.h", *folder.glob("*.o")),
            *("-x", "c++", library / f"examples/{name}/{name}.ino", "-o", folder / name),
        )
        return folder / name

    return build


def assert_scores(link):
    logits, flags = score_signal(link, SIGNAL_UV, ONSETS)
    assert (logits.tolist(), flags.tolist()) == offline(link.bundle, SIGNAL_UV, ONSETS)


def test_the_speller_sketch_gives_a_decision_for_a_selection(build_sketch):
    assert re.fullmatch(rb"[A-Z1-9_?]", run(build_sketch("Speller")))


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


def test_the_cmake_targets_build_the_firmware_with_gcc(library, wearers, tmp_path, system_tool):
    board = library / "extras/mps2-an386"
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(headset C)\n"
        f'add_subdirectory("{library}" p300)\nadd_executable(headset "{board}/board.c")\n'
        "target_link_libraries(headset PRIVATE p300_bridge)\n"
        f'target_link_options(headset PRIVATE -nostdlib -T "{board}/link.ld")\n'
    )
    flags = "-mthumb -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16 -Os " + " ".join(WARNINGS)
    run(
        *(cmake := system_tool("cmake"), "-S", tmp_path, "-B", tmp_path / "build"),
        *("-DCMAKE_SYSTEM_NAME=Generic", "-DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY"),
        f"-DCMAKE_C_COMPILER={system_tool('arm-none-eabi-gcc')}",
        f"-DCMAKE_C_FLAGS=-ffreestanding {flags}",
    )
    run(cmake, "--build", tmp_path / "build")
    link = link_to(EmulatedBoard(read_image(tmp_path / "build/headset"), "cortex-m4"), wearers[0])
    link.self_test()
    assert_scores(link)


@pytest.mark.parametrize("level", ["-O0", "-Os", "-O3"])
def test_the_library_needs_no_other_and_has_no_variables(library, tmp_path, system_tool, level):
    gcc = [
        system_tool("arm-none-eabi-gcc"),
        "-std=c99",
        *WARNINGS,
        "-mthumb",
        "-mcpu=cortex-m0plus",
    ]
    flags = [level, "-ffreestanding", "-nostdlib", "-e", "p300_bridge_init"]
    run(*gcc, *flags, *library.glob("src/*.c"), "-o", tmp_path / "all.elf")
    assert read_image(tmp_path / "all.elf").ram_bytes == 0


def test_the_sources_compile_as_one_cpp_file(library, system_tool):
    sources = [path for path in library.glob("src/*.c") if path.name != "p300_weights.c"]
    unit = "".join(f'#include "{path}"\n' for path in sources).encode()
    run(
        system_tool("g++"), "-Wall", "-Wextra", "-Werror", "-fsyntax-only", "-xc++", "-", stdin=unit
    )


def test_the_manifests_have_the_required_fields_and_name_real_headers(library):
    lines = (library / "library.properties").read_text().splitlines()
    arduino = dict(line.split("=", 1) for line in lines)
    platformio = json.loads((library / "library.json").read_text())
    assert {"name", "version", "author", "maintainer", "sentence", "paragraph", "url"} < set(
        arduino
    )
    assert re.fullmatch(r"\d+\.\d+\.\d+", arduino["version"])
    assert (platformio["name"], platformio["version"]) == (arduino["name"], arduino["version"])
    for header in (arduino["includes"], *platformio["headers"]):
        assert (library / "src" / header).is_file()
