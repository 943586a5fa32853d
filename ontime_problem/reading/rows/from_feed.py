"""What the feed in force adds to rows that lack it: scheduled times, stops, routes and blocks."""

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import clocks
from ...common.display import counted
from ..audit import Audit
from ..files.columns import ACTUALS, as_text, first_filled, stack
from ..files.feed import RUN_MARK, Feed, in_force
from ..runs.frequencies import find_runs
from ..runs.midnight import clock_gap

FROM_FEED = "scheduled time taken from the GTFS feed"
NO_RUN = "frequency-based, with no scheduled time"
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
    if (own := which & audit.asked_for(rows)).any():
        dates = np.unique(days[own].to_numpy(int)).astype("M8[D]")
        audit.note(
            f"{counted(int(own.sum()), 'record')} on {counted(len(dates), 'date')} from "
            f"{dates[0]} to {dates[-1]}, such as those of trip {rows['trip_id'][own].iloc[0]}, "
            "were left out. They have no scheduled times, and no feed runs their trips on those "
            "dates. Give the feed of that period too, with another --gtfs."
        )
    return audit.drop(rows, which, UNSERVED)


def _untimed(rows: pd.DataFrame) -> Array:
    return np.asarray(rows["scheduled_time"].isna() & rows["scheduled_arrival"].isna())


def _fill(rows: pd.DataFrame, feed: Feed, audit: Audit) -> pd.DataFrame:
    # A stop without times lies evenly between its timed neighbours.
    stops = feed.stop_times.assign(time=feed.stop_times["time"].interpolate().round())
    untimed, running = _untimed(rows), feed.runs_on(rows["trip_id"], rows["day"])
    # Such a trip's stop times are a pattern, which is due from each of its runs' starts.
    patterned = rows["trip_id"].isin(list(feed.frequency_based)).to_numpy()
    found = _allow_for_delay(rows, find_stop_times(rows, feed), ~patterned, feed)
    known, shift = found >= 0, np.where(patterned, np.nan, 0)
    first = stops.groupby("trip_id")["time"].transform("first").to_numpy()
    if (asked := untimed & known & running & patterned).any():
        start, found[asked] = find_runs(rows[asked], found[asked], feed)
        shift[asked] = start - first[found[asked]]
    at = stops.iloc[found].set_axis(rows.index)
    taken = untimed & known & running & ~np.isnan(shift)
    rows["scheduled_time"] = rows["scheduled_time"].mask(taken, at["time"] + shift)
    rows["scheduled_arrival"] = rows["scheduled_arrival"].mask(taken, at["stand_from"] + shift)
    rows["stop_sequence"] = rows["stop_sequence"].mask(taken, at["stop_sequence"])
    trips = feed.trips.reindex(rows["trip_id"].cat.categories).iloc[rows["trip_id"].cat.codes]
    supplied = (
        trips.set_axis(rows.index).assign(stop_id=at["stop_id"]).where(pd.Series(known), axis=0)
    )
    for name in ("route_id", "stop_id", "direction_id", "block_id"):
        both = pd.DataFrame({"own": rows[name], "feed": as_text(supplied[name])})
        lacking = (both["own"] == "") & (both["feed"] != "")
        rows[name] = first_filled(both, ["own", "feed"])
        audit.mend(rows, lacking, f"{name} taken from the GTFS feed")
    audit.mend(rows, taken, FROM_FEED)
    if (repeated := patterned & known & (taken | ~untimed)).any():
        rows["trip_id"] = _by_start(rows, repeated, at["time"] - first[found])
    no_run = untimed & known & running & ~taken
    rows = audit.drop(rows, no_run, NO_RUN)
    rows = audit.drop(rows, (untimed & ~known)[rows.index], "not in the GTFS feed")
    return drop_unserved(rows, (untimed & ~running)[rows.index], rows["day"], audit)


def _allow_for_delay(rows: pd.DataFrame, found: Array, timed: Array, feed: Feed) -> Array:
    """Choose again between a loop's calls, since a late bus may be nearer to the second one's time.

    The delay is known at the stops that a run passes once, and is interpolated between them.
    """
    stops = feed.stop_times.assign(stop_id=feed.stations_of(feed.stop_times["stop_id"]))
    twice = stops.duplicated(["trip_id", "stop_id"], keep=False).to_numpy()[found]
    timed = timed & (found >= 0)
    if not (twice & timed).any():
        return found
    seen = rows[ACTUALS].min(axis=1)
    once = pd.DataFrame({"seen": seen, "delay": clock_gap(seen - stops["time"].to_numpy()[found])})
    once = once.where(pd.Series(timed & ~twice & once["delay"].notna()), axis=0)
    runs = once.iloc[np.argsort(seen.to_numpy())].groupby(
        [rows["day"], rows["trip_id"]], observed=True
    )
    before, after = runs.ffill().sort_index(), runs.bfill().sort_index()
    share = (seen - before["seen"]) / (after["seen"] - before["seen"])
    delay = before["delay"] + share * (after["delay"] - before["delay"])
    due = seen - delay.fillna(before["delay"]).fillna(after["delay"]).fillna(0)
    again = find_stop_times(rows.assign(actual_arrival=due, actual_departure=due), feed)
    return np.where(timed, again, found)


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
    stops = feed.stop_times
    own = pd.DataFrame(
        {
            "trip_id": rows["trip_id"].astype("str"),
            "stop_id": feed.stations_of(rows["stop_id"]),
            "stop_sequence": rows["stop_sequence"].astype(float),
            "seen": rows.reindex(columns=ACTUALS).min(axis=1),
            "row": np.arange(len(rows)),
        }
    )
    calls = stops[["trip_id", "time"]].assign(
        stop_id=feed.stations_of(stops["stop_id"]),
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
    away = clock_gap(named["seen"] - named["time"]).abs()
    named = named.iloc[np.argsort(away.fillna(0), kind="stable")].drop_duplicates("row")
    found[named["row"]] = named["position"]
    return found
