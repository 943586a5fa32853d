"""Vehicle positions become stop visits, by interpolating between reports."""

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.frames import group_positions
from ..audit import Audit
from ..files.feed import Feed

_MAX_SILENCE = 180  # seconds between two reports, beyond which nothing is inferred


def visits_from_positions(rows: pd.DataFrame, feed: Feed, audit: Audit) -> pd.DataFrame:
    """Infer when each stop was reached and left. From here on, those visits are the rows."""
    reported = rows
    stopped = rows["status"].isin(["1", "STOPPED_AT"])
    rows = rows.assign(progress=rows["position"] - 0.5 * ~stopped)
    rows = rows.sort_values(["timestamp", "progress"])
    repeated = rows.duplicated(["drive", "timestamp"])
    audit.mend(rows, repeated, "repeated vehicle position ignored")
    rows = rows[~repeated]
    clock, progress = rows["timestamp"].to_numpy(), rows["progress"].to_numpy()
    found, used = [], np.zeros(len(rows), bool)
    for reports in group_positions(rows, "drive").values():
        reports = reports[_forward(progress[reports])]
        used[reports] = True
        stops, arrival, departure = _passings(clock[reports], progress[reports])
        found.append([np.full(len(stops), reports[0]), stops, arrival, departure])
    audit.mend(rows, ~used, "vehicle position out of order ignored")
    report, position, arrival, departure = np.concatenate(found, axis=1)
    visits: pd.DataFrame = rows.iloc[report.astype(int)].reset_index(drop=True)
    positions, own_visits = (audit.asked_for(table).sum() for table in (reported, visits))
    audit.note(f"{positions:,} vehicle positions became {own_visits:,} rows of stop visits.")
    audit.read += len(visits) - len(reported)
    return visits.assign(
        position=position.astype(int),
        stop_sequence=feed.stop_times["stop_sequence"].to_numpy(float)[position.astype(int)],
        actual_arrival=np.round(arrival),
        actual_departure=np.round(departure),
    )


def _forward(progress: Array) -> Array:
    """Return reports that never move backwards: those of most places, and then the most."""
    if (np.diff(progress) >= 0).all():
        return np.arange(len(progress))
    places, place_of = np.unique(progress, return_inverse=True)
    worth, ends = np.zeros(len(places) + 1), np.full(len(places) + 1, -1)  # 0 is the empty chain
    previous = []
    for report, place in enumerate(place_of + 1):
        before = int(worth[:place].argmax())
        arriving, staying = worth[before] + len(progress), worth[place] + 1
        previous.append(ends[before if arriving > staying else place])
        worth[place], ends[place] = max(arriving, staying), report
    kept = [ends[worth.argmax()]]
    while previous[kept[-1]] >= 0:
        kept.append(previous[kept[-1]])
    return np.array(kept[::-1])


def _passings(clock: Array, progress: Array) -> tuple[Array, Array, Array]:
    """Interpolate between the reports on either side of each stop."""
    stops = np.arange(np.ceil(progress[0]), np.floor(progress[-1]) + 1)
    stood = np.isin(stops, progress)

    def crossing(mark: Array, own_report: Array) -> Array:
        after = np.searchsorted(progress, mark)
        before, after = np.maximum(after - 1, 0), np.minimum(after, len(clock) - 1)
        silence = clock[after] - clock[before]
        share = (mark - progress[before]) / np.maximum(progress[after] - progress[before], 0.5)
        own_time = np.where(stood, clock[np.minimum(own_report, len(clock) - 1)], np.nan)
        return np.where(silence <= _MAX_SILENCE, clock[before] + share * silence, own_time)

    # A bus seen standing arrived before its first such report, and left after its last.
    arrival = crossing(stops - 0.25 * stood, np.searchsorted(progress, stops))
    departure = crossing(stops + 0.25 * stood, np.searchsorted(progress, stops, "right") - 1)
    return stops, arrival, departure
