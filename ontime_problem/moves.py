"""Moves that fit the problem: small changes to a timetable, written on its layout.

A move is a function of (objective, x, rng) that returns a new x within the bounds. The objective
may also be a problem. A move reads only the layout and the bounds, so it costs no evaluation and
no rank. On a trip or a block, the moves between periods shift a timepoint instead.

The weights and step sizes were chosen on fresh synthetic suites and on Boston routes that are in
no shipped suite.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from itertools import accumulate, pairwise
from operator import attrgetter
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .common.arrays import Array
from .common.errors import InputError
from .model.encoding.layout import Group, Layout

__all__ = [
    "WEIGHTS", "copy_neighbour", "cross_periods", "merge_and_split", "mutate", "nudge_boundary",
    "random_day", "shift_onwards", "shift_periods", "shift_timepoint", "trade_minutes",
]  # fmt: skip

_TRIES = 20  # for a move that changes something; with every variable fixed there is none
_START = attrgetter("start")


class Space(Protocol):
    """What a move reads of an Objective or a TimetableProblem."""

    lower: Array
    upper: Array

    @property
    def layout(self) -> Layout: ...


Move: TypeAlias = Callable[[Any, Any, Generator], Array]
Operators: TypeAlias = Literal["generic", "route"]  # the values of a solver's `operators`


def random_day(objective: Space, rng: Generator) -> Array:
    """Draw a start: random boundaries, and one random row for all of a direction's periods.

    Short segments are likelier, because an upper bound is the slowest run ever recorded.
    """
    layout, lower, upper = objective.layout, objective.lower, objective.upper
    x: Array = lower + ((upper - lower + 1) * rng.random(len(lower)) ** 2).astype(np.int64)
    for group in layout.groups if layout.boundaries else ():
        boundaries, rows = group.split(x)
        boundaries[:] = np.sort(rng.choice(group.starts, len(boundaries)))
        rows[1:] = rows[0]
        rows[:, : group.shifts] = 0
    return x


def shift_timepoint(objective: Space, x: ArrayLike, rng: Generator) -> Array:
    """Move one timepoint of one period earlier or later, and leave the others where they are."""
    i, row = _any_segment(objective.layout, rng)
    return _shifted(objective, x, rng, i, i + 1 if i + 1 in row else None)


def shift_onwards(objective: Space, x: ArrayLike, rng: Generator) -> Array:
    """Lengthen or shorten one segment of one period, which moves every timepoint after it."""
    return _shifted(objective, x, rng, _any_segment(objective.layout, rng)[0], None)


def trade_minutes(objective: Space, x: ArrayLike, rng: Generator) -> Array:
    """Give one segment minutes from another of its period, which moves the timepoints between."""
    i, row = _any_segment(objective.layout, rng)
    other = row[_below(rng, len(row))]
    return _shifted(objective, x, rng, i, None if other == i else other)


def _between_periods(change: Callable[[Space, Group, Array, Generator], None]) -> Move:
    """Make a move of a function that changes one group's part of x in place."""

    def move(objective: Space, x: ArrayLike, rng: Generator) -> Array:
        layout = objective.layout
        if not layout.boundaries:
            return shift_timepoint(objective, x, rng)
        moved, groups = _copy(layout, x), layout.groups
        change(objective, groups[_below(rng, len(groups)) if groups[1:] else 0], moved, rng)
        return _within_bounds(objective, moved)

    move.__name__ = move.__qualname__ = change.__name__
    move.__doc__ = change.__doc__
    return move


@_between_periods
def shift_periods(objective: Space, group: Group, x: Array, rng: Generator) -> None:
    """Lengthen or shorten the same segment in several successive periods."""
    segment, rows = _below(rng, group.width), group.split(x)[1]
    rows[_any_range(rng, group.periods), segment] += _minutes(objective, group, segment, rng)


@_between_periods
def copy_neighbour(objective: Space, group: Group, x: Array, rng: Generator) -> None:
    """Copy some successive segments into a period, from the period before or after it."""
    rows = group.split(x)[1]
    earlier, segments = _below(rng, group.periods - 1), _any_range(rng, group.width)
    source, target = (earlier, earlier + 1) if rng.random() < 0.5 else (earlier + 1, earlier)
    rows[target, segments] = rows[source, segments]


@_between_periods
def nudge_boundary(objective: Space, group: Group, x: Array, rng: Generator) -> None:
    """Move one boundary by a trip or a few."""
    boundaries, starts = group.split(x)[0], group.starts
    chosen = _below(rng, len(boundaries))
    trip = bisect_left(starts, boundaries[chosen]) + _step(rng, len(starts) // group.periods, 2)
    boundaries[chosen] = starts[min(max(trip, 0), len(starts) - 1)]
    boundaries.sort()


@_between_periods
def merge_and_split(objective: Space, group: Group, x: Array, rng: Generator) -> None:
    """Merge two periods that are much alike, split another, and change one of its halves."""
    (old_boundaries, old_rows), starts = group.split(x), group.starts
    boundaries, rows = sorted(old_boundaries.tolist()), old_rows.tolist()
    edges = [0, *(bisect_left(starts, boundary) for boundary in boundaries), len(starts)]
    trips = [end - first for first, end in pairwise(edges)]

    # A merge moves the times of the smaller period's trips. Those that move little are likelier.
    minutes_moved = np.abs((old_rows[1:] - old_rows[:-1]).cumsum(axis=1)).sum(axis=1) + 1
    harm = minutes_moved * list(map(min, pairwise(trips))) * rng.random(len(boundaries))
    merged = int(harm.argmin())
    del boundaries[merged], rows[merged if trips[merged] < trips[merged + 1] else merged + 1]

    boundary = starts[_below(rng, len(starts))]
    split = bisect_left(boundaries, boundary)
    boundaries.insert(split, boundary)
    rows.insert(split, rows[split].copy())
    segment = _below(rng, group.width)
    rows[split + _below(rng, 2)][segment] += _minutes(objective, group, segment, rng)
    old_boundaries[:], old_rows[:] = boundaries, rows


WEIGHTS: Mapping[Move, float] = {
    shift_timepoint: 8,
    shift_onwards: 3,
    trade_minutes: 2,
    shift_periods: 1,
    copy_neighbour: 2,
    nudge_boundary: 4,
    merge_and_split: 3,
}


def mutate(
    objective: Space, x: ArrayLike, rng: Generator, weights: Mapping[Move, float] | None = None
) -> Array:
    """Make one move that changes x. It is drawn by `weights`, which are `WEIGHTS` by default.

    A move of your own gets a copy of x, which it may edit. Its result is clipped to the bounds.
    """
    weights = WEIGHTS if weights is None else weights
    moves, totals = list(weights), list(accumulate(weights.values()))
    if not moves or min(weights.values()) < 0 or totals[-1] <= 0:
        raise InputError("weights must give some move a weight above 0, and none a negative one.")
    x = _copy(objective.layout, x)
    for _ in range(_TRIES):
        move = moves[bisect_left(totals, (1 - rng.random()) * totals[-1])]
        moved = _within_bounds(objective, move(objective, x.copy(), rng))
        if np.count_nonzero(moved != x):
            break
    return moved


def cross_periods(
    objective: Space, one: ArrayLike, other: ArrayLike, rng: Generator
) -> tuple[Array, Array]:
    """Return two children, which take each period with its opening boundary from either parent.

    The parents may be matrices of rows. With a single period, each segment is crossed on its own.
    """
    layout = objective.layout
    one, other = _copy(layout, one), _copy(layout, other)
    widths = layout.widths if layout.periods > 1 else (1,) * len(layout.names)
    swapped = rng.random((*one.shape[:-1], len(widths))) < 0.5
    parts = swapped[..., layout.opened_rows], swapped.repeat(widths, axis=-1)
    mask = np.concatenate(parts, axis=-1)
    children = np.where(mask, other, one), np.where(mask, one, other)
    for child in children:
        layout.sort_boundaries(child)
    return children


def _copy(layout: Layout, x: ArrayLike) -> Array:
    """Genes may be held in a narrow or unsigned type, in which a step would overflow."""
    values = np.array(x if isinstance(x, np.ndarray) else layout.in_order(x))
    return values.astype(np.int64, copy=False) if values.dtype.kind in "iu" else values


def _shifted(objective: Space, x: ArrayLike, rng: Generator, i: int, other: int | None) -> Array:
    """Change variable i, and the `other` by the opposite amount, as far as their bounds allow."""
    moved, lower, upper = _copy(objective.layout, x), objective.lower.item, objective.upper.item
    before = moved.item(i)  # Python's numbers are quicker than NumPy's, one at a time
    moved[i] = after = min(max(before + _step(rng, upper(i) - lower(i)), lower(i)), upper(i))
    if other is not None:
        moved[other] = min(max(moved.item(other) + before - after, lower(other)), upper(other))
    return moved


def _any_segment(layout: Layout, rng: Generator) -> tuple[int, range]:
    """Return the position in x of a random segment, and the positions of its row."""
    i = layout.boundaries + _below(rng, len(layout.names) - layout.boundaries)
    return i, layout.positions[bisect_right(layout.positions, i, key=_START) - 1]


def _minutes(objective: Space, group: Group, segment: int, rng: Generator) -> int:
    """Draw a change to a group's segment. Every period has the same bounds as the first."""
    i = group.first_row + segment
    return _step(rng, objective.upper[i] - objective.lower[i])


def _step(rng: Generator, most: int, skew: int = 3) -> int:
    """Draw a step up or down: usually of 1, and now and then of up to about `most`."""
    size = round((int(most) + 1) ** (rng.random() ** skew))
    return size if rng.random() < 0.5 else -size  # type: ignore[no-any-return]


def _any_range(rng: Generator, size: int) -> slice:
    first, last = sorted((_below(rng, size), _below(rng, size)))
    return slice(first, last + 1)


def _below(rng: Generator, size: int) -> int:
    return int(rng.random() * size)  # several times as fast as rng.integers


def _within_bounds(objective: Space, x: Array) -> Array:
    clipped: Array = np.minimum(np.maximum(x, objective.lower), objective.upper)
    return clipped
