"""The usual mistakes in wiring up a solver, told from what it evaluated."""

import numpy as np

from ..common.arrays import Array
from ..model.problem import TimetableProblem

MINIMISING = (
    "seems to minimise: it moved to worse timetables than random ones. The objective is to be "
    "maximised, and objective.cost is the form to minimise."
)
STUCK = (
    "tried almost no distinct timetables. Search between objective.lower and objective.upper, "
    "in steps of a minute or more: smaller ones are rounded away."
)
NOTHING_FEASIBLE = (
    "asked for violations but scored no x. SciPy does that when it finds no x that keeps the "
    "constraints. Start it from one that does, or leave them out: the objective repairs each x."
)
UNREPEATABLE = (
    "gave other results for the same seed, so its runs cannot be repeated. Draw every random "
    "number from the rng that it is given."
)

_ENOUGH = 100  # evaluations, to judge by
_FEW = 8  # distinct timetables; a hill climber in four variables tries more around one point


def likely_mistakes(
    problem: TimetableProblem, scores: Array, distinct: int, two_objectives: bool
) -> tuple[str, ...]:
    """`scores` holds the score of each evaluation. With two objectives, low ones are no fault."""
    if len(scores) < _ENOUGH:
        return ()
    start, end = scores[: max(5, len(scores) // 50)], scores[len(scores) // 2 :]
    if distinct > _FEW and (two_objectives or end.mean() >= start.mean()):
        return ()
    rng = np.random.default_rng(0)
    blind = problem.repair(rng.integers(problem.lower, problem.upper + 1, (200, problem.n_var)))
    if distinct <= _FEW:
        return (STUCK,) if len(np.unique(blind, axis=0)) > 4 * _FEW else ()
    return (MINIMISING,) if np.median(end) < np.quantile(problem.evaluate(blind), 0.1) else ()
