"""Timed transfers that new times would break."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...common.frames import each_row
from ...reading.files.feed import Feed

_TIMED = ("1", "2", "4")  # timed, with a minimum time, and staying seated
_CONNECTION = 15 * 60  # where a transfer names no trips, a longer wait was no connection
_COLUMNS = [
    *(f"{side}_{what}_id" for side in ("from", "to") for what in ("stop", "route", "trip")),
    "transfer_type",
    "min_transfer_time",
]


def broken_transfers(old: Feed, new: Feed, origin: dict[str, str]) -> list[str]:
    """Describe each connection that the old times made and the new ones miss.

    `origin` gives the trip that each seasonal copy came from.
    """
    rules = old.columns("transfers.txt", _COLUMNS)
    rules = rules[rules["transfer_type"].isin(_TIMED)]
    if rules.empty:
        return []
    before, after = _Calls(old), _Calls(new)
    copies = defaultdict(list)
    for trip in new.trips.index:
        copies[origin.get(trip, trip)].append(trip)
    broken = {}
    for record in rules.to_dict("records"):
        rule = {str(name): value for name, value in record.items()}
        needed = float(np.nan_to_num(pd.to_numeric(rule["min_transfer_time"], errors="coerce")))
        for feeder, onward in before.connections(rule, needed):
            slack = min(
                (
                    after.at(two, onward)["departure"] - after.at(one, feeder)["arrival"] - needed
                    for one in copies[feeder.trip_id]
                    for two in copies[onward.trip_id]
                    if new.share_a_day(one, two)
                ),
                default=0,
            )
            if slack < 0:
                broken[feeder.trip_id, onward.trip_id] = (
                    f"The timed transfer from trip {feeder.trip_id} to trip {onward.trip_id} "
                    f"at stop {onward.stop_id} breaks: it is {-slack / 60:.1f} min short. "
                    "Keep it with --pin."
                )
    return list(broken.values())


class _Calls:
    """A feed's stop times, searched as transfers.txt names them."""

    def __init__(self, feed: Feed) -> None:
        self._calls = feed.stop_times.join(feed.trips["route_id"], on="trip_id", how="inner")
        self._by_trip = self._calls.set_index(["trip_id", "stop_sequence"]).sort_index()
        self._service = feed.trips["service_id"].to_dict()
        self._feed = feed
        self._stops = feed.columns("stops.txt", ["stop_id", "parent_station"])

    def at(self, trip: str, call: Any) -> Any:
        return self._by_trip.loc[trip, call.stop_sequence]

    def connections(self, rule: dict[str, str], needed: float) -> Iterator[tuple[Any, Any]]:
        """Pair each arrival with the first departure that it makes on each route and service."""
        departures = self._side(rule, "to").sort_values("departure")
        longest = np.inf if rule["from_trip_id"] and rule["to_trip_id"] else _CONNECTION
        for feeder in each_row(self._side(rule, "from")):
            spare = departures["departure"] - feeder.arrival - needed
            made = set()
            for onward in each_row(departures[spare.between(0, longest)]):
                way = onward.route_id, self._service[onward.trip_id]
                one, other = feeder.trip_id, onward.trip_id
                if one != other and way not in made and self._feed.share_a_day(one, other):
                    made.add(way)
                    yield feeder, onward

    def _side(self, rule: dict[str, str], side: str) -> pd.DataFrame:
        calls = self._calls
        for name in ("trip_id", "route_id"):
            if rule[f"{side}_{name}"]:
                calls = calls[calls[name] == rule[f"{side}_{name}"]]
        if stop := rule[f"{side}_stop_id"]:
            platforms = self._stops.loc[self._stops["parent_station"] == stop, "stop_id"]
            return calls[calls["stop_id"].isin([stop, *platforms])]
        return calls.drop_duplicates("trip_id", keep="last" if side == "from" else "first")
