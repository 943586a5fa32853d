"""Run one solver on one problem."""

import re
import sys
import threading
import warnings
from collections import Counter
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
from .account import Account, BudgetSpent, BudgetSpentInThread, Callback, Terms
from .budget import check_sample, evaluations, settle_budget
from .diagnostics import NOTHING_FEASIBLE, likely_mistakes
from .loading.options import Configured, SolverSpec, configure
from .objective import ONE_CALL, Objective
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
    sample: int | None = None,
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
        A score, such as a share of 0.8. The run ends with the call that reaches it.
    callback
        Called as `callback(evaluation, x, score)` at each improvement of the best score.
    sample
        Score each candidate on so many days, drawn at random, and count the budget in days. The
        result is then what the solver last recommended, scored on all the days. `target`,
        `callback` and `record` go by the sampled scores, as the solver does.
    """
    check_type("problem", problem, TimetableProblem, "a TimetableProblem, such as instance.problem")
    check_whole("seed", seed, 0)
    allowed = evaluations(settle_budget(budget, seconds), problem.n_var)
    if target is not None:
        _check_target(target, problem)
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function of (evaluation, x, score).")
    configured = configure(solver, options)
    check_sample(sample, allowed)
    terms = Terms(allowed, seconds, target, record, callback, sample)
    result = run_solver(problem, configured, terms, seed)
    for warning in result.warnings:
        warnings.warn(f"Solver {result.solver} {warning}", stacklevel=2)
    return result


def _check_target(target: float, problem: TimetableProblem) -> None:
    if not (isinstance(target, Real) and np.isfinite(target)):
        raise InputError(f"target must be a score, such as a share of 0.8, not {target!r}.")
    if problem.criterion is None and not 0 <= target <= 1:
        raise InputError(f"target must be a share from 0 to 1, such as 0.8, not {target!r}.")


def run_solver(
    problem: TimetableProblem,
    solver: Configured,
    terms: Terms,
    seed: int,
    true_front: Array | None = None,
) -> Result:
    """Do the work of `solve`, with arguments that have been checked.

    Given the true front, the result's trace follows the hypervolume ratio, and not the best share.
    """
    if terms.seconds:
        _rehearse(problem, solver, terms)
    _load_compiled_code(problem, terms)
    stream = np.random.SeedSequence([int(seed), int(problem.checksum[:16], 16)])
    with seeded_globals(int(stream.generate_state(1)[0])):
        account = _call(solver, problem, terms, stream)
        elapsed = perf_counter() - account.started
    log, conduct, sampler = account.log, account.conduct, account.sampler
    if not account.spent and not (sampler and sampler.recommended):
        if conduct.read_violations:
            raise InputError(f"Solver {solver.label} {NOTHING_FEASIBLE}")
        within = ", with no more days than the budget has" if sampler else ""
        raise InputError(
            f"Solver {solver.label} evaluated nothing. Call objective(x) in it{within}. "
            "If it has constraints of its own, it may have found no x that keeps them."
        )

    distinct, mistakes = log.distinct(), tuple[str, ...]()
    if not conduct.read_model:
        two_objectives = conduct.two_objectives or true_front is not None
        mistakes = likely_mistakes(problem, log.scores, distinct, two_objectives)
        mistakes += sampler.warnings(account.spent, account.refused) if sampler else ()
    trace, xs = sampler.close() if sampler else (np.array(log.improvements), log.best_x[None])
    value, criterion = float(trace[-1, 1]), problem.criterion
    if true_front is not None:
        trace = log.archive.trace(true_front)
    return Result(
        solver=solver.label,
        x=frozen(xs[-1]),
        on_time=problem.model.on_time(xs[-1:].copy()).item() if criterion else value,
        value=value,
        criterion=criterion.name if criterion else None,
        evaluations=account.spent,
        distinct=distinct,
        trace=frozen(trace),
        upper_bound=conduct.upper_bound,
        reference=conduct.read_model,
        seconds=elapsed,
        objective_seconds=account.seconds,
        trace_seconds=account.times_of(trace[:, 0]) if terms.seconds else None,
        record=_record(problem, account.asked, log.scores) if account.asked else None,
        warm_start=conduct.warm_start,
        grey_box=conduct.grey_box,
        warnings=(*sorted(conduct.warnings), *mistakes),
        front=None if sampler else frozen(log.archive.points),
        front_x=None if sampler else frozen(log.archive.xs),
        layout=problem.layout,
        sample=terms.sample,
        answers=frozen(xs) if sampler and terms.record else None,
    )


def _load_compiled_code(problem: TimetableProblem, terms: Terms) -> None:
    """That is no solver's time, so it happens before the clock starts."""
    account = Account(problem, Terms(1, sample=1 if terms.sample else None))
    Objective.of(account)(problem.lower)


def _rehearse(problem: TimetableProblem, solver: Configured, terms: Terms) -> None:
    """Let a solver import what it needs before its clock starts, once in each process."""
    budget = min(terms.budget, _REHEARSAL * (terms.sample or 1))
    short = Terms(budget, min(terms.seconds or 1, 1), sample=terms.sample)
    while (solver.name, solver.label) not in _REHEARSED:
        modules = len(sys.modules)
        with seeded_globals(0):
            account = _call(solver, problem, short, np.random.SeedSequence(0))
        # An import may have used up the time, and hidden a later one.
        if account.spent == budget or len(sys.modules) == modules:
            _REHEARSED.add((solver.name, solver.label))


def _call(
    solver: Configured, problem: TimetableProblem, terms: Terms, stream: np.random.SeedSequence
) -> Account:
    """A solver may swallow the end of its budget, in any thread. It is then made to stop."""
    alarm, caller, over = Alarm(BudgetSpent), threading.current_thread(), threading.Event()
    refused = Counter[threading.Thread]()  # calls past the budget

    def on_refusal() -> None:
        thread = threading.current_thread()
        refused[thread] += 1
        deaf = refused[thread] > _DEAF
        if deaf or thread is not caller:
            alarm.ring_after(_GRACE)
        if deaf and thread is not caller and (alarm.ringing or over.is_set()):
            break_out(SystemExit, refused[thread])
        elif deaf and alarm.ringing and not over.is_set():
            break_out(BudgetSpent, refused[thread])

    # The days have a stream of their own, which no draw by the solver disturbs.
    account = Account(problem, terms, on_refusal, seed=stream.generate_state(8))
    rng = np.random.default_rng(stream)
    objective = Objective.of(account)
    try:
        alarm.watch(lambda: solver.function(objective, rng, **solver.options))
    except BudgetSpent:
        pass
    except Exception as error:
        # A pool of threads or processes often wraps the error that it met in one of its own.
        story = "".join(format_exception(error))
        if refused and BudgetSpentInThread.__name__ in story:
            return account
        if ONE_CALL in story or re.search(r"(?is)multiprocessing.*can't (pickle|get local)", story):
            raise InputError(
                f"Solver {solver.label} used a pool of processes. {ONE_CALL}"
            ) from error
        if isinstance(error.__cause__, InputError) and "map-like callable" in str(error):
            raise error.__cause__ from None  # SciPy blames its own `workers` for any ValueError
        raise
    finally:
        account.close()
        over.set()
        deadline = perf_counter() + _GRACE
        for thread, calls in list(refused.items()):
            if calls > _DEAF and thread is not caller:
                thread.join(max(deadline - perf_counter(), 0))
    return account


def _record(problem: TimetableProblem, calls: list[tuple[Array, int]], scores: Array) -> Record:
    asked, sizes = np.vstack([rows for rows, _ in calls]), [len(rows) for rows, _ in calls]
    x = problem.repair(np.rint(asked).clip(problem.lower, problem.upper))
    numbers = np.repeat(np.arange(1, len(calls) + 1), sizes)
    spent = np.repeat([price for _, price in calls], sizes).cumsum()
    shares = problem.model.on_time(x) if problem.criterion else scores
    return Record(*map(frozen, (asked, x, shares, numbers, spent, scores)))
