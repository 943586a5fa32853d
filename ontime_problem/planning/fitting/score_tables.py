"""Stage 2: what the planner maximises, which is the visits expected on time on days to come.

For each trip, timepoint and minute, a table holds

    the trip's own visits that would be on time, after kernel smoothing
    + a few days' worth of the same, pooled from nearby trips
    - a tie-break for each minute of change.

A period's row is the one with the highest sum over its trips. With `guard=False` there is neither
smoothing nor pooling, and the table is a plain count.

The table assumes that no bus waits. Where drivers do, refinement.py starts from the table's row and
maximises the visits on time in simulation, over days that are resampled from the same runs.
"""

import numpy as np

from ...common.arrays import Array, steps
from ...model.criteria.smoothing import (
    ENOUGH_RUNS,
    SHIFT_SHARE,
    bandwidths,
    nearness_of,
    parts_of_day,
    pooling_weights,
)
from ...model.encoding.pattern_runs import PatternRuns
from ...model.rules import window_seconds
from ...model.simulation.table import Grid
from ..folds import inner_folds
from ..settings import Settings
from .records import Sample, ScoreTables

_TIE_BREAK = 1e-4  # visits


def score_tables(sample: Sample, settings: Settings) -> ScoreTables:
    """Return a sample's table of scores, and the same without each fold of its runs."""
    runs = sample.runs
    bounds = runs.bounds(early_starts=runs.rules.hold != "paper")
    limits = _without_new_zeros(runs.limits(bounds), runs)
    grid, folds, own_runs = _grid(runs, limits), inner_folds(runs.dates), steps(runs.first_run)

    part, nearness = parts_of_day(runs.starts), settings.guard * nearness_of(runs.starts)
    pooled_runs = (np.bincount(part, own_runs)[part] - own_runs).astype(int)
    # Even without pooling, the trips of a period share a row, and so rest on each other's runs.
    pooled_runs *= settings.guard or settings.periods != "trip"

    smooth = settings.guard and len(runs.dates)
    bandwidth = bandwidths(runs, nearness) if smooth else np.zeros(limits.shape[1])
    fold_hits = _smoothed_hits(runs, grid, folds, bandwidth)
    hits = fold_hits.sum(axis=0)

    published = runs.points["published"].cumsum(axis=1)
    tie_break = _TIE_BREAK * np.abs(grid.offsets - published[..., None])
    cells, size = _lined_up_cells(published, hits.shape)

    def table(hits: Array, counts: Array) -> Array:
        if (counts >= ENOUGH_RUNS).all():
            return np.asarray(hits - tie_break)
        lined_up = np.zeros(size)
        lined_up[cells] = hits
        pooled = pooling_weights(nearness, counts) @ lined_up.reshape(len(hits), -1)
        scores: Array = hits + pooled.take(cells) - tie_break
        return scores

    fold_tables = [
        table(hits - fold_hits[fold], runs.by_trip(folds != fold))
        for fold in range(len(fold_hits) if len(fold_hits) > 1 else 0)
    ]
    whole = table(hits, own_runs)
    return ScoreTables(
        sample, bounds, limits, grid, nearness, pooled_runs, folds, whole, fold_tables
    )


def _smoothed_hits(runs: PatternRuns, grid: Grid, folds: Array, bandwidth: Array) -> Array:
    """Return the visits on time by fold, trip, timepoint and minute."""
    count, trips = folds.max(initial=0) + 1, len(runs.trips)
    elapsed = runs.elapsed - runs.points["anchor"][runs.trip_of]
    hits = grid.hits(elapsed, folds * trips + runs.trip_of, count * trips, runs.rules, bandwidth)
    return hits.reshape(count, trips, *hits.shape[1:])


def _lined_up_cells(published: Array, shape: tuple[int, ...]) -> tuple[Array, int]:
    """Shift each trip's columns for pooling, into a wider table that is flattened.

    Return where each cell of a table lies in that one, and its size.
    """
    behind = np.rint(SHIFT_SHARE * (published - published.min(axis=0))).astype(int)
    width = shape[2] + behind.max()
    firsts = width * np.arange(behind.size).reshape(behind.shape) + behind.max() - behind
    return firsts[..., None] + np.arange(shape[2]), int(width * behind.size)


def _without_new_zeros(limits: Array, runs: PatternRuns) -> Array:
    """A bus that is given any time to drive a segment keeps at least some."""
    dwell = np.array([trip.published_dwell[1:] for trip in runs.trips])
    one_minute = (dwell - np.diff(limits["anchor"])) // 60 + 1
    least = np.where(np.diff(runs.published) > dwell, one_minute, 0)
    limits["lower"][:, 1:] = np.maximum(limits["lower"][:, 1:], least)
    upper = np.maximum(limits["upper"][:, 1:], least)
    limits["upper"][:, 1:] = np.minimum(upper, runs.points["upper"][:, 1:])
    return limits


def _grid(runs: PatternRuns, limits: Array) -> Grid:
    """Cover every offset that a best row can have, so that the table's optimum is the true one."""
    slowest = np.fmax.reduce(runs.elapsed - runs.points["anchor"][runs.trip_of], initial=0)
    required = np.maximum(limits["published"].cumsum(axis=1), limits["min_offset"]).max(axis=0)
    # Beyond this, every run is early and every trip is further from its published time.
    wanted = np.maximum((slowest - window_seconds(runs.rules)[0]) // 60 + 1, required)
    wanted[0] = 0
    # A late time pushes those after it by the shortest segments allowed, and pulls those before
    # it by the longest.
    shortest, longest = limits["lower"].max(axis=0).cumsum(), limits["upper"].min(axis=0).cumsum()
    pushed = shortest + np.maximum.accumulate(wanted - shortest)
    pulled = longest + np.maximum.accumulate((wanted - longest)[::-1])[::-1]
    last = np.maximum(pushed, pulled).astype(np.int64)
    last[0] = 0
    return Grid(limits["lower"].cumsum(axis=1).min(axis=0), last)
