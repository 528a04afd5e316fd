"""A simulated row/column speller, about as hard as real recordings."""

from __future__ import annotations

from functools import partial

import numpy as np

from p300edge.data.labels.layouts import USUAL_LAYOUT
from p300edge.data.recording import Flashes, MarkerMap, Recording
from p300edge.runtime.errors import P300EdgeError

# Seen from above, with the head's radius as 1: to the right, and to the front.
_POSITIONS = {
    "Fz": (0.0, 0.4),
    "C3": (-0.4, 0.0),
    "Cz": (0.0, 0.0),
    "C4": (0.4, 0.0),
    "Pz": (0.0, -0.4),
    "PO7": (-0.47, -0.65),
    "Oz": (0.0, -0.8),
    "PO8": (0.47, -0.65),
}
_FLASH_INTERVAL_S = 0.175
_PAUSE_S = 2.0
_JITTER_S = 0.025


def simulate_speller(
    seed: int = 0,
    *,
    text: str = "HELLO_BCI1",
    repetitions: int = 12,
    rate_hz: float = 250.0,
    n_channels: int = 8,
    p300_uv: float = 7.0,
) -> Recording:
    """Simulate a wearer who copy-spells on the 6 x 6 matrix: codes 1 to 6 are its columns.

    The background is 1/f noise correlated across channels, with alpha, blinks, 50 Hz line noise
    and electrode offsets. Responses overlap, and vary in size and latency.

    Args:
        seed: Each is another session of the same wearer, so a detector carries over between them.
        text: The symbols to spell, of A to Z, 1 to 9 and `_`.
        repetitions: How often each row and column flashes for each symbol, one every 175 ms.
        rate_hz: The sampling rate.
        n_channels: Fz, C3, Cz, C4, Pz, PO7, Oz and PO8, and then E9 and so on.
        p300_uv: The P300's mean peak in microvolts. 0 gives a wearer who does not attend.

    Returns:
        A recording of microvolts, (n_samples, n_channels), with the layout, and with each flash's
        label, code and selection.

    Raises:
        P300EdgeError: If the matrix lacks a symbol of `text`, or another argument is out of range.
    """
    codes = dict(USUAL_LAYOUT)
    if not text or not set(text) <= set(codes):
        raise P300EdgeError(f"cannot spell the text {text!r}; use A to Z, 1 to 9 and _")
    for name, value in (("repetitions", repetitions), ("n_channels", n_channels)):
        if not value >= 1:
            raise P300EdgeError(f"{name} is {value}; give 1 or more")
    if not 0 < rate_hz < np.inf:
        raise P300EdgeError(f"rate_hz is {rate_hz}; give a rate above 0")
    rng = np.random.default_rng(seed)
    channels, positions = montage(n_channels)
    flashes = _schedule(rng, [codes[symbol] for symbol in text], repetitions, rate_hz)
    n_samples = int(flashes.onset[-1]) + round(_PAUSE_S * rate_hz)
    signal = background(rng, positions, n_samples, rate_hz)
    add_responses(signal, rng, positions, rate_hz, flashes.onset, flashes.label == 1, p300_uv)
    add_blinks(signal, rng, positions, rate_hz)
    return Recording(
        name="simulated",
        signal_uv=np.round(signal, 3),
        rate_hz=float(rate_hz),
        channels=channels,
        flashes=flashes,
        markers=MarkerMap(target=("2",), nontarget=("1",)),
        layout=USUAL_LAYOUT,
    )


def add_responses(
    signal_uv: np.ndarray,
    rng: np.random.Generator,
    positions: np.ndarray,
    rate_hz: float,
    onsets: np.ndarray,
    is_target: np.ndarray,
    p300_uv: float,
) -> None:
    """Add, in place, a visual response to every flash, and an N200 and a P300 to each target.

    `onsets` are in samples of `signal_uv` (n_samples, n_channels), and need not be whole.
    """
    add = partial(_add_waves, signal_uv, rng, rate_hz)
    visual, parietal = _field(positions, 0, -0.85, 0.45), _field(positions, 0, -0.15, 0.5)
    add(onsets, 1.5, 0.10, 0.018, visual)
    add(onsets, -2.0, 0.16, 0.025, visual)
    targets = onsets[is_target]
    add(targets, -0.7 * p300_uv, 0.22, 0.03, visual)
    add(targets + rng.normal(0, _JITTER_S * rate_hz, len(targets)), p300_uv, 0.36, 0.06, parietal)


def add_blinks(
    signal_uv: np.ndarray, rng: np.random.Generator, positions: np.ndarray, rate_hz: float
) -> None:
    """Add, in place, a blink every 8 s on average."""
    blinks = rng.integers(0, len(signal_uv), round(len(signal_uv) / rate_hz / 8))
    _add_waves(signal_uv, rng, rate_hz, blinks, 120, 0, 0.07, _field(positions, 0, 1, 0.45))


def montage(n_channels: int) -> tuple[tuple[str, ...], np.ndarray]:
    """The named electrodes, then as many more as are wanted on a spiral that covers the head."""
    extra = np.arange(max(0, n_channels - len(_POSITIONS)))
    radius, angle = np.sqrt((extra + 0.5) / max(len(extra), 1)), 2.4 * extra
    spiral = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    names = (*_POSITIONS, *(f"E{len(_POSITIONS) + 1 + i}" for i in extra))
    return names[:n_channels], np.vstack([list(_POSITIONS.values()), spiral])[:n_channels]


def _schedule(
    rng: np.random.Generator, targets: list[tuple[int, ...]], repetitions: int, rate_hz: float
) -> Flashes:
    per_symbol = 12 * repetitions
    selection, position = np.divmod(np.arange(len(targets) * per_symbol), per_symbol)
    code = rng.permuted(np.tile(np.arange(1, 13), (len(targets) * repetitions, 1)), axis=1).ravel()
    label = (code[:, None] == np.array(targets)[selection]).any(axis=1)
    time_s = _PAUSE_S * (selection + 1) + _FLASH_INTERVAL_S * (selection * per_symbol + position)
    return Flashes(
        np.rint(time_s * rate_hz).astype(np.int64), label.astype(np.int64), code, selection
    )


def background(
    rng: np.random.Generator, positions: np.ndarray, n_samples: int, rate_hz: float
) -> np.ndarray:
    """EEG at rest, in microvolts, (n_samples, n_channels), at the `positions` of a `montage`."""
    n_channels = len(positions)
    n_fft = 2 ** int(np.ceil(np.log2(n_samples)))
    hz = np.fft.rfftfreq(n_fft, 1 / rate_hz)

    def noise(amplitude: np.ndarray) -> np.ndarray:
        """With unit variance below 40 Hz, so that the rate does not change the difficulty."""
        spectrum = amplitude * (rng.normal(size=len(hz)) + 1j * rng.normal(size=len(hz)))
        scale = n_fft / 2 / np.linalg.norm(amplitude[hz < 40])
        return np.fft.irfft(spectrum * scale, n_fft)[:n_samples]

    distance = np.linalg.norm(positions[:, None] - positions, axis=2)
    mixing = np.linalg.cholesky(0.9 * np.exp(-distance / 1.2) + 0.1 * np.eye(n_channels))
    pink = 1 / np.sqrt(np.maximum(hz, 0.3))
    signal = np.column_stack([noise(pink) for _ in range(n_channels)]) @ (7.0 * mixing.T)
    alpha = noise(np.exp(-0.5 * (hz - 10.3) ** 2))
    signal += np.outer(alpha, 6 * _field(positions, 0, -0.7, 0.5))
    if rate_hz > 100:
        line = np.sin(2 * np.pi * 50 * np.arange(n_samples) / rate_hz)
        signal += np.outer(line, rng.uniform(1, 5, n_channels))
    signal += rng.uniform(-300, 300, n_channels)
    return signal


def _field(positions: np.ndarray, right: float, front: float, width: float) -> np.ndarray:
    """How strongly each electrode sees a source."""
    return np.exp(-0.5 * ((positions - (right, front)) ** 2).sum(axis=1) / width**2)


def _add_waves(
    signal_uv: np.ndarray,
    rng: np.random.Generator,
    rate_hz: float,
    onsets: np.ndarray,
    peak_uv: float,
    latency_s: float,
    width_s: float,
    field: np.ndarray,
) -> None:
    """A Gaussian bump after each onset, each of its own size."""
    sizes, peaks_s = peak_uv * rng.normal(1, 0.25, len(onsets)), onsets / rate_hz + latency_s
    reach = int(np.ceil(4 * width_s * rate_hz))
    rows = np.rint(peaks_s * rate_hz).astype(int)[:, None] + np.arange(-reach, reach + 1)
    values = sizes[:, None] * np.exp(-0.5 * ((rows / rate_hz - peaks_s[:, None]) / width_s) ** 2)
    inside = (rows >= 0) & (rows < len(signal_uv))
    signal_uv += np.outer(np.bincount(rows[inside], values[inside], len(signal_uv)), field)
