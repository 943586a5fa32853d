"""What new timetables come to: each unit's scores on all days and on held-out weeks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Array
from ..common.clock import months_of
from ..model.rules import Rules
from .fit import PERCENTILES, Status
from .months import Group
from .routes import Routes, Unit, units_with_habits
from .scoring import Assignment, Scorer, Scores, folds_of
from .seasons import Schedule, by_month

Folds = Mapping[int | None, list[Schedule]]  # each unit's schedule, by the fold that it never saw


@dataclass(frozen=True)
class UnitPlan:
    """All that a Plan needs of one unit, and small enough to send between processes."""

    seasons: list[tuple[Group, Array, dict[str, Status]]]
    waits: Array  # the longest mean wait in each trip, in any season
    dates: Array
    visits: Array  # by day
    scores: dict[str, Scores]
    conflicts: list[str]
    proven: list[bool]  # for each timetable that was fitted
    percentile: int  # the rule's choice, from all days


def score_routes(routes: Routes, folds: Folds, rules: Rules) -> list[UnitPlan]:
    """Every timetable is judged by one simulator, whose habits come from all days."""
    units = units_with_habits(routes.units) if rules.hold == "observed" else routes.units
    # The percentile rule gets its best percentile for the days that each fold was made from.
    choices = {
        fold: int(np.argmax(sum(one.rule_on_time for own in schedules for _, one in own)))
        for fold, schedules in folds.items()
    }
    return [
        _score_unit(unit, {fold: own[number] for fold, own in folds.items()}, choices, rules)
        for number, unit in enumerate(units)
    ]


def _score_unit(
    unit: Unit, schedules: dict[int | None, Schedule], choices: dict[int | None, int], rules: Rules
) -> UnitPlan:
    scorer = Scorer(unit, rules)
    months, folds = months_of(scorer.dates), folds_of(scorer.dates)
    fitted: Assignment = []
    new: Assignment = []
    by_rule: Assignment = []
    for fold, schedule in schedules.items():
        monthly = by_month(schedule)
        for _, one in schedule:
            days = np.array([own is one for own in monthly])[months - 1]
            if fold is None:
                fitted.append((days, one.times))
            elif (days := days & (folds == fold)).any():
                new.append((days, one.times))
                by_rule.append((days, one.rule_times[choices[fold]]))
    scores = {
        "observed": scorer.observed(),
        "published": scorer.published,
        "optimized": scorer.score(fitted),
        "held_out_optimized": scorer.score(new),
        "held_out_percentile": scorer.score(by_rule),
    }
    for name, other in (
        ("no_hold", replace(rules, hold="none")),
        ("hold", replace(rules, hold="paper")),
    ):
        what_if = scorer if other == rules else Scorer(unit, other)
        scores |= {f"{name}_published": what_if.published, f"{name}_held_out": what_if.score(new)}
    final = schedules[None]
    return UnitPlan(
        seasons=[(group, one.times, one.status) for group, one in final],
        waits=scorer.longest_waits(fitted),
        dates=scorer.dates,
        visits=scorer.visits,
        scores=scores,
        conflicts=[conflict for _, one in final for conflict in one.conflicts],
        proven=[one.proven for _, one in final if one.proven is not None],
        percentile=PERCENTILES[choices[None]],
    )
