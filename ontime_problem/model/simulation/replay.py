"""A timetable replayed visit by visit."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.arrays import Array
from ...common.clock import clock, clocks
from ...common.display import Summarised, counted
from ...common.errors import InputError
from ..rules import Rules, window_seconds
from ..trip import Trip

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Summarised):
    """What each day would have looked like under a timetable. All times are seconds.

    The replay of a matrix of candidates has a first axis for them, in `times`, `delay` and `wait`
    and in all that follows from those.

    Attributes
    ----------
    stops, times
        The timepoints and their scheduled times.
    dates
        The days replayed.
    delay
        Days by timepoints; NaN where the visit was not observed.
    window
        The delays that count as on time.
    trips
        Each trip's id and its number of timepoints. The arrays hold the trips end to end.
    published
        The timepoints' published times.
    """

    stops: tuple[str, ...]
    times: Array
    dates: Array
    delay: Array
    _find_waits: Callable[[], Array]
    window: tuple[int, int]
    trips: tuple[tuple[str, int], ...] = ()
    published: Array | None = None

    @cached_property
    def wait(self) -> Array:
        """How long each bus waited, laid out as `delay` is. A scheduled dwell is no wait."""
        return self._find_waits()  # on use, as few criteria need it

    @property
    def scored(self) -> Array:
        """Which visits were observed, and so count."""
        return ~np.isnan(self.delay)

    @property
    def early(self) -> Array:
        """Which visits were early, as days by timepoints. Sum over axis 0 to count by timepoint."""
        return self.delay < self.window[0]

    @property
    def late(self) -> Array:
        """Which visits were late."""
        return self.delay > self.window[1]

    @property
    def punctual(self) -> Array:
        """Which visits were on time."""
        return _within(self.delay, self.window)

    @property
    def on_time(self) -> Any:
        """On-time visits over scored visits."""
        shares = self.punctual.sum(axis=(-2, -1)) / self.scored.sum(axis=(-2, -1))
        return shares if shares.ndim else float(shares)

    @property
    def on_time_by_day(self) -> Array:
        """The same for each day. A day on which no visit was scored has NaN."""
        visits = self.scored.sum(axis=-1)
        shares: Array = self.punctual.sum(axis=-1) / np.where(visits, visits, np.nan)
        return shares

    @property
    def mean_wait(self) -> Array:
        """The mean wait at each timepoint; 0 at the ends of a trip."""
        waits: Array = np.nansum(self.wait, axis=-2) / np.maximum(self.scored.sum(axis=-2), 1)
        return waits

    @property
    def excess_wait(self) -> Any:
        """The mean seconds that uneven gaps add to the wait of a passenger who turns up at random.

        It is the excess waiting time: the wait between the buses as they ran, less that between
        the same buses as published. Against its own times, a timetable would gain by being uneven.
        """
        ran, waits, spans = self.times[..., None, :] + self.delay, 0.0, 0.0
        due = np.where(
            self.scored, self.times if self.published is None else self.published, np.nan
        )
        for places in self._places_by_pattern():
            moments = ran[..., places], due[..., places]
            gaps = np.nan_to_num(np.diff(np.sort(moments, axis=-2), axis=-2))  # NaN sorts last
            waits = waits + np.square(gaps).sum(axis=(-3, -2, -1)) / 2
            spans = spans + gaps.sum(axis=(-3, -2, -1))
        if not np.all(spans):
            raise InputError(
                "Excess waiting time needs several trips a day. Use a route or a line."
            )
        as_run, as_planned = np.divide(waits, spans)
        return as_run - as_planned

    def _places_by_pattern(self) -> list[Array]:
        """For the trips that call at the same stops: their timepoints, by trip."""
        patterns, first = defaultdict(list), 0
        for _, size in self.trips:
            patterns[self.stops[first : first + size]].append(range(first, first + size))
            first += size
        return list(map(np.array, patterns.values()))

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each observed visit, with its date, trip, stop and clock times.

        `delay` and `wait` are seconds, and `on_time` says whether the delay is in the window.
        """
        import pandas as pd

        if self.times.ndim > 1:
            raise InputError("A table comes from the replay of one vector, not of a matrix.")
        trips = self.trips or (("", len(self.stops)),)
        days, points = np.nonzero(self.scored)
        ids = np.array([name for name, size in trips for _ in range(size)])
        numbers = np.concatenate([np.arange(1, size + 1) for _, size in trips])
        visits = {
            "service_date": self.dates[days].astype(str),
            "trip_id": ids[points],
            "timepoint": numbers[points],
            "stop_id": np.array(self.stops)[points],
            "scheduled_time": clocks(self.times[points]),
            "simulated_time": clocks(self.times[points] + self.delay[days, points]),
            "delay": self.delay[days, points],
            "wait": self.wait[days, points],
            "on_time": self.punctual[days, points],
        }
        return pd.DataFrame(visits)

    def facts(self) -> dict[str, str]:
        """Trips that call at the same stops are added up, as those of a route are many."""
        if self.times.ndim > 1:
            shares = ", ".join(f"{share:.2%}" for share in self.on_time[:5])
            more = ", ..." * (len(self.times) > 5)
            return {"timetables": f"{len(self.times):,}", "on time": shares + more}
        facts, stops = {"on time": f"{self.on_time:.2%}"}, self.stops
        size = self.trips[0][1] if self.trips else len(stops)
        if len(self.trips) > 1 and stops == stops[:size] * len(self.trips):
            facts["trips"] = f"{counted(len(self.trips), 'trip')}; to_frame() lists their visits"
            names = [f"{number}. {stop}" for number, stop in enumerate(stops[:size], 1)]
        else:
            timed = enumerate(zip(stops, self.times, strict=True), 1)
            names = [f"{number}. {stop} at {clock(time)}" for number, (stop, time) in timed]
        early, punctual, late, waited = (
            np.nansum(values.reshape(-1, len(names)), axis=0)
            for values in (self.early, self.punctual, self.late, self.wait)
        )
        waits = waited / np.maximum(early + punctual + late, 1)
        for j, name in enumerate(names):
            counts = f"{early[j]} early, {punctual[j]} on time, {late[j]} late"
            facts[name] = f"{counts}, mean wait {waits[j]:.0f} s"
        return facts


def is_on_time(delays: Array, rules: Rules) -> Array:
    return _within(delays, window_seconds(rules))


def _within(delays: Array, window: tuple[int, int]) -> Array:
    return (delays >= window[0]) & (delays <= window[1])


def observed_delays(trip: Trip, rules: Rules) -> Array:
    """Return what the records show, runs by timepoints, judged as a replay would be."""
    judged = trip.arrival + trip.scheduled_dwell
    leaving = slice(-1 if rules.judge == "departure" else 1)
    judged[:, leaving] = trip.departure[:, leaving]
    return np.where(trip.scored, judged - trip.scheduled, np.nan)
