"""MATLAB files in the Unicorn, BNCI and BCI Competition layouts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from p300edge.data.channels import UNICORN
from p300edge.data.labels.events import Events, class_markers, coded_events, level_events
from p300edge.data.labels.layouts import USUAL_LAYOUT
from p300edge.data.readers.contents import Contents, LazySignal
from p300edge.data.readers.foreign import CONTINUOUS_NPZ
from p300edge.data.readers.gtec import gtec_contents
from p300edge.data.readers.matfile import load_variables
from p300edge.data.units import ARBITRARY
from p300edge.runtime.errors import P300EdgeError

Struct = dict[str, Any]

_RATE_NAMES = ("fs", "sfreq", "srate", "samplingrate", "sampling_rate", "samplerate")
_CHANNEL_NAMES = ("channels", "channelnames", "channel_names", "ch_names", "chnames")
_COMPETITION_RATE_HZ = 240.0
_COMPETITION_CHANNELS = (
    "FC5 FC3 FC1 FCz FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6 CP5 CP3 CP1 CPz CP2 CP4 CP6 Fp1 Fpz Fp2 "
    "AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FT8 T7 T8 T9 T10 TP7 TP8 "
    "P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz"
)


def read(path: Path) -> list[Contents]:
    """A run for each known layout among the file's variables."""
    variables = load_variables(path)
    runs = list(_runs(variables, ""))
    if not runs:
        raise P300EdgeError(
            f"its variables ({', '.join(list(variables)[:12]) or 'none'}) are in no known layout; "
            "save y (samples x channels), trig (a marker for each sample) and fs, or "
            f"{CONTINUOUS_NPZ}"
        )
    if len(runs) == 1:
        return [replace(runs[0], run="")]
    if len({contents.run for contents in runs}) < len(runs):
        return [replace(contents, run=str(i + 1)) for i, contents in enumerate(runs)]
    return runs


def _runs(value: Any, name: str) -> Iterator[Contents]:
    """Searches structs and cells for the known layouts."""
    if isinstance(value, dict):
        fields = {key.lower(): field for key, field in value.items()}
        if {"signal", "stimuluscode"} <= fields.keys():
            yield replace(_competition(fields), run=name)
        elif {"x", "y", "y_stim"} <= fields.keys():
            yield replace(_bnci(fields), run=name)
        elif {"y", "trig"} <= fields.keys():
            yield replace(_unicorn(fields), run=name)
        else:
            # Version 7.3 lists fields by name, which would put the test before the training.
            for key in sorted(value, key=lambda key: key.lower() != "train"):
                yield from _runs(value[key], key)
    elif isinstance(value, list):
        for i, cell in enumerate(value):
            yield from _runs(cell, str(i + 1))
    elif isinstance(value, np.ndarray) and value.ndim == 2:
        table = value.T if value.shape[0] < value.shape[1] else value
        if contents := gtec_contents(table, "MATLAB, BNCI layout", name):
            yield contents


def _unicorn(fields: Struct) -> Contents:
    trigger = _numbers(fields, "trig").ravel()
    signal, rate_hz, names = _signal(fields, "y", len(trigger)), _rate(fields), _names(fields)
    usual = signal.shape[1] == len(UNICORN) and rate_hz in (250, None)
    return Contents(
        format="MATLAB, Unicorn layout",
        samples=LazySignal.of(signal),
        events=level_events(trigger),
        names=names or (UNICORN if usual else ()),
        named=bool(names),
        rate_hz=rate_hz,
    )


def _bnci(fields: Struct) -> Contents:
    """As BNCI Horizon 2020 publishes its spellers: y is 1 for a non-target and 2 for a target."""
    classes, codes = _numbers(fields, "y").ravel(), _numbers(fields, "y_stim").ravel()
    if len(classes) != len(codes):
        raise P300EdgeError(f"its y has {len(classes)} samples but its y_stim {len(codes)}")
    events = coded_events(codes, None)
    if (classes == 2).any():
        events = replace(events, marker=class_markers(classes[events.onset] == 2))
    return Contents(
        format="MATLAB, BNCI layout",
        samples=LazySignal.of(_signal(fields, "x", len(codes))),
        events=events,
        names=_names(fields),
        rate_hz=_rate(fields),
    )


def _competition(fields: Struct) -> Contents:
    """Competition II has one signal; III has a first axis of blocks, with time between them."""
    codes, signal = _numbers(fields, "stimuluscode"), _numbers(fields, "signal")
    states = {
        name: _numbers(fields, name).ravel()
        for name in ("stimulustype", "flashing")
        if name in fields
    }
    if any(len(state) != codes.size for state in states.values()):
        raise P300EdgeError("its StimulusCode, StimulusType and Flashing differ in length")
    events = coded_events(codes.ravel(), states.get("stimulustype"), states.get("flashing"))
    gaps = np.zeros(0, np.int64)
    if signal.ndim == 3 and signal.shape[:2] == codes.shape:
        samples = LazySignal.of_epochs(signal.transpose(0, 2, 1))
        events = Events(events.onset, events.marker, events.code, events.onset // codes.shape[1])
        gaps = np.arange(1, len(codes)) * codes.shape[1]
    else:
        samples = LazySignal.of(_signal(fields, "signal", codes.size))
    rate_hz, names, usual = _rate(fields), _names(fields), _COMPETITION_CHANNELS.split()
    notes = []
    # Other laboratories use these names too, for other panels at other rates.
    if not rate_hz and (samples.n_channels == len(usual) or codes.max(initial=0) == 12):
        rate_hz = _COMPETITION_RATE_HZ
        notes = ["this layout states no rate; 240 Hz unless --rate is given"]
    return Contents(
        format="MATLAB, BCI Competition layout",
        samples=samples,
        events=events,
        names=names or (usual if samples.n_channels == len(usual) else ()),
        named=bool(names),
        unit=ARBITRARY,
        rate_hz=rate_hz,
        gaps=gaps,
        layout=USUAL_LAYOUT if codes.max(initial=0) == 12 else (),
        notes=notes,
    )


def _numbers(fields: Struct, name: str) -> np.ndarray:
    value = fields[name]
    array = np.asarray(None if isinstance(value, dict | list) else value)
    if array.dtype.kind not in "fiub":
        raise P300EdgeError(f"its {name} does not hold real numbers")
    return array


def _signal(fields: Struct, name: str, n_samples: int) -> np.ndarray:
    """(samples, channels), whichever way round it is stored."""
    signal = _numbers(fields, name)
    signal = signal.reshape(-1, 1) if signal.ndim < 2 else signal
    if signal.ndim != 2 or n_samples not in signal.shape:
        raise P300EdgeError(
            f"its {name} has the shape {signal.shape} but its markers have {n_samples} samples; "
            "it must be samples x channels"
        )
    return signal if len(signal) == n_samples else signal.T


def _rate(fields: Struct) -> float | None:
    for name in _RATE_NAMES:
        if name in fields and _numbers(fields, name).size == 1:
            return float(_numbers(fields, name).ravel()[0])
    return None


def _names(fields: Struct) -> list[str]:
    for name in _CHANNEL_NAMES:
        value = fields.get(name)
        cells = value if isinstance(value, list) else np.ravel(np.asarray(value)).tolist()
        if cells and all(isinstance(cell, str) for cell in cells):
            return [cell.strip() for cell in cells]
    return []
