"""What a problem covers. Each kind of problem is one way to fill in the same record.

    kind   groups, which share boundaries and rows   chains, which carry lateness
    trip   one, of one trip                          one, of one trip
    block  one for each trip                         one
    route  one, in periods                           one for each trip

A new kind needs a function here, and a constructor in `problem.py` that calls it. If it has rules
of a new sort, they are a new part of the `Model`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self
from weakref import WeakKeyDictionary

from ..common.errors import check_whole
from .encoding.limits import Bounds
from .habits import with_habits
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
    bounds: Bounds | None = None  # if they were given
    stops: frozenset[str] = frozenset()  # those that may be pinned, besides its trips' own

    @property
    def trips(self) -> tuple[Trip, ...]:
        return tuple(trip for group in self.groups.values() for trip in group)

    def with_trips(self, trips: Iterable[Trip]) -> Self:
        """Take other records of the same trips, in the same order."""
        new = iter(trips)
        groups = {name: tuple(next(new) for _ in own) for name, own in self.groups.items()}
        return replace(self, groups=groups)

    def within(self, network: Iterable[Trip], stops: frozenset[str]) -> Self:
        """Add what the rest of a history tells: its stops, and the habits of each route's drivers.

        Habits are learned whatever the rules are, as `with_rules` has no history to turn to.
        """
        if routes := {trip.route for trip in self.trips if trip not in _WITH_HABITS}:
            alike = [trip for trip in network if trip.route in routes]
            _WITH_HABITS.update(zip(alike, with_habits(alike), strict=True))
        return replace(self.with_trips(_WITH_HABITS[trip] for trip in self.trips), stops=stops)


def trip_scope(trip: Trip, bounds: Bounds | None = None) -> Scope:
    return Scope("trip", {"": (trip,)}, bounds=bounds)


def block_scope(trips: Sequence[Trip]) -> Scope:
    several = len(trips) > 1
    groups = {f"trip {number}" * several: (trip,) for number, trip in enumerate(trips, 1)}
    return Scope("block", dict(groups), shifts=several)


def route_scope(trips: Sequence[Trip], periods: int) -> Scope:
    check_whole("periods", periods, 1, _MOST_PERIODS)
    return Scope("route", {"": tuple(trips)}, in_periods=True, periods=int(periods))
