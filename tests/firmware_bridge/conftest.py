from pathlib import Path

import pytest

from p300edge.firmware_bridge.emulated_board import EmulatedBoard
from p300edge.firmware_bridge.image import read_image
from p300edge.firmware_bridge.package import build_reference, write_library
from p300edge.toolchain import load_c
from tests.boards import small_bundle


@pytest.fixture(scope="session")
def wearers(tmp_path_factory):
    """Three small bundles of one shape."""
    folder = tmp_path_factory.mktemp("wearers")
    return [small_bundle(folder / str(n), 4, 30, wearer=n, decimation=2) for n in range(3)]


@pytest.fixture(scope="session")
def reference_elf(wearers, tmp_path_factory):
    """The reference image, with the first wearer's weights built in."""
    return build_reference(wearers[0], tmp_path_factory.mktemp("firmware"))


@pytest.fixture(scope="session")
def library(wearers, tmp_path_factory):
    """The first wearer's library, in a path with a space."""
    folder = tmp_path_factory.mktemp("with space") / "library"
    write_library(wearers[0], folder)
    return folder


@pytest.fixture(scope="session")
def headset_c(library):
    """That library for this machine, through ctypes, with the variables of `headset_shim.c`."""
    sources = [*library.glob("src/*.c"), Path(__file__).with_name("headset_shim.c")]
    return load_c(sources, ["-I", str(library / "src")])


@pytest.fixture
def board(reference_elf):
    return EmulatedBoard(read_image(reference_elf), "cortex-m4")
