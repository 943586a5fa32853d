"""Service past midnight, however an export writes it."""

from typing import Any

import numpy as np
import pandas as pd

from ...common.clock import DAY
from ...common.display import counted
from ..audit import Audit, name_first
from ..files.columns import ACTUALS

MAX_DELAY = 4 * 3600  # a record further than this from its schedule is not of that trip
REST = 2 * 3600  # a bus that stands for no longer has not ended its day
LINE = ["route_id", "direction_id"]
RUN_KEY = ["day", *LINE, "trip_id"]

_HOUR = 3600


def clock_gap(seconds: Any) -> Any:
    """Take a difference of times the short way round the clock, which may wrap at midnight."""
    return (seconds + DAY / 2) % DAY - DAY / 2


def across_midnight(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Undo dates that change and clocks that wrap at midnight, and actual times a day off."""
    next_date = _dated_by_calendar(rows)
    audit.mend(rows, next_date, "date after midnight moved back to its service day")
    rows = rows.assign(day=rows["day"] - next_date)
    rows = _misdated_schedule(rows, audit)
    scheduled = rows["scheduled_time"]
    run_ends = scheduled.groupby([rows[name] for name in RUN_KEY], observed=True).transform("max")
    owl = _last_of_their_day(rows, run_ends, audit)
    moved = {
        name: DAY * (owl | (run_ends - rows[name] > 18 * _HOUR))
        for name in ("scheduled_time", "scheduled_arrival")
    }
    scheduled = scheduled + moved["scheduled_time"]
    # In the daytime, a date that is off names some other run.
    at_night = (scheduled > DAY - MAX_DELAY) | (scheduled < MAX_DELAY)
    for name in ACTUALS:
        days_off = np.round((scheduled - rows[name]) / DAY)
        plausible = (rows[name] + DAY * days_off - scheduled).abs() <= MAX_DELAY
        blank = (rows[name] == 0) & ((scheduled - DAY).abs() > 600)  # 00:00:00 for no time
        misdated = at_night & plausible & ~blank & (abs(days_off) == 1)
        moved[name] = pd.Series(DAY * np.where(misdated, days_off, 0), rows.index)
    changed = [(days != 0) & rows[name].notna() for name, days in moved.items()]
    audit.mend(rows, np.any(changed, axis=0), "moved across midnight")
    return rows.assign(**{name: rows[name] + days for name, days in moved.items()})


def _last_of_their_day(rows: pd.DataFrame, run_ends: pd.Series, audit: Audit) -> pd.Series:
    """Mark the runs in the small hours by a bus that works until late, and that rests after them.

    A bus that works round the clock has no last run, so its dates stay as they are.
    """
    scheduled, block = rows["scheduled_time"], [rows["day"], rows["block_id"]]

    def by_block(times: pd.Series) -> Any:
        return times.groupby(block, observed=True)

    owl: pd.Series = (rows["block_id"] != "") & (run_ends < 3 * _HOUR)
    if not owl.any():
        return owl
    night = run_ends < 4 * _HOUR
    night_ends = by_block(scheduled.where(night)).transform("max")
    rest = by_block(scheduled.mask(night)).transform("min") - night_ends
    evening = by_block(scheduled).transform("max")
    over_midnight = by_block(scheduled).transform("min") + DAY - evening
    owl = owl & pd.Series((evening > 22 * _HOUR) & (rest > np.maximum(over_midnight, REST)))
    if owl.any():
        audit.note(
            f"{counted(int(owl.sum()), 'row')} before 03:00 were moved past 24:00, to the end of "
            f"their service day, as their bus works until late. One is {name_first(rows, owl)}."
        )
    return owl


def _misdated_schedule(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Bring back a daytime call that is due a day after its run, or the run would follow it."""
    scheduled = rows["scheduled_time"]
    next_day = scheduled > DAY + MAX_DELAY
    if not next_day.any():
        return rows
    usual = scheduled.groupby([rows[name] for name in RUN_KEY], observed=True).transform("median")
    too_late = (
        DAY * np.round((scheduled - usual) / DAY) * (next_day & (scheduled - usual > 18 * _HOUR))
    )
    audit.mend(rows, too_late > 0, "scheduled time a day after the rest of its run: moved back")
    arrives = rows["scheduled_arrival"]
    return rows.assign(
        scheduled_time=scheduled - too_late, scheduled_arrival=arrives - too_late * (arrives > DAY)
    )


def _dated_by_calendar(rows: pd.DataFrame) -> pd.Series:
    """Mark the rows after midnight whose date has moved on, if that fits the runs better."""
    scheduled = rows["scheduled_time"]
    early, late = scheduled < 4 * _HOUR, scheduled.between(20 * _HOUR, DAY, "left")
    evenings, mornings = pd.MultiIndex.from_frame(rows.loc[late, RUN_KEY]), rows.loc[early, RUN_KEY]
    same_date, date_before = (
        pd.MultiIndex.from_frame(mornings.assign(day=mornings["day"] - back)).isin(evenings)
        for back in (0, 1)
    )
    marked = pd.Series(False, rows.index)
    if date_before.sum() > same_date.sum():
        marked[early] = date_before | same_date
    return marked
