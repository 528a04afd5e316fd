"""What a file holds, before channels, unit and labels are chosen. Each reader returns this."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from p300edge.data.labels.events import Events
from p300edge.data.limits import check_size
from p300edge.data.timing import Timing, counter_gaps, read_timing
from p300edge.runtime.bundle import Layout
from p300edge.runtime.errors import P300EdgeError


@dataclass(frozen=True)
class LazySignal:
    """A signal that is read a stretch at a time, so that a long one is held only once.

    Attributes:
        read: From (start, stop) to an array (stop - start, n_channels).
    """

    n_samples: int
    n_channels: int
    read: Callable[[int, int], np.ndarray]

    def __post_init__(self) -> None:
        check_size(self.n_samples, self.n_channels)

    @classmethod
    def of(cls, signal: np.ndarray) -> LazySignal:
        """From an array (samples, channels)."""
        if signal.ndim != 2 or signal.dtype.kind not in "fiu":
            raise P300EdgeError(
                f"the signal is {signal.dtype} of shape {signal.shape}; "
                "it must be real numbers, samples x channels"
            )
        return cls(signal.shape[0], signal.shape[1], lambda start, stop: signal[start:stop])

    @classmethod
    def of_epochs(cls, epochs: np.ndarray) -> LazySignal:
        """From an array (epochs, channels, samples), laid end to end."""
        if epochs.ndim != 3 or epochs.dtype.kind not in "fiu" or not epochs.size:
            raise P300EdgeError(
                f"the epochs are {epochs.dtype} of shape {epochs.shape}; "
                "they must be real numbers, epochs x channels x samples"
            )
        n_epochs, n_channels, length = epochs.shape

        def read(start: int, stop: int) -> np.ndarray:
            epoch, sample = np.divmod(np.arange(start, stop), length)
            return epochs[epoch, :, sample]

        return cls(n_epochs * length, n_channels, read)


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    """One run, as its file states it.

    Attributes:
        run: Its name, where the file holds several.
        names: Of every channel, EEG or not. Empty if there are none to give.
        named: False where the reader supplied the names.
        not_eeg: Indices of channels that the file says are not EEG. Names are judged later.
        unit: That the file declares: one of `units.MICROVOLTS`, `units.ARBITRARY` or None.
        to_uv: Takes the samples to microvolts if `unit` is right: one factor, or one a channel.
        rate_hz: That the file declares.
        times: Of each sample, in any unit.
        counter: The amplifier's own count of each sample, which may wrap.
        gaps: Those that the file states; `times` and `counter` may show more.
        always_uv: Whether its writer only ever writes microvolts.
        layout: Empty where the file does not say, and None where it is known to have none.
    """

    format: str
    samples: LazySignal
    events: Events
    run: str = ""
    names: Sequence[str] = ()
    named: bool = True
    not_eeg: Sequence[int] = ()
    unit: str | None = None
    always_uv: bool = False
    to_uv: float | np.ndarray = 1.0
    rate_hz: float | None = None
    times: np.ndarray | None = None
    counter: np.ndarray | None = None
    gaps: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    epoch_samples: int | None = None
    tmin: float | None = None
    layout: Layout | None = ()
    notes: Sequence[str] = ()

    def known_gaps(self) -> np.ndarray:
        """Those that the file states or its counter shows."""
        return (
            self.gaps if self.counter is None else np.union1d(self.gaps, counter_gaps(self.counter))
        )

    def timing(self, given_hz: float | None = None) -> Timing | None:
        """What its timestamps show, with the known gaps. `given_hz` is the user's word."""
        return read_timing(self.times, given_hz or self.rate_hz, self.known_gaps())
