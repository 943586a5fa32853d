"""The service day's clock and calendar."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import groupby

import numpy as np

from .arrays import Array

DAY = 86_400
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
DAY_TYPES = ("weekday", "saturday", "sunday")


def clock(seconds: float) -> str:
    """Write seconds as HH:MM:SS, which passes 24:00."""
    minutes, second = divmod(abs(int(seconds)), 60)
    return f"{'-' if seconds < 0 else ''}{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"


def clocks(seconds: Array) -> Array:
    """Write an array of seconds as text, with NaN as an empty string."""
    values, index = np.unique(seconds, return_inverse=True)
    return np.array(["" if np.isnan(value) else clock(value) for value in values], object)[index]


def weekdays(dates: Array) -> Array:
    """Return 0 for each Monday, up to 6 for each Sunday."""
    return (dates.astype("M8[D]").astype(np.int64) + 3) % 7


def day_types(dates: Array) -> Array:
    """Return each date's position in DAY_TYPES."""
    return (weekdays(dates) - 4).clip(min=0)


def mondays(dates: Array) -> Array:
    """Return the Monday that starts each date's week."""
    days: Array = dates.astype("M8[D]") - weekdays(dates).astype("m8[D]")
    return days


def iso_weeks(dates: Array) -> Array:
    """Return each date's ISO week number, which counts the Thursdays of a year."""
    thursdays = mondays(dates) + np.timedelta64(3, "D")
    weeks: Array = (thursdays - thursdays.astype("M8[Y]")).astype(np.int64) // 7 + 1
    return weeks


def months_of(dates: Array) -> Array:
    """Return each date's month, 1 to 12."""
    return dates.astype("M8[M]").astype(np.int64) % 12 + 1


def weekday_of(day: int) -> int:
    """Like `weekdays`, for one day that is counted from 1970."""
    return (day + 3) % 7


def weekday_counts(days: Iterable[int]) -> Counter[int]:
    return Counter(map(weekday_of, days))


@lru_cache(maxsize=1024)
def weekdays_of(days: frozenset[int]) -> frozenset[int]:
    """Return the weekdays among some days, which are counted from 1970."""
    return frozenset(map(weekday_of, days))


def weekday_names(days: Iterable[int]) -> str:
    """Write weekdays, where Monday is 0, as in "Mon-Thu Sat"."""
    spans = []
    for _, pairs in groupby(enumerate(sorted(days)), lambda pair: pair[1] - pair[0]):
        names = [WEEKDAYS[day] for _, day in pairs]
        spans.append("-".join(dict.fromkeys([names[0], names[-1]])))
    return " ".join(spans)


def parse_weekday_names(text: str) -> list[int]:
    """Undo `weekday_names`."""
    spans = ([WEEKDAYS.index(name) for name in span.split("-")] for span in text.split())
    return [day for ends in spans for day in range(ends[0], ends[-1] + 1)]
