"""Patterns: the trips of a route that call at the same stops, on the same service."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ..common.clock import day_types, weekday_counts, weekday_names, weekdays_of
from ..common.errors import InputError, unknown
from ..common.names import unused_name
from .trip import Trip

_BEYOND_CHANCE = 4  # days that two trips would share by chance, and yet they share none


@dataclass(frozen=True, eq=False)
class Pattern:
    route: str
    direction: str
    name: str  # such as "A to D"
    service: str  # such as "Mon-Fri"
    days: frozenset[int]  # on which any of the trips runs
    trips: tuple[Trip, ...]  # in order of start

    @property
    def stops(self) -> tuple[str, ...]:
        return self.trips[0].stops

    @property
    def runs(self) -> int:
        return _runs(self.trips)


def find_patterns(trips: Iterable[Trip]) -> list[Pattern]:
    """Return the patterns, those with the most runs first. No id or stop name affects the order."""
    alike = defaultdict(list)
    for trip in sorted(trips, key=Trip.by_times):
        alike[trip.route, trip.direction, trip.stops].append(trip)
    patterns, names = [], defaultdict[object, set[str]](set)
    for (route, direction, stops), own in sorted(alike.items(), key=lambda item: -_runs(item[1])):
        name, labels = (
            unused_name(f"{stops[0]} to {stops[-1]}", names[route, direction]),
            set[str](),
        )
        for service in sorted(_services(own), key=lambda service: -_runs(service)):
            days = frozenset[int]().union(*map(days_of, service))
            label = unused_name(weekday_names(_usual_weekdays(days)), labels)
            patterns.append(Pattern(route, direction, name, label, days, tuple(service)))
    return patterns


def choose_pattern(
    trips: Iterable[Trip], route: str, direction: str, name: str | None, service: str | None
) -> Pattern:
    """Return the pattern with the most runs among those named. A trip's id also names its own."""
    trips = list(trips)
    found = [trip for trip in trips if trip.route == route]
    if not found:
        raise unknown("route", route, sorted({trip.route for trip in trips}))
    if direction not in (directions := sorted({trip.direction for trip in found})):
        raise unknown(f"direction of route {route}:", direction, directions)
    patterns = find_patterns(t for t in found if t.direction == direction and len(t.stops) > 1)
    if name is not None:
        named = [p for p in patterns if name == p.name or any(t.id == name for t in p.trips)]
        if not named:
            raise unknown("pattern", name, dict.fromkeys(pattern.name for pattern in patterns))
        patterns = named
    if service is not None:
        if service not in (labels := dict.fromkeys(pattern.service for pattern in patterns)):
            raise unknown("service", service, labels)
        patterns = [pattern for pattern in patterns if pattern.service == service]
    if not any(pattern.runs for pattern in patterns):
        raise InputError(f"Route {route} needs two timepoints and an observed run. Choose another.")
    return max(patterns, key=lambda pattern: pattern.runs)


def line_patterns(trips: Iterable[Trip], routes: list[str], service: str | None) -> list[Pattern]:
    """Return the pattern with the most runs in each direction of some routes, on one service."""
    trips = list(trips)
    known = sorted({trip.route for trip in trips})
    if not routes:
        raise InputError("A line needs at least one route.")
    for route in routes:
        if route not in known:
            raise unknown("route", route, known)
    patterns = find_patterns(t for t in trips if t.route in routes and len(t.stops) > 1)
    labels = dict.fromkeys(pattern.service for pattern in patterns)
    if service is not None and service not in labels:
        raise unknown("service", service, labels)
    patterns = sorted(filter(attrgetter("runs"), patterns), key=lambda pattern: -pattern.runs)
    main = next((pattern for pattern in patterns if service in (None, pattern.service)), None)
    chosen: dict[tuple[int, str], Pattern] = {}
    for pattern in patterns:
        # Few records may give the same service another label in another direction.
        if main and 2 * len(pattern.days & main.days) >= min(len(pattern.days), len(main.days)):
            chosen.setdefault((routes.index(pattern.route), pattern.direction), pattern)
    if lacking := sorted(set(routes) - {pattern.route for pattern in chosen.values()}):
        on = f" on {main.service}" if main else ""
        raise InputError(f"Route {lacking[0]} needs two timepoints and an observed run{on}.")
    return [chosen[key] for key in sorted(chosen)]


def days_of(trip: Trip) -> frozenset[int]:
    """Return a trip's service or, where that is not known, the days of its runs."""
    return trip.service or frozenset(trip.dates.astype(int).tolist())


def _runs(trips: Iterable[Trip]) -> int:
    return sum(len(trip.dates) for trip in trips)


def _usual_weekdays(days: frozenset[int]) -> list[int]:
    """The odd holiday on Sunday's service does not make that a Monday service."""
    counts = weekday_counts(days)
    return sorted(day for day, count in counts.items() if 3 * count > max(counts.values()))


def _services(trips: list[Trip]) -> list[list[Trip]]:
    """Group trips by their main type of day, and keep apart those that run in place of others."""
    sets = {days: np.array(sorted(days), int) for days in map(days_of, trips)}
    kinds = {days: np.bincount(day_types(own), minlength=1).argmax() for days, own in sets.items()}
    every = {
        kind: len(frozenset[int]().union(*(days for days in sets if kinds[days] == kind)))
        for kind in set(kinds.values())
    }

    def rivals(mine: frozenset[int], theirs: frozenset[int], same_start: bool) -> bool:
        if kinds[mine] != kinds[theirs]:
            return True
        if mine is theirs or not mine.isdisjoint(theirs):
            return False
        weekly = all(len(days) > len(weekdays_of(days)) for days in (mine, theirs))
        return bool(
            same_start
            or (weekly and weekdays_of(mine).isdisjoint(weekdays_of(theirs)))
            or len(mine) * len(theirs) >= _BEYOND_CHANCE * every[kinds[mine]]
        )

    def fits(trip: Trip, starts: dict[frozenset[int], set[int]]) -> bool:
        """Trips mostly share their days, so a group keeps its starts by set of days."""
        mine, start = days_of(trip), trip.published[0]
        return not any(rivals(mine, theirs, start in own) for theirs, own in starts.items())

    groups: list[tuple[list[Trip], dict[frozenset[int], set[int]]]] = []
    for trip in sorted(trips, key=lambda trip: -len(days_of(trip))):
        home = next((group for group in groups if fits(trip, group[1])), None)
        if home is None:
            home = [], defaultdict(set)
            groups.append(home)
        members, starts = home
        members.append(trip)
        starts[days_of(trip)].add(trip.published[0])
    return [sorted(members, key=Trip.by_times) for members, _ in groups]
