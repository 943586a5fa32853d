"""What the feed in force adds to rows that lack it: scheduled times, stops, routes and blocks."""

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import DAY, clocks
from ...common.display import counted
from ..audit import Audit
from ..files.columns import ACTUALS, as_text, first_filled, stack
from ..files.feed import RUN_MARK, Feed, in_force

UNSERVED = "no feed runs the trip on that date"


def fill_from_feeds(rows: pd.DataFrame, feeds: list[Feed], audit: Audit) -> pd.DataFrame:
    """Fill each row from the feed of its date. Another period's times are never taken."""
    parts = []
    for feed, own in by_feed(rows, "day", feeds).items():
        if feed is None:
            parts.append(drop_unserved(own, _untimed(own), own["day"], audit))
        else:
            parts.append(_fill(own.reset_index(drop=True), feed, audit))
    return stack(parts)


def by_feed(
    rows: pd.DataFrame, days: str, feeds: list[Feed], reach: int = 0
) -> dict[Feed | None, pd.DataFrame]:
    """Part rows by the feed in force on their days, with None for those that no feed covers."""
    numbers = in_force(feeds, rows[days].to_numpy(), reach)
    return {feeds[n] if n >= 0 else None: rows[numbers == n] for n in np.unique(numbers)}


def drop_unserved(rows: pd.DataFrame, which: Array, days: pd.Series, audit: Audit) -> pd.DataFrame:
    """Drop records that have no scheduled times, of their own or from a feed, and name them."""
    if which.any():
        dates = np.unique(days[which].to_numpy(int)).astype("M8[D]")
        audit.note(
            f"{counted(int(which.sum()), 'record')} on {counted(len(dates), 'date')} from "
            f"{dates[0]} to {dates[-1]}, such as those of trip {rows['trip_id'][which].iloc[0]}, "
            "were left out. They have no scheduled times, and no feed runs their trips on those "
            "dates. Give the feed of that period too, with another --gtfs."
        )
    return audit.drop(rows, which, UNSERVED)


def _untimed(rows: pd.DataFrame) -> Array:
    return np.asarray(rows["scheduled_time"].isna() & rows["scheduled_arrival"].isna())


def _fill(rows: pd.DataFrame, feed: Feed, audit: Audit) -> pd.DataFrame:
    # A stop without times lies evenly between its timed neighbours.
    stops = feed.stop_times.assign(time=feed.stop_times["time"].interpolate().round())
    found = find_stop_times(rows, feed)
    known, at = found >= 0, stops.iloc[found].set_axis(rows.index)
    untimed, running = _untimed(rows), feed.runs_on(rows["trip_id"], rows["day"])
    # Such a trip's stop times are a pattern, which says nothing of when a run was due.
    patterned = rows["trip_id"].isin(list(feed.frequency_based)).to_numpy()
    taken = untimed & known & running & ~patterned
    audit.mend(taken, "scheduled time taken from the GTFS feed")
    filled = {"scheduled_time": "time", "scheduled_arrival": "stand_from"}
    for name, column in (filled | {"stop_sequence": "stop_sequence"}).items():
        rows[name] = rows[name].mask(taken, at[column])
    trips = feed.trips.reindex(rows["trip_id"].cat.categories).iloc[rows["trip_id"].cat.codes]
    supplied = (
        trips.set_axis(rows.index).assign(stop_id=at["stop_id"]).where(pd.Series(known), axis=0)
    )
    for name in ("stop_id", "route_id", "direction_id", "block_id"):
        both = pd.DataFrame({"own": rows[name], "feed": as_text(supplied[name])})
        rows[name] = first_filled(both, ["own", "feed"])
    if (repeated := patterned & known & ~untimed).any():
        first = stops.groupby("trip_id")["time"].transform("first").to_numpy()[found]
        rows["trip_id"] = _by_start(rows, repeated, at["time"] - first)
    rows = audit.drop(rows, untimed & patterned, "frequency-based, with no scheduled time")
    rows = audit.drop(rows, (untimed & ~known)[rows.index], "not in the GTFS feed")
    return drop_unserved(rows, (untimed & ~running)[rows.index], rows["day"], audit)


def _by_start(rows: pd.DataFrame, repeated: Array, offsets: pd.Series) -> pd.Series:
    """Give each run of a frequency-based trip an id of its own, from when it was due out."""
    due = rows["scheduled_time"].fillna(rows["scheduled_arrival"])
    own = rows.assign(start=due - offsets, offset=offsets)[repeated].sort_values("start")
    trip = [own["day"], own["trip_id"]]
    # Records may round their times, so starts within a minute of each other are one.
    apart = own["start"].groupby(trip, observed=True).diff() > 60
    own["run"] = apart.groupby(trip, observed=True).cumsum()
    runs = own.sort_values("offset").groupby(["day", "trip_id", "run"], observed=True)
    starts, ids = runs["start"].transform("first"), rows["trip_id"].astype(object)
    ids[starts.index] += RUN_MARK + clocks(starts.to_numpy())
    return as_text(ids)


def find_stop_times(rows: pd.DataFrame, feed: Feed) -> Array:
    """Return each row's position in a feed's stop times, or -1.

    The sequence number decides if the station agrees. Otherwise the station does, and of a loop's
    two calls at it, the one nearer in time.
    """

    def stations(stop_ids: pd.Series) -> pd.Series:
        names = stop_ids.astype("str")
        return (
            names.map(lambda stop: feed.stations.get(stop, stop)).astype("str")
            if feed.stations
            else names
        )

    stops = feed.stop_times
    own = pd.DataFrame(
        {
            "trip_id": rows["trip_id"].astype("str"),
            "stop_id": stations(rows["stop_id"]),
            "stop_sequence": rows["stop_sequence"].astype(float),
            "seen": rows.reindex(columns=ACTUALS).min(axis=1),
            "row": np.arange(len(rows)),
        }
    )
    calls = stops[["trip_id", "time"]].assign(
        stop_id=stations(stops["stop_id"]),
        stop_sequence=stops["stop_sequence"].astype(float),
        position=np.arange(len(stops)),
    )
    found = np.full(len(rows), -1)
    numbered = own.merge(calls, on=["trip_id", "stop_sequence"], suffixes=("", "_feed"))
    numbered = numbered[
        (numbered["stop_id"] == "") | (numbered["stop_id"] == numbered["stop_id_feed"])
    ]
    found[numbered["row"]] = numbered["position"]
    named = own[found < 0].merge(calls, on=["trip_id", "stop_id"])
    away = ((named["seen"] - named["time"] + DAY / 2) % DAY - DAY / 2).abs()  # the clock may wrap
    named = named.iloc[np.argsort(away.fillna(0), kind="stable")].drop_duplicates("row")
    found[named["row"]] = named["position"]
    return found
