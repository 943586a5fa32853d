"""Choosing rows: by route, date and day type, and the timepoints among all stops."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import DAY_TYPES, day_types
from ...common.errors import InputError, unknown
from ..audit import OTHER_ROUTE, Audit
from ..files.columns import starts
from ..files.feed import Feed, are_timepoints
from .matching import Match
from .recognise import Recognised

_EVERY_STOP = 25  # more timepoints than this in a typical trip suggests all-stop data


def filter_rows(
    rows: pd.DataFrame,
    routes: Collection[str],
    since: object,
    until: object,
    days: Collection[str],
    audit: Audit,
) -> pd.DataFrame:
    """Keep the routes, dates and day types asked for."""
    _check_known("route", routes, sorted(rows["route_id"].unique()))
    _check_known("day type", days, DAY_TYPES)
    if routes:
        rows = audit.drop(rows, ~rows["route_id"].isin(routes), OTHER_ROUTE)
    if since is not None:
        rows = audit.drop(
            rows, rows["day"] < _day_number(since), "outside the dates", expected=True
        )
    if until is not None:
        rows = audit.drop(
            rows, rows["day"] > _day_number(until), "outside the dates", expected=True
        )
    if days:
        wanted = np.isin(day_types(rows["day"].to_numpy(int)), list(map(DAY_TYPES.index, days)))
        rows = audit.drop(rows, ~wanted, "other day type", expected=True)
    return rows


def timepoints_of(
    trips: Recognised,
    listed: Collection[str],
    spacing: float | None,
    feed: Feed | None,
    audit: Audit,
) -> Array:
    """Mark the rows at each trip's ends and timepoints: by list, else spacing, own flag or feed."""
    rows, matches = trips.rows, trips.matches
    _check_known("timepoint", listed, sorted({*rows["stop_id"].unique(), *rows["call"].unique()}))
    if spacing is not None and not spacing > 0:
        raise InputError(f"spacing must be a positive number of minutes, not {spacing!r}.")
    by_stop = rows.groupby(["trip", "stop_sequence"])
    columns = ["trip_id", "call", "scheduled_time", "timepoint", "unscored"]
    stops = by_stop[columns].last().reset_index()
    first = starts(stops, ["trip"])
    last = np.roll(first, -1)
    if listed:
        also_called = rows["call"][rows["stop_id"].isin(listed)].unique()
        chosen = stops["call"].isin([*listed, *also_called]).to_numpy()
    elif spacing is not None:
        chosen = _spaced(stops, first, 60 * spacing)
    elif stops["timepoint"].notna().any():
        chosen = are_timepoints(stops["timepoint"], stops["trip"]).to_numpy()
    else:
        chosen = _flagged_in_feed(stops, feed, matches)
    # For passengers, a trip from or to a garage has other ends.
    served = stops["trip"][~stops["unscored"]]
    inner = served.duplicated(keep="first") & served.duplicated(keep="last")
    ends = first | last | stops.index.isin(served.index[~inner])
    chosen = chosen | ends
    if not (listed or spacing) and not ends.all() and (chosen == ends).all():
        audit.note(
            "No stop between the ends of a trip is marked as a timepoint, so only the ends are "
            "scored. Choose others with --timepoints IDS or --spacing MINUTES."
        )
    if np.median(np.bincount(stops["trip"][chosen])) > _EVERY_STOP:
        audit.note(
            "Every stop is taken as a timepoint. Choose timepoints with --gtfs FEED, "
            "--timepoints IDS or --spacing MINUTES."
        )
    by_row: Array = chosen[by_stop.ngroup()]
    return by_row


def _spaced(stops: pd.DataFrame, first: Array, seconds: float) -> Array:
    end = stops.groupby("trip")["scheduled_time"].transform("last").to_numpy()
    chosen, previous = first.copy(), 0.0
    for i, time in enumerate(stops["scheduled_time"]):
        chosen[i] |= time - previous >= seconds and end[i] - time >= seconds / 2
        previous = time if chosen[i] else previous
    return chosen


def _flagged_in_feed(stops: pd.DataFrame, feed: Feed | None, matches: dict[str, Match]) -> Array:
    chosen = np.ones(len(stops), bool)
    if feed is None:
        return chosen
    flags = feed.stop_times["timepoint"].to_numpy()
    for name, rows in stops.groupby("trip_id", observed=True).indices.items():
        if name in matches:
            at = feed.rows_of[matches[name].feed_trips[0]]
            exact = flags[at]
            own = exact[list(matches[name].positions.values())]
            # A history with few of the other stops has already been cut to its own timepoints.
            if (~own).sum() > min(own.sum(), (~exact).sum() / 2):
                chosen[rows] = own
    return chosen


def _check_known(kind: str, names: Collection[str], choices: Collection[str]) -> None:
    for name in names:
        if name not in choices:
            raise unknown(kind, name, choices)


def _day_number(date: object) -> int:
    try:
        if len(text := str(date)[:10]) < 10:
            raise ValueError(text)
        return int(np.datetime64(text, "D").astype(np.int64))
    except ValueError as error:
        raise InputError(f"Cannot read the date {date!r}. Write it as YYYY-MM-DD.") from error
