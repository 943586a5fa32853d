"""What a GTFS feed adds to rows that lack it: scheduled times, stops, routes and blocks."""

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import DAY
from ..audit import Audit
from ..files.columns import ACTUALS, as_text, first_filled
from ..files.feed import Feed


def fill_from_feed(rows: pd.DataFrame, feed: Feed, audit: Audit) -> pd.DataFrame:
    """Fill the scheduled times, stops, routes and blocks that rows lack, by trip id."""
    rows = rows.reset_index(drop=True)
    stops = feed.stop_times
    # A stop without times lies evenly between its timed neighbours.
    stops = stops.assign(time=stops["time"].interpolate().round())
    found = find_stop_times(rows, stops)
    known, at = found >= 0, stops.iloc[found].set_axis(rows.index)
    untimed = rows["scheduled_time"].isna() & rows["scheduled_arrival"].isna()
    # Such a trip's stop times are a pattern, which says nothing of when a run was due.
    patterned = untimed & rows["trip_id"].isin(list(feed.frequency_based))
    audit.mend(untimed & known & ~patterned, "scheduled time taken from the GTFS feed")
    rows["scheduled_time"] = rows["scheduled_time"].mask(untimed & known, at["time"])
    rows["stop_sequence"] = rows["stop_sequence"].mask(untimed & known, at["stop_sequence"])
    trips = feed.trips.reindex(rows["trip_id"].cat.categories).iloc[rows["trip_id"].cat.codes]
    supplied = (
        trips.set_axis(rows.index).assign(stop_id=at["stop_id"]).where(pd.Series(known), axis=0)
    )
    for name in ("stop_id", "route_id", "direction_id", "block_id"):
        both = pd.DataFrame({"own": rows[name], "feed": as_text(supplied[name])})
        rows[name] = first_filled(both, ["own", "feed"])
    rows = audit.drop(rows, patterned, "frequency-based, with no scheduled time")
    return audit.drop(rows, (untimed & ~known)[rows.index], "not in the GTFS feed")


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
    away = ((named["seen"] - named["time"] + DAY / 2) % DAY - DAY / 2).abs()  # the clock may wrap
    named = named.iloc[np.argsort(away.fillna(0), kind="stable")].drop_duplicates("row")
    found[named["row"]] = named["position"]
    return found
