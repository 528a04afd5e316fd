import ast
import inspect
import json
import shlex
import shutil
from dataclasses import replace

import pytest

from p300edge.measure.targets import pi, pi_remote
from p300edge.measure.targets.pi import Remote, ssh_command
from p300edge.runtime.bench.host import describe_host
from p300edge.runtime.errors import P300EdgeError
from tests.command_line import p300edge
from tests.devices import bare_python, site_packages, ssh_server

QUICK = ("--batch", 4, "--seconds", 0.001)
# Run by the device's Python as it starts, to note what was copied.
PROBE = """
import json, os, pathlib
here = pathlib.Path.cwd()
if here.name.startswith("p300edge-"):
    files = [str(path.relative_to(here)) for path in here.rglob("*") if path.is_file()]
    seen = {"folder": str(here), "mode": here.stat().st_mode & 0o777, "files": files}
    pathlib.Path(os.environ["HOME"], "seen.json").write_text(json.dumps(seen))
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("device")


@pytest.fixture(scope="module")
def on_device(home, system_tool, bundle):
    (home / ".bashrc").write_text("echo 'a login script that prints {'\n")
    with ssh_server(home, system_tool("sshd"), system_tool("ssh-keygen")) as host:

        def bench(python, *flags, key="key"):
            ssh = ("--host", host, "-F", home / "config", "-i", home / key, "--python", python)
            outcome = p300edge("bench", bundle, "--on", "pi", *ssh, *QUICK, *flags)
            assert list((home / "tmp").iterdir()) == []
            return outcome

        yield bench


def python_that_runs(folder, code):
    python = bare_python(folder)
    (site_packages(folder) / "probe.py").write_text(code)
    (site_packages(folder) / "probe.pth").write_text("import probe\n")
    return python


def test_a_device_with_only_numpy_gets_the_model_and_none_of_the_eeg(on_device, home, bundle):
    python = python_that_runs(home / "it's $(a) b;c", PROBE)
    outcome = on_device(python, "--json")
    assert outcome.status == 0, outcome.stderr
    report = json.loads(outcome.stdout)
    assert report["on"] == "pi"
    checks = {engine["name"]: engine["difference_steps"] for engine in report["engines"]}
    assert checks == {"c": 0, "numpy": 0}
    assert report["host"]["raspberry_pi"] == describe_host().raspberry_pi

    seen = json.loads((home / "seen.json").read_text())
    assert seen["mode"] == 0o700
    assert seen["folder"].startswith(str(home / "tmp"))
    copied = {name.split("/")[1] for name in seen["files"] if name.startswith("bundle/")}
    models = {"model.onnx", "model.int8.onnx", "model.tflite", "weights.bin", "lib"}
    assert copied == models | {"manifest.json", "selftest.npz"}
    assert {"checkpoint.npz", "training.npz"} <= {path.name for path in bundle.iterdir()} - copied


def test_a_budget_holds_on_the_device_and_the_report_is_still_printed(on_device, tmp_path):
    outcome = on_device(bare_python(tmp_path), "--max-latency-ms", 0)
    assert "over --max-latency-ms 0" in outcome.error()
    assert "identical" in outcome.stdout


def test_a_device_without_numpy_is_told_how_to_get_it(on_device, tmp_path):
    assert "python3-numpy" in on_device(bare_python(tmp_path, with_numpy=False)).error()


def test_a_missing_python_is_named(on_device):
    assert "cannot run ~/no/python" in on_device("~/no/python").error()


def test_a_crash_on_the_device_is_reported_and_leaves_nothing_behind(on_device, tmp_path):
    crash = "import os\nif 'p300edge-' in os.getcwd(): os.kill(os.getpid(), 9)"
    assert "ended by signal 9" in on_device(python_that_runs(tmp_path, crash)).error()


def test_an_old_python_is_refused(on_device, tmp_path):
    old = "import sys\nsys.version_info, sys.version = (3, 9, 2), '3.9.2 (default)'"
    assert "its Python is 3.9.2" in on_device(python_that_runs(tmp_path, old)).error()


def test_a_wrong_key_gives_the_reason_from_ssh(on_device):
    assert "Permission denied" in on_device("python3", key="host").error()


def test_options_reach_ssh(on_device):
    assert "Host key verification" in on_device("python3", "-o", "HostKeyAlias=other").error()


def test_the_far_end_is_valid_in_an_old_python():
    assert ast.parse(inspect.getsource(pi_remote), feature_version=(3, 5)).body


@pytest.mark.parametrize("host", ["-v", "me@-v", "-l@127.0.0.1", "", "a b", "a;b", "a$b", "a\n"])
def test_a_host_that_is_not_a_name_is_refused(host):
    with pytest.raises(P300EdgeError, match="is not a host"):
        ssh_command(Remote(host), ["true"])


@pytest.mark.parametrize(
    ("host", "arguments"),
    [
        ("localhost", ["--", "localhost"]),
        ("ssh://me@127.0.0.1:2222", ["-p", "2222", "--", "me@127.0.0.1"]),
        ("me@[::1]:22", ["-p", "22", "--", "me@::1"]),
    ],
)
def test_a_host_is_split_as_ssh_needs_it(system_tool, host, arguments):
    *command, remote = ssh_command(Remote(host), ["a b", "$c"])
    assert command == [system_tool("ssh"), "-T", *arguments]
    assert shlex.split(remote) == ["a b", "$c"]


def test_a_missing_ssh_is_named(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(P300EdgeError, match="install an OpenSSH client"):
        ssh_command(Remote("localhost"), ["true"])


def test_without_a_host_it_runs_only_on_a_pi(bundle, monkeypatch):
    here = describe_host()
    monkeypatch.setattr(pi, "describe_host", lambda: replace(here, raspberry_pi=False))
    outcome = p300edge("bench", bundle, "--on", "pi", *QUICK)
    assert "--host USER@HOST" in outcome.error()
    assert outcome.stdout == ""
    monkeypatch.setattr(pi, "describe_host", lambda: replace(here, raspberry_pi=True))
    assert "identical" in p300edge("bench", bundle, "--on", "pi", *QUICK).stdout
