"""The scheduler's rule of thumb, which a plan is measured against.

Of the rules it keeps only `max_wait`, so it may score with times that the planner could not use.
"""

from collections import defaultdict

import numpy as np

from ...common.arrays import Array
from ...model.encoding.pattern_runs import PatternRuns
from ...model.simulation.replay import is_on_time
from ...model.trip import end_to_end
from ..fitting.records import Timetable

PERCENTILES = (5, 10, 15, 20, 30, 40, 50, 65, 80)  # that the rule may choose from
_RUNS = 20  # successive trips are timed together until they have about this many


def percentile_timetable(timetable: Timetable) -> tuple[Array, set[int]]:
    """Time the same samples by the rule, with each route's best percentile.

    Return the times by month, and the percentiles that were taken.
    """
    offsets, on_time = {}, defaultdict[str, Array](lambda: np.zeros(len(PERCENTILES)))
    for seasons in timetable.fits:
        for fit in seasons:
            if not fit.thin.all():
                offsets[fit], counts = _by_percentile(fit.runs)
                on_time[fit.sample.route] += counts
    best = {route: int(counts.argmax()) for route, counts in on_time.items()}
    times = {choice: end_to_end(timetable.group.trips) for choice in set(timetable.choices)}
    for choice, own in times.items():
        for places, fit in timetable.chosen(choice):
            if fit in offsets:
                chosen = offsets[fit][best[fit.sample.route]] + fit.runs.starts[:, None]
                own[places[~fit.thin]] = chosen[~fit.thin]
    by_month = np.array([times[choice] for choice in timetable.choices])
    return by_month, {PERCENTILES[number] for number in best.values()}


def _by_percentile(runs: PatternRuns) -> tuple[Array, Array]:
    """Return the offsets under each percentile, and how many of the visits each has on time.

    A percentile that would have buses wait longer than the rules allow stands for no change.
    """
    offsets = np.tile(runs.published, (len(PERCENTILES), 1, 1))
    bands, columns = runs.first_run[:-1] // _RUNS, np.arange(runs.published.shape[1])
    for band in np.unique(bands[runs.trip_of]):
        first, end = np.searchsorted(bands, [band, band + 1])
        ordered = np.sort(runs.elapsed[runs.first_run[first] : runs.first_run[end]], axis=0)
        seen = np.count_nonzero(~np.isnan(ordered), axis=0)
        places = np.rint(np.outer(PERCENTILES, np.maximum(seen - 1, 0)) / 100).astype(int)
        moments = 60 * ((ordered[places, columns] + 30) // 60)[:, None]
        offsets[:, first:end] = np.where(seen > 0, moments, runs.published[first:end])
    offsets[:, :, 0] = 0
    offsets = np.maximum.accumulate(offsets, axis=2)
    if not runs.has_waits:
        delays = (runs.elapsed - own[runs.trip_of] for own in offsets)
        return offsets, np.array([np.count_nonzero(is_on_time(own, runs.rules)) for own in delays])
    visits, limit, on_time = (~np.isnan(runs.elapsed)).sum(axis=0), runs.rules.max_wait, []
    for own in offsets:
        waited = np.nansum(runs.waits(own), axis=0) / 60
        if limit is not None and (waited > limit * np.maximum(visits, 1)).any():
            own[:] = runs.published
            on_time.append(runs.published_on_time.sum())
        else:
            on_time.append(np.count_nonzero(is_on_time(runs.delays(own), runs.rules)))
    return offsets, np.array(on_time)
