"""Overlaps within a block, as MobilityData's GTFS validator means them.

A trip holds its vehicle from its first arrival to its last departure. The plan keeps each last
arrival ahead of the next trip's first departure, so only the dwells at a terminus can overlap.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...common.clock import clock
from ...common.errors import InputError
from ...common.names import unused_name
from ...reading.files.feed import Feed


@dataclass
class _Ends:
    first_arrival: float
    first_departure: float
    last_arrival: float
    last_departure: float


def parted_blocks(old: Feed, new: Feed, origin: dict[str, str]) -> dict[str, str]:
    """Return new block ids, by trip, for blocks whose trips overlap only on paper.

    The validator does not know that a transfer of type 4 or 5 overrides a block, or that a
    frequency-based trip's stop times are a template. So the block is parted between the two trips.
    """
    continued, continuing = ({link[side] for link in new.links()} for side in (0, 1))
    ends, blocks, renamed = _ends(new), new.trips["block_id"].to_dict(), {}
    taken, linked = set(map(str, blocks.values())), set(new.links())
    for pair in _new_overlaps(old, new, origin)(ends):
        before, after = sorted(pair, key=lambda trip: ends[trip].first_departure)
        overridden = (before in continued or after in continuing) and (before, after) not in linked
        on_paper = overridden or not new.frequency_based.isdisjoint(pair)
        beyond_dwells = ends[before].last_arrival > ends[after].first_departure
        if on_paper and beyond_dwells and (block := blocks[before]) == blocks[after]:
            name = unused_name(block, taken)
            for trip in ends:
                earlier = ends[trip].first_departure <= ends[before].first_departure
                if blocks[trip] == block and earlier and trip != after:
                    blocks[trip] = renamed[trip] = name
    return renamed


def shorter_dwells(old: Feed, new: Feed, origin: dict[str, str]) -> dict[tuple[int, str], str]:
    """Return the times, by row and column of the new stop_times.txt, that clear new overlaps.

    `origin` gives the trip that each seasonal copy came from.
    """
    ends, times, new_overlaps = _ends(new), {}, _new_overlaps(old, new, origin)
    # A shorter dwell may no longer be the very one that a third trip shares, so look again.
    while pairs := new_overlaps(ends):
        for pair in pairs:
            before, after = sorted(pair, key=lambda trip: ends[trip].first_departure)
            handover = max(ends[before].last_arrival, ends[after].first_arrival)
            if handover > ends[after].first_departure:  # a fault in the plan, not to be published
                raise InputError(
                    f"The new times would make trip {before} overlap {after} in their block, so "
                    "nothing was written. Limit the change with --max-added 0."
                )
            if ends[before].last_departure > handover:
                ends[before].last_departure = handover
                times[_row(new, before, -1), "departure_time"] = clock(handover)
            if ends[after].first_arrival < handover:
                ends[after].first_arrival = handover
                times[_row(new, after, 0), "arrival_time"] = clock(handover)
    return times


def _new_overlaps(
    old: Feed, new: Feed, origin: dict[str, str]
) -> Callable[[dict[str, _Ends]], list[tuple[str, str]]]:
    """Return a function that lists the overlaps which the published feed did not have."""
    published = {frozenset(pair) for pair in _overlaps(old, _ends(old))}

    def is_new(pair: tuple[str, str]) -> bool:
        return frozenset(origin.get(trip, trip) for trip in pair) not in published

    return lambda ends: list(filter(is_new, _overlaps(new, ends)))


def _row(feed: Feed, trip: str, position: int) -> int:
    return int(feed.stop_times.index[feed.rows_of[trip][position]])


def _ends(feed: Feed) -> dict[str, _Ends]:
    """Return those of each trip in a block that has times at both its ends."""
    times = feed.stop_times[["arrival", "departure"]].to_numpy()
    timed = feed.stop_times["arrival"].notna().to_numpy()
    return {
        trip: _Ends(*times[at[0]], *times[at[-1]])
        for trip in feed.trips.index[feed.trips["block_id"] != ""]
        if (at := feed.rows_of.get(trip)) is not None and timed[at[0]] and timed[at[-1]]
    }


def _overlaps(feed: Feed, ends: dict[str, _Ends]) -> Iterator[tuple[str, str]]:
    in_order = sorted(ends, key=lambda trip: (ends[trip].first_arrival, ends[trip].last_departure))
    for _, block in feed.trips.loc[in_order].groupby("block_id"):
        trips = block.index.tolist()
        for number, before in enumerate(trips):
            for after in trips[number + 1 :]:
                one, other = ends[before], ends[after]
                if one.last_departure <= other.first_arrival:
                    break
                # Many feeds write one dwell on both trips, and the validator allows that.
                shared = (
                    one.last_arrival == other.first_arrival
                    and one.last_departure == other.first_departure
                )
                if not shared and feed.share_a_day(before, after):
                    yield before, after
