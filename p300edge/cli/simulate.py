"""`p300edge simulate`."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.files import write_whole

if TYPE_CHECKING:
    from p300edge.data.recording import Recording

_MAX_SYMBOLS = 200  # an hour and a half


def simulate(
    file: Annotated[Path, Argument(metavar="FILE.csv", help="The recording to write.")],
    text: Annotated[
        str, Option(metavar="WORD", help="What the wearer spells: A to Z, 1 to 9 and _.")
    ] = "HELLO_BCI1",
    seed: Annotated[
        int, Option(min=0, metavar="N", help="Each seed is another session of the same wearer.")
    ] = 0,
) -> None:
    """Write a simulated speller's recording, to try the other commands on."""
    from p300edge.data.simulator import simulate_speller

    if file.suffix.lower() != ".csv":
        raise P300EdgeError(f"{file} does not end in .csv, which is what this writes; rename it")
    if len(text) > _MAX_SYMBOLS:
        raise P300EdgeError(f"--text has {len(text):,} symbols; give {_MAX_SYMBOLS} at most")
    text = text.upper().replace(" ", "_")
    recording = simulate_speller(seed, text=text)
    _write_new(file, _as_csv(recording))
    print(
        f"Wrote {file}: a simulated wearer spells {text} in {len(recording.flashes):,} flashes, "
        f"on {len(recording.channels)} channels at {recording.rate_hz:g} Hz."
    )


def _as_csv(recording: Recording) -> bytes:
    """Seconds, microvolts, and at each flash's sample its code and whether it is a target."""
    import numpy as np

    flashes, n_samples = recording.flashes, len(recording.signal_uv)
    events = np.zeros((n_samples, 2))
    events[flashes.onset] = np.column_stack([flashes.code, flashes.label])
    table = np.column_stack([np.arange(n_samples) / recording.rate_hz, recording.signal_uv, events])
    header = ",".join(["time", *recording.channels, "code", "target"])
    formats = ["%.3f"] * (1 + len(recording.channels)) + ["%d", "%d"]
    content = io.BytesIO()
    np.savetxt(content, table, formats, ",", header=header, comments="")
    return content.getvalue()


def _write_new(file: Path, content: bytes) -> None:
    """The same command may be run again, but a file that differs may be a real recording."""
    if not os.path.lexists(file):
        write_whole(file, content)
    elif not file.is_file() or file.stat().st_size != len(content) or file.read_bytes() != content:
        raise P300EdgeError(f"{file} exists; delete it, or give another name")
