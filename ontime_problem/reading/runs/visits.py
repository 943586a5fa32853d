"""Cleaning (paper 4.2): order, duplicates and impossible records."""

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ..audit import Audit
from ..files.columns import ACTUALS, starts
from ..files.feed import Feed
from .midnight import MAX_DELAY, RUN_KEY, across_midnight
from .mistyped import mend_mistyped
from .sequences import longest_chain
from .shared_ids import part_shared_ids
from .stands import merge_stands
from .two_buses import one_bus_at_a_time

NO_ACTUAL = "no actual time"
FAR_OFF = f"more than {MAX_DELAY // 3600} hours off schedule"
DISCARDED = "actual times discarded: "


def apply_deviations(rows: pd.DataFrame) -> pd.DataFrame:
    """Where a row gives its delay in place of a time, add that to its scheduled times."""
    delay = rows["delay"].where(rows[ACTUALS].isna().all(axis=1))
    arrives, leaves = rows["scheduled_arrival"], rows["scheduled_time"]
    return rows.drop(columns="delay").assign(
        actual_arrival=rows["actual_arrival"].fillna(arrives.fillna(leaves) + delay),
        actual_departure=rows["actual_departure"].fillna(leaves.fillna(arrives) + delay),
    )


def order_runs(rows: pd.DataFrame, feeds: list[Feed], audit: Audit) -> pd.DataFrame:
    """Number the runs, put their visits in order, and leave one row for each visit."""
    rows = audit.drop(rows, rows["trip_id"] == "", "no trip id")
    rows = audit.drop(rows, rows["stop_id"] == "", "no stop id")
    scheduled = rows["scheduled_time"].fillna(rows["scheduled_arrival"])
    only_arrival = rows["scheduled_time"].isna() & scheduled.notna()
    audit.mend(rows, only_arrival, "scheduled arrival taken as the scheduled time")
    rows = audit.drop(rows.assign(scheduled_time=scheduled), scheduled.isna(), "no scheduled time")
    if rows.empty:
        return rows
    rows = mend_mistyped(part_shared_ids(rows, audit), feeds, audit)
    rows = across_midnight(rows, audit)
    rows = rows.assign(run=rows.groupby(RUN_KEY, observed=True).ngroup())
    rows = one_bus_at_a_time(_number_visits(rows, audit), audit)

    seen = rows[ACTUALS].min(axis=1)
    keys = [rows["actual_departure"], seen, rows["scheduled_time"], rows["stop_sequence"]]
    rows = rows.iloc[np.lexsort([*keys, rows["run"]])]
    filled = rows.fillna(dict.fromkeys(ACTUALS, -1))
    same = ~starts(filled, ["run", "stop_sequence", "stop_id", "scheduled_time", *ACTUALS])
    rows = merge_stands(audit.drop(rows, same, "duplicate", expected=True), feeds, audit)

    # Of two records that disagree, the fuller and then the earlier stays, whatever the file order.
    lacking = rows[ACTUALS].isna().sum(axis=1)
    keys = [rows["actual_departure"], rows["actual_arrival"], lacking, rows["stop_sequence"]]
    rows = rows.iloc[np.lexsort([*keys, rows["run"]])]
    return audit.drop(rows, ~starts(rows, ["run", "stop_sequence"]), "conflicting duplicate")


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
    audit.mend(rows, (odd_in & ~far_out) | odd_out, "impossible time at a terminus ignored")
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
        audit.mend(rows, needed & (fault == number) & (cause != NO_ACTUAL), DISCARDED + cause)
    audit.mend(rows, one_time & sound, "one time taken as both arrival and departure")
    audit.mend(rows, needed, "kept for its scheduled time alone")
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
        marked[bounds[run] : bounds[run + 1]] = ~_most_in_order(
            *times[bounds[run] : bounds[run + 1]].T
        )
    return marked


def _most_in_order(scheduled: Array, arrival: Array, departure: Array) -> Array:
    """Mask the longest ordered subset; of equals, the one whose delays agree best."""
    delay = departure - scheduled
    strangeness = np.abs(delay - np.median(np.append(delay, 0)))
    worth = 1 - strangeness / (strangeness.sum() + 1)
    follows = (departure[:, None] <= arrival) & (scheduled[:, None] <= scheduled)
    return longest_chain(follows, worth)
