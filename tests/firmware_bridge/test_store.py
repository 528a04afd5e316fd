from pathlib import Path

import pytest

from tests.boards import SANITIZERS
from tests.c_programs import run

TWO_UPLOADS = "begin 1 end commit begin 2 end commit"


@pytest.fixture(scope="module")
def after(library, wearers, tmp_path_factory, system_tool):
    """From steps, in which a number is that wearer's blob, to the last one's outcome.

    That is its result, the wearer in force, and how many erases there have been.
    """
    program = tmp_path_factory.mktemp("store") / "store"
    sources = [library / f"src/p300_{name}.c" for name in ("store", "frame", "check", "weights")]
    flags = [*SANITIZERS, "-DP300_SLOT_IS_READABLE=is_readable", "-I", library / "src"]
    run(system_tool("gcc"), *flags, *sources, Path(__file__).with_name("store.c"), "-o", program)
    blobs = [bundle.file("weights.bin") for bundle in wearers]
    crcs = [int.from_bytes(blob.read_bytes()[16:20], "little") for blob in blobs]

    def take(steps):
        arguments = [blobs[int(step)] if step.isdigit() else step for step in steps.split()]
        output = run("env", "ASAN_OPTIONS=detect_leaks=0", program, *arguments)
        result, crc, erases = map(int, output.split()[-3:])
        return result, crcs.index(crc), erases

    return take


@pytest.mark.parametrize(
    ("steps", "result"),
    [
        ("commit", 1),
        ("end commit", 1),
        ("commit open", 1),
        ("release commit", 1),
        ("open commit", 0),
        ("open end commit", 0),
        ("1 commit", 1),
        ("open 1 commit", 0),
    ],
)
def test_a_repeated_commit_does_not_bring_back_the_previous_wearer(after, steps, result):
    assert after(f"{TWO_UPLOADS} {steps}") == (result, 2, 2)


def test_replaced_weights_are_not_erased_until_they_are_released(after):
    assert after(f"{TWO_UPLOADS} begin") == (0, 2, 2)
    assert after(f"{TWO_UPLOADS} release begin 0 end commit") == (1, 0, 3)
    assert after(f"{TWO_UPLOADS} open begin 0 end commit begin") == (0, 0, 3)


def test_a_slot_that_the_board_cannot_read_is_left_alone_until_it_is_erased(after):
    assert after(f"{TWO_UPLOADS} tear open") == (1, 2, 2)
    assert after(f"{TWO_UPLOADS} tear open begin 1 end commit open") == (1, 1, 3)
