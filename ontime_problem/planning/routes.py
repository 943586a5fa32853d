"""Routes that share vehicles, and their times from all weeks or from all but a fold."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Array
from ..common.clock import months_of
from ..model.day import Day
from ..model.patterns import Pattern, days_of, find_patterns
from ..model.rules import Rules
from ..model.trip import Trip, end_to_end, first_timepoints
from ..reading.network import Network
from ..reading.trips.matching import ENDED
from .blocks import shifts
from .fit import Fit
from .method import Method, Status
from .months import Group
from .order import Gaps
from .seasons import Seasons, fit_seasons, season_of


@dataclass(frozen=True)
class Routes:
    """One route, or several that share vehicles. Their plan depends on no other's."""

    blocks: list[tuple[Trip, ...]]  # a trip that is in none stands alone
    patterns: list[Pattern]
    kept: dict[str, Status]  # the trips that are in no pattern, and why
    gaps: Gaps

    @cached_property
    def trips(self) -> tuple[Trip, ...]:
        return tuple(trip for block in self.blocks for trip in block)

    @cached_property
    def places(self) -> list[Array]:
        """For each pattern, by trip and timepoint: the position among those of all trips."""
        firsts = dict(zip((t.id for t in self.trips), first_timepoints(self.trips), strict=True))
        return [
            np.add.outer([firsts[trip.id] for trip in pattern.trips], range(len(pattern.stops)))
            for pattern in self.patterns
        ]


def split_network(network: Network, rules: Rules) -> list[Routes]:
    from scipy.cluster.hierarchy import DisjointSet

    trips = network.trips
    linked = DisjointSet(trip.route for trip in trips.values())
    for before, after, _ in network.successions:
        if before in trips and after in trips:
            linked.merge(trips[before].route, trips[after].route)
    groups = defaultdict(list)
    for unit in network.units():
        groups[linked[trips[unit[0]].route]].append(tuple(trips[name] for name in unit))

    found = []
    for blocks in groups.values():
        own = tuple(trip for block in blocks for trip in block)
        kept = {t.id: status for t in own if (status := _reason_to_keep(t, network))}
        patterns = find_patterns(trip for trip in own if trip.id not in kept)
        # Records may miss days on which a trip ran, and a feed does not.
        guessed = {t.id: p.days for p in patterns for t in p.trips if t.id not in network.matches}
        days = [guessed.get(trip.id) or days_of(trip) for trip in own]
        found.append(Routes(blocks, patterns, kept, Gaps.of(own, days, network, rules)))
    return found


def _reason_to_keep(trip: Trip, network: Network) -> Status | None:
    if trip.fixed:
        return Status.FREQUENCY
    if network.unmatched.get(trip.id) == ENDED:
        return Status.ENDED
    return Status.SINGLE if len(trip.stops) < 2 else None


class Timetables:
    """New times for some routes, month by month, from one day of runs for each pattern."""

    def __init__(self, routes: Routes, days: list[Day], method: Method) -> None:
        self._routes, self._published = routes, end_to_end(routes.trips)
        by_route = defaultdict(list)
        for number, pattern in enumerate(routes.patterns):
            by_route[pattern.route].append(number)
        # For each pattern, the months and the fit of each season.
        self.seasons: list[list[tuple[Group, Fit]]] = [[] for _ in days]
        for numbers in by_route.values():
            served = _months([routes.patterns[number] for number in numbers])
            found: Seasons = fit_seasons([days[number] for number in numbers], served, method)
            for group, fits in found:
                for number, fit in zip(numbers, fits, strict=True):
                    self.seasons[number].append((group, fit))
        # For each month, the season of each pattern.
        self.season_numbers = [
            tuple(season_of(month, [group for group, _ in own]) for own in self.seasons)
            for month in range(1, 13)
        ]
        if method.rules.max_shift:
            self._shift(method.rules)
        layovers = routes.gaps.layovers
        self.lacking = routes.gaps.lacking(self._most_moved())[:layovers]  # before any is fenced
        self._keep_gaps()

    def by_month(self) -> Array:
        """Return the times of all timepoints, from January to December."""
        times = {key: self._times(key) for key in set(self.season_numbers)}
        return np.array([times[key] for key in self.season_numbers])

    def fits(self, season_numbers: tuple[int, ...]) -> list[tuple[Array, Fit]]:
        """Return each pattern's places, and its fit for one of its seasons."""
        own = zip(self._routes.places, self.seasons, season_numbers, strict=True)
        return [(places, seasons[number][1]) for places, seasons, number in own]

    def _times(self, season_numbers: tuple[int, ...]) -> Array:
        times = self._published.copy()
        for places, fit in self.fits(season_numbers):
            times[places] = fit.times
        return times

    def _free(self, season_numbers: tuple[int, ...]) -> Array:
        """Which timepoints a new fit could move. A start is not among them."""
        free = np.zeros(len(self._published), bool)
        for places, fit in self.fits(season_numbers):
            free[places[fit.free, 1:]] = True
        return free

    def _most_moved(self) -> Array:
        moved: Array = self.by_month().max(axis=0) - self._published
        return moved

    def _shift(self, rules: Rules) -> None:
        routes = self._routes
        free = np.all([self._free(key) for key in set(self.season_numbers)], axis=0)
        minutes = shifts(routes.blocks, routes.gaps, self._most_moved(), free, rules)
        by_timepoint = minutes.repeat([len(trip.stops) for trip in routes.trips])
        for places, seasons in zip(routes.places, self.seasons, strict=True):
            for _, fit in seasons:
                fit.shift = by_timepoint[places[:, 0]]

    def _keep_gaps(self) -> None:
        """Fences only tighten, and a trip that they shut in goes back to its published times."""
        settled = False
        while not settled:
            settled = True
            for key in sorted(set(self.season_numbers)):
                moved = self._times(key) - self._published
                least, most = self._published + self._routes.gaps.fences(moved, self._free(key))
                for places, fit in self.fits(key):
                    if fit.fence(least[places], most[places]):
                        fit.solve_again()
                        settled = False


def _months(patterns: list[Pattern]) -> Group:
    days = frozenset[int]().union(*(pattern.days for pattern in patterns))
    recorded = (trip.dates for pattern in patterns for trip in pattern.trips)
    return tuple(
        np.unique(months_of(np.concatenate([np.array(list(days), "M8[D]"), *recorded]))).tolist()
    )
