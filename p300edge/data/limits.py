"""How much input is read. Readers check a header's sizes here before they allocate."""

from __future__ import annotations

import numpy as np

from p300edge.runtime.errors import P300EdgeError

MAX_VALUES = 500_000_000  # samples x channels, over all the recordings of one command
MAX_CHANNELS = 1024
MAX_RATE_HZ = 50_000
MAX_FILE_BYTES = 8 * 2**30
MAX_FLOAT64_VALUES = 2**26
CHUNK_VALUES = 2**21


def check_size(n_samples: int, n_channels: int) -> None:
    """Refuses a signal of too many channels or values."""
    if n_channels > MAX_CHANNELS:
        raise P300EdgeError(
            f"{n_channels:,} channels are past the limit of {MAX_CHANNELS:,}; save fewer"
        )
    if n_samples * n_channels > MAX_VALUES:
        raise P300EdgeError(
            f"{n_samples:,} samples of {n_channels} channels are past the limit of "
            f"{MAX_VALUES:,} values; use fewer channels, a lower rate or a shorter recording"
        )


def check_claim(claimed_bytes: int, held_bytes: int) -> None:
    """Refuses a header that claims more than its file holds."""
    if claimed_bytes > held_bytes:
        raise P300EdgeError(
            f"its header claims {claimed_bytes:,} bytes but the file holds {held_bytes:,}; "
            "it is cut short or damaged, so copy it again"
        )


def sample_type(n_values: int) -> type[np.floating]:
    """float64, unless the recording would then crowd out the training."""
    return np.float64 if n_values <= MAX_FLOAT64_VALUES else np.float32
