"""Routes that are planned together, and their timetables from all weeks or from all but a fold."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..common.arrays import Array
from ..model.habits import with_habits
from ..model.limits import least_layover
from ..model.rules import Rules
from ..model.sharing import Lenders
from ..model.trip import Trip, by_trip
from ..reading.network import Network
from .fit import Method, Status
from .order import RunningOrder
from .scoring import folds_of
from .seasons import Schedule, by_month, plan_seasons

Unit = tuple[Trip, ...]  # a block, or a trip that is in none


@dataclass(frozen=True)
class Routes:
    """One route, or several that share vehicles. Their plan depends on no other's."""

    units: list[Unit]
    room: dict[str, Array]  # for RunningOrder
    kept: dict[str, Status]  # the trips that may not change, and why
    borrowed: dict[str, int]  # runs, by trip

    @property
    def trips(self) -> tuple[Trip, ...]:
        return tuple(trip for unit in self.units for trip in unit)


def split_network(network: Network, method: Method) -> list[Routes]:
    from scipy.cluster.hierarchy import DisjointSet

    units, room = _units(network, method.rules), network.room()
    linked = DisjointSet(trip.route for trip in network.trips.values())
    for before, after in (pair for unit in units for pair in pairwise(unit)):
        linked.merge(before.route, after.route)
    groups = defaultdict(list)
    for unit in units:
        groups[linked[unit[0].route]].append(unit)

    lenders, found = _lenders(tuple(network.trips.values()), method), []
    for own in groups.values():
        trips = [trip for unit in own for trip in unit]
        borrowed = {trip.id: len(lenders.runs_for(trip)[0]) for trip in trips}
        reasons = {t.id: _reason_to_keep(t, borrowed[t.id], method.min_days) for t in trips}
        kept = {trip_id: status for trip_id, status in reasons.items() if status}
        found.append(Routes(own, {t.id: room[t.id] for t in trips if t.id in room}, kept, borrowed))
    return found


def plan_routes(routes: Routes, method: Method, unseen: int | None) -> list[Schedule]:
    """Return each unit's timetables. The days of the fold `unseen` are removed before all else."""
    units = routes.units
    if unseen is not None:
        units = [tuple(trip.on(folds_of(trip.dates) != unseen) for trip in unit) for unit in units]
    if method.rules.hold == "observed":
        units = units_with_habits(units)
    lenders = _lenders(tuple(trip for unit in units for trip in unit), method)

    def plan(unit: Unit, method: Method) -> Schedule:
        kept = {trip.id: routes.kept[trip.id] for trip in unit if trip.id in routes.kept}
        return plan_seasons(unit, kept, method, lenders)

    schedules = [plan(unit, method) for unit in units]
    evidence = [[e for _, one in own for e in one.evidence.values()] for own in schedules]
    method = replace(method, least_evidence=_least_evidence([e for own in evidence for e in own]))
    for number, own in enumerate(evidence):
        if any(0 < one <= method.least_evidence for one in own):
            schedules[number] = plan(units[number], method)

    order = RunningOrder(routes.trips, routes.room)
    times = list(map(_monthly_times, schedules))
    units = list(units)
    while fences := order.fences(np.hstack(times)):
        for number, unit in enumerate(units):
            if any(trip.id in fences for trip in unit):
                unit = units[number] = tuple(t.fenced(*fences.get(t.id, ())) for t in unit)
                if not _within_fences(unit, times[number]):
                    schedules[number] = plan(unit, method)
                    times[number] = _monthly_times(schedules[number])
    return schedules


def _least_evidence(of_route: list[float]) -> float:
    """A change must stand out from luck, and its route's evidence counts twice as much as its own.

    So where a route's times are plainly off, any gain will do, and where they are sound, few.
    """
    return max(0.0, 3 - 2 * float(np.mean(of_route))) if of_route else 0.0


def units_with_habits(units: list[Unit]) -> list[Unit]:
    explained = iter(with_habits(trip for unit in units for trip in unit))
    return [tuple(next(explained) for _ in unit) for unit in units]


def _monthly_times(schedule: Schedule) -> Array:
    return np.array([one.times for one in by_month(schedule)])


def _within_fences(unit: Unit, times: Array) -> bool:
    own_times = zip(unit, by_trip(unit, times.T), strict=True)
    return all(((t.earliest <= own.T) & (t.latest >= own.T)).all() for t, own in own_times)


def _lenders(trips: tuple[Trip, ...], method: Method) -> Lenders:
    return Lenders(trips if method.guard else (), method.rules)


def _reason_to_keep(trip: Trip, borrowed: int, min_days: int) -> Status | None:
    if trip.fixed:
        return Status.FREQUENCY
    if len(trip.stops) < 2:
        return Status.SINGLE
    return Status.THIN if len(trip.dates) + borrowed < min_days else None


def _units(network: Network, rules: Rules) -> list[Unit]:
    """Return blocks and lone trips, fenced off from a vehicle's trips that are planned apart."""
    trips = dict(network.trips)
    together = {pair for block in network.blocks.values() for pair in pairwise(block)}
    for before, after, layover in network.successions:
        if (before, after) in together:
            in_block = trips[after].published[0] - trips[before].published[-1]
            if layover >= in_block:
                continue  # the block's own problem keeps this layover
        # The spare time goes to the earlier trip, so that the two can be planned in any order.
        spare = layover - least_layover(layover, rules)
        if trip := trips.get(before):
            latest = np.full(len(trip.stops), np.inf)
            latest[-1] = trip.published[-1] + spare
            trips[before] = trip.fenced(latest=latest)
        if trip := trips.get(after):
            earliest = np.full(len(trip.stops), -np.inf)
            earliest[0] = trip.published[0] - (0 if before in trips else spare)
            trips[after] = trip.fenced(earliest)
    return [tuple(trips[trip_id] for trip_id in unit) for unit in network.units()]
