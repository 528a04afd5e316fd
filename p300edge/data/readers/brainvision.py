"""BrainVision through MNE, after a check of the header's sizes."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from p300edge.data.limits import check_claim, check_size
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.mne_objects import raw_contents
from p300edge.data.readers.recorded import with_recorded_flashes
from p300edge.data.units import MICROVOLTS, parse_unit
from p300edge.runtime.errors import P300EdgeError

_MAX_HEADER_BYTES = 2**22


def read_brainvision(path: Path) -> Contents:
    """The run whose header is at `path`."""
    with path.open("rb") as file:
        text = file.read(_MAX_HEADER_BYTES).decode(errors="surrogateescape")
    fields = {k.lower(): v.strip() for k, v in re.findall(r"(?m)^(\w+) *=([^\r\n]*)", text)}
    n_channels = int(fields["numberofchannels"])
    n_samples = int(fields.get("datapoints") or 0)
    check_size(n_samples, n_channels)
    data = path.parent / fields["datafile"]
    if data.is_file() and fields.get("dataformat", "").upper() == "BINARY":
        sample_bytes = 2 if "16" in fields.get("binaryformat", "") else 4
        check_claim(max(n_samples, 1) * n_channels * sample_bytes, data.stat().st_size)
    try:
        raw = mne.io.read_raw_brainvision(path)
    except FileNotFoundError as error:
        raise P300EdgeError(
            f"its header names {Path(error.filename or data).name}, which is not beside it; "
            "bring that file, or mend DataFile and MarkerFile in the header"
        ) from None

    units = [parse_unit(raw._orig_units.get(name, "")) for name in raw.ch_names]
    applied = np.array([MICROVOLTS[unit] / 1e6 if unit else 1 for unit in units])
    contents = with_recorded_flashes(raw_contents(raw, "BrainVision", applied), text)
    return replace(contents, unit=max(units, key=units.count) or "V")
