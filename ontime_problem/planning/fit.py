"""One timetable for a trip or block, from the days given and no others."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal

import numpy as np

from ..arrays import Array
from ..errors import check_whole, unknown
from ..model.limits import Conflict
from ..model.problem import TimetableProblem
from ..model.resample import resampled
from ..model.rules import Rules
from ..solvers.baselines import percentile_minutes
from ..solvers.options import Configured
from ..solvers.solve import solve
from ..trip import Trip, first_timepoints

Months = Literal["auto", "always", "never"]

_LEAST_RUNS = 2  # in a fold or season; `min_days` applies to the whole history
_RESAMPLED_DAYS = 512
_STANDARD_ERRORS = 1  # a gain smaller than this is weak evidence


class Status(StrEnum):
    """Why a trip has the times that it has."""

    CHANGED = "changed"
    FORCED = "changed to meet the rules"
    WEAK = "kept: weak evidence"
    THIN = "kept: too little history"
    CONFLICT = "kept: rules conflict"
    SINGLE = "kept: one timepoint"
    FREQUENCY = "kept: frequency-based"


@dataclass(frozen=True)
class Method:
    """How timetables are made. See `optimize`."""

    rules: Rules
    solver: Configured
    budget: int
    seed: int
    months: Months
    max_groups: int
    min_days: int
    guard: bool

    def __post_init__(self) -> None:
        if self.months not in ("auto", "always", "never"):
            raise unknown("months setting", self.months, ["auto", "always", "never"])
        for name, least in ("budget", 1), ("seed", 0), ("max_groups", 1), ("min_days", _LEAST_RUNS):
            check_whole(name, getattr(self, name), least)


@dataclass
class Fit:
    """Times for all timepoints, end to end."""

    times: Array
    status: dict[str, Status]
    problem: TimetableProblem | None = None  # None if no trip may change
    conflicts: list[str] = field(default_factory=list)
    proven: bool = False

    def percentile_times(self) -> Array:
        """Return what the percentile rule makes of the same days and rules."""
        return (
            self.times
            if self.problem is None
            else self.problem.timetable(percentile_minutes(self.problem))
        )


def fit(trips: tuple[Trip, ...], kept: dict[str, Status], method: Method) -> Fit:
    """Retime the trips that are not kept."""
    thin = {trip.id: Status.THIN for trip in trips if len(trip.dates) < _LEAST_RUNS}
    result = Fit(np.concatenate([trip.published for trip in trips]), thin | kept)
    while result.problem is None:
        if len(result.status) == len(trips):
            return result
        try:
            result.problem = _problem(trips, result.status, method.rules)
        except Conflict as conflict:
            # Should a kept trip be the one that is stuck, its neighbours are to blame.
            free = [trip.id for trip in trips if trip.id not in result.status]
            result.status[conflict.trip_id if conflict.trip_id in free else free[0]] = (
                Status.CONFLICT
            )
            result.conflicts.append(str(conflict))

    x, result.proven = _solve(result.problem, method)
    new = result.problem.replay(x)
    result.times, weak = new.times, {}
    if method.guard:
        weak = _weak_changes(result.problem, new.punctual, result.status)
    keep = [trip_id for trip_id, status in weak.items() if status is Status.WEAK]
    if keep and (times := _refit(trips, keep, result.status, method)) is not None:
        result.times = times
    for trip, times in zip(trips, np.split(result.times, first_timepoints(trips)[1:]), strict=True):
        changed = Status.FORCED if trip.id in weak else Status.CHANGED
        result.status.setdefault(
            trip.id, changed if (times != trip.published).any() else Status.WEAK
        )
    return result


def _problem(trips: tuple[Trip, ...], fixed: Collection[str], rules: Rules) -> TimetableProblem:
    return TimetableProblem(trips[0].id, [replace(t, fixed=t.id in fixed) for t in trips], rules)


def _solve(problem: TimetableProblem, method: Method) -> tuple[Array, bool]:
    target = problem
    if method.guard:
        days = max(_RESAMPLED_DAYS, len(problem._dates))
        try:
            target = resampled(problem, days, np.random.default_rng(method.seed))
        except Conflict:  # the rules are met so narrowly that only the real days will do
            target = problem
    result = solve(target, method.solver, budget=method.budget, seed=method.seed)
    return np.clip(result.x, problem.lower, problem.upper), result.proven


def _weak_changes(
    problem: TimetableProblem, punctual: Array, fixed: Collection[str]
) -> dict[str, Status]:
    """Find the trips whose gain is within noise. FORCED ones break a rule as published."""
    trips, published = problem._trips, problem.replay()
    firsts = first_timepoints(trips)
    gains = np.add.reduceat(punctual.astype(int) - published.punctual, firsts, axis=1)
    ran = np.add.reduceat(~np.isnan(published.delay), firsts, axis=1) > 0
    waits = np.maximum.reduceat(published.mean_wait, firsts)
    weak = {}
    for trip, gain, days, wait in zip(trips, gains.T, ran.T, waits, strict=True):
        if trip.id not in fixed:
            error = gain[days].std(ddof=1) / np.sqrt(days.sum())
            if gain[days].mean() <= _STANDARD_ERRORS * error:
                complies = _within_wait(wait, problem.rules) and (problem.rules.max_added or 0) >= 0
                weak[trip.id] = Status.WEAK if complies else Status.FORCED
    return weak


def _refit(
    trips: tuple[Trip, ...], keep: list[str], fixed: Collection[str], method: Method
) -> Array | None:
    """Retime the rest of a block around the trips kept. None if that breaks a rule."""
    if len(keep) + len(fixed) == len(trips):
        return np.concatenate([trip.published for trip in trips])
    try:
        problem = _problem(trips, [*fixed, *keep], method.rules)
    except Conflict:
        return None
    new = problem.replay(_solve(problem, method)[0])
    waits = np.maximum.reduceat(new.mean_wait, first_timepoints(trips))
    kept_waits = [wait for trip, wait in zip(trips, waits, strict=True) if trip.id in keep]
    return new.times if _within_wait(max(kept_waits), method.rules) else None


def _within_wait(seconds: float, rules: Rules) -> bool:
    return rules.max_wait is None or bool(seconds <= 60 * rules.max_wait)
