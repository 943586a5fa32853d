"""Scoring trips day by day, in folds of whole weeks, and how sure a gain is."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ..common.arrays import Array
from ..common.clock import iso_weeks, mondays
from ..model.kernel import SEEN
from ..model.legs import build_legs
from ..model.replay import is_on_time, judged_on_leaving, observed_delays, replay_each
from ..model.rules import Rules, window_seconds
from ..model.trip import Trip, by_trip, end_to_end, first_timepoints

FOLDS = 5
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


def trial_folds(dates: Array) -> Array:
    """Number each run's fold: by week, or with few weeks by day, or else one by one."""
    for units, least in (mondays(dates), 3), (dates, 3), (np.arange(len(dates)), 0):
        names, numbers = np.unique(units, return_inverse=True)
        if len(names) >= least:
            break
    folds: Array = numbers % FOLDS
    return folds


def folds_of(dates: Array) -> Array:
    """Days of one week share weather and roadworks, so they are held out together."""
    return iso_weeks(dates) % FOLDS


def share_and_error(gains: Array, sizes: Array) -> tuple[float, float]:
    """Return the gain for each visit over two units or more, and its standard error."""
    share = gains.sum() / sizes.sum()
    return share, np.sqrt(np.var(gains - share * sizes, ddof=1) * len(sizes)) / sizes.sum()


def gain_interval(dates: Array, gained: Array, visits: Array) -> tuple[float, float] | None:
    """Return a 95% t interval for gained over visits, with weeks as units. None for one week."""
    week = np.unique(mondays(dates[visits > 0]), return_inverse=True)[1]
    gains, sizes = (np.bincount(week, values[visits > 0]) for values in (gained, visits))
    if len(sizes) < 2:
        return None
    share, error = share_and_error(gains, sizes)
    margin = stdtrit(len(sizes) - 1, 0.975) * error
    return float(max(share - margin, -1)), float(min(share + margin, 1))
