"""Scoring a trip or block day by day, in folds of whole weeks, and how sure a gain is."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from ..common.arrays import Array
from ..common.clock import iso_weeks, mondays
from ..model.kernel import SEEN
from ..model.legs import build_legs
from ..model.replay import Replay, observed_delays, replay
from ..model.rules import Rules
from ..model.trip import Trip, end_to_end, first_timepoints

Assignment = list[tuple[Array, Array]]  # masks of days, each with its times

FOLDS = 5
DELAY_BINS = np.arange(-10, 21)  # minutes; the first and last take all beyond


@dataclass(frozen=True)
class Scores:
    """Counts of visits."""

    by_trip: Array  # trips x (early, on time, late)
    by_day: Array  # on time
    histogram: Array  # by DELAY_BINS


class Scorer:
    """Replays each timetable once, as most folds and seasons come to the same one."""

    def __init__(self, trips: tuple[Trip, ...], rules: Rules) -> None:
        self.dates, self.legs = build_legs(trips, rules)
        self._trips, self._rules, self._firsts = trips, rules, first_timepoints(trips)
        self._replays: dict[bytes, Replay] = {}
        self.visits = (self.legs[:, SEEN, : len(self.dates)] != 0).sum(axis=0)  # by day

    @cached_property
    def published(self) -> Scores:
        return self._count(self._published)

    @cached_property
    def _published(self) -> Replay:
        return self._replay(end_to_end(self._trips))

    def score(self, assignment: Assignment) -> Scores:
        """Days that are not assigned keep the published times."""
        changed = [
            (d, self._replay(t)) for d, t in assignment if (t != self._published.times).any()
        ]
        if not changed:
            return self.published
        delay = self._published.delay.copy()
        for days, replayed in changed:
            delay[days] = replayed.delay[days]
        return self._count(replace(self._published, delay=delay))

    def on_time(self, times: Array, days: Array) -> Array:
        """Count the visits on time on each of some days."""
        legs = self.legs[:, :, np.flatnonzero(days)]
        counts: Array = replay(
            self._trips, self.dates[days], legs, self._rules, times
        ).punctual.sum(axis=1)
        return counts

    def observed(self) -> Scores:
        delay = np.full_like(self._published.delay, np.nan)
        for trip, first in zip(self._trips, self._firsts, strict=True):
            days, stops = (
                np.searchsorted(self.dates, trip.dates),
                slice(first, first + len(trip.stops)),
            )
            delay[days, stops] = observed_delays(trip, self._rules)
        return self._count(replace(self._published, delay=delay))

    def longest_waits(self, assignment: Assignment) -> Array:
        """Return each trip's longest mean wait, at any timepoint under any of the timetables."""
        replays = ((days, self._replay(times)) for days, times in assignment)
        waits = [replace(one, wait=one.wait[days]).mean_wait for days, one in replays]
        longest: Array = np.maximum.reduceat(np.max(waits, axis=0), self._firsts)
        return longest

    def _replay(self, times: Array) -> Replay:
        if (key := times.tobytes()) not in self._replays:
            self._replays[key] = replay(self._trips, self.dates, self.legs, self._rules, times)
        return self._replays[key]

    def _count(self, replayed: Replay) -> Scores:
        kinds = np.array([replayed.early, replayed.punctual, replayed.late])
        minutes = replayed.delay[~np.isnan(replayed.delay)] // 60
        bins = (minutes.clip(DELAY_BINS[0], DELAY_BINS[-1]) - DELAY_BINS[0]).astype(int)
        return Scores(
            by_trip=np.add.reduceat(kinds.sum(axis=1), self._firsts, axis=1).T,
            by_day=kinds[1].sum(axis=1),
            histogram=np.bincount(bins, minlength=len(DELAY_BINS)),
        )


def folds_of(dates: Array) -> Array:
    """Days of one week share weather and roadworks, so they are held out together."""
    return iso_weeks(dates) % FOLDS


def gain_interval(
    dates: Array, gained: Array, visits: Array, confidence: float = 0.95
) -> tuple[float, float] | None:
    """Return a t interval for gained over visits, with the week as the unit. None for one week."""
    week = np.unique(mondays(dates[visits > 0]), return_inverse=True)[1]
    gains, sizes = (np.bincount(week, values[visits > 0]) for values in (gained, visits))
    if len(sizes) < 2:
        return None
    share = gains.sum() / sizes.sum()
    error = np.sqrt(np.var(gains - share * sizes, ddof=1) * len(sizes)) / sizes.sum()
    margin = stdtrit(len(sizes) - 1, (1 + confidence) / 2) * error
    return float(max(share - margin, -1)), float(min(share + margin, 1))
