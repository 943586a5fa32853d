"""One group of routes from start to finish: its timetable is made, judged and summed up."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ..common.arrays import Array
from ..common.clock import months_of
from ..common.parallel import one_thread
from ..model.trip import first_timepoints
from .assessment.backtest import backtest
from .assessment.held_out import compare_timetables
from .assessment.percentile_rule import percentile_timetable
from .assessment.scoring import Scorer, Scores
from .fitting.method import make_timetable
from .fitting.records import Timetable
from .pattern_plan import PatternPlan, pattern_plan
from .route_groups import RouteGroup
from .settings import Settings
from .training_runs import training_runs


@dataclass(frozen=True)
class GroupPlan:
    """All that a Plan needs of a group of routes, and small enough to send between processes."""

    patterns: list[list[PatternPlan]]  # each pattern's seasons
    scores: dict[str, Scores]
    dates: Array
    visits: Array  # by day
    waits: Array  # by trip: the longest mean wait, in any season
    backtest: Array
    # Only the planner finds these.
    lacking: dict[str, int] = field(default_factory=dict)  # the minutes that a trip's block lacks
    percentiles: set[int] = field(default_factory=set)  # the rule's choice for each route
    outdated: int = 0  # runs that taught nothing


def plan_group(group: RouteGroup, settings: Settings) -> GroupPlan:
    rules = settings.rules
    with one_thread():  # the arrays are small, and results must not depend on the cores
        # Every timetable is judged by one simulator, whose habits come from all days.
        scorer = Scorer.of(group, rules)
        runs = training_runs(group.patterns, scorer.trips, rules)
        timetable = make_timetable(group, runs, settings)
        recorded = sum(len(trip.dates) for pattern in group.patterns for trip in pattern.trips)
        return GroupPlan(
            patterns=[
                [pattern_plan(pattern, fit) for fit in seasons]
                for pattern, seasons in zip(group.patterns, timetable.fits, strict=True)
            ],
            scores=compare_timetables(timetable, runs, scorer, settings),
            dates=scorer.dates,
            visits=scorer.visits,
            waits=_longest_waits(timetable, scorer),
            lacking=_minutes_lacking(timetable),
            percentiles=percentile_timetable(timetable)[1],
            outdated=recorded - sum(len(own.dates) for own in runs),
            backtest=backtest(group.trips, rules),
        )


def _longest_waits(timetable: Timetable, scorer: Scorer) -> Array:
    times, months = timetable.by_month(), months_of(scorer.dates) - 1
    seasons = np.zeros(times.shape, np.int8)
    for places, own in zip(timetable.group.places, np.transpose(timetable.choices), strict=True):
        seasons[:, places] = own[:, None, None]
    return scorer.longest_waits(times[months], seasons[months])


def _minutes_lacking(timetable: Timetable) -> dict[str, int]:
    assert timetable.missing_layover is not None
    group, found = timetable.group, Counter[str]()
    firsts = first_timepoints(group.trips)
    for end, seconds in zip(
        group.constraints.timepoints[0], timetable.missing_layover, strict=False
    ):
        if seconds > 0 and end >= 0:
            trip = group.trips[np.searchsorted(firsts, end, side="right") - 1]
            found[trip.id] = max(found[trip.id], int(np.ceil(seconds / 60)))
    return dict(found)
