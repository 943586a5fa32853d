"""One timetable for a trip or block, from the days given and no others."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal

import numpy as np

from ..arrays import Array
from ..errors import check_whole, unknown
from ..model.legs import Days
from ..model.limits import Conflict
from ..model.problem import TimetableProblem
from ..model.replay import Replay
from ..model.resample import resampled_days
from ..model.rules import Rules
from ..solvers.baselines import percentile_minutes
from ..solvers.options import Configured
from ..solvers.solve import solve
from ..trip import Trip, first_timepoints

Months = Literal["auto", "always", "never"]

_LEAST_RUNS = 2  # in a fold; `min_days` applies to the whole history and to a season
_RESAMPLED_DAYS = 512
_TIGHT_WAIT = 15  # seconds; a lower limit turns on the fastest days, which recombining exaggerates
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
            result.problem = TimetableProblem(
                trips[0].id, _fixing(trips, result.status), method.rules
            )
        except Conflict as conflict:
            # Should a kept trip be the one that is stuck, its neighbours are to blame.
            free = [trip.id for trip in trips if trip.id not in result.status]
            stuck = conflict.trip_id if conflict.trip_id in free else free[0]
            result.status[stuck] = Status.CONFLICT
            result.conflicts.append(str(conflict))

    problem, weak = result.problem, {}
    days = None
    tight = problem._points["max_wait"] < _TIGHT_WAIT * problem._points["visits"]
    if method.guard and not tight.any():
        count = max(_RESAMPLED_DAYS, len(problem._dates))
        days = resampled_days(problem, count, np.random.default_rng(method.seed))
    new, result.proven = _solve(problem, days, method)
    if method.guard:
        weak = _weak_changes(problem, new, result.status)
    if keep := [trip_id for trip_id, status in weak.items() if status is Status.WEAK]:
        new = _refit(problem, keep, days, method) or new
    result.times = new.times
    for trip, times in zip(trips, np.split(new.times, first_timepoints(trips)[1:]), strict=True):
        changed = Status.FORCED if trip.id in weak else Status.CHANGED
        same = (times == trip.published).all()
        result.status.setdefault(trip.id, Status.WEAK if same else changed)
    return result


def _fixing(trips: tuple[Trip, ...], ids: Collection[str]) -> list[Trip]:
    return [replace(trip, fixed=True) if trip.id in ids else trip for trip in trips]


def _solve(problem: TimetableProblem, days: Days | None, method: Method) -> tuple[Replay, bool]:
    """Fit to other days if given, and replay the real ones. Also say if the fit is proven."""
    target = problem
    if days:
        with suppress(Conflict):  # if the rules are met so narrowly, only the real days will do
            target = TimetableProblem(problem.name, problem._trips, problem.rules, days=days)
    result = solve(target, method.solver, budget=method.budget, seed=method.seed)
    return problem.replay(result.x.clip(problem.lower, problem.upper)), result.proven


def _weak_changes(
    problem: TimetableProblem, new: Replay, fixed: Collection[str]
) -> dict[str, Status]:
    """Find the trips whose gain is within noise. FORCED ones break a rule as published."""
    trips, published = problem._trips, problem.replay()
    firsts = first_timepoints(trips)
    gains = np.add.reduceat(new.punctual.astype(int) - published.punctual, firsts, axis=1)
    ran = np.add.reduceat(~np.isnan(published.delay), firsts, axis=1) > 0
    too_long = _waiting_too_long(problem, published)
    weak = {}
    for trip, gain, days in zip(trips, gains.T, ran.T, strict=True):
        if trip.id not in fixed:
            error = gain[days].std(ddof=1) / np.sqrt(days.sum())
            if gain[days].mean() <= _STANDARD_ERRORS * error:
                forced = trip.id in too_long or (problem.rules.max_added or 0) < 0
                weak[trip.id] = Status.FORCED if forced else Status.WEAK
    return weak


def _refit(
    first: TimetableProblem, keep: list[str], days: Days | None, method: Method
) -> Replay | None:
    """Retime the rest of a block around the trips kept. None if that breaks a rule."""
    trips = _fixing(first._trips, keep)
    if all(trip.fixed for trip in trips):
        return first.replay()
    try:
        problem = TimetableProblem(first.name, trips, first.rules, days=(first._dates, first._legs))
    except Conflict:
        return None
    new = _solve(problem, days, method)[0]
    return new if _waiting_too_long(problem, new).isdisjoint(keep) else None


def _waiting_too_long(problem: TimetableProblem, replayed: Replay) -> set[str]:
    limit = np.inf if problem.rules.max_wait is None else 60 * problem.rules.max_wait
    waits = np.maximum.reduceat(replayed.mean_wait, first_timepoints(problem._trips))
    return {trip.id for trip, wait in zip(problem._trips, waits, strict=True) if wait > limit}
