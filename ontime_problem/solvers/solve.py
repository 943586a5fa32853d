"""Run one solver on one problem."""

from collections.abc import Mapping
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from ..common.arrays import frozen
from ..common.errors import InputError, check_type, check_whole
from ..model.problem import TimetableProblem
from .objective import BudgetSpent, Objective
from .options import SolverSpec, configure
from .result import Result
from .seeding import seeded_globals


def solve(
    problem: TimetableProblem,
    solver: SolverSpec = "auto",
    *,
    budget: int = 3000,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Run a solver and return the best timetable that it evaluated.

    Parameters
    ----------
    solver
        A registered name, "module:function", or a function of (objective, rng). A name may
        carry options, as in "pymoo-ga[population=90]".
    budget
        The most candidates that the solver may evaluate.
    seed
        With the problem's checksum, it decides every random draw.
    options
        Values for the solver's keyword parameters, or {"preset": "paper"}.
    """
    check_type("problem", problem, TimetableProblem, "a TimetableProblem, such as instance.problem")
    check_whole("seed", seed, 0)
    configured = configure(solver, options)
    objective = Objective(problem, budget)
    Objective(problem, 1)(problem.lower)  # loads compiled code before the clock starts
    stream = np.random.SeedSequence([int(seed), int(problem.checksum[:16], 16)])
    with seeded_globals(int(stream.generate_state(1)[0])):
        started = perf_counter()
        with suppress(BudgetSpent):
            configured.function(objective, np.random.default_rng(stream), **configured.options)
        seconds = perf_counter() - started
    if not objective.evaluations:
        raise InputError(f"Solver {configured.label} evaluated nothing. Call objective(x) in it.")
    trace = frozen(objective._trace())
    return Result(
        solver=configured.label,
        x=frozen(objective._best[: problem.n_var]),
        on_time=float(trace[-1, 1]),
        evaluations=objective.evaluations,
        distinct=objective._distinct(),
        trace=trace,
        upper_bound=objective._upper_bound,
        reference=objective._read_model,
        seconds=seconds,
        objective_seconds=objective._seconds,
    )
