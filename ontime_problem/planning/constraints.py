"""The constraints between trips: their order at each stop, and the layovers in blocks.

Each is on the gap between two calls, and says by how many seconds that may shrink.
fitting/order_and_layovers.py enforces them.
"""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise, product
from typing import NamedTuple, Self

import numpy as np

from ..common.arrays import Array
from ..common.clock import DAY
from ..model.rules import Rules
from ..model.successions import Succession
from ..model.trip import Trip, first_timepoints
from ..reading.network import Network

OUTSIDE = -1  # the timepoint of a trip that is not planned here, and so does not move
_NIGHT = DAY - 3600  # a later call may meet those of the next service day


class _Call(NamedTuple):
    """An arrival or a departure, `share` of the way from one of a trip's timepoints to the next."""

    time: float
    trip: str
    timepoint: int
    share: float = 0


@dataclass(frozen=True)
class CallGaps:
    """Timepoints are numbered with the trips end to end. Arrays are [earlier | later call, gap]."""

    timepoints: Array
    shares: Array
    slack: Array  # by gap: the seconds by which it may shrink
    layovers: int  # the first so many gaps
    neighbours: list[tuple[str, str]]  # the trips of the next gaps; any after those are pins

    @classmethod
    def of(
        cls, trips: tuple[Trip, ...], days: list[frozenset[int]], network: Network, rules: Rules
    ) -> Self:
        """`days` are those on which each trip may run."""
        firsts = dict(zip((trip.id for trip in trips), first_timepoints(trips), strict=True))
        lasts = {trip.id: firsts[trip.id] + len(trip.stops) - 1 for trip in trips}
        gaps: list[tuple[float, ...]] = []
        for link in network.successions:
            if link.before in firsts or link.after in firsts:
                end, start = lasts.get(link.before, OUTSIDE), firsts.get(link.after, OUTSIDE)
                gaps.append((end, start, 0.0, 0.0, link.slack(rules)))
        layovers, neighbours = len(gaps), _neighbours(_calls(trips, days, firsts, network))
        for one, other in neighbours:
            # A time between timepoints may be rounded by a second.
            least = 2 if one.share or other.share else 1
            slack = max(other.time - one.time - least, 0)
            gaps.append((one.timepoint, other.timepoint, one.share, other.share, slack))
        for name, j in _pinned(trips, network, rules):
            gaps += [(firsts[name] + j, OUTSIDE, 0, 0, 0), (OUTSIDE, firsts[name] + j, 0, 0, 0)]
        table = np.array(gaps, float).reshape(-1, 5).T
        names = [(one.trip, other.trip) for one, other in neighbours]
        return cls(table[:2].astype(int), table[2:4], table[4], layovers, names)

    def violations(self, moved: Array) -> Array:
        """Return the seconds that each gap lacks, given how far each timepoint has moved."""
        moved = np.append(moved, [0, 0])
        calls = (
            moved[self.timepoints] * (1 - self.shares) + moved[self.timepoints + 1] * self.shares
        )
        lack: Array = np.maximum(calls[0] - calls[1] - self.slack - 1e-6, 0)
        return lack

    def bounds(self, moved: Array, free: Array) -> tuple[Array, Array]:
        """Return the least and most that each timepoint may move, to remove the violations.

        A violation is split between its two trips if both are `free` to move there.
        """
        lack = np.ceil(self.violations(moved) / 60)
        short = lack > 0
        left, minutes = self.timepoints[:, short], lack[short]
        right = left + (self.shares[:, short] > 0)
        moved, free = np.append(moved, 0), np.append(free, False)
        can_move = free[left] | free[right]
        # Where neither can, it is a shifted start that has to go back.
        stuck = ~can_move.any(axis=0) & (moved[left] != 0)
        earlier = np.where(can_move[1], np.ceil(minutes / 2), minutes) * can_move[0]
        corrections = 60 * np.maximum([earlier, (minutes - earlier) * can_move[1]], stuck)
        limits = np.full((2, len(moved)), np.inf)
        for side, sign in (0, 1), (1, -1):
            for ends in left[side], right[side]:
                bound = (corrections[side] > 0) & (free[ends] | stuck[side])
                np.minimum.at(
                    limits[side], ends[bound], (sign * moved[ends] - corrections[side])[bound]
                )
        return -limits[1, :-1], limits[0, :-1]


def new_layover(link: Succession, moved: Mapping[str, Array]) -> int:
    """Return the seconds between two trips, given how far some trips' timepoints have moved."""
    end = moved[link.before][-1] if link.before in moved else 0
    start = moved[link.after][0] if link.after in moved else 0
    return int(link.layover + start - end)


_Queues = dict[object, dict[frozenset[int], list[_Call]]]  # by place, and then by days of service


def _calls(
    trips: tuple[Trip, ...], days: list[frozenset[int]], firsts: dict[str, int], network: Network
) -> _Queues:
    queues: _Queues = defaultdict(lambda: defaultdict(list))

    def join(place: object, service: frozenset[int], call: _Call) -> None:
        queues[place][service].append(call)
        if call.time > _NIGHT:
            queues[place][_next_days(service)].append(call._replace(time=call.time - DAY))

    for trip, own_days in zip(trips, days, strict=True):
        for event, at, time in _events(trip.published - trip.published_dwell, trip.published):
            call = _Call(time, trip.id, firsts[trip.id] + at)
            join((trip.route, trip.direction, trip.stops[at], event), own_days, call)
    if (feed := network.feed) is None:
        return queues

    # The feed adds the stops between timepoints, and the trips without records.
    planned = {
        i: t for t in trips if t.id in network.matches for i in network.matches[t.id].feed_trips
    }
    lines = feed.trips[["route_id", "direction_id"]]
    lines = lines[lines["route_id"].isin(lines.loc[list(planned), "route_id"])]
    columns = [feed.stop_times[name].to_numpy() for name in ("stop_id", "time", "stand_from")]
    for name, route, direction in lines.itertuples():
        if name in feed.frequency_based or name not in feed.rows_of:
            continue
        stops, leaves, arrives = (column[feed.rows_of[name]] for column in columns)
        own = planned.get(name)
        positions = (
            [network.matches[own.id].positions[step] for step in own.sequence] if own else []
        )
        for event, at, time in _events(arrives, leaves):
            call = _Call(time, name, OUTSIDE)
            if own:
                timepoint, share = _place(own, positions, at, time)
                call = _Call(time, name, firsts[own.id] + timepoint, share)
            join((route, direction, stops[at], event), feed.days_of[name], call)
    return queues


def _events(arrives: Array, leaves: Array) -> Iterator[tuple[str, int, float]]:
    """Yield a trip's timed arrivals and departures, with the positions of their stops.

    Each kind keeps its own order, so a trip that ends cannot overtake one that starts.
    """
    for event, times, first in ("arrives", arrives[1:], 1), ("leaves", leaves[:-1], 0):
        for at, time in enumerate(times.tolist(), first):
            if not math.isnan(time):
                yield event, at, time


@lru_cache(maxsize=256)
def _next_days(days: frozenset[int]) -> frozenset[int]:
    return frozenset(day + 1 for day in days)


def _pinned(trips: tuple[Trip, ...], network: Network, rules: Rules) -> Iterator[tuple[str, int]]:
    """Yield the timepoints that must stay for a pinned stop which only the feed's trip shows."""
    feed = network.feed
    for trip in trips if rules.pinned else ():
        if feed and (match := network.matches.get(trip.id)):
            stops = feed.stop_times["stop_id"].iloc[feed.rows_of[match.feed_trips[0]]]
            positions = [match.positions[step] for step in trip.sequence]
            for at in set(np.flatnonzero(stops.isin(rules.pinned)).tolist()) - set(positions):
                after = bisect(positions, at)
                for j in {0, max(after - 1, 0), min(after, len(positions) - 1)}:
                    yield trip.id, j


def _place(trip: Trip, positions: list[int], at: int, time: float) -> tuple[int, float]:
    """Place a time at a stop of the feed's trip between two timepoints, as the writer will."""
    j = max(bisect(positions, at) - 1, 0)
    if at <= positions[j] or j == len(positions) - 1:
        return j, 0.0
    drive = trip.published[j + 1] - trip.published_dwell[j + 1] - trip.published[j]
    if not drive:
        return j, (at - positions[j]) / (positions[j + 1] - positions[j])
    return j, float(min(max((time - trip.published[j]) / drive, 0), 1))


def _neighbours(queues: _Queues) -> list[tuple[_Call, _Call]]:
    """Return the pairs of calls, by two trips, that follow one another on some day."""
    pairs: dict[tuple[_Call, _Call], None] = {}
    kinds_of_day: dict[frozenset[frozenset[int]], set[tuple[frozenset[int], ...]]] = {}
    for queue in queues.values():
        if (services := frozenset(queue)) not in kinds_of_day:
            every_day = frozenset[int]().union(*services)
            kinds_of_day[services] = {tuple(s for s in queue if day in s) for day in every_day}
        for running in kinds_of_day[services]:
            calls = sorted(call for service in running for call in queue[service])
            together = [list(same) for _, same in groupby(calls, lambda call: call.time)]
            for before, after in pairwise(together):
                for one, other in product(before, after):
                    if one.trip != other.trip and max(one.timepoint, other.timepoint) != OUTSIDE:
                        pairs[one, other] = None
    return list(pairs)
