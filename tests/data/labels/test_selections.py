import numpy as np

from p300edge.data.labels.selections import without_labels
from p300edge.data.read import from_array
from tests.recordings import short_speller

WRITTEN = short_speller()
FLASHES = WRITTEN.flashes


def read(onsets, labels, **more):
    return from_array(WRITTEN.signal_uv, 128, onsets, labels, codes=FLASHES.code, **more)


def test_without_labels_is_what_an_unlabelled_source_gives():
    bare, unlabelled = without_labels(read(FLASHES.onset, FLASHES.label)), read(FLASHES.onset, None)
    assert (bare.flashes.label == -1).all()
    assert bare.flashes.selection.tolist() == unlabelled.flashes.selection.tolist()
    assert bare.layout == unlabelled.layout


def test_selections_that_only_the_labels_showed_are_forgotten():
    onsets = 20 * np.arange(len(FLASHES))
    implied, given = (read(onsets, FLASHES.label, selections=s) for s in (None, FLASHES.selection))
    assert implied.flashes.selection.tolist() == FLASHES.selection.tolist()
    assert (without_labels(implied).flashes.selection == -1).all()
    assert without_labels(given).flashes.selection.tolist() == FLASHES.selection.tolist()
