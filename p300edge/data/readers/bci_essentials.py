"""The flashes and the layout that the markers of BCI Essentials give."""

from __future__ import annotations

from dataclasses import replace

from p300edge.data.labels.marker_streams import group_flash
from p300edge.data.labels.markers import NONTARGET, TARGET
from p300edge.data.readers.contents import Contents


def with_group_flashes(contents: Contents) -> Contents:
    """Each group of items that flashes together becomes a code."""
    events = contents.events
    flashes = {i: flash for i, text in enumerate(events.marker) if (flash := group_flash(text))}
    if not flashes:
        return contents
    items = frozenset().union(*(flash.items for flash in flashes.values()))
    markers, codes = events.marker.copy(), events.code.copy()
    groups: dict[frozenset[int], int] = {}
    for i, (n_items, target, group) in flashes.items():
        codes[i] = groups.setdefault(group, len(groups) + 1)
        labelled = target in items or 0 < target < n_items  # whether it counts from 0 or from 1
        markers[i] = (TARGET if target in group else NONTARGET) if labelled else "flash"
    layout = tuple(
        (str(item), tuple(code for group, code in groups.items() if item in group))
        for item in sorted(items)
    )
    return replace(contents, events=replace(events, marker=markers, code=codes), layout=layout)
