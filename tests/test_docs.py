"""Runs the manual's examples: the `sh` and `python` blocks of each page, in order."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from p300edge.data.simulator import simulate_speller
from tests.command_line import p300edge
from tests.recordings import write_muse_csv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TRAINING_COMMANDS = ("export", "train", "evaluate")


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def name(page):
    return page.name


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    if ">" in arguments:
        arguments = arguments[: arguments.index(">")]
    if program == "python":
        subprocess.run([sys.executable, *arguments], check=True)
        return
    assert program == "p300edge"
    if arguments[0] in TRAINING_COMMANDS and "--max-steps" not in arguments:
        arguments += ["--max-steps", "20"]
    outcome = p300edge(*arguments)
    assert outcome.status == 0, f"{line}\n{outcome.stderr}"


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name)
def test_the_examples_run(page, bundle, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(bundle, "build/bcnn")
    shutil.copytree(ROOT / "examples", "examples")
    for seed, file in enumerate(["calibration.csv", "session.csv"], start=1):
        write_muse_csv(simulate_speller(seed, text="HELLO", repetitions=6), tmp_path / file)
    names = {"__name__": "example"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.strip() and not line.startswith("#"):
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
