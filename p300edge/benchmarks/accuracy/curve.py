"""AUC against the calibration's length, from scratch and from a model of other people."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from p300edge.benchmarks.accuracy.cases import Case, first_flashes
from p300edge.benchmarks.accuracy.measure import Job, measure_network, without_labels
from p300edge.benchmarks.accuracy.published import CURVE_FLASHES
from p300edge.train.fit import fit
from p300edge.train.settings import TrainSettings


def curve_jobs(fold: Case, settings: TrainSettings) -> Iterator[Job]:
    """Every length is tested on the same flashes: those after the longest calibration."""
    pretrained = cache(lambda: fit(fold.training, settings).checkpoint)
    fine_tune = partial(measure_network, start=pretrained)
    linear = replace(settings, model="toeplitzlda")
    for person in (r for r in fold.test if len(r.flashes) > CURVE_FLASHES[-1]):
        name, test = Path(person.name).stem, [person.with_flashes(slice(CURVE_FLASHES[-1], None))]
        unlabelled = [without_labels(r) for r in first_flashes(person, CURVE_FLASHES[0])]
        yield Job("curve", Case(name, unlabelled, test), settings, fine_tune, "pre-trained 0")
        for count in CURVE_FLASHES:
            case = Case(name, first_flashes(person, count), test)
            yield Job("curve", case, settings, fine_tune, f"pre-trained {count}")
            yield Job("curve", case, settings, measure_network, f"scratch {count}")
            yield Job(
                "curve", case, linear, partial(measure_network, int8=False), f"scratch {count}"
            )
