import subprocess
import sys
from pathlib import Path


def test_the_python_example_scores_its_flashes_and_decides(bundle):
    example = Path(__file__).parents[1] / "examples/headset.py"
    lines = subprocess.check_output([sys.executable, example, bundle], text=True, timeout=120)
    *flashes, outcome = (line for line in lines.splitlines() if not line.startswith("showing"))
    assert outcome.startswith(f"after {len(flashes)} flashes: ")
    assert {int(line.split()[2].rstrip(":")) for line in flashes} == set(range(1, 13))
