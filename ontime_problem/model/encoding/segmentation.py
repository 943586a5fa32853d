"""The best periods of a day, by dynamic programming, when each time can be scored on its own.

A table gives each trip's score at each timepoint for each whole-minute offset from its start. The
first pass finds the best row for every span of trips, and the second the best way to cut the day.
"""

from dataclasses import dataclass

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


def best_rows(table: Array, grid: Grid, limits: Array, longest: int | None = None) -> Spans:
    """Solve each span of up to `longest` trips, within the limits of all its trips."""
    trips, timepoints = limits.shape
    spans = Spans(
        np.full((trips + 1, trips + 1), -np.inf),
        np.zeros((trips + 1, trips + 1, timepoints), np.int16),
    )
    widths = grid.last - grid.first + 1
    table, limits = np.require(table, float, ["C", "W"]), limits.copy()  # or numba compiles anew
    _solve_spans(table, grid.first, widths, limits, longest or trips, spans.scores, spans.rows)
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
def _solve_spans(
    table: Array,
    first: Array,
    widths: Array,
    limits: Array,
    longest: int,
    scores: Array,
    rows: Array,
) -> None:
    trips, timepoints, width = table.shape
    best, came_from = np.empty((timepoints, width)), np.zeros((timepoints, width), np.int64)
    # The columns in use are summed end to end: timepoint j's from edges[j], and then one of -inf.
    edges = np.zeros(timepoints + 1, np.int64)
    for j in range(timepoints):
        edges[j + 1] = edges[j] + widths[j] + 1
    cells, peaks = np.full((trips, edges[-1]), -np.inf), np.full((trips, timepoints), -np.inf)
    for b in range(trips):
        for j in range(timepoints):
            opens, closes = limits[b, j].min_offset - first[j], limits[b, j].max_offset - first[j]
            for m in range(max(opens, 0), min(closes + 1, widths[j])):
                cells[b, edges[j] + m] = table[b, j, m]
                peaks[b, j] = max(peaks[b, j], table[b, j, m])
    for a in range(trips):
        total, least, most = (
            np.zeros(edges[-1]),
            np.full(timepoints, -UNLIMITED),
            np.full(timepoints, UNLIMITED),
        )
        leaders, leads = edges.copy(), np.zeros(timepoints)
        for b in range(a, min(a + longest, trips)):
            for cell in range(len(total)):
                total[cell] += cells[b, cell]
            # Often each timepoint's own best minute meets the limits, and there is no more to do.
            score, fits, before = total[0], True, 0
            for j in range(1, timepoints):
                own = limits[b, j]
                least[j], most[j] = max(least[j], own.lower), min(most[j], own.upper)
                # One more trip can cost that minute only so much of its lead, so a search is rare.
                at = leaders[j]
                leads[j] -= peaks[b, j] - cells[b, at] + _ROUNDING
                if not (leads[j] > 0 and total[at - 1] < total[at] > total[at + 1]):
                    leaders[j], leads[j] = _leader(total, edges[j], edges[j + 1])
                offset = rows[a, b + 1, j] = first[j] + leaders[j] - edges[j]
                fits &= leads[j] > 0 and least[j] <= offset - before <= most[j]
                score, before = score + total[leaders[j]], offset
            if fits and score > -np.inf:
                scores[a, b + 1] = score
                continue
            best[0, 0] = total[0]
            for j in range(1, timepoints):
                # Column m may follow those in a window, which slides along with it.
                top, reached, step = -1, 0, first[j] - first[j - 1]
                for m in range(widths[j]):
                    opens = max(m + step - most[j], 0)
                    if top < opens:
                        top, reached = -1, opens
                    while reached <= min(m + step - least[j], widths[j - 1] - 1):
                        if top < 0 or best[j - 1, reached] >= best[j - 1, top]:
                            top = reached
                        reached += 1
                    came_from[j, m] = top
                    best[j, m] = total[edges[j] + m] + best[j - 1, top] if top >= 0 else -np.inf
            column = 0
            for m in range(widths[-1]):
                column = m if best[-1, m] > best[-1, column] else column
            if best[-1, column] == -np.inf:
                break  # more trips only add limits
            scores[a, b + 1] = best[-1, column]
            for j in range(timepoints - 1, 0, -1):
                rows[a, b + 1, j] = first[j] + column
                column = came_from[j, column]
