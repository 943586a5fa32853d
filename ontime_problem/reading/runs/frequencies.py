"""Records of a frequency-based trip with exact times find their runs, and so their schedule."""

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.frames import group_positions
from ..files.columns import ACTUALS
from ..files.feed import Feed
from .midnight import clock_gap
from .sequences import pair_up

_EARLY = 2  # a bus loses time more readily than it gains it, so a minute gained counts double
_LEAST_REACH = 600  # seconds; on a frequent line, a bus may lose more than one headway


def find_runs(rows: pd.DataFrame, found: Array, feed: Feed) -> tuple[Array, Array]:
    """Return when each record's run was due out, or NaN, and its position in the stop times.

    `found` is that position as far as it is known: only the run settles which of a loop's calls
    a record without stop_sequence is at. Runs are followed from stop to stop, and each takes the
    record that changes its delay least. So a late bus is not taken for the next one, running early.
    """
    start, found = np.full(len(rows), np.nan), found.copy()
    timetable = feed.run_starts(exact_only=True)
    due = feed.stop_times["time"].interpolate().round().to_numpy()
    stop = pd.factorize(feed.stations_of(feed.stop_times["stop_id"]))[0]
    numbered = rows["stop_sequence"].notna().to_numpy()
    seen = rows[ACTUALS[1]].fillna(rows[ACTUALS[0]]).to_numpy()
    leaves = rows[ACTUALS[1]].notna().to_numpy()  # an arrival may have a row of its own
    for (trip, _), own in group_positions(rows, ["trip_id", "day"]).items():
        if trip not in timetable:
            continue
        (starts, headway), calls = timetable[trip], feed.rows_of[trip]
        delay = np.zeros(len(starts))
        for call in calls:
            here = np.where(numbered[own], found[own] == call, stop[found[own]] == stop[call])
            here &= np.isnan(start[own]) & ~np.isnan(seen[own])
            for records in (own[here & ~leaves[own]], own[here & leaves[own]]):
                times, of_record = np.unique(seen[records], return_inverse=True)
                late = clock_gap(times[:, None] - (starts + due[call] - due[calls[0]]))
                change = late - delay
                misfit = np.where(change < 0, _EARLY * change, change)
                run = pair_up(misfit, max(headway, _LEAST_REACH))
                if (taken := run >= 0).any():
                    # A run that is not seen here has probably lost as much time as the others.
                    delay += np.median(change[taken, run[taken]])
                    delay[run[taken]] = late[taken, run[taken]]
                paired = taken[of_record]
                start[records[paired]] = starts[run[of_record][paired]]
                found[records[paired]] = call
    return start, found
