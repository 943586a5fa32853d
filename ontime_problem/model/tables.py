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
    periods, rows, first_row = layout.period_of_trips(x), [], 0
    for group in layout.groups:
        stops = trips[np.flatnonzero(periods >= first_row)[0]].stops
        for period, row in enumerate(group.split(x)[1]):
            members = np.flatnonzero(periods == first_row + period)
            span = [clock(starts[n]) for n in members[[0, -1]]] if len(members) else ["", ""]
            counts = np.zeros((2, len(stops)), np.int64)
            for number in members:
                counts += visits[number], on_time[number]
            counts[:, 1:2] += counts[:, :1]
            label = 1 + (period if layout.in_periods else first_row)
            head = [group.name, label, *span, len(members), row[0] * group.shifts]
            for j, ends in enumerate(pairwise(stops), 1):
                rows.append([*head, j, *ends, row[group.shifts + j - 1], *counts[:, j]])
        first_row += group.periods
    columns = ["group", "period", "from", "to", "trips", "shift", "segment"]
    columns += ["from_stop_id", "to_stop_id", "minutes", "visits", "on_time"]
    frame = pd.DataFrame(rows, columns=columns)
    named = layout.in_periods and layout.groups[0].name
    return frame if named else frame.drop(columns=["group", "shift"])
