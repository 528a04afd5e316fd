"""Nothing that a release offered may disappear. Each file in released/ lists one release's.

Add a file for a new release, from `tests/surface.py`; never edit or regenerate an older one.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests import surface
from tests.command_line import p300edge

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))
MODULE_FLAGS = {
    "p300edge.runtime bench": "--batch --seconds --json",
    "p300edge.benchmarks.accuracy": "--fresh --only",
    "p300edge.benchmarks.speed": "measure docs",
    "p300edge.benchmarks.survey": "",
    "p300edge.benchmarks.spelling": "",
    "p300edge.benchmarks.streaming": "--hours",
}
# These defaults gave wrong results: recordings that share a name are scaled as one person's.
CORRECTED_DEFAULTS = {
    (f"p300edge.pipeline.{function}", "name"): "None"
    for function in ("from_array", "from_epochs", "from_mne")
}


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def test_every_command_keeps_its_flags_and_arguments(released):
    now = surface.command_line()
    for command, flags in released["commands"].items():
        assert {flag: now[command].get(flag) for flag in flags} == flags, command


def test_every_python_name_keeps_its_arguments(released):
    now = surface.python_api()
    assert [name for name in released["python"] if name not in now] == []
    for name, arguments in released["python"].items():
        for argument, (position, then) in arguments.items():
            default = CORRECTED_DEFAULTS.get((name, argument), then)
            assert argument in now[name], f"{name}({argument})"
            assert position in (None, now[name][argument][0]), f"{name}({argument}) moved"
            assert default in ("required", now[name][argument][1]), f"{name}({argument})'s default"
        added = {key: value for key, value in now[name].items() if key not in arguments}
        assert [key for key, (_, default) in added.items() if default == "required"] == [], name


def test_the_headers_keep_their_names(released, bundle, tmp_path):
    assert p300edge("firmware", bundle, "--out", tmp_path).status == 0
    assert set(released["c"]) - set(surface.c_names(tmp_path / "src")) == set()


@pytest.mark.parametrize("command", MODULE_FLAGS)
def test_the_documented_modules_still_run(command):
    arguments = [sys.executable, "-m", *command.split(), "--help"]
    usage = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    assert [flag for flag in MODULE_FLAGS[command].split() if flag not in usage] == []
