"""What a child keeps of its parent: the weights' format, and the delay."""

import shutil
from pathlib import Path

import pytest

from p300edge.data.simulator import simulate_speller
from p300edge.export.bundle import copy_with_delay
from p300edge.pipeline import TrainSettings, export_bundle
from p300edge.runtime import Bundle, P300EdgeError
from tests.calibrations import relabelled

SESSION = simulate_speller(11, text="HELLO", repetitions=3)


def child(parent, out, *recordings, **options):
    settings = TrainSettings(parent.model, max_steps=5)
    return export_bundle(settings, [*recordings], start=parent.path, out=out, qat=False, **options)


def blob_header(bundle):
    """Magic, version, fingerprint and length: all that a board judges before the CRC."""
    return bundle.file("weights.bin").read_bytes()[:12], bundle.file("weights.bin").stat().st_size


def test_descendants_of_a_released_bundle_suit_its_boards_until_they_are_upgraded(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures/format1/bundle.zip", tmp_path / "a")
    released, notes = Bundle.open(tmp_path / "a"), []
    tuned = child(released, tmp_path / "b", SESSION, note=notes.append)
    rescaled = child(tuned, tmp_path / "b2", relabelled(SESSION, -1))
    assert blob_header(tuned) == blob_header(rescaled) == blob_header(released)
    assert any("--upgrade" in note for note in notes)

    with pytest.raises(P300EdgeError, match=r"needs --from \(start=\) and a recording"):
        child(released, tmp_path / "c", upgrade=True)
    upgraded = child(released, tmp_path / "c", SESSION, upgrade=True)
    assert upgraded.front_end.safeguarded
    assert blob_header(upgraded) != blob_header(released)


@pytest.mark.parametrize(
    ("recordings", "kept"),
    [([], 10), ([relabelled(SESSION, -1)], 10), ([SESSION], 0)],
    ids=["no recording", "no labels", "labels"],
)
def test_a_delay_stays_until_the_model_learns_another_timing(bundle, tmp_path, recordings, kept):
    (tmp_path / "late").mkdir()
    late = copy_with_delay(Bundle.open(bundle), 10, tmp_path / "late")
    new = child(late, tmp_path / "out", *recordings, int8=False)
    assert new.front_end.delay_samples == kept
