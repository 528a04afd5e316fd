"""The stages that make a detector: cued flashes, training, and the verdict."""

from __future__ import annotations

import math
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from p300edge.live.page.presentation import Presentation, default_cues, flash_order, symbols_of
from p300edge.live.page.sitting import Sitting, Stopped
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError

if TYPE_CHECKING:
    from p300edge.train.settings import TrainSettings

_REPETITIONS = 10
_RESPONSE_S = 0.8  # after a selection's last flash, before the next cue may distract from it
_VERDICT_S = 10.0


@dataclass(frozen=True)
class CalibrationPlan:
    """The `.vhdr` to record, the symbols to cue, and how often every code flashes for each."""

    header: Path
    cues: list[str]
    repetitions: int


@dataclass(frozen=True)
class TrainingPlan:
    """The new bundle's folder, and how to train it."""

    out: Path
    settings: TrainSettings


def plan_calibration(
    header: Path, shown: Presentation, text: str | None, repetitions: int | None
) -> CalibrationPlan:
    """With the usual cues and repetitions, where none are given."""
    if text is None:
        cues = default_cues(shown.layout, np.random.default_rng())
    else:
        cues = symbols_of(text, shown.layout)
    return CalibrationPlan(header, cues, repetitions or _REPETITIONS)


def plan_training(out: Path, model: str, max_steps: int | None) -> TrainingPlan:
    """Refuse now what would fail only after the calibration."""
    from p300edge.train.network import architecture_of
    from p300edge.train.settings import TrainSettings

    if os.path.lexists(out):
        raise P300EdgeError(f"{out} exists; spell with it, or give another --out")
    if not architecture_of(model).int8:
        raise P300EdgeError(f"{model} has no int8 form; choose another --model")
    return TrainingPlan(out, TrainSettings(model, max_steps=max_steps))


def calibrate(sitting: Sitting, plan: CalibrationPlan) -> None:
    """Once the user is ready: cue each symbol in turn, flash, and record."""
    shown = sitting.presentation
    flashing_s = plan.repetitions * len(shown.codes) * sum(shown.flash_ms) / 1000
    minutes = max(1, round(len(plan.cues) * (shown.rest_s + flashing_s + _RESPONSE_S) / 60))
    sitting.begin(
        "One symbol at a time gets a ring. Keep looking at it, and count its flashes in your "
        f"head. This takes about {minutes} minute{'s' * (minutes > 1)}."
    )
    with sitting.recording(plan.header):
        for index, symbol in enumerate(plan.cues):
            target = dict(shown.layout)[symbol]
            if sitting.wearer:
                sitting.wearer.attended = target
            sitting.next_selection(target)
            sitting.page.show(stage="calibrate", cues={"symbols": plan.cues, "index": index})
            sitting.flash(flash_order(shown.codes, plan.repetitions, sitting.rng))
            sitting.wait(shown.flash_ms[0] / 1000 + _RESPONSE_S)
        sitting.wait(_RESPONSE_S)  # for a long epoch, and for a headset that is behind


def train(sitting: Sitting, header: Path, plan: TrainingPlan) -> Bundle:
    """Export an int8 bundle from all of a recording, while the page stays served."""
    given_up = threading.Event()

    def progress(phase: str, done: int, total: int) -> None:
        if given_up.is_set():
            raise Stopped
        fraction = round(done / max(total, 1), 2)
        sitting.page.show(progress={"phase": phase[:1].upper() + phase[1:], "fraction": fraction})

    def export() -> Bundle:
        from p300edge.pipeline import export_bundle

        return export_bundle(
            plan.settings,
            [header],
            out=plan.out,
            fit_all=True,
            progress=progress,
            note=sitting.note,
        )

    sitting.page.show(stage="train", progress={"phase": "Reading the recording", "fraction": 0})
    sitting.note("training")
    with ThreadPoolExecutor(1) as pool:
        training = pool.submit(export)
        try:
            sitting.wait_until(training.done)
        finally:
            given_up.set()
    bundle = training.result()
    again = "The detector is kept. To use it again, with the same source, pace and picture"
    sitting.suggest(again, "spell", bundle.path)
    return bundle


def show_verdict(sitting: Sitting, bundle: Bundle) -> None:
    """Say what the report says. It goes on by itself, unless the calibration is at chance."""
    from p300edge.report.page import verdict

    figures, lines = bundle.figures, []
    auc, interval = figures["auc_int8"], figures["auc_interval"]
    answer, tone = verdict(figures)
    if interval:
        lines.append(
            f"On flashes that were held out, its AUC is {auc:.2f} (95% interval {interval[0]:.2f} "
            f"to {interval[1]:.2f}). Chance is 0.5, and 1 is perfect."
        )
    sitting.note(f"is this calibration good enough to use? {answer}. {' '.join(lines)}")
    lines += [f"Warning: {warning}." for warning in figures["warnings"]]
    waits = tone == "poor"
    shown = {"answer": answer, "tone": tone, "lines": lines, "waits": waits}
    sitting.commands.clear()
    sitting.page.show(stage="verdict", verdict=shown)
    sitting.wait_until(lambda: "continue" in sitting.commands, math.inf if waits else _VERDICT_S)
