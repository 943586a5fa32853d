"""The conformance test that every shipped solver passes, for your own test suite too."""

import logging
import pickle
import random
import tempfile
from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from .common.parallel import Lost, Process
from .model.problem import TimetableProblem
from .model.rules import Rules
from .reading.synthetic import synthetic_history
from .solvers.loading.options import Configured, SolverSpec, configure
from .solvers.result import Result
from .solvers.solve import solve

__all__ = ["check_solver"]

_BUDGET = 137  # a prime, so that no population divides it

# The lower and upper bounds of each case that is one trip.
_TRIPS = {
    "an ordinary problem": ([2, 2, 2, 2], [9, 9, 9, 9]),
    "one variable": ([2], [9]),
    "fixed variables": ([5, 2, 6, 2], [5, 9, 6, 9]),
    "all variables fixed": ([5, 6], [5, 6]),
    "a space smaller than the budget": ([4, 4], [6, 6]),
}


def check_solver(
    solver: SolverSpec, options: Mapping[str, Any] | None = None, *, may_stop_early: bool = False
) -> None:
    """Raise AssertionError unless a solver behaves, as run here and in a fresh process.

    It must spend exactly its budget, unless it reads the model or `may_stop_early`; give the same
    result for the same seed, 0 included; cope with a route, a line, one variable, fixed variables
    and a tiny space; write no file; and leave logging and the global random state alone.
    """
    configured = configure(solver, options)
    with Process() as process:
        for case in (*_TRIPS, "a route", "a line"):
            problem, result = _run(configured, case, seed=0)
            spent = result.evaluations == _BUDGET or result.reference or may_stop_early
            _expect(spent, f"spent {result.evaluations} of {_BUDGET} evaluations on {case}")
            _expect(problem.evaluate(result.x) == result.on_time, f"misreported its best on {case}")
        here = _outcomes(configured)
        _expect(here == _outcomes(configured), "gave two results for one seed: draw from rng")
        elsewhere = process.call(pickle.dumps((_in_fresh_process, cloudpickle.dumps(configured))))
        _expect(not isinstance(elsewhere, Lost), "ended its process")
        _expect(here == elsewhere, "gave another result in another process")


def _problem(case: str) -> TimetableProblem:
    if case not in _TRIPS:
        history = synthetic_history(routes=1, trips=12, days=10)
        trip = history.network.trip(history.trip_ids[0])
        if case == "a line":
            return TimetableProblem.from_line(history, trip.route, 3, Rules(max_shift=3))
        return TimetableProblem.from_route(history, trip.route, trip.direction, periods=3)
    lower, upper = _TRIPS[case]
    runs = np.random.default_rng(0).lognormal(5.7, 0.3, (40, len(lower)))
    arrival = np.column_stack([np.zeros(40), runs.cumsum(axis=1)])
    scheduled = 300 * np.arange(len(lower) + 1)
    return TimetableProblem.from_arrays(scheduled, arrival, lower=lower, upper=upper)


def _run(solver: Configured, case: str, seed: int) -> tuple[TimetableProblem, Result]:
    problem = _problem(case)
    try:
        return problem, solve(problem, solver, budget=_BUDGET, seed=seed)
    except Exception as error:
        raise AssertionError(f"The solver failed on {case}: {error!r}") from error


def _outcomes(solver: Configured) -> list[object]:
    results = (_run(solver, "an ordinary problem", seed)[1] for seed in (0, 1))
    return [(result.x.tolist(), result.trace.tolist(), result.distinct) for result in results]


def _in_fresh_process(pickled: bytes) -> list[object]:
    """Import the solver only now, because importing is when some libraries do their harm."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        logging.getLogger().addHandler(logging.NullHandler())
        logs = _logging_state()
        solver = pickle.loads(pickled)
        state = _random_state()
        outcomes = _outcomes(solver)
        stray = [path.name for path in Path().iterdir()]
        _expect(not stray, f"left files in the current folder: {stray}")
        _expect(logs == _logging_state(), "changed the program's logging")
        _expect(state == _random_state(), "changed the global random state")
    return outcomes


def _logging_state() -> object:
    root = logging.getLogger()
    return root.level, list(root.handlers), root.manager.disable


def _random_state() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))


def _expect(holds: bool, failure: str) -> None:
    if not holds:
        raise AssertionError(f"The solver {failure}.")
