"""Dates and times, however spelled, become service dates and seconds on their clock."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..common.arrays import Array
from ..common.clock import DAY
from ..common.errors import InputError

DateOrder = Literal["dmy", "mdy"]

NOTHING = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "--", "\\n", "<na>"]
_TIME = (
    r"(?i)^(?:(?P<date>.+?)[T\s,]+)?(?P<hour>\d{1,3})(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?|\.\d\d\.\d\d)"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)
_NUMERIC_DATE = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d\d)")
_NAMED_DATES = ("%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d")
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_UNIX_TIMES = 10**8  # a number above this is seconds since 1970


def split_times(labels: pd.Index) -> pd.DataFrame:
    """Split each text into a `date` text, `seconds` and a UTC `offset`; NaN where absent.

    A plain number is seconds, or a fraction of a day if a spreadsheet left it so.
    """
    text = pc.replace_substring_regex(pa.array(labels, pa.string()), r"[\x{a0}\x{202f}]", " ")
    found = pc.extract_regex(text, _TIME)
    part = {
        name: pd.Series(pc.struct_field(found, name).fill_null("").to_pandas(), dtype="str")
        for name in ("date", "hour", "rest", "half", "zone")
    }
    hour = _each(part["hour"], lambda text: float(text or "nan"))
    half = _each(part["half"], lambda text: "ap".find(text.lower()) if text else np.nan)
    hour = np.where(np.isnan(half), hour, np.where(hour <= 12, hour % 12 + 12 * half, np.nan))
    seconds = 3600 * hour + _each(part["rest"], _minutes_and_seconds)
    number = np.full(len(labels), np.nan)
    plain = (part["hour"] == "").to_numpy()
    digits = labels[plain].str.replace(",", ".")
    digits = digits.where(digits.str.fullmatch(r"\d+(\.\d+)?") & ~_is_grouped(labels[plain]))
    number[plain] = pd.to_numeric(digits, errors="coerce")
    number = np.where((number < 2) & (number % 1 > 0), number * DAY, number)
    for _ in range(3):  # Unix times in milli-, micro- or nanoseconds
        number = np.where(number > 100 * _UNIX_TIMES, number / 1000, number)
    number[number > 100 * _UNIX_TIMES] = np.nan
    return pd.DataFrame(
        {
            "date": part["date"],
            "seconds": np.where(plain, number, seconds),
            "offset": _each(part["zone"], _offset),
            "is_number": ~np.isnan(number),
        }
    )


def _is_grouped(labels: pd.Index) -> Array:
    """25,200 or 25.200 could be thousands or decimals, so it is not read at all."""
    return np.asarray(labels.str.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}"), bool)


def _each(texts: pd.Series, convert: Callable[[str], float]) -> Array:
    codes, values = pd.factorize(texts)
    converted: Array = np.array([convert(value) for value in values], np.float64)[codes]
    return converted


def _minutes_and_seconds(text: str) -> float:
    minutes, seconds = float(text[1:3] or "nan"), float(text[4:].replace(",", ".") or 0)
    return 60 * minutes + seconds if minutes < 60 and seconds < 61 else np.nan


def _offset(zone: str) -> float:
    if not zone or zone[0].isalpha():
        return 0 if zone else np.nan
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:]))


def check_units(name: str, numbers: Array) -> None:
    """Refuse a column of distinct plain numbers that cannot be seconds after midnight."""
    if len(numbers) < 4:
        return
    hours_or_minutes = numbers.max() < 2880
    # HHMMSS: real seconds would soon show a 6 to 9 in the tens, or else be whole minutes.
    like_clock = max((numbers % 100).max(), (numbers // 100 % 100).max()) < 60
    telling = len(numbers) >= 14 or not (numbers % 100).any()
    digits = like_clock and telling and (numbers % 60).any() and numbers.max() < _UNIX_TIMES
    serial_days = (
        np.ptp(numbers) < 400 and numbers.min() > 30_000 and (numbers % 1 > 0).mean() > 0.9
    )
    if hours_or_minutes or digits or serial_days:
        raise InputError(
            f"{name} holds numbers such as {numbers[-1]:g}, which are not seconds after midnight. "
            "Write times as HH:MM:SS."
        )


def settle_order(texts: list[str], given: DateOrder | None) -> DateOrder | None:
    """Decide between day and month first, from the dates that only one order can read."""
    if given not in (None, "dmy", "mdy"):
        raise InputError(f"--date-order must be dmy or mdy, not {given!r}.")
    matches = [match for text in texts if (match := _NUMERIC_DATE.match(text))]
    day_first = next((m[0] for m in matches if int(m[1]) > 12 >= int(m[2])), None)
    month_first = next((m[0] for m in matches if int(m[2]) > 12 >= int(m[1])), None)
    if day_first and month_first:
        raise InputError(
            f"The dates mix day first ({day_first}) with month first ({month_first}). "
            "Write them all as YYYY-MM-DD."
        )
    shown: DateOrder | None = "dmy" if day_first else "mdy" if month_first else None
    if given and shown and given != shown:
        raise InputError(f"The date {day_first or month_first} does not fit --date-order {given}.")
    unclear = next((m[0] for m in matches if int(m[1]) != int(m[2])), None)
    if unclear and not (given or shown):
        raise InputError(
            f"The date {unclear} is ambiguous: day first or month first? "
            "Pass --date-order dmy or --date-order mdy."
        )
    return given or shown


def parse_date(text: str, order: DateOrder | None) -> np.datetime64:
    """Read one date, or return NaT."""
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", "", text.strip().lower())
    text = text.removesuffix(".0")
    with suppress(ValueError):
        if match := re.fullmatch(r"(\d{4})[./-](\d\d?)[./-](\d\d?)|(\d{4})(\d\d)(\d\d)", text):
            return np.datetime64(date(*(int(part) for part in match.groups() if part)))
        if match := _NUMERIC_DATE.fullmatch(text):
            day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
            year = int(match[3]) + 2000 * (len(match[3]) == 2)
            return np.datetime64(date(year, int(month), int(day)))
        if re.fullmatch(r"[3-6]\d{4}", text):
            return np.datetime64(_SPREADSHEET_EPOCH + timedelta(int(text)))
    words = re.findall(r"\d+|[a-z]{3,}", text)
    for pattern in _NAMED_DATES:
        with suppress(ValueError):
            short = " ".join(word if word.isdigit() else word[:3] for word in words)
            return np.datetime64(datetime.strptime(short, pattern).date())
    return np.datetime64("NaT", "D")


def day_numbers(texts: pd.Series, order: DateOrder | None) -> Array:
    """Return days since 1970 for each date text, NaN where it is none."""

    def number(text: str) -> float:
        day = parse_date(text, order)
        return np.nan if np.isnat(day) else float(day.astype(np.int64))

    return _each(texts, number)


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


def is_unix_time(seconds: Array) -> Array:
    return seconds > _UNIX_TIMES
