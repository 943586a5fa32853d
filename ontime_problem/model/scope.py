"""What a problem covers. Each kind of problem is one way to fill in the same record.

    kind   groups, which share boundaries and rows   chains, which carry lateness
    trip   one, of one trip                          one, of one trip
    block  one for each trip                         one
    route  one, in periods                           one for each trip
    line   one for each direction, in periods        one for each bus and day

A new kind needs a function here, and a constructor in `problem.py` that calls it. If it has rules
of a new sort, they belong in its `Encoding`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self
from weakref import WeakKeyDictionary

from ..common.errors import check_whole
from .encoding.layout import Layout
from .encoding.limits import Bounds
from .habits import with_habits, with_habits_of
from .patterns import Pattern
from .rules import Rules
from .successions import Succession
from .trip import Trip

_MOST_PERIODS = 500
_WITH_HABITS: "WeakKeyDictionary[Trip, Trip]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Scope:
    kind: str  # a name for people and for stored files; no code depends on it
    groups: dict[str, tuple[Trip, ...]]  # by name; the trips of each are in order of start
    in_periods: bool = False  # if not, one bus runs the groups in turn, and each is one trip
    periods: int = 1  # of each group
    shifts: bool = False  # whether starts may move, if the rules allow it
    keeps_order: bool = False  # whether trips in periods must keep their order and layovers
    successions: tuple[Succession, ...] = ()  # those of its trips, and those among `others`
    others: tuple[Trip, ...] = ()  # which the same buses run earlier, and which keep their times
    bounds: Bounds | None = None  # if they were given
    # The ids that its history has, besides its trips' own. Pins and weights may name them.
    stops: frozenset[str] = frozenset()
    routes: frozenset[str] = frozenset()
    trip_ids: frozenset[str] = frozenset()

    @property
    def trips(self) -> tuple[Trip, ...]:
        return tuple(trip for group in self.groups.values() for trip in group)

    @property
    def every_trip(self) -> tuple[Trip, ...]:
        return self.trips + self.others

    @property
    def layovers(self) -> list[Succession]:
        """The successions in which one trip or both may be retimed."""
        own = {trip.id for trip in self.trips}
        return [link for link in self.successions if link.before in own or link.after in own]

    def known_ids(self) -> dict[str, frozenset[str]]:
        trips = self.every_trip
        return {
            "route": self.routes.union(trip.route for trip in trips),
            "trip": self.trip_ids.union(trip.id for trip in trips),
            "stop": self.stops.union(*(trip.stops for trip in trips)),
        }

    def layout(self, rules: Rules) -> Layout:
        shifts = self.shifts and rules.max_shift > 0
        return Layout.of(self.groups, self.periods, shifts, self.in_periods, self.successions)

    def ready_for(self, rules: Rules) -> Self:
        """Learn the drivers' habits from its own trips, if the rules need them and it has none."""
        if rules.hold == "observed" and any(trip.lag is None for trip in self.every_trip):
            return self.with_trips(with_habits(self.every_trip))
        return self

    def with_trips(self, every_trip: Iterable[Trip]) -> Self:
        """Take other records of the same trips, in the same order."""
        new = iter(every_trip)
        groups = {name: tuple(next(new) for _ in own) for name, own in self.groups.items()}
        return replace(self, groups=groups, others=tuple(new))

    def on(self, network: Mapping[str, Trip], successions: Iterable[Succession]) -> Self:
        """Take the runs of its trips on other days. A line's buses work as they did on those."""
        later = self.with_trips(network[trip.id] for trip in self.trips)
        if self.keeps_order:
            links, others = _buses_of({trip.id for trip in self.trips}, network, successions)
            later = replace(later, successions=links, others=others)
        return later.with_trips(with_habits_of(self.every_trip, later.every_trip))

    def within(self, network: Collection[Trip], stops: frozenset[str]) -> Self:
        """Add what the rest of a history tells: its ids, and the habits of each route's drivers.

        Habits are learned whatever the rules are, as `with_rules` has no history to turn to.
        """
        if routes := {trip.route for trip in self.every_trip if trip not in _WITH_HABITS}:
            alike = [trip for trip in network if trip.route in routes]
            _WITH_HABITS.update(zip(alike, with_habits(alike), strict=True))
        return replace(
            self.with_trips(_WITH_HABITS[trip] for trip in self.every_trip),
            stops=stops,
            routes=frozenset(trip.route for trip in network),
            trip_ids=frozenset(trip.id for trip in network),
        )


def trip_scope(trip: Trip, bounds: Bounds | None = None) -> Scope:
    return Scope("trip", {"": (trip,)}, bounds=bounds)


def block_scope(trips: Sequence[Trip], successions: Iterable[Succession] = ()) -> Scope:
    """`successions` may add deadheads, and links to trips of other blocks."""
    ids, several = {trip.id for trip in trips}, len(trips) > 1
    links = {
        (one.id, other.id): Succession(one.id, other.id, other.published[0] - one.published[-1])
        for one, other in pairwise(trips)
    }
    for link in successions:
        if link[:2] in links or (link.before in ids) != (link.after in ids):
            links[link[:2]] = link.as_known()
    groups = {f"trip {number}" * several: (trip,) for number, trip in enumerate(trips, 1)}
    return Scope("block", dict(groups), shifts=several, successions=tuple(links.values()))


def route_scope(trips: Sequence[Trip], periods: int) -> Scope:
    check_whole("periods", periods, 1, _MOST_PERIODS)
    return Scope("route", {"": tuple(trips)}, in_periods=True, periods=int(periods))


def line_scope(
    patterns: Sequence[Pattern],
    periods: int,
    network: Mapping[str, Trip],
    successions: Iterable[Succession],
) -> Scope:
    check_whole("periods", periods, 1, _MOST_PERIODS)
    groups = {f"{one.route} {one.direction}".strip(): one.trips for one in patterns}
    own = {trip.id for pattern in patterns for trip in pattern.trips}
    links, others = _buses_of(own, network, successions)
    return Scope(
        "line",
        groups,
        in_periods=True,
        periods=int(periods),
        shifts=True,
        keeps_order=True,
        successions=links,
        others=others,
    )


def _buses_of(
    own: set[str], network: Mapping[str, Trip], successions: Iterable[Succession]
) -> tuple[tuple[Succession, ...], tuple[Trip, ...]]:
    """Return the successions that bear on some trips, and the other trips that come before them."""
    links, leading_to = set(), defaultdict(list)
    for link in map(Succession.as_known, successions):
        leading_to[link.after].append(link)
        if link.before in own or link.after in own:
            links.add(link)

    # Lateness may reach the line's trips through any that their buses ran earlier.
    others, waiting = {}, list(own)
    while waiting:
        for link in leading_to[waiting.pop()]:
            trip = network.get(link.before)
            if trip and len(trip.dates) and len(trip.stops) > 1:
                links.add(link)
                if trip.id not in own and trip.id not in others:
                    others[trip.id] = trip
                    waiting.append(trip.id)
    in_order = sorted(others.values(), key=lambda trip: (trip.by_times(), trip.id))
    return tuple(sorted(links)), tuple(in_order)
