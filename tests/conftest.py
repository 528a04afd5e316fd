"""Fixtures and settings that all tests share."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

# The tests run in parallel, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

# What the tests compile stays out of the user's own cache.
os.environ.setdefault("P300EDGE_CACHE", str(Path(__file__).parents[1] / ".test_cache"))

# LSL multicasts unless it is told otherwise before its first import.
_lsl_config = tempfile.NamedTemporaryFile("w", suffix=".cfg")  # noqa: SIM115
_lsl_config.write(
    "[ports]\nIPv6 = disable\n"
    "[multicast]\nResolveScope = machine\nMachineAddresses = {127.0.0.1}\n"
    "ListenAddress = 127.0.0.1\n"
    "[lab]\nKnownPeers = {127.0.0.1}\n"
)
_lsl_config.flush()
os.environ["LSLAPICFG"] = _lsl_config.name


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings."""
    if not os.environ.get("P300EDGE_DATA"):
        pytest.skip("set P300EDGE_DATA to run the tests on real recordings")
    return Path(os.environ["P300EDGE_DATA"]).absolute()


@pytest.fixture(scope="session")
def system_tool():
    """Finds a program. A missing one skips the test, except in CI, where it fails."""

    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return path

    return find


@pytest.fixture(scope="session")
def bundle(tmp_path_factory):
    """The folder of an int8 BCNN trained on the simulated speller. Copy it to change it."""
    from p300edge.pipeline import TrainSettings, export_bundle

    out = tmp_path_factory.mktemp("bundle") / "bcnn"
    return export_bundle(TrainSettings("bcnn", max_steps=300), out=out).path
