"""Cleaning (paper 4.2): order, duplicates and impossible records."""

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ..audit import Audit
from ..files.columns import ACTUALS, starts
from .midnight import MAX_DELAY, RUN_KEY, across_midnight

NO_ACTUAL = "no actual time"
FAR_OFF = f"more than {MAX_DELAY // 3600} hours off schedule"
DISCARDED = "actual times discarded: "

_LONGEST_LAYOVER = 1800  # seconds between two records of one stand


def apply_deviations(rows: pd.DataFrame) -> pd.DataFrame:
    """Where a row gives its delay in place of a time, add that to its scheduled times."""
    delay = rows["delay"].where(rows[ACTUALS].isna().all(axis=1))
    arrives, leaves = rows["scheduled_arrival"], rows["scheduled_time"]
    return rows.drop(columns="delay").assign(
        actual_arrival=rows["actual_arrival"].fillna(arrives.fillna(leaves) + delay),
        actual_departure=rows["actual_departure"].fillna(leaves.fillna(arrives) + delay),
    )


def order_runs(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Number the runs, put their visits in order, and leave one row for each visit."""
    rows = audit.drop(rows, rows["trip_id"] == "", "no trip id")
    rows = audit.drop(rows, rows["stop_id"] == "", "no stop id")
    scheduled = rows["scheduled_time"].fillna(rows["scheduled_arrival"])
    rows = audit.drop(rows.assign(scheduled_time=scheduled), scheduled.isna(), "no scheduled time")
    rows = across_midnight(rows, audit)
    rows = rows.assign(run=rows.groupby(RUN_KEY, observed=True).ngroup())
    rows = _number_visits(rows, audit)

    seen = rows[ACTUALS].min(axis=1)
    keys = [rows["actual_departure"], seen, rows["scheduled_time"], rows["stop_sequence"]]
    rows = rows.iloc[np.lexsort([*keys, rows["run"]])]
    filled = rows.fillna(dict.fromkeys(ACTUALS, -1))
    same = ~starts(filled, ["run", "stop_sequence", "stop_id", "scheduled_time", *ACTUALS])
    rows = _merge_stands(audit.drop(rows, same, "duplicate", expected=True), audit)

    # Of two records that disagree, the fuller and then the earlier stays, whatever the file order.
    lacking = rows[ACTUALS].isna().sum(axis=1)
    keys = [rows["actual_departure"], rows["actual_arrival"], lacking, rows["stop_sequence"]]
    rows = rows.iloc[np.lexsort([*keys, rows["run"]])]
    return audit.drop(rows, ~starts(rows, ["run", "stop_sequence"]), "conflicting duplicate")


def _merge_stands(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Make one visit of records that follow each other at one stop: first in, last out.

    A source may write an arrival and a departure as two rows, or log a bus on pulling in and
    again on leaving. Records conflict, and stay apart, if they overlap or are not of one stand.
    """
    if starts(rows, ["run", "stop_id"]).all():
        return rows
    came, left = rows[ACTUALS].min(axis=1), rows[ACTUALS].max(axis=1)
    next_came = came.where(starts(rows, ["run", "stop_id"])).groupby(rows["run"]).shift(-1)
    next_came = next_came.groupby(rows["run"]).bfill()
    same_call = ~starts(rows, ["run", "stop_sequence", "scheduled_time"])
    # Two rows of one call in mid-route, each with a lone time of one kind, tell of two buses.
    lone = rows[ACTUALS].isna().assign(instant=came == left)
    rivals = same_call & ~starts(lone, list(lone.columns)) & lone["instant"]
    rivals &= rows["stop_sequence"] != rows.groupby("run")["stop_sequence"].transform("min")
    apart = (
        (came < left.shift())
        | (came - left.shift() > _LONGEST_LAYOVER)
        | (left > next_came)
        | rivals
    )
    # A run of two rows at one stop is a loop, whose ends are all that was recorded.
    loop = ~same_call & (rows.groupby("run")["stop_id"].transform("nunique") == 1)
    first = starts(rows, ["run", "stop_id"]) | np.asarray(apart & same_call | loop)
    first |= ~same_call & (rows["scheduled_time"].diff() > _LONGEST_LAYOVER).to_numpy()
    # Other runs of the trip may show a stop between the two, which this one's records lack.
    place = rows.groupby("trip_id", observed=True)["stop_sequence"].rank(method="dense")
    first |= (place.diff() > 1).to_numpy()
    last, stand = np.roll(first, -1), np.cumsum(first)
    several = ~(first & last)
    due = rows["scheduled_arrival"].fillna(rows["scheduled_time"]).groupby(stand).transform("min")
    merged = {
        "scheduled_arrival": due.where(due < rows["scheduled_time"], rows["scheduled_arrival"]),
        "actual_arrival": rows["actual_arrival"].groupby(stand).transform("min"),
        "actual_departure": rows["actual_departure"].groupby(stand).transform("max"),
        "timepoint": rows["timepoint"].groupby(stand).transform("max"),
    }
    # With one time a row, whatever its column, the first is the arrival and the last the departure.
    timed_twice = came.groupby(stand).transform("count") > 1
    merged["actual_arrival"] = merged["actual_arrival"].mask(
        timed_twice, came.groupby(stand).transform("min")
    )
    merged["actual_departure"] = merged["actual_departure"].mask(
        timed_twice, left.groupby(stand).transform("max")
    )
    rows = rows.assign(**{name: rows[name].mask(several, own) for name, own in merged.items()})
    return audit.drop(rows, ~last, "merged with another record of its visit", expected=True)


def _number_visits(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Where a run has no stop_sequence, its scheduled times give the order."""
    numbered = rows["stop_sequence"].notna().groupby(rows["run"]).transform("any")
    rows = audit.drop(rows, numbered & rows["stop_sequence"].isna(), "no stop sequence")
    loose = rows[rows["stop_sequence"].isna()]
    if loose.empty:
        return rows
    visit = ["run", "scheduled_time", "stop_id"]
    by_visit = loose[ACTUALS].min(axis=1).groupby([loose[name] for name in visit], observed=True)
    loose = loose.assign(seen=by_visit.transform("min"))
    loose = loose.sort_values(["run", "scheduled_time", "seen", "stop_id"])
    sequence = pd.Series(starts(loose, visit), loose.index).groupby(loose["run"]).cumsum()
    return rows.assign(stop_sequence=rows["stop_sequence"].fillna(sequence))


def drop_impossible(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Drop records that cannot be true. A slow day can, and stays.

    Rows are in order of trip, day and stop. One that alone knows its timepoint's published
    time stays without its actual times.
    """
    arrival = rows["actual_arrival"].fillna(rows["actual_departure"])
    departure = rows["actual_departure"].fillna(arrival)
    one_time = rows[ACTUALS].isna().sum(axis=1) == 1
    # A bus may stand at a terminus for any time, and only one of its times there is replayed.
    first = starts(rows, ["run"])
    far_in, far_out = (
        (time - rows["scheduled_time"]).abs() > MAX_DELAY for time in (arrival, departure)
    )
    odd_in = first & (far_in | (arrival > departure))
    odd_out = np.roll(first, -1) & far_out & ~far_in
    audit.mend((odd_in & ~far_out) | odd_out, "impossible time at a terminus ignored")
    arrival, departure = arrival.mask(odd_in, departure), departure.mask(odd_out, arrival)
    rows = rows.assign(actual_arrival=arrival, actual_departure=departure)

    off = rows[ACTUALS].sub(rows["scheduled_time"], axis=0).abs().max(axis=1) > MAX_DELAY
    faults = {
        NO_ACTUAL: arrival.isna().to_numpy(),
        FAR_OFF: off.to_numpy(),
        "departure before arrival": (departure < arrival).to_numpy(),
    }
    sound = ~np.any(list(faults.values()), axis=0)
    faults["time runs backwards"] = np.zeros(len(rows), bool)
    faults["time runs backwards"][sound] = _out_of_order(rows[sound])
    sound &= ~faults["time runs backwards"]

    # Where a whole trip is far off, it is the schedule that is in doubt.
    never_sound = ~pd.Series(sound, rows.index).groupby(rows["trip"]).transform("any")
    doubted = never_sound & off.groupby(rows["trip"]).transform("any")
    needed = _holds_published_time(rows, sound) & ~doubted.to_numpy()
    fault = np.select(list(faults.values()), range(1, len(faults) + 1))
    for number, cause in enumerate(faults, 1):
        audit.mend(needed & (fault == number) & (cause != NO_ACTUAL), DISCARDED + cause)
    audit.mend(one_time & sound, "one time taken as both arrival and departure")
    audit.mend(needed, "kept for its scheduled time alone")
    rows = rows.assign(fault=fault * ~needed)
    rows.loc[needed, ACTUALS] = np.nan
    for number, cause in enumerate(faults, 1):
        rows = audit.drop(rows, rows["fault"] == number, cause)
    return rows.drop(columns="fault")


def _holds_published_time(rows: pd.DataFrame, sound: Array) -> Array:
    visits = rows[["trip", "stop_sequence", "scheduled_time"]].reset_index(drop=True)
    known = visits["scheduled_time"].where(sound).groupby([visits["trip"], visits["stop_sequence"]])
    latest = ~visits.duplicated(["trip", "stop_sequence"], keep="last")
    return np.asarray(latest & (known.transform("last") != visits["scheduled_time"]))


def _out_of_order(rows: pd.DataFrame) -> Array:
    """Mark the fewest rows whose removal puts every run's times in order."""
    times = rows[["scheduled_time", *ACTUALS]].to_numpy()
    first = starts(rows, ["run"])
    bounds = np.append(np.flatnonzero(first), len(rows))
    backwards = ~first[1:] & ((times[1:, 1] < times[:-1, 2]) | (times[1:, 0] < times[:-1, 0]))
    marked = np.zeros(len(rows), bool)
    for run in np.unique(np.searchsorted(bounds, np.flatnonzero(backwards), side="right") - 1):
        marked[bounds[run] : bounds[run + 1]] = ~_longest_chain(
            *times[bounds[run] : bounds[run + 1]].T
        )
    return marked


def _longest_chain(scheduled: Array, arrival: Array, departure: Array) -> Array:
    """Mask the longest ordered subset; of equals, the one whose delays agree best."""
    delay = departure - scheduled
    strangeness = np.abs(delay - np.median(np.append(delay, 0)))
    worth = 1 - strangeness / (strangeness.sum() + 1)
    best, previous = worth.copy(), np.full(len(worth), -1)
    for j in range(1, len(worth)):
        before = np.where(
            (departure[:j] <= arrival[j]) & (scheduled[:j] <= scheduled[j]), best[:j], 0
        )
        if before.max() > 0:
            best[j], previous[j] = worth[j] + before.max(), before.argmax()
    kept, j = np.zeros(len(worth), bool), int(best.argmax())
    while j >= 0:
        kept[j], j = True, previous[j]
    return kept
