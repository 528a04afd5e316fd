"""Small spellers whose text is known: white noise, and a bump after each attended flash."""

from dataclasses import replace

import numpy as np

from p300edge.data.recording import Flashes, Recording
from p300edge.runtime.layouts import matrix_layout

LAYOUT = matrix_layout(["ABCD", "EFGH", "IJKL"])
RATE_HZ = 40.0


def speller(text="FACEB", seed=0, *, repetitions=8, size=1.2, delay_s=0.0, on=(1, 1, 0)):
    """A space is an idle selection. `repetitions` may be a list, and need not be whole."""
    rng = np.random.default_rng(seed)
    counts = np.rint(7 * np.broadcast_to(repetitions, len(text))).astype(int)
    code = np.concatenate(
        [np.concatenate([rng.permutation(7) + 1 for _ in range(0, n, 7)])[:n] for n in counts]
    )
    selection = np.repeat(np.arange(len(text)), counts)
    shown = dict(LAYOUT) | {" ": ()}
    label = np.array([c in shown[text[s]] for c, s in zip(code, selection, strict=True)], np.int64)
    onset = 8 * np.arange(len(code)) + 80 * (selection + 1)
    signal = rng.normal(size=(onset[-1] + 80, len(on)))
    bump = size * np.exp(-0.5 * ((np.arange(40) / RATE_HZ - 0.3 - delay_s) / 0.04) ** 2)
    for start in onset[label == 1]:
        signal[start : start + len(bump)] += np.outer(bump, on)
    return Recording(
        name=f"speller{seed}",
        signal_uv=10 * signal,
        rate_hz=RATE_HZ,
        channels=tuple(f"E{channel}" for channel in range(len(on))),
        flashes=Flashes(onset, label, code, selection),
        layout=LAYOUT,
    )


def with_fields(recording, **fields):
    """With other labels, codes or selections."""
    fields = {name: np.zeros_like(recording.flashes.onset) + x for name, x in fields.items()}
    return replace(recording, flashes=replace(recording.flashes, **fields))
