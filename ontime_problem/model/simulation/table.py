"""Where no trip affects another and no bus waits, each time can be scored on its own.

The simulator's counts are then worked out once, and looked up. That is 70 to 360 times as fast as
replaying the days.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...common.arrays import Array, frozen
from ..rules import Rules, window_seconds
from .jit import compiled, direct, shared

TAIL = 8  # bandwidths; a visit further from the window than this adds nothing


@dataclass(frozen=True)
class Grid:
    """The columns of a table: at timepoint j, column m is first[j] + m minutes into the trip."""

    first: Array
    last: Array

    @cached_property
    def offsets(self) -> Array:
        columns: Array = self.first[:, None] + np.arange((self.last - self.first).max() + 1)
        return columns

    def hits(self, elapsed: Array, rows: Array, size: int, rules: Rules, bandwidth: Array) -> Array:
        """Count the visits on time. Each run adds to its own among `size` rows of a table.

        `bandwidth` is by timepoint: the scale of a logistic kernel in seconds, or 0 for none.
        """
        table = np.zeros((size, *self.offsets.shape))
        _add_hits(table, elapsed, rows, self.first, *window_seconds(rules), bandwidth)
        return table

    def totals(self, hits: Array) -> tuple[Array, Array]:
        """Return sums over the first so many trips, and each timepoint's column for no minutes."""
        trips, timepoints, width = hits.shape
        totals = np.pad(hits.reshape(trips, -1).cumsum(axis=0), [(1, 0), (0, 0)])
        return frozen(totals, hits.dtype), frozen(width * np.arange(timepoints) - self.first)


@shared
def chance_on_time(delay: Any, early: int, late: int, bandwidth: Any) -> Any:
    """Return the chance that a visit is in the window, with logistic noise on its delay."""
    not_late = 1 / (1 + np.exp((delay - late) / bandwidth))
    return not_late - 1 / (1 + np.exp((delay - early) / bandwidth))


@compiled
def _add_hits(
    table: Array, elapsed: Array, rows: Array, first: Array, early: int, late: int, bandwidth: Array
) -> None:
    for run in range(len(rows)):
        for j in range(len(first)):
            if np.isnan(elapsed[run, j]):
                continue
            moment, scale = elapsed[run, j] - 60 * first[j], bandwidth[j]
            lowest = max(int(np.ceil((moment - late - TAIL * scale) / 60)), 0)
            highest = min(int(np.floor((moment - early + TAIL * scale) / 60)), table.shape[2] - 1)
            for column in range(lowest, highest + 1):
                chance = chance_on_time(moment - 60 * column, early, late, scale) if scale else 1.0
                table[rows[run], j, column] += chance


@compiled
def _look_up(xs: Array, edges: Array, totals: Array, columns: Array) -> Array:
    """Add up the table under each x. `edges` are the trips that start its periods."""
    counts, periods = np.empty(len(xs), np.int64), edges.shape[1] - 1
    for number in range(len(xs)):
        # Unsigned indices spare the test for a negative one.
        count, i = np.int64(totals[-1, 0]), np.uint64(periods - 1)
        for period in range(periods):
            first, end = np.uint64(edges[number, period]), np.uint64(edges[number, period + 1])
            offset = 0
            for j in range(1, len(columns)):
                offset += xs[number, i]
                i += np.uint64(1)
                column = np.uint64(columns[j] + offset)
                count += totals[end, column] - totals[first, column]
        counts[number] = count
    return counts


look_up_counts = direct(_look_up)  # of 32 bits, so that more of the table stays in the cache
look_up_credits = direct(_look_up)  # of 64 bits
