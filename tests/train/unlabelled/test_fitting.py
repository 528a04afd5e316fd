from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from p300edge.train.classical.fit import fit_detector
from p300edge.train.fit import fit
from p300edge.train.settings import TrainSettings
from p300edge.train.unlabelled.earlier import worse_warning
from tests.train.unlabelled.spellers import speller, with_fields

LABELLED = TrainSettings("sepconv1d", max_steps=150)
INFERRED = replace(LABELLED, infer_labels=True)
TEXT = "ABCDEFGHIJKL"


def auc(checkpoint, **wearer):
    session = speller(TEXT, 9, **wearer)
    return roc_auc_score(session.flashes.label, checkpoint.logits([session]))


def evidence(checkpoint, recording):
    odds = checkpoint.calibration
    return odds.slope * checkpoint.logits([recording]) + odds.offset - odds.prior_log_odds


@pytest.fixture(scope="module")
def yesterday():
    return fit([speller(TEXT, 1)], LABELLED).checkpoint


def test_from_nothing_it_is_as_good_and_as_sure_as_with_labels():
    recording, session = speller("FA CEB", size=0.9), speller(TEXT, 9, size=0.9)
    labelled = fit([recording], LABELLED).checkpoint
    inferred = fit([with_fields(recording, label=0)], INFERRED).checkpoint
    assert auc(inferred, size=0.9) > auc(labelled, size=0.9) - 0.01 > 0.85
    sure, usual = (evidence(checkpoint, session).std() for checkpoint in (inferred, labelled))
    assert sure == pytest.approx(usual, rel=0.15)


def test_a_detector_of_noise_gathers_no_confidence():
    fitted = fit([speller(size=0)], INFERRED)
    assert "cannot be told from chance" in fitted.inferred.warnings[0]
    assert np.abs(evidence(fitted.checkpoint, speller(TEXT, 9, size=0))).mean() < 0.15


def test_an_earlier_model_follows_a_wearer_who_has_changed(yesterday):
    today = {"on": (0.3, 1, 1)}
    fitted = fit([speller("FACE", 2, **today)], INFERRED, start=yesterday)
    assert (fitted.inferred.text, fitted.inferred.warnings) == ("FACE", ())
    assert auc(fitted.checkpoint, **today) > auc(yesterday, **today) + 0.03
    assert fitted.checkpoint.sizes == yesterday.sizes


def test_one_selection_is_enough_to_learn_a_delay(yesterday):
    fitted = fit([speller("K", 2, delay_s=0.1)], INFERRED, start=yesterday)
    assert fitted.inferred.text == "K"
    assert any("100 ms later" in note for note in fitted.notes)
    assert any("not compared with the old" in note for note in fitted.notes)
    assert auc(yesterday, delay_s=0.1) < 0.7 < 0.9 < auc(fitted.checkpoint, delay_s=0.1)


def test_without_a_response_the_earlier_weights_stay(yesterday):
    fitted = fit([speller("    ", 2)], INFERRED, start=yesterday)
    assert "cannot be told from chance" in fitted.inferred.warnings[0]
    assert fitted.checkpoint.module is yesterday.module


def test_new_weights_that_explain_the_last_selections_worse_are_warned_of(yesterday):
    runs = [speller("FACEBFACE", 2, on=(-1, 0, 2)), speller("DIG", 3)]
    (warning,) = fit(runs, INFERRED, start=yesterday).inferred.warnings
    assert "3 held-out selections worse than the old" in warning
    assert not worse_warning(yesterday, yesterday, runs[1:])


@pytest.mark.parametrize(
    "changes",
    [
        {"model": "toeplitzlda"},
        {"teacher": "none"},
        {"teacher": "toeplitzlda"},
        {"max_channels": 2},
    ],
)
def test_other_recipes_take_inferred_labels_and_show_no_auc(changes):
    fitted = fit([with_fields(speller(TEXT), label=0)], replace(INFERRED, **changes))
    assert auc(fitted.checkpoint) > 0.85
    assert not any("AUC" in note for note in fitted.notes)


def test_a_classical_detector_takes_inferred_labels():
    detector = fit_detector([with_fields(speller(), label=0)], replace(INFERRED, model="lda"))
    session = speller(TEXT, 9)
    assert roc_auc_score(session.flashes.label, detector([session])) > 0.85
