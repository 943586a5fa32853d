"""Replaying many trips against a timetable, and counting their visits."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...model.rules import Rules, window_seconds
from ...model.simulation.kernel import SEEN
from ...model.simulation.legs import build_legs
from ...model.simulation.replay import is_on_time, judged_on_leaving, observed_delays, replay_each
from ...model.trip import Trip, by_trip, end_to_end, first_timepoints

DELAY_BINS = np.arange(-10, 21)  # minutes; the first and last take all beyond


@dataclass(frozen=True)
class Scores:
    """Counts of visits."""

    by_trip: Array  # trips x (early, on time, late)
    by_day: Array  # on time
    histogram: Array  # by DELAY_BINS


class Scorer:
    """Replays many trips at once, with lateness carried along each of the `blocks`."""

    def __init__(self, blocks: list[tuple[Trip, ...]], rules: Rules) -> None:
        self.trips = tuple(trip for block in blocks for trip in block)
        self.blocks = blocks
        following = {trip.id for block in blocks for trip in block[1:]}
        self.dates, self._legs = build_legs(self.trips, rules, following)
        self._rules, self._firsts = rules, first_timepoints(self.trips)
        self.visits = (self._legs[:, SEEN, : len(self.dates)] != 0).sum(axis=0)  # by day
        self.published = np.tile(end_to_end(self.trips), (len(self.dates), 1))

    def score(self, times: Array) -> Scores:
        """`times` is laid out as `published` is: days by the timepoints of all trips."""
        return self._count(self._replay(times)[0])

    def observed(self) -> Scores:
        delay = np.full(self.published.shape, np.nan)
        for trip, own in zip(self.trips, by_trip(self.trips, delay.T), strict=True):
            own[:, np.searchsorted(self.dates, trip.dates)] = observed_delays(trip, self._rules).T
        return self._count(delay)

    def longest_waits(self, times: Array, seasons: Array) -> Array:
        """Return each trip's longest mean wait at a timepoint. `seasons` is laid out as `times`."""
        waits, longest = self._replay(times)[1], np.zeros(times.shape[1])
        waits[:, self._firsts] = np.nan  # a layover is no wait
        for season in range(seasons.max(initial=0) + 1):
            counted = (seasons == season) & ~np.isnan(waits)
            means = np.where(counted, waits, 0).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
            longest = np.maximum(longest, means)
        by_trips: Array = np.maximum.reduceat(longest, self._firsts)
        return by_trips

    def _replay(self, times: Array) -> Array:
        on_leaving = judged_on_leaving(self.trips, self._rules)
        return replay_each(self._legs, times, on_leaving, end_to_end(self.trips, "published_dwell"))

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
