"""The best periods of a day, by dynamic programming, when each time can be scored on its own.

A table gives each trip's score at each timepoint for each whole-minute offset from its start. The
first pass finds the best row for every span of trips, and the second the best way to cut the day.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, steps
from ..simulation.jit import compiled, inlined
from ..simulation.kernel import UNLIMITED
from ..simulation.table import Grid

_ROUNDING = 1e-8  # more than one addition can lose


@dataclass(frozen=True)
class Spans:
    """For the trips a to b - 1: the most that one row can score, or -inf, and its offsets."""

    scores: Array  # [a, b]
    rows: Array  # [a, b, timepoint]

    def offsets(self, cuts: list[int]) -> Array:
        """Return each trip's offsets, for a day that is cut at some trips."""
        rows: Array = self.rows[cuts[:-1], cuts[1:]].repeat(steps(np.array(cuts)), axis=0)
        return rows


class _Columns(NamedTuple):
    """A table's columns in use, end to end: timepoint j's from edges[j], and then one of -inf."""

    first: Array  # by timepoint, like the next: the offset that its first column stands for
    widths: Array
    edges: Array


def best_rows(table: Array, grid: Grid, limits: Array, longest: int | None = None) -> Spans:
    """Solve each span of up to `longest` trips, within the limits of all its trips."""
    trips, timepoints = limits.shape
    spans = Spans(
        np.full((trips + 1, trips + 1), -np.inf),
        np.zeros((trips + 1, trips + 1, timepoints), np.int16),
    )
    table, limits = np.require(table, float, ["C", "W"]), limits.copy()  # or numba compiles anew
    widths = grid.last - grid.first + 1
    columns = _Columns(grid.first, widths, np.append(0, np.cumsum(widths + 1)))
    cells, peaks = np.full((trips, columns.edges[-1]), -np.inf), np.full(limits.shape, -np.inf)
    _pack(table, columns, limits, cells, peaks)
    _solve_spans(cells, peaks, columns, limits, longest or trips, spans.scores, spans.rows)
    return spans


def best_cuts(scores: Array, most: int) -> list[tuple[float, list[int]]]:
    """Return, for 1 to `most` periods, the best score and the trips that start or end them."""
    best, cuts = np.empty(min(most, len(scores) - 1)), np.zeros((most, most + 1), np.int64)
    _cut(scores, best, cuts)
    return [(score, cuts[k, : k + 2].tolist()) for k, score in enumerate(best.tolist())]


@compiled
def _cut(scores: Array, found: Array, cuts: Array) -> None:
    end = len(scores) - 1
    best = np.full((len(found) + 1, end + 1), -np.inf)  # [periods, trips that they cover]
    best[0, 0] = 0
    for a in range(end):
        spans = scores[a, a + 1 :]
        for k in range(len(found)):
            so_far, longer = best[k, a], best[k + 1, a + 1 :]
            for b in range(len(spans)):
                score = so_far + spans[b]
                longer[b] = score if score > longer[b] else longer[b]  # max() would not vectorise
    for k in range(len(found)):
        found[k], cuts[k, k + 1] = best[k + 1, end], end
        for period in range(k, -1, -1):
            a, b = 0, cuts[k, period + 1]
            while best[period, a] + scores[a, b] < best[period + 1, b]:
                a += 1
            cuts[k, period] = a


@inlined
def _highest(scores: Array, first: int, end: int) -> float:
    highest = -np.inf
    for m in range(np.uint64(first), np.uint64(end)):  # unsigned, which saves a test for wrapping
        highest = scores[m] if scores[m] > highest else highest
    return highest


@inlined
def _leader(scores: Array, first: int, end: int) -> tuple[int, float]:
    """Return a range's best cell, and its lead over all but its neighbours. A tie has no lead."""
    leader, highest = first, _highest(scores, first, end)
    while scores[leader] < highest:
        leader += 1
    rival = max(_highest(scores, first, leader - 1), _highest(scores, leader + 2, end))
    return leader, highest - rival if scores[leader + 1] < highest else 0.0


@compiled
def _pack(table: Array, columns: _Columns, limits: Array, cells: Array, peaks: Array) -> None:
    """Fill in the cells that each trip's limits allow, and the highest at each timepoint."""
    for trip in range(len(table)):
        for j in range(len(columns.first)):
            opens = limits[trip, j].min_offset - columns.first[j]
            closes = limits[trip, j].max_offset - columns.first[j]
            for m in range(max(opens, 0), min(closes + 1, columns.widths[j])):
                cells[trip, columns.edges[j] + m] = table[trip, j, m]
                peaks[trip, j] = max(peaks[trip, j], table[trip, j, m])


@compiled
def _solve_spans(
    cells: Array,
    peaks: Array,
    columns: _Columns,
    limits: Array,
    longest: int,
    scores: Array,
    rows: Array,
) -> None:
    """Grow a span from each trip, one trip at a time, and find its best row at each length."""
    trips, timepoints = limits.shape
    best, came_from = np.empty(cells.shape[1]), np.zeros(cells.shape[1], np.int64)
    for a in range(trips):
        total, leaders, leads = np.zeros(cells.shape[1]), columns.edges.copy(), np.zeros(timepoints)
        least, most = np.full(timepoints, -UNLIMITED), np.full(timepoints, UNLIMITED)
        for b in range(a, min(a + longest, trips)):
            for cell in range(len(total)):
                total[cell] += cells[b, cell]
            for j in range(1, timepoints):
                least[j] = max(least[j], limits[b, j].lower)
                most[j] = min(most[j], limits[b, j].upper)
                # One more trip can cost a timepoint's best minute only so much of its lead.
                leads[j] -= peaks[b, j] - cells[b, leaders[j]] + _ROUNDING
            row = rows[a, b + 1]
            score = _row_of_leaders(total, columns, least, most, leaders, leads, row)
            if score == -np.inf:
                score = _best_row(total, columns, least, most, best, came_from, row)
            if score == -np.inf:
                break  # more trips only add limits
            scores[a, b + 1] = score


@inlined
def _row_of_leaders(
    total: Array,
    columns: _Columns,
    least: Array,
    most: Array,
    leaders: Array,
    leads: Array,
    row: Array,
) -> float:
    """Give each timepoint its own best minute. Return the score, or -inf if that will not do.

    It often does, and a minute that still has a lead need not be searched for again.
    """
    first, _, edges = columns
    score, fits, before = total[0], True, 0
    for j in range(1, len(first)):
        at = leaders[j]
        if not (leads[j] > 0 and total[at - 1] < total[at] > total[at + 1]):
            leaders[j], leads[j] = _leader(total, edges[j], edges[j + 1])
        offset = row[j] = first[j] + leaders[j] - edges[j]
        fits &= leads[j] > 0 and least[j] <= offset - before <= most[j]
        score, before = score + total[leaders[j]], offset
    return score if fits else -np.inf


@inlined
def _best_row(
    total: Array,
    columns: _Columns,
    least: Array,
    most: Array,
    best: Array,
    came_from: Array,
    row: Array,
) -> float:
    """Find the best path through the timepoints, with each segment from `least` to `most`."""
    first, widths, edges = columns
    best[0] = total[0]
    for j in range(1, len(first)):
        # Column m may follow those in a window, which slides along with it.
        before, top, reached, step = best[edges[j - 1] :], -1, 0, first[j] - first[j - 1]
        for m in range(widths[j]):
            opens = max(m + step - most[j], 0)
            if top < opens:
                top, reached = -1, opens
            while reached <= min(m + step - least[j], widths[j - 1] - 1):
                if top < 0 or before[reached] >= before[top]:
                    top = reached
                reached += 1
            came_from[edges[j] + m] = top
            best[edges[j] + m] = total[edges[j] + m] + before[top] if top >= 0 else -np.inf

    last, column = best[edges[-2] :], 0
    for m in range(widths[-1]):
        column = m if last[m] > last[column] else column
    score: float = last[column]
    if score > -np.inf:
        for j in range(len(first) - 1, 0, -1):
            row[j], column = first[j] + column, came_from[edges[j] + column]
    return score
