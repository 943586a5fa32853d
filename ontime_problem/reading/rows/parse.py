"""A frame of text becomes typed rows, with every time on its service day's clock."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.clock import DAY
from ...common.errors import InputError
from ..audit import Audit
from ..files.columns import NOTHING, codes, recode
from ..files.feed import BOARDING, CONTINUOUS
from . import dates, times
from .layouts import DEVIATIONS, TableLayout

IDS = ("route_id", "direction_id", "trip_id", "stop_id", "block_id")
_OTHER_TEXTS = ("vehicle_id", "part", "terminal", *BOARDING, *CONTINUOUS)
_TIMES = ("scheduled_time", "scheduled_arrival", "actual_arrival", "actual_departure")
_UNREADABLE_SHARE = 0.2  # above this, a column is in a form that we do not know
_ZONE_STEP, _FARTHEST_EAST = 900, 14 * 3600  # seconds, of offsets from UTC
_PLACEHOLDER = 1  # 1970-01-01, or any earlier date, only stands in for the service date


@dataclass(frozen=True)
class Locale:
    """What a file may leave unsaid about its dates and times."""

    date_order: dates.DateOrder | None
    zone: ZoneInfo | None


def parse_rows(
    text: pd.DataFrame, layout: TableLayout, locale: Locale, audit: Audit
) -> pd.DataFrame:
    """Return ids as text, `day` as days since 1970, and times and `delay` as seconds."""
    used = {name: text[name].cat.remove_unused_categories().cat.categories for name in _TIMES}
    units = (
        dict.fromkeys(used, layout.numbers) if layout.numbers else times.settle_numbers(used, audit)
    )
    parts = {name: times.split_times(text[name].cat.categories, units[name]) for name in _TIMES}
    spelled = [date_texts(text["service_date"]), *(part["date"] for part in parts.values())]
    order = dates.settle_order(list(pd.concat(spelled).unique()), locale.date_order, audit)

    texts = [name for name in (*IDS, *_OTHER_TEXTS) if name in text]
    rows = pd.DataFrame({name: clean_id(text[name]) for name in texts})
    rows["day"] = days = service_days(text["service_date"], locale, order, audit)
    rows["stop_sequence"] = numbers(text["stop_sequence"])
    rows["timepoint"] = _flags(text["timepoint"])
    rows["delay"] = np.nan
    deviations = {name: unit for name, unit in DEVIATIONS.items() if any(text[name].cat.categories)}
    for name, unit in deviations.items():
        delays = times.deviations(text[name].cat.categories, abs(unit))[codes(text[name])]
        rows["delay"] = rows["delay"].fillna(pd.Series(np.sign(unit) * delays, rows.index))
    clock = _ServiceClock(text, parts, days, order, layout, locale.zone, audit)
    for name in _TIMES:
        rows[name] = clock.seconds(name)
    for name in _TIMES[:2]:
        rows[name] = rows[name].where(rows[name].between(-DAY / 4, 3 * DAY))

    hidden = clock.hidden_by_clock_change
    columns = {name: name for name in (*_TIMES, "stop_sequence")} | dict.fromkeys(
        deviations, "delay"
    )
    unreadable = [
        unreadable_values(text, name, rows[column].isna() & ~hidden & ~np.isnan(days), audit)
        for name, column in columns.items()
    ]
    unreadable_values(text, "service_date", np.isnan(days), audit)
    rows["cause"] = np.select([np.isnan(days), hidden, np.any(unreadable, 0)], [1, 2, 3])
    if "part" in text:
        anew = _numbered_anew(rows, text["part"])
        audit.mend(rows, anew, "run performed in parts: joined by its scheduled times")
        rows["stop_sequence"] = rows["stop_sequence"].mask(anew)
    causes = ("no readable date", "time repeated or skipped by a clock change", "unreadable value")
    for number, cause in enumerate(causes, 1):
        rows = audit.drop(rows, rows["cause"] == number, cause)
    return rows.drop(columns="cause")


def _numbered_anew(rows: pd.DataFrame, part: pd.Series) -> pd.Series:
    """Mark the runs that were driven in parts, each of which counts its stops from the start."""
    run = [rows["day"], codes(rows["trip_id"])]
    first_of_part = rows["stop_sequence"].groupby([*run, codes(part)]).transform("min")
    from_start = first_of_part == first_of_part.groupby(run).transform("min")
    parts = pd.Series(codes(part), rows.index).where(from_start).groupby(run).transform("nunique")
    return (parts > 1) & (rows["stop_id"] != "")


def clean_id(column: pd.Series) -> pd.Series:
    """Ids stay text, even "NA". Such a word blanks a block or a bus, which a row may lack."""
    labels = column.cat.categories
    if column.name in ("block_id", "vehicle_id"):
        labels = labels.where(~labels.str.casefold().isin(NOTHING), "")
    return recode(column.cat.codes, labels, column.index)


def numbers(column: pd.Series) -> Array:
    """Read a column of text as floats, NaN where it is no number."""
    labels = column.cat.categories.str.normalize("NFKC").str.replace(r",0+$", "", regex=True)
    values = np.asarray(pd.to_numeric(labels.to_series(), "coerce"), float)
    return np.where(np.isfinite(values), values, np.nan)[codes(column)]


def _flags(column: pd.Series) -> Array:
    words = column.cat.categories.str.casefold()
    yes, no = ["1", "true", "t", "yes", "y", "x"], ["0", "false", "f", "no", "n"]
    return np.select([words.isin(yes), words.isin(no)], [1, 0], np.nan)[codes(column)]


def service_days(
    column: pd.Series, locale: Locale, order: dates.DateOrder | None, audit: Audit
) -> Array:
    """Return days since 1970, without the time of day that exports often add."""
    parts = times.split_times(column.cat.categories)
    days = dates.day_numbers(date_texts(column), order)
    if locale.zone is not None:  # a local midnight, stored in UTC
        moments = days * DAY + parts["seconds"] - parts["offset"]
        next_midnight = (days + 1) * DAY - dates.utc_offsets((days + 1) * DAY, locale.zone)
        days = days + (moments == next_midnight).to_numpy()
    elif _are_eastern_midnights(in_utc := parts["seconds"].where(parts["offset"] == 0)):
        days = days + (in_utc > DAY / 2).to_numpy()
        example = column.cat.categories[int(in_utc.argmax())]
        audit.note(
            f"Service dates such as {example} look like a local midnight in UTC, and were read as "
            "the nearest date. Pass --timezone NAME to be sure."
        )
    by_row: Array = days[codes(column)]
    return by_row


def _are_eastern_midnights(seconds: pd.Series) -> bool:
    """Whether times of day in UTC are the midnight of one zone to the east, a date too soon."""
    times_of_day = seconds.dropna().unique()
    of_one_zone = 1 <= len(times_of_day) <= 2 and (times_of_day % _ZONE_STEP == 0).all()
    return bool(of_one_zone and times_of_day.max() >= DAY - _FARTHEST_EAST)


def date_texts(column: pd.Series) -> pd.Series:
    texts = times.split_times(column.cat.categories)["date"]
    return texts.where(texts != "", pd.Series(column.cat.categories))


def unreadable_values(text: pd.DataFrame, name: str, failed: ArrayLike, audit: Audit) -> Array:
    """Mark the values that were given and could not be read. Too many are an error."""
    column = text[name]
    given = ~column.cat.categories.str.casefold().isin(NOTHING)[column.cat.codes]
    unreadable: Array = given & np.asarray(failed)
    given &= audit.asked_for(text)
    if (bad := unreadable & given).any():
        example = (
            f"{bad.sum():,} of {given.sum():,} values of {name}, such as {column[bad].iloc[0]!r}"
        )
        if bad.sum() > max(_UNREADABLE_SHARE * given.sum(), min(2, given.sum() - 1)):
            raise InputError(
                f"Cannot read {example}. Write dates as YYYY-MM-DD, times as HH:MM:SS on "
                "their service day and sequences as numbers, or check the mapping."
            )
        audit.note(f"Could not read {example}; their rows were dropped.")
    return unreadable


class _ServiceClock:
    """Puts clock times, dated times and Unix times on the service day's clock."""

    def __init__(
        self,
        text: pd.DataFrame,
        parts: dict[str, pd.DataFrame],
        days: Array,
        order: dates.DateOrder | None,
        layout: TableLayout,
        zone: ZoneInfo | None,
        audit: Audit,
    ) -> None:
        self._text, self._parts, self._days, self._zone = text, parts, days, zone
        self.hidden_by_clock_change = np.zeros(len(days), bool)
        for part in parts.values():
            part["day"] = dates.day_numbers(part["date"], order)
            elapsed = part["date"].str.extract(r"^(\d+) days?$")[0].astype(float)  # a timedelta
            part["seconds"] += DAY * elapsed.fillna(0)
            unread = (part["date"] != "") & part["day"].isna() & elapsed.isna()
            part["seconds"] = part["seconds"].mask(unread)
            if layout.local_time:
                part["offset"] = np.nan
        every = pd.concat(parts.values()).dropna(subset="seconds")
        # Beside bare times, 1900-01-01 is a spreadsheet's way to pass 24:00.
        day_zero = layout.day_zero or ("1899-12-31" if every["day"].isna().any() else None)
        self._day_zero = (
            dates.day_numbers(pd.Series([str(day_zero)]), None)[0]
            if day_zero
            else every["day"].min()
        )
        if zone is None and times.is_unix_time(every["seconds"].to_numpy()).any():
            raise InputError("Unix times need a time zone. Pass --timezone NAME or --gtfs FEED.")
        if zone is None and set(every["offset"].dropna()) == {0}:
            audit.note("Times are in UTC. If the timetable is not, pass --timezone NAME.")
        self._noon_offsets = self._offsets_at_noon() if every["offset"].notna().any() else 0.0

    def seconds(self, name: str) -> Array:
        if self._parts[name]["seconds"].isna().all():
            return np.full(len(self._days), np.nan)
        seconds, day, offset = self._by_row(name)
        dated, unix = day >= _PLACEHOLDER, times.is_unix_time(seconds)
        days_on = np.where(dated, day - self._days, np.maximum(day - self._day_zero, 0))
        seconds = seconds + DAY * np.nan_to_num(days_on)
        if self._zone is not None:
            naive = dated & np.isnan(offset) & ~np.isnan(seconds + self._days)
            offset[naive] = dates.utc_offsets((self._days * DAY + seconds)[naive], self._zone)
            self.hidden_by_clock_change |= naive & np.isnan(offset)
            seconds[unix] -= dates.clock_zero(self._days[unix], self._zone)
            noon = self._days * DAY - dates.clock_zero(self._days, self._zone)
        else:
            noon = self._noon_offsets
        on_clock: Array = np.floor(seconds + np.nan_to_num(noon - offset) + 0.5)
        return on_clock

    def _by_row(self, name: str) -> list[Array]:
        part, by_row = self._parts[name], codes(self._text[name])
        return [part[column].to_numpy(float)[by_row] for column in ("seconds", "day", "offset")]

    def _offsets_at_noon(self) -> Array:
        """With no zone named, take each day's offset from its record nearest to noon."""
        nearest = []
        for name in self._parts:
            seconds, day, offset = self._by_row(name)
            seconds += (
                DAY * np.nan_to_num(day - self._days) - offset + self._parts[name]["offset"].mean()
            )
            away = np.abs(seconds - DAY / 2)
            frame = pd.DataFrame({"day": self._days, "away": away, "offset": offset}).dropna()
            nearest.append(frame.loc[frame.groupby("day")["away"].idxmin()])
        by_day = pd.concat(nearest).sort_values("away").groupby("day")["offset"].first()
        return np.asarray(by_day.reindex(self._days))
