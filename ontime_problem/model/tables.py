"""A timetable as a DataFrame. It is imported on use, as pandas is slow to load."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.clock import clock
from .encoding.layout import Layout
from .trip import Trip, by_trip


def period_frame(
    trips: tuple[Trip, ...], layout: Layout, x: Array, times: Array, delay: Array, punctual: Array
) -> pd.DataFrame:
    """x is repaired, and the last three arrays are those of its replay."""
    starts = [own[0] for own in by_trip(trips, times)]
    visits = by_trip(trips, np.count_nonzero(~np.isnan(delay), axis=0))
    on_time = by_trip(trips, punctual.sum(axis=0))
    periods, rows = layout.period_of_trips(x), []
    for period, row in enumerate(layout.split(x)[1]):
        members = np.flatnonzero(periods == period)
        stops = trips[members[0] if len(members) else 0].stops
        span = [clock(starts[n]) for n in members[[0, -1]]] if len(members) else ["", ""]
        counts = np.zeros((2, len(stops)), np.int64)
        for number in members:
            counts += visits[number], on_time[number]
        counts[:, 1:2] += counts[:, :1]
        minutes = row[len(row) - len(stops) + 1 :]  # a block's row may start with a shift
        for j, ends in enumerate(pairwise(stops), 1):
            rows.append([period + 1, *span, len(members), j, *ends, minutes[j - 1], *counts[:, j]])
    columns = ["period", "from", "to", "trips", "segment", "from_stop_id", "to_stop_id", "minutes"]
    return pd.DataFrame(rows, columns=[*columns, "visits", "on_time"])
