"""The reference headset, built with the Pico SDK and run in an emulated RP2040."""

from functools import partial

import numpy as np
import pytest

from p300edge.firmware_bridge import protocol
from p300edge.firmware_bridge.channel import Channel
from p300edge.firmware_bridge.framing import frame
from p300edge.firmware_bridge.headset_link import HeadsetLink
from p300edge.firmware_bridge.protocol import (
    Command,
    DecisionEvent,
    FlashEvent,
    HealthEvent,
    MarkerEvent,
    SampleEvent,
)
from p300edge.firmware_bridge.scoring import score_signal
from p300edge.live.events import Mark, Notice, Samples
from p300edge.live.reference_headset import Headset
from p300edge.pipeline import from_array, score_recordings, simulate_speller
from p300edge.runtime import Bundle, Detector
from p300edge.runtime.flags import flag_bits
from tests.boards import link_to, offline, small_bundle, troubled_signal
from tests.headsets.ads1299 import microvolts
from tests.headsets.pico import Pico, build_headset

# Ten channels at 128 Hz take two chips at 256 Hz, on the RP2040's clock.
INPUTS = [15, 1, 2, 3, 4, 5, 6, 0, 8, 9]
NOISE = np.random.default_rng(0).integers(-900, 900, (4000, 16)) + np.arange(16) * 9999 - 50_000


@pytest.fixture(scope="module")
def speller_uf2(bundle, tmp_path_factory, system_tool):
    return build_headset(Bundle.open(bundle), tmp_path_factory.mktemp("speller"), system_tool)


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wide")
    return [small_bundle(folder / str(n), 10, wearer=n, rate_hz=128.0) for n in range(3)]


@pytest.fixture(scope="module")
def wide_uf2(wide, tmp_path_factory, system_tool):
    edit = ("0, 1, 2, 3, 4, 5, 6, 7, 8, 9", ", ".join(map(str, INPUTS)))
    return build_headset(wide[0], tmp_path_factory.mktemp("wide_uf2"), system_tool, [edit])


@pytest.fixture(scope="module")
def selection():
    """A wearer with a large response spells K: the ADC's codes, and each flash's code by onset."""
    run = simulate_speller(2, text="K", repetitions=3, p300_uv=16)
    start, stop = run.flashes.onset[0] - 250, run.flashes.onset[-1] + 250
    onsets = run.flashes.onset - start
    flashes = dict(zip(onsets.tolist(), run.flashes.code.tolist(), strict=True))
    return np.rint(run.signal_uv[start:stop] / microvolts(1)).astype(int), flashes


def play(pico, codes, flashes=(), missed=(), lead_off=lambda frame: 0):
    """Plays the codes. Each flash raises the trigger, and its code is sent 30 ms later."""

    def on_frame(n):
        for at, chip in enumerate(pico.chips):
            chip.convert(codes[min(n, len(codes) - 1), 8 * at :], off_p=lead_off(n) >> 8 * at)
        if n in flashes:
            header = protocol.REQUEST_HEADER.pack(protocol.VERSION, Command.CODE.number, n)
            request = frame(header + flashes[n].to_bytes(2, "little"))
            pico.at(pico.now() + 0.0005, pico.edge)
            pico.at(pico.now() + 0.03, partial(pico.send, request))
        return n in missed

    pico.on_frame = on_frame


def listen(pico, frames):
    """Each kind of event that the headset sends up to that frame."""
    link, events = HeadsetLink(Channel(pico, "pico"), pico.now), []
    while len(pico.frames_s) < frames:
        events += link.poll(0)
        assert pico.now() < 60
    return lambda kind: [event for event in events if isinstance(event, kind)]


def text(pico, frames):
    """The lines that the headset writes up to that frame, without its replies."""
    while len(pico.frames_s) < frames:
        pico.run(0.1)
        assert pico.now() < 60
    return b"".join(pico.read(0).split(b"\0")[::2]).decode().splitlines()


def test_its_logits_are_those_of_score_and_it_spells(speller_uf2, bundle, selection):
    codes, flashes = selection
    play(pico := Pico(speller_uf2), codes, flashes)
    heard = listen(pico, len(codes))

    opened = Bundle.open(bundle)
    channels = opened.front_end.channels
    (scores,) = score_recordings(
        bundle, from_array(microvolts(codes), 250, list(flashes), channels=channels)
    )
    assert len(set(scores.logit.tolist())) > 15
    assert [(f.onset, f.code, f.logit, f.flags) for f in heard(FlashEvent)] == [
        (*flash, logit, flag_bits(flag))
        for flash, logit, flag in zip(flashes.items(), scores.logit, scores.flag, strict=True)
    ]
    (decision,) = heard(DecisionEvent)
    assert (decision.chosen, opened.layout[decision.best][0]) == (True, "K")


def test_with_no_host_it_writes_the_symbol_and_a_bad_electrode_as_text(speller_uf2, selection):
    play(pico := Pico(speller_uf2), *selection, lead_off=lambda n: (20 <= n < 100) << 4)
    lines = ["# started the ADS1299", "# Pz is loose", "# Pz is good again", "K"]
    assert text(pico, len(selection[0])) == lines


def test_lead_off_gives_the_flashes_of_a_detector_that_is_told_of_it(
    speller_uf2, bundle, selection
):
    codes, flashes = selection[0][:700], dict.fromkeys(range(40, 460, 60), 1)
    play(pico := Pico(speller_uf2), codes, flashes, lead_off=lambda n: (250 <= n < 400) << 2)
    heard = listen(pico, len(codes))

    detector, expected = Detector(Bundle.open(bundle)), []
    for onset in flashes:
        detector.mark(onset)
    for rows, off in zip(np.split(microvolts(codes), [250, 400]), ([], ["Cz"], []), strict=True):
        detector.lead_off(off)
        expected += detector.push(rows)
    assert [(f.logit, f.flags) for f in heard(FlashEvent)] == [
        (flash.logit, flag_bits(flash.flag)) for flash in expected
    ]
    assert heard(HealthEvent)[0] == (0, (0, 0, flag_bits("loose"), 0, 0, 0, 0, 0))


def test_an_unsure_selection_ends_on_its_pause(speller_uf2, selection):
    play(pico := Pico(speller_uf2), selection[0], {50: 1, 94: 2})
    assert text(pico, 94 + 400) == ["# started the ADS1299"]
    assert text(pico, 94 + 600) == ["?", "# no decision: idle"]


def test_it_says_when_the_chip_is_missing_and_starts_one_that_has_stopped(speller_uf2):
    pico = Pico(speller_uf2, chips=0)
    pico.run(1.5)
    assert pico.read(0).startswith(b"# no ADS1299 answers")

    play(pico := Pico(speller_uf2), NOISE)
    pico.at(1.5, pico.chips[0].reset)  # as after a dip of its supply
    samples = listen(pico, 100)(SampleEvent)
    (after,) = [sample.number for sample in samples if sample.after_gap]
    assert pico.frames_s[after - 1] < 1.5 < 2.5 < pico.frames_s[after]


def mean_counts(frames):
    """The samples that these frames of the wide headset give, by the host's arithmetic."""
    counts = np.rint(microvolts(NOISE[frames][:, INPUTS]) * 256)
    return (counts[0::2] + counts[1::2] + 1) // 2


def test_two_chips_at_twice_the_rate_lose_only_the_frame_that_was_missed(wide_uf2, wide):
    flashes = {2 * onset + 2 * (onset > 100): 1 for onset in range(10, 200, 20)}
    play(pico := Pico(wide_uf2, chips=2), NOISE, flashes, missed=[201])
    # The self-test keeps the main loop busy for several frames.
    busy = frame(protocol.REQUEST_HEADER.pack(protocol.VERSION, Command.SELF_TEST.number, 0))
    pico.at(1.7, partial(pico.send, busy))
    heard = listen(pico, 520)

    assert np.diff(pico.frames_s) == pytest.approx(1 / 256, rel=3e-4)
    samples = heard(SampleEvent)
    expected = mean_counts([*range(200), *range(202, 2 * len(samples) + 2)])
    assert [sample.counts for sample in samples] == [tuple(row) for row in expected.tolist()]
    assert [sample.number for sample in samples if sample.after_gap] == [100]
    onsets = np.arange(10, 200, 20)
    assert [marker.onset for marker in heard(MarkerEvent)] == onsets.tolist()
    scored = [flash.logit for flash in heard(FlashEvent)], [f.flags for f in heard(FlashEvent)]
    assert scored == offline(wide[0], expected / 256, onsets, [100])


def test_as_a_source_it_gives_microvolts_and_places_a_displays_flashes(wide_uf2):
    play(pico := Pico(wide_uf2, chips=2), NOISE, lead_off=lambda n: (100 <= n < 120) << 15)

    def now():
        return 1.7e9 + pico.now() * 1.00005

    headset, events, shown = Headset(lambda: pico, "pico", now), [], []
    source = headset.source()
    assert (source.channels[-1], len(source.channels), source.rate_hz) == ("E10", 10, 128)
    while len(pico.frames_s) < 300:
        events += next(source.polls)
        if len(pico.frames_s) > 40 * (len(shown) + 1) and len(shown) < 4:
            shown.append(len(pico.frames_s) // 2 - 5)
            ago_s = pico.now() - np.mean(pico.frames_s[2 * shown[-1] :][:2])
            source.relay(Mark(len(shown), time=now() - ago_s, ends_selection=len(shown) == 4))
    headset.close()

    chunks = [event for event in events if isinstance(event, Samples)]
    signal_uv = np.concatenate([chunk.signal for chunk in chunks])
    np.testing.assert_array_equal(signal_uv, mean_counts(range(2 * len(signal_uv))) / 256)
    off = [chunk.lead_off for chunk in chunks for _ in chunk.signal]
    assert off == [(0,) if 50 <= n < 60 else () for n in range(len(signal_uv))]
    assert [event for event in events if isinstance(event, Mark)] == [
        Mark(n + 1, sample=sample, ends_selection=n == 3) for n, sample in enumerate(shown)
    ]
    assert Notice("the headset times the flashes by the display's clock") in events
    pico.read(0)
    assert pico.read(0) == b""


def in_force(pico, bundles):
    crc = Channel(pico, "pico").ask(Command.IDENTIFY).weights_crc.to_bytes(4, "little")
    return [bundle.file("weights.bin").read_bytes()[16:20] for bundle in bundles].index(crc)


def test_uploaded_weights_score_at_once_and_after_a_power_cycle(wide_uf2, wide):
    play(pico := Pico(wide_uf2, chips=2), NOISE, {260: 1})
    assert link_to(pico, wide[1]).upload()
    (flash,) = listen(pico, 380)(FlashEvent)
    assert [flash.logit] == offline(wide[1], mean_counts(range(380)) / 256, np.array([130]))[0]

    link = link_to(Pico(pico.flash), wide[1])
    link.self_test()
    signal_uv, onsets = troubled_signal(10)[0][:60], np.array([0, 30])
    logits, flags = score_signal(link, signal_uv, onsets)
    assert (logits.tolist(), flags.tolist()) == offline(wide[1], signal_uv, onsets)


def test_a_cut_during_an_upload_leaves_the_old_weights(wide_uf2, wide):
    pico = Pico(wide_uf2)
    for wearer in (2, 1):  # so that the next upload erases an earlier wearer's
        link_to(pico, wide[wearer]).upload()
    states = pico.watch_flash()
    link_to(pico, wide[0]).upload()
    assert len(states) > 20

    def torn(before, after):
        """Only some of the bits that were to change have done so."""
        old, new = np.frombuffer(before, np.uint8), np.frombuffer(after, np.uint8)
        return (old ^ (old ^ new) & 0x5A).tobytes()

    chosen = [0, 1, len(states) // 2, len(states) - 3, len(states) - 2]
    for cut in (flash for n in chosen for flash in (states[n], torn(*states[n : n + 2]))):
        assert in_force(Pico(cut), wide) == 1
    assert in_force(Pico(states[-1]), wide) == 0
    assert link_to(again := Pico(torn(*states[-2:])), wide[2]).upload()
    assert in_force(Pico(again.flash), wide) == 2
