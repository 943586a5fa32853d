"""GTFS-realtime reports are tied to their runs and stops, and then become stop visits."""

from collections import defaultdict
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import DAY, clock, clocks
from ...common.errors import InputError
from ...common.frames import each_row, group_positions
from ..audit import Audit
from ..files.columns import ACTUALS, as_text, codes, stack
from ..files.feed import RUN_MARK, Feed
from ..runs.midnight import MAX_DELAY
from ..runs.two_buses import OTHER_BUS
from . import dates, times
from .from_feed import FROM_FEED, by_feed, drop_unserved, find_stop_times
from .layouts import TableLayout
from .parse import (
    IDS,
    Locale,
    clean_id,
    date_texts,
    numbers,
    service_days,
    unreadable_values,
)
from .positions import visits_from_positions
from .updates import EVENTS, visits_from_updates, without_cancelled

_IDS = (*IDS, "vehicle_id")
_KEPT = [*_IDS, "day", "stop_sequence", "timepoint", "delay", *EVENTS.values(), *ACTUALS]
_RUN = ["day", "trip_id", "run_start"]


def observations(
    text: pd.DataFrame, layout: TableLayout, locale: Locale, feeds: list[Feed], audit: Audit
) -> pd.DataFrame:
    """Return typed rows, as `parse_rows` does for other layouts."""
    zone, positions = locale.zone, layout.realtime == "positions"
    if zone is None or (not feeds and positions):
        alone = " Trip updates that carry scheduled times or delays need only --timezone NAME."
        raise InputError(
            "GTFS-realtime holds no timetable. Pass its static feed with --gtfs FEED."
            + alone * (not positions)
        )
    rows = _typed(text, positions, locale.date_order, zone, audit)
    rows = audit.drop(rows, rows["timestamp"].isna(), "no timestamp")
    if not feeds:
        return _visits(rows, None, positions, zone, audit)
    # A night trip's reports run into the next date, so each feed also reaches a day further.
    rows = rows.assign(date=_likely_days(rows, zone))
    parts = by_feed(rows, "date", feeds, reach=1)
    uncovered = parts.pop(None, rows[:0])
    drop_unserved(uncovered, np.ones(len(uncovered), bool), uncovered["date"], audit)
    found = [_visits(own, feed, positions, zone, audit) for feed, own in parts.items()]
    return stack([own for own in found if len(own)] or [rows[:0].reindex(columns=_KEPT)])


def _visits(
    rows: pd.DataFrame, feed: Feed | None, positions: bool, zone: ZoneInfo, audit: Audit
) -> pd.DataFrame:
    rows = rows.assign(trip_id=_trip_ids(rows, feed, zone))
    rows = audit.drop(rows, rows["trip_id"] == "", "no trip id")
    rows = rows if positions else without_cancelled(rows, audit)
    rows = _without_feed(rows, zone) if feed is None else _with_feed(rows, feed, zone, audit)
    if rows.empty:
        return rows.reindex(columns=_KEPT)

    # A drive is one vehicle's work on one run. Early predictions often name no vehicle yet.
    rows = rows.sort_values("timestamp", kind="stable").reset_index(drop=True)
    rows["run"] = rows.groupby(_RUN, observed=True, dropna=False).ngroup()
    vehicles = rows["vehicle_id"].where(rows["vehicle_id"] != "").groupby(rows["run"])
    rows["vehicle_id"] = as_text(vehicles.bfill().fillna(vehicles.ffill()))
    rows["drive"] = rows.groupby(["run", "vehicle_id"], observed=True).ngroup()
    if feed is not None and positions:
        visits = visits_from_positions(rows, feed, audit)
    else:
        visits = visits_from_updates(rows, audit)
    if feed is not None:
        visits = _describe(visits, feed, audit)
    visits = _without_standing(visits, audit)
    starts = visits["run_start"].to_numpy()
    marks = np.where(np.isnan(starts), "", RUN_MARK + clocks(starts))
    return visits.assign(trip_id=as_text(visits["trip_id"].astype(object) + marks))[_KEPT]


def _typed(
    text: pd.DataFrame, positions: bool, order: dates.DateOrder | None, zone: ZoneInfo, audit: Audit
) -> pd.DataFrame:
    """Times stay Unix times for now, but for `start`, which is on the service day's clock."""
    spelled = pd.concat([date_texts(text[name]) for name in ("service_date", "timestamp")])
    order = dates.settle_order(list(spelled.unique()), order, audit)
    starts = times.split_times(text["start_time"].cat.categories)["seconds"].to_numpy()
    rows = pd.DataFrame({name: clean_id(text[name]) for name in _IDS}).assign(
        day=service_days(text["service_date"], Locale(order, zone), order, audit),
        start=starts[codes(text["start_time"])],
        stop_sequence=numbers(text["stop_sequence"]),
        status=text["status"].astype("str").str.upper().str.removesuffix(".0"),
        timepoint=np.nan,
        delay=np.nan,
    )
    unreadable = np.zeros(len(rows), bool)
    for name in ("timestamp", *ACTUALS, *EVENTS.values()):
        rows[name] = _unix_times(text[name], order, zone)
        unreadable |= unreadable_values(text, name, rows[name].isna() & (text[name] != "0"), audit)
    if not positions:
        rows["trip_status"] = text["trip_status"].astype("str").str.upper().str.removesuffix(".0")
    for event in () if positions else EVENTS:
        rows[f"{event}_delay"] = numbers(text[f"{event}_delay"])
        rows[f"{event}_uncertain"] = numbers(text[f"{event}_uncertainty"]) > 0
    return audit.drop(rows, unreadable, "unreadable value")


def _unix_times(column: pd.Series, order: dates.DateOrder | None, zone: ZoneInfo) -> Array:
    parts = times.split_times(column.cat.categories)
    seconds = parts["seconds"].to_numpy()
    wall = dates.day_numbers(parts["date"], order) * DAY + seconds
    offset = parts["offset"].fillna(pd.Series(dates.utc_offsets(wall, zone)))
    by_row: Array = np.where(times.is_unix_time(seconds), seconds, wall - offset)[codes(column)]
    return by_row


def _wall_clock(rows: pd.DataFrame, zone: ZoneInfo) -> pd.Series:
    """Return local seconds since 1970 for the event that each row tells of, or else its report."""
    moments = rows[ACTUALS].min(axis=1).fillna(rows["timestamp"])
    local = pd.to_datetime(moments, unit="s", utc=True).dt.tz_convert(zone)
    return (local.dt.tz_localize(None) - pd.Timestamp(0)).dt.total_seconds()


def _trip_ids(rows: pd.DataFrame, feed: Feed | None, zone: ZoneInfo) -> pd.Series:
    """A report may name its trip by route, direction and start time alone."""
    unnamed = rows[(rows["trip_id"] == "") & (rows["route_id"] != "") & rows["start"].notna()]
    if unnamed.empty:
        return rows["trip_id"]
    on_clock = unnamed["start"] % DAY
    started = np.round((_wall_clock(unnamed, zone) - on_clock) / DAY)  # on this calendar day
    departures = _departures(feed) if feed else {}
    ids = rows["trip_id"].astype(object)
    runs = group_positions(unnamed, ["route_id", "direction_id", on_clock, started])
    for (route, direction, start, day), positions in runs.items():
        own = unnamed.index[positions]
        if feed is None:
            ids[own] = f"{route}-{direction}-{clock(start)[:5].replace(':', '')}"
            continue
        found = [
            trip.Index
            for trip in departures.get((route, start), [])
            if direction == trip.direction_id or not (direction and trip.direction_id)
            if np.datetime64(int(day - trip.time // DAY), "D")
            in feed.service_dates[trip.service_id]
        ]
        ids[own] = found[0] if len(found) == 1 else ""
    return as_text(ids)


def _departures(feed: Feed) -> dict[tuple[str, float], list[Any]]:
    """Return the feed's trips by route and time of day."""
    first = feed.stop_times.groupby("trip_id")["time"].first()
    found = defaultdict(list)
    for trip in each_row(feed.trips.join(first)):
        found[trip.route_id, trip.time % DAY].append(trip)
    return found


def _likely_days(rows: pd.DataFrame, zone: ZoneInfo) -> pd.Series:
    """With no schedule to go by, days change at 03:00."""
    return rows["day"].fillna(np.floor(_wall_clock(rows, zone) / DAY - 1 / 8))


def _without_feed(rows: pd.DataFrame, zone: ZoneInfo) -> pd.DataFrame:
    days = _likely_days(rows, zone)
    repeats = rows["start"].groupby([days, rows["trip_id"]], observed=True).transform("nunique") > 1
    repeats = repeats.groupby(rows["trip_id"], observed=True).transform("any")
    return _on_service_clock(rows.assign(day=days), zone).assign(
        run_start=rows["start"].where(repeats),
        position=0, reaches_end=True, arrival=np.nan, departure=np.nan,
    )  # fmt: skip


def _with_feed(rows: pd.DataFrame, feed: Feed, zone: ZoneInfo, audit: Audit) -> pd.DataFrame:
    """Add each row's `position` in the feed's stop times, and when it was due there."""
    stops = feed.stop_times
    found = find_stop_times(rows.drop(columns=ACTUALS), feed)
    rows = audit.drop(rows.assign(position=found), found < 0, "not in the GTFS feed")
    repeats = rows["trip_id"].isin(list(feed.frequency_based))
    rows = rows.assign(run_start=rows["start"].where(repeats))
    rows = audit.drop(rows, repeats & rows["start"].isna(), "frequency-based, with no start_time")
    first = stops.groupby("trip_id")["time"].transform("first").to_numpy()
    rows = rows.assign(shift=(rows["run_start"] - first[rows["position"]]).fillna(0))

    # A report is of the day that puts it nearest its schedule. A start_date overrules that, unless
    # it is the calendar's date of a night trip.
    planned = stops[["arrival", "departure"]].interpolate().round()
    due = planned["arrival"].to_numpy()[rows["position"]] + rows["shift"]
    away = _wall_clock(rows, zone) - due
    nearest = np.round(away / DAY)
    at_night = (due > DAY - MAX_DELAY) | (due < MAX_DELAY)
    off = (
        at_night & ((rows["day"] - nearest).abs() == 1) & ((away - nearest * DAY).abs() < MAX_DELAY)
    )
    audit.mend(rows, off, "start_date of a night trip moved to its service day")
    rows = _on_service_clock(rows.assign(day=rows["day"].mask(off).fillna(nearest)), zone)
    rows = drop_unserved(rows, ~feed.runs_on(rows["trip_id"], rows["day"]), rows["day"], audit)

    # Now that times are on the feed's clock, they can tell a loop's two calls apart.
    seen = rows[ACTUALS].min(axis=1).fillna(rows["timestamp"]) - rows["shift"]
    found = find_stop_times(rows.assign(actual_arrival=seen, actual_departure=seen), feed)
    last = ~stops["trip_id"].duplicated(keep="last").to_numpy()
    due_times = {event: planned[event].to_numpy()[found] + rows["shift"] for event in EVENTS}
    return rows.assign(position=found, reaches_end=last[found], **due_times)


def _on_service_clock(rows: pd.DataFrame, zone: ZoneInfo) -> pd.DataFrame:
    zero = dates.clock_zero(rows["day"].to_numpy(), zone)
    names = ("timestamp", *ACTUALS, *EVENTS.values())
    return rows.assign(**{name: rows[name] - zero for name in names})


def _describe(visits: pd.DataFrame, feed: Feed, audit: Audit) -> pd.DataFrame:
    """Take each visit's stop, line and scheduled times from the feed."""
    stops = feed.stop_times.assign(**feed.stop_times[list(EVENTS)].interpolate().round())
    at = stops.iloc[visits["position"]].set_axis(visits.index)
    lines = feed.trips.reindex(at["trip_id"]).set_axis(visits.index)
    audit.mend(
        at.assign(day=visits["day"], route_id=lines["route_id"]), np.ones(len(visits)), FROM_FEED
    )
    return visits.assign(
        **{name: as_text(lines[name]) for name in ("route_id", "direction_id")},
        **{name: at[event] + visits["shift"] for event, name in EVENTS.items()},
        stop_id=as_text(at["stop_id"]),
        stop_sequence=at["stop_sequence"].astype(float),
        timepoint=at["timepoint"].astype(float),
    )


def _without_standing(visits: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """A bus that reports a trip at one stop, while another drives it, has signed on by mistake."""
    seen = visits[ACTUALS].max(axis=1).groupby(visits["drive"]).transform("count")
    standing = (seen < 2) & (seen < seen.groupby(visits["run"]).transform("max"))
    return audit.drop(visits, standing, OTHER_BUS, expected=True)
