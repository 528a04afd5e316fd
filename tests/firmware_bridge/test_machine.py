from pathlib import Path

import pytest

from p300edge.firmware_bridge.image import link
from p300edge.firmware_bridge.machine import Machine
from p300edge.runtime.errors import P300EdgeError

FUNCTIONS = ("count_down", "deep", "store", "sixth", "dual_multiply")


@pytest.fixture(scope="module")
def image():
    return link("cortex-m4", [Path(__file__).with_name("known_costs.c")], FUNCTIONS)


def test_it_counts_every_instruction_even_those_an_it_block_skips(image):
    machine = Machine("cortex-m4", image)
    machine.call("count_down", 3)  # what was translated before a trace must be counted too
    traces = [machine.trace("count_down", turns) for turns in (1, 10, 10)]
    assert [trace.instructions for trace in traces] == [2 + 5 * turns + 1 for turns in (1, 10, 10)]
    assert {block.function for block in traces[0].blocks} == {"count_down"}


def test_the_stack_includes_what_a_frame_leaves_unwritten(image):
    assert Machine("cortex-m4", image).trace("deep").stack_bytes == 8 + 400


def test_arguments_beyond_four_go_on_the_stack(image):
    assert Machine("cortex-m4", image).call("sixth", 1, 2, 3, 4, 5, -6) == 2**32 - 6


def test_flash_and_ram_are_those_of_the_functions_kept(image):
    assert image.ram_bytes == 0
    assert "unused" not in image.symbols
    assert 0 <= image.flash_bytes - sum(image.symbols[name].size for name in FUNCTIONS) < 16


def test_a_write_past_an_allocation_faults(image):
    machine = Machine("cortex-m4", image)
    address = machine.allocate(12)
    machine.call("store", address + 8)
    with pytest.raises(P300EdgeError, match="faulted in store"):
        machine.call("store", address + 12)


def test_the_m0plus_faults_on_an_instruction_that_it_lacks(image):
    assert Machine("cortex-m4", image).call("dual_multiply", 0x0002_0003) == 2 * 2 + 3 * 3
    with pytest.raises(P300EdgeError, match="cortex-m0plus faulted"):
        Machine("cortex-m0plus", image).call("dual_multiply", 0x0002_0003)


def test_qemu_counts_as_unicorn_does_and_names_a_fault(image, system_tool):
    system_tool("qemu-system-arm")
    machine = Machine("cortex-m55", image)
    assert [machine.trace("count_down", turns).instructions for turns in (1, 10)] == [8, 53]
    assert machine.trace("deep").stack_bytes == 8 + 400
    assert machine.call("sixth", 1, 2, 3, 4, 5, -6) == 2**32 - 6
    with pytest.raises(P300EdgeError, match="cortex-m55 faulted in store"):
        machine.call("store", 0xF000_0000)


def test_a_qemu_that_fails_is_reported_in_its_own_words(image, tmp_path, monkeypatch):
    stand_in = tmp_path / "qemu-system-arm"
    stand_in.write_text("#!/bin/sh\necho 'QEMU emulator version 9.0.0'\necho 'no board' >&2\n")
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(P300EdgeError, match=r"qemu-system-arm failed \(no board\)"):
        Machine("cortex-m55", image)


def test_risc_v_instructions_are_counted_whatever_their_length(tmp_path):
    loop = "1: c.addi a0, -1; addi a1, a1, 1000; c.bnez a0, 1b; mv a0, a1; ret"
    source = f'__attribute__((naked)) void count(void) {{ __asm__("{loop}"); }}\n'
    (tmp_path / "count.c").write_text(source)
    trace = Machine("rv32imc", link("rv32imc", [tmp_path / "count.c"], ["count"])).trace(
        "count", 7, 0
    )
    assert (trace.result, trace.instructions) == (7000, 3 * 7 + 2)


def test_an_unknown_core_lists_the_known_ones(image):
    with pytest.raises(P300EdgeError, match="choose from cortex-m0plus, cortex-m3"):
        Machine("cortex-m9", image)


def test_code_that_needs_the_compilers_library_does_not_link(tmp_path):
    (tmp_path / "divide.c").write_text("int divide(int a, int b) { return a / b; }\n")
    with pytest.raises(P300EdgeError, match="__aeabi_idiv"):
        link("cortex-m0plus", [tmp_path / "divide.c"], ["divide"])
