import pytest

from p300edge.firmware_bridge.emulated_board import EmulatedBoard
from p300edge.firmware_bridge.image import read_image
from p300edge.firmware_bridge.package import build_reference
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


@pytest.fixture
def board(reference_elf):
    return EmulatedBoard(read_image(reference_elf), "cortex-m4")
