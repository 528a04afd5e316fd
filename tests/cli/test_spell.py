"""`p300edge spell`, with the simulated wearer in front of a real Chromium."""

import numpy as np
import pytest
from selenium.webdriver.common.keys import Keys

from p300edge.data.read import read_recordings
from p300edge.data.recording import UNKNOWN
from p300edge.live.page.presentation import SPELLING_LAYOUT
from p300edge.runtime.bundle import Bundle
from tests.browsers import QUICK, chromium, eventually, flashes_in, running
from tests.command_line import p300edge

# A headless browser has no voice. The first of these would send the text to a server.
VOICES = """
window.said = [];
window.SpeechSynthesisUtterance = function (text) { this.text = text; };
speechSynthesis.speak = ({ text, voice }) => said.push([text, voice.name]);
speechSynthesis.getVoices = () => [
  { name: "remote", lang: "en", default: true, localService: false },
  { name: "local", lang: "en", default: false, localService: true },
];
"""


def wearer(**options):
    pairs = [("--board-option", f"{key}={value}") for key, value in options.items()]
    return ["--board", "simulated", *(part for pair in pairs for part in pair)]


def test_from_no_bundle_to_a_spelled_word(system_tool, tmp_path):
    flags = [*wearer(text="HI", p300_uv=30, seed=1), *QUICK, "--text", "AIP?", "--repetitions", 5]
    flags += ["--max-steps", 100, "--out", tmp_path, "--save", tmp_path / "session"]
    with running(tmp_path, "spell", *flags) as command, chromium(system_tool) as page:
        page.start(command.url)
        assert page["simulated"].text == "Simulated wearer"
        command.said("good enough to use")
        eventually(lambda: "AUC" in page["verdict-lines"].get_property("textContent"), "a verdict")
        page.driver.execute_script("document.getElementById('continue').click()")
        eventually(lambda: page["line"].text == "HI", "the word")
        page.press(Keys.ESCAPE)
        output, logged = command.finish(), page.flashes()
        assert page["done-text"].text == "HI"
        assert "screen's own delay is not measured" in page["done-lines"].text
        assert not page.errors()
    assert "Spelled: HI\n" in output
    assert "Jitter" in output
    assert Bundle.open(tmp_path / "bundle").provenance["simulated"]

    raw, onsets, codes = flashes_in(tmp_path / "calibration" / "recording.vhdr")
    cued = logged[: len(codes)]
    assert len(codes) >= 4 * 5 * 12
    assert codes == [flash["code"] for flash in cued]
    saved_s = raw.info["meas_date"].timestamp() + onsets / raw.info["sfreq"]
    assert np.abs(saved_s - [flash["unix_s"] for flash in cued]).max() < 1 / 60

    (session,) = read_recordings([tmp_path / "session"])
    assert session.layout == SPELLING_LAYOUT
    assert (session.flashes.label == UNKNOWN).all()
    assert {0, 1} <= set(session.flashes.selection)


def test_symbols_and_names_stay_text_and_a_dead_electrode_is_shown(system_tool, bundle, tmp_path):
    symbol = "<img src=x>&amp;"
    flags = [*wearer(text=symbol, dead="C3", p300_uv=15), "--items", f"{symbol},a,b,c,d,SPEAK"]
    with running(tmp_path, "spell", bundle, *flags) as command, chromium(system_tool) as page:
        page.start(command.url)
        eventually(lambda: "C3 (flat)" in page["faults"].text, "the bad electrode")
        eventually(lambda: symbol in page["line"].text, "the symbol")
        assert symbol in page["board"].text
        page.driver.execute_script(VOICES)
        page.press("s")
        (text, voice), *_ = eventually(lambda: page.driver.execute_script("return said"), "speech")
        assert (symbol in text, voice) == (True, "local")
        assert not page.errors()
        command.process.terminate()
        assert symbol in command.finish()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--text", "HI"], "is for a calibration"),
        (["--commands", "--items", "AB"], "two layouts"),
        (["--confidence", "99"], "between 0 and 1"),
        (["--board-option", "text=%"], "cannot spell '%'"),
        (["--rate", "500"], "500 Hz"),
        (["--channels", "a,b,c,d,e,f,g,h"], "--channels"),
        (["--save", __file__], "BrainVision"),
    ],
)
def test_bad_flags_are_refused_before_the_page_opens(bundle, flags, message):
    assert message in p300edge("spell", bundle, *wearer(), "--no-browser", *flags).error()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "nope"], "nope"),
        (["--model", "cnnblstm"], "int8"),
        (["--idle", "2"], "idle"),
        (["--trigger-delay", "0.1"], "learns the delay"),
        (["--out", "kept"], "exists"),
        (["--out", "new", "--save", "new/calibration"], "another --save"),
    ],
)
def test_what_would_fail_after_a_calibration_fails_before_it(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept" / "bundle").mkdir(parents=True)
    assert message in p300edge("spell", *wearer(), "--no-browser", *flags).error()
