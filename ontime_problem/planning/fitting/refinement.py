"""Part of stage 5: refine one period's row, with a solver and the simulator.

The score table judges each time on its own. Where drivers wait, one time changes the arrivals
after it, so the table's row is only the start of a search.
"""

from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.parallel import call_apart
from ...model.encoding.chain import Chain
from ...model.encoding.limits import for_visits, look_ahead
from ...model.encoding.pattern_runs import PatternRuns, period_legs
from ...model.problem import TimetableProblem
from ...model.simulation.kernel import SEEN
from ...model.simulation.resample import resampled_legs
from ...model.trip import Trip
from ...solvers.accounting.account import Terms
from ...solvers.exact import auto
from ...solvers.exact.diagram_search import climb
from ...solvers.isolated_run import Run, as_record, perform
from ...solvers.solve import run_solver
from ..settings import Settings

_RESAMPLED_DAYS = 256
_PLENTY = 200  # runs; with so many, smoothing loses more than it saves
_TIGHT_WAIT = 0.25  # minutes; a lower limit turns on the fastest days, which smoothing exaggerates


def refined_row(
    runs: PatternRuns, trip: Trip, weights: Array, points: Array, start: Array, settings: Settings
) -> tuple[Array, bool]:
    """Return the minutes of the period that begins with `trip`, and whether they are proven."""
    chain = _weighted_chain(runs, trip, weights, points, settings)
    return _solve(chain, start, settings) if chain else (start, False)


def _weighted_chain(
    runs: PatternRuns, trip: Trip, weights: Array, points: Array, settings: Settings
) -> Chain | None:
    """Build the problem of one row on weighted runs. The period's own runs have a weight of 1."""
    rules, own = settings.rules, weights >= 1
    choices = [period_legs(np.ascontiguousarray(runs.legs[:, :, own]), 0, own.sum())]
    if not settings.guard and runs.has_waits:
        points = _within_own_runs(runs, own, points)
    loose = rules.hold == "none" or rules.max_wait is None or rules.max_wait >= _TIGHT_WAIT
    if settings.guard and loose and own.sum() < _PLENTY and weights.any():
        choices.insert(0, resampled_legs(runs.legs, weights, _RESAMPLED_DAYS, settings.seed))
    # If the rules are met so narrowly that resampled days break them, only the real days will do.
    for legs in choices:
        limits = for_visits(points, (legs[:, SEEN] != 0).sum(axis=1), rules)
        if chain := Chain.of_period(trip, legs, limits, rules):
            return chain
    return None


def _within_own_runs(runs: PatternRuns, chosen: Array, points: Array) -> Array:
    """Bound a row as a lone trip's would be, by its own drives, if its other limits allow that."""
    own, narrow = runs.on(chosen), points.copy()
    lower, upper = own.bounds(early_starts=runs.rules.hold != "paper")
    narrow["lower"][1:] = np.clip(lower, points["lower"][1:], points["upper"][1:])
    narrow["upper"][1:] = np.clip(upper, narrow["lower"][1:], points["upper"][1:])
    look_ahead(narrow)
    legs = period_legs(own.legs, 0, chosen.sum())
    if chosen.any() and Chain.of_period(runs.trips[0], legs, narrow, runs.rules):
        return narrow
    return points


def _solve(chain: Chain, start: Array, settings: Settings) -> tuple[Array, bool]:
    """Return the segment minutes, and whether they are proven best for the days posed."""
    if settings.solver.function is auto and settings.guard:  # resampled days are not worth a proof
        return climb(chain, start), False
    problem = TimetableProblem.of_chain(chain.simulation.trips[0].id, chain)
    run = Run(problem, settings.solver, settings.budget, settings.seed)
    if settings.isolation is None:
        result = run_solver(problem, run.solver, Terms(run.budget), run.seed)
        return result.x, result.proven
    isolated = partial(perform, timeout=settings.isolation.timeout)
    record = as_record(call_apart(isolated, run, settings.isolation), run)
    if record["error"]:
        raise InputError(f"{run.solver.label} failed on trip {problem.name}: {record['error']}")
    bound = record["upper_bound"]
    return np.array(record["x"]), bound is not None and record["on_time"] >= bound
