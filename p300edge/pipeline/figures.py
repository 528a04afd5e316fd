"""A bundle's figures and warnings, and whether they are good enough to keep it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from p300edge.data.quality.auc import auc, auc_interval
from p300edge.data.quality.calibration_warnings import chance_warning
from p300edge.measure.held_out import spelled, wearer_figures
from p300edge.pipeline import verify
from p300edge.pipeline.float_detector import FloatDetector
from p300edge.quantize.macs import published_macs
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.delay import WARNING_WORDS
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.ops import Shape

_MAX_INT8_LOSS = 0.01
_MIN_INT8_CORRELATION = 0.96  # which costs as much, at an AUC of 0.87
_MAX_ENGINE_DRIFT = 0.005  # in AUC
_AGREEMENT = ("agreement", "shuffled_agreement", "p_value")  # all but the wearer's words
# Warnings of one quantization, or of one test recording's delay, are not about the weights.
_PASSING = re.compile(rf"int8 |the \w+ engine's |in .* {WARNING_WORDS} ")


@dataclass(frozen=True, eq=False)
class Checked:
    """A written model's logits: of the held-out flashes, or else of training epochs."""

    bundle: Bundle
    float_logits: np.ndarray
    int8_logits: dict[str, np.ndarray]


def held_out_scores(detector: FloatDetector, tested: Checked) -> dict[str, np.ndarray]:
    """Of the held-out flashes: those there are of "teacher", "float", "int8" and "spelled"."""
    if (held_out := (detector.estimate or detector).held_out) is None:
        return {}
    logits = tested.int8_logits.get("numpy")
    scores = {
        "teacher": held_out.teacher_scores,
        "float": tested.float_logits,
        "int8": logits,
        "spelled": None if logits is None else spelled(held_out, tested.bundle, logits),
    }
    return {name: values for name, values in scores.items() if values is not None}


def bundle_figures(detector: FloatDetector, shipped: Checked, tested: Checked) -> dict[str, Any]:
    """The manifest's `figures`. `tested` is `shipped`, unless that was fitted on everything."""
    checkpoint, bundle = detector.checkpoint, shipped.bundle
    held_out, scores = (detector.estimate or detector).held_out, held_out_scores(detector, tested)
    shape = Shape(len(bundle.front_end.channels), bundle.front_end.samples)
    figures: dict[str, Any] = {
        "parameters": checkpoint.parameters,
        "macs": published_macs(checkpoint.module, shape),
        "macs_deployed": bundle.graph and bundle.graph.macs,
        **dict.fromkeys(("auc_teacher", "auc_float", "auc_int8", "auc_interval", "auc_source")),
        **wearer_figures(held_out, tested.bundle, scores.get("int8")),
        "inferred": detector.inferred and {key: detector.inferred[key] for key in _AGREEMENT},
        "int8_correlation": _int8_correlation(shipped),
        "epochs_compared": len(shipped.float_logits),
        "engines": {
            name: {
                "auc": held_out and auc(held_out.labels, tested.int8_logits[name]),
                "identical": float((difference == 0).mean()),
                "max_difference": int(difference.max()),
            }
            for name, difference in verify.differences(shipped.int8_logits).items()
        },
    }
    warnings = [*detector.warnings]
    if held_out is not None:
        labels, final = held_out.labels, scores.get("int8", scores["float"])
        remark = "; the shipped model was then fitted again, with that block"
        figures |= {f"auc_{name}": auc(labels, values) for name, values in scores.items()}
        figures["auc_interval"] = [*auc_interval(labels, final)]
        figures["auc_source"] = held_out.source + (remark if detector.estimate else "")
        warnings.insert(0, chance_warning(labels, final))
    warnings += _int8_warnings(figures)
    return figures | {"warnings": [*dict.fromkeys(filter(None, warnings))]}


def inherited_warnings(parent: Bundle | None) -> list[str]:
    """Those that still hold of the parent's weights once they have been quantized anew."""
    warnings = parent.figures.get("warnings", ()) if parent else ()
    return [warning for warning in warnings if not _PASSING.match(warning)]


def require_good_enough(figures: Mapping[str, Any], strict: bool, min_auc: float | None) -> None:
    """Raises if there is a warning under `strict`, or the AUC is not known to reach `min_auc`."""
    reached = figures["auc_float"] if figures["auc_int8"] is None else figures["auc_int8"]
    if min_auc is not None and reached is None:
        raise P300EdgeError(
            "--min-auc (min_auc=) needs labelled flashes to test on, so nothing was written; "
            "give some with --test, or leave it out"
        )
    if min_auc is not None and reached < min_auc:
        raise P300EdgeError(
            f"the held-out AUC is {reached:.4f}, below --min-auc (min_auc=) of {min_auc:g}, so "
            "nothing was written; check the electrodes and the markers, and calibrate again"
        )
    if strict and figures["warnings"]:
        raise P300EdgeError(
            f"nothing was written, as --strict (strict=) allows no warning: "
            f"{'. Also, '.join(figures['warnings'])}"
        )


def _int8_correlation(checked: Checked) -> float | None:
    """Of the int8 logits with the float ones, which needs no labels; 0 if either is constant."""
    if not checked.int8_logits:
        return None
    both = np.array([checked.float_logits, checked.int8_logits["numpy"]], np.float64)
    return float(np.corrcoef(both).min()) if np.ptp(both, axis=1).all() else 0.0


def _int8_warnings(figures: Mapping[str, Any]) -> list[str]:
    advice = "leave out --ptq and --max-steps, or try another --seed or model"
    correlation, warnings = figures["int8_correlation"], []
    if figures["auc_int8"] is not None:
        warnings = [
            f"the {name} engine's AUC is {engine['auc']:.3f}, not {figures['auc_int8']:.3f}, "
            "as it rounds in its own way; deploy the C or TFLite Micro, which are exact"
            for name, engine in figures["engines"].items()
            if abs(engine["auc"] - figures["auc_int8"]) > _MAX_ENGINE_DRIFT
        ]
        if (loss := figures["auc_float"] - figures["auc_int8"]) > _MAX_INT8_LOSS:
            warnings.append(f"int8 costs {loss:.3f} AUC, more than {_MAX_INT8_LOSS}; {advice}")
    if correlation == 0:
        warnings.append(f"int8 gives one constant logit, so it detects nothing; {advice}")
    elif correlation is not None and correlation < _MIN_INT8_CORRELATION:
        warnings.append(
            f"int8 logits correlate only {correlation:.2f} with the float ones; {advice}"
        )
    return warnings
