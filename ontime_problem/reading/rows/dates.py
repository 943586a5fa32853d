"""Dates, however spelled, become day numbers; and time zones give each its clock."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import DAY, WEEKDAYS, weekday_of
from ...common.errors import InputError
from ..audit import Audit
from ..files.columns import each

DateOrder = Literal["dmy", "mdy", "ymd"]

_NUMERIC_DATE = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d\d?)")
_SHORT_YEAR = re.compile(r"\d\d[./ -](\d\d?|[A-Za-z]{3,})[./ -]\d\d")
_NAMED_DATES = ("%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d")
_WEEKDAY = re.compile(rf"(?i)[\s,(]*\b({'|'.join(WEEKDAYS)})[a-z]*\b[\s,.)]*")
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_MUCH_CLOSER = 5  # a reading whose dates span this many times fewer days is the true one


def settle_order(texts: list[str], given: DateOrder | None, audit: Audit) -> DateOrder | None:
    """Decide whether day, month or year comes first, from what all the dates allow."""
    if given not in (None, "dmy", "mdy", "ymd"):
        raise InputError(f"--date-order must be dmy, mdy or ymd, not {given!r}.")
    named = [text for text in texts if _WEEKDAY.search(text)]
    texts = [_WEEKDAY.sub("", text) for text in texts]
    if given == "ymd" or (given is None and _year_first(texts, audit)):
        return "ymd"
    matches = [match for text in texts if (match := _NUMERIC_DATE.match(text))]
    day_first = next((m[0] for m in matches if int(m[1]) > 12 >= int(m[2])), None)
    month_first = next((m[0] for m in matches if int(m[2]) > 12 >= int(m[1])), None)
    if day_first and month_first:
        raise InputError(
            f"The dates mix day first ({day_first}) with month first ({month_first}). "
            "Write them all as YYYY-MM-DD."
        )
    shown: DateOrder | None = "dmy" if day_first else "mdy" if month_first else None
    proof = day_first or month_first
    if not shown:
        against_dmy, against_mdy = _wrong_weekday(named, "dmy"), _wrong_weekday(named, "mdy")
        if bool(against_dmy) != bool(against_mdy):
            shown, proof = ("mdy", against_dmy) if against_dmy else ("dmy", against_mdy)
    if given and shown and given != shown:
        raise InputError(f"The date {proof} does not fit --date-order {given}.")
    unclear = next((m[0] for m in matches if int(m[1]) != int(m[2])), None)
    if unclear and not (given or shown):
        raise InputError(
            f"The date {unclear} is ambiguous: day first or month first? "
            "Pass --date-order dmy or --date-order mdy."
        )
    return given or shown


def _wrong_weekday(texts: list[str], order: DateOrder) -> str | None:
    """Return a date that, in some order, does not fall on the weekday that it names."""
    for text in texts:
        day = parse_date(text, order)
        if (
            not np.isnat(day)
            and WEEKDAYS[weekday_of(int(day.astype(int)))].lower() not in text.lower()
        ):
            return text
    return None


def _year_first(texts: list[str], audit: Audit) -> bool:
    """25-03-17 and 25-03-18 are two days in a row, not two days a year apart."""
    short = pd.Series([text for text in texts if _SHORT_YEAR.fullmatch(text)], dtype=object)
    year_first, day_first = day_numbers(short, "ymd"), day_numbers(short, "dmy")
    if short.empty or np.isnan(year_first).sum() > np.isnan(day_first).sum():
        return False
    if np.isnan(year_first).all():
        return False
    if np.isnan(day_first).sum() > np.isnan(year_first).sum():
        return True
    one, other = (np.nanmax(days) - np.nanmin(days) + 1 for days in (year_first, day_first))
    if max(one, other) < _MUCH_CLOSER * min(one, other):
        audit.note(
            f"In dates such as {short[0]}, the year was taken to be last. "
            "If it is first, pass --date-order ymd."
        )
    return bool(_MUCH_CLOSER * one <= other)


def parse_date(text: str, order: DateOrder | None) -> np.datetime64:
    """Read one date, or return NaT."""
    text = _WEEKDAY.sub("", text).strip().lower().removesuffix(".0")
    with suppress(ValueError):
        if match := re.fullmatch(r"(\d{4})[./-](\d\d?)[./-](\d\d?)|(\d{4})(\d\d)(\d\d)", text):
            return np.datetime64(date(*(int(part) for part in match.groups() if part)))
        if match := _NUMERIC_DATE.fullmatch(text):
            part = dict(zip(order or "mdy", match.groups(), strict=True))
            year = datetime.strptime(part["y"], "%Y" if len(part["y"]) == 4 else "%y").year
            return np.datetime64(date(year, int(part["m"]), int(part["d"])))
        if re.fullmatch(r"[3-6]\d{4}", text):
            return np.datetime64(_SPREADSHEET_EPOCH + timedelta(int(text)))
    words = re.findall(r"\d+|[a-z]{3,}", text)
    for pattern in ("%y %b %d",) * (order == "ymd") + _NAMED_DATES:
        with suppress(ValueError):
            short = " ".join(word if word.isdigit() else word[:3] for word in words)
            return np.datetime64(datetime.strptime(short, pattern).date())
    return np.datetime64("NaT", "D")


def day_numbers(texts: pd.Series, order: DateOrder | None) -> Array:
    """Return days since 1970 for each date text, NaN where it is none."""

    def number(text: str) -> float:
        day = parse_date(text, order)
        return np.nan if np.isnat(day) else float(day.astype(np.int64))

    return each(texts, number)


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(f"Unknown time zone {name!r}. Use a name like America/Chicago.") from error


def clock_zero(days: Array, zone: ZoneInfo) -> Array:
    """Return the Unix time at which each service day's clock starts: noon less 12 hours."""
    known, index = np.unique(days, return_inverse=True)
    offsets = utc_offsets(known * DAY + DAY / 2, zone)
    zeros: Array = (known * DAY - offsets)[index]
    return zeros


def utc_offsets(wall: Array, zone: ZoneInfo) -> Array:
    """Return the UTC offset of wall-clock seconds since 1970; NaN if a clock change hides it."""
    naive = pd.DatetimeIndex(np.where(np.isnan(wall), 0, wall).astype("M8[s]"))
    local = naive.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return np.asarray((naive - local.tz_convert(None)).total_seconds())
