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


def test_time_and_load_follow_the_clock_and_the_flash_rate(m4):
    assert m4["macs_deployed"] / 2 < m4["instructions"] < m4["cycles_estimated"]
    assert m4["times_the_limit"] == m4["instructions"] / (m4["macs_deployed"] / 2)
    assert m4["latency_ms"] == pytest.approx(m4["cycles_estimated"] / 80_000)
    sample, flash = (m4["stream"][part]["cycles_estimated"] for part in ("sample", "flash"))
    assert flash > m4["cycles_estimated"]
    assert m4["cpu_load"] == pytest.approx((250 * sample + 5 * flash) / 80e6)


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


@pytest.mark.parametrize("core", ["cortex-m3", "cortex-m7", "cortex-m33"])
def test_a_core_without_timings_has_no_cycles_and_meets_no_latency_budget(bundle, core):
    outcome = p300edge("bench", bundle, "--on", core, "--max-latency-ms", 1000, "--json")
    assert "--max-latency-ms cannot be checked" in outcome.error()
    report = json.loads(outcome.stdout)
    assert report["instructions"] > 0
    assert report["cycles_estimated"] is report["latency_ms"] is report["cpu_load"] is None
    assert "estimated only for" in report["notes"][0]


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
        ("--on cortex-m55", "choose from cpu, pi, cortex-m0plus"),
        ("--max-flash 1MB", "--max-flash needs a simulated core"),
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
