"""Runs the manual's examples: the `sh` and `python` blocks of each page, in order."""

import importlib
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.command_line import p300edge

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
TRAINING_COMMANDS = ("export", "train", "evaluate")


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def name(page):
    return page.name


def run_command(line, quick=True):
    program, *arguments = shlex.split(line, comments=True)
    if ">" in arguments:
        arguments = arguments[: arguments.index(">")]
    if program == "python":
        return subprocess.run([sys.executable, *arguments], check=True)
    assert program == "p300edge"
    if quick and arguments[0] in TRAINING_COMMANDS and "--max-steps" not in arguments:
        arguments += ["--max-steps", "20"]
    outcome = p300edge(*arguments)
    assert outcome.status == 0, f"{line}\n{outcome.stderr}"
    return outcome


def commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    return [line for line in lines if line.strip() and not line.startswith("#")]


def test_the_tutorial_runs_as_written_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [line for _, code in blocks(TUTORIAL) for line in commands(code)]
    printed = {line: run_command(line, quick=False).stdout for line in lines}
    (streamed,) = (text for line, text in printed.items() if " stream " in line)
    events = [json.loads(line) for line in streamed.splitlines()]
    assert [event["symbol"] for event in events if event["type"] == "decision"] == [*"WATER"]
    (inferred,) = (text for line, text in printed.items() if "--infer-labels" in line)
    assert "session.csv: WATER" in inferred
    assert "WATER" not in (tmp_path / "build/later/manifest.json").read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page != TUTORIAL], ids=name
)
def test_the_examples_run(page, bundle, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "p300edge simulate calibration.csv" not in page.read_text("utf-8"):
        shutil.copytree(bundle, "build/bcnn")
        shutil.copytree(ROOT / "examples", "examples")
        for seed, file in enumerate(["calibration.csv", "session.csv"], start=1):
            run_command(f"p300edge simulate {file} --text HELLO --seed {seed}")
    names = {"__name__": "example"}
    for language, code in blocks(page):
        if language == "python":
            if "braindecode" in code:
                importlib.import_module("tests.braindecode_models")
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in commands(code):
            run_command(line)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
