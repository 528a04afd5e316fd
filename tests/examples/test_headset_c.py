import io
from pathlib import Path

import numpy as np

from p300edge.data.simulator import simulate_speller
from tests.c_programs import WARNINGS, run

EXAMPLE = Path(__file__).parents[2] / "examples/headset.c"


def test_the_c_example_spells_a_simulated_session(bundle, tmp_path, system_tool):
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
    codes = np.zeros(len(session.signal_uv))
    codes[session.flashes.onset] = session.flashes.code
    np.savetxt(lines := io.BytesIO(), np.column_stack([codes, session.signal_uv]), "%.7g")
    assert run(tmp_path / "a", stdin=lines.getvalue()) == b"HI_5\n"
