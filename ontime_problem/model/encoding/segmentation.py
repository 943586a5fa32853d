"""The best periods of a day, by dynamic programming, when each time can be scored on its own.

A table gives each trip's score at each timepoint for each whole-minute offset from its start. The
first pass finds the best row for every span of trips, and the second the best way to cut the day.
"""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array, steps
from ..simulation.jit import compiled
from ..simulation.table import Grid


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
    offsets = grid.offsets
    allowed = (offsets >= limits["min_offset"][..., None]) & (
        offsets <= limits["max_offset"][..., None]
    )
    spans = Spans(
        np.full((trips + 1, trips + 1), -np.inf),
        np.zeros((trips + 1, trips + 1, timepoints), np.int16),
    )
    lower, upper = limits["lower"].copy(), limits["upper"].copy()
    table, widths = np.where(allowed, table, -np.inf), grid.last - grid.first + 1
    _solve_spans(
        table, grid.first, widths, lower, upper, longest or trips, spans.scores, spans.rows
    )
    return spans


def best_cuts(scores: Array, most: int) -> list[tuple[float, list[int]]]:
    """Return, for 1 to `most` periods, the best score and the trips that start or end them."""
    best, cuts = np.empty(min(most, len(scores) - 1)), np.zeros((most, most + 1), np.int64)
    _cut(scores, best, cuts)
    return [(score, cuts[k, : k + 2].tolist()) for k, score in enumerate(best.tolist())]


@compiled
def _cut(scores: Array, found: Array, cuts: Array) -> None:
    end = len(scores) - 1
    best, came_from = (
        np.full((len(found) + 1, end + 1), -np.inf),
        np.zeros((len(found), end + 1), np.int64),
    )
    best[0, 0] = 0
    for k in range(len(found)):
        for a in range(end):
            for b in range(a + 1, end + 1):
                if best[k, a] + scores[a, b] > best[k + 1, b]:
                    best[k + 1, b], came_from[k, b] = best[k, a] + scores[a, b], a
        found[k], cuts[k, k + 1] = best[k + 1, end], end
        for period in range(k, -1, -1):
            cuts[k, period] = came_from[period, cuts[k, period + 1]]


@compiled
def _solve_spans(
    table: Array,
    first: Array,
    widths: Array,
    lower: Array,
    upper: Array,
    longest: int,
    scores: Array,
    rows: Array,
) -> None:
    trips, timepoints, width = table.shape
    best, came_from = np.empty((timepoints, width)), np.zeros((timepoints, width), np.int64)
    for a in range(trips):
        total, least, most = np.zeros((timepoints, width)), lower[a].copy(), upper[a].copy()
        for b in range(a, min(a + longest, trips)):
            for j in range(timepoints):
                least[j], most[j] = max(least[j], lower[b, j]), min(most[j], upper[b, j])
                for m in range(widths[j]):
                    total[j, m] += table[b, j, m]
            # Often each timepoint's own best minute meets the limits, and there is no more to do.
            score, fits, before = total[0, 0], True, 0
            for j in range(1, timepoints):
                top, peak, tied = 0, total[j, 0], False
                for m in range(1, widths[j]):
                    if total[j, m] >= peak:
                        top, peak, tied = m, total[j, m], total[j, m] == peak
                offset = rows[a, b + 1, j] = first[j] + top
                fits = not tied and peak > -np.inf and least[j] <= offset - before <= most[j]
                if not fits:
                    break
                score, before = score + peak, offset
            if fits and score > -np.inf:
                scores[a, b + 1] = score
                continue
            best[0, 0] = total[0, 0]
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
                    best[j, m] = total[j, m] + best[j - 1, top] if top >= 0 else -np.inf
            column = 0
            for m in range(widths[-1]):
                column = m if best[-1, m] > best[-1, column] else column
            if best[-1, column] == -np.inf:
                break  # more trips only add limits
            scores[a, b + 1] = best[-1, column]
            for j in range(timepoints - 1, 0, -1):
                rows[a, b + 1, j] = first[j] + column
                column = came_from[j, column]
