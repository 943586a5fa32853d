"""Punctuality against scheduled running time, for one trip: NSGA-II and the true front.

A front is an array with a row of (minutes, on-time share) for each point, by ascending minutes.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.util.nds.non_dominated_sorting import find_non_dominated

from ontime_problem import InputError, Objective, TimetableProblem, solve
from ontime_problem.common.arrays import Array
from ontime_problem.model.limits import Conflict

from .glue import Source, to_minutes
from .pymoo import PymooProblem, integer_operators


class TradeOffProblem(PymooProblem):
    """For pymoo: minimise the scheduled minutes, and minus the on-time share."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.n_obj = 2
        _check_one_trip(self.objective.problem)

    def _evaluate(self, x: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
        shares = self.objective(x)
        out["F"] = np.column_stack([to_minutes(self.objective.problem, x).sum(axis=1), -shares])


def nsga2_front(
    problem: TimetableProblem, *, budget: int = 3000, seed: int = 0, population: int = 50
) -> Array:
    """Return the best points among all that NSGA-II scores in whole generations of a budget."""
    if not 2 <= population <= budget:
        raise InputError("population must be at least 2, and no more than the budget.")
    points = []

    def nsga2(objective: Objective, rng: np.random.Generator) -> None:
        minimize(
            TradeOffProblem(objective),
            NSGA2(pop_size=population, **integer_operators()),
            ("n_gen", budget),
            seed=int(rng.integers(2**31)),
            callback=lambda algorithm: points.append(algorithm.off.get("F") * [1, -1]),
        )

    solve(problem, nsga2, budget=budget, seed=seed)
    return _front(np.vstack(points))


def exact_front(problem: TimetableProblem) -> Array:
    """Return the true front, by proving the optimum under ever tighter caps on running time."""
    _check_one_trip(problem)
    points = []
    with suppress(Conflict):  # no shorter timetable meets the rules
        while True:
            result = solve(problem, "exact")
            if not result.proven:
                raise InputError(
                    f"{problem.name} is too large to prove its front. Take a shorter trip."
                )
            points.append((result.x.sum(), result.on_time))
            added = problem.timetable(result.x)[-1] - problem.timetable()[-1]
            problem = problem.with_rules(replace(problem.rules, max_added=(added - 30) / 60))
    return _front(np.array(points))


def hypervolume_ratio(front: Array, true_front: Array) -> float:
    """Return a front's hypervolume over the true front's: 1 if it found every point.

    Either may also be pymoo's `res.F`, whose shares are negative. The reference point is one
    minute beyond the true front's longest, at its lowest share.
    """
    found, true = (np.abs(np.atleast_2d(points)) * [1, -1] for points in (front, true_front))
    indicator = HV(ref_point=true.max(axis=0) + np.array([1, 1e-9]))
    return float(indicator(found) / indicator(true))


def _front(points: Array) -> Array:
    points = np.unique(points, axis=0)
    best: Array = points[np.sort(find_non_dominated(points * [1, -1]))]
    return best


def _check_one_trip(problem: TimetableProblem) -> None:
    if len(problem.model.trips) > 1:
        raise InputError("The trade-off is defined for one trip. Use from_history, not from_block.")
