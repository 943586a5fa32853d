"""Every link from a trip to the next of its bus, and the time that must stay between them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.clock import DAY, clock
from ...common.frames import each_row
from ...model.successions import Succession
from ...model.trip import Trip
from ..files.columns import ACTUALS
from ..files.feed import Feed
from ..files.feed_links import feed_successions
from ..runs.midnight import REST
from .blocks import build_blocks
from .matching import Match

_PACE = 100  # metres a minute, in a straight line; no empty bus is slower
_DEGREE = 111_200  # metres of latitude

Links = dict[tuple[str, str], int]  # the layover, by the trips before and after it


class OtherWork(NamedTuple):
    """What the buses did in rows that were left out."""

    deadheads: pd.DataFrame  # their rows
    other_routes: pd.DataFrame  # their runs, as `run_ends` gives them
    unread_routes: frozenset[str]  # those that were filtered out, with or without blocks


class _Span(NamedTuple):
    start: int
    end: int
    name: str
    origin: str
    destination: str
    route: str = ""  # of a trip that is not in the history


def link_trips(
    trips: dict[str, Trip],
    runs: pd.DataFrame,
    other_work: OtherWork,
    matches: dict[str, Match],
    feed: Feed | None,
) -> tuple[dict[str, tuple[str, ...]], list[Succession], dict[str, set[str]]]:
    """Return the blocks, the trips that one bus runs in a row, and the unread routes before a trip.

    A trip that is not in the history is named by a phrase, which no namesake can have.
    """
    spans = {
        name: _Span(int(t.published[0]), int(t.published[-1]), name, t.stops[0], t.stops[-1])
        for name, t in trips.items()
    }
    name_of = {own: name for name, match in matches.items() for own in match.feed_trips}
    in_feed = _in_feed(feed, name_of, spans) if feed else {}
    transfers = feed.links() if feed else []
    continued, continuing = ({name_of.get(link[side]) for link in transfers} for side in (0, 1))

    def overridden(before: str, after: str) -> bool:
        """Whether a transfer of type 4 or 5 gives the bus of one of them another trip."""
        return (before in continued or after in continuing) and (before, after) not in in_feed

    blocks = build_blocks(trips, overridden)
    days = _days(runs, other_work.other_routes, spans)
    in_a_row = chain(in_feed, (pair for pair, _ in _in_history(days, trips)))
    unread_before = _unread_before(in_a_row, spans, trips, other_work.unread_routes)
    if in_feed and len(other_work.other_routes):  # it has those trips too
        days = _days(runs, other_work.other_routes.head(0), spans)
    links = {pair: wait for pair, wait in _in_history(days, trips) if not overridden(*pair)}
    for block in blocks.values():  # its trips may never all be seen on one day
        links |= {(a, b): spans[b].start - spans[a].end for a, b in pairwise(block)}
    links |= in_feed

    driven = set(_with_recorded_deadheads(days, other_work.deadheads))
    drives = _drives(links, spans, trips, feed)
    successions = []
    for (before, after), layover in sorted(links.items()):
        if before in trips or after in trips:
            recorded = (before, after) in driven
            deadhead = max(layover if recorded else drives.get((before, after), 0), 0)
            way = spans[before].destination, spans[after].origin
            guessed = deadhead > 0 and not recorded and bool(np.isnan(_metres(*way, feed)))
            successions.append(Succession(before, after, layover, deadhead, guessed))
    return blocks, successions, unread_before


def _unread_before(
    pairs: Iterable[tuple[str, str]],
    spans: dict[str, _Span],
    trips: dict[str, Trip],
    unread_routes: frozenset[str],
) -> dict[str, set[str]]:
    """Return, by trip, the routes that its bus comes from and whose records were filtered out."""
    found = defaultdict(set)
    for before, after in pairs if unread_routes else ():
        if after in trips and before not in trips and spans[before].route in unread_routes:
            found[after].add(spans[before].route)
    return dict(found)


def _in_feed(feed: Feed, name_of: dict[str, str], spans: dict[str, _Span]) -> Links:
    """Also put the feed's own terminals in `spans`, as records may lack a trip's ends."""
    links, stops = {}, feed.stop_times["stop_id"].to_numpy(object)
    routes = feed.trips["route_id"].to_dict()
    for *pair, layover in set(feed_successions(feed)):
        before, after = (name_of.get(run.name, f"GTFS trip {run.name}") for run in pair)
        links[before, after] = layover
        for name, run in zip((before, after), pair, strict=True):
            span = spans.get(name) or _Span(run.start, run.end, name, "", "")
            origin, destination = stops[feed.rows_of[run.trip][[0, -1]]]
            spans[name] = span._replace(
                origin=origin, destination=destination, route=routes[run.trip]
            )
    return links


_Days = dict[tuple[int, str], list[_Span]]  # a bus's trips in order, by day and block


def _days(runs: pd.DataFrame, other_routes: pd.DataFrame, spans: dict[str, _Span]) -> _Days:
    """Also add the other routes' trips to `spans`."""
    days = defaultdict(list)
    for run in each_row(runs[runs["trip_id"].isin(spans)]):
        days[int(run.day), run.block_id].append(spans[run.trip_id])
    for run in each_row(other_routes):
        name = f"route {run.route_id} from {run.origin} at {clock(run.start)} to {clock(run.end)}"
        spans[name] = _Span(
            int(run.start), int(run.end), name, run.origin, run.destination, run.route_id
        )
        days[int(run.day), run.block_id].append(spans[name])
    return {key: sorted(own) for key, own in days.items()}


def _in_history(days: _Days, trips: dict[str, Trip]) -> Iterator[tuple[tuple[str, str], int]]:
    for (day, block), own in days.items():
        for before, after in pairwise(own):
            # Trips that overlap today were linked by an earlier timetable, unless they still are.
            blocks = {trips[t.name].block if t.name in trips else t.name for t in (before, after)}
            if after.start >= before.end or len(blocks) == 1:
                yield (before.name, after.name), after.start - before.end
        for first in days.get((day + 1, block), [])[:1]:  # a bus may work round the clock
            if 0 <= (layover := first.start + DAY - own[-1].end) <= REST:
                yield (own[-1].name, first.name), layover


def _with_recorded_deadheads(days: _Days, deadheads: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Yield the pairs of trips between which the bus was at some other stop."""
    times = deadheads[["scheduled_time", "scheduled_arrival", *ACTUALS]].bfill(axis=1).iloc[:, 0]
    for row in each_row(deadheads.assign(time=times)):
        for before, after in pairwise(days.get((row.day, row.block_id), [])):
            if before.end <= row.time <= after.start and row.stop_id != before.destination:
                yield before.name, after.name


def _drives(
    links: Links, spans: dict[str, _Span], trips: dict[str, Trip], feed: Feed | None
) -> Links:
    """Return the seconds for each empty drive: the least that the timetable allows for that way."""
    following, by_way = defaultdict(list), defaultdict(list)
    for (before, after), layover in links.items():
        following[before].append((after, layover))
        # An inferred link is made only within one terminal.
        if not any(trips[name].inferred for name in (before, after) if name in trips):
            by_way[spans[before].destination, spans[after].origin].append((before, after))
    drives: Links = {}
    for way, pairs in by_way.items():
        if longest := _longest_drive(*way, feed):
            direct = [pair for pair in pairs if not _has_detour(*pair, links[pair], following)]
            allowed = [links[pair] for pair in direct if links[pair] >= 0]
            drives |= dict.fromkeys(direct, min(longest, min(allowed, default=0)))
    return drives


def _longest_drive(one: str, other: str, feed: Feed | None) -> int:
    """Return the seconds, in whole minutes, that are surely enough to get between two stops."""
    stations = feed.stations if feed else {}
    if stations.get(one, one) == stations.get(other, other):
        return 0
    metres = _metres(one, other, feed)
    return DAY if np.isnan(metres) else 60 * int(metres // _PACE)


def _metres(one: str, other: str, feed: Feed | None) -> float:
    """Return the straight distance between two stops, or NaN unless a feed locates both."""
    places = feed.coordinates if feed else {}
    if one not in places or other not in places:
        return np.nan
    north, east = places[one] - places[other]
    return float(_DEGREE * np.hypot(north, east * np.cos(np.radians(places[one][0]))))


def _has_detour(
    before: str, after: str, layover: int, following: dict[str, list[tuple[str, int]]]
) -> bool:
    """Whether other trips take the bus there on some days, as when a run went unrecorded."""
    seen, ahead = {before}, [(name, wait) for name, wait in following[before] if name != after]
    while ahead:
        name, waited = ahead.pop()
        if name not in seen and waited <= layover:
            seen.add(name)
            ahead += [(later, waited + wait) for later, wait in following[name]]
    return after in seen
