"""From a float detector to a bundle: quantize it, write it, check it and report on it."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from p300edge.data.recording import Recording
from p300edge.export.bundle import bundle_files, file_checksums, save_manifest, write_int8_files
from p300edge.export.c import check_prefix
from p300edge.export.folders import check_replaceable, replacing_folder
from p300edge.export.onnx import onnx_model
from p300edge.measure.cost import measure_cost
from p300edge.measure.delay import delay_warning
from p300edge.pipeline import verify
from p300edge.pipeline.figures import Checked, bundle_figures, held_out_scores, require_good_enough
from p300edge.pipeline.float_detector import FloatDetector, save_detector
from p300edge.pipeline.provenance import versions
from p300edge.quantize.quantizer import quantize_model, refit_epochs
from p300edge.report.page import report_html
from p300edge.runtime.bundle import FLOAT_ONNX, Bundle
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.frontend import FrontEnd
from p300edge.runtime.graph import Graph
from p300edge.runtime.progress import Progress
from p300edge.train.network import network_logits

REPORT = "report.html"
_PHASE = "writing and checking the bundle"


@dataclass(frozen=True, kw_only=True)
class BuildSettings:
    """`export_bundle`'s arguments of these names. Make it before training, to refuse early."""

    out: Path
    int8: bool = True
    qat: bool = True
    prefix: str = "p300"
    seed: int = 0
    max_steps: int | None = None
    strict: bool = False
    min_auc: float | None = None

    def __post_init__(self) -> None:
        check_replaceable(self.out, bundle_files)
        check_prefix(self.prefix)
        if self.min_auc is not None and not 0 <= self.min_auc <= 1:
            raise P300EdgeError(f"--min-auc (min_auc=) is {self.min_auc}; give an AUC from 0 to 1")


def build_bundle(
    detector: FloatDetector,
    settings: BuildSettings,
    progress: Progress,
    test: Sequence[Recording] = (),
) -> Bundle:
    """Replaces the bundle at `settings.out`, once every check has passed.

    The `test` recordings are searched for another delay than the calibration's.
    """
    with (
        replacing_folder(settings.out, bundle_files) as folder,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
    ):
        shipped = tested = _check(detector, _write(detector, folder, settings, progress))
        if detector.estimate is not None:
            estimate = _write(detector.estimate, Path(scratch), settings, progress)
            tested = _check(detector.estimate, estimate)
        figures = bundle_figures(detector, shipped, tested)
        if off := delay_warning(shipped.bundle, test):
            figures["warnings"].append(off)
        require_good_enough(figures, settings.strict, settings.min_auc)
        progress(_PHASE, 2, 3)
        bundle = replace(shipped.bundle, figures=figures)
        page = report_html(
            bundle,
            detector.checkpoint,
            responses=detector.responses,
            quality=detector.quality,
            held_out=(detector.estimate or detector).held_out,
            scores=held_out_scores(detector, tested),
            cost=measure_cost(bundle) if bundle.graph else None,
        )
        (folder / REPORT).write_text(page, encoding="utf-8", errors="replace")
        save_detector(detector, folder)
        save_manifest(bundle)
        progress(_PHASE, 3, 3)
    written = Bundle.open(settings.out)
    # The manifest goes wherever the model goes, so only the caller is told what was spelled.
    return replace(written, figures=written.figures | {"inferred": detector.inferred})


def _write(
    detector: FloatDetector, folder: Path, settings: BuildSettings, progress: Progress
) -> Bundle:
    """Writes the model's files, and gives a bundle of them that has no manifest yet."""
    checkpoint, record = detector.checkpoint, detector.provenance
    front_end, graph, float_onnx = _deployed(detector, settings, progress)
    progress(_PHASE, 0, 3)
    (folder / FLOAT_ONNX).write_bytes(float_onnx)
    if graph is not None:
        write_int8_files(folder, front_end, graph, checkpoint.calibration, settings.prefix)
    progress(_PHASE, 1, 3)
    quantization = {"quantization": ("qat" if settings.qat else "ptq") if graph else None}
    return Bundle(
        path=folder,
        model=checkpoint.model,
        front_end=front_end,
        graph=graph,
        calibration=checkpoint.calibration,
        prefix=settings.prefix,
        target_markers=detector.markers.target,
        nontarget_markers=detector.markers.nontarget,
        layout=detector.layout,
        provenance=record | {"settings": record["settings"] | quantization, "versions": versions()},
        checksums=file_checksums(folder),
    )


def _deployed(
    detector: FloatDetector, settings: BuildSettings, progress: Progress
) -> tuple[FrontEnd, Graph | None, bytes]:
    """The front end as deployed, the integer graph if one is wanted, and the float ONNX file."""
    module, front_end = detector.checkpoint.module, detector.checkpoint.front_end
    if settings.int8:
        quantized = quantize_model(
            module,
            front_end,
            detector.inputs * np.float32(front_end.scale),
            qat=settings.qat,
            seed=settings.seed,
            max_steps=settings.max_steps,
            progress=progress,
        )
        return quantized.front_end, quantized.graph, onnx_model(quantized.network)
    content, deployed = verify.float_onnx(module, front_end)
    return deployed, None, content


def _check(detector: FloatDetector, bundle: Bundle) -> Checked:
    """Holds the float file to the module, and the C to NumPy."""
    own, front_end, held_out = detector.checkpoint.front_end, bundle.front_end, detector.held_out
    inputs = detector.inputs * np.float32(own.scale)
    floats = refit_epochs(inputs, own, front_end)
    expected = network_logits(detector.checkpoint.module, inputs)
    float_logits = verify.run_float(bundle, floats, expected)
    if held_out is None:
        epochs = np.clip(np.rint(floats / front_end.scale), -128, 127).astype(np.int8)
    else:
        epochs = held_out.epochs(front_end.to_int8)
        float_logits = verify.run_float(bundle, held_out.epochs(front_end.to_float))
    return Checked(bundle, float_logits, verify.run_engines(bundle, epochs) if bundle.graph else {})
