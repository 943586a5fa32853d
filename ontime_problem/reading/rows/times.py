"""Times of day, however spelled, become seconds."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...common.arrays import Array
from ...common.clock import DAY
from ...common.errors import InputError
from ..audit import Audit
from ..files.columns import each

# What a plain number in a column of times may be, as a mapping's `numbers` names it.
NUMBERS = ("seconds", "minutes", "hours", "hhmm", "h.mm", "hhmmss")

_TIME = (
    r"(?i)^(?:(?P<date>.+?)[T\s,]+)?(?P<hour>\d{1,3})(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?|\.\d\d\.\d\d)"
    r"\s*(?:(?P<half>[apx])\.?(?:\s?m\.?)?)?\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)
_RESPELLINGS = {
    r"[\x{a0}\x{202f}]": " ",
    r"(?i)(^|\s)(\d\d?)\.?(\d\d)(\s*[apx]\.?(?:\s?m\.?)?)$": r"\1\2:\3\4",  # 705a, 7.05 pm
    r"(\d\s+\d\d?)\.(\d\d)$": r"\1:\2",  # 7.05 after a date
}
_UNIX_TIMES = 10**8  # a number above this is seconds since 1970
_LATEST_HHMM = 4759
_TYPOS = 0.02  # the share of a column's values that may break its pattern
_TELLING = 14  # distinct numbers; by then, minutes or seconds would have shown a 60 to 99


def split_times(labels: pd.Index, numbers: str = "seconds") -> pd.DataFrame:
    """Split each text into a `date` text, `seconds` and a UTC `offset`; NaN where absent."""
    text = pa.array(labels, pa.string())
    for pattern, replacement in _RESPELLINGS.items():
        text = pc.replace_substring_regex(text, pattern, replacement)
    found = pc.extract_regex(text, _TIME)
    part = {
        name: pd.Series(pc.struct_field(found, name).fill_null("").to_pandas())
        for name in ("date", "hour", "rest", "half", "zone")
    }
    hour = each(part["hour"], lambda text: float(text or "nan"))
    # Schedulers mark the morning a, the afternoon p, and the hours after midnight x.
    half = each(part["half"], lambda text: "apx".find(text.lower()) if text else np.nan)
    hour = np.where(np.isnan(half), hour, np.where(hour <= 12, hour % 12 + 12 * half, np.nan))
    seconds = 3600 * hour + each(part["rest"], _minutes_and_seconds)
    plain = (part["hour"] == "").to_numpy()
    seconds[plain] = _READINGS[numbers](_plain_numbers(labels[plain]))
    offset = each(part["zone"], _offset)
    return pd.DataFrame({"date": part["date"], "seconds": seconds, "offset": offset})


def is_unix_time(seconds: Array) -> Array:
    return seconds > _UNIX_TIMES


def settle_numbers(columns: Mapping[str, pd.Index], audit: Audit) -> dict[str, str]:
    """Decide what each column's plain numbers are. Columns of one magnitude decide together."""
    plain = {name: labels[~labels.str.contains(":")] for name, labels in columns.items()}
    sizes: dict[int, list[str]] = {}
    for name, labels in plain.items():
        values = _plain_numbers(labels)
        if len(values := values[values < _UNIX_TIMES]):
            size = np.searchsorted([48, _LATEST_HHMM], np.quantile(values, 1 - _TYPOS))
            sizes.setdefault(int(size), []).append(name)
    settled = dict.fromkeys(columns, "seconds")
    for size, names in sizes.items():
        labels = pd.Index(sorted({label for name in names for label in plain[name]}))
        labels = labels[_plain_numbers(labels) < _UNIX_TIMES]
        fitting = (_below_48, _below_4800, _larger)[size](labels, _plain_numbers(labels))
        example = labels[len(labels) // 2]
        if len(fitting) != 1 or fitting[0] in ("minutes", "hours", "hhmmss"):
            choices = " or ".join(f'numbers = "{name}"' for name in fitting)
            raise InputError(
                f"{names[0]} holds numbers such as {example}, which are not seconds after "
                "midnight, or not surely so. Write times as HH:MM:SS"
                + (f", or put {choices} in a --mapping file." if choices else ".")
            )
        if fitting != ["seconds"]:
            audit.note(
                f"Times such as {example} were read as {fitting[0].upper()}. If they are "
                "something else, say what with `numbers` in a --mapping file."
            )
        settled |= dict.fromkeys(names, fitting[0])
    return settled


def _below_48(labels: pd.Index, values: Array) -> list[str]:
    hundredths = np.round(100 * values, 6) % 100
    like_clock = _mostly((hundredths % 1 == 0) & (hundredths < 60))
    if not hundredths.any():
        padded = (labels.str.len() > 2).any()
        return ["hhmm"] if padded else ["seconds"] if values.max() < 2 else ["hhmm", "hours"]
    if not like_clock:
        return ["seconds" if values.max() < 2 else "hours"]  # seconds covers fractions of a day
    if not (hundredths % 25).any():
        return ["seconds"] if values.max() < 2 else ["h.mm", "hours"]
    return ["h.mm"]


def _below_4800(labels: pd.Index, values: Array) -> list[str]:
    if len(values) < 4 and not (values % 60).any() and not _padded(labels):
        return ["seconds"]
    if not _mostly((values % 100 < 60) & (values % 1 == 0)):
        return ["minutes", "seconds"]
    # Minutes after midnight would pass 59 in their last digits, if they ran through an hour.
    telling = _padded(labels) or values.max() >= 30 * 60 or np.ptp(values % 100) >= 45
    return ["hhmm"] if telling else ["hhmm", "minutes"]


def _larger(labels: pd.Index, values: Array) -> list[str]:
    if np.ptp(values) < 400 and values.min() > 30_000 and (values % 1 > 0).mean() > 0.9:
        return []  # a spreadsheet's count of days
    if not _mostly((values % 100 < 60) & (values // 100 % 100 < 60)):
        return ["seconds"]
    if values.max() > 2 * DAY or (_padded(labels) and (labels.str.len() == 6).all()):
        return ["hhmmss"]
    telling = len(values) >= _TELLING or (len(values) >= 4 and not (values % 100).any())
    return ["hhmmss", "seconds"] if telling and (values % 60).any() else ["seconds"]


def _mostly(fits: Array) -> bool:
    return bool(fits.mean() >= 1 - _TYPOS)


def _padded(labels: pd.Index) -> bool:
    return bool(labels.str.match(r"0\d").any())


def _plain_numbers(labels: pd.Index) -> Array:
    if not any(labels):  # the usual case, where each step below would still cost a millisecond
        return np.full(len(labels), np.nan)
    grouped = labels.str.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}")  # 25,200: thousands or decimals?
    digits = labels.str.replace(",", ".")
    digits = digits.where(digits.str.fullmatch(r"\d+(?:\.\d+)?") & ~grouped)
    return np.asarray(pd.to_numeric(digits.to_series(), errors="coerce"), float)


def _from_seconds(number: Array) -> Array:
    number = np.where((number < 2) & (number % 1 > 0), number * DAY, number)  # a spreadsheet's
    for _ in range(3):  # Unix times in milli-, micro- or nanoseconds
        number = np.where(number > 100 * _UNIX_TIMES, number / 1000, number)
    return np.where(number > 100 * _UNIX_TIMES, np.nan, number)


def _from_digits(hhmmss: Array) -> Array:
    hhmmss = np.round(hhmmss, 3)
    hours, minutes, seconds = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    sound = (hours < 72) & (minutes < 60) & (seconds < 60)
    return np.where(sound, 3600 * hours + 60 * minutes + seconds, np.nan)


_READINGS: dict[str, Callable[[Array], Array]] = {
    "seconds": _from_seconds,
    "minutes": lambda number: 60 * number,
    "hours": lambda number: 3600 * number,
    "hhmm": lambda number: _from_digits(100 * number),
    "h.mm": lambda number: _from_digits(10_000 * number),
    "hhmmss": _from_digits,
}


def deviations(labels: pd.Index, unit: int) -> Array:
    """Read signed numbers of some unit of seconds, or signed H:MM:SS, as seconds."""
    text = labels.str.replace(r"^\((.*)\)$", r"-\1", regex=True).str.replace("\u2212", "-")
    sign, size = np.where(text.str.startswith("-"), -1, 1), text.str.lstrip("+- ")
    clock = size.where(size.str.fullmatch(r"\d+:\d\d:\d\d"), "")
    number = np.asarray(
        pd.to_numeric(size.str.replace(",", ".").to_series(), errors="coerce"), float
    )
    seconds = np.where(np.isfinite(number), unit * number, split_times(clock)["seconds"])
    signed: Array = sign * np.round(seconds)
    return signed


def _minutes_and_seconds(text: str) -> float:
    minutes, seconds = float(text[1:3] or "nan"), float(text[4:].replace(",", ".") or 0)
    return 60 * minutes + seconds if minutes < 60 and seconds < 61 else np.nan


def _offset(zone: str) -> float:
    if not zone or zone[0].isalpha():
        return 0 if zone else np.nan
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:]))
