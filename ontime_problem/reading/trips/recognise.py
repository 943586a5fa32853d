"""Runs are gathered into trips, even where ids change daily or with each timetable."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...common.clock import DAY_TYPES, clock, day_types
from ...common.names import unused_name
from ..files.columns import recode, starts

RETIMED = 3600  # an id that moves further than this has been given to another trip
_FEW = 0.1  # the share of stops that may differ between two ids of one trip


@dataclass(frozen=True)
class _Version:
    """The runs that share an id and the very same stops and times."""

    line: tuple[str, str]  # route and direction
    source_id: str
    stops: dict[int, str]  # by stop_sequence
    times: list[int]
    days: frozenset[int]
    day_types: frozenset[int]

    @property
    def day_type(self) -> int:
        return min(self.day_types)


@dataclass(eq=False)
class _Trip:
    first: _Version
    stops: dict[int, str]
    times: dict[int, int]
    days: set[int] = field(default_factory=set)
    day_types: set[int] = field(default_factory=set)
    calls: set[tuple[int, int]] = field(default_factory=set)  # (sequence, time) in any version
    last_day_of: dict[str, int] = field(default_factory=dict)  # by source id


def recognise_trips(rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Give each row its trip's name, sequence and stop. Also return the ids behind each name.

    Runs are of one trip if they never share a day, their stops agree but for gaps, and they have
    either the same id or the same route, direction, day type and times at their first stop.
    """
    first_rows = np.flatnonzero(starts(rows, ["run"]))
    lengths = np.diff(first_rows, append=len(rows))
    versions, version_of_run = _versions(rows, first_rows, lengths)

    trips: list[_Trip] = []
    by_id: dict[object, list[int]] = defaultdict(list)
    by_visit: dict[object, list[int]] = defaultdict(list)
    placed: dict[int, tuple[int, list[int]]] = {}
    for v in _fullest_first(versions):
        version = versions[v]
        visits = [
            (version.line, version.day_type, *visit)
            for visit in zip(version.stops.values(), version.times, strict=True)
        ]
        named, timed = by_id[version.line, version.source_id], by_visit[visits[0]]
        for number in [*(n for n in timed if n in named), *timed, *named]:
            if sequence := _fit(version, trips[number], number in named, number in timed):
                break
        else:
            number, sequence = len(trips), list(version.stops)
            trips.append(_Trip(version, {}, {}))
        _absorb(trips[number], version, sequence)
        placed[v] = number, sequence
        for index in [named, *(by_visit[visit] for visit in visits)]:
            if number not in index:
                index.append(number)

    names = _names(trips)
    placements = [placed[v] for v in range(len(versions))]
    offsets = np.cumsum([0, *(len(sequence) for _, sequence in placements)])
    place = np.repeat(offsets[version_of_run] - first_rows, lengths) + np.arange(len(rows))
    visits_of = [(n, step) for n, sequence in placements for step in sequence]
    trip, step = np.array(visits_of).T
    rank = np.argsort(sorted(range(len(trips)), key=lambda n: _order(trips[n], names[n])))
    rows = rows.assign(
        trip=rank[trip][place],
        trip_id=recode(trip[place], names, rows.index),
        stop_sequence=step[place],
        stop_id=recode(place, [trips[n].stops[step] for n, step in visits_of], rows.index),
    )
    source_ids = {
        name: sorted(trip.last_day_of, key=trip.last_day_of.__getitem__, reverse=True)
        for name, trip in zip(names, trips, strict=True)
    }
    return rows.iloc[np.lexsort([rows["stop_sequence"], rows["day"], rows["trip"]])], source_ids


def _versions(
    rows: pd.DataFrame, first_rows: np.ndarray, lengths: np.ndarray
) -> tuple[list[_Version], np.ndarray]:
    pattern = rows[
        ["route_id", "direction_id", "trip_id", "stop_sequence", "stop_id", "scheduled_time"]
    ]
    hashes = pd.util.hash_pandas_object(pattern, index=False).to_numpy()
    _, example, version_of_run = np.unique(
        np.add.reduceat(hashes, first_rows), return_index=True, return_inverse=True
    )
    days = rows["day"].to_numpy(np.int64)[first_rows][np.argsort(version_of_run, kind="stable")]
    days_of = np.split(days, np.cumsum(np.bincount(version_of_run))[:-1])
    heads = rows.iloc[first_rows[example]]
    ids = zip(heads["route_id"], heads["direction_id"], heads["trip_id"], strict=True)
    sequence, times = (
        rows[name].to_numpy(np.int64) for name in ("stop_sequence", "scheduled_time")
    )
    labels, stops = (
        rows["stop_id"].cat.categories.to_numpy(object),
        rows["stop_id"].cat.codes.to_numpy(),
    )
    versions = []
    for run, own_days, (route, direction, source_id) in zip(example, days_of, ids, strict=True):
        own = slice(first_rows[run], first_rows[run] + lengths[run])
        versions.append(
            _Version(
                (route, direction),
                source_id,
                dict(zip(sequence[own].tolist(), labels[stops[own]], strict=True)),
                times[own].tolist(),
                frozenset(own_days.tolist()),
                frozenset(day_types(own_days).tolist()),
            )
        )
    return versions, version_of_run


def _fullest_first(versions: list[_Version]) -> list[int]:
    """Order versions so that those with gaps, above all at the start, find a trip to join."""
    start: dict[str, int] = {}
    for version in versions:
        start[version.source_id] = min(*version.stops, start.get(version.source_id, 10**9))
    keys = [
        (min(v.stops) > start[v.source_id], -len(v.stops), -max(v.days), v.source_id)
        for v in versions
    ]
    return sorted(range(len(versions)), key=keys.__getitem__)


def _fit(version: _Version, trip: _Trip, same_id: bool, same_time: bool) -> list[int] | None:
    """Return the trip's sequence number for each of a version's stops, if it belongs there."""
    if not version.days.isdisjoint(trip.days):
        return None
    sequence = _align(version, trip, same_id)
    if sequence is None:
        return None
    if same_time:
        # Another id that lacks an end day after day is a shorter trip, not a run with gaps.
        shorter = len(version.days) > 2 and len(version.stops) < (1 - _FEW) * len(trip.stops)
        ends_differ = (sequence[0], sequence[-1]) != (min(trip.stops), max(trip.stops))
        belongs = same_id or not (shorter and ends_differ)
    elif version.day_types.isdisjoint(trip.day_types):
        belongs = trip.calls.issuperset(zip(sequence, version.times, strict=True))
    else:
        shared = next(i for i, step in enumerate(sequence) if step in trip.times)
        belongs = abs(version.times[shared] - trip.times[sequence[shared]]) <= RETIMED
    return sequence if belongs else None


def _align(version: _Version, trip: _Trip, same_id: bool) -> list[int] | None:
    own, whole = version.stops, trip.stops
    if own.items() <= whole.items():
        return list(own)
    remaining = iter(sorted(whole.items()))
    found = [next((step for step, s in remaining if s == stop), -1) for stop in own.values()]
    if -1 not in found:  # renumbered
        return found
    shared = own.keys() & whole.keys()
    unknown = [step for step in own if own[step] != whole.get(step)]
    renamed = [step for step in unknown if step in shared]
    if not shared or any(own[step] in whole.values() for step in renamed):
        return None
    if same_id:
        return list(own) if len(renamed) < len(shared) / 2 else None
    inside = all(min(whole) < step < max(whole) for step in unknown)
    return list(own) if inside and len(renamed) <= _FEW * len(shared) else None


def _absorb(trip: _Trip, version: _Version, sequence: list[int]) -> None:
    for step, stop, time in zip(sequence, version.stops.values(), version.times, strict=True):
        trip.stops.setdefault(step, stop)
        trip.times.setdefault(step, time)
    trip.days |= version.days
    trip.day_types |= version.day_types
    trip.calls.update(zip(sequence, version.times, strict=True))
    last_day = max(*version.days, trip.last_day_of.get(version.source_id, -(10**6)))
    trip.last_day_of[version.source_id] = last_day


def _order(trip: _Trip, name: str) -> tuple[object, ...]:
    return *trip.first.line, trip.first.day_type, min(trip.times.values()), name


def _names(trips: list[_Trip]) -> list[str]:
    """Keep an id that names one trip alone. Otherwise use route-direction-HHMM."""
    uses = Counter(source_id for trip in trips for source_id in trip.last_day_of)
    names = [
        trip.first.source_id if len(trip.last_day_of) == 1 == uses[trip.first.source_id] else ""
        for trip in trips
    ]
    taken = set(names)
    for number, trip in enumerate(trips):
        if not names[number]:
            start = clock(min(trip.times.values()))[:5].replace(":", "")
            day = DAY_TYPES[trip.first.day_type][:3] if trip.first.day_type else ""
            names[number] = unused_name(
                "-".join(filter(None, [*trip.first.line, start, day])), taken
            )
    return names
