"""Runs that were cancelled and stops that were skipped, whose times merely copy the timetable."""

import re

import pandas as pd

from ..audit import Audit

CANCELLED, SKIPPED = "cancelled", "skipped stop"
# What a status says, or what a flag is called, in lower case and with no spaces or punctuation.
_WORDS = {
    CANCELLED: "cancel[a-z]*|canc|canx|cxl|cnx|deleted|annulled|(did)?not(operated?|run)",
    SKIPPED: "skip(ped)?|bypassed|notserved",
}
_CODES = {CANCELLED: "3|7", SKIPPED: "1"}  # of GTFS-realtime's schedule_relationship
_STATUS = "status|state$|relation"
_SUBJECT = "(is|was|trip|run|journey|service|stop|visit|flag|ind|indicator|yn)*"
_YES = "1|true|t|yes|y|x"


def status_columns(keys: list[str]) -> list[str]:
    """Return the columns that may mark a row as not run."""
    marking = (key for key in keys if any(_marks(key, cause) for cause in _WORDS))
    return [key for key in marking if keys.count(key) == 1]


def drop_not_run(raw: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    for key in status_columns(list(raw.columns)):
        labels = raw[key].cat.categories.str.casefold().str.replace(r"\.0$|[\W_]", "", regex=True)
        for cause in _WORDS:
            if marks := _marks(key, cause):
                marked = labels.str.fullmatch(marks)[raw[key].cat.codes]
                raw = audit.drop(raw, marked, cause, expected=True)
    return raw


def _marks(key: str, cause: str) -> str | None:
    """Return a pattern for the values by which a column gives a cause, if it can."""
    words = f"{_SUBJECT}({_WORDS[cause]}){_SUBJECT}"
    if re.fullmatch(words, key):
        return f"{_YES}|{words}"
    if key.endswith("schedulerelationship"):
        return f"{_CODES[cause]}|{words}"
    return words if re.search(_STATUS, key) else None
