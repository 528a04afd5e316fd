"""g.tec's matrix, as in BNCI 2015-003: time, the channels, the stimulus code, the target flag."""

from __future__ import annotations

import numpy as np

from p300edge.data.labels.events import coded_events, looks_like_trigger
from p300edge.data.labels.layouts import USUAL_LAYOUT
from p300edge.data.readers.contents import Contents, LazySignal

_CHANNELS = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")


def gtec_contents(table: np.ndarray, format_name: str, run: str = "") -> Contents | None:
    """From a table (samples, columns); None if it is not laid out so."""
    if table.ndim != 2 or table.shape[1] < 4 or len(table) < 3 or table.dtype.kind != "f":
        return None
    times, codes, flags = table[:, 0], table[:, -2], table[:, -1]
    if np.mean(np.diff(times) >= 0) < 0.99 or not times[-1] > times[0]:
        return None
    if not looks_like_trigger(codes) or codes.min() < 0 or not np.isin(flags, (0, 1)).all():
        return None
    signal = table[:, 1:-2]
    return Contents(
        format=format_name,
        run=run,
        samples=LazySignal.of(signal),
        events=coded_events(codes, flags),
        names=_CHANNELS if signal.shape[1] == len(_CHANNELS) else (),
        named=False,
        times=times.astype(np.float64),
        layout=USUAL_LAYOUT if codes.max() == 12 else (),
    )
