"""The markers of BCI Essentials: `p300,m,16,1,2,15,5`.

They give the paradigm, single or multiple flashing, the count of items, the target item (negative
outside training), and then the items that flash.
"""

from __future__ import annotations

import re
from dataclasses import replace

from p300edge.data.labels.markers import NONTARGET, TARGET
from p300edge.data.readers.contents import Contents

_MARKER = re.compile(r"p300,[sm],([0-9]{1,4}),(-?[0-9]{1,4})((?:,[0-9]{1,4})+)", re.IGNORECASE)


def with_group_flashes(contents: Contents) -> Contents:
    """Each group of items that flashes together becomes a code."""
    events = contents.events
    markers, codes = events.marker.copy(), events.code.copy()
    groups: dict[frozenset[int], int] = {}
    for i, marker in enumerate(events.marker):
        if match := _MARKER.fullmatch(marker.replace(" ", "")):
            n_items, target = int(match[1]), int(match[2])
            group = frozenset(map(int, match[3][1:].split(",")))
            codes[i] = groups.setdefault(group, len(groups) + 1)
            labelled = 0 <= target < n_items
            markers[i] = (TARGET if target in group else NONTARGET) if labelled else "flash"
    if not groups:
        return contents
    layout = tuple(
        (str(item), tuple(code for group, code in groups.items() if item in group))
        for item in sorted(frozenset().union(*groups))
    )
    return replace(contents, events=replace(events, marker=markers, code=codes), layout=layout)
