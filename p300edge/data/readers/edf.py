"""EDF, BDF and GDF through MNE, after checks of the header that MNE does not make."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from p300edge.data.labels.events import Events, join_events, listed_events
from p300edge.data.limits import check_claim, check_size
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.mne_objects import raw_contents
from p300edge.data.units import MICROVOLTS, parse_unit
from p300edge.runtime.channels import could_be_eeg, describe_names, is_electrode, is_trigger

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_TAL = re.compile(rb"([+-][0-9]+\.?[0-9]*)(?:\x15[0-9.]*)?\x14([^\0]*)\0")
_GDF_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8, 279: 3, 535: 3}


@dataclass(frozen=True)
class _Header:
    """Of EDF or BDF. `counts` holds each signal's samples in a record, and `steps` their scale."""

    length: int
    n_records: int
    record_s: float
    sample_bytes: int
    continuous: bool
    labels: list[str]
    counts: list[int]
    steps: list[float]


def read_edf(path: Path) -> Contents:
    """At the rate of its EEG, where MNE alone would take that of its fastest channel."""
    header = _edf_header(path)
    is_bdf = header.sample_bytes == 3
    counts = {
        n: c for n, c in zip(header.labels, header.counts, strict=True) if n not in _ANNOTATIONS
    }
    eeg = [n for n in counts if is_electrode(n)] or [n for n in counts if could_be_eeg(n)]
    eeg_count = max((counts[name] for name in eeg or counts), default=0)
    faster = [name for name in counts if counts[name] > eeg_count]
    slower = [name for name in eeg if counts[name] < eeg_count]
    triggers = [name for name in counts if is_trigger(name) and not is_electrode(name)]

    def read_raw(names: list[str]) -> Any:
        mixed = len({counts[name] for name in names}) > 1
        # MNE cuts a stim channel to unsigned whole numbers, in BDF before scaling. That suits
        # BioSemi's Status, and a trigger that has to be resampled; any other is better as it is.
        stim = [
            name
            for name in names
            if (is_bdf and name == "Status" and header.steps[header.labels.index(name)] > 0.01)
            or (mixed and name in triggers)
        ]
        read = partial(
            mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf,
            path,
            exclude=[name for name in counts if name not in names],
            stim_channel=stim or None,
            preload=mixed,
        )
        try:
            return read()
        except Exception as error:
            if "encoding" not in str(error):
                raise
            return read(encoding="latin1")

    raw = read_raw([name for name in counts if name not in faster])
    if not header.continuous:
        raw.set_annotations(None)
    contents = _with_units(raw, "BDF" if is_bdf else "EDF")
    for name in (name for name in faster if name in triggers):
        pulses = _with_units(read_raw([name]).set_annotations(None), contents.format).events
        pulses = replace(pulses, onset=np.rint(pulses.onset * eeg_count / counts[name]).astype(int))
        contents = replace(contents, events=join_events([contents.events, pulses]))
    notes, rate = list(contents.notes), f"{contents.rate_hz:g} Hz"
    if others := [name for name in faster if name not in triggers]:
        notes.append(
            f"{len(others)} of its channels ({describe_names(others)}) have a higher rate, and are "
            f"left out so that its EEG is not resampled from {rate}"
        )
    if slower:
        notes.append(
            f"{len(slower)} of its channels ({describe_names(slower)}) are resampled to {rate}"
        )
    contents = replace(contents, notes=notes)
    if header.continuous:
        return contents
    events, gaps, times_s = _interrupted_events(path, header, contents.samples.n_samples)
    return replace(
        contents, events=join_events([events, contents.events]), gaps=gaps, times=times_s
    )


def read_gdf(path: Path) -> Contents:
    """At the rate of its fastest channel."""
    with path.open("rb") as file:
        head = file.read(256)
        if not head.startswith(b"GDF"):
            raise ValueError("it does not begin with GDF")
        old = float(head[4:8]) < 1.9
        length = struct.unpack_from("<q" if old else "<H", head, 184)[0] * (1 if old else 256)
        (n_records,) = struct.unpack_from("<q", head, 236)
        (n,) = struct.unpack_from("<I" if old else "<H", head, 252)
        check_size(0, n)
        file.seek(256 + 216 * n)
        counts, types = np.frombuffer(file.read(8 * n), "<u4").reshape(2, n).tolist()
    record_bytes = sum(c * _GDF_BYTES.get(t, 1) for c, t in zip(counts, types, strict=True))
    check_claim(length + max(n_records, 0) * record_bytes, path.stat().st_size)
    check_size(n_records * max(counts), n)
    slower = sum(count < max(counts) for count in counts)
    contents = _with_units(mne.io.read_raw_gdf(path, preload=slower > 0), "GDF")
    note = f"{slower} of its channels are resampled to {contents.rate_hz:g} Hz"
    return replace(contents, notes=[*contents.notes, *[note] * (slower > 0)])


def _edf_header(path: Path) -> _Header:
    def number(field: bytes) -> float:
        return float(field.strip(b" \0").replace(b",", b"."))

    with path.open("rb") as file:
        head = file.read(256)
        n = int(number(head[252:256]))
        check_size(0, n)
        if n < 1:
            raise ValueError("it has no signals")
        check_claim(256 * (n + 1), path.stat().st_size)
        table = file.read(256 * n)

    def fields(offset: int, width: int) -> list[bytes]:
        return [table[offset * n + i * width :][:width] for i in range(n)]

    low, high, digital_low, digital_high, counts = (
        np.array([number(field) for field in fields(at, 8)]) for at in (104, 112, 120, 128, 216)
    )
    header = _Header(
        length=int(number(head[184:192])),
        n_records=int(number(head[236:244])),  # -1 where the recorder did not finish
        record_s=number(head[244:252]),
        sample_bytes=3 if head[0] == 255 else 2,
        continuous=head[195:197] != b"+D",
        labels=[field.decode("latin-1").strip() for field in fields(0, 16)],
        counts=counts.astype(int).tolist(),
        steps=((high - low) / np.maximum(digital_high - digital_low, 1)).tolist(),
    )
    if min(header.counts) < 0:
        raise ValueError("a signal has a negative count of samples")
    record_bytes = sum(header.counts) * header.sample_bytes
    check_claim(header.length + max(header.n_records, 1) * record_bytes, path.stat().st_size)
    check_size(path.stat().st_size // record_bytes * max(header.counts), n)
    return header


def _with_units(raw: Any, format_name: str) -> Contents:
    """MNE knows only some spellings of uV and mV, and takes any other unit for volts."""
    applied = np.asarray(raw._raw_extras[0]["units"], float)[: len(raw.ch_names)]
    known = {1e-6: "uV", 1e-3: "mV"}
    units = [
        parse_unit(raw._orig_units.get(name, "")) or known.get(factor)
        for name, factor in zip(raw.ch_names, applied.tolist(), strict=True)
    ]
    return replace(
        raw_contents(raw, format_name, applied),
        unit=max(units, key=units.count),
        to_uv=np.array([MICROVOLTS[unit or "uV"] for unit in units]) / applied,
    )


def _interrupted_events(
    path: Path, header: _Header, n_samples: int
) -> tuple[Events, np.ndarray, np.ndarray]:
    """The annotations, gaps and sample times of EDF+D, whose records MNE only joins."""
    edges = np.cumsum([0, *header.counts]) * header.sample_bytes
    signals = [i for i, label in enumerate(header.labels) if label in _ANNOTATIONS]
    n_records = (path.stat().st_size - header.length) // edges[-1]
    starts_s = []
    onsets_s: list[float] = []
    markers: list[bytes] = []
    with path.open("rb") as file:
        for record in range(n_records):
            text = b""
            for i in signals:
                file.seek(header.length + record * edges[-1] + edges[i])
                text += file.read(edges[i + 1] - edges[i]) + b"\0"
            lists = _TAL.findall(text)
            starts_s.append(float(lists[0][0]))
            for onset, texts in lists:
                markers += filter(None, texts.split(b"\x14"))
                onsets_s += [float(onset)] * (len(markers) - len(onsets_s))
    per_record = n_samples // n_records
    starts, period_s = np.array(starts_s), header.record_s / per_record
    records = np.searchsorted(starts, np.array(onsets_s) + period_s / 2, "right") - 1
    within = (np.array(onsets_s) - starts[records]) / period_s
    onsets = np.where((records >= 0) & (within < per_record), records * per_record + within, -1)
    gaps = (np.flatnonzero(np.diff(starts) > header.record_s + period_s / 2) + 1) * per_record
    times_s = (starts[:, None] + np.arange(per_record) * period_s).ravel()
    return listed_events(onsets, markers), gaps, times_s
