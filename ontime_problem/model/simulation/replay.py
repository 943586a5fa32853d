"""A timetable replayed visit by visit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...common.arrays import Array
from ...common.clock import clock, clocks
from ...common.display import Summarised, counted
from ..rules import Rules, window_seconds
from ..trip import Trip, end_to_end, first_timepoints
from .kernel import RUN, simulate

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Summarised):
    """What each day would have looked like under a timetable. All times are seconds.

    Attributes
    ----------
    stops, times
        The timepoints and their scheduled times.
    dates
        The days replayed.
    delay, wait
        Days by timepoints; NaN where the visit was not observed. A scheduled dwell is no wait.
    window
        The delays that count as on time.
    trips
        Each trip's id and its number of timepoints. The arrays hold the trips end to end.
    """

    stops: tuple[str, ...]
    times: Array
    dates: Array
    delay: Array
    wait: Array
    window: tuple[int, int]
    trips: tuple[tuple[str, int], ...] = ()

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
        return (self.delay >= self.window[0]) & (self.delay <= self.window[1])

    @property
    def on_time(self) -> float:
        """On-time visits over scored visits."""
        return float(self.punctual.sum() / np.count_nonzero(~np.isnan(self.delay)))

    @property
    def mean_wait(self) -> Array:
        """The mean wait at each timepoint; 0 at the ends of a trip."""
        visits = np.count_nonzero(~np.isnan(self.wait), axis=0)
        waits: Array = np.nansum(self.wait, axis=0) / np.maximum(visits, 1)
        return waits

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each observed visit, with its date, trip, stop and clock times.

        `delay` and `wait` are seconds, and `on_time` says whether the delay is in the window.
        """
        import pandas as pd

        trips = self.trips or (("", len(self.stops)),)
        days, points = np.nonzero(~np.isnan(self.delay))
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


def replay(
    trips: tuple[Trip, ...], dates: Array, legs: Array, rules: Rules, times: Array
) -> Replay:
    """Replay the legs of some trips against scheduled times."""
    legs = np.ascontiguousarray(legs).view()
    legs.flags.writeable = False  # or numba would compile anew
    firsts, shown = first_timepoints(trips), np.full((2, len(dates), len(times)), np.nan)
    on_leaving = judged_on_leaving(trips, rules)
    simulate(np.array(times), legs, end_to_end(trips, "published_dwell"), on_leaving, shown)
    shown[1][:, firsts] *= 0  # a layover is no wait
    stops = tuple(stop for trip in trips for stop in trip.stops)
    sizes = tuple((trip.id, len(trip.stops)) for trip in trips)
    return Replay(stops, times, dates, shown[0], shown[1], window_seconds(rules), sizes)


def judged_on_leaving(trips: tuple[Trip, ...], rules: Rules) -> Array:
    """A trip's last timepoint is left on arrival, so judging by departure needs no exception."""
    on_leaving = np.full(sum(len(trip.stops) for trip in trips), rules.judge == "departure")
    on_leaving[first_timepoints(trips)] = True
    return on_leaving


def replay_each(legs: Array, times: Array, on_leaving: Array, planned: Array) -> Array:
    """Return the delays and the waits, where each day has a row of `times` of its own.

    On a clock that jumps back by each segment's minutes, every timepoint is due at zero.
    """
    moved = legs[:, :, : len(times)].copy()
    moved[1:, RUN] -= (times[:, 1:] - times[:, :-1]).T.astype(np.int32)
    moved.flags.writeable = False
    shown = np.full((2, *times.shape), np.nan)
    simulate(np.zeros(len(legs), np.int64), moved, planned, on_leaving, shown)
    return shown


def is_on_time(delays: Array, rules: Rules) -> Array:
    early, late = window_seconds(rules)
    return (delays >= early) & (delays <= late)


def observed_delays(trip: Trip, rules: Rules) -> Array:
    """Return what the records show, runs by timepoints, judged as a replay would be."""
    judged = trip.arrival + trip.scheduled_dwell
    leaving = slice(-1 if rules.judge == "departure" else 1)
    judged[:, leaving] = trip.departure[:, leaving]
    return np.where(trip.scored, judged - trip.scheduled, np.nan)
