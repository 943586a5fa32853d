"""A grey-box search: many moves share one evaluation, and each is judged by its own parts."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Gt, Interval

from .. import moves
from ..common.arrays import Array
from ..model.encoding.layout import Group
from ..moves import edits
from .noise import Noise, remedied
from .objective import Objective
from .loading.settings import settings

# The constants were chosen on Boston and Zürich lines that are in no suite.
_REFRESH = 20  # evaluations, after which the parts of x are read again, as moves do interact
_WIDE = 0.5  # tries at a wide move, for each group and evaluation
_LAYOVER = 20  # minutes after a trip's end, within which its bus is taken to leave again
_MEMORY = 20  # the number of recent evaluations that a typical loss follows
_LIFETIME = 30  # rows on the same days, with noise="share"
_WIDE_EDITS = {
    edits.shift_timepoint: 2,
    edits.shift_onwards: 2,
    edits.trade_minutes: 1,
    edits.shift_periods: 1,
    edits.copy_neighbour: 2,
    edits.nudge_boundary: 6,
    edits.merge_and_split: 3,
}
_NARROW_EDITS = (edits.shift_timepoint,) * 8 + (edits.shift_onwards,) * 3 + (edits.trade_minutes,) * 2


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
        self._objective, self._rng, self._layout = objective, rng, objective.layout
        layout = objective.layout
        self._row_of = np.append(layout.opened_rows, np.repeat(range(layout.periods), layout.widths))
        self._wide = [edit for edit, weight in _WIDE_EDITS.items() for _ in range(weight)]
        self._neighbours: list[list[int]] = [[] for _ in layout.groups]
        for one, other in layout.shared_buses:
            self._neighbours[one].append(other)
            self._neighbours[other].append(one)

    def draw(self, x: Array) -> tuple[Array, Array, Array]:
        """Return a candidate, and the number of the move that each row and variable belongs to."""
        objective, layout, rng = self._objective, self._layout, self._rng
        tried, move_of_row = x.copy(), np.arange(layout.periods)
        claimed = np.zeros(layout.periods, bool)
        for _ in range(rng.poisson(_WIDE * len(layout.groups))):
            number = edits.below(rng, len(layout.groups))
            moved = self._wide_move(x, layout.groups[number])
            changed = np.flatnonzero(moved != x)
            rows = self._reach(x, moved, changed, number)
            if len(rows) and not claimed[rows].any():
                tried[changed], claimed[rows], move_of_row[rows] = moved[changed], True, rows[0]
        shifts = layout.groups[0].shifts
        for row in np.flatnonzero(~claimed).tolist():
            first, end = layout.positions[row].start + shifts, layout.positions[row].stop
            edit = _NARROW_EDITS[edits.below(rng, len(_NARROW_EDITS))]
            i = first + edits.below(rng, end - first)
            edit(tried, objective.lower, objective.upper, i, first, end, rng)
        return objective.repair(tried), move_of_row, move_of_row[self._row_of]

    def _wide_move(self, x: Array, group: Group) -> Array:
        objective, rng, moved = self._objective, self._rng, x.copy()
        kind = edits.below(rng, len(self._wide) if group.periods > 1 else 5)
        if kind < 5:
            first = group.first_row + group.width * edits.below(rng, group.periods)
            self._wide[kind](moved, objective.lower, objective.upper, first, first, first + group.width, rng)
        else:
            row = slice(group.first_row, group.first_row + group.width)
            ranges = objective.upper[row] - objective.lower[row]
            self._wide[kind](*group.split(moved), group.start_array, ranges, rng)
        return objective.repair(moved)

    def _reach(self, x: Array, moved: Array, changed: Array, number: int) -> Array:
        """Return the rows whose parts a change may alter."""
        layout, group = self._layout, self._layout.groups[number]
        rows = set(self._row_of[changed].tolist())
        rows.update((self._row_of[changed[changed < layout.boundaries]] - 1).tolist())
        if group.shifts:
            (_, old), (_, new) = group.split(x), group.split(moved)
            periods = group.period_of_trips(moved)
            shifted = old[group.period_of_trips(x), 0] != new[periods, 0]
            if shifted.any():
                ends = (group.start_array + new.sum(axis=1)[periods])[shifted]
                for other in self._neighbours[number]:
                    span = np.searchsorted(layout.groups[other].split(x)[0], [ends.min(), ends.max() + _LAYOVER], "right")
                    rows.update(range(other * group.periods + span[0], other * group.periods + span[1] + 1))
        return np.array(sorted(rows), int)
