"""Shared history: a trip with few days borrows runs from the trips around it."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Array
from ..common.clock import day_types, months_of
from .kernel import NEVER, RUN
from .legs import lone_legs
from .resample import repeated_runs, resampled_legs
from .rules import Rules
from .trip import Trip, by_trip

_BREAK = 5 * 3600  # seconds; nothing is lent across a longer gap in the service
_FADE = 2 * 3600  # a run that starts this much further away counts 1/e as much
_MOST_RUNS = 40
_WORTH = 3  # borrowed runs count as this many days at most...
_ENOUGH = 20  # ...falling to none for a trip with this many of its own

LEAST_DAYS = 256  # that are made from a pool
_COPIES = 16
_MOST_COPIED = 768  # days


@dataclass(frozen=True)
class Pool:
    """The runs behind a timetable: its own days first, and then borrowed ones."""

    trips: tuple[Trip, ...]
    legs: Array  # as the kernel reads them
    weights: Array  # trips x runs; 1 for a day of the trip's own

    def blurred(self, seed: int, days: int | None = None) -> Array:
        """Return the legs of new days: by default, enough for several copies of each run."""
        copies = min(_COPIES * self.weights.sum(axis=1).max(), _MOST_COPIED)
        days = days or LEAST_DAYS * math.ceil(copies / LEAST_DAYS)
        return np.concatenate([resampled_legs(*own, days, seed) for own in self._by_trip()])

    def as_recorded(self) -> Array:
        """Return the runs unchanged, but repeated in proportion to their weights."""
        if not (self.weights % 1).any():
            return self.legs
        return np.concatenate(
            [legs.take(repeated_runs(weights, 100)[0], axis=2) for legs, weights in self._by_trip()]
        )

    def _by_trip(self) -> Iterable[tuple[Array, Array]]:
        return zip(by_trip(self.trips, self.legs), self.weights, strict=True)


class _Pattern:
    """All runs of one route and direction along the same stops."""

    def __init__(self, trips: list[Trip], rules: Rules) -> None:
        self._trips, self._rules = trips, rules
        runs, dates = [len(trip.dates) for trip in trips], np.concatenate([t.dates for t in trips])
        self.ids = np.repeat(np.array([trip.id for trip in trips], object), runs)
        self.starts = np.repeat([trip.published[0] for trip in trips], runs)
        starts = np.unique(self.starts)
        self.spell_starts = starts[np.append(True, np.diff(starts) > _BREAK)]
        self.spells = np.searchsorted(self.spell_starts, self.starts, side="right")
        self.day_types, self.months = day_types(dates), months_of(dates)

    @cached_property
    def legs(self) -> Array:
        own = [lone_legs(trip, self._rules) for trip in self._trips]
        return np.concatenate(own, axis=2)


class Lenders:
    """The runs that trips may borrow."""

    def __init__(self, trips: Iterable[Trip], rules: Rules) -> None:
        alike = defaultdict(list)
        for trip in trips:
            if len(trip.dates) and len(trip.stops) > 1:
                alike[_pattern_of(trip)].append(trip)
        self._patterns = {key: _Pattern(own, rules) for key, own in alike.items()}

    def runs_for(self, trip: Trip, months: Array | None = None) -> tuple[Array, Array]:
        """Return which runs of its pattern a trip borrows, and their weights.

        `months`, a mask by month number, limits them to a season.
        """
        pattern = self._patterns.get(_pattern_of(trip))
        if pattern is None or not 0 < len(trip.dates) < _ENOUGH:
            return np.empty(0, int), np.empty(0)
        gaps = np.abs(pattern.starts - trip.published[0])
        same_days = np.array([day in trip.day_types for day in range(3)])[pattern.day_types]
        spell = np.searchsorted(pattern.spell_starts, trip.published[0], side="right")
        lent = (pattern.spells == spell) & same_days & (pattern.ids != trip.id)
        runs = np.flatnonzero(lent if months is None else lent & months[pattern.months])
        if len(runs) > _MOST_RUNS:  # the nearest trips, each with all of its runs
            runs = runs[gaps[runs] <= np.sort(gaps[runs])[_MOST_RUNS - 1]]
        weights = np.exp(-gaps[runs] / _FADE)
        worth = _WORTH * (1 - len(trip.dates) / _ENOUGH)
        return runs, weights * worth / max(weights.sum(), worth)

    def pool(
        self, trips: tuple[Trip, ...], dates: Array, legs: Array, months: Array | None
    ) -> Pool:
        """Add to the legs of a trip or block. A borrowed run starts as if alone."""
        borrowed = [self.runs_for(trip, months) for trip in trips]
        days = len(dates)
        width = days + max(len(runs) for runs, _ in borrowed)
        pool = Pool(trips, np.zeros((len(legs), 4, width), np.int32), np.zeros((len(trips), width)))
        pool.legs[:, :, :days] = legs[:, :, :days]
        parts = zip(trips, by_trip(trips, pool.legs), pool.weights, strict=True)
        for (trip, own_legs, own_weights), (runs, weights) in zip(parts, borrowed, strict=True):
            own_weights[np.searchsorted(dates, trip.dates)] = 1
            own_legs[0, RUN, days:] = NEVER
            if len(runs):
                added = slice(days, days + len(runs))
                own_legs[:, :, added] = self._patterns[_pattern_of(trip)].legs[:, :, runs]
                own_weights[added] = weights
        return pool


def _pattern_of(trip: Trip) -> object:
    return trip.route, trip.direction, trip.stops
