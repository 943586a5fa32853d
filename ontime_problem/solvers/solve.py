"""Run one solver on one problem."""

import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..common.arrays import Array, frozen
from ..common.errors import InputError, check_type, check_whole
from ..model.problem import TimetableProblem
from .accounting.account import Callback, Terms
from .accounting.budget import check_sample, evaluations, settle_budget
from .guards import guarded_run
from .loading.options import Configured, SolverSpec, configure
from .result import Record, Result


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

    Given the true front, the result's trace follows the hypervolume ratio, and not the best score.
    """
    stream = np.random.SeedSequence([int(seed), int(problem.checksum[:16], 16)])
    account, faults = guarded_run(problem, solver, terms, stream)

    log, conduct, sampler = account.log, account.conduct, account.sampler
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
        distinct=log.distinct(),
        trace=frozen(trace),
        upper_bound=conduct.upper_bound,
        reference=conduct.read_model,
        seconds=account.elapsed,
        objective_seconds=account.seconds,
        trace_seconds=account.times_of(trace[:, 0]) if terms.seconds else None,
        record=_record(problem, account.asked, log.scores) if account.asked else None,
        warm_start=conduct.warm_start,
        grey_box=conduct.grey_box,
        warnings=faults,
        front=None if sampler else frozen(log.archive.points),
        front_x=None if sampler else frozen(log.archive.xs),
        layout=problem.layout,
        sample=terms.sample,
        answers=frozen(xs) if sampler and terms.record else None,
    )


def _record(problem: TimetableProblem, calls: list[tuple[Array, int]], scores: Array) -> Record:
    asked, sizes = np.vstack([rows for rows, _ in calls]), [len(rows) for rows, _ in calls]
    x = problem.repair(np.rint(asked).clip(problem.lower, problem.upper))
    numbers = np.repeat(np.arange(1, len(calls) + 1), sizes)
    spent = np.repeat([price for _, price in calls], sizes).cumsum()
    shares = problem.model.on_time(x) if problem.criterion else scores
    return Record(*map(frozen, (asked, x, shares, numbers, spent, scores)))
