import struct
from pathlib import Path

import numpy as np
import pytest

from tests.c_programs import WARNINGS, run

SANITIZERS = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")


@pytest.fixture(scope="session")
def sanitized(system_tool):
    """Builds a folder's C with sanitizers, as a function: blobs, epochs -> statuses, logits."""

    def build(folder, *flags):
        sources = [folder / "c" / f"p300_{part}.c" for part in ("model", "check", "frontend")]
        program = folder / "host"
        run(
            *(system_tool("gcc"), "-std=c99", *WARNINGS, *SANITIZERS, *flags, "-I", folder / "c"),
            *(*sources, Path(__file__).with_name("host.c"), "-o", program),
        )

        def ask(blobs, epochs):
            pairs = zip(blobs, epochs, strict=True)
            requests = [struct.pack("<I", len(blob)) + blob + x.T.tobytes() for blob, x in pairs]
            return np.frombuffer(run(program, stdin=b"".join(requests)), np.int8).reshape(-1, 2).T

        return ask

    return build
