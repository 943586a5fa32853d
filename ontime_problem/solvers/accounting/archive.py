"""The Pareto front of the timetables that a run has scored, and its hypervolume.

A front is an array with a row of (minutes, on-time share) for each point, by ascending minutes.
"""

import numpy as np

from ...common.arrays import Array
from ...model.simulation.jit import compiled

TRACE_STEPS = 1000  # a trace has a row each time that the ratio passes another thousandth
_SLIVER = 1e-9  # below the lowest share, so that a front of one point has an area


class Archive:
    """Keeps each timetable that no other beats in both minutes and visits on time."""

    def __init__(self, n_var: int) -> None:
        self.points = np.empty((0, 2))
        self.xs = np.empty((0, n_var), np.int64)  # the x behind each point
        self._entrants: list[Array] = []  # evaluation, minutes, share: all that may have improved

    def add(self, evaluations: Array, xs: Array, minutes: Array, shares: Array) -> None:
        entrants = np.column_stack([evaluations, minutes, shares])
        self._entrants.append(entrants)
        points = np.vstack([self.points, entrants[:, 1:]])
        kept = non_dominated(points)
        self.points = np.ascontiguousarray(points[kept])
        self.xs = np.vstack([self.xs, xs])[kept]

    def trace(self, true_front: Array) -> Array:
        """Return rows of (evaluation, hypervolume ratio), from the first to the last gain.

        All but the last are rounded down to a thousandth, so the time to such a target is exact.
        """
        ratio = hypervolume_ratio(self.points, true_front)
        evaluations, minutes, shares = np.vstack(self._entrants).T.copy()
        areas = _areas(minutes.astype(np.int64), shares, *_reference(true_front))
        steps = np.floor(TRACE_STEPS * areas / _area(true_front, true_front) + 1e-9)
        last = areas.argmax()
        steps = np.minimum(steps[:last], np.floor(TRACE_STEPS * ratio))  # against rounding
        rises = np.flatnonzero(np.diff(steps, prepend=-1))
        rows = np.column_stack([evaluations[rises], steps[rises] / TRACE_STEPS])
        return np.vstack([rows, [evaluations[last], ratio]])


def non_dominated(points: Array) -> Array:
    """Return the positions of the front among rows of (minutes, score), by ascending minutes."""
    order = np.lexsort((-points[:, 1], points[:, 0]))
    best = np.maximum.accumulate(points[order, 1])
    return order[np.diff(best, prepend=-np.inf) > 0]


def hypervolume_ratio(front: Array, true_front: Array) -> float:
    """Return a front's hypervolume over the true front's: 1 if it found every point.

    Either may also be pymoo's `res.F`, whose shares are negative. The reference point is one
    minute beyond the true front's longest, at its lowest share.
    """
    found, true = (np.abs(np.atleast_2d(points)) for points in (front, true_front))
    return _area(found, true) / _area(true, true)


def _reference(true_front: Array) -> tuple[float, float]:
    return float(true_front[:, 0].max() + 1), float(true_front[:, 1].min() - _SLIVER)


def _area(points: Array, true_front: Array) -> float:
    longest, lowest = _reference(true_front)
    minutes, shares = points[non_dominated(points)].T
    widths = np.diff(np.minimum(minutes, longest), append=longest)
    return float(widths @ np.maximum(shares - lowest, 0))


@compiled
def _areas(minutes: Array, shares: Array, longest: float, lowest: float) -> Array:
    """Return the hypervolume after each point in turn."""
    shortest = min(minutes.min(), int(longest))
    heights, areas = np.full(int(longest) - shortest, lowest), np.empty(len(minutes))
    area = 0.0
    for i in range(len(minutes)):
        column = minutes[i] - shortest
        while column < len(heights) and heights[column] < shares[i]:
            area += shares[i] - heights[column]
            heights[column] = shares[i]
            column += 1
        areas[i] = area
    return areas
