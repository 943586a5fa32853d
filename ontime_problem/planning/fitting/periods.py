"""Stage 5: cut a pattern's day into periods, and give each its row of running times.

Dynamic programming finds the best row for every span of trips, and then the best segmentation of
the day into such spans. The stages before and after this one use its parts too.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...common.arrays import Array, steps
from ...model.criteria.smoothing import pooling_weights
from ...model.encoding.limits import Conflict, allowed_growth, build_limits
from ...model.encoding.pattern_runs import period_points
from ...model.encoding.segmentation import Spans, best_cuts, best_rows
from ...model.simulation.kernel import UNLIMITED
from ...model.simulation.legs import lone_legs
from ...solvers.exact import auto
from ..settings import Settings
from ..status import Status
from .records import Fit, ScoreTables
from .refinement import refined_row

MOST_PERIODS = 12  # that `auto` tries
# The penalty for a further period, in visits, is this times the root of the pattern's visits.
# What a period gains by fitting mere noise grows in the same way.
_PENALTY = 0.05


def fit_periods(fit: Fit, settings: Settings) -> Fit:
    """Fit the free trips within their limits. A trip that then waits too long gets a bound."""
    while fit.free.any():
        fit = with_spans(fit, settings)
        every_run = np.ones(len(fit.runs.dates), bool)
        fit = with_rows(fit, count_periods(fit, settings), every_run, settings)
        # Only a trip's first long wait is mended, as that changes those after it.
        excess = _excess_waits(fit)
        excess *= (excess > 0).cumsum(axis=1) == 1
        bounded = with_bounds(fit, -np.inf, np.where(excess > 0, fit.times - excess, np.inf))
        if bounded is fit:
            return fit
        fit = bounded
    return replace(fit, offsets=fit.runs.published, proven=())


def as_published(scores: ScoreTables, settings: Settings) -> Fit:
    """Return the fit to start from, in which every trip is free that has enough runs."""
    runs = scores.sample.runs
    thin = steps(runs.first_run) + scores.pooled_runs < settings.min_days
    status = np.full(len(thin), Status.CHANGED, object)
    status[thin] = Status.THIN
    fit = Fit(scores, status, scores.limits, runs.published, np.zeros(len(thin), int), thin)
    return _without_impossible(fit, fit.free)


def only_forced(fit: Fit) -> Fit:
    """Go back to the published times, and leave free only the trips that then break a rule."""
    fit = replace(fit, offsets=fit.runs.published)
    broken = (_excess_waits(fit) > 0).any(axis=1) | (allowed_growth(fit.runs.rules) < 0)
    status = fit.status.copy()
    status[fit.free & broken], status[fit.free & ~broken] = Status.FORCED, Status.WEAK
    return replace(fit, status=status, spans=None)


def with_bounds(fit: Fit, earliest: Array | float, latest: Array | float) -> Fit:
    """Add bounds on the free trips' times. If those are within them, return the same fit."""
    if not (((fit.times < earliest) | (fit.times > latest)).any(axis=1) & fit.free).any():
        return fit
    limits = fit.limits.copy()
    zero = fit.starts[:, None] + limits["anchor"]
    limits["min_offset"] = np.maximum(limits["min_offset"], np.ceil((earliest - zero) / 60))
    limits["max_offset"] = np.minimum(limits["max_offset"], np.floor((latest - zero) / 60))
    tightened = (limits != fit.limits).any(axis=1)
    return _without_impossible(replace(fit, limits=limits, spans=None), fit.free & tightened)


def with_spans(fit: Fit, settings: Settings) -> Fit:
    """Find the best row for every span of free trips, unless that is done."""
    if fit.spans is not None:
        return fit
    longest = 1 if settings.periods == "trip" else None
    return replace(fit, spans=spans_of(fit, fit.scores.table, longest))


def spans_of(fit: Fit, table: Array, longest: int | None = None) -> Spans:
    return best_rows(table[fit.free], fit.scores.grid, fit.limits[fit.free], longest)


def count_periods(fit: Fit, settings: Settings) -> int:
    """Return the number that was asked for or cross-validated, or else the best with a penalty."""
    if (wanted := settings.periods) != "auto":
        return wanted if isinstance(wanted, int) else int(fit.free.sum())
    if fit.periods:
        return fit.periods
    assert fit.spans is not None
    scores = np.array([score for score, _ in best_cuts(fit.spans.scores, MOST_PERIODS)])
    penalty = _PENALTY * np.sqrt(fit.runs.visits.sum())
    return 1 + int(np.argmax(scores - penalty * np.arange(len(scores))))


def with_rows(fit: Fit, periods: int, training: Array, settings: Settings) -> Fit:
    """Cut the fit's spans into periods, and refine their rows on the runs in `training`."""
    assert fit.spans is not None
    runs, free = fit.runs, np.flatnonzero(fit.free)
    cuts = segmented(fit.spans, periods, settings)
    minutes = fit.spans.offsets(cuts)
    if not runs.has_waits and settings.solver.function is auto:  # the table is then exact
        exact = (not settings.guard,) * (len(cuts) - 1)
        return replace(fit, offsets=offsets_of(fit, free, minutes), proven=exact)

    solved, limits, proven = dict(fit.solved_rows), fit.limits[free], []
    pooling = pooling_weights(fit.scores.nearness, runs.by_trip(training))
    for first, end in pairwise(cuts):
        own, points = free[first:end], period_points(limits, first, end)
        weights = pooling[own].sum(axis=0).clip(max=0.99)
        weights[own] = 1
        weights = weights[runs.trip_of] * training
        if (key := (weights.tobytes(), points.tobytes())) not in solved:
            start = steps(minutes[first]).astype(np.int64)
            solved[key] = refined_row(runs, runs.trips[own[0]], weights, points, start, settings)
        minutes[first:end, 1:] = solved[key][0].cumsum()
        proven.append(solved[key][1])
    offsets = offsets_of(fit, free, minutes)
    return replace(fit, offsets=offsets, proven=tuple(proven), solved_rows=solved)


def offsets_of(fit: Fit, trips: Array, minutes: Array) -> Array:
    """Return all trips' offsets, where some take whole minutes and the rest stay as published."""
    offsets = fit.runs.published.copy()
    offsets[trips] = fit.runs.points["anchor"][trips] + 60 * minutes.astype(np.int64)
    return offsets


def segmented(spans: Spans, periods: int, settings: Settings) -> list[int]:
    """Return the trips that start each period, and then their number."""
    if settings.periods == "trip":
        return list(range(len(spans.scores)))
    return cuts_by_count(spans, periods)[-1]


def cuts_by_count(spans: Spans, most: int) -> list[list[int]]:
    """Return the best cuts with up to 1, 2, ... `most` periods, or the fewest that limits allow."""
    found = best_cuts(spans.scores, most)
    if all(score == -np.inf for score, _ in found):
        every = best_cuts(spans.scores, len(spans.scores))
        found = [next(own for own in every if own[0] > -np.inf)] * len(found)
    best, cuts = next(own for own in found if own[0] > -np.inf), []
    for candidate in found:
        if candidate[0] > best[0]:
            best = candidate
        cuts.append(best[1])
    return cuts


def _without_impossible(fit: Fit, doubtful: Array) -> Fit:
    """Of the trips that a mask selects, any that no row of its own can suit stays as published."""
    if not doubtful.any():
        return fit
    alone = best_rows(fit.scores.table[doubtful], fit.scores.grid, fit.limits[doubtful], 1)
    impossible = np.flatnonzero(doubtful)[np.isinf(alone.scores.diagonal(1))]
    status, shift = fit.status.copy(), fit.shift.copy()
    status[impossible], shift[impossible] = Status.CONFLICT, 0
    conflicts = (*fit.conflicts, *(_conflict(fit, number) for number in impossible.tolist()))
    return replace(fit, status=status, shift=shift, conflicts=conflicts)


def _conflict(fit: Fit, number: int) -> str:
    trip, rules = fit.runs.trips[number], fit.runs.rules
    try:
        build_limits((trip,), lone_legs(trip, rules), rules, fit.scores.bounds)
    except Conflict as conflict:
        return str(conflict)
    return (
        f"The rules conflict for trip {trip.id}: no whole-minute times keep it clear of the "
        "trips before and after it, and within its limits."
    )


def _excess_waits(fit: Fit) -> Array:
    """By trip and timepoint: the seconds by which the mean wait passes its limit."""
    runs, limits = fit.runs, fit.limits
    if not runs.has_waits or (limits["max_wait"] == UNLIMITED).all():
        return np.zeros(limits.shape)
    waited = runs.by_trip(np.nan_to_num(runs.waits(fit.offsets)))
    excess: Array = np.maximum(waited - limits["max_wait"], 0) / np.maximum(limits["visits"], 1)
    return excess
