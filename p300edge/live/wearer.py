"""`--board simulated`: a wearer who responds to the page's flashes as they happen."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from p300edge.data.simulator import add_blinks, add_responses, background, montage
from p300edge.live.events import Event, LiveSource, Samples
from p300edge.runtime.errors import P300EdgeError

SIMULATED = "simulated"

_RATE_HZ = 250
_N_CHANNELS = 8
_BACKGROUND_SAMPLES = 2**18  # 17 minutes; with a power of two, its end joins its start
_CHUNK_S = 0.04
_LAG_S = 0.2  # of the samples behind the present, so that news of a flash is here before them
_RESPONSE_S = 1.0


@dataclass(frozen=True, kw_only=True)
class WearerSettings:
    """Each is the `--board-option` of the same name.

    Attributes:
        text: What the wearer spells when there is no cue.
        delay: Seconds from a flash's frame to the wearer's seeing it, as a slow screen adds.
        p300_uv: The P300's size. 0 gives a wearer who does not attend.
        dead: An electrode that gives no signal.
        seed: By default, every sitting is another.
    """

    text: str | None = None
    delay: float = 0.0
    p300_uv: float = 7.0
    dead: str = ""
    seed: int | None = None


def wearer_settings(options: Sequence[str]) -> WearerSettings:
    """From `KEY=VALUE` options."""
    limits = {"delay": (float, -0.1, 1), "p300_uv": (float, 0, 100), "seed": (int, 0, 2**32)}
    keys, given = [field.name for field in fields(WearerSettings)], {}
    for option in options:
        key, equals, value = option.partition("=")
        if key not in keys or not equals:
            raise P300EdgeError(
                f"{option!r} is no option of the simulated wearer; give KEY=VALUE for one of "
                + ", ".join(keys)
            )
        given[key] = _number(key, value, *limits[key]) if key in limits else value
    return WearerSettings(**given)  # type: ignore[arg-type]


def _number(key: str, text: str, kind: type, low: float, high: float) -> float:
    try:
        value = kind(text)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        unit = " seconds" * (key == "delay")
        raise P300EdgeError(f"the board option {key} is {text!r}; give {low} to {high:,}{unit}")
    return value


class SimulatedWearer:
    """The wearer of `simulate_speller`, in real time, so that its detectors carry over.

    Attributes:
        source: Its headset.
        attended: The codes of the symbol that it is looking at; none while it is idle.
    """

    def __init__(self, settings: WearerSettings) -> None:
        self.settings, self._rng = settings, np.random.default_rng(settings.seed)
        self.attended: Collection[int] = ()
        channels, self._positions = montage(_N_CHANNELS)
        self._dead = [name.casefold() == settings.dead.casefold() for name in channels]
        if settings.dead and not any(self._dead):
            raise P300EdgeError(
                f"the simulated wearer has no electrode {settings.dead!r}; "
                f"choose from {', '.join(channels)}"
            )
        self._background = background(self._rng, self._positions, _BACKGROUND_SAMPLES, _RATE_HZ)
        add_blinks(self._background, self._rng, self._positions, _RATE_HZ)
        self._responses = np.zeros((0, _N_CHANNELS))  # from the next sample on
        self._began_s, self._count = time.perf_counter(), 0
        self.source = LiveSource(
            name="simulated wearer",
            channels=channels,
            rate_hz=_RATE_HZ,
            polls=self._polls(),
            now=time.perf_counter,
        )

    def see(self, code: int, time_s: float) -> None:
        """Respond to a flash at this time of the source's clock."""
        onset = (time_s + self.settings.delay - self._began_s) * _RATE_HZ - self._count
        self._extend(math.ceil(onset + _RESPONSE_S * _RATE_HZ))
        add_responses(
            self._responses,
            self._rng,
            self._positions,
            _RATE_HZ,
            np.array([onset]),
            np.array([code in self.attended]),
            self.settings.p300_uv,
        )

    def samples_until(self, time_s: float) -> Samples:
        """The microvolts from the last call up to this time."""
        n_samples = max(0, math.floor((time_s - self._began_s) * _RATE_HZ) - self._count)
        rows = self._count + np.arange(n_samples)
        self._extend(n_samples)
        signal_uv = self._background[rows % _BACKGROUND_SAMPLES] + self._responses[:n_samples]
        signal_uv[:, self._dead] = 0
        self._responses, self._count = self._responses[n_samples:], self._count + n_samples
        return Samples(signal_uv, self._began_s + rows / _RATE_HZ)

    def _extend(self, n_samples: int) -> None:
        if (missing := n_samples - len(self._responses)) > 0:
            self._responses = np.concatenate([self._responses, np.zeros((missing, _N_CHANNELS))])

    def _polls(self) -> Iterator[list[Event]]:
        while True:
            until_s = time.perf_counter() + _CHUNK_S - _LAG_S  # however long the sleep then takes
            time.sleep(_CHUNK_S)
            samples = self.samples_until(until_s)
            yield [samples] if len(samples.signal) else []
