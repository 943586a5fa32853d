"""One timetable for a trip or block, from the runs given and no others."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal

import numpy as np

from ..common.arrays import Array
from ..common.errors import check_whole, unknown
from ..model.legs import Days, build_legs
from ..model.limits import Conflict, segment_bounds
from ..model.problem import TimetableProblem
from ..model.replay import replay
from ..model.rules import Rules
from ..model.sharing import Lenders, Pool
from ..model.trip import Trip, by_trip, end_to_end, first_timepoints
from ..solvers.baselines import percentile_minutes
from ..solvers.budget import MOST_EVALUATIONS
from ..solvers.exact import auto, beam, climb
from ..solvers.options import Configured
from ..solvers.solve import run_solver

Months = Literal["auto", "always", "never"]

PERCENTILES = (5, 10, 15, 20, 30, 40, 50, 65, 80)  # that the percentile rule may choose from

_LEAST_RUNS = 2  # in a fold; `min_days` applies to the whole history and to a season
# Where the published times are already the best, a fit to n runs still finds a gain. On synthetic
# routes it is about 0.17 n^(-2/3), and seldom twice that.
_LUCK = 0.34
_MOST_LUCK = 0.05  # real timetables are so often off that a larger gain is worth taking anyway
_PLENTY = 200  # days; with so many, blurring loses more than it saves
_TIGHT_WAIT = 0.25  # minutes; a lower limit turns on the fastest days, which blurring exaggerates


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
    least_evidence: float = 0  # for a change; each route's own is set by `routes.py`

    def __post_init__(self) -> None:
        if self.months not in ("auto", "always", "never"):
            raise unknown("months setting", self.months, ["auto", "always", "never"])
        check_whole("budget", self.budget, 1, MOST_EVALUATIONS)
        for name, least in ("seed", 0), ("max_groups", 1), ("min_days", _LEAST_RUNS):
            check_whole(name, getattr(self, name), least)


@dataclass
class Fit:
    """Times for all timepoints, end to end."""

    times: Array
    status: dict[str, Status]
    rule_times: Array  # what the percentile rule makes of the same runs, for each of PERCENTILES
    rule_on_time: Array  # and how many visits of the training days it then has on time
    conflicts: list[str] = field(default_factory=list)
    proven: bool | None = None  # None if no trip may change
    evidence: dict[str, float] = field(default_factory=dict)  # for each trip that may


def fit(
    trips: tuple[Trip, ...],
    kept: dict[str, Status],
    method: Method,
    lenders: Lenders,
    months: Array | None = None,
) -> Fit:
    """Retime the trips that are not kept. `months` limits what is borrowed, as for `Lenders`."""
    published, choices = end_to_end(trips), len(PERCENTILES)
    result = Fit(published, dict(kept), np.tile(published, (choices, 1)), np.zeros(choices))
    if len(kept) == len(trips):
        return result
    days = build_legs(trips, method.rules)
    pool = lenders.pool(trips, *days, months)
    for trip, weights in zip(trips, pool.weights, strict=True):
        if np.count_nonzero(weights) < _LEAST_RUNS:
            result.status.setdefault(trip.id, Status.THIN)
    problem = feasible_problem(
        trips, days, pool.legs, method.rules, result.status, result.conflicts
    )
    if problem is None:
        return result

    drawn = _drawn_days(pool, method)
    target = _on_days(problem, drawn)
    rule_xs = percentile_minutes(problem, PERCENTILES, pool.as_recorded())
    result.rule_on_time = problem.visits * problem.evaluate(rule_xs)
    result.rule_times = problem.model.timetables(rule_xs)
    if method.solver.function is auto and target is not problem and len(trips) == 1:
        x = climb(target, rule_xs[target.evaluate(rule_xs).argmax()])
        result.times, result.proven = problem.model.timetables(x[None])[0], False
    else:
        result.times, result.proven = _solve(problem, target, method)

    if method.guard:
        result.evidence = _evidence(problem, pool, result)
    weak = _weak_changes(problem, result.evidence, method.least_evidence)
    if keep := [trip_id for trip_id, status in weak.items() if status is Status.WEAK]:
        refitted = _refit(problem, keep, drawn, method)
        result.times = result.times if refitted is None else refitted
    for trip, times in zip(trips, by_trip(trips, result.times), strict=True):
        changed = Status.FORCED if trip.id in weak else Status.CHANGED
        same = (times == trip.published).all()
        result.status.setdefault(trip.id, Status.WEAK if same else changed)
    return result


def feasible_problem(
    trips: tuple[Trip, ...],
    days: Days,
    runs: Array,
    rules: Rules,
    kept: dict[str, Status],
    conflicts: list[str],
) -> TimetableProblem | None:
    """Add one trip after another to `kept`, until the rules can be met for the rest.

    The bounds come from the legs of `runs`, which may include borrowed ones.
    """
    bounds = segment_bounds(trips, runs, early_starts=rules.hold == "observed")
    while free := [trip.id for trip in trips if trip.id not in kept]:
        try:
            return TimetableProblem(trips[0].id, _fixing(trips, kept), rules, bounds, days)
        except Conflict as conflict:
            # Should a kept trip be the one that is stuck, its neighbours are to blame.
            stuck = conflict.trip_id if conflict.trip_id in free else free[0]
            kept[stuck] = Status.CONFLICT
            conflicts.append(str(conflict))
    return None


def _fixing(trips: tuple[Trip, ...], ids: Collection[str]) -> list[Trip]:
    return [replace(trip, fixed=True) if trip.id in ids else trip for trip in trips]


def _drawn_days(pool: Pool, method: Method) -> Days | None:
    """Return the days that the solver sees, unless they are simply the recorded ones."""
    if not method.guard:
        return None
    rules = method.rules
    loose = rules.hold == "none" or rules.max_wait is None or rules.max_wait >= _TIGHT_WAIT
    few = pool.legs.shape[2] < _PLENTY
    legs = pool.blurred(method.seed) if loose and few else pool.legs
    return np.arange(legs.shape[2]).astype("M8[D]"), legs


def _on_days(problem: TimetableProblem, days: Days | None) -> TimetableProblem:
    # If the rules are met so narrowly that other days break them, only the real days will do.
    return (days and problem.on_days(days)) or problem


def _solve(
    problem: TimetableProblem, target: TimetableProblem, method: Method
) -> tuple[Array, bool]:
    """Fit the target's days, and repair on the real ones. Also say if the fit is proven."""
    solver = method.solver
    if solver.function is auto and target is not problem:  # blurred days are not worth a proof
        solver = replace(solver, function=beam)
    result = run_solver(target, solver, method.budget, method.seed)
    return problem.timetable(result.x), result.proven


def _evidence(problem: TimetableProblem, pool: Pool, new: Fit) -> dict[str, float]:
    """Return each free trip's gain in on-time share on its runs, over what luck could give."""
    trips, rules, runs = problem.model.trips, problem.rules, np.arange(pool.legs.shape[2])
    before, after = (
        replay(trips, runs, pool.legs, rules, times).punctual
        for times in (end_to_end(trips), new.times)
    )
    gains, found = by_trip(trips, after.T.astype(int) - before.T), {}
    for trip, gain, weights in zip(trips, gains, pool.weights, strict=True):
        if trip.id not in new.status:
            shares = weights / weights.sum()
            effective_runs = 1 / (shares @ shares)
            luck = min(_LUCK * effective_runs ** (-2 / 3), _MOST_LUCK)
            found[trip.id] = float((gain @ shares).sum() / len(gain) / luck)
    return found


def _weak_changes(
    problem: TimetableProblem, evidence: dict[str, float], least: float
) -> dict[str, Status]:
    """Find the trips whose gain is within luck. FORCED ones break a rule as published."""
    trips, rules = problem.model.trips, problem.rules
    weak = [trip_id for trip_id, own in evidence.items() if own <= least]
    forced = set(weak) if (rules.max_added or 0) < 0 else set()
    if weak:
        forced |= _waiting_too_long(problem, end_to_end(trips))
    return {trip_id: Status.FORCED if trip_id in forced else Status.WEAK for trip_id in weak}


def _refit(
    first: TimetableProblem, keep: list[str], drawn: Days | None, method: Method
) -> Array | None:
    """Retime the rest of a block around the trips kept. None if that breaks a rule."""
    model = first.model
    trips = _fixing(model.trips, keep)
    if all(trip.fixed for trip in trips):
        return first.timetable()
    try:
        days = model.dates, model.legs
        problem = TimetableProblem(first.name, trips, first.rules, model.bounds, days)
    except Conflict:
        return None
    times = _solve(problem, _on_days(problem, drawn), method)[0]
    return times if _waiting_too_long(problem, times).isdisjoint(keep) else None


def _waiting_too_long(problem: TimetableProblem, times: Array) -> set[str]:
    model, limit = problem.model, problem.rules.max_wait
    if limit is None:
        return set()
    waits = replay(model.trips, model.dates, model.legs, problem.rules, times).mean_wait
    longest = np.maximum.reduceat(waits, first_timepoints(model.trips))
    return {trip.id for trip, wait in zip(model.trips, longest, strict=True) if wait > 60 * limit}
