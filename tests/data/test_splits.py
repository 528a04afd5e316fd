from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.options import ReadOptions
from p300edge.data.read import from_epochs
from p300edge.data.simulator import simulate_speller
from p300edge.data.splits import (
    block_edges,
    block_folds,
    interleave_classes,
    is_sorted_by_class,
    last_block,
)
from p300edge.runtime.errors import P300EdgeError

SPAN = 200


def numbered(seed, first):
    """Each sample holds its own number, and the flashes run on without selections."""
    source = simulate_speller(seed, text="ABC", repetitions=3)
    flashes = replace(source.flashes, selection=np.full(len(source.flashes), -1))
    numbers = first + np.arange(len(source.signal_uv))[:, None]
    return replace(source, signal_uv=numbers, flashes=flashes)


@pytest.mark.parametrize("n_folds", [2, 3, 5])
def test_no_training_sample_lies_in_a_test_epoch(n_folds):
    recordings, tested = [numbered(0, 0), numbered(1, 10**6)], []
    for training, test in block_folds(recordings, n_folds, SPAN):
        onsets = np.concatenate([r.signal_uv[r.flashes.onset, 0] for r in test])
        seen = np.concatenate([r.signal_uv[:, 0] for r in training])
        assert not np.isin(onsets[:, None] + np.arange(SPAN), seen).any()
        assert all(r.flashes.onset.max() + SPAN <= len(r.signal_uv) for r in training)
        tested += onsets.tolist()
    assert tested == [n for r in recordings for n in r.signal_uv[r.flashes.onset, 0]]


def test_blocks_end_where_selections_do():
    source = simulate_speller(text="ABCDEFG", repetitions=2)
    assert block_edges([source], 5) == [0, 24, 72, 96, 144, 168]


def test_epochs_sorted_by_class_hold_out_the_last_of_each():
    epochs = np.arange(1.0, 101)[:, None, None] + np.zeros((2, 8))
    source = from_epochs(epochs, [1] * 25 + [0] * 75, 64, options=ReadOptions(unit="uV"))
    assert is_sorted_by_class(source)
    _, (test,) = last_block([interleave_classes(source)], 8)
    numbers = test.signal_uv[test.flashes.onset, 0]
    assert numbers[test.flashes.label == 1].tolist() == [*range(21, 26)]
    assert numbers[test.flashes.label == 0].tolist() == [*range(86, 101)]


def test_too_short_a_calibration_is_called_so():
    with pytest.raises(P300EdgeError, match="record a longer calibration"):
        last_block([simulate_speller(text="A", repetitions=1)], SPAN)
