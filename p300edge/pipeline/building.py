"""The second stage: quantize a trained detector, write its bundle, check it and report on it."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.data.quality.calibration_warnings import auc_interval, chance_warning
from p300edge.export.bundle import write_int8_files, write_manifest
from p300edge.export.onnx import onnx_from_torch, onnx_model
from p300edge.measure.cost import measure_cost
from p300edge.measure.held_out import HeldOut
from p300edge.measure.metrics import auc
from p300edge.pipeline import verify
from p300edge.pipeline.float_detector import Trained, save_trained
from p300edge.pipeline.provenance import versions
from p300edge.quantize.macs import published_macs
from p300edge.quantize.quantizer import quantize_model, refit_epochs, rewrite
from p300edge.report.page import report_html
from p300edge.runtime.bundle import FLOAT_ONNX, Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.ops import Shape
from p300edge.runtime.progress import Progress
from p300edge.train.network import network_logits

REPORT = "report.html"
_MAX_INT8_LOSS = 0.01
_MAX_ENGINE_DRIFT = 0.005  # in AUC
_PHASE = "writing and checking the bundle"


@dataclass(frozen=True, kw_only=True)
class BuildSettings:
    int8: bool
    qat: bool
    prefix: str
    seed: int
    max_steps: int | None


@dataclass(frozen=True, eq=False)
class _Checked:
    """A written model's logits: of the held-out flashes, or else of training epochs."""

    bundle: Bundle
    float_logits: np.ndarray
    int8_logits: dict[str, np.ndarray]


def build_bundle(
    trained: Trained, folder: Path, settings: BuildSettings, progress: Progress
) -> None:
    """Fills an empty folder."""
    shipped = tested = _write_and_check(trained, folder, settings, progress)
    held_out = (trained.estimate or trained).held_out
    if trained.estimate is not None:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            tested = _write_and_check(trained.estimate, Path(scratch), settings, progress)
    scores = _scores(held_out, tested) if held_out else {}
    bundle, checkpoint = shipped.bundle, trained.checkpoint
    shape = Shape(len(bundle.front_end.channels), bundle.front_end.samples)
    figures: dict[str, Any] = {
        "parameters": checkpoint.parameters,
        "macs": published_macs(checkpoint.module, shape),
        "macs_deployed": bundle.graph and bundle.graph.macs,
        **_accuracy(held_out, scores, refitted=trained.estimate is not None),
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
    chance = held_out and chance_warning(held_out.labels, scores.get("int8", tested.float_logits))
    figures["warnings"] = [*filter(None, [chance]), *trained.warnings, *_int8_warnings(figures)]
    quantization = ("qat" if settings.qat else "ptq") if settings.int8 else None
    manifest = partial(
        write_manifest,
        folder,
        model=bundle.model,
        front_end=bundle.front_end,
        graph=bundle.graph,
        calibration=bundle.calibration,
        prefix=bundle.prefix,
        figures=figures,
        provenance={
            **trained.provenance,
            "settings": trained.provenance["settings"] | {"quantization": quantization},
            "versions": versions(),
        },
        target_markers=trained.markers.target,
        nontarget_markers=trained.markers.nontarget,
        layout=trained.layout,
    )
    page = report_html(
        manifest(),
        checkpoint,
        responses=trained.responses,
        quality=trained.quality,
        held_out=held_out,
        scores=scores,
        cost=measure_cost(bundle) if bundle.graph else None,
    )
    (folder / REPORT).write_text(page, encoding="utf-8", errors="replace")
    save_trained(trained, folder)
    manifest()
    progress(_PHASE, 3, 3)


def _write_and_check(
    trained: Trained, folder: Path, settings: BuildSettings, progress: Progress
) -> _Checked:
    checkpoint, held_out = trained.checkpoint, trained.held_out
    module, own = checkpoint.module, checkpoint.front_end
    inputs, graph = trained.inputs * np.float32(own.scale), None
    if settings.int8:
        quantized = quantize_model(
            module,
            own,
            inputs,
            qat=settings.qat,
            seed=settings.seed,
            max_steps=settings.max_steps,
            progress=progress,
        )
        front_end, graph = quantized.front_end, quantized.graph
        progress(_PHASE, 0, 3)
        float_onnx = onnx_model(quantized.network)
        write_int8_files(folder, front_end, graph, checkpoint.calibration, settings.prefix)
    else:
        try:
            network, front_end = rewrite(module, own)
            float_onnx = onnx_model(network)
        except P300EdgeError:  # a layer that only PyTorch can write
            front_end = own
            float_onnx = onnx_from_torch(module, Shape(*inputs.shape[1:]))
    (folder / FLOAT_ONNX).write_bytes(float_onnx)
    progress(_PHASE, 1, 3)
    bundle = write_manifest(
        folder,
        model=checkpoint.model,
        front_end=front_end,
        graph=graph,
        calibration=checkpoint.calibration,
        prefix=settings.prefix,
        figures={},
        provenance={},
    )

    floats = refit_epochs(inputs, own, front_end)
    float_logits = verify.run_float(bundle, floats, network_logits(module, inputs))
    if held_out is None:
        epochs = np.clip(np.rint(floats / front_end.scale), -128, 127).astype(np.int8)
    else:
        epochs = held_out.epochs(front_end.to_int8)
        float_logits = verify.run_float(bundle, held_out.epochs(front_end.to_float))
    int8_logits = verify.run_engines(bundle, epochs) if graph else {}
    progress(_PHASE, 2, 3)
    return _Checked(bundle, float_logits, int8_logits)


def _scores(held_out: HeldOut, tested: _Checked) -> dict[str, np.ndarray]:
    scores = {
        "teacher": held_out.teacher_scores,
        "float": tested.float_logits,
        "int8": tested.int8_logits.get("numpy"),
    }
    return {name: values for name, values in scores.items() if values is not None}


def _accuracy(
    held_out: HeldOut | None, scores: Mapping[str, np.ndarray], *, refitted: bool
) -> dict[str, Any]:
    figures = dict.fromkeys(("auc_teacher", "auc_float", "auc_int8", "auc_interval", "auc_source"))
    if held_out is None:
        return figures
    remark = "; the shipped model was then fitted again, with that block" if refitted else ""
    return {
        **figures,
        **{f"auc_{name}": auc(held_out.labels, values) for name, values in scores.items()},
        "auc_interval": [*auc_interval(held_out.labels, scores.get("int8", scores["float"]))],
        "auc_source": held_out.source + remark,
    }


def _int8_warnings(figures: Mapping[str, Any]) -> list[str]:
    if figures["auc_int8"] is None:
        return []
    warnings = [
        f"the {name} engine's AUC is {engine['auc']:.3f}, not {figures['auc_int8']:.3f}, "
        "as it rounds in its own way; deploy the C or TFLite Micro, which are exact"
        for name, engine in figures["engines"].items()
        if abs(engine["auc"] - figures["auc_int8"]) > _MAX_ENGINE_DRIFT
    ]
    if (loss := figures["auc_float"] - figures["auc_int8"]) > _MAX_INT8_LOSS:
        warnings.append(
            f"int8 costs {loss:.3f} AUC, more than {_MAX_INT8_LOSS}; "
            "leave out --ptq and --max-steps, or try another --seed or model"
        )
    return warnings
