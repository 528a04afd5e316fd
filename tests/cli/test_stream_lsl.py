"""`p300edge stream` against real LSL outlets, which conftest.py keeps on loopback."""

import json
import signal
import subprocess
import sys
import threading
import time
import uuid
from contextlib import closing

import numpy as np
import pylsl
import pytest

from p300edge.data.simulator import simulate_speller
from p300edge.live.events import Mark
from p300edge.live.lsl import LslMarkers
from p300edge.live.lsl_inlet import Inlet
from p300edge.runtime.bundle import Bundle
from p300edge.runtime.errors import P300EdgeError
from tests.command_line import p300edge
from tests.streams import offline

PATIENCE_S = 60
RECORDING = simulate_speller(7, text="H", repetitions=6, p300_uv=12)
ONSETS, CODES = RECORDING.flashes.onset, RECORDING.flashes.code


@pytest.fixture
def name():
    """Other tests' streams may be visible. The quotes would break a query built from it."""
    return f'it\'s "{uuid.uuid4()}"'


def eeg_outlet(name, labels=RECORDING.channels, unit="microvolts", rate_hz=250):
    info = pylsl.StreamInfo(name, "EEG", len(labels), rate_hz, "double64", "headset")
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label).append_child_value("unit", unit)
    return pylsl.StreamOutlet(info)


def marker_outlet(name, kind="string"):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, kind, "display"))


def send(outlet, rows, times):
    assert outlet.wait_for_consumers(PATIENCE_S)
    for row, stamp in zip(rows, times, strict=True):
        outlet.push_sample(list(row), stamp)


@pytest.fixture
def start(bundle, name):
    """Starts the command. One that hangs is killed, which fails the test that reads from it."""
    started = []

    def run(*flags):
        command = [sys.executable, "-m", "p300edge", "stream", bundle, "--wait", str(PATIENCE_S)]
        process = subprocess.Popen(
            [*command, "--lsl", name, "--markers", name, *flags],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append((process, threading.Timer(2 * PATIENCE_S, process.kill)))
        started[-1][1].start()
        return process

    yield run
    for process, timer in started:
        timer.cancel()
        process.kill()
        process.communicate()


def read(process, n_lines):
    return [json.loads(process.stdout.readline()) for _ in range(n_lines)]


def await_note(process, text):
    assert any(text in line for line in process.stderr)


def interrupt(process):
    process.send_signal(signal.SIGINT)
    rest, errors = process.stdout.read(), process.stderr.read()
    assert (process.wait(), "Traceback" in errors) == (0, False), errors
    return [json.loads(line) for line in rest.splitlines()]


def test_outlets_drive_the_stream_and_ctrl_c_ends_it(bundle, start, name):
    eeg = eeg_outlet(name, ["AUX", *reversed(RECORDING.channels)], "millivolts")
    markers = marker_outlet(name)
    process = start("--repetitions", "6", "--outlet", f"{name} results")
    await_note(process, "reading")
    resolver = pylsl.ContinuousResolver("type", "P300")
    while not (found := [info for info in resolver.results() if name in info.name()]):
        assert process.poll() is None
        time.sleep(0.05)
    results = pylsl.StreamInlet(found[0])
    results.open_stream(PATIENCE_S)

    # The headset's clock is 0.3% slow, and its timestamps are rounded.
    times = pylsl.local_clock() + np.arange(len(RECORDING.signal_uv)) / 249.25
    texts = [["block start"], ["99"], *([str(code)] for code in CODES)]
    send(markers, texts, [times[0], times[-10], *times[ONSETS]])
    signal_mv = np.column_stack([times, RECORDING.signal_uv[:, ::-1] / 1000])
    send(eeg, signal_mv, np.round(times, 3))

    *flashes, decision = lines = read(process, 73)
    expected = offline(Bundle.open(bundle), RECORDING)
    assert [(f["onset"], f["logit"], f["flag"]) for f in flashes] == expected
    assert (decision["type"], decision["symbol"]) == ("decision", "H")
    assert [json.loads(results.pull_sample(PATIENCE_S)[0][0]) for _ in lines] == lines
    assert [(f["code"], "truncated" in f["flag"]) for f in interrupt(process)] == [(99, True)]


def test_streams_that_drop_are_taken_up_again(start, name):
    eeg, markers, process = eeg_outlet(name), marker_outlet(name, "int32"), start()
    times = pylsl.local_clock() + np.arange(2000) / 250
    send(markers, [[2], [1]], times[[900, 760]])
    send(eeg, RECORDING.signal_uv[:1000], times[:1000])
    assert read(process, 1)[0]["onset"] == 760
    del eeg, markers
    await_note(process, "lost the LSL stream")

    eeg, markers = eeg_outlet(name), marker_outlet(name, "int32")
    send(markers, [[3]], [times[1700] + 30])
    send(eeg, RECORDING.signal_uv[1000:2000], times[1000:] + 30)
    broken, after = read(process, 2)
    assert (broken["code"], "gap" in broken["flag"]) == (2, True)
    assert (after["code"], "gap" in after["flag"]) == (3, False)
    assert interrupt(process) == []


@pytest.mark.parametrize("in_unix_time", ["eeg", "markers"])
def test_unix_time_and_lsl_time_are_converted(start, name, in_unix_time):
    eeg, markers, process = eeg_outlet(name), marker_outlet(name), start()
    lead = max(time.time() - pylsl.local_clock() for _ in range(50))
    times = pylsl.local_clock() + np.arange(1000) / 250
    send(markers, [["1"]], [times[600] + lead * (in_unix_time == "markers")])
    send(eeg, RECORDING.signal_uv[:1000], times + lead * (in_unix_time == "eeg"))
    await_note(process, "stamped in Unix time")
    assert read(process, 1)[0]["onset"] == 600
    assert interrupt(process) == []


def test_a_marker_stream_with_a_rate_and_another_type_keeps_its_repeats(name):
    info = pylsl.StreamInfo(name, "BCI_Essentials_Markers", 1, 100, "string", "display")
    outlet, marks = pylsl.StreamOutlet(info), []
    with closing(LslMarkers(name, ())) as markers:
        while not outlet.have_consumers():
            markers.poll()
        send(outlet, [["1"]] * 4 + [["2"]], 100 + np.array([0, 0.2, 0.21, 0.4, 0.6]))
        while not marks or marks[-1].code != 2:
            marks += [event for event in markers.poll() if isinstance(event, Mark)]
    assert [mark.code for mark in marks] == [1, 1, 1, 2]


def test_ctrl_c_while_looking_for_the_stream_is_clean(start):
    process = start()
    await_note(process, "looking for")
    assert interrupt(process) == []


def test_a_stream_at_another_rate_is_refused(bundle, name):
    outlet = eeg_outlet(name, rate_hz=256)
    outcome = p300edge("stream", bundle, "--lsl", name, "--markers", name, "--wait", PATIENCE_S)
    assert "256 Hz and the model's is 250 Hz" in outcome.error()
    del outlet


def test_several_streams_need_a_name(name):
    outlets = [eeg_outlet(f"{name} {number}") for number in range(2)]
    with closing(Inlet(None, "EEG")) as inlet:
        while inlet.visible().count(name[6:-1]) < len(outlets):
            time.sleep(0.05)
        with pytest.raises(P300EdgeError, match="choose one with --lsl"):
            inlet.connect()


def test_a_missing_stream_is_named(bundle):
    outcome = p300edge("stream", bundle, "--lsl", "absent", "--markers", "m", "--wait", 0)
    assert "found no LSL stream 'absent'" in outcome.error()
