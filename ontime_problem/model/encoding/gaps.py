"""The gaps that tie rows together: the layovers of buses, and the order of trips at each stop.

Repair works on the minutes from a trip's published start to each timepoint, its shift included.
Every rule then says that one such time is at least so much after another. So if any timetable
keeps them all, there is an earliest one, and a latest one below any x that is not earlier still.
Repair moves the starts up to the earliest, and then cuts whatever breaks a rule.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.arrays import Array, frozen
from ..rules import Rules
from ..simulation.jit import direct, inlined
from ..successions import Succession
from .layout import Layout
from .limits import Conflict
from .periods import Periods
from .timetables import find_rows, layout_arrays, sort_boundaries
from .violations import OUTSIDE, layover_gaps

_EARLIER, _LATER, _LEAST, _WIDTH = range(4)  # the columns of a gap
# `row` is where its row begins, and `shortest` is its time in the shortest row, unshifted.
_VARIABLE = np.dtype([(name, np.int64) for name in ("lower", "upper", "row", "shortest")])


@dataclass(frozen=True, eq=False)
class Gaps:
    """The working times have the layout of x, with one more at the end that is always 0."""

    groups: Array  # like the next, as `layout_arrays` returns it
    starts: Array
    variables: Array  # a _VARIABLE for each working time
    layovers: Array  # gaps between trips, in place of times, and the width of the earlier's row
    headways: Array  # by trip: the least minutes by which its times may exceed the last trip's

    @classmethod
    def of(
        cls,
        layout: Layout,
        directions: Sequence[Periods],
        bounds: Array,
        successions: Sequence[Succession],
        rules: Rules,
    ) -> Self:
        trips = tuple(trip for own in directions for trip in own.trips)
        anchors = np.concatenate([*(own.anchors() for own in directions), [0]])
        variables = np.zeros(len(layout.names) + 1, _VARIABLE)
        variables["lower"][:-1], variables["upper"][:-1] = bounds
        variables["row"] = np.arange(len(variables))
        for group, own in zip(layout.groups, directions, strict=True):
            rows = group.split(variables)[1]
            rows["row"] = rows["row"][:, :1]
            rows["shortest"][:, group.shifts :] = own.feasible.cumsum()

        earlier, later, seconds = layover_gaps(trips, successions, rules).T
        trip_at = np.append(np.repeat(range(len(trips)), [len(t.stops) for t in trips]), OUTSIDE)
        minutes = -((anchors[later] - anchors[earlier] - seconds) // 60)
        widths = np.array([group.width for group in layout.groups for _ in group.starts])
        layovers = np.column_stack(
            [trip_at[earlier], trip_at[later], minutes, widths[trip_at[earlier]]]
        )
        lengths = np.append([own.feasible.sum() for own in directions for _ in own.trips], 0)
        for before, _, least, _ in layovers:
            if lengths[before] + least > 0:
                raise Conflict(
                    f"No one row of times meets {rules!r} on every trip, and leaves the layover "
                    f"after trip {trips[before].id}. Relax one of those rules."
                )
        headways = -((np.diff([trip.published[0] for trip in trips], prepend=0) - 1) // 60)
        return cls(*layout_arrays(layout), variables, frozen(layovers, np.int64), headways)

    def repair(self, xs: Array) -> bool:
        """Change each x in place so that it keeps the gaps. Return whether any time moved."""
        return _repair(xs, self.groups, self.starts, self.variables, self.layovers, self.headways)

    def content(self) -> bytes:
        return self.variables.tobytes() + self.layovers.tobytes() + self.headways.tobytes()


@direct
def _repair(
    xs: Array, groups: Array, starts: Array, variables: Array, layovers: Array, headways: Array
) -> bool:
    rows, times = np.empty(len(starts), np.int64), np.zeros(len(variables), np.int64)
    earliest = np.zeros(len(variables), np.int64)
    room = np.empty((len(layovers) + len(variables), 3), np.int64)
    first, moved = groups[0].first_row, False
    for number in range(len(xs)):
        x = xs[number]
        for group in groups:
            sort_boundaries(x, group)
        find_rows(x, groups, starts, rows)
        gaps = room[: _list_gaps(groups, rows, layovers, headways, len(x), room)]
        if groups[0].shifts:
            moved |= _raise_shifts(x, gaps, variables, first, earliest)
        for i in range(first, len(x)):
            times[i] = x[i] + (times[i - 1] if variables[i].row < i else 0)
        if _cut(times, gaps, variables):
            moved = True
            for i in range(first, len(x)):
                x[i] = times[i] - (times[i - 1] if variables[i].row < i else 0)
    return moved


@inlined
def _list_gaps(
    groups: Array, rows: Array, layovers: Array, headways: Array, zero: int, gaps: Array
) -> int:
    """Fill in the gaps between working times, given each trip's row. Return their number."""
    for link in range(len(layovers)):
        before, after = layovers[link, _EARLIER], layovers[link, _LATER]
        end = zero if before == OUTSIDE else rows[before] + layovers[link, _WIDTH] - 1
        start = rows[after] if after != OUTSIDE and groups[0].shifts else zero
        gaps[link, _EARLIER], gaps[link, _LATER] = end, start
        gaps[link, _LEAST] = layovers[link, _LEAST]
    count = len(layovers)
    for group in groups:
        for trip in range(group.first + 1, group.end):
            if rows[trip] == rows[trip - 1]:
                continue  # within a period the trips keep their order by themselves
            for j in range(group.width):
                gaps[count, _EARLIER], gaps[count, _LATER] = rows[trip - 1] + j, rows[trip] + j
                gaps[count, _LEAST] = headways[trip]
                count += 1
    return count


@inlined
def _raise_shifts(x: Array, gaps: Array, variables: Array, first: int, earliest: Array) -> bool:
    """Move each start up to the earliest that it could be if every row were its shortest."""
    for i in range(first, len(x)):
        earliest[i] = variables[i].lower  # only those of the shifts will be raised
    moved, settled = False, False
    while not settled:
        settled = True
        for gap in range(len(gaps)):
            before, i = variables[gaps[gap, _EARLIER]], gaps[gap, _LATER]
            least = earliest[before.row] + before.shortest + gaps[gap, _LEAST]
            if least > earliest[i] and variables[i].row == i < len(x):
                earliest[i], settled = least, False
                moved |= x[i] < least
                x[i] = max(x[i], least)
    return moved


@inlined
def _cut(times: Array, gaps: Array, variables: Array) -> bool:
    """Bring times forward until every gap is kept. Return whether any moved."""
    moved, settled = False, False
    while not settled:
        settled = True
        for gap in range(len(gaps)):
            i, latest = gaps[gap, _EARLIER], times[gaps[gap, _LATER]] - gaps[gap, _LEAST]
            if times[i] <= latest:
                continue
            moved, settled = True, False
            times[i], row = latest, variables[i].row
            # The row's other segments must stay within their bounds.
            for earlier in range(i, row, -1):
                latest = times[earlier] - variables[earlier].lower
                times[earlier - 1] = min(times[earlier - 1], latest)
            while variables[i + 1].row == row:
                i += 1
                times[i] = min(times[i], times[i - 1] + variables[i].upper)
    return moved
