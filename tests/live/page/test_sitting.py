"""The stages of the page, in made-up time, with a script in the browser's place."""

from collections import deque
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from p300edge.data.labels.layouts import USUAL_LAYOUT
from p300edge.data.read import read_recordings
from p300edge.live import wearer as wearer_module
from p300edge.live.page import sitting as sitting_module
from p300edge.live.page.calibrating import (
    CalibrationPlan,
    calibrate,
    plan_training,
    show_verdict,
    train,
)
from p300edge.live.page.messages import Command, Flashed, Presence
from p300edge.live.page.presentation import SPELLING_LAYOUT, Presentation
from p300edge.live.page.server import Departure, TimedFlash
from p300edge.live.page.sitting import Sitting, Stopped
from p300edge.live.page.spelling import Spelling, plan_spelling, spelling_layout
from p300edge.live.settings import SpellerSettings
from p300edge.live.wearer import SimulatedWearer, WearerSettings
from p300edge.pipeline import score_recordings
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.layouts import item_layout

HERE, AWAY = Presence(acknowledged=True, visible=True), Presence(acknowledged=True, visible=False)


class Stage:
    """A clock that moves only when the wearer sleeps, and a page that flashes by it.

    `script` has (seconds, event); `edit` may change each poll; it stops once `is_over`.
    """

    url = "its address"

    def __init__(self, monkeypatch, script=((0.5, HERE),), *, edit=None, relay=False, **wearer):
        self.seconds, self.view, self.shown, self.seen, self.notes = 0.0, {}, [], [], []
        self.script, self.is_over = deque(script), lambda: False
        self._run, self._left, self._due_s = None, deque(), 0.0
        clock = SimpleNamespace(perf_counter=self._now, monotonic=self._now, sleep=self._sleep)
        for module in (wearer_module, sitting_module):
            monkeypatch.setattr(module, "time", clock)
        monkeypatch.setattr(wearer_module, "_BACKGROUND_SAMPLES", 2**15)
        self.wearer = SimulatedWearer(WearerSettings(**{"seed": 0, "p300_uv": 12} | wearer))
        source = self.wearer.source
        if edit:
            source = replace(source, polls=(edit(self.seconds, poll) for poll in source.polls))
        if relay:
            source = self._relaying(source)
        shown = Presentation(layout=SPELLING_LAYOUT)
        self.sitting = Sitting(source, shown, self, self.wearer, self.notes.append, self._stops)
        self.sitting.rng = np.random.default_rng(0)

    def show(self, **changes):
        self.view |= changes
        self.seen.append(changes)

    def events(self):
        events = []
        while self.script and self.script[0][0] <= self.seconds:
            events.append(self.script.popleft()[1])
        if self.view["run"] != self._run:
            self._run, self._due_s = self.view["run"], self.seconds + 1
            self._left = deque(self._run["codes"] if self._run else ())
        if self._left and self._due_s <= self.seconds:
            flash = Flashed(self._run["selection"], self._left.popleft(), 0, 16.7, 0, False)
            self.shown.append(TimedFlash(flash, self._due_s, 0))
            events.append(self.shown[-1])
            self._due_s += 0.176
        return events

    def spell(self, bundle, seconds, until=None):
        """The line after each change."""
        settings = SpellerSettings(layout=SPELLING_LAYOUT, confidence=0.99, idle=0.5)
        plan = plan_spelling(self.sitting.source, self.wearer, settings, 0.0)
        self.is_over = lambda: self.seconds > seconds or self.lines()[-1:] == [until]
        with pytest.raises(Stopped):
            Spelling(self.sitting, plan.session(Bundle.open(bundle)), plan.wish).run()
        return self.lines()[1:]

    def lines(self):
        return [changes["text"]["line"] for changes in self.seen if "text" in changes]

    def _relaying(self, source):
        marks = []

        def polls():
            for poll in source.polls:
                placed = [replace(m, sample=round(m.time * 250), time=None) for m in marks]
                marks.clear()
                yield [*(replace(samples, times=None) for samples in poll), *placed]

        return replace(source, polls=polls(), relay=marks.append)

    def _now(self):
        return self.seconds

    def _sleep(self, seconds):
        self.seconds += seconds

    def _stops(self):
        return self.is_over()


def calibrated(stage, tmp_path):
    calibrate(stage.sitting, CalibrationPlan(tmp_path / "a.vhdr", ["A", "H"], 3))
    return read_recordings([tmp_path / "a.vhdr"])[0]


def silent(seconds, poll):
    return [] if 3 < seconds < 9 else poll


@pytest.mark.parametrize(
    ("script", "edit"),
    [
        ([(3, AWAY), (9, HERE)], None),
        ([(3, Departure()), (6, Presence(False, True)), (9, HERE)], None),
        ([(3, Command("pause")), (5, AWAY), (6, HERE), (9, Command("resume"))], None),
        ([], silent),
    ],
    ids=["hidden", "closed", "paused", "no signal"],
)
def test_a_selection_pauses_and_goes_on_where_it_was(monkeypatch, tmp_path, script, edit):
    stage = Stage(monkeypatch, [(0.5, HERE), *script], edit=edit)
    recording = calibrated(stage, tmp_path)
    assert not [timed for timed in stage.shown if (5.1 if edit else 3.1) < timed.time_s < 9.9]
    codes = np.reshape([timed.flash.code for timed in stage.shown], (6, 12))
    assert (np.sort(codes) == np.arange(1, 13)).all()
    assert (len(recording.flashes) < 72, len(recording.gaps)) == (bool(edit), bool(edit))


def test_a_pause_that_outlasts_a_stage_leaves_the_resume_button_in_reach(monkeypatch):
    stage = Stage(monkeypatch, [(0, HERE), (0, Command("pause"))])
    stage.sitting.wait(1)
    stage.is_over = lambda: stage.seconds > 5
    stage.sitting.begin("")
    assert stage.view["hold"] == "user"


def test_nothing_flashes_or_is_recorded_until_the_warning_is_acknowledged(monkeypatch, tmp_path):
    stage = Stage(monkeypatch, [(0, Presence(False, True)), (5, Command("stop"))], dead="Oz")
    with pytest.raises(Stopped):
        calibrated(stage, tmp_path)
    assert (stage.shown, list(tmp_path.iterdir())) == ([], [])
    assert [(e["name"], e["fault"]) for e in stage.view["electrodes"] if e["fault"]] == [
        ("Oz", "flat")
    ]


def test_a_source_that_times_the_flashes_itself_gives_the_same_recording(monkeypatch, tmp_path):
    ours, its = (calibrated(Stage(monkeypatch, relay=r), tmp_path / str(r)) for r in (False, True))
    for field, values in vars(ours.flashes[:36]).items():
        np.testing.assert_array_equal(getattr(its.flashes[:36], field), values)
    assert its.flashes.selection.tolist() == [0] * 36 + [1] * 36


def test_volts_are_named_before_the_first_flash(monkeypatch, tmp_path):
    def volts(seconds, poll):
        return [replace(samples, signal=samples.signal / 1e6) for samples in poll]

    stage = Stage(monkeypatch, [(5, Command("stop"))], edit=volts)
    with pytest.raises(Stopped):
        calibrated(stage, tmp_path)
    (notice,) = stage.view["notices"]
    assert "--unit" in notice


def test_samples_on_another_clock_are_refused(monkeypatch, tmp_path):
    def uptime(seconds, poll):
        return [replace(samples, times=samples.times + 3000) for samples in poll]

    with pytest.raises(P300EdgeError, match="3,000 s from this computer's clock"):
        calibrated(Stage(monkeypatch, edit=uptime), tmp_path)


def test_the_wearer_spells_and_then_rests_without_typing(monkeypatch, bundle):
    stage = Stage(monkeypatch, text="HI")
    assert stage.spell(bundle, 90) == ["H", "HI"]
    assert sum(timed.flash.selection == 0 for timed in stage.shown) < 60
    assert sum(timed.flash.selection == 2 for timed in stage.shown) == 180
    assert "Resting" in stage.view["status"]


def test_the_wearer_can_delete_and_speak(monkeypatch, bundle):
    stage, keys = Stage(monkeypatch), dict(SPELLING_LAYOUT)
    wanted = iter(["H", "X", "BACKSPACE", "I", "SPEAK", "A"])

    def direct(spelling):
        stage.wearer.attended = keys[next(wanted)]

    monkeypatch.setattr(Spelling, "_direct_wearer", direct)
    assert stage.spell(bundle, 90, until="A") == ["H", "HX", "H", "HI", "", "A"]
    assert (stage.view["speech"]["text"], stage.sitting.text) == ("HI", ["HI", "A"])


def test_a_button_drops_the_evidence_of_the_selection_under_way(monkeypatch, bundle):
    stage = Stage(monkeypatch, text="HI")
    stage.spell(bundle, 60, until="HI")
    just_before_s = stage.seconds - 0.3
    stage = Stage(monkeypatch, [(0.5, HERE), (just_before_s, Command("backspace"))], text="HI")
    assert stage.spell(bundle, 60, until="HI") == ["H", "", "H", "HI"]


def test_it_says_which_electrodes_died_and_why_nothing_is_chosen(monkeypatch, bundle):
    def dying(seconds, poll):
        alive = np.arange(8) >= (0 if seconds < 1 else 1 if seconds < 15 else 7)
        return [replace(samples, signal=samples.signal * alive) for samples in poll]

    stage = Stage(monkeypatch, edit=dying, text="H")
    assert stage.spell(bundle, 50) == ["H"]
    assert {"faults": [{"name": "Fz", "fault": "flat"}]} in stage.seen
    assert len(stage.view["faults"]) == 7
    assert "too few electrodes" in stage.view["status"]


@pytest.mark.parametrize("delay_s", [0, 0.12])
def test_a_screen_that_is_slower_than_in_the_calibration_is_warned_of(monkeypatch, bundle, delay_s):
    stage = Stage(monkeypatch, delay=delay_s)
    stage.spell(bundle, 70, until="HELLO")
    warnings = [text for text in stage.view["notices"] if "--trigger-delay 0.1" in text]
    assert len(warnings) == len(stage.sitting.summary) == bool(delay_s)


def test_a_saved_session_scores_as_it_did_live(monkeypatch, bundle, tmp_path):
    stage, live = Stage(monkeypatch), []
    act = Spelling._act
    monkeypatch.setattr(Spelling, "_act", lambda s, results: act(s, kept(results, live)))
    with stage.sitting.recording(tmp_path / "a.vhdr"):
        stage.spell(bundle, 60, until="HE")
    (scored,) = score_recordings(bundle, [tmp_path / "a.vhdr"])
    offline = dict(zip(scored.onset, scored.logit, strict=True))
    assert len(live) > 24
    assert [offline[flash.onset] for flash in live] == [flash.logit for flash in live]


def kept(results, flashes):
    results = list(results)
    flashes += [result for result in results if hasattr(result, "logit")]
    return results


@pytest.mark.parametrize(("interval", "seconds"), [([0.4, 0.6], 60), ([0.8, 0.95], 10)])
def test_only_a_verdict_of_chance_waits_for_someone(monkeypatch, bundle, interval, seconds):
    stage, opened = Stage(monkeypatch, [(60, Command("continue"))]), Bundle.open(bundle)
    figures = opened.figures | {"auc_interval": interval, "auc_int8": np.mean(interval)}
    show_verdict(stage.sitting, replace(opened, figures=figures))
    assert stage.seconds == pytest.approx(seconds, abs=0.2)


def test_a_stop_during_training_keeps_the_recording_and_leaves_no_bundle(monkeypatch, tmp_path):
    stage = Stage(monkeypatch)
    calibrate(stage.sitting, CalibrationPlan(tmp_path / "a.vhdr", list("AHO"), 5))
    stage.is_over = lambda: True
    with pytest.raises(Stopped):
        train(stage.sitting, tmp_path / "a.vhdr", plan_training(tmp_path / "bundle", "bcnn", None))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.eeg", "a.vhdr", "a.vmrk"]


def test_a_bundle_brings_its_layout_if_that_means_something():
    words = item_layout(["yes", "no"])
    layouts = [(), USUAL_LAYOUT, item_layout("123"), words]
    chosen = [spelling_layout(SimpleNamespace(layout=layout)) for layout in layouts]
    assert chosen == [SPELLING_LAYOUT] * 3 + [words]
