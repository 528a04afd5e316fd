"""What the docs publish, in the order in which it is measured. It imports no heavy library."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from p300edge.train.settings import TrainSettings

N_SEEDS = 3
BENCHMARKS = {
    "within": "Within subject",
    "short": "Short calibration",
    "muse": "Muse, across sessions",
    "akimpech": "Akimpech, across subjects",
    "guess-the-number": "Guess the number, across subjects",
}
NETWORKS = {"sepconv1d": "SepConv1D", "bcnn": "BCNN", "eegtcnet": "EEG-TCNet"}
LINEAR = "toeplitzlda"
CLASSICAL = {"lda": "Shrinkage LDA", "xdawnlr": "xDAWN tangent space", LINEAR: "Block-Toeplitz LDA"}
STUDIED = "sepconv1d"  # in the ablation, on the curve and without labels
INFERRED = f"{STUDIED} --infer-labels"
ABLATIONS: dict[str, dict[str, Any]] = {
    "--teacher toeplitzlda": {"teacher": LINEAR},
    "--teacher none": {"teacher": "none"},
    "--recipe paper": {"recipe": "paper"},
}
ABLATED = ("within", "short", "muse")
CURVE_SYMBOLS = (0, 1, 2, 4, 8)
# The cheaper first. `ucnn1` and `ucnn3` differ from their twins only in the paper recipe.
SURVEY = (
    ("within", "swlda blda wmlda wmsvm xdawnen xdawnsvm fcnn oclnn gtncnn eegnet bn3"),
    ("guess-the-number", "wmlda wmsvm gtncnn"),
    ("akimpech", "oclnn eegnet"),
    ("within", "cnn3 cnn1 cnnblstm shallowconvnet"),
    ("within", "deepconvnet eeginception"),
    ("within", "cnnr"),
)
PARTS = (*BENCHMARKS, "unlabelled", "ablation", "curve", "survey")


class Batch(NamedTuple):
    """One sweep: these models on a benchmark of `CASES`, with each seed. `--only` names `part`."""

    part: str
    benchmark: str
    models: tuple[str, ...]
    seeds: range = range(1)


def batches(n_seeds: int = N_SEEDS) -> Iterator[Batch]:
    """The first seed of the main table comes first, so that a run cut short still fills it."""
    yield from (Batch(name, name, (*NETWORKS, *CLASSICAL)) for name in BENCHMARKS)
    yield from (Batch("unlabelled", name, (STUDIED, INFERRED)) for name in ("bnci", "panel"))
    yield Batch("unlabelled", "curve", (STUDIED, INFERRED))
    # The classical detectors draw nothing at random.
    yield from (Batch(name, name, (*NETWORKS,), range(1, n_seeds)) for name in BENCHMARKS)
    yield Batch("curve", "curve", (STUDIED,))
    yield Batch("curve", "scratch", (STUDIED, LINEAR))
    ablations = tuple(f"{STUDIED} {flags}" for flags in ABLATIONS)
    yield from (Batch("ablation", name, ablations) for name in ABLATED)
    yield from (Batch("survey", name, tuple(models.split())) for name, models in SURVEY)


def settings_of(model: str, seed: int) -> TrainSettings:
    """Of a model's name, which the flags of `p300edge evaluate` may follow."""
    name, _, flags = model.partition(" ")
    changes = {"": {}, "--infer-labels": {"infer_labels": True}, **ABLATIONS}
    return TrainSettings(name, seed=seed, **changes[flags])
