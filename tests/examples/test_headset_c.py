import io
from pathlib import Path

import numpy as np

from p300edge.data.simulator import simulate_speller
from tests.c_programs import WARNINGS, run

EXAMPLE = Path(__file__).parents[2] / "examples/headset.c"


def test_the_c_example_spells_despite_a_dead_electrode_and_not_while_idle(
    bundle, tmp_path, system_tool
):
    sources = [EXAMPLE, *bundle.glob("c/p300_*.c")]
    run(
        system_tool("gcc"),
        "-std=c99",
        *WARNINGS,
        "-I",
        bundle / "c",
        *sources,
        "-o",
        tmp_path / "a",
    )
    session = simulate_speller(7, text="HI_5", repetitions=15)
    session.signal_uv[5000:, 1] = 0  # an electrode dies
    idle = simulate_speller(8, text="AB", repetitions=15, p300_uv=0)
    assert typed(tmp_path / "a", session) == b"HI_5\n"
    assert typed(tmp_path / "a", idle) == b"??\n"


def typed(program, session):
    codes = np.zeros(len(session.signal_uv))
    codes[session.flashes.onset] = session.flashes.code
    np.savetxt(lines := io.BytesIO(), np.column_stack([codes, session.signal_uv]), "%.7g")
    return run(program, stdin=lines.getvalue())
