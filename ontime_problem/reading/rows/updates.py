"""Trip updates become stop visits: what they report as past, or the last word before it was."""

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ..audit import Audit
from ..files.columns import ACTUALS

EVENTS = {"arrival": "scheduled_arrival", "departure": "scheduled_time"}

_FRESH = 300  # seconds between the last report with a stop and the first without
_SLACK = 120  # how far outside those two a prediction may lie, and still be of that passing
_CANCELLED = ["CANCELED", "CANCELLED", "DELETED"]
_ADDED = ["ADDED", "DUPLICATED", "NEW", "REPLACEMENT"]
_ONE_RUN = 4 * 3600  # seconds of silence, after which reports of a trip are of its next run
_LOST_STOPS = 0.25  # beyond this share, the visits that are left are mostly the early ones


def without_cancelled(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Drop cancellations, and mark the other reports of each run whose last report cancels it."""
    # A table's only schedule_relationship is read as the stop's, though it may be the trip's.
    rows = audit.drop(rows, rows["status"].isin(_ADDED), "added trip", expected=True)
    cancels = rows["trip_status"].isin(_CANCELLED) | rows["status"].isin(_CANCELLED)
    if not cancels.any():
        return rows.assign(ends_cancelled=False)
    reports = rows.assign(cancels=cancels).sort_values(["timestamp", "cancels"])
    trip = reports.groupby(["trip_id", "day"], observed=True, dropna=False).ngroup()
    # Only an id that runs several times a day needs its start time, which a cancellation may lack.
    repeats = reports["start"].groupby(trip).transform("nunique") > 1
    run = [trip, reports["start"].where(repeats).fillna(0)]
    silence = reports["timestamp"].groupby(run).diff() > _ONE_RUN
    run.append((silence & reports["day"].isna()).groupby(run).cumsum())
    rows = rows.assign(ends_cancelled=reports["cancels"].groupby(run).transform("last"))
    return audit.drop(rows, cancels, "cancelled", expected=True)


def visits_from_updates(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Keep the last word on each visit, if it is no mere prediction."""
    rows = _with_next_report(rows.sort_values("timestamp", kind="stable"))
    visit = ["drive", "stop_sequence", "stop_id", "position"]
    rows["said_before"] = rows.duplicated([*visit, *ACTUALS, *(f"{e}_delay" for e in EVENTS)])
    again = rows.duplicated(visit, keep="last")
    rows = audit.drop(rows, again, "superseded by a later report", expected=True)
    called = rows["status"].isin(["", "0", "SCHEDULED", "UNSCHEDULED"])
    rows = audit.drop(rows, ~called, "skipped stop or no data").copy()
    for event, scheduled in EVENTS.items():
        delay = rows[f"{event}_delay"]
        rows[f"actual_{event}"] = rows[f"actual_{event}"].fillna(rows[event] + delay)
        implied = rows[scheduled].fillna(rows[f"actual_{event}"] - delay)
        rows[scheduled] = rows[event].fillna(implied)
    # A run may be cancelled on its way. Only what was newly reported as past had happened by then.
    happened = (rows[ACTUALS].min(axis=1) <= rows["timestamp"]) & ~rows["said_before"]
    rows = audit.drop(rows, rows["ends_cancelled"] & ~happened, "cancelled", expected=True).copy()
    rows = _observed(rows, audit)

    # For a bus that it has lost, a feed may repeat the timetable until that lies in the past.
    off = [(rows[f"actual_{e}"] - rows[name]).fillna(0) != 0 for e, name in EVENTS.items()]
    drives = rows.assign(off=off[0] | off[1]).groupby("drive")
    foretold = rows["first_told"] < drives[ACTUALS].transform("min").min(axis=1)
    repeated = foretold & ~drives["off"].transform("any")
    return audit.drop(rows, repeated, "timetable repeated as if observed")


def _with_next_report(rows: pd.DataFrame) -> pd.DataFrame:
    """Add when each drive was first reported, when next, and how long its reports may take."""
    reports = rows[["drive", "timestamp"]].drop_duplicates()
    times = reports.groupby("drive")["timestamp"]
    reports = reports.assign(first_told=times.transform("min"), next_told=times.shift(-1))
    gaps = reports["next_told"] - reports["timestamp"]
    reports["gap"] = gaps.where(gaps <= _FRESH).groupby(reports["drive"]).transform("max")
    return rows.merge(reports, on=["drive", "timestamp"])


def _observed(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """A feed may drop a stop once it is passed, unless the bus was early.

    Its past events alone would then be the early ones. But a stop that vanishes between two close
    reports was passed between them, and the last prediction says when.
    """
    told, vanished = rows["timestamp"], rows["next_told"].notna()
    # A trip's last stops vanish with it. If stops that are far off do too, the bus was lost.
    ends = (
        rows["actual_arrival"]
        .fillna(rows["actual_departure"])
        .groupby(rows["drive"])
        .transform("max")
    )
    finished = (ends <= told + rows["gap"] + _SLACK) & rows["reaches_end"].groupby(
        rows["drive"]
    ).transform("any")
    gone = rows["next_told"].fillna((told + rows["gap"]).where(finished))
    inferred = unused = np.zeros(len(rows), bool)
    for event in EVENTS:
        time = rows[f"actual_{event}"]
        past = (time <= told) & ~rows[f"{event}_uncertain"]
        fresh = ~past & (gone - told <= _FRESH) & time.between(told - _SLACK, gone + _SLACK)
        rows[f"actual_{event}"] = time.where(past, time.clip(told, gone).where(fresh)).round()
        inferred, unused = inferred | fresh, unused | (time.notna() & ~past & ~fresh)
    predicted = rows[ACTUALS].isna().all(axis=1)
    if (lost := (vanished & predicted).sum()) > max(2, _LOST_STOPS * vanished.sum()) and (
        lost > _LOST_STOPS * (lost + (~predicted).sum())
    ):
        raise InputError(
            f"This feed drops stops once they are passed, and {lost:,} of them vanished with no "
            "fresh prediction. What is left would be mostly the early buses. Record it at least "
            f"every {_FRESH // 60} minutes, or use its vehicle positions."
        )
    audit.mend(rows, unused & ~predicted, "the predicted half of a visit ignored")
    audit.mend(rows, inferred, "last fresh prediction before the stop left the feed")
    if inferred.any():
        audit.note(
            f"This feed drops stops once they are passed. For {inferred.sum():,} of "
            f"{(~predicted).sum():,} visits, the time is the last fresh prediction before that, "
            "which is only as precise as the polling."
        )
    return audit.drop(rows, predicted, "prediction")
