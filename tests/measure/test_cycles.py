"""Assembly whose cycles are added up from the manuals' tables, run in the simulator."""

import pytest

from p300edge.firmware_bridge.image import link
from p300edge.firmware_bridge.machine import Machine
from p300edge.measure.cycles import estimate_cycles, why_no_cycles

# Each line gives the cycles of all of its runs.
M0PLUS = """
    push {r4, r5, lr}       @ 4
    movs r4, #3             @ 1
1:  ldr r1, [r0]            @ 6
    ldrb r2, [r0, #4]       @ 6
    muls r1, r2             @ 3
    str r1, [r0]            @ 6
    subs r4, #1             @ 3
    bne 1b                  @ 5
    ldm r0!, {r1, r2}       @ 3
    bl 2f                   @ 3
    pop {r4, r5, pc}        @ 6
2:  bx lr                   @ 2
"""
M4 = """
    push {r4, r5, lr}       @ 4
    str r0, [r0]            @ 1
    movs r4, #3             @ 1
    movs r5, #4             @ 1
1:  ldr r1, [r0]            @ 6
    ldr r2, [r0, #4]        @ 3
    ldrsh r3, [r0, r5]      @ 3
    smlad r3, r1, r2, r3    @ 3
    ldrd r2, r3, [r0]       @ 9
    ldr r1, [r0]            @ 6
    ldr r2, [r1]            @ 6
    str r2, [r0, r5]        @ 6
    subs r4, #1             @ 3
    bne 1b                  @ 7
    cbnz r4, 3f             @ 1
    cmp r4, #0              @ 1
    ite eq                  @ 1
    moveq r1, #1            @ 1
    movne r1, #2            @ 1
    sdiv r1, r5, r1         @ 7
    stm r0!, {r1, r2}       @ 3
    cbz r4, 3f              @ 3
    nop                     @ 0
3:  bl 2f                   @ 3
    pop {r4, r5, pc}        @ 6
2:  bx lr                   @ 3
"""


def run(folder, core, assembly):
    lines = [".syntax unified", ".global f", ".thumb_func", "f:", *assembly.splitlines()]
    (folder / "f.c").write_text("__asm__(" + "\n".join(f'"{line}\\n"' for line in lines) + ");\n")
    machine = Machine(core, link(core, [folder / "f.c"], ["f"]))
    return machine.trace("f", machine.allocate(16)).blocks


@pytest.mark.parametrize(("core", "assembly"), [("cortex-m0plus", M0PLUS), ("cortex-m4", M4)])
def test_cycles_follow_the_published_timings(tmp_path, core, assembly):
    expected = sum(int(line.rpartition("@")[2]) for line in assembly.strip().splitlines())
    assert estimate_cycles(run(tmp_path, core, assembly), core) == expected
    assert why_no_cycles(core) is None


def test_another_core_gets_a_reason_and_no_figure(tmp_path):
    assert estimate_cycles(run(tmp_path, "cortex-m7", M4), "cortex-m7") is None
    assert "only for cortex-m0plus and cortex-m4" in why_no_cycles("cortex-m7")
