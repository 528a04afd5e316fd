import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from p300edge.data.labels.selections import without_labels
from p300edge.data.simulator import simulate_speller
from p300edge.pipeline.aligning import align_recordings
from p300edge.runtime import Bundle, P300EdgeError
from tests.command_line import p300edge
from tests.recordings import write_muse_csv

EARLY = 20  # samples, which is 80 ms


def run(early=EARLY, seed=5, p300_uv=12):
    simulated = simulate_speller(seed, text="AB", repetitions=10, p300_uv=p300_uv)
    flashes = replace(simulated.flashes, onset=simulated.flashes.onset - early)
    return replace(simulated, flashes=flashes, name=f"run{seed}")


@pytest.fixture(scope="module")
def early(tmp_path_factory):
    return write_muse_csv(run(), tmp_path_factory.mktemp("align") / "early.csv")


def test_score_warns_until_it_is_given_the_delay_that_align_finds(bundle, early):
    found = json.loads(p300edge("align", bundle, early, "--json").stdout)
    assert found["delay_s"] == pytest.approx(0.08, abs=0.016)
    assert (found["labelled_flashes"], found["unlabelled_flashes"]) == (240, 0)
    assert "warning: in " in p300edge("score", bundle, early).stderr
    mended = p300edge("score", bundle, early, "--trigger-delay", found["delay_s"])
    assert mended.status == 0 and "warning" not in mended.stderr


def test_the_written_bundle_scores_as_the_flag_does_and_needs_no_more(bundle, early, tmp_path):
    own = shutil.copytree(bundle, tmp_path / "own")
    assert "which carries +" in p300edge("align", own, early, "--out", own).stdout
    delay_s = Bundle.open(own).front_end.delay_s
    by_flag = p300edge("score", bundle, early, "--trigger-delay", delay_s)
    assert p300edge("score", own, early).stdout == by_flag.stdout
    assert (own / "weights.bin").read_bytes() != (bundle / "weights.bin").read_bytes()
    again = align_recordings(own, early, out=tmp_path / "again")
    assert again.carried_s == delay_s and abs(again.delay_s) <= 0.004
    assert again.bundle.front_end.delay_s == pytest.approx(delay_s + again.delay_s)


@pytest.mark.parametrize("samples", [-62, 62])
@pytest.mark.parametrize("has_selections", [True, False])
def test_codes_alone_are_enough(bundle, samples, has_selections):
    blind = without_labels(run(samples))
    if not has_selections:
        blind = without_labels(simulate_speller(5, text="ABC", repetitions=10, p300_uv=12))
        flashes = blind.flashes
        flashes = replace(flashes, onset=flashes.onset - samples, selection=0 * flashes.selection)
        blind = replace(blind, flashes=flashes)
    found = align_recordings(bundle, blind)
    assert found.delay_s == pytest.approx(samples / 250, abs=0.016)
    assert found.labelled_flashes == 0


def test_with_no_response_it_cannot_tell_and_writes_nothing(bundle, tmp_path):
    noise = run(p300_uv=0)
    noise.flashes.label[:] = np.random.default_rng(0).permutation(noise.flashes.label)
    path = write_muse_csv(noise, tmp_path / "noise.csv")
    assert json.loads(p300edge("align", bundle, path, "--json").stdout)["delay_s"] is None
    assert "cannot tell" in p300edge("align", bundle, path, "--out", tmp_path / "out").error()
    assert not (tmp_path / "out").exists()


def test_recordings_with_different_delays_get_no_compromise(bundle):
    found = align_recordings(bundle, [run(0), run(30, seed=6)])
    assert found.delay_s is None and "run5 has" in found.reason and "run6 has" in found.reason


def test_bare_markers_are_refused(bundle):
    bare = without_labels(run())
    bare.flashes.code[:] = -1
    with pytest.raises(P300EdgeError, match="needs labels or a speller's stimulus codes"):
        align_recordings(bundle, replace(bare, layout=()))
