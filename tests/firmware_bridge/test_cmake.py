"""The library in CMake projects. Zephyr's and ESP-IDF's commands are stand-ins."""

import json
import re

import numpy as np
import pytest

from p300edge.firmware_bridge.emulated_board import EmulatedBoard
from p300edge.firmware_bridge.image import read_image
from p300edge.firmware_bridge.package import write_library
from p300edge.firmware_bridge.scoring import score_signal
from tests.boards import link_to, offline, small_bundle, troubled_signal
from tests.c_programs import WARNINGS, run

CPU = "-mthumb -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffreestanding"
ZEPHYR = """
macro(zephyr_library_named name)
    set(CURRENT ${name})
    add_library(${name} STATIC)
endmacro()
function(zephyr_library_sources)
    target_sources(${CURRENT} PRIVATE ${ARGN})
endfunction()
function(zephyr_library_compile_definitions)
    target_compile_definitions(${CURRENT} PRIVATE ${ARGN})
endfunction()
function(zephyr_include_directories)
    include_directories(${ARGN})
endfunction()
set(CONFIG_ERP_DETECTOR y)
add_subdirectory(library/zephyr)
"""
ESP_IDF = """
macro(idf_component_register)
    cmake_parse_arguments(_ "" "" "SRCS;INCLUDE_DIRS" ${ARGN})
    set(COMPONENT_LIB component)
    add_library(component STATIC ${__SRCS})
    target_include_directories(component PUBLIC ${__INCLUDE_DIRS})
endmacro()
set(ESP_PLATFORM 1)
set(COMPONENT_DIR ${CMAKE_CURRENT_LIST_DIR}/library)
add_subdirectory(library)
"""


@pytest.fixture
def configure(tmp_path, system_tool):
    """Configures a project for a bare Arm core. Returns each source's command, by its name."""

    def run_cmake(text, *options):
        header = "cmake_minimum_required(VERSION 3.13)\nproject(headset C)\n"
        (tmp_path / "CMakeLists.txt").write_text(header + text)
        run(
            *(system_tool("cmake"), "-S", tmp_path, "-B", tmp_path / "build", *options),
            *("-DCMAKE_SYSTEM_NAME=Generic", "-DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY"),
            f"-DCMAKE_C_COMPILER={system_tool('arm-none-eabi-gcc')}",
            "-DCMAKE_EXPORT_COMPILE_COMMANDS=1",
        )
        entries = json.loads((tmp_path / "build/compile_commands.json").read_text())
        return {entry["file"].rpartition("/")[2]: entry["command"] for entry in entries}

    return run_cmake


def level(command):
    return re.findall(r" (-O\w*)", command)[-1]


def firmware_project(library):
    board = library / "extras/mps2-an386"
    return (
        f'add_subdirectory("{library}" p300)\nadd_executable(headset "{board}/board.c")\n'
        "target_link_libraries(headset PRIVATE p300_bridge)\n"
        f'target_link_options(headset PRIVATE -nostdlib -T "{board}/link.ld")\n'
    )


def assert_scores(tmp_path, bundle):
    run("cmake", "--build", tmp_path / "build", "--target", "headset")
    link = link_to(EmulatedBoard(read_image(tmp_path / "build/headset"), "cortex-m4"), bundle)
    link.self_test()
    signal_uv, onsets = troubled_signal(4)[0][:400], np.arange(0, 400, 31)
    logits, flags = score_signal(link, signal_uv, onsets)
    assert (logits.tolist(), flags.tolist()) == offline(bundle, signal_uv, onsets)


def test_a_build_for_size_gives_the_firmware(configure, library, wearers, tmp_path):
    commands = configure(
        firmware_project(library), f"-DCMAKE_C_FLAGS={CPU} -Os {' '.join(WARNINGS)}"
    )
    assert level(commands["p300_model.c"]) == "-Os"
    assert_scores(tmp_path, wearers[0])


def test_the_targets_take_the_cpu_flags_of_an_interface_and_are_optimised(
    configure, library, wearers, tmp_path
):
    commands = configure(
        f"{firmware_project(library)}add_library(cpu INTERFACE)\n"
        f"target_compile_options(cpu INTERFACE {CPU} -Og -Wconversion)\n"
        f"target_link_options(cpu INTERFACE {CPU})\ntarget_link_libraries(headset PRIVATE cpu)\n"
    )
    assert level(commands.pop("board.c")) == "-Og"
    for command in commands.values():
        assert (CPU in command, level(command), "-Wconversion" in command) == (True, "-O2", False)
    assert_scores(tmp_path, wearers[0])


@pytest.mark.parametrize(
    ("sdk", "kconfig", "section"),
    [(ZEPHYR, "zephyr/Kconfig", ".ramfunc"), (ESP_IDF, "Kconfig", ".iram1")],
    ids=["zephyr", "esp-idf"],
)
def test_an_sdk_gets_every_source_and_the_interrupt_path_in_ram(
    configure, tmp_path, system_tool, sdk, kconfig, section
):
    library = tmp_path / "library"
    write_library(small_bundle(tmp_path / "bundle", prefix="erp"), library)
    assert "config ERP_INTERRUPTS_IN_RAM" in (library / kconfig).read_text()
    text = f"set(CONFIG_ERP_INTERRUPTS_IN_RAM y)\nadd_compile_options({CPU} -Og)\n{sdk}"
    commands = configure(text)
    assert set(commands) == {path.name for path in library.glob("src/*.c")}
    assert set(map(level, commands.values())) == {"-O2"}

    run("cmake", "--build", tmp_path / "build")
    objects = list((tmp_path / "build").rglob("erp_*.c.obj"))
    listing = run(system_tool("arm-none-eabi-objdump"), "-tr", *objects).decode()
    in_ram = set(re.findall(rf" F \{section}\s+\w+ (\S+)", listing))
    assert {"erp_stream_push", "erp_stream_mark", "erp_filter", "erp_markers_edge"} <= in_ram
    # Nothing in RAM may call, or read a constant from, flash.
    tables = re.findall(rf"RELOCATION RECORDS FOR \[\{section}\]:\n.*\n((?:.+\n)+)", listing)
    assert {line.split()[2] for table in tables for line in table.splitlines()} <= in_ram
