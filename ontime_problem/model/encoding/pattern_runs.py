"""All the runs of a pattern's trips side by side, each on a clock that starts with it.

A period is a span of successive trips that share one row of running times. Its runs are then
simply the days of one trip, and the simulator needs nothing new.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...common.arrays import Array, frozen, steps
from ..rules import Rules
from ..simulation.jit import compiled
from ..simulation.kernel import DWELL, LAG, NEVER, RUN, SEEN, UNLIMITED
from ..simulation.legs import LANES, lone_legs, pooled_legs
from ..simulation.replay import is_on_time
from ..simulation.vehicles import Simulation
from ..trip import Trip
from .limits import Bounds, for_visits, limit_points, look_ahead, shortest_drives

_ANY_MINUTES = 24 * 60


@dataclass(frozen=True, eq=False)
class PatternRuns:
    trips: tuple[Trip, ...]  # in order of start
    rules: Rules
    published: Array  # trips x timepoints: seconds from each trip's start
    points: Array  # trips x timepoints: what the rules allow each trip, whatever its runs
    legs: Array  # as the kernel reads them, with a column for each run
    trip_of: Array  # by run, ascending
    dates: Array  # by run

    @classmethod
    def of(cls, trips: tuple[Trip, ...], rules: Rules) -> Self:
        trips = tuple(replace(trip, fixed=False) if trip.fixed else trip for trip in trips)
        published = np.array([trip.published for trip in trips])
        segments = len(trips[0].stops) - 1
        bounds = np.zeros(segments, int), np.full(segments, _ANY_MINUTES)
        points = np.array(
            [
                limit_points((trip,), lone_legs(trip, rules), rules, bounds, shortest=shortest)
                for trip, shortest in zip(trips, shortest_drives(trips, rules), strict=True)
            ]
        )
        points["anchor"] -= published[:, :1]
        if rules.judge == "arrival":  # `_runs` adds each trip's scheduled dwell to its arrivals
            points["early"] += points["dwell"]
            points["late"] += points["dwell"]
        points["dwell"] = 0
        return cls(trips, rules, published - published[:, :1], points, *_runs(trips, rules))

    def with_runs_of(self, trips: tuple[Trip, ...]) -> Self:
        """Take the runs of the same trips, as they were on other days or with other habits."""
        return self._with(*_runs(trips, self.rules))

    def starting(self, delays: Array) -> Self:
        """Give each run another start delay."""
        legs = self.legs.copy()
        legs[0, LAG], legs[0, DWELL] = delays, np.maximum(delays, 0)
        return self._with(legs, self.trip_of, self.dates)

    def on(self, runs: Array) -> Self:
        """Keep the runs that a mask selects."""
        if runs.all():
            return self
        return self._with(self.legs[:, :, runs], self.trip_of[runs], self.dates[runs])

    def _with(self, legs: Array, trip_of: Array, dates: Array) -> Self:
        return replace(self, legs=frozen(legs), trip_of=trip_of, dates=dates)

    @cached_property
    def starts(self) -> Array:
        return np.array([trip.published[0] for trip in self.trips])

    @cached_property
    def first_run(self) -> Array:
        """The runs of trips a to b - 1 are first_run[a]:first_run[b]."""
        return np.searchsorted(self.trip_of, np.arange(len(self.trips) + 1))

    @cached_property
    def has_waits(self) -> bool:
        """Whether any bus would wait. If none would, no time affects the score at another."""
        return bool((self.legs[1:-1, LAG] != NEVER).any())

    @cached_property
    def visits(self) -> Array:
        """By run: how many were observed."""
        counts: Array = (self.legs[:, SEEN] != 0).sum(axis=0)
        return counts

    def by_trip(self, values: Array) -> Array:
        """Sum values, which have a row for each run, over each trip's runs."""
        sums = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum(values, axis=0, out=sums[1:])
        return steps(sums[self.first_run])

    def delays(self, times: Array) -> Array:
        """By run and timepoint. `times` is laid out as `published` is."""
        return self._simulation.delays_by_day(times[self.trip_of])

    def waits(self, times: Array) -> Array:
        return self._simulation.waits_by_day(times[self.trip_of])

    def on_time(self, times: Array) -> Array:
        """By run: the visits on time. `times` is laid out as `published` is."""
        return self.on_time_each(times[self.trip_of])

    def on_time_each(self, times: Array) -> Array:
        """The same, where `times` has a row for each run."""
        counts: Array = is_on_time(self._simulation.delays_by_day(times), self.rules).sum(axis=1)
        return counts

    @cached_property
    def _simulation(self) -> Simulation:
        first = self.trips[0]  # its scheduled dwells are in the legs already
        trip = first.with_arrays(published_dwell=0 * first.published_dwell)
        return Simulation.of_lone_runs(self.rules, trip, self.legs)

    @cached_property
    def published_on_time(self) -> Array:
        return self.on_time(self.published)

    @cached_property
    def elapsed(self) -> Array:
        """By run and timepoint: the moment that is judged, for a bus that never waits."""
        long_ago = np.full(self.published.shape, NEVER // 2)
        long_ago[:, 0] = 0
        moments: Array = self.delays(long_ago) + long_ago[0]
        return moments

    def bounds(self, early_starts: bool = False) -> Bounds:
        """From the fastest run of any trip to the slowest, and all the published minutes.

        With `early_starts`, the first segment may be as short as a bus made it by leaving early.
        """
        published = 60 * self.points["published"][:, 1:].T
        runs = np.hstack([self.legs[1:, RUN], published])
        upper = -(-runs.max(axis=1) // 60)
        if early_starts:  # never to under half the run, which would be no timetable to drive to
            first = runs[0, : len(self.trip_of)]
            first += np.clip(self.legs[0, LAG], -first // 2, 0)
        return runs.min(axis=1) // 60, upper

    def limits(self, bounds: Bounds) -> Array:
        """Return each trip's points within some bounds, with the wait limit for its runs."""
        visits = self.by_trip((self.legs[:, SEEN] != 0).T).astype(np.int64)
        points = for_visits(self.points, visits, self.rules)
        points["lower"][:, 1:] = np.maximum(points["lower"][:, 1:], bounds[0])
        # Even if every run and every published time is shorter, min_drive leaves a minute.
        upper = (
            bounds[1]
            if self.rules.min_drive is None
            else np.maximum(bounds[1], points["lower"][:, 1:].max(axis=0))
        )
        points["upper"][:, 1:] = np.minimum(points["upper"][:, 1:], upper)
        return points


def _runs(trips: tuple[Trip, ...], rules: Rules) -> tuple[Array, Array, Array]:
    trip_of = np.repeat(np.arange(len(trips)), [len(trip.dates) for trip in trips])
    legs = pooled_legs(trips, rules).copy()
    # A scheduled dwell counts as the end of the drive, so trips with different ones share a row.
    dwell = np.array([trip.published_dwell for trip in trips], np.int32)[trip_of].T
    legs[:, RUN] += dwell
    legs[:, DWELL] -= dwell
    return frozen(legs), trip_of, np.concatenate([trip.dates for trip in trips])


@compiled
def period_points(limits: Array, first: int, end: int) -> Array:
    """Return the limits on a row that some trips share: all of each trip's, with waits pooled."""
    shared: Array = limits[first].copy()
    for trip in range(first + 1, end):
        for j in range(len(shared)):
            point, own = shared[j], limits[trip, j]
            point.lower, point.upper = max(point.lower, own.lower), min(point.upper, own.upper)
            point.min_offset = max(point.min_offset, own.min_offset)
            point.max_offset = min(point.max_offset, own.max_offset)
            point.max_wait = min(point.max_wait + own.max_wait, UNLIMITED)
            point.visits += own.visits
    look_ahead(shared)
    return shared


@compiled
def period_legs(legs: Array, first: int, end: int) -> Array:
    """Return the legs of some runs, padded for the kernel."""
    padded = np.zeros((len(legs), 4, max(1, -((first - end) // LANES)) * LANES), np.int32)
    for j in range(len(legs)):
        for part in range(4):
            own, copy = legs[j, part, first:end], padded[j, part]
            for run in range(len(own)):
                copy[run] = own[run]
    return padded
