import json
from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.options import ReadOptions
from p300edge.data.read import read_recordings
from p300edge.data.recording import UNKNOWN
from p300edge.runtime.errors import P300EdgeError
from p300edge.runtime.layouts import item_layout
from p300edge.train.settings import TrainSettings
from p300edge.train.unlabelled.inference import infer_labels
from tests.calibrations import as_epochs
from tests.train.unlabelled.spellers import speller, with_fields

SETTINGS = TrainSettings("sepconv1d", infer_labels=True)


def infer(*recordings):
    return infer_labels(recordings, SETTINGS)


def test_the_text_is_found_from_nothing_with_its_idle_selections():
    recording = speller("FA CE  B")
    inferred = infer(recording)
    assert [s.symbol or " " for s in inferred.selections] == list("FA CE  B")
    assert (inferred.text, inferred.warnings) == ("FACEB", ())
    assert np.array_equal(inferred.label, recording.flashes.label)
    assert inferred.agreement > 2 * inferred.shuffled_agreement
    assert inferred.lines()[0] == "Believed to be spelled in speller0: FACEB"
    assert inferred.lines()[1].split()[:6] == ["F", "99%", "A", "99%", "(idle)", "99%"]
    assert json.loads(json.dumps(inferred.summary()))["selections"][2]["symbol"] is None


def test_no_label_is_read():
    recording = speller()
    wrong = with_fields(recording, label=recording.flashes.code == 1)
    assert np.array_equal(infer(wrong).belief, infer(with_fields(recording, label=UNKNOWN)).belief)


@pytest.mark.parametrize("delay_s", [-0.15, 0.25])
def test_a_constant_delay_does_no_harm(delay_s):
    assert infer(speller(delay_s=delay_s)).text == "FACEB"


def test_a_doubtful_selection_counts_for_less():
    recording = speller("FACEBD", repetitions=[10, 10, 10, 10, 10, 0.6], size=0.9)
    inferred = infer(recording)
    assert inferred.selections[-1].probability < 0.8 < inferred.selections[0].probability
    doubt = np.minimum(inferred.belief, 1 - inferred.belief)
    assert doubt[recording.flashes.selection == 0].max() < 0.01
    assert doubt[recording.flashes.selection == 5].max() > 0.15


def test_probabilities_come_true_in_selections_that_were_stopped_early():
    rng = np.random.default_rng(0)
    text = "".join(rng.choice(list("ABCDEFGHIJKL "), 150))
    inferred = infer(speller(text, repetitions=rng.uniform(1, 4, len(text)), size=0.7))
    right = [(s.symbol or " ") == true for s, true in zip(inferred.selections, text, strict=True)]
    claimed = np.mean([selection.probability for selection in inferred.selections])
    assert 0.5 < np.mean(right) < 0.9
    assert claimed == pytest.approx(np.mean(right), abs=0.08)


def test_recordings_may_differ_in_layout_and_hold_other_flashes():
    first, second = speller("FAC"), speller("EB", 1)
    second = replace(second, layout=tuple((s.lower(), codes) for s, codes in second.layout))
    second = with_fields(second, code=np.r_[99, second.flashes.code[1:]])
    inferred = infer(first, second)
    assert inferred.text == "FACeb"
    assert inferred.labelled([first, second])[1].flashes.label[0] == UNKNOWN


def test_ready_made_epochs_will_do():
    assert infer(as_epochs(speller(), 30)).text == "FACEB"


def test_shuffled_codes_give_the_chance_warning_and_no_confident_symbol():
    recording, found = speller(), []
    for seed in range(20):
        codes = np.random.default_rng(seed).permuted(recording.flashes.code.reshape(-1, 7), axis=1)
        found.append(infer(with_fields(recording, code=codes.ravel())))
    warned = [x for x in found if any("cannot be told from chance" in w for w in x.warnings)]
    assert len(warned) >= 19
    assert max(selection.probability for x in warned for selection in x.selections) < 0.5


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (with_fields(speller(), code=UNKNOWN), "has no stimulus codes"),
        (replace(speller(), layout=()), "has no layout"),
        (with_fields(speller(), selection=UNKNOWN), "does not show where each symbol"),
        (speller("A"), "holds one selection"),
        (speller("AB", repetitions=1), "14 flashes are too few"),
        (replace(speller(), layout=item_layout(["yes", "no"])), "with two symbols"),
    ],
)
def test_what_cannot_work_is_refused(recording, message):
    with pytest.raises(P300EdgeError, match=message):
        infer(recording)


@pytest.mark.parametrize(
    ("name", "rate_hz"), [("bnci2015-003/s8.mat:train", None), ("panel/A/day1-run1.mat", 256)]
)
def test_real_labels_are_recovered(real_data, name, rate_hz):
    (recording,) = read_recordings([real_data / name], ReadOptions(rate_hz=rate_hz))
    assert np.array_equal(infer(recording).label, recording.flashes.label)


def test_real_words_are_found_on_64_channels(real_data):
    runs = [real_data / "bci-competition-2b" / f"{run}.mat" for run in ("AAS010R01", "AAS012R03")]
    assert infer(*read_recordings(runs)).text == "CATHAM"
