"""Run one solver on one problem."""

import re
import sys
import threading
import warnings
from collections.abc import Mapping
from numbers import Real
from time import perf_counter
from traceback import format_exception
from typing import Any

import numpy as np

from ..common.alarm import Alarm, break_out
from ..common.arrays import Array, frozen
from ..common.errors import InputError, check_type, check_whole
from ..model.problem import TimetableProblem
from .budget import evaluations, settle_budget
from .diagnostics import likely_mistakes
from .loading.options import Configured, SolverSpec, configure
from .objective import (
    COUNT,
    FINGERPRINT,
    ONE_CALL,
    BudgetSpent,
    BudgetSpentInThread,
    Callback,
    Objective,
)
from .result import Record, Result
from .seeding import seeded_globals

_GRACE = 1  # second, for a solver's threads to wind down once the budget is spent
_DEAF = 2  # refused calls; a thread that makes more is not listening
_REHEARSAL = 200  # evaluations
_REHEARSED: set[tuple[str, str]] = set()


def solve(
    problem: TimetableProblem,
    solver: SolverSpec = "auto",
    *,
    budget: int | str | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    seconds: float | None = None,
    record: bool = False,
    target: float | None = None,
    callback: Callback | None = None,
) -> Result:
    """Run a solver and return the best timetable that it evaluated.

    Parameters
    ----------
    solver
        A registered name, "module:function", or a function of (objective, rng). A name may
        carry options, as in "pymoo-ga[population=90]".
    budget
        The most candidates that the solver may evaluate: 3,000 unless `seconds` is given.
        "100n" means 100 for each variable.
    seed
        With the problem's checksum, it decides every random draw.
    options
        Values for the solver's keyword parameters, or {"preset": "paper"}.
    seconds
        A limit on wall time. The run ends at its first call of the objective after that.
    record
        Keep every candidate and its score, in `result.record`.
    target
        A share from 0 to 1. The run ends with the call of the objective that reaches it.
    callback
        Called as `callback(evaluation, x, on_time)` at each improvement of the best share.
    """
    check_type("problem", problem, TimetableProblem, "a TimetableProblem, such as instance.problem")
    check_whole("seed", seed, 0)
    allowed = evaluations(settle_budget(budget, seconds), problem.n_var)
    if target is not None and not (isinstance(target, Real) and 0 <= target <= 1):
        raise InputError(f"target must be a share from 0 to 1, such as 0.8, not {target!r}.")
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function of (evaluation, x, on_time).")
    configured = configure(solver, options)
    result = run_solver(problem, configured, allowed, seed, seconds, record, target, callback)
    for warning in result.warnings:
        warnings.warn(f"Solver {result.solver} {warning}", stacklevel=2)
    return result


def run_solver(
    problem: TimetableProblem,
    solver: Configured,
    budget: int,
    seed: int,
    seconds: float | None = None,
    record: bool = False,
    target: float | None = None,
    callback: Callback | None = None,
    true_front: Array | None = None,
) -> Result:
    """Do the work of `solve`, with arguments that have been checked.

    Given the true front, the result's trace follows the hypervolume ratio, and not the best share.
    """
    if seconds:
        _rehearse(problem, solver, min(budget, _REHEARSAL), seconds)
    objective = Objective(problem, budget)
    ledger = objective.ledger
    ledger.calls = [] if record else None
    ledger.target, ledger.callback = target, callback
    ledger.follows_front = true_front is not None
    Objective(problem, 1)(problem.lower)  # loads compiled code before the clock starts
    stream = np.random.SeedSequence([int(seed), int(problem.checksum[:16], 16)])
    with seeded_globals(int(stream.generate_state(1)[0])):
        started = ledger.started = perf_counter()
        ledger.deadline = seconds and started + seconds
        _call(solver, objective, np.random.default_rng(stream))
        elapsed = perf_counter() - started
    if not ledger.evaluations:
        raise InputError(f"Solver {solver.label} evaluated nothing. Call objective(x) in it.")

    log = ledger.log[: ledger.evaluations]
    shares = log[:, COUNT] / problem.visits
    best = np.maximum.accumulate(shares)
    steps = np.flatnonzero(np.diff(best, prepend=-1))
    distinct = 1 + int(np.count_nonzero(np.diff(np.sort(log[:, FINGERPRINT]))))
    trace = np.column_stack([steps + 1, best[steps]])
    if true_front is not None:
        trace = objective.archive.trace(true_front)
    mistakes = () if ledger.read_model else likely_mistakes(problem, shares, distinct, ledger.costs)
    return Result(
        solver=solver.label,
        x=frozen(ledger.best[: problem.n_var]),
        on_time=float(best[-1]),
        evaluations=ledger.evaluations,
        distinct=distinct,
        trace=frozen(trace),
        upper_bound=ledger.upper_bound,
        reference=ledger.read_model,
        seconds=elapsed,
        objective_seconds=ledger.seconds,
        trace_seconds=_times_of(trace[:, 0], ledger.improved) - started if seconds else None,
        record=_record(problem, ledger.calls, shares) if ledger.calls else None,
        warm_start=ledger.warm_start,
        warnings=(*sorted(ledger.warnings), *mistakes),
        front=frozen(objective.front),
        front_x=frozen(objective.front_x),
        layout=problem.layout,
    )


def _rehearse(problem: TimetableProblem, solver: Configured, budget: int, seconds: float) -> None:
    """Let a solver import what it needs before its clock starts, once in each process."""
    while (solver.name, solver.label) not in _REHEARSED:
        objective, modules = Objective(problem, budget), len(sys.modules)
        objective.ledger.started = perf_counter()
        objective.ledger.deadline = objective.ledger.started + seconds
        with seeded_globals(0):
            _call(solver, objective, np.random.default_rng(0))
        # An import may have used up the time, and hidden a later one.
        if objective.evaluations == budget or len(sys.modules) == modules:
            _REHEARSED.add((solver.name, solver.label))


def _call(solver: Configured, objective: Objective, rng: np.random.Generator) -> None:
    """A solver may swallow the end of its budget, in any thread. It is then made to stop."""
    alarm, ledger, caller = Alarm(BudgetSpent), objective.ledger, threading.current_thread()

    over = threading.Event()

    def on_refusal() -> None:
        thread = threading.current_thread()
        deaf = ledger.refused[thread] > _DEAF
        if deaf or thread is not caller:
            alarm.ring_after(_GRACE)
        if deaf and thread is not caller and (alarm.ringing or over.is_set()):
            break_out(SystemExit, ledger.refused[thread])
        elif deaf and alarm.ringing and not over.is_set():
            break_out(BudgetSpent, ledger.refused[thread])

    ledger.on_refusal = on_refusal
    try:
        alarm.watch(lambda: solver.function(objective, rng, **solver.options))
    except BudgetSpent:
        pass
    except Exception as error:
        # A pool of threads or processes often wraps the error that it met in one of its own.
        story = "".join(format_exception(error))
        if objective.ledger.refused and BudgetSpentInThread.__name__ in story:
            return
        if ONE_CALL in story or re.search(r"(?is)multiprocessing.*can't (pickle|get local)", story):
            raise InputError(
                f"Solver {solver.label} used a pool of processes. {ONE_CALL}"
            ) from error
        raise
    finally:
        objective.close()
        over.set()
        deadline = perf_counter() + _GRACE
        for thread, calls in list(ledger.refused.items()):
            if calls > _DEAF and thread is not caller:
                thread.join(max(deadline - perf_counter(), 0))


def _times_of(steps: Array, improved: list[tuple[int, float]]) -> Array:
    """Each improvement takes the time at which its call ended."""
    ends, times = np.transpose(improved)
    found: Array = times[np.searchsorted(ends, steps)]
    return found


def _record(problem: TimetableProblem, calls: list[Array], shares: Array) -> Record:
    asked = np.vstack(calls)
    x = problem.repair(np.rint(asked).clip(problem.lower, problem.upper))
    numbers = np.repeat(np.arange(1, len(calls) + 1), [len(rows) for rows in calls])
    return Record(frozen(asked), frozen(x), frozen(shares), frozen(numbers))
