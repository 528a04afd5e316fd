import os
from pathlib import Path

from p300edge.firmware_bridge.package import write_library
from p300edge.firmware_bridge.protocol import Status
from tests.boards import SANITIZERS
from tests.c_programs import run
from tests.faults import safeguarded_bundle

ROUNDS = os.environ.get("P300EDGE_FUZZ_ROUNDS", "8000")


def test_the_parsers_and_the_loader_survive_fuzzing_under_sanitizers(tmp_path, system_tool):
    write_library(safeguarded_bundle(tmp_path / "bundle", decimation=1), tmp_path)
    sources = [*tmp_path.glob("src/*.c"), Path(__file__).with_name("fuzz.c")]
    fuzz = tmp_path / "fuzz"
    flags = [*SANITIZERS, "-fsanitize=bounds-strict", "-I", tmp_path / "src"]
    run(system_tool("gcc"), *flags, *sources, "-o", fuzz)
    report = run("env", "ASAN_OPTIONS=detect_leaks=0", fuzz, 1, ROUNDS).decode()
    print(report)
    counts = {name: int(count) for name, count in map(str.split, report.splitlines())}
    # It must have got past the checksums, and into every refusal that this board can give.
    assert min(counts["blobs_run"], counts["uploads"], counts["power_cuts"]) > 100
    assert min(counts["adc_samples"], counts["reports"], counts["lines"]) > 1000
    assert all(counts[f"adc_start_{status}"] for status in range(5))
    reached = {status for status in Status if f"status_{status.value}" in counts}
    assert set(Status) - reached <= {Status.BAD_ALIGNMENT, Status.NO_STORAGE, Status.STORAGE_FAILED}
