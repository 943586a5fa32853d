"""What a GTFS feed adds to a history: scheduled times, timepoints and blocks."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Array
from ..clock import day_types
from ..gtfs.feed import Feed
from .audit import Audit
from .clean import ACTUALS
from .layouts import first_filled
from .tables import as_text


@dataclass(frozen=True)
class Match:
    """The feed's counterpart of a trip."""

    feed_trips: list[str]  # all alike in stops and times
    positions: dict[int, int]  # among the feed trip's stops, by the history's stop_sequence


def fill_from_feed(rows: pd.DataFrame, feed: Feed, audit: Audit) -> pd.DataFrame:
    """Fill the scheduled times, stops, routes and blocks that rows lack, by trip id."""
    rows = rows.reset_index(drop=True)
    stops = feed.stop_times
    # A stop without times lies evenly between its timed neighbours.
    stops = stops.assign(time=stops["time"].interpolate().round())
    found = find_stop_times(rows, stops)
    known, at = found >= 0, stops.iloc[found].set_axis(rows.index)
    untimed = rows["scheduled_time"].isna() & rows["scheduled_arrival"].isna()
    audit.mend(untimed & known, "scheduled time taken from the GTFS feed")
    rows["scheduled_time"] = rows["scheduled_time"].mask(untimed & known, at["time"])
    rows["stop_sequence"] = rows["stop_sequence"].mask(untimed & known, at["stop_sequence"])
    trips = feed.trips.reindex(rows["trip_id"].cat.categories).iloc[rows["trip_id"].cat.codes]
    supplied = (
        trips.set_axis(rows.index).assign(stop_id=at["stop_id"]).where(pd.Series(known), axis=0)
    )
    for name in ("stop_id", "route_id", "direction_id", "block_id"):
        both = pd.DataFrame({"own": rows[name], "feed": as_text(supplied[name])})
        rows[name] = first_filled(both, ["own", "feed"])
    return audit.drop(rows, untimed & ~known, "not in the GTFS feed")


def find_stop_times(rows: pd.DataFrame, stops: pd.DataFrame) -> Array:
    """Return each row's position in a feed's stop times, or -1.

    The sequence number decides if the stop agrees. Otherwise the stop does, and of a loop's
    two calls at it, the one nearer in time.
    """
    own = (
        rows[["trip_id", "stop_id"]]
        .astype("str")
        .assign(
            stop_sequence=rows["stop_sequence"].astype(float),
            seen=rows.reindex(columns=ACTUALS).min(axis=1),
            row=np.arange(len(rows)),
        )
    )
    calls = stops[["trip_id", "stop_id", "time"]].assign(
        stop_sequence=stops["stop_sequence"].astype(float), position=np.arange(len(stops))
    )
    found = np.full(len(rows), -1)
    numbered = own.merge(calls, on=["trip_id", "stop_sequence"], suffixes=("", "_feed"))
    numbered = numbered[
        (numbered["stop_id"] == "") | (numbered["stop_id"] == numbered["stop_id_feed"])
    ]
    found[numbered["row"]] = numbered["position"]
    named = own[found < 0].merge(calls, on=["trip_id", "stop_id"])
    named = named.iloc[np.argsort((named["seen"] - named["time"]).abs().fillna(0), kind="stable")]
    named = named.drop_duplicates("row")
    found[named["row"]] = named["position"]
    return found


def match_trips(
    rows: pd.DataFrame, source_ids: dict[str, list[str]], feed: Feed
) -> dict[str, Match]:
    """Find each trip in the feed: by an id it has had, or by first stop, time and day type."""
    stop_ids, times = (feed.stop_times[name].to_numpy() for name in ("stop_id", "time"))
    types = {service: set(day_types(dates)) for service, dates in feed.service_dates.items()}
    service_of, route_of = (feed.trips[name].to_dict() for name in ("service_id", "route_id"))
    feed_routes = set(route_of.values())
    starting: dict[tuple[str, float], list[str]] = defaultdict(list)
    for feed_trip, at in feed.rows_of.items():
        if feed_trip in service_of:
            starting[stop_ids[at[0]], times[at[0]]].append(feed_trip)

    latest = rows.drop_duplicates(["trip", "stop_sequence"], keep="last")
    groups = latest.sort_values(["trip", "stop_sequence"]).groupby("trip_id", observed=True)
    matches: dict[str, Match] = {}
    claimed: set[str] = set()
    # The most recent trips choose first, and ids come before likeness.
    trips = sorted(groups, key=lambda group: -group[1]["day"].max())
    for by_id in (True, False):
        for name, visits in trips:
            if name in matches:
                continue
            stops, start = visits["stop_id"].tolist(), visits["scheduled_time"].iloc[0]
            if by_id:
                candidates = [i for i in source_ids[name] if i in service_of and i in feed.rows_of]
            else:
                route, own_types = (
                    visits["route_id"].iloc[0],
                    day_types(visits["day"].to_numpy(int)),
                )
                candidates = [
                    i
                    for i in starting[stops[0], start]
                    if own_types.min() in types[service_of[i]]
                    and (route == route_of[i] or route not in feed_routes)
                ]
            fits = {}
            for candidate in (i for i in candidates if i not in claimed):
                at = feed.rows_of[candidate]
                positions = _positions(
                    stops, visits["scheduled_time"].to_numpy(), stop_ids[at], times[at]
                )
                if positions:
                    fits[candidate] = positions, stop_ids[at].tolist(), times[at].tobytes()
            if fits:
                first = next(iter(fits.values()))
                alike = [candidate for candidate, fit in fits.items() if fit == first]
                claimed.update(alike)
                matches[name] = Match(
                    alike, dict(zip(visits["stop_sequence"], first[0], strict=True))
                )
    return matches


def _positions(stops: list[str], times: Array, feed_stops: Array, feed_times: Array) -> list[int]:
    """Locate stops, in order, along a feed trip. Empty if it is another trip."""
    positions: list[int] = []
    for stop, time in zip(stops, times, strict=True):
        calls = np.flatnonzero(feed_stops == stop)
        calls = calls[calls > (positions[-1] if positions else -1)]
        if not len(calls):
            return []
        positions.append(int(calls[np.nan_to_num(abs(feed_times[calls] - time), nan=1e9).argmin()]))
    return [] if abs(feed_times[positions[0]] - times[0]) > 3600 else positions
