"""Replaying many trips against a timetable, and counting their visits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...common.arrays import Array
from ...model.rules import Rules, window_seconds
from ...model.simulation.replay import is_on_time, observed_delays
from ...model.simulation.vehicles import Simulation
from ...model.successions import Succession
from ...model.trip import Trip, by_trip, end_to_end, first_timepoints
from ..route_groups import RouteGroup
from ..training_runs import with_drivers

KINDS = ("early", "on_time", "late")
DELAY_BINS = np.arange(-10, 21)  # minutes; the first and last take all beyond


@dataclass(frozen=True)
class Scores:
    """Counts of visits."""

    by_trip: Array  # trips x KINDS
    by_day: Array  # on time
    histogram: Array  # by DELAY_BINS


class Scorer:
    """Counts the visits of a Simulation, in which each day may have a timetable of its own."""

    def __init__(
        self,
        trips: tuple[Trip, ...],
        successions: Sequence[Succession],
        rules: Rules,
        others: tuple[Trip, ...] = (),
    ) -> None:
        self.trips, self._successions, self._others = trips, successions, others
        self._simulation = Simulation.of(rules, trips, others, successions)
        self._rules, self._firsts = rules, first_timepoints(trips)
        self.dates = self._simulation.dates
        self.visits = self._simulation.scored.sum(axis=1)  # by day
        self.published = np.tile(end_to_end(trips), (len(self.dates), 1))

    @classmethod
    def of(cls, group: RouteGroup, rules: Rules) -> Self:
        """Learn the drivers' habits from all days, unless the trips bring a problem's with them."""
        known = all(trip.lag is not None for trip in group.trips)
        trips = group.trips if known else with_drivers(group.trips, rules)
        return cls(trips, group.successions, rules, group.others)

    def with_other_drivers(self) -> dict[str, "Scorer"]:
        """Return scorers whose drivers never wait and always do, by prefix in summary.json."""
        found = {}
        for prefix, hold in ("no_hold_", "none"), ("hold_", "paper"):
            rules = replace(self._rules, hold=hold)  # type: ignore[arg-type]
            same = rules == self._rules
            found[prefix] = (
                self if same else Scorer(self.trips, self._successions, rules, self._others)
            )
        return found

    def score(self, times: Array) -> Scores:
        """`times` is laid out as `published` is: days by the timepoints of all trips."""
        return self._count(self._simulation.delays_by_day(times))

    def observed(self) -> Scores:
        delay = np.full(self.published.shape, np.nan)
        for trip, own in zip(self.trips, by_trip(self.trips, delay.T), strict=True):
            own[:, np.searchsorted(self.dates, trip.dates)] = observed_delays(trip, self._rules).T
        return self._count(delay)

    def longest_waits(self, times: Array, seasons: Array) -> Array:
        """Return each trip's longest mean wait at a timepoint. `seasons` is laid out as `times`."""
        waits, longest = self._simulation.waits_by_day(times), np.zeros(times.shape[1])
        for season in range(seasons.max(initial=0) + 1):
            counted = (seasons == season) & ~np.isnan(waits)
            means = np.where(counted, waits, 0).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
            longest = np.maximum(longest, means)
        by_trips: Array = np.maximum.reduceat(longest, self._firsts)
        return by_trips

    def _count(self, delay: Array) -> Scores:
        early, late = window_seconds(self._rules)
        kinds = np.array([delay < early, is_on_time(delay, self._rules), delay > late])
        minutes = delay[~np.isnan(delay)] // 60
        bins = (minutes.clip(DELAY_BINS[0], DELAY_BINS[-1]) - DELAY_BINS[0]).astype(int)
        return Scores(
            by_trip=np.add.reduceat(kinds.sum(axis=1), self._firsts, axis=1).T,
            by_day=kinds[1].sum(axis=1),
            histogram=np.bincount(bins, minlength=len(DELAY_BINS)),
        )
