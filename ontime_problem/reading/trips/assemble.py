"""Clean rows become trips and blocks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import frozen
from ...common.clock import DAY_TYPES, day_types
from ...common.names import unused_name
from ...model.trip import Trip
from ..files.columns import ACTUALS, starts
from ..files.feed import Feed
from .matching import FREQUENCY_BASED, Match


class Succession(NamedTuple):
    """Two trips that one vehicle runs in a row, and the published seconds between them."""

    before: str
    after: str
    layover: int


def build_trips(rows: pd.DataFrame, services: Mapping[str, frozenset[int]]) -> dict[str, Trip]:
    """Lay out each trip's rows, which are in order of day and stop, as runs by timepoints."""
    times = rows[["scheduled_time", *ACTUALS, "scheduled_arrival"]].to_numpy()
    day, sequence = (rows[name].to_numpy(np.int64) for name in ("day", "stop_sequence"))
    text = {
        name: (rows[name].cat.categories.to_numpy(object), rows[name].cat.codes.to_numpy())
        for name in ("trip_id", "route_id", "direction_id", "block_id", "call")
    }
    stop_labels, stop_codes = text.pop("call")
    trips = {}
    for start, end in pairwise([*np.flatnonzero(starts(rows, ["trip"])), len(rows)]):
        own = slice(start, end)
        days, run_rows, run = np.unique(day[own], return_index=True, return_inverse=True)
        steps, stop_rows, stop = np.unique(sequence[own], return_index=True, return_inverse=True)
        grid = np.full((4, len(days), len(steps)), np.nan)
        grid[:, run, stop] = times[own].T
        grid.flags.writeable = False
        name, route, direction, block = (labels[codes[end - 1]] for labels, codes in text.values())
        dwell = grid[0] - grid[3]
        dwell[:, [0, -1]] = 0
        last_known = np.where(np.isnan(dwell), 0, np.arange(len(days))[:, None]).max(axis=0)
        published = _latest_times(grid[0])
        trip = Trip(
            name,
            tuple(stop_labels[stop_codes[own][stop_rows]]),
            steps,
            published,
            days.astype("M8[D]"),
            scheduled=grid[0],
            arrival=grid[1],
            departure=grid[2],
            scheduled_dwell=np.nan_to_num(dwell),
            published_dwell=_fitted(dwell[last_known, np.arange(len(steps))], published),
            route=route,
            direction=direction,
            block=block,
            service=services[name],
            vehicles=text["block_id"][1][own][run_rows],
        )
        trips[name] = trip.observed()
    return trips


def _fitted(dwell: np.ndarray, published: np.ndarray) -> np.ndarray:
    """A trip's ends have no dwell, and no arrival is due before the departure that it follows."""
    inner = np.minimum(np.nan_to_num(dwell[1:-1]), np.diff(published)[:-1])
    return frozen([0, *inner, 0][: len(published)], np.int64)


def _latest_times(scheduled: np.ndarray) -> np.ndarray:
    """Return the last run's schedule. What it lacks keeps its place from the latest run with it."""
    times = scheduled[-1].copy()
    for earlier in scheduled[-2::-1]:
        lacking, shared = np.isnan(times), np.flatnonzero(~np.isnan(times + earlier))
        if not lacking.any():
            break
        moved = (
            np.interp(np.arange(len(times)), shared, (times - earlier)[shared])
            if len(shared)
            else 0
        )
        times[lacking] = (earlier + moved)[lacking]
    return frozen(np.maximum.accumulate(np.round(times)), np.int64)


def adopt_feed(
    trips: dict[str, Trip], matches: dict[str, Match], unmatched: dict[str, str], feed: Feed
) -> dict[str, Trip]:
    """Take the feed as the published timetable, with its blocks and services."""
    times = feed.stop_times["time"].interpolate().round().to_numpy()
    stand_from = feed.stop_times["stand_from"].to_numpy()
    block_of = feed.trips["block_id"].to_dict()
    adopted = {
        name: replace(trip, fixed=True) if unmatched.get(name) == FREQUENCY_BASED else trip
        for name, trip in trips.items()
    }
    for name in trips.keys() & matches.keys():
        trip, match = trips[name], matches[name]
        at = [match.row(feed, step) for step in trip.sequence]
        own = times[at]
        if len(at) > 1:  # a trip ends on arrival, even if the feed's goes on
            own[-1] = np.fmin(own[-1], stand_from[at[-1]])
        published = frozen(np.maximum.accumulate(own), np.int64)
        adopted[name] = replace(
            trip,
            published=published,
            published_dwell=_fitted(times[at] - stand_from[at], published),
            block=trip.block or block_of[match.feed_trips[0]],
            service=match.days,
            fixed=not feed.frequency_based.isdisjoint(match.feed_trips),
        )
    return adopted


def build_blocks(trips: dict[str, Trip]) -> dict[str, tuple[str, ...]]:
    """Chain the trips of each block id. An id may cover several chains, such as Saturday's."""
    chains: dict[str, list[list[Trip]]] = defaultdict(list)
    for trip in sorted(trips.values(), key=lambda trip: (trip.published[0], trip.id)):
        if trip.block and len(trip.dates) and len(trip.stops) > 1:
            # Trips of one chain share most of the days of the one that ran less.
            overlap = [_overlap(chain[-1], trip) for chain in chains[trip.block]]
            if max(overlap, default=0) >= 0.5:
                chains[trip.block][int(np.argmax(overlap))].append(trip)
            else:
                chains[trip.block].append([trip])
    blocks, taken = {}, set(chains)
    for block, own in sorted(chains.items()):
        own.sort(key=lambda chain: -sum(len(trip.dates) for trip in chain))
        for number, chain in enumerate(own):
            day = DAY_TYPES[day_types(chain[0].dates).min()]
            name = unused_name(f"{block}-{day}", taken) if number else block
            blocks[name] = tuple(trip.id for trip in chain)
    return blocks


def successions(
    trips: dict[str, Trip], matches: dict[str, Match], feed: Feed | None
) -> list[Succession]:
    """List the trips that follow each other in a block, in the history or in the feed."""
    found = set(_successions_in_history(trips))
    if feed is not None:
        name_of = {i: name for name, match in matches.items() for i in match.feed_trips}
        for before, after, layover in feed.successions():
            if before in name_of or after in name_of:
                # The prefix keeps a trip without history apart from a namesake that has some.
                one, other = (name_of.get(i, f"GTFS trip {i}") for i in (before, after))
                found.add(Succession(one, other, layover))
    return sorted(found)


def _successions_in_history(trips: dict[str, Trip]) -> Iterator[Succession]:
    members: dict[str, list[Trip]] = defaultdict(list)
    for trip in sorted(trips.values(), key=lambda trip: (trip.published[0], trip.id)):
        if trip.block:
            members[trip.block].append(trip)
    for block in members.values():
        for number, trip in enumerate(block):
            # A trip that was never seen could run on any day.
            open_days = set(trip.dates.tolist()) or {None}
            for later in block[number + 1 :]:
                days = set(later.dates.tolist())
                if not days or None in open_days or days & open_days:
                    yield Succession(
                        trip.id, later.id, int(later.published[0] - trip.published[-1])
                    )
                    open_days -= days | {None}
                if not open_days:
                    break


def _overlap(one: Trip, other: Trip) -> float:
    shared = np.intersect1d(one.dates, other.dates, assume_unique=True)
    return len(shared) / min(len(one.dates), len(other.dates))
