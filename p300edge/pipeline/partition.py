"""Which flashes a detector learns from and which test it, with the guard between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from p300edge.data.leaks import Learnt, learnt_from, refuse_repeats, refuse_seen
from p300edge.data.recording import Recording
from p300edge.data.splits import interleave_classes, is_sorted_by_class, last_block
from p300edge.pipeline.inputs import Note, matched
from p300edge.runtime.frontend import FrontEnd


@dataclass(frozen=True, eq=False)
class Partition:
    """Recordings with a front end's channels.

    Attributes:
        held: Empty if nothing tests the detector.
        source: Says in words which flashes `held` are.
        learnt: What a detector fitted to `training` knows, with what it inherits.
    """

    training: list[Recording]
    held: list[Recording]
    source: str
    learnt: Learnt


def partition_by_recording(
    training: Sequence[Recording],
    test: Sequence[Recording],
    front_end: FrontEnd,
    inherited: Learnt,
    note: Note,
) -> Partition:
    """All of `training` against all of `test`. Either may be empty."""
    refuse_repeats(training, test)
    refuse_seen(test, inherited)
    return Partition(
        matched(training, front_end, note),
        matched(test, front_end, note),
        _describe("the test recordings", test),
        inherited | learnt_from(training),
    )


def partition_by_block(
    recordings: Sequence[Recording], front_end: FrontEnd, inherited: Learnt, note: Note
) -> tuple[Partition, Partition]:
    """The calibration with its last block held out, and the same with nothing held out."""
    if by_class := [r for r in recordings if is_sorted_by_class(r)]:
        note("the epochs are sorted by class, so the last of each class are held out")
        # An ancestor that held out the same epochs knows them in their new order too.
        refuse_seen(
            (r for r in by_class if not inherited.has_seen(interleave_classes(r))), inherited
        )
        recordings = [interleave_classes(r) if r in by_class else r for r in recordings]
    whole = partition_by_recording(recordings, [], front_end, inherited, note)
    training, held = last_block(whole.training, front_end.span)
    as_read = zip(recordings[-len(held) :], held, strict=True)
    refuse_seen((replace(read, flashes=part.flashes) for read, part in as_read), inherited)
    learnt = inherited | learnt_from(recordings, (len(part.signal_uv) for part in training))
    source = _describe("the calibration's last block", held)
    return (
        Partition(training, held, source, learnt | learnt_from(by_class)),
        replace(whole, learnt=whole.learnt | learnt_from(by_class)),
    )


def _describe(what: str, held: Sequence[Recording]) -> str:
    labels = [label for recording in held for label in recording.flashes.label.tolist()]
    names = [Path(recording.name).name for recording in held]
    listed = ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"
    return f"{what} ({len(labels):,} flashes, {labels.count(1):,} targets: {listed})"
