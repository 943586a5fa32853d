"""A network falls into groups of routes that share vehicles, each of which is planned apart."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..common.arrays import Array
from ..model.patterns import Pattern, days_of, find_patterns
from ..model.rules import Rules
from ..model.successions import Succession
from ..model.trip import Trip, first_timepoints
from ..reading.network import Network
from ..reading.trips.matching import ENDED
from .constraints import CallGaps
from .status import Status


@dataclass(frozen=True)
class RouteGroup:
    """One route, or several that share vehicles. Their plan depends on no other's."""

    blocks: list[tuple[Trip, ...]]  # a trip without a block is a block of its own
    successions: list[Succession]  # those among its trips
    patterns: list[Pattern]
    kept: dict[str, Status]  # the trips that are in no pattern, and why
    constraints: CallGaps
    others: tuple[Trip, ...] = ()  # outside the plan, but they pass lateness on to its trips

    @classmethod
    def of(
        cls,
        blocks: Sequence[tuple[Trip, ...]],
        successions: Iterable[Succession],
        network: Network,
        rules: Rules,
    ) -> Self:
        trips = tuple(trip for block in blocks for trip in block)
        kept = {t.id: status for t in trips if (status := _reason_to_keep(t, network))}
        patterns = find_patterns(trip for trip in trips if trip.id not in kept)
        # Records may miss days on which a trip ran, and a feed does not.
        guessed = {t.id: p.days for p in patterns for t in p.trips if t.id not in network.matches}
        days = [guessed.get(trip.id) or days_of(trip) for trip in trips]
        gaps = CallGaps.of(trips, days, network, rules)
        return cls(list(blocks), list(successions), patterns, kept, gaps)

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


def split_network(network: Network, rules: Rules) -> list[RouteGroup]:
    from scipy.cluster.hierarchy import DisjointSet

    trips = network.trips
    linked = DisjointSet(trip.route for trip in trips.values())
    links = [link for link in network.successions if link.before in trips and link.after in trips]
    for link in links:
        linked.merge(trips[link.before].route, trips[link.after].route)
    groups, successions = defaultdict(list), defaultdict(list)
    for unit in network.units():
        groups[linked[trips[unit[0]].route]].append(tuple(trips[name] for name in unit))
    for link in links:
        successions[linked[trips[link.before].route]].append(link)

    return [RouteGroup.of(own, successions[route], network, rules) for route, own in groups.items()]


def _reason_to_keep(trip: Trip, network: Network) -> Status | None:
    if trip.fixed:
        return Status.FREQUENCY
    if network.unmatched.get(trip.id) == ENDED:
        return Status.ENDED
    return Status.SINGLE if len(trip.stops) < 2 else None
