"""Timed transfers and links between trips that new times would break."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common.clock import DAY
from ...common.frames import each_row
from ...reading.files.feed import LINKS, Feed, days_ahead

Pins = Callable[[str, int], list[str]]  # the stops that hold a trip's time at one of its positions

_TIMED = ("1", "2")  # the onward trip waits, or there is a minimum time
_FORBIDDEN = "3"
_CONNECTION = 15 * 60  # where a transfer names no trips, a longer wait was no connection
# Departures that differ in any of these serve other riders. A feed may give no directions.
_WAY = ("route_id", "direction_id", "next_stop", "last_stop", "service_id")
_COLUMNS = [
    *(f"{side}_{what}_id" for side in ("from", "to") for what in ("stop", "route", "trip")),
    "transfer_type",
    "min_transfer_time",
]


class _Connection(NamedTuple):
    feeder: Any  # a row of stop times, like the next
    onward: Any
    days_ahead: int  # the onward trip's service day, from the feeder's
    spare: float  # seconds beyond those that the transfer needs


class _Scope(NamedTuple):
    """What one side of a rule applies to. Empty text means any."""

    trip: str
    route: str
    stop: str


def broken_transfers(old: Feed, new: Feed, origin: dict[str, str], pins: Pins) -> list[str]:
    """Describe each connection that the old times made and the new ones miss.

    `origin` gives the trip that each seasonal copy came from.
    """
    every = list(each_row(old.columns("transfers.txt", _COLUMNS)))
    rules = [rule for rule in every if rule.transfer_type in (*_TIMED, *LINKS)]
    if not rules:
        return []
    calls, copies = _Calls(old, every), defaultdict(list)
    for trip in new.trips.index:
        copies[origin.get(trip, trip)].append(trip)
    new_times = {event: new.stop_times[event].to_numpy() for event in ("arrival", "departure")}

    def moved(copy: str, call: Any, event: str) -> float:
        published = getattr(call, event) - call.after_template
        return float(new_times[event][new.rows_of[copy][call.position]] - published)

    broken = {}
    for rule in rules:
        for feeder, onward, ahead, spare in calls.connections(rule):
            moves = [
                (moved(one, feeder, "arrival"), -moved(other, onward, "departure"))
                for one, other in product(copies[feeder.trip_id], copies[onward.trip_id])
                if new.share_a_day(one, other, ahead)
            ]
            short = max(map(sum, moves), default=0) - spare
            if short > 0:
                # Only a feeder that comes later, or an onward trip that leaves sooner, is to blame.
                blamed = zip((feeder, onward), np.max(moves, axis=0) > 0, strict=True)
                stops = [
                    s for call, own in blamed if own for s in pins(call.trip_id, call.position)
                ]
                kind = "link" if rule.transfer_type in LINKS else "timed transfer"
                broken[feeder.trip_id, onward.trip_id, onward.stop_id] = (
                    f"The {kind} from trip {feeder.trip_id} to trip {onward.trip_id} "
                    f"at stop {feeder.stop_id} breaks: it is {short / 60:.1f} min short. "
                    f"Keep it with --pin {','.join(dict.fromkeys(stops))}."
                )
    return list(broken.values())


class _Calls:
    """A feed's stop times, searched as transfers.txt names them."""

    def __init__(self, feed: Feed, rules: list[Any]) -> None:
        by_trip = feed.stop_times.groupby("trip_id")
        calls = feed.stop_times.assign(
            position=by_trip.cumcount(),
            remaining=by_trip.cumcount(ascending=False),
            next_stop=by_trip["stop_id"].shift(-1),
            last_stop=by_trip["stop_id"].transform("last"),
        )
        calls = calls.join(
            feed.trips[["route_id", "direction_id", "service_id"]], on="trip_id", how="inner"
        )
        calls = _on_the_clock(calls.dropna(subset="arrival"), feed)
        # Nobody gets off where a trip starts, or on where it ends.
        self._sides = {"from": calls[calls["position"] > 0], "to": calls[calls["remaining"] > 0]}
        self._feed = feed
        self._stops = feed.columns("stops.txt", ["stop_id", "parent_station"])
        self._rules = {(_scope(rule, "from"), _scope(rule, "to")): rule for rule in rules}

    def connections(self, rule: Any) -> Iterator[_Connection]:
        """Pair each arrival with the first departure that it makes on each way and service."""
        needed = _needed(rule)
        longest = np.inf if rule.from_trip_id and rule.to_trip_id else _CONNECTION
        departures = self._side(rule, "to")
        for feeder in each_row(self._side(rule, "from")):
            waits = departures["departure"] - feeder.arrival
            ahead = days_ahead(waits)
            options = departures.assign(ahead=ahead, spare=waits + DAY * ahead - needed)
            made = set()
            for onward in each_row(
                options[options["spare"].between(0, longest)].sort_values("spare")
            ):
                way = tuple(getattr(onward, name) for name in _WAY)
                one, other, days = feeder.trip_id, onward.trip_id, int(onward.ahead)
                if one == other or way in made or not self._feed.share_a_day(one, other, days):
                    continue
                applying = self._applying(rule, feeder, onward)
                if applying is rule:
                    yield _Connection(feeder, onward, days, onward.spare)
                # Riders who may not change to this trip, or cannot in time, wait for the next.
                wait = onward.spare + needed
                if applying.transfer_type != _FORBIDDEN and wait >= _needed(applying):
                    made.add(way)

    def _applying(self, rule: Any, feeder: Any, onward: Any) -> Any:
        """Return the most specific rule for a connection, of whatever type. A link always holds."""
        if rule.transfer_type in LINKS:
            return rule
        scopes = product(self._scopes_of(feeder), self._scopes_of(onward))
        rivals = [self._rules[pair] for pair in scopes if pair in self._rules]
        return max([rule, *rivals], key=self._specificity)

    def _scopes_of(self, call: Any) -> list[_Scope]:
        stops = call.stop_id, self._feed.stations.get(call.stop_id, ""), ""
        trips = (call.trip_id, ""), ("", call.route_id), ("", "")
        return [_Scope(trip, route, stop) for (trip, route), stop in product(trips, stops)]

    def _specificity(self, rule: Any) -> tuple[int, int, int]:
        """Naming trips counts most, then routes, and then a platform rather than its station."""
        scopes = _scope(rule, "from"), _scope(rule, "to")
        return (
            sum(bool(scope.trip) for scope in scopes),
            sum(bool(scope.route) for scope in scopes),
            sum(scope.stop in self._feed.stations for scope in scopes),
        )

    def _side(self, rule: Any, side: str) -> pd.DataFrame:
        calls, scope = self._sides[side], _scope(rule, side)
        for column, name in ("trip_id", scope.trip), ("route_id", scope.route):
            if name:
                calls = calls[calls[column] == name]
        if scope.stop and rule.transfer_type not in LINKS:
            platforms = self._stops.loc[self._stops["parent_station"] == scope.stop, "stop_id"]
            closed = calls["drop_off_type" if side == "from" else "pickup_type"]
            return calls[calls["stop_id"].isin([scope.stop, *platforms]) & ~closed]
        runs = ["trip_id", "after_template"]
        return calls.drop_duplicates(runs, keep="last" if side == "from" else "first")


def _needed(rule: Any) -> float:
    return float(np.nan_to_num(pd.to_numeric(rule.min_transfer_time, errors="coerce")))


def _scope(rule: Any, side: str) -> _Scope:
    trip, route, stop = (getattr(rule, f"{side}_{what}_id") for what in ("trip", "route", "stop"))
    return _Scope(trip, "" if trip else route, stop)


def _on_the_clock(calls: pd.DataFrame, feed: Feed) -> pd.DataFrame:
    """Repeat a frequency-based trip's template for each run. Without exact times it has none."""
    parts = [calls[~calls["trip_id"].isin(feed.frequency_based)].assign(after_template=0.0)]
    for trip, (starts, _) in feed.run_starts(exact_only=True).items():
        template = calls[calls["trip_id"] == trip]
        shifts = pd.DataFrame({"after_template": starts - template["time"].min()})
        parts.append(template.merge(shifts, how="cross"))
    calls = pd.concat(parts, ignore_index=True)
    later = calls["after_template"]
    return calls.assign(arrival=calls["arrival"] + later, departure=calls["departure"] + later)
