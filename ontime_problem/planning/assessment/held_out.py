"""The outer cross-validation: each fold of weeks is scored on a timetable made without it."""

import numpy as np

from ...common.arrays import Array
from ...common.clock import months_of
from ...model.encoding.pattern_runs import PatternRuns
from ..fitting.method import make_timetable
from ..fitting.records import Timetable
from ..folds import outer_folds
from ..route_groups import RouteGroup
from ..settings import Settings
from ..training_runs import runs_from
from .percentile_rule import percentile_timetable
from .scoring import Scorer, Scores


def compare_timetables(
    timetable: Timetable, runs: list[PatternRuns], scorer: Scorer, settings: Settings
) -> dict[str, Scores]:
    """Score the records, the published times and the new ones, under summary.json's names."""
    held_out, by_rule = _held_out_times(timetable.group, runs, scorer, settings)
    scores = {
        "observed": scorer.observed(),
        "published": scorer.score(scorer.published),
        "optimized": scorer.score(timetable.by_month()[months_of(scorer.dates) - 1]),
        "held_out_optimized": scorer.score(held_out),
        "held_out_percentile": scorer.score(by_rule),
    }
    for prefix, what_if in scorer.with_other_drivers().items():
        scores[f"{prefix}published"] = what_if.score(scorer.published)
        scores[f"{prefix}held_out"] = what_if.score(held_out)
    return scores


def _held_out_times(
    group: RouteGroup, runs: list[PatternRuns], scorer: Scorer, settings: Settings
) -> tuple[Array, Array]:
    """Return each day's times from the planner and from the percentile rule, made without it."""
    months, folds = months_of(scorer.dates) - 1, outer_folds(scorer.dates)
    planned, by_rule = scorer.published.copy(), scorer.published.copy()
    run_folds = {trip: folds[np.searchsorted(scorer.dates, trip.dates)] for trip in group.trips}
    for fold in np.unique(folds) if len(set(folds)) > 1 else ():
        others = tuple(trip.on(own != fold) for trip, own in run_folds.items())
        timetable = make_timetable(group, runs_from(others, runs, settings.rules), settings)
        days = folds == fold
        planned[days] = timetable.by_month()[months[days]]
        by_rule[days] = percentile_timetable(timetable)[0][months[days]]
    return planned, by_rule
