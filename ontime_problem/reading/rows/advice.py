"""The mapping that an error suggests. Users paste it, so a column's name and values must agree."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ..audit import Audit
from ..files.columns import NOTHING
from ..files.tables import Table, column_key
from . import dates, times

_SAMPLE = 2000  # distinct values of a column
_MOST = 0.8  # of them; the reader accepts as many unreadable ones as this leaves
_MORNING = 3 * 3600  # times of day pass this, and delays and dwells do not

_PLAN = "sch|plan|aim|timetable"
_NO_EVENT = "delay|dev|diff|dwell|dur|hdwy|headway|load|count|pred|estim|expect|start|end|id$|seq"
_PLANNED = f"^(?!.*({_NO_EVENT}))(?=.*({_PLAN}))"
_RECORDED = f"^(?!.*({_NO_EVENT}|{_PLAN}))"
_ID = "(id|code|no|nr|num|number|ref|key|abbr)"
_OWN = "^(gtfs|bus|vehicle|scheduled|published)?"  # any other prefix may name another thing


def _are_times(values: pd.Index) -> bool:
    with suppress(InputError):
        unit = times.settle_numbers({"": values}, Audit())[""]
        seconds = times.split_times(values, unit)["seconds"].to_numpy()
        readable = (seconds < 72 * 3600) | times.is_unix_time(seconds)
        return bool(readable.mean() >= _MOST and seconds[readable].max() > _MORNING)
    return False


def _are_dates(values: pd.Index) -> bool:
    parts = times.split_times(values)
    dated = parts["date"] != ""
    texts = parts["date"].where(dated, pd.Series(values))
    days = np.fmax(dates.day_numbers(texts, "dmy"), dates.day_numbers(texts, "mdy"))
    return bool((days > 0).mean() >= _MOST and parts["seconds"][dated].nunique() <= 2)


def _are_places(values: pd.Index) -> bool:
    """Places in a sequence start low, and are more than one."""
    whole = values.str.fullmatch(r"[0-9]{1,4}").all()
    return bool(whole and len(values) > 1 and values.astype(int).min() <= 10)


def _are_ids(values: pd.Index, most: int = _SAMPLE) -> bool:
    others = values.str.fullmatch(r"(?i)-?\d+\.\d{3,}|.*\d:\d\d:\d\d|\d\d?:\d\d|true|false|yes|no")
    return bool(others.mean() < _MOST and len(values) <= most)


def _are_stops(values: pd.Index) -> bool:
    return _are_ids(values) and not values.str.fullmatch("[01YNyn]").all()


def _are_deviations(values: pd.Index) -> bool:
    is_flag = values.str.fullmatch("[01]").all()
    return bool((np.abs(times.deviations(values, 1)) < _MORNING).mean() >= _MOST and not is_flag)


# For each field: a test of the values, and patterns for the name, the surest first.
_HINTS: dict[str, tuple[Callable[[pd.Index], bool], list[str]]] = {
    "service_date": (
        _are_dates,
        ["^(service|op[a-z]*|trip|calendar)(date|day)", "^da(te|y)(of|$)"],
    ),
    "scheduled_time": (_are_times, [f"{_PLANNED}.*dep", f"{_PLANNED}(?!.*arr)", _PLANNED]),
    "actual_arrival": (
        _are_times,
        [f"{_RECORDED}(?=.*(act|obs|real)).*arr", f"{_RECORDED}.*(arr|open)", "^actual(time)?$"],
    ),
    "actual_departure": (
        _are_times,
        [f"{_RECORDED}(?=.*(act|obs|real)).*dep", f"{_RECORDED}.*(dep|close)"],
    ),
    "stop_sequence": (_are_places, [f"^(stop|timepoint|call)?(seq|sequence|order|progr){_ID}?$"]),
    "stop_id": (
        _are_stops,
        [f"{_OWN}(stop|stoppoint|timepoint|station){end}$" for end in (_ID, "(name)?")],
    ),
    "direction_id": (partial(_are_ids, most=8), [f"^(route)?dir(ection)?({_ID}|name)?$"]),
    "route_id": (_are_ids, [f"{_OWN}(route|line){end}$" for end in (_ID, "(short)?(name)?")]),
    "trip_id": (_are_ids, [f"{_OWN}(trip|journey){end}$" for end in (_ID, "")]),
    "block_id": (_are_ids, [f"{_OWN}block({_ID}|name)?$"]),
    "deviation": (_are_deviations, ["deviat|adher|delay|late(?!st)|early|varian"]),
}


def likely_columns(table: Table, known: dict[str, str]) -> dict[str, str]:
    """Add to the columns that are known, by field, each that is alone in fitting its field."""
    found = dict(known)
    for field, (fits, patterns) in _HINTS.items():
        free = [column_key(name) for name in table.header if name not in found.values()]
        for pattern in patterns if field not in found else ():
            named = (key for key in free if re.search(pattern, key) and free.count(key) == 1)
            fitting = [key for key in named if len(own := _values(table, key)) and fits(own)]
            if len(fitting) == 1:
                found[field] = table.header[table.keys.index(fitting[0])]
            if fitting:
                break
    return found


def _values(table: Table, key: str) -> pd.Index:
    labels: pd.Index = table.read([key])[key].cat.categories
    labels = labels[~labels.str.casefold().isin(NOTHING)]
    return labels[:: 1 + len(labels) // _SAMPLE]
