"""The formats that MNE reads."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import mne

from p300edge.data.readers.brainvision import read_brainvision
from p300edge.data.readers.contents import Contents
from p300edge.data.readers.edf import read_edf, read_gdf
from p300edge.data.readers.eeglab import read_eeglab
from p300edge.data.readers.foreign import parsing
from p300edge.data.readers.mne_objects import mne_contents, quiet_mne
from p300edge.runtime.errors import P300EdgeError


def read(path: Path) -> list[Contents]:
    """The file's one run, with what MNE warns of as a note or an error."""
    format_name, read_file = {
        ".edf": ("EDF", read_edf),
        ".bdf": ("BDF", read_edf),
        ".gdf": ("GDF", read_gdf),
        ".vhdr": ("BrainVision", read_brainvision),
        ".set": ("EEGLAB", read_eeglab),
    }.get(path.suffix.lower(), ("FIF", _read_fif))
    with parsing(format_name), quiet_mne() as caught:
        contents = read_file(path)
    heard = "\n".join(str(warning.message) for warning in caught)
    if "Invalid tag" in heard:
        raise P300EdgeError("it ends before its header says; it is cut short, so copy it again")
    notes = list(contents.notes)
    if omitted := re.search(r"Omitted ([0-9]+) annotation", heard):
        notes.append(f"{omitted[1]} markers lie outside its samples, so it may be cut short")
    return [replace(contents, notes=notes)]


def _read_fif(path: Path) -> Contents:
    try:
        instance = mne.io.read_raw_fif(path)
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
        instance = mne.read_epochs(path, proj=False, preload=False)
    return mne_contents(instance, "FIF")
