from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.simulator import simulate_speller
from p300edge.runtime import Bundle, Detector, matrix_layout
from p300edge.runtime.delay import DelaySearch, DelayWatcher

LAYOUT = matrix_layout(["ABC", "DEF", "GHI"])


@pytest.fixture
def search(bundle):
    return DelaySearch(Bundle.open(bundle).front_end, 0.008)


def selection(rng, search, *delays_s, size=1.5):
    """Scores with heavy tails and a rhythm of their own; the first symbol's peak at each delay."""
    codes, time_s = rng.permutation(np.tile(np.arange(1, 7), 12)), search.offsets / 250
    noise = rng.standard_t(3, (len(codes), len(time_s) + 4))
    scores = sum(noise[:, shift : shift + len(time_s)] for shift in range(5)) / 4
    for delay_s in delays_s:
        scores[np.isin(codes, (1, 4))] += size * np.exp(-(((time_s - delay_s) / 0.03) ** 2))
    return scores + np.sin(2 * np.pi * time_s / 0.175), codes, LAYOUT


@pytest.mark.parametrize("delay_s", [-0.25, -0.03, 0, 0.101, 0.25])
def test_it_finds_the_delay_among_idle_selections(search, delay_s):
    rng = np.random.default_rng(0)
    for delays_s in ([delay_s], [], [], [delay_s], []):
        search.add_selection(*selection(rng, search, *delays_s, size=2))
    found = search.estimate()
    assert found.delay_s == pytest.approx(delay_s, abs=0.012)
    assert (found.warning() is None) == (delay_s == 0)


def test_noise_gives_no_delay_however_often_it_is_asked(bundle):
    rng, front_end = np.random.default_rng(1), Bundle.open(bundle).front_end
    for _ in range(40):
        by_code, by_label = DelaySearch(front_end), DelaySearch(front_end)
        for _ in range(8):
            scores, codes, layout = selection(rng, by_code)
            by_code.add_selection(scores, codes, layout)
            by_label.add_labelled(scores, codes == 1)
            assert by_code.estimate().delay_s is by_label.estimate().delay_s is None


def test_constant_scores_give_no_delay(search):
    search.add_labelled(np.zeros((60, len(search.offsets)), np.int8), np.arange(60) % 6 == 0)
    assert "no response" in search.estimate().reason


@pytest.mark.parametrize(("delays_s", "reason"), [((-0.1, 0.1), "far apart"), ((0.41,), "or more")])
def test_it_says_why_a_response_gives_no_delay(search, delays_s, reason):
    scores, codes, _ = selection(np.random.default_rng(2), search, *delays_s, size=5)
    search.add_labelled(scores + scores[:, ::-1] * (len(delays_s) - 1), np.isin(codes, (1, 4)))
    assert search.estimate().delay_s is None and reason in search.estimate().reason


@pytest.mark.parametrize(("early", "given_s", "warns"), [(0, 0, 0), (20, 0.02, 1), (20, 0.08, 0)])
def test_a_stream_warns_once_of_the_whole_delay(bundle, early, given_s, warns):
    run = simulate_speller(5, text="ABC", repetitions=8, p300_uv=12)
    flashes = replace(run.flashes, onset=run.flashes.onset - early)
    detector = Detector.load(bundle, trigger_delay_s=given_s)
    watcher, warnings, count = DelayWatcher(detector, run.layout, given_s), [], 0
    for onset, code in zip(flashes.onset.tolist(), flashes.code.tolist(), strict=True):
        detector.mark(onset, code)
    for start in range(0, len(run.signal_uv), 100):
        for flash in detector.push(run.signal_uv[start : start + 100]):
            watcher.add(flash)
            if (count := count + 1) % 96 == 0:
                watcher.end_selection()
        warnings += filter(None, [watcher.poll()])
    named = [float(text.split("--trigger-delay ")[1].split()[0]) for text in warnings]
    assert named == pytest.approx([0.08] * warns, abs=0.016)
