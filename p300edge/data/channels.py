"""Which of a file's channels are taken for EEG, and the names of those that have none."""

from __future__ import annotations

import re
from collections.abc import Sequence

from p300edge.runtime.channels import could_be_eeg, describe_names, is_doubtful, is_electrode
from p300edge.runtime.errors import P300EdgeError

UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")


def default_names(n_channels: int) -> tuple[str, ...]:
    """`Ch1`, `Ch2` and so on."""
    return tuple(f"Ch{i + 1}" for i in range(n_channels))


def bad_channel_notes(bad: Sequence[str], who: str = "it") -> list[str]:
    """A note on channels that are marked bad. They are kept, so that runs keep one set."""
    count = f"{len(bad)} channel{'s' * (len(bad) > 1)}"
    note = f"{who} marks {count} as bad ({describe_names(bad)}); --channels can leave them out"
    return [note] if bad else []


def eeg_channels(names: Sequence[str], not_eeg: Sequence[int]) -> tuple[list[int], str]:
    """Indices of the EEG channels, and a note if some of them are in doubt."""
    found = [i for i, name in enumerate(names) if i not in not_eeg and could_be_eeg(name)]
    # BioSemi's external electrodes are usually on the eyes and the mastoids.
    found = [i for i in found if not re.fullmatch(r"EXG[1-8]", names[i])] or found
    if not found:
        raise P300EdgeError(
            f"none of its channels is EEG ({describe_names(names)}); "
            "if one is, name it with --channels"
        )
    unusual = [names[i] for i in found if not is_electrode(names[i])]
    doubtful = [name for i, name in enumerate(names) if i not in found and is_doubtful(name)]
    guesses = [f"taking {describe_names(unusual)} for EEG too"] * (
        0 < len(unusual) <= len(found) / 2
    )
    guesses += [f"not taking {describe_names(doubtful)} for EEG"] * bool(doubtful)
    return found, f"{', and '.join(guesses)}; --channels says otherwise" if guesses else ""
