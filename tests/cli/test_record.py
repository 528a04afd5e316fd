"""`p300edge record`, in a real Chromium."""

import json
import select
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager

import numpy as np
import pylsl
import pytest
from matplotlib.image import imsave
from selenium.webdriver.common.keys import Keys

from p300edge.data.labels.layouts import USUAL_LAYOUT
from p300edge.data.read import read_recordings
from tests.boards import small_bundle
from tests.browsers import QUICK, chromium, eventually, flashes_in, running
from tests.command_line import p300edge
from tests.headsets.on_a_pc import CLOCK_WRAPS_S, serial_headset

SIMULATED = ("--board", "simulated")


@pytest.fixture(scope="module")
def browser(system_tool):
    with chromium(system_tool) as page:
        yield page


@pytest.fixture
def page(browser):
    browser.errors()  # reading the log empties it
    yield browser
    browser.driver.get("about:blank")


@contextmanager
def lsl_headset(name, rate_hz=200):
    """Sends noise, and each sample's number. Gives the Unix time of the first."""
    info = pylsl.StreamInfo(name, "EEG", 3, rate_hz, "float32", name)
    channels = info.desc().append_child("channels")
    for label in ("Cz", "Pz", "Counter"):
        channels.append_child("channel").append_child_value("label", label)
    outlet, done, rng = pylsl.StreamOutlet(info), threading.Event(), np.random.default_rng(0)
    readings = [(pylsl.local_clock(), time.time(), pylsl.local_clock()) for _ in range(5)]
    began, unix_s, _ = min(readings, key=lambda reading: reading[2] - reading[0])

    def send():
        count = 0
        while not done.wait(0.05):
            while began + count / rate_hz < pylsl.local_clock():
                outlet.push_sample([*rng.normal(0, 10, 2), count], began + count / rate_hz)
                count += 1

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield unix_s
    finally:
        done.set()
        sender.join()


def test_over_lsl_each_onset_is_within_a_frame_of_the_pages_log(page, tmp_path):
    name, header = str(uuid.uuid4()), tmp_path / "mine.vhdr"
    flags = ["--lsl", name, "--wait", 300, "--text", "hi", "--repetitions", 2, *QUICK]
    with lsl_headset(name) as began_s, running(tmp_path, "record", header, *flags) as command:
        page.start(command.url)
        assert not page["simulated"].is_displayed()
        assert "Jitter between flashes" in command.finish()
    page.shows("done")
    logged = page.flashes()
    raw, onsets, codes = flashes_in(header)
    assert codes == [flash["code"] for flash in logged]
    saved_s = began_s + 1e6 * raw.get_data("Counter")[0, onsets] / 200
    assert np.abs(saved_s - [flash["unix_s"] for flash in logged]).max() < 1 / 60

    (recording,) = read_recordings([header])
    flashes, targets = recording.flashes, recording.flashes[recording.flashes.label == 1]
    assert (recording.channels, recording.layout) == (("Cz", "Pz"), USUAL_LAYOUT)
    assert flashes.selection.tolist() == [flash["selection"] for flash in logged]
    assert [set(targets.code[targets.selection == i]) for i in (0, 1)] == [{2, 8}, {3, 8}]


def test_the_reference_headset_is_a_source_for_record_and_then_for_stream(
    page, tmp_path, system_tool
):
    bundle, header, name = small_bundle(tmp_path / "b"), tmp_path / "mine.vhdr", str(uuid.uuid4())
    with serial_headset(bundle, tmp_path / "library", system_tool("gcc")) as port:
        flags = ["--port", port, "--text", "h", "--repetitions", 1, *QUICK]
        with running(tmp_path, "record", header, *flags) as command:
            page.start(command.url)
            assert "times the flashes by the display's clock" in command.finish()
        logged = page.flashes()
        raw, onsets, codes = flashes_in(header)
        assert codes == [flash["code"] for flash in logged]
        late_s = 1e3 * raw.get_data("E1")[0, onsets] - [flash["unix_s"] for flash in logged]
        assert np.abs((late_s + 1) % CLOCK_WRAPS_S - 1).max() < 1 / 60

        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "int32", name))
        arguments = ["stream", bundle.path, "--port", port, "--markers", name]
        command = [sys.executable, "-m", "p300edge", *arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as stream:

            def has_answered_a_flash():
                outlet.push_sample([7])
                return select.select([stream.stdout], [], [], 0)[0]

            try:
                eventually(has_answered_a_flash, "a scored flash")
                assert json.loads(stream.stdout.readline())["code"] == 7
            finally:
                stream.kill()


def test_a_hidden_or_closed_tab_pauses_and_loses_nothing(page, tmp_path):
    out, driver = tmp_path / "out", page.driver
    with running(tmp_path, "record", out, *SIMULATED, "--repetitions", 100, *QUICK) as command:
        spare = driver.current_window_handle
        driver.switch_to.new_window("tab")
        first = driver.current_window_handle
        page.start(command.url)
        driver.execute_script(
            "window.hiddenAt = []; document.addEventListener('visibilitychange', () =>"
            "document.hidden && hiddenAt.push(performance.getEntriesByName('flash').length))"
        )
        eventually(lambda: page.n_flashes() >= 3, "a flash")
        driver.switch_to.window(spare)
        driver.switch_to.window(first)
        n_before = eventually(lambda: driver.execute_script("return hiddenAt"), "the hiding")[0]
        eventually(lambda: page.n_flashes() > n_before, "a flash after it")
        assert page.flashes()[n_before]["first"]  # of a new run, after a rest

        page.press(Keys.SPACE)
        eventually(lambda: page["hold-title"].text == "Paused" and page["resume"].text, "the pause")
        logged = page.flashes()
        driver.close()
        driver.switch_to.window(spare)
        command.said("the page has gone")

        driver.get(command.url)
        page.shows("check")  # a new tab is warned anew
        page.acknowledge()
        eventually(page["resume"].is_displayed, "the pause")
        assert page.n_flashes() == 0
        page["resume"].click()
        eventually(lambda: page.n_flashes() >= 15, "more flashes")
        page.press(Keys.ESCAPE)
        command.finish()
    logged += page.flashes()
    (recording,) = read_recordings([out])
    saved = recording.flashes.code.tolist()
    assert len(saved) > len(logged) - 15
    assert saved == [flash["code"] for flash in logged[: len(saved)]]
    assert set(recording.flashes.selection) == {0}


def test_a_killed_recorder_leaves_a_recording_and_a_dark_page(page, tmp_path):
    imsave(tmp_path / "face.png", np.eye(8))
    header = tmp_path / "out" / "recording.vhdr"
    flags = ["--commands", "--rest", 0.5, "--photodiode", "--picture", tmp_path / "face.png"]
    with running(tmp_path, "record", header.parent, *SIMULATED, *flags) as command:
        page.driver.get(command.url)
        page.shows("check")
        eventually(lambda: "All 8 look good" in page["electrodes-verdict"].text, "the electrodes")
        assert not page["start"].is_enabled()
        assert (page.n_flashes(), header.exists()) == (0, False)
        page.acknowledge()
        markers = header.with_suffix(".vmrk")
        eventually(lambda: markers.exists() and markers.read_text().count("Stimulus") > 20)
        assert page["patch"].is_displayed()
        assert not page.errors()
        command.process.kill()
        page.shows("offline")
    assert not page.driver.execute_script("return document.querySelector('.lit')")
    raw, onsets, codes = flashes_in(header)
    logged = page.flashes()
    assert codes == [flash["code"] for flash in logged[: len(codes)]]
    end_s = raw.info["meas_date"].timestamp() + raw.times[-1]
    assert all(flash["unix_s"] > end_s - 0.75 for flash in logged[len(codes) :])
    assert read_recordings([header.parent])[0].flashes.onset.tolist() == onsets.tolist()

    before = [path.read_bytes() for path in sorted(header.parent.iterdir())]
    assert "never overwritten" in p300edge("record", header.parent, *SIMULATED).error()
    assert [path.read_bytes() for path in sorted(header.parent.iterdir())] == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["out.csv"], "saved as BrainVision"),
        (["out", "--text", "a%"], "cannot spell 'a%'"),
        (["out", "--text", ""], "cannot spell ''"),
        (["out", "--on-ms", "0.1"], "--on-ms is 0.1"),
        (["out", "--rest", "nan"], "--rest is nan"),
        (["out", "--items", "a,b,a"], "'a' 2 times"),
        (["out", "--picture", __file__], "no PNG"),
        (["out", "--picture", "missing.png"], "missing.png"),
        (["out", "--lsl", "x"], "several sources"),
        (["out", "--board-option", "delay=30"], "seconds"),
        (["out", "--board-option", "port=1"], "text, delay"),
        (["out", "--board-option", "dead=T7"], "choose from Fz"),
    ],
)
def test_bad_flags_are_refused_and_write_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in p300edge("record", *arguments, *SIMULATED, "--no-browser").error()
    assert not list(tmp_path.iterdir())
