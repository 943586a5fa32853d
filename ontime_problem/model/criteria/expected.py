"""The share that can be expected on time on a new day, from the fitted days alone.

The recorded days are followed by copies, in which each trip makes a run that is pooled from a trip
near it. The buses go from trip to trip as on the recorded day, so lateness is still carried. Each
visit earns the chance that it is on time once its delay is smoothed.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...common.arrays import Array, steps
from ..encoding.pattern_runs import PatternRuns
from ..rules import window_seconds
from ..simulation.credits import Credits, Tariff
from ..simulation.kernel import DWELL, NEVER, RUN, SEEN
from ..simulation.legs import ALONE, NO_RUN
from ..simulation.resample import repeated_runs
from ..simulation.table import TAIL, chance_on_time
from ..simulation.vehicles import Simulation
from ..trip import Trip, first_timepoints
from .smoothing import SHIFT_SHARE, bandwidths, nearness_of, pooling_weights

# That each trip borrows, at least. Each costs as much time as a recorded day. On lines outside the
# suites, 6 did a little worse on later days and 24 no better, and nor did other bandwidths.
_POOLED_RUNS = 12
_LADDER = 1.1  # bandwidths are rounded to its powers, so that a few curves serve all timepoints


def expected_credits(
    simulation: Simulation, groups: Iterable[tuple[Trip, ...]], weights: Array
) -> Credits:
    """`groups` are the simulation's trips by pattern, and `weights` are by timepoint."""
    patterns = [PatternRuns.of(trips, simulation.rules) for trips in groups]
    pooled, shares = _with_pooled_days(simulation, patterns)
    by_timepoint = [np.tile(_bandwidths(runs), len(runs.trips)) for runs in patterns]
    rungs = np.rint(np.log(np.concatenate(by_timepoint)) / np.log(_LADDER))
    rungs, curve_of = np.unique(rungs, return_inverse=True)
    scales = _LADDER ** rungs[:, None]
    (early, late), reach = window_seconds(simulation.rules), int(TAIL * scales.max())
    delays = np.arange(early - reach, late + reach + 1)
    with np.errstate(over="ignore"):
        curves = chance_on_time(delays, early, late, scales)
    tariff = Tariff.of(curves, delays[0], curve_of, pooled.scored * shares * weights)
    return Credits(pooled, tariff, len(simulation.dates))


def _bandwidths(runs: PatternRuns) -> Array:
    if not len(runs.dates):  # with no visit to score, any will do
        return np.ones(runs.published.shape[1])
    return bandwidths(runs, nearness_of(runs.starts))


def _with_pooled_days(
    simulation: Simulation, patterns: list[PatternRuns]
) -> tuple[Simulation, Array]:
    """Return the simulation with its copies of days, and by day and timepoint what a run counts."""
    days = len(simulation.dates)
    pools = [pooling_weights(nearness_of(runs.starts), steps(runs.first_run)) for runs in patterns]
    copies = -(-_POOLED_RUNS // days) if any(pool.any() for pool in pools) else 0
    legs = np.tile(simulation.legs[:, :, :days], 1 + copies)
    follows = np.tile(simulation.follows, 1 + copies)
    shares = np.zeros((legs.shape[2], simulation.scored.shape[1]))
    shares[:days] = 1

    firsts, number = first_timepoints(simulation.trips), 0
    for runs, pool in zip(patterns, pools, strict=True):
        places = np.add.outer(firsts[number:][: len(runs.trips)], range(runs.published.shape[1]))
        run_days = np.searchsorted(simulation.dates, runs.dates)
        recorded = simulation.legs[places[runs.trip_of], :, run_days[:, None]].transpose(1, 2, 0)
        for trip, run_weights in enumerate(pool[:, runs.trip_of]):
            if run_weights.any():
                lent = repeated_runs(run_weights, copies * days)[0]
                own = _as_runs_of(trip, recorded[:, :, lent], runs.trip_of[lent], runs)
                leaders = follows[number + trip, days:]
                leaders[leaders == NO_RUN] = ALONE
                own[0, RUN] = np.where(leaders == ALONE, NEVER, 0)
                legs[places[trip], :, days:] = own
                shares[days:, places[trip]] = run_weights.sum() / len(lent)
        number += len(runs.trips)
    dates = np.tile(simulation.dates, 1 + copies)
    return replace(simulation, dates=dates, legs=legs, follows=follows), shares


def _as_runs_of(trip: int, legs: Array, lenders: Array, runs: PatternRuns) -> Array:
    """Adapt the legs of other trips' runs to a trip's own published times and dwells."""
    dwells = np.array([own.published_dwell for own in runs.trips])
    longer_dwell = (dwells[trip] - dwells[lenders]).T
    slower = np.diff(runs.published[trip] - runs.published[lenders], prepend=0).T
    legs[:, RUN] = np.maximum(legs[:, RUN] + np.rint(SHIFT_SHARE * slower) - longer_dwell, 0)
    legs[:, DWELL] += longer_dwell
    if (unscored := runs.trips[trip].unscored) is not None:
        legs[unscored, SEEN] = 0
    return legs
