"""One period's row, from a solver and the simulator.

The table of gains scores each time on its own. Where drivers wait, one time changes the arrivals
after it, so the table's row is only the start of a search.
"""

from functools import partial

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.parallel import call_apart
from ..model.day import Day, period_legs
from ..model.kernel import SEEN
from ..model.limits import for_visits, look_ahead
from ..model.models import Model, period_model
from ..model.problem import TimetableProblem
from ..model.resample import resampled_legs
from ..model.trip import Trip
from ..solvers.exact import auto
from ..solvers.guard import Run, as_record, perform
from ..solvers.search import climb
from ..solvers.solve import run_solver
from .method import Method

_BLURRED_DAYS = 256
_PLENTY = 200  # runs; with so many, blurring loses more than it saves
_TIGHT_WAIT = 0.25  # minutes; a lower limit turns on the fastest days, which blurring exaggerates


def pose_period(
    day: Day, trip: Trip, weights: Array, points: Array, method: Method
) -> Model | None:
    """Pose a row for the runs of a day, each with a weight: 1 if it is the period's own."""
    rules, own = method.rules, weights >= 1
    choices = [period_legs(np.ascontiguousarray(day.legs[:, :, own]), 0, own.sum())]
    if not method.guard and day.has_waits:
        points = _within_own_runs(day, own, points)
    loose = rules.hold == "none" or rules.max_wait is None or rules.max_wait >= _TIGHT_WAIT
    if method.guard and loose and own.sum() < _PLENTY and weights.any():
        choices.insert(0, resampled_legs(day.legs, weights, _BLURRED_DAYS, method.seed))
    # If the rules are met so narrowly that blurred days break them, only the real days will do.
    for legs in choices:
        limits = for_visits(points, (legs[:, SEEN] != 0).sum(axis=1), rules)
        if model := period_model(trip, legs, limits):
            return model
    return None


def _within_own_runs(day: Day, runs: Array, points: Array) -> Array:
    """Bound a row as a lone trip's would be, by its own drives, if its other limits allow that."""
    own, narrow = day.on(runs), points.copy()
    lower, upper = own.bounds(early_starts=day.rules.hold != "paper")
    narrow["lower"][1:] = np.clip(lower, points["lower"][1:], points["upper"][1:])
    narrow["upper"][1:] = np.clip(upper, narrow["lower"][1:], points["upper"][1:])
    look_ahead(narrow)
    legs = period_legs(own.legs, 0, runs.sum())
    return narrow if runs.any() and period_model(day.trips[0], legs, narrow) else points


def solve_period(model: Model, start: Array, method: Method) -> tuple[Array, bool]:
    """Return the segment minutes, and whether they are proven best for the days posed."""
    if method.solver.function is auto and method.guard:  # blurred days are not worth a proof
        return climb(model, start), False
    problem = TimetableProblem.of_model(model.trips[0].id, method.rules, model)
    run = Run(problem, method.solver, method.budget, method.seed)
    if method.isolation is None:
        result = run_solver(problem, run.solver, run.budget, run.seed)
        return result.x, result.proven
    guarded = partial(perform, timeout=method.isolation.timeout)
    record = as_record(call_apart(guarded, run, method.isolation), run)
    if record["error"]:
        raise InputError(f"{run.solver.label} failed on trip {problem.name}: {record['error']}")
    bound = record["upper_bound"]
    return np.array(record["x"]), bound is not None and record["on_time"] >= bound
