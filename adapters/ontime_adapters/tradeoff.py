"""Punctuality against scheduled minutes: pymoo's problem and solvers, and the true front.

A front is an array with a row of (minutes, on-time share) for each point, by ascending minutes.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA

from ontime_problem import InputError, Objective, TimetableProblem, solve
from ontime_problem.common.arrays import Array
from ontime_problem.common.parallel import Progress
from ontime_problem.moves import Operators
from ontime_problem.solvers.accounting import archive
from ontime_problem.solvers.accounting.account import UNLIMITED_BUDGET
from ontime_problem.solvers.exact.front import WORK, NoProvenFront, true_front
from ontime_problem.solvers.loading.settings import settings

from . import patches
from .glue import Population, Rate, Source
from .pymoo import PymooProblem, genetic, solver, warmed

_ROUNDING = 5e-4  # of a share that was copied from a table, to a tenth of a point


class TradeOffProblem(PymooProblem):
    """For pymoo: minimise the scheduled minutes of all trips, and minus the on-time share.

    MOEA/D weighs minutes against shares, so its decomposition is given both on a scale of 0 to 1,
    unless `normalise=False`. `pareto_front()` and `pareto_set()` are the true front and its x.
    They are None where it cannot be proven, in a run with a budget, and for a subclass.
    """

    def __init__(
        self, source: Source, real: bool = False, *, normalise: bool = True, **keywords: Any
    ) -> None:
        super().__init__(source, real, **keywords)
        self.n_obj, self.normalise = 2, normalise

    def _evaluate(self, x: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.objective.costs(x) if self.cost else self.objective.point(x) * [1, -1]
        self._constrain(x, out)

    def _calc_pareto_set(self, *args: Any, **kwargs: Any) -> Array | None:
        # pymoo's display asks unbidden, which must not cost a run its rank. A subclass may have
        # other objectives or constraints.
        if self.objective.budget == UNLIMITED_BUDGET and type(self) is TradeOffProblem:
            with suppress(NoProvenFront):
                return true_front(self.objective.problem)[1]
        return None

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Any:
        if (xs := self.pareto_set()) is None:
            return None
        # Scored apart, or the true front would count among what the search has found.
        return TradeOffProblem(self.objective.problem, cost=self.cost).evaluate(xs)


class _Normalised:
    """A decomposition that sees each objective from the ideal point, 0, to the nadir point, 1."""

    def __init__(self, decomposition: Any, algorithm: Any) -> None:
        self.decomposition, self.algorithm = decomposition, algorithm

    def do(self, points: Array, weights: Array, ideal_point: Array) -> Any:
        nadir_point = np.max([member.F for member in self.algorithm.pop], axis=0)
        spread = np.where(nadir_point > ideal_point, nadir_point - ideal_point, 1)
        return self.decomposition.do((points - ideal_point) / spread, weights=weights)


def _normalise(moead: Any) -> None:
    wanted = isinstance(moead.problem, TradeOffProblem) and moead.problem.normalise
    if wanted and not isinstance(moead.decomposition, _Normalised):
        moead.decomposition = _Normalised(moead.decomposition, moead)


patches.after_moead_setup(_normalise)


@settings({"population": (10, 200)})
def nsga2(
    objective: Objective,
    rng: np.random.Generator,
    population: Population = 50,
    crossover: Rate = 0.9,
    mutation: Rate = 1.0,
    warm_start: bool = False,
    operators: Operators = "generic",
) -> None:
    """pymoo's NSGA-II, for two objectives."""
    algorithm = genetic(NSGA2, population, operators, crossover, mutation)
    solver(warmed(algorithm, objective, warm_start), TradeOffProblem)(objective, rng)


@settings({"population": (10, 200)})
def sms_emoa(
    objective: Objective,
    rng: np.random.Generator,
    population: Population = 50,
    crossover: Rate = 0.9,
    mutation: Rate = 1.0,
    warm_start: bool = False,
    operators: Operators = "generic",
) -> None:
    """pymoo's SMS-EMOA, for two objectives."""
    algorithm = genetic(SMSEMOA, population, operators, crossover, mutation)
    solver(warmed(algorithm, objective, warm_start), TradeOffProblem)(objective, rng)


def nsga2_front(
    problem: TimetableProblem,
    *,
    budget: int = 3000,
    seed: int = 0,
    population: int = 50,
    operators: Operators = "generic",
    return_x: bool = False,
) -> Any:
    """Return the best points among all that NSGA-II scores in whole generations of a budget.

    With `return_x`, return the front and the x behind each of its points.
    """
    if not 2 <= population <= budget:
        raise InputError("population must be at least 2, and no more than the budget.")
    options = {"population": population, "operators": operators}
    result = solve(problem, nsga2, budget=budget - budget % population, seed=seed, options=options)
    front, xs = np.array(result.front), np.array(result.front_x)
    return (front, xs) if return_x else front


def exact_front(
    problem: TimetableProblem,
    *,
    return_x: bool = False,
    work: int = WORK,
    progress: Progress | None = None,
) -> Any:
    """Return the true front of a trip, or of a route where no bus waits. Others are refused.

    With `return_x`, return the front and the x behind each of its points. A route that needs more
    than `work` million steps is refused too. The default is about a minute's work, and `progress`
    is called with (done, total) as it goes.
    """
    front, xs = true_front(problem, work, progress)
    return (front, xs) if return_x else front


def hypervolume_ratio(
    front: ArrayLike, true_front: ArrayLike, *, cost: bool | None = None
) -> float:
    """Return a front's hypervolume over the true front's: 1 if it found every point.

    Each has rows of minutes and the share on time, or minus that share as in pymoo's `res.F`, or
    the cost. Where `front` could hold either shares or costs, say which with `cost`. The reference
    point is one minute beyond the true front's longest, at its lowest share.
    """
    true = _readings("true_front", true_front)[0]
    readings = _readings("front", front, cost)
    possible = [points for points in readings if (_excess(points, true) <= _ROUNDING).all()]
    if not possible:
        raise InputError(
            "front beats true_front. Give the true front second, and both for the same problem, "
            "in minutes and shares that are not normalised."
        )
    on_the_front = [points for points in possible if np.allclose(_excess(points, true), 0)]
    if len(possible) > 1 and not on_the_front:
        raise InputError("front could hold shares on time or costs. Pass cost=False or cost=True.")
    found = (on_the_front or possible)[0]
    if (found[:, 0] > 30 * true[:, 0].max()).any():  # far beyond the slowest timetable's minutes
        raise InputError("front seems to hold seconds. Give minutes.")
    return archive.hypervolume_ratio(found, true)


def _readings(name: str, given: ArrayLike, cost: bool | None = None) -> list[Array]:
    """Return the rows of (minutes, share) that some points may stand for: as shares, as costs."""
    points = np.atleast_2d(np.asarray(given, float))
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError(f"{name} must have a row of two finite numbers for each point.")
    minutes, values = np.abs(points).T
    if not np.allclose(minutes, minutes.round()) or (values > 1).any():
        raise InputError(
            f"{name} must have whole minutes in its first column and shares from 0 to 1 in its "
            "second. Its columns may be swapped, normalised, or in percent."
        )
    shares, costs = np.column_stack([minutes, values]), np.column_stack([minutes, 1 - values])
    if cost is not None:
        return [costs if cost else shares]
    if (points[:, 0] > 0).any() and (points[:, 1] < 0).any():  # pymoo's F
        return [shares]
    # Along a front, shares rise with the minutes and costs fall.
    distinct = len(np.unique(points, axis=0))
    fronts = [one for one in (shares, costs) if len(archive.non_dominated(one)) == distinct]
    return fronts or [shares, costs]


def _excess(points: Array, true: Array) -> Array:
    """Return how far each point's share lies above the most that its minutes can give."""
    true = true[archive.non_dominated(true)]
    no_longer = np.searchsorted(true[:, 0], points[:, 0], side="right")
    excess: Array = points[:, 1] - np.append(-np.inf, true[:, 1])[no_longer]
    return excess
