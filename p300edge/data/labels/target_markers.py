"""Decides which of a file's markers are targets and which non-targets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from p300edge.data.labels.markers import (
    NONTARGET,
    TARGET,
    class_by_word,
    could_be_flash,
    describe_markers,
    is_meant,
    marker_key,
    marker_number,
    names_a_class,
    stimulus_code,
)
from p300edge.data.options import ReadOptions
from p300edge.runtime.errors import P300EdgeError

Counts = Mapping[str, int]


@dataclass(frozen=True)
class Classes:
    """A file's markers that are flashes, by class, and what the user should hear of the choice."""

    target: Sequence[str] = ()
    nontarget: Sequence[str] = ()
    unlabelled: Sequence[str] = ()
    note: str = ""


def choose_classes(counts: Counts, options: ReadOptions) -> Classes:
    """By the user's word if there is one, then by a model's mapping, then by convention."""
    if not counts or not (options.target or options.nontarget):
        return _by_convention(counts)
    target, nontarget = _named(options.target, counts), _named(options.nontarget, counts)
    both = [marker for marker in target if marker in nontarget]
    if options.markers_from_model:
        if both or not _fits(counts, target, nontarget):
            return _by_convention(counts)
        swapped = sum(map(counts.__getitem__, target)) > sum(map(counts.__getitem__, nontarget)) > 0
        note = "by the model's markers most flashes are targets; check --target and --nontarget"
        return Classes(target, nontarget, note=note if swapped else "")
    if both:
        raise P300EdgeError(
            f"marker {describe_markers(both)} is given for both --target and --nontarget; "
            "give it for one"
        )
    if not target and not nontarget:
        wanted = describe_markers(options.target + options.nontarget)
        if set(counts) <= {TARGET, NONTARGET}:
            note = f"it labels its own flashes and has no marker {wanted}; its labels are used"
            return replace(_by_convention(counts), note=note)
        return Classes(unlabelled=_flashes(counts), note=f"it has no marker {wanted}")
    if options.target and options.nontarget:
        return Classes(target, nontarget)
    rest = _rest(counts, target or nontarget)
    if options.target:
        return Classes(target, rest, note=_taking(rest, "non-targets", "--nontarget"))
    return Classes(rest, nontarget, note=_taking(rest, "targets", "--target"))


def are_codes(counts: Counts, markers: Sequence[str]) -> bool:
    """Whether markers are several numbers that come about equally often, as rows and items do."""
    if len(markers) < 3 or any((marker_number(marker) or 0) < 0 for marker in markers):
        return False
    times = sorted(counts[marker] for marker in markers)
    numbered = all(marker_number(marker) is not None for marker in markers)
    usual = times[len(times) // 2]
    return numbered and times[-1] <= 2 * usual + 3 and usual * len(times) >= 6


def _by_convention(counts: Counts) -> Classes:
    possible = [marker for marker in counts if could_be_flash(marker)]
    for whole in (True, False):
        target, nontarget = (
            [marker for marker in possible if class_by_word(marker, whole=whole) == label]
            for label in (1, 0)
        )
        if target and nontarget:
            return Classes(target, nontarget) if whole else _guess(target, nontarget, "by name")
    flashes = _flashes(counts)
    if flashes and set(flashes) in ({*target}, {*nontarget}):
        return Classes(target, nontarget)

    by_key = {marker_key(marker): marker for marker in possible}
    for yes, no in (("1", "-1"), ("1", "0"), ("2", "1"), ("t", "n")):
        if {yes, no} <= set(by_key) and set(flashes) <= {by_key[yes], by_key[no]}:
            if no in ("-1", "0"):
                return Classes([by_key[yes]], [by_key[no]])
            flashes = [by_key[yes], by_key[no]]
    if target and are_codes(counts, rest := _rest(counts, target)):
        return _guess(target, rest, "by name")
    if len(flashes) == 2:
        rare, common = sorted(flashes, key=counts.__getitem__)
        if common in target or rare in nontarget:
            return _guess([common], [rare], "by name")
        if counts[common] >= 1.5 * counts[rare]:
            return _guess([rare], [common], "since it is the rarer")
    return Classes(unlabelled=flashes)


def _guess(target: Sequence[str], nontarget: Sequence[str], why: str) -> Classes:
    return Classes(
        target,
        nontarget,
        note=f"taking marker {describe_markers(target)} for targets, {why}, and "
        f"{describe_markers(nontarget)} for non-targets; --target and --nontarget say otherwise",
    )


def _taking(markers: Sequence[str], kind: str, flag: str) -> str:
    if not markers:
        return ""
    return f"taking marker {describe_markers(markers)} for {kind}; {flag} says otherwise"


def _named(wanted: Sequence[str], counts: Counts) -> list[str]:
    """The markers that the user means. A tag counts only where no whole marker has that name."""
    chosen: set[str] = set()
    for name in wanted:
        exact = {marker for marker in counts if marker_key(marker) == marker_key(name)}
        tagged = {marker for marker in counts if is_meant(name, marker)}
        chosen |= exact or {marker for marker in tagged if could_be_flash(marker)} or tagged
    return [marker for marker in counts if marker in chosen]


def _flashes(counts: Counts) -> list[str]:
    """The markers that come often enough to be flashes, not the starts of blocks and the like."""
    possible = {marker: n for marker, n in counts.items() if could_be_flash(marker)}
    most = max(possible.values(), default=0)
    return [m for m, n in possible.items() if 40 * n >= most and (n > 2 or most < 20)]


def _rest(counts: Counts, taken: Sequence[str]) -> list[str]:
    """The other class, where only one is named."""
    rest = _flashes({marker: n for marker, n in counts.items() if marker not in taken})
    named = [marker for marker in rest if names_a_class(marker)]
    numbered = [marker for marker in rest if marker_number(marker) is not None]
    if stimulus_code(taken[0]) is not None:
        return numbered or rest
    return named or rest


def _fits(counts: Counts, target: Sequence[str], nontarget: Sequence[str]) -> bool:
    """Whether a model's markers mean the same in this file, rather than being there by chance."""
    flashes = _flashes(counts)
    others = [marker for marker in flashes if marker not in (*target, *nontarget)]
    if not others:
        return bool(target or nontarget)
    return bool(target and nontarget) and not are_codes(counts, flashes)
