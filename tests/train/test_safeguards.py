from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.labels.selections import without_labels
from p300edge.data.quality.auc import auc
from p300edge.measure.held_out import hold_out, wearer_figures
from p300edge.pipeline import score_recordings, simulate_speller
from p300edge.runtime import Bundle
from p300edge.train.checkpoint import load_checkpoint
from p300edge.train.frontend.filtering import filter_signal
from p300edge.train.safeguards import with_safeguards

SESSION = simulate_speller(5, text="ABCD")


@pytest.fixture(scope="module")
def checkpoint(bundle):
    return load_checkpoint(bundle)


def learnt(checkpoint, recording):
    return with_safeguards(checkpoint, [recording]).front_end


def test_a_stand_in_finds_the_channels_that_explain_one_without_labels(checkpoint):
    signal_uv, gain = SESSION.signal_uv.copy(), checkpoint.front_end.gain
    signal_uv[:, 3] = (0.5 * signal_uv[:, 1] * gain[1] - 0.25 * signal_uv[:, 6] * gain[6]) / gain[3]
    front_end = learnt(checkpoint, without_labels(replace(SESSION, signal_uv=signal_uv)))
    expected = [0, 0.5, 0, 0, 0, 0, -0.25, 0]
    np.testing.assert_allclose(front_end.stand_ins[3] / 4096, expected, atol=0.05)
    assert not front_end.stand_ins.diagonal().any()
    assert front_end.artefact_weights is checkpoint.front_end.artefact_weights


def test_a_channel_without_gain_takes_no_part(checkpoint):
    gain = checkpoint.front_end.gain * (np.arange(8) != 2)
    dead = replace(checkpoint, front_end=replace(checkpoint.front_end, gain=gain))
    stand_ins = learnt(dead, SESSION).stand_ins
    assert np.flatnonzero(~stand_ins.any(axis=0)) == np.flatnonzero(~stand_ins.any(axis=1)) == [2]


def test_a_common_average_does_not_explain_a_channel_by_the_sum_of_the_others(checkpoint):
    front_end = replace(checkpoint.front_end, common_average=True)
    stand_ins = learnt(replace(checkpoint, front_end=front_end), SESSION).stand_ins / 4096
    levels = filter_signal(front_end, SESSION.signal_uv).astype(float)
    seven = replace(front_end, channels=front_end.channels[:7], gain=front_end.gain[:7])
    estimate = filter_signal(seven, SESSION.signal_uv[:, :7]) @ stand_ins[7, :7]
    assert np.std(levels[:, 7] - estimate) < 0.95 * np.std(levels[:, 7])


def test_artefacts_keep_the_weight_that_their_flashes_earn(checkpoint):
    signal_uv = SESSION.signal_uv.copy()
    signal_uv[::150, 0] += 1500  # a spike in every epoch, which hides little
    harmless = replace(SESSION, signal_uv=signal_uv)
    labels = np.random.default_rng(0).permutation(SESSION.flashes.label)
    useless = replace(harmless, flashes=replace(SESSION.flashes, label=labels))
    earned, lost = (learnt(checkpoint, r).artefact_weights for r in (harmless, useless))
    assert earned[0] > 200
    assert lost[0] < 40
    assert (np.diff(earned) <= 0).all()


def test_the_figures_are_what_scoring_a_recording_gives(bundle):
    """The cost of an electrode's loss is estimated from epochs, and so is only near."""
    opened, signal_uv = Bundle.open(bundle), SESSION.signal_uv.copy()
    signal_uv[3000:5000, 1] = 0
    signal_uv[8000:8100] += 300
    session = replace(SESSION, signal_uv=signal_uv, gaps=np.array([9000]))
    (scores,) = score_recordings(bundle, session)
    figures = wearer_figures(hold_out("", opened.front_end, [session], None), opened, scores.logit)
    assert figures["auc_spelled"] == auc(scores.label, scores.evidence)
    assert figures["flagged"] == np.mean([bool(flag) for flag in scores.flag])
    assert scores.bad_electrodes["C3"] == pytest.approx(2000 / len(signal_uv), rel=0.1)
    assert not scores.evidence[["gap" in flag for flag in scores.flag]].any()

    dearest = min(figures["auc_without"], key=figures["auc_without"].get)
    signal_uv[:, session.channels.index(dearest)] = 0
    (dead,) = score_recordings(bundle, session)
    without = auc(dead.label, dead.evidence)
    assert figures["auc_without"][dearest] == pytest.approx(without, abs=0.004)
    assert figures["auc_spelled"] - 0.1 < without < figures["auc_spelled"]
