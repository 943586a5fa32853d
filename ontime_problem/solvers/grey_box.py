"""A grey-box search: many moves share one evaluation, and each is judged by its own parts."""

import math
from bisect import bisect_left, bisect_right
from typing import Annotated

import numpy as np
from annotated_types import Gt, Interval

from .. import moves
from ..common.arrays import Array
from ..moves import edits
from .loading.settings import settings
from .noise import Noise, remedied
from .objective import Objective

# The constants were chosen on Boston and Zürich lines that are in no suite.
_REFRESH = 20  # evaluations, after which the parts of x are read again, as moves do interact
_WIDE = 1.5  # tries at a wide move, for each group and evaluation
_LAYOVER = 20  # minutes after a trip's end, within which its bus is taken to leave again
_MEMORY = 20  # the number of recent evaluations that a typical loss follows
_LIFETIME = 30  # rows on the same days, with noise="share"
# Each edit is listed as often as it is to be drawn.
_IN_A_ROW = 8 * [edits.shift_timepoint] + 3 * [edits.shift_onwards] + 2 * [edits.trade_minutes]
_BETWEEN = [edits.shift_periods] + 2 * [edits.copy_neighbour] + 6 * [edits.nudge_boundary]
_BETWEEN += 3 * [edits.merge_and_split]
_SHIFTS = 0.3  # the share of wide moves that shift a period's starts


@settings({"heat": (0.01, 1.0)})
def grey_box_annealing(
    objective: Objective,
    rng: np.random.Generator,
    heat: Annotated[float, Gt(0)] = 0.2,
    cooling: Annotated[float, Interval(gt=0, le=1)] = 0.1,
    warm_start: bool = False,
    noise: Noise = "ignore",
) -> None:
    """Annealing that tries a move in every row at once, and keeps each by its part. A grey box.

    The temperature starts at `heat` times a typical loss, and falls to `cooling` of that.
    """
    objective = remedied(objective, rng, noise, _LIFETIME)
    x = objective.repair(objective.published if warm_start else moves.random_day(objective, rng))
    batch, log_loss, rounds = _Batch(objective, rng), 0.0, 0
    while True:
        parts = objective.parts(x)
        for _ in range(_REFRESH):
            objective.recommend(x)
            if objective.renew() or objective.remaining == 1:  # only an x that is scored can win
                break
            tried, move_of_row, move_of_variable = batch.draw(x)
            new_parts = objective.parts(tried)
            gains = np.bincount(move_of_row, new_parts - parts)
            if len(losses := -gains[gains < -1e-12]):
                rounds += 1
                log_loss += (np.log(losses).mean() - log_loss) / min(rounds, _MEMORY)
            temperature = heat * math.exp(log_loss) * cooling**objective.progress * bool(rounds)
            kept = gains >= temperature * np.log(1 - rng.random(len(gains)))
            parts = np.where(kept[move_of_row], new_parts, parts)
            mixed = np.where(kept[move_of_variable], tried, x)
            x = objective.repair(mixed)
            if (x != mixed).any():
                break


class _Batch:
    """Draws moves that do not reach each other's rows.

    A narrow move changes segments of one row, and is judged by that row. A wide one changes starts
    or boundaries. It is judged by every row that it changes, and those that their buses run next.
    """

    def __init__(self, objective: Objective, rng: np.random.Generator) -> None:
        self._objective, self._rng = objective, rng
        self._layout = layout = objective.layout
        rows = np.repeat(range(layout.periods), layout.widths)
        self._row_of = np.append(layout.opened_rows, rows)  # by variable
        self._ranges = [
            group.split(objective.upper - objective.lower)[1][0] for group in layout.groups
        ]
        self._neighbours: list[list[int]] = [[] for _ in layout.groups]
        for one, other in layout.shared_buses:
            self._neighbours[one].append(other)
            self._neighbours[other].append(one)

    def draw(self, x: Array) -> tuple[Array, Array, Array]:
        """Return a candidate, and the number of the move that each row and variable belongs to."""
        objective, layout, rng = self._objective, self._layout, self._rng
        numbers = rng.integers(len(layout.groups), size=rng.poisson(_WIDE * len(layout.groups)))
        wide = np.tile(x, (len(numbers), 1))
        for moved, number in zip(wide, numbers.tolist(), strict=True):
            self._move_widely(moved, number)

        tried, move_of_row, claimed = x.copy(), np.arange(layout.periods), set[int]()
        for moved, number in zip(objective.repair(wide), numbers.tolist(), strict=True):
            changed = np.flatnonzero(moved != x)
            rows = self._rows_of(changed)
            if rows and claimed.isdisjoint(rows):
                rows |= self._run_next(x, moved, number)
                if claimed.isdisjoint(rows):
                    tried[changed], move_of_row[list(rows)] = moved[changed], min(rows)
                    claimed |= rows

        for row, places in enumerate(layout.positions):
            if row not in claimed:
                first = places.start + layout.groups[0].shifts
                self._move_in_row(
                    tried, first + edits.below(rng, places.stop - first), first, places.stop
                )
        return objective.repair(tried), move_of_row, move_of_row[self._row_of]

    def _move_in_row(self, x: Array, i: int, first: int, end: int) -> None:
        edit = _IN_A_ROW[edits.below(self._rng, len(_IN_A_ROW))]
        edit(x, self._objective.lower, self._objective.upper, i, first, end, self._rng)

    def _move_widely(self, x: Array, number: int) -> None:
        group, rng = self._layout.groups[number], self._rng
        if group.shifts and (group.periods == 1 or rng.random() < _SHIFTS):
            shift = group.first_row + group.width * edits.below(rng, group.periods)
            self._move_in_row(x, shift, shift, shift + group.width)
        elif group.periods > 1:
            edit = _BETWEEN[edits.below(rng, len(_BETWEEN))]
            edit(*group.split(x), group.start_array, self._ranges[number], rng)

    def _rows_of(self, changed: Array) -> set[int]:
        """A boundary belongs to the row that it opens, and also changes the row that it closes."""
        rows = self._row_of[changed].tolist()
        boundaries = bisect_left(changed.tolist(), self._layout.boundaries)
        return {*rows, *(row - 1 for row in rows[:boundaries])}

    def _run_next(self, x: Array, moved: Array, number: int) -> set[int]:
        """Return the rows of other groups that a bus may go on to, from a trip that was shifted."""
        group, rows = self._layout.groups[number], set[int]()
        if not group.shifts:
            return rows
        old = group.split(x)[1][group.period_of_trips(x), 0]
        new = group.split(moved)[1][group.period_of_trips(moved)]
        ends = (group.start_array + new.sum(axis=1))[old != new[:, 0]].tolist()
        for other in self._neighbours[number] if ends else ():
            boundaries = self._layout.groups[other].split(x)[0].tolist()
            first, last = (bisect_right(boundaries, end) for end in (ends[0], ends[-1] + _LAYOVER))
            rows.update(range(other * group.periods + first, other * group.periods + last + 1))
        return rows
