"""A pattern with any number of trips, to see how the time to plan it grows."""

import numpy as np
import pandas as pd

from ontime_problem import read_history
from ontime_problem.common.clock import clocks


def one_pattern(trips, days=30, timepoints=8):
    """Return a history of trips from 05:00 to 23:00, on a road that is slower at the peaks."""
    rng = np.random.default_rng(0)
    starts = 60 * np.linspace(5 * 60, 23 * 60, trips).round()
    peaks = sum(np.exp(-(((starts / 3600 - hour) / 1.5) ** 2)) for hour in (8, 17))
    shape = days, trips, timepoints
    runs = 300 * (1 + 0.4 * peaks[:, None]) * rng.lognormal(0, 0.2, shape)
    runs[:, :, 0] = rng.exponential(30, shape[:2])
    day, trip, stop = np.indices(shape).reshape(3, -1)
    actual = clocks((starts[:, None] + runs.cumsum(axis=2)).round().ravel())
    rows = {
        "service_date": np.busday_offset("2025-01-06", day),
        "trip_id": trip,
        "stop_id": stop,
        "scheduled_time": clocks(starts[trip] + 300 * stop),
        "actual_arrival": actual,
        "actual_departure": actual,
    }
    return read_history(pd.DataFrame(rows))
