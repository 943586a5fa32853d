"""GTFS-realtime reports become observed stop visits. A prediction never does."""

from bisect import bisect_right
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..arrays import Array
from ..clock import DAY
from ..errors import InputError
from ..gtfs.feed import Feed
from . import times
from .audit import Audit
from .clean import ACTUALS, codes
from .layouts import Layout
from .parse import IDS, Locale, clean_id, numbers
from .schedule import find_stop_times
from .tables import as_text

_MAX_SILENCE = 180  # seconds between two reports, beyond which nothing is inferred
_EVENTS = {"arrival": "scheduled_arrival", "departure": "scheduled_time"}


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
    rows = pd.DataFrame({name: clean_id(text[name]) for name in IDS}).assign(
        day=times.day_numbers(text["service_date"].astype("str"), locale.date_order),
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
    rows = rows.assign(planned=np.nan)
    if feed is not None:
        rows["position"] = find_stop_times(rows, feed.stop_times)
        rows = audit.drop(rows, rows["position"] < 0, "not in the GTFS feed")
        rows["planned"] = feed.stop_times["time"].interpolate().to_numpy()[rows["position"]]
    rows = _on_service_clock(rows, locale.zone)
    kept = [
        *IDS,
        "day",
        "stop_sequence",
        "timepoint",
        "scheduled_time",
        "scheduled_arrival",
        *ACTUALS,
    ]
    if feed is not None and layout.realtime == "positions" and len(rows):
        return _from_positions(rows, feed, audit)[kept]
    return (_from_updates(rows, audit) if len(rows) else rows).reindex(columns=kept)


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


def _on_service_clock(rows: pd.DataFrame, zone: ZoneInfo) -> pd.DataFrame:
    """Where start_date is absent, take the date that puts a report nearest its schedule."""
    local = pd.to_datetime(rows["timestamp"], unit="s", utc=True).dt.tz_convert(zone)
    wall = (local.dt.tz_localize(None) - pd.Timestamp(0)).dt.total_seconds()
    middle = rows["planned"].fillna(DAY / 2 + 3 * 3600)  # with no schedule, days change at 03:00
    rows["day"] = rows["day"].fillna(np.round((wall - middle) / DAY))
    zero = times.clock_zero(rows["day"].to_numpy(), zone)
    names = ("timestamp", *ACTUALS, *_EVENTS.values())
    return rows.assign(**{name: rows[name] - zero for name in names if name in rows})


def _from_updates(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Keep the last word on each visit, if it came after the event and claims no uncertainty."""
    rows = rows.sort_values("timestamp", kind="stable")
    visit = ["day", "trip_id", "stop_sequence", "stop_id"]
    rows = audit.drop(rows, rows.duplicated(visit, keep="last"), "superseded by a later report")
    rows = audit.drop(rows, ~rows["status"].isin(["", "0", "SCHEDULED"]), "skipped stop or no data")
    for event, scheduled in _EVENTS.items():
        delay = rows[f"{event}_delay"]
        time = rows[f"actual_{event}"].fillna(rows["planned"] + delay)
        # With a feed, its times are filled in later.
        rows[scheduled] = rows[scheduled].fillna(time - delay).where(rows["planned"].isna())
        past = (time <= rows["timestamp"]) & ~rows[f"{event}_uncertain"]
        rows[f"actual_{event}"] = time.where(past).round()
    return audit.drop(rows, rows[ACTUALS].isna().all(axis=1), "prediction")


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
