"""The far end of `bench --on pi --host`, which `pi.py` sends to the device's Python.

It reads a zip file from standard input, runs the runtime's `bench` in a private folder, removes
that, and prints one line: a marker and the outcome as JSON. It must start on any Python 3, so that
it can say when one is too old.
"""

import io
import json
import os
import signal
import subprocess
import sys
import tempfile
import zipfile

MARKER = "p300edge outcome: "
OLDEST_PYTHON = (3, 11)


def _run(archive: bytes, arguments: list) -> tuple:
    if sys.version_info < OLDEST_PYTHON:
        version = sys.version.split()[0]
        return 1, "", "error: its Python is " + version + "; name 3.11 or later with --python"
    with tempfile.TemporaryDirectory(prefix="p300edge-") as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        path = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))
        environment = dict(
            os.environ, PYTHONPATH=path, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"
        )
        # In a process of its own, so that the folder is removed even if a library crashes.
        command = [sys.executable, "-m", "p300edge.runtime", *arguments]
        result = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
    stdout, stderr = (text.decode(errors="replace") for text in (result.stdout, result.stderr))
    return result.returncode, stdout, stderr


if __name__ == "__main__":
    for number in (signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(1))  # unwinds, which removes the folder
    print("\n" + MARKER + json.dumps(_run(sys.stdin.buffer.read(), sys.argv[1:])))
