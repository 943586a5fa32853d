"""Which bus runs which trips: the vehicle of each run, and the blocks."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.clock import DAY_TYPES, day_types
from ...common.frames import each_row
from ...common.names import unused_name
from ...model.trip import Trip
from ..files.feed import Feed
from .matching import Match


def with_vehicles(
    trips: dict[str, Trip], runs: pd.DataFrame, matches: dict[str, Match], feed: Feed | None
) -> tuple[dict[str, Trip], dict[str, int]]:
    """Give each run its vehicle, and each trip the block that it had most in its last week.

    Also return how many runs of each trip have no block.
    """
    recorded: dict[str, dict[int, str]] = defaultdict(dict)
    for run in each_row(runs):
        recorded[run.trip_id][int(run.day)] = run.block_id
    in_feed = {} if feed is None else feed.trips["block_id"].to_dict()
    codes: dict[object, int] = {}
    found, without_block = {}, {}
    for name, trip in trips.items():
        by_day = recorded[name]
        planned = in_feed[matches[name].feed_trips[0]] if name in matches else ""
        unknown = planned or ("alone", name)  # a run with no block shares its bus with no other
        buses = [by_day.get(day, unknown) for day in trip.dates.astype(int).tolist()]
        vehicles = np.array([codes.setdefault(bus, len(codes)) for bus in buses], np.int32)
        found[name] = replace(trip, block=_usual_block(by_day) or planned, vehicles=vehicles)
        without_block[name] = buses.count(("alone", name))
    return found, without_block


def _usual_block(by_day: dict[int, str]) -> str:
    """Of equally common blocks, the latest is taken."""
    last = max(by_day, default=0)
    last_week = Counter(by_day[day] for day in range(last, last - 7, -1) if day in by_day)
    return max(last_week, key=last_week.__getitem__, default="")


def build_blocks(
    trips: dict[str, Trip], overridden: Callable[[str, str], bool]
) -> dict[str, tuple[str, ...]]:
    """Chain the trips of each block id. An id may cover several chains, such as Saturday's."""
    chains: dict[str, list[list[Trip]]] = defaultdict(list)
    for trip in sorted(trips.values(), key=lambda trip: (trip.published[0], trip.id)):
        if trip.block and len(trip.dates) and len(trip.stops) > 1:
            # Trips of one chain share most of the days of the one that ran less.
            lasts = (chain[-1] for chain in chains[trip.block])
            overlap = [0 if overridden(t.id, trip.id) else _overlap(t, trip) for t in lasts]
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


def _overlap(one: Trip, other: Trip) -> float:
    shared = np.intersect1d(one.dates, other.dates, assume_unique=True)
    return len(shared) / min(len(one.dates), len(other.dates))
