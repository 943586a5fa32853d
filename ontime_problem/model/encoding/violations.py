"""How far a timetable is from keeping each rule, for those who handle constraints themselves.

Only the rules and the published times are used. The limit on waits would tell of the recorded
times, so it is left to repair.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ...common.arrays import Array
from ..rules import Rules
from ..successions import Succession
from ..trip import Trip, end_to_end, first_timepoints
from .layout import Layout
from .limits import allowed_growth

OUTSIDE = -1  # a trip that keeps its times. As a timepoint, it stands for midnight

Gap = tuple[int, int, int]  # an earlier timepoint, a later one, the least seconds between them


@dataclass(frozen=True, eq=False)
class Constraints:
    """Each is kept if all its gaps are. Timepoints are numbered with the trips end to end."""

    names: tuple[str, ...]
    gaps: Array
    firsts: Array  # by constraint: where its gaps begin
    boundaries: Array  # the positions in x of those that must not come before the previous one

    @classmethod
    def of(
        cls,
        layout: Layout,
        trips: tuple[Trip, ...],
        successions: Sequence[Succession],
        rules: Rules,
        keeps_order: bool,
    ) -> Self:
        layovers = zip(successions, layover_gaps(trips, successions, rules).tolist(), strict=True)
        found = [(f"layover from {link.before} to {link.after}", [gap]) for link, gap in layovers]
        found += [*_order(layout, trips)] if keeps_order else []
        found += _lengths_and_pins(trips, rules)
        boundaries = [
            group.first_boundary + n for group in layout.groups for n in range(1, group.periods - 1)
        ]
        names = [f"order of {layout.names[i]}" for i in boundaries] + [name for name, _ in found]
        gaps = np.array([gap for _, own in found for gap in own], np.int64).reshape(-1, 3)
        firsts = np.cumsum([0, *(len(own) for _, own in found)])[:-1]
        return cls(tuple(names), gaps, firsts, np.array(boundaries, np.int64))

    def violations(self, xs: Array, timetables: Array) -> Array:
        """Return the minutes that each x lacks for each constraint; at most 0 where it is kept."""
        times, (earlier, later, least) = np.pad(timetables, [(0, 0), (0, 1)]), self.gaps.T
        lacking = (least - times[:, later] + times[:, earlier]) / 60
        unsorted = xs[:, self.boundaries - 1] - xs[:, self.boundaries]
        return np.hstack([unsorted, np.maximum.reduceat(lacking, self.firsts, axis=1)])


def layover_gaps(trips: tuple[Trip, ...], successions: Sequence[Succession], rules: Rules) -> Array:
    """Return a gap for each succession, of which one trip or both are among `trips`."""
    ids = [trip.id for trip in trips]
    starts = dict(zip(ids, first_timepoints(trips), strict=True))
    ends = {trip.id: starts[trip.id] + len(trip.stops) - 1 for trip in trips}
    published, gaps = np.append(end_to_end(trips), 0), list[Gap]()
    for link in successions:
        # Measured from the published times, it also holds where the next trip is the next day's.
        end, start = ends.get(link.before, OUTSIDE), starts.get(link.after, OUTSIDE)
        gaps.append((end, start, published[start] - published[end] - link.slack(rules)))
    return np.array(gaps, np.int64).reshape(-1, 3)


def _order(layout: Layout, trips: tuple[Trip, ...]) -> Iterator[tuple[str, list[Gap]]]:
    """Each trip is due at every timepoint after the trip that starts before it."""
    placed = iter(zip(trips, first_timepoints(trips), strict=True))
    for group in layout.groups:
        for (one, first), (other, second) in pairwise([next(placed) for _ in group.starts]):
            least = min(1, other.published[0] - one.published[0])
            gaps = [(first + j, second + j, least) for j in range(len(one.stops))]
            yield f"order of {one.id} and {other.id}", gaps


def _lengths_and_pins(trips: tuple[Trip, ...], rules: Rules) -> Iterator[tuple[str, list[Gap]]]:
    added = allowed_growth(rules)
    for trip, first in zip(trips, first_timepoints(trips), strict=True):
        times = trip.published
        if added < np.inf and not trip.fixed:
            longest = int((times[-1] - times[0] + 60 * added) // 1)
            yield f"length of {trip.id}", [(first + len(times) - 1, first, -longest)]
        for j, stop in enumerate(trip.stops):
            if stop in rules.pinned:
                gaps = [(OUTSIDE, first + j, times[j]), (first + j, OUTSIDE, -times[j])]
                yield f"pin of {stop} in {trip.id}", gaps
