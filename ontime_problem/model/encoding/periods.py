"""The day of a group of trips, cut into periods that each have one row of running times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from ...common.arrays import Array, frozen, steps
from ..simulation.jit import direct
from ..simulation.kernel import NEVER, UNLIMITED, choices, score
from ..simulation.table import Grid, look_up_counts
from ..trip import Trip
from .chain import Chain
from .limits import Conflict, look_ahead, without_wait_limit
from .pattern_runs import PatternRuns, period_legs, period_points
from .segmentation import best_cuts, best_rows


@dataclass(frozen=True, eq=False)
class Periods:
    """Its x holds the boundaries between periods, and then the row of each period."""

    runs: PatternRuns
    periods: int
    limits: Array  # each trip's points
    points: Array  # those of a row that suits every trip
    feasible: Array  # the shortest such row

    @classmethod
    def of(cls, runs: PatternRuns, periods: int) -> Self:
        limits = runs.limits(runs.bounds())
        # Every period has the same bounds, so those must suit every trip.
        points = period_points(limits, 0, len(runs.trips))
        for name in ("lower", "upper", "min_offset"):
            limits[name] = points[name]
        for own in limits:
            look_ahead(own)
        limits.flags.writeable = False
        return cls(runs, periods, limits, points, _earliest_row(runs, points, limits))

    @property
    def trips(self) -> tuple[Trip, ...]:
        return self.runs.trips

    @cached_property
    def start_minutes(self) -> Array:
        """The minute after midnight in which each trip starts."""
        return self.runs.starts // 60

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.points["lower"].cumsum(), self.points["upper"].cumsum())

    @cached_property
    def hits(self) -> Array:
        """Each trip's visits on time at each timepoint and offset, if its buses never wait."""
        runs, sharp = self.runs, np.zeros(len(self.points))
        elapsed = runs.elapsed - self.points["anchor"]
        return self.grid.hits(elapsed, runs.trip_of, len(self.trips), runs.rules, sharp)

    @cached_property
    def changes(self) -> Array:
        """Like `hits`: how many minutes each offset is from the published one."""
        published = self.limits["published"].cumsum(axis=1)
        distances: Array = np.abs(self.grid.offsets - published[..., None])
        return distances

    @property
    def inseparable(self) -> Array:
        """The trips that start in the same minute as the one before. No boundary can part them."""
        return np.flatnonzero(steps(self.start_minutes) == 0) + 1

    def cuts(self, scores: Array) -> list[int]:
        """Return the best cuts into as many periods as x holds, or as there can be."""
        scores = scores.copy()
        scores[self.inseparable] = -np.inf
        return max(reversed(best_cuts(scores, self.periods)), key=lambda found: found[0])[1]

    def vector(self, cuts: list[int], rows: Array) -> Array:
        """Return the x of a day that is cut at some trips. Spare periods are left empty."""
        spare = self.periods - len(rows)
        boundaries = self.start_minutes[[0] * spare + cuts[1:-1]]
        return np.concatenate([boundaries, *[rows[0]] * spare, *rows]).astype(np.int64)

    def best_vector(self, table: Array) -> Array:
        """Return the x that scores most from a table like `hits`."""
        spans = best_rows(table, self.grid, self.limits)
        cuts = self.cuts(spans.scores)
        return self.vector(cuts, np.diff(spans.rows[cuts[:-1], cuts[1:]]))

    @cached_property
    def published_periods(self) -> tuple[list[int], Array]:
        """The cuts and rows nearest to the published day. Of equal fits, the most even is taken."""
        spans = best_rows(-self.changes, self.grid, self.limits)
        ends = np.arange(len(self.trips) + 1)
        unevenness = np.square((ends - ends[:, None]) / (len(ends) + 1))
        cuts = self.cuts(spans.scores - unevenness)
        return cuts, np.diff(spans.rows[cuts[:-1], cuts[1:]])

    def period(self, first: int, end: int, pooled_waits: bool = True) -> Chain | None:
        """Pose the row of some trips on its own. There is none for trips without visits."""
        points, firsts = period_points(self.limits, first, end), self.runs.first_run
        if not pooled_waits:
            points["max_wait"] = UNLIMITED
        legs = period_legs(self.runs.legs, firsts[first], firsts[end])
        return Chain.of_period(self.trips[first], legs, points, self.runs.rules)

    def row_by_row(self, rule: Callable[[Chain], Array]) -> Array:
        """Return the x in which a rule sets the row of each period between the published cuts."""
        cuts, published = self.published_periods
        chains = (self.period(first, end) for first, end in pairwise(cuts))
        rows = [rule(own) if own else row for own, row in zip(chains, published, strict=True)]
        return self.vector(cuts, np.array(rows))

    def without_waits(self) -> Self:
        return replace(self, limits=without_wait_limit(self.limits))

    def variables(self) -> tuple[Array, Array, Array]:
        """Return the lower bounds, the upper bounds and the published x."""
        boundaries, rows = self.periods - 1, np.tile(self.points[1:], self.periods)
        lower = np.append(self.start_minutes[:1].repeat(boundaries), rows["lower"])
        upper = np.append(self.start_minutes[-1:].repeat(boundaries), rows["upper"])
        return lower, upper, self.vector(*self.published_periods)

    def anchors(self) -> Array:
        """Return the time of each timepoint of each trip, under a row of zeros."""
        return np.ravel(self.points["anchor"] + self.runs.starts[:, None])

    def content(self) -> bytes:
        """Return all that a solver can see."""
        runs, periods = self.runs, np.int64(self.periods)
        parts = runs.legs, self.limits, self.start_minutes, runs.first_run, periods
        return b"".join(part.tobytes() for part in parts)

    def repair(self, xs: Array) -> Array:
        """Sort the boundaries and clip the rows, in place. Return the trips that start periods."""
        edges = _edges(xs, self.periods, self._trips_before, len(self.runs.trips))
        if self._limits_waits:  # only a replay shows how long the buses wait
            _simulate(xs, edges, *self._run_arrays, self.limits, self.feasible)
        elif self._limits_rows:
            _repair_rows(xs, edges, self.limits)
        return edges

    @property
    def has_rules(self) -> bool:
        """Whether a row within the bounds may still need repair."""
        return self._limits_waits or self._limits_rows

    def repaired_where_used(self, xs: Array) -> Array:
        """Return repaired copies, in which a period without trips keeps its row."""
        repaired, first = xs.copy(), self.periods - 1
        empty = (np.diff(self.repair(repaired)) == 0).repeat(len(self.feasible), axis=1)
        repaired[:, first:][empty] = xs[:, first:][empty]
        return repaired

    def score(self, xs: Array) -> Array:
        """Repair rows in place and count their visits on time, if no trip affects another."""
        if not self.runs.has_waits:
            return look_up_counts(xs, self.repair(xs), *self._totals)
        edges = _edges(xs, self.periods, self._trips_before, len(self.runs.trips))
        return _simulate(xs, edges, *self._run_arrays, self.limits, self.feasible)

    @cached_property
    def _trips_before(self) -> Array:
        """By minute after midnight."""
        return frozen(np.searchsorted(self.start_minutes, np.arange(self.start_minutes[-1] + 1)))

    @cached_property
    def _run_arrays(self) -> tuple[Array, Array]:
        return frozen(self.runs.first_run), frozen(self.runs.legs)

    @cached_property
    def _limits_waits(self) -> bool:
        return self.runs.has_waits and bool((self.limits["max_wait"] < UNLIMITED).any())

    @cached_property
    def _limits_rows(self) -> bool:
        """Whether a row within the bounds may still be too short or too long."""
        too_short = self.limits["min_offset"] > self.grid.first
        too_long = self.limits["max_offset"] < self.grid.last
        return bool((too_short | too_long).any())

    @cached_property
    def _totals(self) -> tuple[Array, Array]:
        return self.grid.totals(self.hits.astype(np.int32))


def _earliest_row(runs: PatternRuns, points: Array, limits: Array) -> Array:
    """Return the row with the least waiting. If it suits each trip, it suits any period."""
    offsets = np.zeros(len(points), np.int64)
    for j in range(1, len(points)):
        offsets[j] = max(offsets[j - 1] + points["lower"][j], points["min_offset"][j])
    row, anchors = steps(offsets), limits["anchor"]
    waits = runs.by_trip(np.nan_to_num(runs.waits(anchors + 60 * offsets)))
    if (
        (row > points["upper"][1:]).any()
        or (offsets > points["max_offset"]).any()
        or (anchors != anchors[0]).any()
        or (waits > limits["max_wait"]).any()
    ):
        raise Conflict(
            f"No one row of times meets {runs.rules!r} on every trip of the route, as each "
            "period's must be able to. Relax one of those rules."
            + " Judging by departure makes max_added 0 by default."
            * (runs.rules.judge != "arrival")
        )
    return frozen(row)


@direct
def _edges(xs: Array, periods: int, trips_before: Array, trips: int) -> Array:
    """Sort each x's boundaries. Return the trip that starts each period, and then their number."""
    edges = np.empty((len(xs), periods + 1), np.int64)
    for number in range(len(xs)):
        for newest in range(1, periods - 1):  # an insertion sort without branches, as there are few
            held = xs[number, newest]
            for i in range(newest):
                xs[number, i], held = min(xs[number, i], held), max(xs[number, i], held)
            xs[number, newest] = held
        edges[number, 0], edges[number, periods] = 0, trips
        for i in range(periods - 1):
            edges[number, i + 1] = trips_before[xs[number, i]]
    return edges


@direct
def _simulate(
    xs: Array, edges: Array, first_run: Array, legs: Array, limits: Array, feasible: Array
) -> Array:
    """Repair and score each period's row as that of one trip, whose days are the period's runs."""
    counts, periods, segments = np.zeros(len(xs), np.int64), edges.shape[1] - 1, len(feasible)
    for number in range(len(xs)):
        for period in range(periods):
            first, end = edges[number, period], edges[number, period + 1]
            start = periods - 1 + period * segments
            row = xs[number : number + 1, start : start + segments].copy()
            own = period_legs(legs, first_run[first], first_run[end])
            counts[number] += score(own, period_points(limits, first, end), feasible, row)[0]
            for j in range(segments):
                xs[number, start + j] = row[0, j]
    return counts


@direct
def _repair_rows(xs: Array, edges: Array, limits: Array) -> None:
    """With no limit on waits, a period's limits are those of its trip with the least room."""
    periods, segments = edges.shape[1] - 1, limits.shape[1] - 1
    for number in range(len(xs)):
        for period in range(periods):
            tightest, offset = edges[number, period], 0
            for trip in range(tightest + 1, edges[number, period + 1]):
                if limits[trip, -1].max_offset < limits[tightest, -1].max_offset:
                    tightest = trip
            for j in range(segments):
                i = periods - 1 + period * segments + j
                lowest, highest = choices(limits[tightest, j + 1], 0, offset, NEVER)
                xs[number, i] = min(max(xs[number, i], lowest), highest)
                offset += xs[number, i]
