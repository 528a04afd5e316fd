"""A simulated row/column speller, about as hard as real recordings."""

from __future__ import annotations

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
    """Copy-spells `text` on the 6 x 6 matrix; codes 1 to 6 are columns and 7 to 12 rows.

    Every seed is another session of the same wearer, so a detector carries over between them.
    The background is 1/f noise correlated across channels, with alpha, blinks, 50 Hz line noise
    and electrode offsets. Responses overlap, and vary in size and latency. `p300_uv=0` gives a
    wearer who does not attend.
    """
    codes = dict(USUAL_LAYOUT)
    if not text or not set(text) <= set(codes):
        raise P300EdgeError(f"cannot spell {text!r}; use A to Z, 1 to 9 and _")
    rng = np.random.default_rng(seed)
    channels, positions = _montage(n_channels)
    flashes = _schedule(rng, [codes[symbol] for symbol in text], repetitions, rate_hz)
    n_samples = int(flashes.onset[-1]) + round(_PAUSE_S * rate_hz)
    signal = _background(rng, positions, n_samples, rate_hz)

    def add(onsets: np.ndarray, uv: float, peak_s: float, width_s: float, at: np.ndarray) -> None:
        sizes = uv * rng.normal(1, 0.25, len(onsets))
        signal[:] += np.outer(
            _bumps(onsets / rate_hz + peak_s, sizes, width_s, signal, rate_hz), at
        )

    visual, parietal = _field(positions, 0, -0.85, 0.45), _field(positions, 0, -0.15, 0.5)
    add(flashes.onset, 1.5, 0.10, 0.018, visual)
    add(flashes.onset, -2.0, 0.16, 0.025, visual)
    targets = flashes.onset[flashes.label == 1]
    add(targets, -0.7 * p300_uv, 0.22, 0.03, visual)
    add(targets + rng.normal(0, _JITTER_S * rate_hz, len(targets)), p300_uv, 0.36, 0.06, parietal)
    blinks = rng.integers(0, n_samples, round(n_samples / rate_hz / 8))
    add(blinks, 120, 0, 0.07, _field(positions, 0, 1, 0.45))
    return Recording(
        name="simulated",
        signal_uv=np.round(signal, 3),
        rate_hz=float(rate_hz),
        channels=channels,
        flashes=flashes,
        markers=MarkerMap(target=("2",), nontarget=("1",)),
        layout=USUAL_LAYOUT,
    )


def _montage(n_channels: int) -> tuple[tuple[str, ...], np.ndarray]:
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


def _background(
    rng: np.random.Generator, positions: np.ndarray, n_samples: int, rate_hz: float
) -> np.ndarray:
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


def _bumps(
    peaks_s: np.ndarray, sizes: np.ndarray, width_s: float, like: np.ndarray, rate_hz: float
) -> np.ndarray:
    """A sum of Gaussian bumps, with as many samples as `like`."""
    reach = int(np.ceil(4 * width_s * rate_hz))
    rows = np.rint(peaks_s * rate_hz).astype(int)[:, None] + np.arange(-reach, reach + 1)
    values = sizes[:, None] * np.exp(-0.5 * ((rows / rate_hz - peaks_s[:, None]) / width_s) ** 2)
    inside = (rows >= 0) & (rows < len(like))
    return np.bincount(rows[inside], values[inside], len(like))
