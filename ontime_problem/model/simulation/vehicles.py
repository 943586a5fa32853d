"""The simulation: on each recorded day, every vehicle runs its chain of trips.

`count` serves any problem and any choice of days. Two shortcuts give the same counts sooner where
they apply: `kernel.py` drives all the days of one chain at once, and `table.py` looks them up.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...common.arrays import Array, aligned
from ..rules import Rules, window_seconds
from ..successions import Succession
from ..trip import Trip, end_to_end, first_timepoints
from .jit import direct
from .kernel import DWELL, LAG, NEVER, RUN, SEEN, leaving
from .legs import ALONE, NO_RUN, linked_legs
from .replay import Replay, judged_on_leaving, replay

# What `_count` reads of a visit: the seconds from leaving the last timepoint to being ready to
# leave this one, its lag, and what to add to a time so that the window opens at the due time.
_STEP, _LAG, _OPENING = range(3)


@dataclass(frozen=True, eq=False)
class Simulation:
    """Timepoints are laid end to end: those of `trips`, and in the legs then those of `others`."""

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
        legs = legs.copy()
        legs[sum(len(trip.stops) for trip in trips) :, SEEN] = 0
        return cls(rules, trips, dates, legs, follows, others)

    @cached_property
    def visits(self) -> int:
        return int(np.count_nonzero(self.legs[:, SEEN]))

    @property
    def carries_lateness(self) -> bool:
        return bool((self.follows[: len(self.trips)] >= 0).any())

    def count(self, timetables: Array, days: Array | None = None) -> Array:
        """Count the visits on time under each timetable: on all days, or on its row of `days`."""
        days = self._every_day if days is None else days
        ends = np.empty(len(self.follows), np.int64)
        return _count(timetables, days, *self._arrays, ends)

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
        ends = np.zeros((len(self.dates), len(self.follows)), np.int64)
        for day, own in enumerate(ends):
            _count(times[None].astype(np.int32), np.array([[day]]), *self._arrays, own)
        starts = self.legs[firsts, :, : len(self.dates)]
        ready = np.take_along_axis(ends.T, follows.clip(0), axis=0) + starts[:, DWELL]
        leaves_alone = (times if due is None else due)[firsts, None] + starts[:, LAG]
        return np.where(follows >= 0, np.maximum(ready - leaves_alone, 0), 0)

    def buses(self, day: int) -> list[list[int]]:
        """Return the numbers of the scored trips that each vehicle runs on a day, in order."""
        buses = defaultdict(list)
        for number, trip in sorted(enumerate(self.trips), key=lambda pair: pair[1].published[0]):
            for run in np.flatnonzero(trip.dates == self.dates[day]):
                buses[0 if trip.vehicles is None else trip.vehicles[run]].append(number)
        return list(buses.values())

    def replay(self, times: Array) -> Replay:
        """Replay every day in detail. Each run starts as late as its bus has made it."""
        legs, firsts = self.legs[: len(times)], first_timepoints(self.trips)
        if self.carries_lateness:
            legs = legs.copy()
            legs[firsts, LAG, : len(self.dates)] += self.carried(times).astype(np.int32)
            legs[firsts, RUN] = NEVER
        return replay(self.trips, self.dates, legs, self.rules, times)

    def content(self) -> bytes:
        """Return all that a solver can see."""
        others = end_to_end(self.others) if self.others else np.empty(0)
        return (
            self.legs[:, :, : len(self.dates)].tobytes() + self.follows.tobytes() + others.tobytes()
        )

    @cached_property
    def _every_day(self) -> Array:
        return np.arange(len(self.dates))[None]

    @cached_property
    def _arrays(self) -> tuple[Array, Array, Array, Array, Array, int, bool]:
        """Lay out each day on its own, so that a few days are as quick to reach as all."""
        trips, (early, late) = self.trips + self.others, window_seconds(self.rules)
        run, dwell, lag, seen = self.legs[:, :, : len(self.dates)].transpose(1, 2, 0)
        arrival = run + end_to_end(trips, "published_dwell")
        opening = np.where(judged_on_leaving(trips, self.rules), 0, arrival) - early
        visits = np.stack([run + dwell, lag, np.where(seen, opening, NEVER)], axis=2)
        order = np.argsort([trip.published[0] for trip in trips], kind="stable")
        edges = np.append(first_timepoints(trips), len(self.legs)).astype(np.uint64)
        chains = self.follows.T.copy(), order, edges, end_to_end(trips).astype(np.int32)
        return visits.astype(np.int32, "C"), *chains, late - early, self.rules.judge == "departure"

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulation, (
            self.rules,
            self.trips,
            self.dates,
            self.legs,
            self.follows,
            self.others,
        )


@direct
def _count(
    timetables: Array,
    days: Array,
    visits: Array,
    follows: Array,
    order: Array,
    edges: Array,
    published: Array,
    window: int,
    on_leaving: bool,
    ends: Array,
) -> Array:
    """`days` has a row for each timetable, or one for all. `ends` gets the last day's arrivals."""
    counts, times = np.zeros(len(timetables), np.int64), published.copy()
    one, width = np.uint64(1), np.uint32(window)  # unsigned, one test covers both of its ends
    for number in range(len(timetables)):
        for j in range(timetables.shape[1]):
            times[j] = timetables[number, j]
        on_time = 0
        for day in days[number % len(days)]:
            own = visits[day]
            for trip in order:
                before, first = follows[day, trip], edges[trip]
                if before == NO_RUN:
                    continue
                back = 0 if before == ALONE else ends[before]
                left = leaving(back, own[first, _STEP], times[first] + own[first, _LAG])
                on_time += int(np.uint32(left + own[first, _OPENING] - times[first]) <= width)
                for j in range(first + one, edges[trip + 1]):
                    last = left
                    left = leaving(last, own[j, _STEP], times[j] + own[j, _LAG])
                    judged = (left if on_leaving else last) + own[j, _OPENING]
                    on_time += int(np.uint32(judged - times[j]) <= width)
                ends[trip] = left
        counts[number] = on_time
    return counts
