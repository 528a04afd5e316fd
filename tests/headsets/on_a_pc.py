"""The headset's portable C as a process of this machine, behind a pseudo-terminal."""

import os
import subprocess
import tty
from contextlib import contextmanager
from pathlib import Path

from p300edge.firmware_bridge.package import write_library
from tests.c_programs import WARNINGS, run

CLOCK_WRAPS_S = 10  # of its first channel


@contextmanager
def serial_headset(bundle, folder, gcc):
    """Builds and runs `on_a_pc.c` for a bundle, and gives its `--port`."""
    write_library(bundle, folder)
    sources = [*folder.glob("src/*.c"), Path(__file__).with_suffix(".c")]
    run(gcc, "-std=gnu99", *WARNINGS, "-I", folder / "src", *sources, "-o", folder / "headset")
    theirs, ours = os.openpty()
    tty.setraw(ours)
    with subprocess.Popen([folder / "headset"], stdin=theirs, stdout=theirs) as process:
        try:
            yield f"{os.ttyname(ours)}@921600"
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
