import json

import pytest

from p300edge.runtime.bundle import Bundle
from tests.command_line import p300edge

QUICK = ("--batch", 4, "--seconds", 0.001)


def bench_json(*arguments):
    outcome = p300edge("bench", *arguments, "--json")
    assert outcome.status == 0, outcome.stderr
    return json.loads(outcome.stdout)


@pytest.fixture(scope="module")
def m4(bundle):
    return bench_json(bundle, "--on", "cortex-m4", "--clock-mhz", 80, "--flash-rate", 5)


def test_the_cpu_report_has_macs_accuracy_and_pytorch(bundle):
    report, figures = bench_json(bundle, *QUICK), Bundle.open(bundle).figures
    assert report["on"] == "cpu"
    assert (report["macs"], report["macs_deployed"]) == (figures["macs"], figures["macs_deployed"])
    assert report["auc_loss"] == figures["auc_float"] - figures["auc_int8"]
    assert [report["engines"][i]["name"] for i in (0, -1)] == ["c", "PyTorch, float"]
    ways = {engine["name"]: engine["epoch"]["way"] for engine in report["engines"]}
    assert ("avx512" in ways["c"]) == ("avx2" in ways.get("c, AVX2", ""))


def test_time_and_load_follow_the_clock_and_the_flash_rate(m4):
    assert m4["macs_deployed"] / 2 < m4["instructions"] < m4["cycles_estimated"]
    assert m4["times_the_limit"] == m4["instructions"] / (m4["macs_deployed"] / 2)
    assert m4["latency_ms"] == pytest.approx(m4["cycles_estimated"] / 80_000)
    parts = ("sample", "empty_poll", "flash")
    sample, poll, flash = (m4["stream"][part]["cycles_estimated"] for part in parts)
    assert flash > m4["cycles_estimated"]
    assert m4["cpu_load"] == pytest.approx((250 * (sample + poll) + 5 * flash) / 80e6)


def test_a_budget_that_is_just_met_passes_and_the_text_has_the_figures(bundle, m4):
    budget = ("--max-flash", m4["flash_bytes"], "--max-ram", m4["ram_bytes"])
    outcome = p300edge("bench", bundle, "--on", "cortex-m4", *budget, "--max-latency-ms", 10)
    assert outcome.status == 0, outcome.stderr
    figures = [f"{m4[key]:,}" for key in ("instructions", "flash_bytes", "ram_bytes")]
    for text in (*figures, f"{m4['auc_int8']:.4f}", *(layer["name"] for layer in m4["layers"])):
        assert text in outcome.stdout


def test_a_budget_that_is_exceeded_fails_after_the_report(bundle, m4):
    budget = ("--max-flash", m4["flash_bytes"] - 1, "--max-ram", "0.1kB", "--max-latency-ms", 1e-4)
    outcome = p300edge("bench", bundle, "--on", "cortex-m4", *budget, "--json")
    assert all(f"over {flag}" in outcome.error() for flag in budget[::2])
    assert json.loads(outcome.stdout)["flash_bytes"] == m4["flash_bytes"]


@pytest.mark.parametrize("core", ["cortex-m3", "cortex-m7", "cortex-m33", "cortex-m55", "rv32imc"])
def test_a_core_without_timings_has_no_cycles_and_meets_no_latency_budget(
    bundle, system_tool, core
):
    if core == "cortex-m55":
        system_tool("qemu-system-arm")
    outcome = p300edge("bench", bundle, "--on", core, "--max-latency-ms", 1000, "--json")
    assert "--max-latency-ms cannot be checked" in outcome.error()
    report = json.loads(outcome.stdout)
    assert report["instructions"] > 0
    assert report["cycles_estimated"] is report["latency_ms"] is report["cpu_load"] is None
    assert "estimated only for" in report["notes"][0]


def test_the_whole_detector_comes_first_and_has_budgets_of_its_own(bundle, m4):
    stream, on = m4["stream"], ("--on", "cortex-m4", "--flash-rate", 5)
    figures = {
        "--max-detector-flash": stream["flash_bytes"],
        "--max-detector-ram": stream["ram_bytes"],
        "--max-detector-instructions": stream["per_second"]["instructions"],
    }
    met = p300edge("bench", bundle, *on, *(f"{flag}={n}" for flag, n in figures.items()))
    assert met.status == 0, met.stderr
    assert met.stdout.index(f"{stream['ram_bytes']:,} bytes") < met.stdout.index("The network")
    missed = p300edge("bench", bundle, *on, *(f"{flag}={n - 1}" for flag, n in figures.items()))
    assert all(f"over {flag} {n - 1:,}" in missed.error() for flag, n in figures.items())


def test_without_qemu_the_m55_says_what_to_install(bundle, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "apt install qemu-system-arm" in p300edge("bench", bundle, "--on", "cortex-m55").error()


def test_the_auc_of_a_bundle_that_was_fitted_again_is_called_another_fits(tmp_path, m4):
    export = ("--model", "bcnn", "--int8", "--ptq", "--fit-all", "--max-steps", 2)
    assert p300edge("export", *export, "--out", tmp_path / "all").status == 0
    assert "of another fit" in p300edge("bench", tmp_path / "all", "--on", "cortex-m4").stdout
    assert not m4["auc_of_another_fit"]


def test_a_core_that_cannot_keep_up_says_so(bundle):
    outcome = p300edge("bench", bundle, "--on", "cortex-m0plus", "--clock-mhz", 0.1)
    assert "cannot keep up" in outcome.stdout


def test_an_emulated_board_is_checked_but_not_timed(bundle):
    outcome = p300edge("bench", bundle, "--port", "unicorn", "--max-latency-ms", 1000)
    assert "identical logits on 16 epochs" in outcome.stdout
    assert "not measured: an emulator's clock" in outcome.stdout
    assert "--max-latency-ms cannot be checked" in outcome.error()


def test_a_float_bundle_is_timed_on_the_cpu_and_points_to_int8(tmp_path):
    folder = tmp_path / "float"
    assert p300edge("export", "--model", "bcnn", "--max-steps", 2, "--out", folder).status == 0
    report = bench_json(folder, *QUICK)
    assert [e["name"] for e in report["engines"]] == ["ONNX Runtime, float", "PyTorch, float"]
    assert "export --int8 --from" in p300edge("bench", folder, *QUICK).stdout
    assert "export --int8 --from" in p300edge("bench", folder, "--on", "cortex-m4").error()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--on cortex-m9", "choose from cpu, pi, cortex-m0plus"),
        ("--max-flash 1MB", "--max-flash needs a simulated core"),
        ("--max-detector-flash 1MB", "--max-detector-flash needs a simulated core"),
        ("--max-detector-instructions 9", "--max-detector-instructions needs a simulated core"),
        ("--on cortex-m4 --max-detector-instructions -1", "give 0 or more"),
        ("--on pi --max-ram 1MB", "--max-ram needs a simulated core"),
        ("--port unicorn --max-ram 1MB", "--max-ram needs a simulated core"),
        ("--clock-mhz 48", "--clock-mhz needs a simulated core"),
        ("--on cortex-m4 --clock-mhz 0", "--clock-mhz is 0"),
        ("--on cortex-m4 --flash-rate nan", "--flash-rate is nan"),
        ("--on cortex-m4 --batch 5", "--batch needs --on cpu"),
        ("--on cpu --host 127.0.0.1", "--host needs --on pi"),
        ("--on pi --python python3", "--python needs --host"),
        ("--on pi --port 22", "USER@HOST:PORT"),
        ("--on pi --host=-V", "is not a host"),
        ("--batch 0", "--batch is 0"),
    ],
)
def test_a_flag_that_is_wrong_or_would_have_no_effect_is_refused(bundle, flags, cause):
    outcome = p300edge("bench", bundle, *flags.split())
    assert cause in outcome.error()
    assert outcome.stdout == ""
