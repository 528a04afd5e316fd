"""Fills the report's template."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

import jinja2
import numpy as np

from p300edge.measure.cost import InferenceCost
from p300edge.measure.held_out import HeldOut
from p300edge.measure.metrics import symbol_accuracy
from p300edge.measure.targets.load import FLASH_RATE_HZ, measure_stream
from p300edge.report import charts
from p300edge.report.responses import Responses
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.frontend import GAIN_BITS, LEVELS_PER_SIGMA
from p300edge.train.checkpoint import Checkpoint
from p300edge.train.saliency import saliency

_USUAL_REPETITIONS = 15


def report_html(
    bundle: Bundle,
    checkpoint: Checkpoint,
    *,
    responses: Responses | None,
    quality: Sequence[Mapping[str, Any]],
    held_out: HeldOut | None,
    scores: Mapping[str, np.ndarray],
    cost: InferenceCost | None,
) -> str:
    """A bundle's `report.html`, which needs no other file.

    `scores` are of the held-out flashes, by "teacher", "float", "int8" and "spelled". `cost` is the
    network's; the whole detector is measured here, on the same core.
    """
    figures, auc = bundle.figures, wearer_auc(bundle.figures)
    stream = measure_stream(bundle, cost.core) if cost else None
    pictures = {
        **(_response_charts(checkpoint, responses) if responses else {}),
        **(_score_charts(held_out, scores) if held_out else {}),
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["count"] = lambda value: "" if value is None else f"{value:,}"
    environment.filters["auc"] = lambda value: "" if value is None else f"{value:z.3f}"
    environment.filters["kb"] = lambda value: f"{value / 1000:.1f} kB"
    return environment.get_template("report.html").render(
        bundle=bundle,
        front_end=bundle.front_end,
        figures=figures,
        auc=auc,
        repetitions=None if auc is None else repetitions_needed(auc),
        verdict=verdict(figures),
        quality=quality,
        cost=cost,
        stream=stream,
        flash_rate_hz=FLASH_RATE_HZ,
        pictures=pictures,
    )


def repetitions_needed(auc: float, accuracy: float = 0.9, side: int = 6) -> int | None:
    """To spell on a square matrix, if scores are normal and independent. None beyond 99."""
    normal = NormalDist()
    separation = math.sqrt(2) * normal.inv_cdf(min(max(auc, 0.0001), 0.9999))
    x, step = np.linspace(-8, 8, 1601, retstep=True)
    below, density = (np.array([*map(function, x)]) for function in (normal.cdf, normal.pdf))
    counts = np.arange(1, 100)
    beats_others = np.interp(x + separation * np.sqrt(counts)[:, None], x, below) ** (side - 1)
    enough = (beats_others @ density * step) ** 2 >= accuracy
    return int(counts[enough][0]) if enough.any() else None


def wearer_auc(figures: Mapping[str, Any]) -> float | None:
    """The AUC that is nearest to what the wearer gets: spelled, or else int8, or else float."""
    aucs = (figures.get(f"auc_{name}") for name in ("spelled", "int8", "float"))
    return next((auc for auc in aucs if auc is not None), None)


def verdict(figures: Mapping[str, Any]) -> tuple[str, str]:
    """Whether a calibration is good enough to use, and the answer's tone: good, fair or poor."""
    auc = wearer_auc(figures)
    repetitions = None if auc is None else repetitions_needed(auc)
    if figures["auc_interval"] is None:
        return "Not tested", "fair"
    if figures["auc_interval"][0] <= 0.5:
        return "No", "poor"
    if repetitions is None or repetitions > _USUAL_REPETITIONS:
        return "Only slowly", "fair"
    return ("Read the warnings", "fair") if figures["warnings"] else ("Yes", "good")


def _response_charts(checkpoint: Checkpoint, responses: Responses) -> dict[str, Any]:
    front_end = checkpoint.front_end
    times_ms = np.arange(front_end.samples) * (1000 * front_end.decimation / front_end.rate_hz)
    times_ms += 1000 * (front_end.epoch_start_s or 0)
    gain = np.where(front_end.gain, front_end.gain, np.inf)[:, None]
    sigma_uv = LEVELS_PER_SIGMA * 2**GAIN_BITS / (gain * front_end.counts_per_uv)
    gradient = saliency(checkpoint.module, responses.target[None])
    return {
        "averages": charts.averages(
            times_ms, responses.target * sigma_uv, responses.nontarget * sigma_uv
        ),
        "signed_r2": charts.channel_map(times_ms, front_end.channels, responses.signed_r2),
        "saliency": charts.channel_map(times_ms, front_end.channels, gradient),
    }


def _score_charts(held_out: HeldOut, scores: Mapping[str, np.ndarray]) -> dict[str, Any]:
    pictures: dict[str, Any] = {"roc": charts.roc(held_out.labels, scores)}
    curves = {name: symbol_accuracy(held_out.runs, values) for name, values in scores.items()}
    if curve := curves["float"]:
        pictures["selections"] = curve[0].n_selections
        pictures["accuracy"] = charts.spelling(curves, "accuracy", "Symbols right")
        if math.isfinite(curve[0].itr_bits_per_minute):
            pictures["itr"] = charts.spelling(curves, "itr_bits_per_minute", "Bits a minute")
    return pictures
