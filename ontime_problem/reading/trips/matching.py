"""One matcher for all who ask which trip of a timetable some runs belong to.

The reader matches runs to a feed, and ended trips to their successors. `score` matches records to
a plan, and a plan matches its own trips to the feed that it wrote.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.clock import weekdays_of
from ..files.feed import Feed
from ..rows.zeros import without_zeros

FREQUENCY_BASED = "it is one run of a frequency-based trip"
ENDED = "it no longer runs, and no trip has taken its place"
RETIMED = 3600  # an id that moves further than this has been given to another trip
NEARBY = 600  # under another id, a trip that moves further than this is another trip

_FEW_STOPS = 0.2  # the share of its stops that a trip may lose and still be that trip


@dataclass(frozen=True, eq=False)
class Journey:
    """A trip with given times, and its service: the days on which it runs with them."""

    ids: tuple[str, ...]  # the latest first
    route: str
    direction: str
    stops: tuple[str, ...]
    times: tuple[float, ...]
    days: frozenset[int]  # counted from 1970

    @cached_property
    def weekdays(self) -> frozenset[int]:
        return weekdays_of(self.days)

    @cached_property
    def day_types(self) -> frozenset[int]:
        return frozenset(max(weekday - 4, 0) for weekday in self.weekdays)


class Candidate(NamedTuple):
    rank: tuple[float, ...]  # the least is the best
    journey: Journey
    positions: list[int]  # of each stop asked about, among the journey's; -1 where it has none


@dataclass(frozen=True)
class Match:
    """The feed's counterpart of a trip."""

    feed_trips: list[str]  # alike in stops and times, and never on the same date
    positions: dict[int, int]  # among the feed trip's stops, by the history's stop_sequence
    days: frozenset[int]  # on which any of them runs

    def row(self, feed: Feed, sequence: int) -> int:
        """Return where one of the history's timepoints is in `feed.stop_times`."""
        return int(feed.rows_of[self.feed_trips[0]][self.positions[sequence]])


class Timetable:
    """Journeys, to be found by their stops, times, days and ids. Platforms count as stations."""

    def __init__(self, journeys: Iterable[Journey], stations: Mapping[str, str] | None = None):
        self.journeys, self._stations = list(journeys), stations or {}
        self._routes = {without_zeros(journey.route) for journey in self.journeys}
        self._by_id: dict[str, list[Journey]] = defaultdict(list)
        self._by_call: dict[object, list[tuple[float, Journey]]] = defaultdict(list)
        self._places: dict[tuple[str, ...], list[str]] = {}
        for journey in self.journeys:
            self._by_id[journey.ids[0]].append(journey)
            for place, time in zip(self._places_of(journey), journey.times, strict=True):
                self._by_call[place, time // NEARBY].append((time, journey))

    def candidates(
        self, own: Journey, reach: int = 0, may_lack: float = _FEW_STOPS
    ) -> tuple[list[Candidate], str]:
        """Return the journeys that one may be, and why the last to be ruled out is not.

        They have its id, or pass its first stop within `reach` seconds of it. The best leaves at
        its time, on its weekdays, with its times throughout; and only then has its id.
        """
        named = [other for name in own.ids for other in self._by_id.get(name, ())]
        found, reason = [], "no trip there has its id, or leaves its first stop at its time"
        for other in dict.fromkeys([*named, *self._passing(own, reach)]):
            positions, trip = self._positions(own, other), f"the feed's trip {other.ids[0]}"
            pairs = zip(own.times, positions, strict=True)
            gaps = [abs(time - other.times[at]) for time, at in pairs if at >= 0]
            lacking = len(positions) - len(gaps)
            if lacking > may_lack * len(positions):
                reason = f"{trip} does not call at its stops in their order"
            elif gaps[0] > RETIMED:
                reason = f"{trip} leaves over an hour earlier or later"
            elif own.weekdays.isdisjoint(other.weekdays) and (other not in named or max(gaps)):
                reason = f"{trip} does not run on its days of the week"
            else:
                reason = f"{trip} is a better match for another trip"
                shared = len(own.weekdays & other.weekdays) / len(own.weekdays)
                rank = (gaps[0], lacking, shared <= 0.5, max(gaps) > 0, other not in named)
                found.append(Candidate((*rank, -shared, sum(gaps)), other, positions))
        return found, reason

    def _places_of(self, journey: Journey) -> list[str]:
        if journey.stops not in self._places:
            stations = (self._stations.get(stop, stop) for stop in journey.stops)
            self._places[journey.stops] = list(map(without_zeros, stations))
        return self._places[journey.stops]

    def _passing(self, own: Journey, reach: int) -> list[Journey]:
        """The route counts only if both sides name routes alike."""
        route, found = without_zeros(own.route), []
        # The first stop may be one that the other side lacks.
        for place, due in zip(self._places_of(own)[:2], own.times, strict=False):
            for slot in range(int((due - reach) // NEARBY), int((due + reach) // NEARBY) + 1):
                calls = self._by_call.get((place, slot), ())
                found += [other for time, other in calls if abs(time - due) <= reach]
        return [j for j in found if route not in self._routes or without_zeros(j.route) == route]

    def _positions(self, own: Journey, other: Journey) -> list[int]:
        """Locate stops in their order. Of a loop's two calls at one, the nearer in time counts."""
        places, calls = self._places_of(own), defaultdict(list)
        if places == self._places_of(other):
            return list(range(len(places)))
        for at, place in enumerate(self._places_of(other)):
            calls[place].append(at)
        positions, reached = [], -1
        for place, time in zip(places, own.times, strict=True):
            ahead = [(abs(other.times[at] - time), at) for at in calls[place] if at > reached]
            positions.append(min(ahead, default=(0, -1))[1])
            reached = max(reached, positions[-1])
        return positions


def feed_timetable(feed: Feed) -> Timetable:
    """A stop without times lies evenly between its timed neighbours."""
    stops = feed.stop_times["stop_id"].to_numpy(object)
    times = np.nan_to_num(feed.stop_times["time"].interpolate().round().to_numpy())
    journeys = [
        Journey(
            (name,), route, way, tuple(stops[at]), tuple(times[at].tolist()), feed.days_of[name]
        )
        for name, route, way in feed.trips[["route_id", "direction_id"]].itertuples()
        if (at := feed.rows_of.get(name)) is not None
    ]
    return Timetable(journeys, feed.stations)
