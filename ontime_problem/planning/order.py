"""No trip may newly overtake or meet another of its route at a stop.

Trips are planned apart. Where two then come too close, a fence goes between them and they are
planned again. A fence never shuts out the published times, so a trip can always keep those.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby, pairwise, product

import numpy as np

from ..common.arrays import Array
from ..model.trip import Trip, by_trip, end_to_end


class RunningOrder:
    """`room` gives a trip's earliest and latest times among a feed's trips that have no history."""

    def __init__(self, trips: tuple[Trip, ...], room: Mapping[str, Array]) -> None:
        self._trips, self._published = trips, end_to_end(trips)
        free = (np.tile([[-np.inf], [np.inf]], len(trip.stops)) for trip in trips)
        self._room = np.hstack([room.get(t.id, own) for t, own in zip(trips, free, strict=True)])
        self._first, self._second = _neighbours(trips, self._published)
        # Arrivals keep their order too, where the later trip has the longer dwell.
        dwell, gap = end_to_end(trips, "published_dwell"), self._gaps(self._published)
        longer = np.maximum(dwell[self._second] - dwell[self._first], 0)
        self._least_gap = np.where(gap > longer, longer, 0) + 1

    def fences(self, times: Array) -> dict[str, tuple[Array, Array]]:
        """Return the earliest and latest times for each trip whose new ones must change.

        `times` is months by the timepoints of all trips.
        """
        earliest = np.where(times.min(axis=0) < self._room[0], self._room[0], -np.inf)
        latest = np.where(times.max(axis=0) > self._room[1], self._room[1], np.inf)
        close = (self._gaps(times) < self._least_gap).any(axis=0)
        first, second, gap = self._first[close], self._second[close], self._least_gap[close]
        middle = (times[:, first].max(axis=0) + times[:, second].min(axis=0) - gap) // 2
        fence = middle.clip(self._published[first], self._published[second] - gap)
        np.minimum.at(latest, first, fence)
        np.maximum.at(earliest, second, fence + gap)
        limits = by_trip(self._trips, np.column_stack([earliest, latest]))
        return {
            trip.id: (own[:, 0], own[:, 1])
            for trip, own in zip(self._trips, limits, strict=True)
            if np.isfinite(own).any()
        }

    def _gaps(self, times: Array) -> Array:
        gaps: Array = times[..., self._second] - times[..., self._first]
        return gaps


def _neighbours(trips: tuple[Trip, ...], published: Array) -> Array:
    """Return the pairs of calls, by two trips, that are published one after the other."""
    calls = defaultdict(list)
    owners: list[str] = []
    for trip in trips:
        day_types = trip.day_types or range(3)  # a trip that was never seen could run on any day
        for stop in trip.stops:
            for day_type in day_types:
                calls[trip.route, trip.direction, stop, day_type].append(len(owners))
            owners.append(trip.id)
    time_of = published.tolist().__getitem__
    pairs: set[tuple[int, int]] = set()
    for own in calls.values():
        together = [list(same) for _, same in groupby(sorted(own, key=time_of), time_of)]
        for before, after in pairwise(together):
            pairs.update((a, b) for a, b in product(before, after) if owners[a] != owners[b])
    return np.array(sorted(pairs), np.int64).reshape(-1, 2).T
