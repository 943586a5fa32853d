"""Rows whose status says that their times are no observation: cancelled, skipped or estimated."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.display import counted
from ..audit import Audit
from ..files.columns import NOTHING, codes, recode

CANCELLED, SKIPPED, ESTIMATED = "cancelled", "skipped stop", "estimated time taken as not observed"
# What a status says, or what a flag is called, in lower case and with no spaces or punctuation.
_WORDS = {
    CANCELLED: "cancel[a-z]*|canc|canx|cxl|cnx|deleted|annulled|(did)?not(operated?|run)",
    SKIPPED: "skip(ped)?|bypassed|notserved",
    ESTIMATED: "est|estimated?|predict(ed|ion)|forecast(ed)?|projected|(inter|extra)polated|imputed"
    "|nodata|missing|(not|un)observed",
}
_STATUS = "status|state$|relation"
_ORIGIN = "source|quality|method|type$"  # such a column may also say that a time is estimated
_NOT_OF_TIMES = "load|occup|passenger|count|board|alight|fare|dist|speed|^sched(?!ulerel)"
_SUBJECT = "(is|was|trip|run|journey|service|stop|visit|flag|ind|indicator|yn)*"
_EVENT = "(actual|arr|arrival|dep|departure|time)*"
_YES = "1|true|t|yes|y|x"

# GTFS-realtime has two enums of this name, whose codes differ.
_RELATIONSHIP = "schedulerelationship"
_STOP_CODES = {"1": "SKIPPED", "2": "NO_DATA", "3": "UNSCHEDULED"}
_TRIP_CODES = {
    "1": "ADDED", "2": "UNSCHEDULED", "3": "CANCELED", "5": "REPLACEMENT", "6": "DUPLICATED",
    "7": "DELETED", "8": "NEW",
}  # fmt: skip


def status_columns(keys: list[str]) -> list[str]:
    """Return the columns that may mark a row as not run, or its times as estimated."""
    marking = (key for key in keys if any(_marks(key, cause) for cause in _WORDS))
    return [key for key in marking if keys.count(key) == 1]


def with_named_codes(raw: pd.DataFrame, run_keys: list[str], audit: Audit) -> pd.DataFrame:
    """Put names in the place of schedule_relationship's codes. `run_keys` tell the runs apart."""
    keys = [key for key in raw.columns if key.endswith(_RELATIONSHIP)]
    of_stops = [key for key in keys if "stop" in key]
    of_trips = [key for key in keys if "trip" in key and key not in of_stops]
    for key in keys:
        labels = raw[key].cat.categories.str.removesuffix(".0")
        column = recode(codes(raw[key]), labels, raw.index)
        if key in of_stops or (of_trips and key not in of_trips):
            names = _STOP_CODES
        elif of_trips or of_stops:
            names = _TRIP_CODES
        else:
            names = _likely_names(column, [raw[own] for own in run_keys], audit)
        named = [names.get(label, label) for label in labels]
        raw = raw.assign(**{key: recode(codes(raw[key]), named, raw.index)})
    return raw


def _likely_names(column: pd.Series, runs: list[pd.Series], audit: Audit) -> dict[str, str]:
    """In a column that may be either enum, a code is a stop's if it marks only part of a run."""
    names = dict(_TRIP_CODES)
    for code, of_a_stop in _STOP_CODES.items():
        if (marked := column == code).any():
            if not marked.groupby(runs, observed=True).transform("all")[marked].all():
                names[code] = of_a_stop
            audit.note(
                f"In schedule_relationship, {code} was read as {names[code]}. It means "
                f"{_TRIP_CODES[code]} for a trip and {of_a_stop} for a stop. To choose, name the "
                "column trip_schedule_relationship or stop_schedule_relationship."
            )
    return names


def drop_not_run(raw: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    for key in status_columns(list(raw.columns)):
        for cause in CANCELLED, SKIPPED:
            raw = audit.drop(raw, _marked(raw[key], cause), cause, expected=True)
    return raw


def without_estimates(
    text: pd.DataFrame, raw: pd.DataFrame, fields: Iterable[str], audit: Audit
) -> pd.DataFrame:
    """Blank the estimates among some fields. Their rows still give the scheduled times."""
    blanked = np.zeros(len(text), bool)
    for key in status_columns(list(raw.columns)):
        # A column such as "predicted" may hold times or minutes, and is then no flag.
        is_flag = re.fullmatch(_phrase(ESTIMATED), key)
        if is_flag and raw[key].cat.categories.str.contains(r"[2-9:]|\d\d").any():
            continue
        marked = _marked(raw[key], ESTIMATED)
        for name in filter(lambda name: _concerns(key, name), fields) if marked.any() else ():
            labels = text[name].cat.categories
            blanked |= marked & ~labels.str.casefold().isin(NOTHING)[codes(text[name])]
            positions = np.where(marked, len(labels), codes(text[name]))
            text = text.assign(**{name: recode(positions, [*labels, ""], text.index)})
    audit.mend(text, blanked, ESTIMATED)
    if count := int((blanked & audit.asked_for(text)).sum()):
        audit.note(
            f"The times of {counted(count, 'row')} are marked as estimated, predicted or missing. "
            "They are no observations, and are not scored."
        )
    return text


def _concerns(key: str, field: str) -> bool:
    """A column such as arrival_status says nothing of the departure."""
    events = {event for event in ("arr", "dep") if event in key}
    return len(events) != 1 or not field.startswith("actual") or events.pop() in field


def _marked(column: pd.Series, cause: str) -> Array:
    marks = _marks(str(column.name), cause)
    if marks is None:
        return np.zeros(len(column), bool)
    labels = column.cat.categories.str.casefold().str.replace(r"\.0$|[\W_]", "", regex=True)
    return np.asarray(labels.str.fullmatch(marks))[codes(column)]


def _phrase(cause: str) -> str:
    around = f"{_SUBJECT}{_EVENT}{_SUBJECT}" if cause == ESTIMATED else _SUBJECT
    return f"{around}({_WORDS[cause]}){around}"


def _marks(key: str, cause: str) -> str | None:
    """Return a pattern for the values by which a column gives a cause, if it can."""
    words = _phrase(cause)
    if re.fullmatch(words, key):
        return f"{_YES}|{words}"
    if cause == ESTIMATED:
        of_times = re.search(f"{_STATUS}|{_ORIGIN}", key) and not re.search(_NOT_OF_TIMES, key)
        return f"{words}|(estimated|predicted|interpolated).+" if of_times else None
    return words if re.search(_STATUS, key) else None
