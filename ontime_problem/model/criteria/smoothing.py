"""Kernel smoothing and pooling, which guard against fitting the accidents of a few days.

Smoothing lets a visit near the window's edge count in part. Pooling lets a trip borrow the runs of
the trips that start near it. The planner and `Criterion.expected` both use them.
"""

import numpy as np

from ...common.arrays import Array, column_medians, steps
from ..encoding.pattern_runs import PatternRuns

_BREAK = 5 * 3600  # seconds; nothing is pooled across a longer gap in the service
_FADE = 7200  # a run that starts this much further away counts 1/e as much
_POOLED_DAYS = 3  # pooled runs count as this many days at most...
ENOUGH_RUNS = 20  # ...falling to none for a trip with this many of its own
# A pooled run is shifted by this share of the difference between the two trips' published times,
# as a slower schedule is only partly a sign of a slower road.
SHIFT_SHARE = 0.5
_BANDWIDTH = 0.7  # a little over Silverman's rule, as one day's runs are more alike than two days'
_LEAST_BANDWIDTH = 12  # seconds; even runs that never vary should not sit on the window's edge


def parts_of_day(starts: Array) -> Array:
    """Number each trip's part of the day, which ends at a long break."""
    parts: Array = np.append(0, steps(starts) > _BREAK).cumsum()
    return parts


def nearness_of(starts: Array) -> Array:
    """Return, for each trip, how near each other one is: from 1 down to 0."""
    part = parts_of_day(starts)
    nearness: Array = np.exp(-np.abs(starts - starts[:, None]) / _FADE) * (part == part[:, None])
    np.fill_diagonal(nearness, 0)
    return nearness


def pooling_weights(nearness: Array, counts: Array) -> Array:
    """Return, for each trip, the weight of one run of each other. `counts` are the trips' runs."""
    days = _POOLED_DAYS * np.maximum(1 - counts / ENOUGH_RUNS, 0)
    weights: Array = nearness * (days / np.maximum(nearness @ counts, _POOLED_DAYS))[:, None]
    return weights


def bandwidths(runs: PatternRuns, nearness: Array) -> Array:
    """Scale the spread of the time to each timepoint by how many runs a row can rest on."""
    seen = ~np.isnan(runs.elapsed)
    moments, weights = np.where(seen, runs.elapsed, 0), nearness + np.eye(len(nearness))
    counts = weights @ runs.by_trip(seen)
    usual = weights @ runs.by_trip(moments) / np.maximum(counts, 1e-9)
    residual = runs.elapsed - usual[runs.trip_of]
    deviation = column_medians(np.abs(residual - column_medians(residual))) / 0.6745
    size = max(1, float(np.median(counts[runs.trip_of, 1:])))
    bandwidth: Array = np.fmax(_BANDWIDTH * deviation * size**-0.2, _LEAST_BANDWIDTH)
    return bandwidth
