"""Moves that fit the problem: small changes to a timetable, written on its layout.

A move is a function of (objective, x, rng) that returns a new x within the bounds. The objective
may also be a problem. A move reads only the layout and the bounds, so it costs no evaluation and
no rank. On a trip or a block, the moves between periods shift a timepoint instead.

The weights and step sizes were chosen on fresh synthetic suites and on Boston routes that are in
no shipped suite.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from itertools import accumulate
from operator import attrgetter
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import InputError
from ..model.encoding.layout import Layout
from . import edits

__all__ = [
    "WEIGHTS", "copy_neighbour", "cross_parts", "cross_periods", "merge_and_split", "mutate",
    "mutate_many", "nudge_boundary", "random_day", "shift_onwards", "shift_periods",
    "shift_timepoint", "trade_minutes",
]  # fmt: skip

_TRIES = 20  # for a move that changes something; with every variable fixed there is none
_MOST_MOVES = 0.4  # for each row, in `mutate_many`; more would often spoil each other
_START = attrgetter("start")


class Space(Protocol):
    """What a move reads of an Objective or a TimetableProblem."""

    lower: Array
    upper: Array

    @property
    def layout(self) -> Layout: ...


class RepairedSpace(Space, Protocol):
    """What `cross_parts` reads of an Objective or a TimetableProblem."""

    def repair(self, x: ArrayLike) -> Array: ...


Move: TypeAlias = Callable[[Any, Any, Generator], Array]
Edit: TypeAlias = Callable[..., None]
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
    return _within_a_row(edits.shift_timepoint, objective, x, rng)


def shift_onwards(objective: Space, x: ArrayLike, rng: Generator) -> Array:
    """Lengthen or shorten one segment of one period, which moves every timepoint after it."""
    return _within_a_row(edits.shift_onwards, objective, x, rng)


def trade_minutes(objective: Space, x: ArrayLike, rng: Generator) -> Array:
    """Give one segment minutes from another of its period, which moves the timepoints between."""
    return _within_a_row(edits.trade_minutes, objective, x, rng)


def shift_periods(objective: Space, x: ArrayLike, rng: Generator) -> Array:
    """Lengthen or shorten the same segment in several successive periods."""
    return _between_periods(edits.shift_periods, objective, x, rng)


def copy_neighbour(objective: Space, x: ArrayLike, rng: Generator) -> Array:
    """Copy some successive segments into a period, from the period before or after it."""
    return _between_periods(edits.copy_neighbour, objective, x, rng)


def nudge_boundary(objective: Space, x: ArrayLike, rng: Generator) -> Array:
    """Move one boundary by a trip or a few."""
    return _between_periods(edits.nudge_boundary, objective, x, rng, sorts=True)


def merge_and_split(objective: Space, x: ArrayLike, rng: Generator) -> Array:
    """Merge two periods that are much alike, split another, and change one of its halves."""
    return _between_periods(edits.merge_and_split, objective, x, rng, sorts=True)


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


def mutate_many(
    objective: Space, x: ArrayLike, rng: Generator, weights: Mapping[Move, float] | None = None
) -> Array:
    """Make moves all over x with `mutate`, for `cross_parts` to keep the good ones.

    It makes at least one, and on average about one for every seven rows. Small numbers are
    likelier, so that some children keep nearly all that their parents had found.
    """
    most = _MOST_MOVES * objective.layout.periods
    moved = mutate(objective, x, rng, weights)
    for _ in range(int(most * rng.random() ** 2)):
        moved = mutate(objective, moved, rng, weights)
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


def cross_parts(
    objective: RepairedSpace,
    one: ArrayLike,
    other: ArrayLike,
    one_parts: ArrayLike,
    other_parts: ArrayLike,
) -> tuple[Array, Array]:
    """Return a child that has each part from the parent in which it scored better, and its parts.

    This is a partition crossover. The parents come with their `objective.parts`, and may be
    matrices. Each group's day is cut at the boundaries that both parents share, so that a piece
    has the same trips in both. A piece is taken whole, and from `one` if they tie.

    The child is repaired, and costs no evaluation. Its parts are those that it inherits. They are
    only an estimate where one trip can delay another, or where repair has changed it.
    """
    layout = objective.layout
    one, other = _as_scored(objective, one), _as_scored(objective, other)
    one_parts, other_parts = np.asarray(one_parts), np.asarray(other_parts)
    shape = (*one.shape[:-1], layout.periods)
    if one.shape != other.shape or not one_parts.shape == other_parts.shape == shape:
        raise InputError(
            f"Give two parents of the same shape, and objective.parts of each. The parents have "
            f"the shapes {one.shape} and {other.shape}, and their parts {one_parts.shape} and "
            f"{other_parts.shape}."
        )
    opens_piece = np.ones(shape, bool)
    opens_piece[..., layout.opened_rows] = (one == other)[..., : layout.boundaries]
    piece = opens_piece.cumsum() - 1  # of each row, counted through all the pairs of parents
    leads = np.bincount(piece, weights=(other_parts - one_parts).ravel())
    taken = (leads > 0)[piece].reshape(shape)
    masks = taken[..., layout.opened_rows], taken.repeat(layout.widths, axis=-1)
    child = np.where(np.concatenate(masks, axis=-1), other, one)
    return objective.repair(child), np.where(taken, other_parts, one_parts)


def _as_scored(objective: RepairedSpace, x: ArrayLike) -> Array:
    """Parts tell of the repaired x. Before repair, a row may mean other times in another x."""
    whole = np.rint(_copy(objective.layout, x))
    return objective.repair(_within_bounds(objective, whole))


def _copy(layout: Layout, x: ArrayLike) -> Array:
    """Genes may be held in a narrow or unsigned type, in which a step would overflow."""
    values = np.array(x if isinstance(x, np.ndarray) else layout.in_order(x))
    return values.astype(np.int64, copy=False) if values.dtype.kind in "iu" else values


def _within_a_row(edit: Edit, objective: Space, x: ArrayLike, rng: Generator) -> Array:
    layout = objective.layout
    i = layout.boundaries + edits.below(rng, len(layout.names) - layout.boundaries)
    row = layout.positions[bisect_right(layout.positions, i, key=_START) - 1]
    moved = _copy(layout, x)
    edit(moved, objective.lower, objective.upper, i, row.start, row.stop, rng)
    return moved


def _between_periods(
    edit: Edit, objective: Space, x: ArrayLike, rng: Generator, sorts: bool = False
) -> Array:
    layout, groups = objective.layout, objective.layout.groups
    if not layout.boundaries:
        return shift_timepoint(objective, x, rng)
    moved, group = _copy(layout, x), groups[edits.below(rng, len(groups)) if groups[1:] else 0]
    boundaries, rows = group.split(moved)
    row = slice(group.first_row, group.first_row + group.width)  # all rows have the same bounds
    if edit is edits.merge_and_split:
        boundaries.sort()
    edit(boundaries, rows, group.start_array, objective.upper[row] - objective.lower[row], rng)
    if sorts:
        boundaries.sort()
    return _within_bounds(objective, moved)


def _within_bounds(objective: Space, x: Array) -> Array:
    clipped: Array = np.minimum(np.maximum(x, objective.lower), objective.upper)
    return clipped
