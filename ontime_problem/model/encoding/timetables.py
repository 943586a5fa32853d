"""From a repaired x to the time of each timepoint. It is the same for every kind of problem."""

from typing import Any

import numpy as np

from ...common.arrays import Array
from ..simulation.jit import direct, inlined
from .layout import Layout

GROUP = np.dtype(
    [
        (name, np.int64)
        for name in ("periods", "width", "shifts", "first_boundary", "first_row", "first", "end")
    ]
)  # a Group's fields, and the range of its trips


def layout_arrays(layout: Layout) -> tuple[Array, Array]:
    """Return a layout as compiled code reads it: its groups, and the starts of their trips."""
    groups = np.zeros(len(layout.groups), GROUP)
    for name in ("periods", "width", "shifts", "first_boundary", "first_row"):
        groups[name] = [getattr(group, name) for group in layout.groups]
    groups["end"] = np.cumsum([len(group.starts) for group in layout.groups])
    groups["first"][1:] = groups["end"][:-1]
    return groups, np.array(layout.starts)


@inlined
def sort_boundaries(x: Array, group: Any) -> None:
    for newest in range(group.first_boundary + 1, group.first_boundary + group.periods - 1):
        while newest > group.first_boundary and x[newest - 1] > x[newest]:
            x[newest - 1], x[newest] = x[newest], x[newest - 1]
            newest -= 1


@inlined
def find_rows(x: Array, groups: Array, starts: Array, rows: Array) -> None:
    """Fill `rows` with where each trip's row begins in x, whose boundaries are sorted."""
    for group in groups:
        trip = group.first
        for period in range(group.periods):
            last = period == group.periods - 1
            while trip < group.end and (last or starts[trip] < x[group.first_boundary + period]):
                rows[trip] = group.first_row + period * group.width
                trip += 1


@direct
def timetables(xs: Array, groups: Array, starts: Array, anchors: Array) -> Array:
    """Return a timetable for each x. `anchors` are the times under rows of zeros."""
    times, rows = np.empty((len(xs), len(anchors)), np.int32), np.empty(len(starts), np.uint64)
    one = np.uint64(1)  # unsigned indices spare the test for a negative one
    for number in range(len(xs)):
        x, own, j = xs[number], times[number], np.uint64(0)
        find_rows(x, groups, starts, rows)
        for group in groups:
            for trip in range(group.first, group.end):
                minutes, i = 0, rows[trip]
                if not group.shifts:
                    own[j] = anchors[j]
                    j += one
                for _ in range(group.width):
                    minutes += x[i]
                    own[j] = anchors[j] + 60 * minutes
                    i, j = i + one, j + one
    return times


@direct
def scheduled_minutes(xs: Array, groups: Array, starts: Array) -> Array:
    """Return the running time of all the trips together, for each x."""
    totals = np.zeros(len(xs), np.int64)
    for number in range(len(xs)):
        x = xs[number]
        for group in groups:
            trip = group.first
            for period in range(group.periods):
                first, row = trip, group.first_row + period * group.width
                if period == group.periods - 1:
                    trip = group.end
                while trip < group.end and starts[trip] < x[group.first_boundary + period]:
                    trip += 1
                for i in range(row + group.shifts, row + group.width):
                    totals[number] += (trip - first) * x[i]
    return totals


@direct
def by_variable(xs: Array, groups: Array, starts: Array, by_timepoint: Array) -> Array:
    """Add up values by the variable that sets each timepoint's time, for each x.

    A first timepoint that has no shift goes with the segment that it starts.
    """
    sums, rows = np.zeros(xs.shape), np.empty(len(starts), np.int64)
    for number in range(len(xs)):
        find_rows(xs[number], groups, starts, rows)
        j = 0
        for group in groups:
            for trip in range(group.first, group.end):
                for place in range(group.shifts - 1, group.width):
                    sums[number, rows[trip] + max(place, 0)] += by_timepoint[number, j]
                    j += 1
    return sums
