"""Several buses on one run. A relief continues the run, and a bus beside another is left out."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.display import counted
from ...common.frames import each_row
from ..audit import Audit, name_first
from ..files.columns import ACTUALS, codes

OTHER_BUS = "another vehicle signed on to the trip"
_BUSES = ("vehicle_id", "part", "block_id")  # each tells two buses on one run apart


def one_bus_at_a_time(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Keep one bus for each stretch of a run, as a mix of two has times that neither drove."""
    for name in _BUSES:
        if name in rows and (unwanted := _beside_another(rows, name)).any():
            runs = counted(rows["run"][unwanted].nunique(), "run")
            audit.note(
                f"Two buses or more drove {runs} side by side ({name_first(rows, unwanted)}). "
                "The bus that was recorded at the most stops was kept, and the others left out."
            )
            rows = audit.drop(rows, unwanted, OTHER_BUS, expected=True)
    _note_unnamed_rivals(rows[rows["vehicle_id"] == ""], audit)
    return rows


def _beside_another(rows: pd.DataFrame, name: str) -> Array:
    """Mark the rows of the buses to leave out, as one column names them."""
    named = rows[(rows[name] != "") & rows[ACTUALS].notna().any(axis=1)]
    buses = pd.Series(codes(named[name]), named.index).groupby(named["run"])
    shared = named[buses.transform("min") != buses.transform("max")]
    if shared.empty:
        return np.zeros(len(rows), bool)
    rivals = _rivals(_drives(shared.assign(bus=shared[name].astype("str"))))
    return pd.MultiIndex.from_frame(rows[["run", name]]).isin(rivals)


def _drives(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the stretch that each bus drove of each run, with the best claim to the run first.

    That is the bus that was seen at the most stops, and then the one that set out nearest its time.
    """
    rows = rows.assign(
        place=rows.groupby(["run", "scheduled_time", "stop_sequence"]).ngroup(),
        off=(rows[ACTUALS].max(axis=1) - rows["scheduled_time"]).abs(),
    )
    by_drive = rows.sort_values(["place", "off"]).groupby(["run", "bus"], as_index=False)
    drives = by_drive.agg(
        start=("place", "min"),
        end=("place", "max"),
        seen=("place", "nunique"),
        off=("off", "first"),
    )
    return drives.sort_values(["seen", "off", "bus"], ascending=[False, True, True])


def _rivals(drives: pd.DataFrame) -> list[tuple[int, str]]:
    """Return the run and bus of each drive on a stretch that a bus with a better claim drove."""
    rivals, taken = [], defaultdict[int, list[tuple[int, int]]](list)
    for drive in each_row(drives):
        # A relief may meet the other bus at one stop. A bus that only stood there is no relief.
        beside = (
            (start < drive.end and drive.start < end) or (start <= drive.start <= drive.end <= end)
            for start, end in taken[drive.run]
        )
        if any(beside):
            rivals.append((drive.run, drive.bus))
        else:
            taken[drive.run].append((drive.start, drive.end))
    return rivals


def _note_unnamed_rivals(rows: pd.DataFrame, audit: Audit) -> None:
    """Warn of runs that have two arrivals, or two departures, at most of their stops."""
    visit = ["run", "stop_sequence"]
    repeated = rows[rows["run"].isin(rows["run"][rows.duplicated(visit)])]
    twice = repeated.groupby(visit)[ACTUALS].nunique().max(axis=1) > 1
    by_run = twice.groupby("run").agg(["sum", "mean"])
    doubled = by_run.index[(by_run["sum"] > 1) & (by_run["mean"] > 0.5)]
    if len(doubled):
        audit.note(
            f"Most stops of {counted(len(doubled), 'run')} were recorded twice, at different times "
            f"({name_first(rows, np.isin(rows['run'], doubled))}). If two buses drove such a run, "
            "it now mixes their times. Name the column of the bus with --column vehicle_id=COLUMN."
        )
