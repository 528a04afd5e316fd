"""Checks and times a bundle's engines, and their peers, on this machine."""

from __future__ import annotations

import re
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from p300edge.runtime import bundle as names
from p300edge.runtime.bench.contenders import (
    OWN_ENGINES,
    Contender,
    Opener,
    Way,
    installed_contenders,
)
from p300edge.runtime.bench.host import Host, describe_host
from p300edge.runtime.bench.report import EngineTimes, HostReport, Latency, ModelFigures
from p300edge.runtime.bench.timing import percentile, time_in_turns
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError

BATCH_EPOCHS = 1000
SECONDS = 0.3
_MAX_BATCH_EPOCHS = 100_000
_MAX_SECONDS = 600
_MODEL_FILES = (names.WEIGHTS, names.SELF_TEST, names.TFLITE, names.INT8_ONNX, names.FLOAT_ONNX)
# Peers round differently from TFLite Micro, which adds up in a deep model, but not this far.
_ROUNDING_STEPS = 32
_QUANTIZE = "p300edge export --int8 --from BUNDLE"


@dataclass(frozen=True)
class _Entry:
    """A contender's fastest way with a number of epochs, ready to be timed."""

    way: str
    run: Callable[[], object]
    difference_steps: int | None


def device_files(bundle: Bundle) -> list[str]:
    """What a device needs beside the manifest: no checkpoint, no report and none of the EEG."""
    library = re.compile(r"lib/\w[\w.+-]*")
    return [name for name in bundle.checksums if name in _MODEL_FILES or library.fullmatch(name)]


def self_test(bundle: Bundle) -> tuple[np.ndarray, np.ndarray]:
    """int8 epochs, and the logits that the reference gave them when the bundle was exported."""
    bundle.int8_graph()
    with np.load(bundle.file(names.SELF_TEST), allow_pickle=False) as vectors:
        return vectors["epochs"], vectors["logits"]


def check_settings(batch_epochs: int, seconds: float) -> None:
    """Refuses a batch or a length of timing that is out of range."""
    if not 1 <= batch_epochs <= _MAX_BATCH_EPOCHS:
        raise P300EdgeError(f"--batch is {batch_epochs}; give 1 to {_MAX_BATCH_EPOCHS} epochs")
    if not 0 < seconds <= _MAX_SECONDS:
        raise P300EdgeError(f"--seconds is {seconds}; give more than 0, up to {_MAX_SECONDS}")


def bench_host(
    bundle: Bundle,
    batch_epochs: int = BATCH_EPOCHS,
    seconds: float = SECONDS,
    more: Mapping[str, Opener] | None = None,
) -> HostReport:
    """Times each engine for about `seconds` on one epoch, and as long again on a batch.

    It fails if the c or numpy engine differs from the self-test. It runs the bundle's library.
    """
    check_settings(batch_epochs, seconds)
    for name in device_files(bundle):
        bundle.file(name)  # damage is an error, not a reason to leave an engine out
    host = describe_host()
    notes = _notes(bundle, host)
    ready: dict[str, tuple[Contender, _Entry, _Entry]] = {}
    for name, opener in {**installed_contenders(bundle), **(more or {})}.items():
        try:
            contender = opener(bundle)
            one, batch = (_fastest(contender, bundle, n, seconds) for n in (1, batch_epochs))
        except Exception as error:  # another project's library can fail in any way at all
            if name in OWN_ENGINES and not isinstance(error, P300EdgeError):
                raise
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            notes.append(f"{name} was left out: {cause}")
        else:
            ready[name] = contender, one, batch
    if not ready:
        raise P300EdgeError(
            "no engine here can run a float model; run: pip install onnxruntime, "
            f"or make an int8 bundle, which needs only NumPy: {_QUANTIZE}"
        )
    for name, (contender, *entries) in ready.items():
        notes += _judge(name, contender, _difference(*entries))

    one_ns = time_in_turns([one.run for _, one, _ in ready.values()], seconds)
    batch_ns = time_in_turns([batch.run for _, _, batch in ready.values()], seconds)
    engines = tuple(
        EngineTimes(
            name=name,
            version=contender.version,
            precision=contender.precision,
            difference_steps=_difference(one, batch),
            epoch=_latency(one, one_ns[index]),
            batch=_latency(batch, batch_ns[index]),
        )
        for index, (name, (contender, one, batch)) in enumerate(ready.items())
    )
    return HostReport(ModelFigures.of(bundle), host, batch_epochs, engines, tuple(notes))


def _fastest(contender: Contender, bundle: Bundle, n_epochs: int, seconds: float) -> _Entry:
    epochs, expected = _vectors(bundle)
    # Whole batches that cover every vector, so that the very call that is timed is checked.
    order = np.arange(-(-len(epochs) // n_epochs) * n_epochs) % len(epochs)
    inputs = contender.arrange(epochs[order])
    entries = []
    in_smallest_parts: dict[str, np.ndarray] = {}
    for way in contender.ways(n_epochs):
        parts = [inputs[start : start + way.epochs] for start in range(0, len(order), way.epochs)]
        logits = np.concatenate([contender.logits(way.call(part)) for part in parts])
        # A TFLite graph with an operator fixed to one epoch gives wrong logits once resized.
        plain = in_smallest_parts.setdefault(way.description, logits)
        if logits.shape != plain.shape or not np.allclose(logits, plain, atol=1e-3):
            continue
        difference = None
        if expected is not None:
            step = bundle.int8_graph().scales[-1] if contender.real_logits else 1.0
            steps = np.clip(np.rint(logits / step), -128, 127)
            difference = int(np.abs(steps - expected[order]).max())
        entries.append(_entry(way, parts[: n_epochs // way.epochs], difference))
    if len(entries) > 1:
        trial_ns = time_in_turns([entry.run for entry in entries], seconds / 10, least_calls=1)
        return entries[int(np.argmin([statistics.median(ns) for ns in trial_ns]))]
    return entries[0]


def _entry(way: Way, parts: list[object], difference: int | None) -> _Entry:
    if len(parts) == 1:
        return _Entry(way.description, partial(way.call, parts[0]), difference)
    description = f"{way.description}, {way.epochs} at a time"
    return _Entry(description, lambda: list(map(way.call, parts)), difference)


def _vectors(bundle: Bundle) -> tuple[np.ndarray, np.ndarray | None]:
    if bundle.graph is not None:
        return self_test(bundle)
    shape = (1, len(bundle.front_end.channels), bundle.front_end.samples)
    return np.random.default_rng(0).integers(-64, 64, shape, np.int8), None


def _difference(*entries: _Entry) -> int | None:
    steps = (entry.difference_steps for entry in entries)
    return max((step for step in steps if step is not None), default=None)


def _judge(name: str, contender: Contender, steps: int | None) -> list[str]:
    if steps and name in OWN_ENGINES:
        raise P300EdgeError(
            f"the {name} engine fails the bundle's self-test on this machine, by up to {steps} "
            "int8 steps; do not deploy it here, and report this as a bug"
        )
    if steps and steps > _ROUNDING_STEPS and contender.precision == "int8":
        return [f"{name} fails the self-test by more than rounding explains; do not deploy it."]
    return []


def _latency(entry: _Entry, durations_ns: list[int]) -> Latency:
    median_us, p99_us = statistics.median(durations_ns) / 1000, percentile(durations_ns, 99) / 1000
    return Latency(median_us, p99_us, len(durations_ns), entry.way)


def _notes(bundle: Bundle, host: Host) -> list[str]:
    notes = []
    if host.emulated:
        notes.append("This processor is emulated: the checks hold, but the times are not its own.")
    elif not host.raspberry_pi:
        notes.append("This machine is not a Raspberry Pi, and its times say nothing of one.")
    if bundle.graph is None:
        notes.append(
            "This bundle holds only a float model, and no self-test. For the int8 engines and "
            f"Cortex-M, run: {_QUANTIZE}"
        )
    return notes
