"""Stage 3: the inner cross-validation, which scores periods on runs that they were not fitted to.

Its scores decide what may change and, given enough weeks, how many periods a pattern gets.
They are not the plan's held-out figures: for those, assessment/held_out.py runs the whole method,
this stage included, once for each outer fold.
"""

from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...common.clock import mondays
from ...model.simulation.replay import is_on_time
from ...solvers.exact import auto
from ...solvers.loading.options import Configured
from ..folds import FOLDS, chance_gain, count_weeks, ratio_and_standard_error
from ..settings import Settings
from .periods import (
    MOST_PERIODS,
    as_published,
    count_periods,
    cuts_by_count,
    offsets_of,
    segmented,
    spans_of,
    with_rows,
    with_spans,
)
from .records import Fit, ScoreTables, Validation

_AUTO = Configured("auto", "auto", auto, {})
# To choose the number of periods, each fold needs a week of its own, and precise scores. Where
# they are noisy, hardly any number is clearly worse, and so periods that pay would be dropped.
_ENOUGH_WEEKS = FOLDS
_LARGEST_ERROR = 0.01  # a share of visits; no scheduler would give up more for a simpler timetable


def cross_validate(scores: ScoreTables, settings: Settings) -> Fit:
    """Return a sample's published times, with the scores that new ones get on held-out runs."""
    fit = as_published(scores, settings)
    if not scores.fold_tables or not fit.free.any():
        return fit
    fold_spans = [spans_of(fit, table) for table in scores.fold_tables]
    validation = Validation(np.flatnonzero(fit.free), fold_spans, on_time=None)
    fit = with_spans(replace(fit, validation=validation), settings)
    if settings.periods == "auto" and count_weeks(fit.runs.dates) >= _ENOUGH_WEEKS:
        fit = replace(fit, periods=_fewest_periods(fit))
    if not (settings.guard or (scores.sample.has_alternative and settings.months == "auto")):
        return fit

    runs, periods = fit.runs, count_periods(fit, settings)
    rows = [spans.offsets(segmented(spans, periods, settings)) for spans in fold_spans]
    on_time = _held_out_on_time(fit, [offsets_of(fit, validation.tried, own) for own in rows])

    # Where drivers wait, refined rows do better than the table's own, but cost many times as much.
    # They are worth that only if the table's have not shown a gain that is large enough.
    gain = (on_time - runs.published_on_time).sum() / runs.visits.sum()
    if runs.has_waits and gain <= chance_gain(runs.dates):
        default = replace(settings, solver=_AUTO, isolation=None)  # a user's solver may be slow
        refined = [
            with_rows(replace(fit, spans=spans), periods, scores.folds != fold, default).offsets
            for fold, spans in enumerate(fold_spans)
        ]
        on_time = _held_out_on_time(fit, refined)
    return replace(fit, validation=replace(validation, on_time=on_time))


def _fewest_periods(fit: Fit) -> int | None:
    """Return the fewest periods whose held-out score is within one standard error of the best.

    Return None if the scores are too noisy to show that more periods would gain little.
    """
    curve = validation_curve(fit)
    weeks = np.unique(mondays(fit.runs.dates), return_inverse=True)[1]
    visits, best = np.bincount(weeks, fit.runs.visits), curve[curve.sum(axis=1).argmax()]
    losses, errors = np.transpose(
        [ratio_and_standard_error(np.bincount(weeks, best - scores), visits) for scores in curve]
    )
    fewest = int((losses <= errors).argmax())
    return fewest + 1 if errors[fewest:].max() <= _LARGEST_ERROR else None


def _held_out_on_time(fit: Fit, fold_offsets: list[Array]) -> Array:
    """Score each run against the offsets that were fitted without its fold."""
    return fit.runs.on_time_each(np.array(fold_offsets)[fit.scores.folds, fit.runs.trip_of])


def validation_curve(fit: Fit) -> Array:
    """Return the held-out visits on time with 1, 2, ... periods, if nobody waited, by run."""
    runs, validation = fit.runs, fit.validation
    if validation is None:
        return np.zeros((0, len(runs.dates)))
    curve = np.zeros((min(len(validation.tried), MOST_PERIODS), len(runs.dates)))
    for fold, spans in enumerate(validation.fold_spans):
        held_out, cuts = fit.scores.folds == fold, cuts_by_count(spans, len(curve))
        times = np.array([offsets_of(fit, validation.tried, spans.offsets(own)) for own in cuts])
        delays = runs.elapsed[held_out] - times[:, runs.trip_of[held_out]]
        curve[:, held_out] = is_on_time(delays, runs.rules).sum(axis=2)
    return curve
