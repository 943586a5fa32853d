"""The simulation: on each recorded day, every vehicle runs its chain of trips.

`drive_day` works out when a bus leaves each timepoint, and `delay_at` how late that makes a visit.
Every score is read from those two: the count of visits on time and the detailed replay here, a
criterion's credit in `credits.py`, and the change that one move makes in `incremental.py`.

Two shortcuts give the same scores sooner where they apply. `kernel.py` drives all the days of one
chain at once, and `table.py` looks the scores up.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int32

from ...common.arrays import Array, aligned, frozen
from ..rules import Rules, window_seconds
from ..successions import Succession
from ..trip import Trip, end_to_end, first_timepoints
from .jit import direct, inlined
from .kernel import DWELL, LAG, NEVER, SEEN, leaving
from .legs import ALONE, NO_RUN, linked_legs
from .replay import Replay

# What the simulation reads of a visit, in seconds. STEP runs from leaving the last timepoint to
# being ready to leave this one, and HOLD is the driver's lag. ARRIVAL runs to the arrival here,
# with any scheduled dwell added, as a timetable gives departures. SCORED is as SEEN in the legs.
STEP, HOLD, ARRIVAL, SCORED = range(4)


class Runs(NamedTuple):
    """A simulation as compiled code reads it. Each day lies apart, so a few are quick to reach."""

    visits: Array  # by day, field and timepoint
    follows: Array  # by day and trip
    order: Array  # the trips, by start
    edges: Array  # each trip's first timepoint, and then the number of timepoints
    published: Array  # by timepoint, like the next
    on_leaving: Array  # whether a visit is judged on leaving, and not on arrival
    on_the_way: Array  # whether it comes after its trip's first timepoint. A layover is no wait


@dataclass(frozen=True, eq=False)
class Simulation:
    """Timepoints are laid end to end: those of `trips`, and in the legs then those of `others`.

    Its methods take timetables as rows of int32. `days` has a row of day numbers for each
    timetable, or one row for all of them. By default, every day is used.
    """

    rules: Rules
    trips: tuple[Trip, ...]
    dates: Array
    legs: Array  # as `kernel.py` describes them
    follows: Array  # by trip and day: the number of the bus's trip before, or ALONE, or NO_RUN
    others: tuple[Trip, ...] = ()  # they keep their times and are not scored, but pass on lateness

    def __post_init__(self) -> None:
        object.__setattr__(self, "legs", aligned(self.legs))

    @classmethod
    def of(
        cls,
        rules: Rules,
        trips: tuple[Trip, ...],
        others: tuple[Trip, ...] = (),
        successions: Iterable[Succession] = (),
    ) -> Self:
        if others:
            dates = end_to_end(trips, "dates")
            others = tuple(trip.on(np.isin(trip.dates, dates)) for trip in others)
        every, leaders = trips + others, defaultdict(list)
        places = {trip.id: (trip.published[0], number) for number, trip in enumerate(every)}
        known = (link for link in successions if link.before in places and link.after in places)
        for before, after in sorted((places[link.before], places[link.after]) for link in known):
            if before < after:
                leaders[after[1]].append(before[1])
        dates, legs, follows = linked_legs(every, rules, leaders)
        legs[sum(len(trip.stops) for trip in trips) :, SEEN] = 0
        return cls(rules, trips, dates, legs, follows, others)

    @classmethod
    def of_lone_runs(cls, rules: Rules, trip: Trip, legs: Array) -> Self:
        """Take each column of some legs as a day of one trip."""
        dates = np.arange(legs.shape[2]).astype("M8[D]")
        return cls(rules, (trip,), dates, legs, np.full((1, len(dates)), ALONE))

    @cached_property
    def visits(self) -> int:
        return int(np.count_nonzero(self.legs[:, SEEN]))

    @cached_property
    def scored(self) -> Array:
        """By day and timepoint of `trips`: the visits that count."""
        timepoints = sum(len(trip.stops) for trip in self.trips)
        scored: Array = self.legs[:timepoints, SEEN, : len(self.dates)].T != 0
        return scored

    @property
    def carries_lateness(self) -> bool:
        return bool((self.follows[: len(self.trips)] >= 0).any())

    @property
    def linked_share(self) -> float:
        """The share of the runs of `trips` whose bus comes from another run."""
        follows = self.follows[: len(self.trips)]
        linked, runs = int((follows >= 0).sum()), int((follows != NO_RUN).sum())
        return linked / max(runs, 1)

    @cached_property
    def has_waits(self) -> bool:
        """Whether any bus would wait on its way. If not, a time affects only its own visit."""
        runs = self.runs
        ran = (runs.follows != NO_RUN).repeat(np.diff(runs.edges).astype(int), axis=1)
        return bool((ran & runs.on_the_way & (runs.visits[:, HOLD] != NEVER)).any())

    @cached_property
    def every_day(self) -> Array:
        return np.arange(len(self.dates))[None]

    def count(self, timetables: Array, days: Array | None = None) -> Array:
        """Count the visits on time under each timetable."""
        days = self.every_day if days is None else days
        return _count(self.runs, timetables, days, *self._window)

    def delays_by_day(self, times: Array) -> Array:
        """Return the delays by day and timepoint, where each day has its own row of `times`."""
        return self._by_visit(times, np.arange(len(times))[:, None], of_waits=False)[:, 0]

    def waits_by_day(self, times: Array) -> Array:
        return self._by_visit(times, np.arange(len(times))[:, None], of_waits=True)[:, 0]

    def replay(self, times: Array, days: Array | None = None) -> Replay:
        """Replay the days in detail, under one timetable or under each row of a matrix."""
        dates = self.dates if days is None else self.dates[days[0] if len(days) == 1 else days]
        by_visit = partial(self._by_visit, times.astype(int32), days)
        about = self._window, self._sizes, self._published
        return Replay(self._stops, times, dates, by_visit(False), partial(by_visit, True), *about)

    def _by_visit(self, times: Array, days: Array | None, of_waits: bool) -> Array:
        """Return delays or waits, with NaN where a visit does not count."""
        days = self.every_day if days is None else np.ascontiguousarray(days)
        timetables = np.ascontiguousarray(np.atleast_2d(times), int32)
        shown = np.empty((len(timetables), days.shape[1], timetables.shape[1]))
        _describe(self.runs, timetables, days, of_waits, shown)
        return shown if times.ndim == 2 else shown[0]

    def own_delays(self, trips: tuple[Trip, ...]) -> Array:
        """Return how late each run of some trips leaves if its bus is back in time."""
        firsts = dict(zip(self.trips, first_timepoints(self.trips), strict=True))
        runs = [self.legs[firsts[t], LAG, np.searchsorted(self.dates, t.dates)] for t in trips]
        return np.concatenate(runs)

    def carried(self, times: Array, due: Array | None = None) -> Array:
        """Return, by trip and day, the seconds by which a late bus holds up the start of a run.

        The buses run to `times`. With `due`, the starts are those of that timetable instead.
        """
        firsts, follows = first_timepoints(self.trips), self.follows[: len(self.trips)]
        ends = self.departures(times)[:, self.runs.edges[1:]]
        starts = self.legs[firsts, :, : len(self.dates)]
        ready = np.take_along_axis(ends.T, follows.clip(0), axis=0) + starts[:, DWELL]
        leaves_alone = (times if due is None else due)[firsts, None] + starts[:, LAG]
        return np.where(follows >= 0, np.maximum(ready - leaves_alone, 0), 0)

    def departures(self, times: Array) -> Array:
        """Return a row of `left` for each day, as `drive_day` fills it."""
        return _departures(self.runs, times.astype(int32))

    def buses(self, day: int) -> list[list[int]]:
        """Return the numbers of the scored trips that each vehicle runs on a day, in order."""
        buses = defaultdict(list)
        for number, trip in sorted(enumerate(self.trips), key=lambda pair: pair[1].published[0]):
            for run in np.flatnonzero(trip.dates == self.dates[day]):
                buses[0 if trip.vehicles is None else trip.vehicles[run]].append(number)
        return list(buses.values())

    def content(self) -> bytes:
        """Return all that a solver can see."""
        others = end_to_end(self.others) if self.others else np.empty(0)
        return (
            self.legs[:, :, : len(self.dates)].tobytes() + self.follows.tobytes() + others.tobytes()
        )

    @cached_property
    def runs(self) -> Runs:
        trips = self.trips + self.others
        run, dwell, lag, seen = self.legs[:, :, : len(self.dates)].transpose(1, 2, 0)
        visits = np.empty((len(self.dates), 4, len(self.legs)), int32)
        visits[:, STEP], visits[:, HOLD], visits[:, SCORED] = run + dwell, lag, seen
        visits[:, ARRIVAL] = run + end_to_end(trips, "published_dwell")
        firsts = first_timepoints(trips)
        # A trip's last timepoint is left on arrival, so judging by departure needs no exception.
        on_leaving = np.full(len(self.legs), self.rules.judge == "departure")
        on_the_way = np.ones(len(self.legs), bool)
        on_leaving[firsts], on_the_way[firsts] = True, False
        order = np.argsort([trip.published[0] for trip in trips], kind="stable")
        edges = np.append(firsts, len(self.legs)).astype(np.uint64)
        published = end_to_end(trips).astype(int32)
        return Runs(visits, self.follows.T.copy(), order, edges, published, on_leaving, on_the_way)

    @cached_property
    def _window(self) -> tuple[int, int]:
        return window_seconds(self.rules)

    @cached_property
    def _published(self) -> Array:
        return frozen(end_to_end(self.trips))

    @cached_property
    def _stops(self) -> tuple[str, ...]:
        return tuple(stop for trip in self.trips for stop in trip.stops)

    @cached_property
    def _sizes(self) -> tuple[tuple[str, int], ...]:
        return tuple((trip.id, len(trip.stops)) for trip in self.trips)

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self.rules, self.trips, self.dates, self.legs, self.follows, self.others
        return Simulation, fields


def batches(timetables: Array, days: Array | None, size: int) -> Iterator[tuple[Array, Any]]:
    """Yield some timetables at a time, with their days."""
    for first in range(0, len(timetables), size):
        own = slice(first, first + size)
        yield timetables[own], days if days is None or len(days) == 1 else days[own]


@inlined
def departure(visits: Array, j: Any, before: Any, due: Any) -> Any:
    """Return when a bus leaves timepoint j, if it left the one before at a given time."""
    return leaving(before, visits[STEP, j], int32(due + visits[HOLD, j]))


@inlined
def delay_at(visits: Array, j: Any, before: Any, left: Any, due: Any, on_leaving: bool) -> Any:
    """Return a visit's delay, given when its bus left the timepoint before and this one."""
    arrived = int32(before + visits[ARRIVAL, j])
    return int32((left if on_leaving else arrived) - due)


@inlined
def wait_at(visits: Array, j: Any, before: Any, left: Any) -> Any:
    """Return how long a bus stood at a timepoint beyond its passengers' and its scheduled dwell."""
    return max(int32(left - before - max(visits[STEP, j], visits[ARRIVAL, j])), int32(0))


@inlined
def drive_day(runs: Runs, day: int, times: Array, left: Array) -> None:
    """Run a day's trips to some times. Timepoint j is left at left[j + 1], and left[0] stays 0.

    So left[j] is when the bus left the timepoint before, at all but a trip's first.
    """
    visits, one = runs.visits[day], np.uint64(1)  # unsigned indices spare a test for wrapping
    for trip in runs.order:
        leader = runs.follows[day, trip]
        if leader == NO_RUN:
            continue
        time = left[0] if leader == ALONE else left[runs.edges[leader + 1]]
        for j in range(runs.edges[trip], runs.edges[trip + 1]):
            left[j + one] = time = departure(visits, j, time, times[j])


@inlined
def adopt(times: Array, timetable: Array) -> None:
    """Put a timetable ahead of the times of the other trips."""
    for j in range(len(timetable)):
        times[j] = timetable[j]


@direct
def _count(runs: Runs, timetables: Array, days: Array, early: int, late: int) -> Array:
    counts, times = np.zeros(len(timetables), np.int64), runs.published.copy()
    left, width = np.zeros(len(times) + 1, int32), np.uint32(late - early)
    for number in range(len(timetables)):
        adopt(times, timetables[number])
        for day in days[number % len(days)]:
            drive_day(runs, day, times, left)
            visits, on_time = runs.visits[day], int32(0)
            for j in range(timetables.shape[1]):  # with no branch, this runs as vector instructions
                delay = delay_at(visits, j, left[j], left[j + 1], times[j], runs.on_leaving[j])
                seen, inside = visits[SCORED, j], np.uint32(delay - early) <= width
                on_time = int32(on_time - (seen if inside else int32(0)))
            counts[number] += on_time
    return counts


@direct
def _describe(runs: Runs, timetables: Array, days: Array, of_waits: bool, shown: Array) -> None:
    times, left = runs.published.copy(), np.zeros(len(runs.published) + 1, int32)
    for number in range(len(timetables)):
        adopt(times, timetables[number])
        for place, day in enumerate(days[number % len(days)]):
            drive_day(runs, day, times, left)
            visits, own = runs.visits[day], shown[number, place]
            if of_waits:
                for j in range(len(own)):
                    wait = wait_at(visits, j, left[j], left[j + 1]) * runs.on_the_way[j]
                    own[j] = wait if visits[SCORED, j] else np.nan
            else:
                for j in range(len(own)):
                    delay = delay_at(visits, j, left[j], left[j + 1], times[j], runs.on_leaving[j])
                    own[j] = delay if visits[SCORED, j] else np.nan


@direct
def _departures(runs: Runs, timetable: Array) -> Array:
    times = runs.published.copy()
    adopt(times, timetable)
    left = np.zeros((len(runs.visits), len(times) + 1), int32)
    for day in range(len(left)):
        drive_day(runs, day, times, left[day])
    return left
