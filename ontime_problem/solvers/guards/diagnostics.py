"""The usual mistakes in wiring up a solver, told from what it evaluated."""

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...model.problem import TimetableProblem
from ..accounting.account import Account

MINIMISING = (
    "seems to minimise: it moved to worse timetables than random ones. The objective is to be "
    "maximised, and objective.cost is the form to minimise."
)
STUCK = (
    "tried almost no distinct timetables. Search between objective.lower and objective.upper, "
    "in steps of a minute or more: smaller ones are rounded away."
)
_NOTHING_FEASIBLE = (
    "asked for violations but scored no x. SciPy does that when it finds no x that keeps the "
    "constraints. Start it from one that does, or leave them out: the objective repairs each x."
)
_ALL_ALIKE = (
    "got the same score for every timetable, so its result is arbitrary. Check that the criterion "
    "depends on the times, and that a credit takes its delays in minutes."
)
UNREPEATABLE = (
    "gave other results for the same seed, so its runs cannot be repeated. Draw every random "
    "number from the rng that it is given."
)

_ENOUGH = 100  # evaluations, to judge by
_FEW = 8  # distinct timetables; a hill climber in four variables tries more around one point


def check_it_answered(account: Account, label: str) -> None:
    sampler = account.sampler
    if account.spent or (sampler and sampler.recommended):
        return
    if account.conduct.read_violations:
        raise InputError(f"Solver {label} {_NOTHING_FEASIBLE}")
    within = ", with no more days than the budget has" if sampler else ""
    raise InputError(
        f"Solver {label} evaluated nothing. Call objective(x) in it{within}. "
        "If it has constraints of its own, it may have found no x that keeps them."
    )


def likely_mistakes(account: Account) -> tuple[str, ...]:
    conduct, log, sampler = account.conduct, account.log, account.sampler
    if conduct.read_model:
        return ()
    mistakes = _in_its_search(account.problem, log.scores, log.distinct(), conduct.two_objectives)
    return mistakes + (sampler.warnings(account.spent, account.refused) if sampler else ())


def _in_its_search(
    problem: TimetableProblem, scores: Array, distinct: int, two_objectives: bool
) -> tuple[str, ...]:
    """`scores` holds that of each evaluation. With two objectives, low ones are no fault."""
    if len(scores) < _ENOUGH:
        return ()
    if problem.criterion and distinct > _FEW and np.ptp(scores) <= 1e-12 * abs(scores[0]):
        return (_ALL_ALIKE,)
    start, end = scores[: max(5, len(scores) // 50)], scores[len(scores) // 2 :]
    if distinct > _FEW and (two_objectives or end.mean() >= start.mean()):
        return ()
    rng = np.random.default_rng(0)
    blind = problem.repair(rng.integers(problem.lower, problem.upper + 1, (200, problem.n_var)))
    if distinct <= _FEW:
        return (STUCK,) if len(np.unique(blind, axis=0)) > 4 * _FEW else ()
    return (MINIMISING,) if np.median(end) < np.quantile(problem.evaluate(blind), 0.1) else ()
