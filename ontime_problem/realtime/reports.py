"""GTFS-realtime reports become observed stop visits. A prediction never does."""

from bisect import bisect_right
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.clock import DAY
from ..common.errors import InputError
from ..gtfs.feed import Feed
from ..records import times
from ..records.audit import Audit
from ..records.columns import ACTUALS, as_text, codes
from ..records.layouts import Layout
from ..records.parse import IDS, Locale, clean_id, date_texts, numbers, service_days
from ..cleaning.from_feed import find_stop_times

_MAX_SILENCE = 180  # seconds between two reports, beyond which nothing is inferred
_EVENTS = {"arrival": "scheduled_arrival", "departure": "scheduled_time"}
_KEPT = [*IDS, "day", "stop_sequence", "timepoint", *_EVENTS.values(), *ACTUALS]


def observations(
    text: pd.DataFrame, layout: Layout, locale: Locale, feed: Feed | None, audit: Audit
) -> pd.DataFrame:
    """Return typed rows, as `parse_rows` does for other layouts."""
    if locale.zone is None or (feed is None and layout.realtime == "positions"):
        alone = " Trip updates that carry scheduled times or delays need only --timezone NAME."
        raise InputError(
            "GTFS-realtime holds no timetable. Pass its static feed with --gtfs FEED."
            + alone * (layout.realtime == "updates")
        )
    spelled = pd.concat([date_texts(text[name]) for name in ("service_date", "timestamp")])
    locale = Locale(
        times.settle_order(list(spelled.unique()), locale.date_order), zone := locale.zone
    )
    rows = pd.DataFrame({name: clean_id(text[name]) for name in IDS}).assign(
        day=service_days(text["service_date"], locale, locale.date_order),
        stop_sequence=numbers(text["stop_sequence"]),
        timestamp=_unix_times(text["timestamp"], locale),
        status=text["status"].astype("str").str.upper().str.removesuffix(".0"),
        scheduled_time=np.nan,
        scheduled_arrival=np.nan,
        timepoint=np.nan,
    )
    for event, scheduled in _EVENTS.items() if layout.realtime == "updates" else ():
        rows[scheduled] = _unix_times(text[scheduled], locale)
        rows[f"actual_{event}"] = _unix_times(text[f"actual_{event}"], locale)
        rows[f"{event}_delay"] = numbers(text[f"{event}_delay"])
        rows[f"{event}_uncertain"] = numbers(text[f"{event}_uncertainty"]) > 0
    rows = audit.drop(rows, rows["trip_id"] == "", "no trip id")
    rows = audit.drop(rows, rows["timestamp"].isna(), "no timestamp")
    if feed is None:
        rows = _on_service_clock(rows, np.nan, zone).assign(
            position=0, arrival=np.nan, departure=np.nan
        )
    else:
        planned = feed.stop_times[["arrival", "departure"]].interpolate()
        found = find_stop_times(rows, feed.stop_times)
        rows = audit.drop(rows, found < 0, "not in the GTFS feed")
        rows = _on_service_clock(rows, planned["arrival"].to_numpy()[found[found >= 0]], zone)
        # Now that times are on the feed's clock, they can tell a loop's two calls apart.
        seen = rows.reindex(columns=ACTUALS).min(axis=1).fillna(rows["timestamp"])
        found = find_stop_times(rows.assign(actual_arrival=seen), feed.stop_times)
        rows = rows.assign(position=found, **{e: planned[e].to_numpy()[found] for e in _EVENTS})
    if feed is not None and layout.realtime == "positions" and len(rows):
        return _from_positions(rows, feed, audit)[_KEPT]
    return (_from_updates(rows, audit) if len(rows) else rows).reindex(columns=_KEPT)


def _unix_times(column: pd.Series, locale: Locale) -> Array:
    parts = times.split_times(column.cat.categories)
    wall = times.day_numbers(parts["date"], locale.date_order) * DAY + parts["seconds"].to_numpy()
    offset = parts["offset"].fillna(
        pd.Series(times.utc_offsets(wall, locale.zone or ZoneInfo("UTC")))
    )
    unix = np.where(
        times.is_unix_time(parts["seconds"].to_numpy()), parts["seconds"], wall - offset
    )
    by_row: Array = unix[codes(column)]
    return by_row


def _on_service_clock(rows: pd.DataFrame, planned: Array | float, zone: ZoneInfo) -> pd.DataFrame:
    """Where start_date is absent, take the date that puts a report nearest its schedule."""
    local = pd.to_datetime(rows["timestamp"], unit="s", utc=True).dt.tz_convert(zone)
    wall = (local.dt.tz_localize(None) - pd.Timestamp(0)).dt.total_seconds()
    middle = np.nan_to_num(planned, nan=15 * 3600)  # with no schedule, days change at 03:00
    rows = rows.assign(day=rows["day"].fillna(np.round((wall - middle) / DAY)))
    zero = times.clock_zero(rows["day"].to_numpy(), zone)
    names = ("timestamp", *ACTUALS, *_EVENTS.values())
    return rows.assign(**{name: rows[name] - zero for name in names if name in rows})


def _from_updates(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Keep the last word on each visit, if it came after the event and claims no uncertainty."""
    rows = rows.sort_values("timestamp", kind="stable")
    visit = ["day", "trip_id", "stop_sequence", "stop_id", "position"]
    rows["first_told"] = rows.groupby(visit[:2], observed=True)["timestamp"].transform("min")
    rows = audit.drop(rows, rows.duplicated(visit, keep="last"), "superseded by a later report")
    rows = audit.drop(rows, ~rows["status"].isin(["", "0", "SCHEDULED"]), "skipped stop or no data")
    for event, scheduled in _EVENTS.items():
        delay = rows[f"{event}_delay"]
        time = rows[f"actual_{event}"].fillna(rows[event] + delay)
        # With a feed, its times are filled in later.
        rows[scheduled] = rows[scheduled].fillna(time - delay).where(rows[event].isna())
        past = (time <= rows["timestamp"]) & ~rows[f"{event}_uncertain"]
        rows[f"actual_{event}"] = time.where(past).round()
    rows = audit.drop(rows, rows[ACTUALS].isna().all(axis=1), "prediction")

    # For a bus that it has lost, a feed may repeat the timetable until that lies in the past.
    off = [
        (rows[f"actual_{e}"] - rows[e].fillna(rows[name])).fillna(0) != 0
        for e, name in _EVENTS.items()
    ]
    runs = rows.assign(off=off[0] | off[1]).groupby(visit[:2], observed=True)
    foretold = rows["first_told"] < runs[ACTUALS].transform("min").min(axis=1)
    return audit.drop(
        rows, foretold & ~runs["off"].transform("any"), "timetable repeated as if observed"
    )


def _from_positions(rows: pd.DataFrame, feed: Feed, audit: Audit) -> pd.DataFrame:
    """Infer when each stop was reached and left. From here on, those visits are the rows."""
    stopped = rows["status"].isin(["1", "STOPPED_AT"])
    rows = rows.assign(progress=rows["position"] - 0.5 * ~stopped)
    rows = rows.sort_values(["timestamp", "progress"]).drop_duplicates(["trip_id", "timestamp"])
    clock, progress = rows["timestamp"].to_numpy(), rows["progress"].to_numpy()
    found = []
    for reports in rows.groupby(["day", "trip_id"], observed=True).indices.values():
        reports = reports[_forward(progress[reports])]
        stops, arrival, departure = _passings(clock[reports], progress[reports])
        found.append([np.full(len(stops), reports[0]), stops, arrival, departure])
    report, position, arrival, departure = np.concatenate(found, axis=1)
    stops = feed.stop_times.iloc[position.astype(int)].reset_index(drop=True)
    visits = rows.iloc[report.astype(int)].reset_index(drop=True)
    audit.note(f"{len(stopped):,} vehicle positions became {len(visits):,} rows of stop visits.")
    audit.read += len(visits) - len(stopped)
    return visits.assign(
        stop_id=as_text(stops["stop_id"]),
        stop_sequence=stops["stop_sequence"].astype(float),
        actual_arrival=np.round(arrival),
        actual_departure=np.round(departure),
    )


def _forward(progress: Array) -> list[int]:
    """Return the longest run of reports that never moves backwards."""
    lowest: list[float] = []  # the lowest last value of a run of each length
    ends: list[int] = []
    previous = []
    for report, value in enumerate(progress):
        length = bisect_right(lowest, value)
        previous.append(ends[length - 1] if length else -1)
        lowest[length : length + 1], ends[length : length + 1] = [value], [report]
    kept = [ends[-1]]
    while previous[kept[-1]] >= 0:
        kept.append(previous[kept[-1]])
    return kept[::-1]


def _passings(clock: Array, progress: Array) -> tuple[Array, Array, Array]:
    """Interpolate between the reports on either side of each stop."""
    stops = np.arange(np.ceil(progress[0]), np.floor(progress[-1]) + 1)
    stood = np.isin(stops, progress)

    def crossing(mark: Array, own_report: Array) -> Array:
        after = np.searchsorted(progress, mark)
        before, after = np.maximum(after - 1, 0), np.minimum(after, len(clock) - 1)
        silence = clock[after] - clock[before]
        share = (mark - progress[before]) / np.maximum(progress[after] - progress[before], 0.5)
        own_time = np.where(stood, clock[np.minimum(own_report, len(clock) - 1)], np.nan)
        return np.where(silence <= _MAX_SILENCE, clock[before] + share * silence, own_time)

    # A bus seen standing arrived before its first such report, and left after its last.
    arrival = crossing(stops - 0.25 * stood, np.searchsorted(progress, stops))
    departure = crossing(stops + 0.25 * stood, np.searchsorted(progress, stops, "right") - 1)
    return stops, arrival, departure
