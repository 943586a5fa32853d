"""Finding a history's trips in a GTFS feed, whose ids may have changed since."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import day_types
from ..files.feed import RUN_MARK, Feed
from .recognise import RETIMED

FREQUENCY_BASED = "it is one run of a frequency-based trip"


@dataclass(frozen=True)
class Match:
    """The feed's counterpart of a trip."""

    feed_trips: list[str]  # alike in stops and times, and never on the same date
    positions: dict[int, int]  # among the feed trip's stops, by the history's stop_sequence

    def row(self, feed: Feed, sequence: int) -> int:
        """Return where one of the history's timepoints is in `feed.stop_times`."""
        return int(feed.rows_of[self.feed_trips[0]][self.positions[sequence]])


def match_trips(
    rows: pd.DataFrame, source_ids: dict[str, list[str]], feed: Feed
) -> tuple[dict[str, Match], dict[str, str]]:
    """Match on stops and day type, and then: id and time; else time alone; else id alone.

    Also return, for each trip that is not found, the reason.
    """
    index = _FeedIndex(feed)
    latest = rows.drop_duplicates(["trip", "stop_sequence"], keep="last")
    groups = latest.sort_values(["trip", "stop_sequence"]).groupby("trip_id", observed=True)
    types = pd.Series(day_types(rows["day"].to_numpy(int)), rows.index)
    types_of = types.groupby(rows["trip_id"], observed=True).unique().to_dict()
    options, reasons = [], {}
    for name, visits in groups:
        if source_ids[name][0].rpartition(RUN_MARK)[0] in feed.frequency_based:
            reasons[name] = FREQUENCY_BASED
            continue
        reasons[name] = "no trip there has its id, or leaves its first stop at its time"
        stops, times = visits["stop_id"].tolist(), visits["scheduled_time"].to_numpy()
        timed = index.starting(stops[0], times[0], visits["route_id"].iloc[0])
        for trip in dict.fromkeys([*source_ids[name], *timed]):
            if trip not in index.rows:
                continue
            positions = index.positions(trip, stops, times)
            if not positions:
                reasons[name] = f"the feed's trip {trip} does not call at its stops in their order"
            elif (moved := abs(index.times[index.rows[trip][positions[0]]] - times[0])) > RETIMED:
                reasons[name] = f"the feed's trip {trip} leaves over an hour earlier or later"
            elif index.day_types(trip).isdisjoint(types_of[name]):
                reasons[name] = f"the feed's trip {trip} does not run on its days of the week"
            else:
                reasons[name] = f"the feed's trip {trip} is a better match for another trip"
                rank = (moved != 0, trip not in source_ids[name], -visits["day"].max())
                places = dict(zip(visits["stop_sequence"], positions, strict=True))
                options.append((rank, name, trip, places))

    matches: dict[str, Match] = {}
    claimed: set[str] = set()
    for _, name, trip, places in sorted(options, key=lambda option: option[0]):
        if trip not in claimed:
            chosen = matches.setdefault(name, Match([], places)).feed_trips
            if all(index.alternate(trip, other) for other in chosen):
                chosen.append(trip)
                claimed.add(trip)
    return matches, {name: why for name, why in reasons.items() if name not in matches}


class _FeedIndex:
    def __init__(self, feed: Feed) -> None:
        self.stops, self.times = (feed.stop_times[name].to_numpy() for name in ("stop_id", "time"))
        self._service, self._route = (feed.trips[n].to_dict() for n in ("service_id", "route_id"))
        self._routes = set(self._route.values())
        self.rows = {trip: at for trip, at in feed.rows_of.items() if trip in self._service}
        self._feed = feed
        self._types = {service: set(day_types(d)) for service, d in feed.service_dates.items()}
        self._starts: dict[tuple[str, float], list[str]] = defaultdict(list)
        for trip, at in self.rows.items():
            self._starts[self.stops[at[0]], self.times[at[0]]].append(trip)

    def starting(self, stop: str, time: float, route: str) -> list[str]:
        """The route counts only if the history names routes as the feed does."""
        known = route in self._routes
        return [t for t in self._starts[stop, time] if not known or self._route[t] == route]

    def day_types(self, trip: str) -> set[int]:
        return self._types[self._service[trip]]

    def positions(self, trip: str, stops: list[str], times: Array) -> list[int]:
        """Locate stops, in order, along a feed trip. Empty if it is another trip."""
        feed_stops, feed_times = self.stops[self.rows[trip]], self.times[self.rows[trip]]
        positions: list[int] = []
        for stop, time in zip(stops, times, strict=True):
            calls = np.flatnonzero(feed_stops == stop)
            calls = calls[calls > (positions[-1] if positions else -1)]
            if not len(calls):
                return []
            away = np.nan_to_num(abs(feed_times[calls] - time), nan=1e9)
            positions.append(int(calls[away.argmin()]))
        return positions

    def alternate(self, one: str, other: str) -> bool:
        """Whether two feed trips are the same journey on different dates."""
        mine, theirs = self.rows[one], self.rows[other]
        return (
            not self._feed.share_a_day(one, other)
            and np.array_equal(self.stops[mine], self.stops[theirs])
            and np.array_equal(self.times[mine], self.times[theirs], equal_nan=True)
        )
