"""The objective function, through which a solver scores timetables within its budget."""

import os
import sys
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, Self, TypeAlias
from uuid import uuid4
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import InputError, check_whole
from ..model.layout import Layout
from ..model.problem import TimetableProblem, as_floats
from ..model.simulator.jit import compiled, direct
from ..model.simulator.kernel import score
from .archive import Archive

COUNT, FINGERPRINT = range(2)  # the log's columns
UNLIMITED_BUDGET = sys.maxsize
_ROUNDING = 1e-12  # a target such as optimum - 0.01 is met by the share that it stands for
ONE_CALL = (
    "Evaluations in another process cannot be counted against the budget. Pass the whole "
    "population in one call, as objective(matrix), which is faster too."
)

Callback: TypeAlias = Callable[[int, Array, float], object]  # evaluation, x, share on time

_COUNTED_HERE: "WeakValueDictionary[str, Objective]" = WeakValueDictionary()


class BudgetSpent(BaseException):
    """Ends a run. It is no Exception, so that a library's `except Exception` lets it pass."""


class BudgetSpentInThread(BudgetSpent, Exception):
    """A pool of threads hands on only an Exception, and would wait for ever otherwise."""


class Uncounted(RuntimeError):
    """A copy of an objective was used in another process."""


@dataclass(eq=False, slots=True)
class Ledger:
    """Internal: the account of a run."""

    log: Array  # a row for each evaluation
    best: Array  # x, then its count and its change
    evaluations: int = 0
    seconds: float = 0.0
    read_model: bool = False
    warm_start: bool = False  # whether the solver has read the published timetable
    costs: bool = False  # whether it has asked for both objectives
    upper_bound: float | None = None  # set by a solver that proves one
    refused: Counter[threading.Thread] = field(default_factory=Counter)  # calls past the budget
    on_refusal: Callable[[], object] | None = None
    started: float = 0.0  # by perf_counter, like the next
    deadline: float | None = None
    improved: list[tuple[int, float]] = field(default_factory=list)  # with a deadline: rows, when
    calls: list[Array] | None = None  # the rows of each, if they are recorded
    follows_front: bool = False  # then any call may be an improvement
    target: float | None = None  # a share that ends the run
    callback: Callback | None = None
    warnings: set[str] = field(default_factory=set)  # an adapter's, for the result


class Objective:
    """The on-time share to maximise, with an exact budget.

    Call it with a vector for a float, or with a matrix of rows for an array. It rounds, clips
    and repairs each candidate, and remembers the best and the front. Every row counts, repeats
    too. A call that passes the budget scores the rows that fit and then ends the run.

    Threads and copies share the one budget. In another process it raises an error.

    Attributes
    ----------
    n_var, lower, upper
        The number of integer variables and their bounds, both ends included.
    layout
        What the variables mean. Reading it does not affect a solver's rank.
    ledger, archive
        The account of the run. They are internal, and may change.
    """

    def __init__(self, problem: TimetableProblem, budget: int) -> None:
        check_whole("budget", budget, 1)
        self.n_var, self.layout = problem.n_var, problem.layout
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        log = np.empty((min(budget, 4096), 2), np.int64)
        self.ledger = Ledger(log, best=np.full(problem.n_var + 2, -1))
        self.archive = Archive(problem.model)
        self._budget, self._problem = int(budget), problem
        model = problem.model
        variables = problem.lower, problem.upper, problem.published
        self._arrays = model.legs, model.points, model.feasible, *variables, problem.visits
        self._lock, self._thread = threading.Lock(), threading.get_ident()
        self._key, self._elsewhere = uuid4().hex, False
        _COUNTED_HERE[self._key] = self

    @property
    def budget(self) -> int:
        """Rows allowed."""
        return self._budget

    @property
    def evaluations(self) -> int:
        """Rows scored."""
        return self.ledger.evaluations

    @property
    def remaining(self) -> int:
        """Rows left in the budget."""
        return self._budget - self.ledger.evaluations

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, in evaluations or in seconds: from 0 to 1."""
        ledger = self.ledger
        spent = ledger.evaluations / self._budget
        if ledger.deadline:
            spent = max(
                spent, (perf_counter() - ledger.started) / (ledger.deadline - ledger.started)
            )
        return min(spent, 1.0)

    @property
    def published(self) -> Array:
        """The timetable in force, within the bounds. A run that reads it is marked a warm start."""
        if self._elsewhere:
            raise Uncounted(ONE_CALL)
        self.ledger.warm_start = True
        problem = self._problem
        return problem.published.clip(problem.lower, problem.upper)

    @property
    def problem(self) -> TimetableProblem:
        """The problem itself. A solver that reads it is shown as a reference and not ranked."""
        if self._elsewhere:
            raise Uncounted(ONE_CALL)
        self.ledger.read_model = True
        return self._problem

    @property
    def front(self) -> Array:
        """The front of all that was scored: rows of (minutes, on-time share), by minutes."""
        return self._front()[0]

    @property
    def front_x(self) -> Array:
        """The x behind each point of `front`."""
        return self._front()[1]

    def cost(self, x: ArrayLike) -> Any:
        """The share of visits that are not on time: the form for a library that minimises."""
        return 1 - self(x)

    def costs(self, x: ArrayLike) -> Array:
        """Both objectives, to be minimised: the scheduled minutes of all trips, and `cost`.

        A vector gives one pair, and a matrix a row for each. A pair counts as one evaluation.
        """
        pairs = self.point(x)
        pairs[..., 1] = 1 - pairs[..., 1]
        return pairs

    def point(self, x: ArrayLike) -> Array:
        """Internal: like `costs`, with the share on time as it is."""
        values, self.ledger.costs = as_floats(x, self.n_var), True
        xs, shares = self._score(values.reshape(-1, self.n_var))
        pairs = np.empty((len(xs), 2))
        pairs[:, 0], pairs[:, 1] = self._problem.model.scheduled_minutes(xs), shares
        return pairs if values.ndim == 2 else pairs[0]

    def __call__(self, x: ArrayLike) -> Any:
        values = as_floats(x, self.n_var)
        if values.ndim == 2:
            return self._score(values)[1].copy()
        return float(self._score(values[None])[1][0])

    def _score(self, rows: Array) -> tuple[Array, Array]:
        """Return the rows as they were scored, and their shares. Both now belong to the archive."""
        if self._elsewhere:
            raise Uncounted(ONE_CALL)
        started, ledger = perf_counter(), self.ledger
        with self._lock:
            done, asked = ledger.evaluations, len(rows)
            if ledger.deadline and started > ledger.deadline and done:
                self._budget = done
            count = asked if done + asked <= self._budget else self._budget - done
            if done + count > len(ledger.log):
                ledger.log = np.resize(ledger.log, (2 * (done + count), 2))
            xs, shares = np.empty((count, self.n_var), np.int64), np.empty(count)
            if self._problem.periods:
                gains = self._tally_route(rows, xs, done, shares)
            else:
                gains = _tally(rows, xs, *self._arrays, ledger.log, done, ledger.best, shares)
            if gains < 0:
                raise InputError(
                    "A solver asked for a NaN or infinite x. Keep its positions finite."
                )
            ledger.evaluations = done + count
            self.archive.add(xs, shares)
            if ledger.deadline and (gains or ledger.follows_front):
                ledger.improved.append((done + count, perf_counter()))
            if gains and ledger.target is not None and shares.max() >= ledger.target - _ROUNDING:
                self._budget = done + count
            if ledger.calls is not None:
                ledger.calls.append(rows[:count].copy())
            ledger.seconds += perf_counter() - started
            before = ledger.best[-2] - gains if gains and ledger.callback else None
        if ledger.callback and before is not None:
            best = np.maximum.accumulate(np.append(before / self._problem.visits, shares))
            for row in np.flatnonzero(np.diff(best)).tolist():
                ledger.callback(done + row + 1, xs[row].copy(), float(shares[row]))
        if count < asked or done == self._budget:
            ledger.refused[threading.current_thread()] += 1
            if ledger.on_refusal:
                ledger.on_refusal()
            raise BudgetSpent if threading.get_ident() == self._thread else BudgetSpentInThread
        return xs, shares

    def _tally_route(self, rows: Array, xs: Array, done: int, shares: Array) -> int:
        """Do the work of `_tally` for a route."""
        problem, ledger = self._problem, self.ledger
        if not _round_here(rows, problem.lower, problem.upper, xs):
            return -1
        counts, published, visits = problem.model.score(xs), problem.published, problem.visits
        return _enter_here(xs, counts, published, visits, ledger.log, done, ledger.best, shares)

    def _front(self) -> tuple[Array, Array]:
        if self._elsewhere:
            raise Uncounted(ONE_CALL)
        with self._lock:
            return self.archive.front()

    def close(self) -> None:
        """Score nothing more, even for a thread that the solver left running."""
        with self._lock:
            self._budget = self.ledger.evaluations

    def note_fork(self) -> None:
        """Internal: this is now the copy in a child process."""
        self._elsewhere = self._budget != UNLIMITED_BUDGET
        self._lock = threading.Lock()

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self._budget == UNLIMITED_BUDGET:  # with nothing to count, any process may have one
            return Objective, (self._problem, self._budget)
        return _unpickled, (self._key, self.layout, self.lower, self.upper, self._budget)


def _unpickled(key: str, layout: Layout, lower: Array, upper: Array, budget: int) -> Objective:
    """Return the original in its own process, and elsewhere a shell that scores nothing."""
    if (original := _COUNTED_HERE.get(key)) is not None:
        return original
    shell = Objective.__new__(Objective)
    vars(shell).update(n_var=len(lower), layout=layout, lower=lower, upper=upper)
    vars(shell).update(
        ledger=Ledger(lower[:0], lower[:0]), _key=key, _budget=budget, _elsewhere=True
    )
    return shell


def _after_fork() -> None:
    for objective in list(_COUNTED_HERE.values()):
        objective.note_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@direct
def _tally(
    rows: Array,
    xs: Array,
    legs: Array,
    points: Array,
    feasible: Array,
    lower: Array,
    upper: Array,
    published: Array,
    visits: int,
    log: Array,
    done: int,
    best: Array,
    shares: Array,
) -> int:
    """Fill `xs` and `shares` from the first rows, log them and keep the best.

    Return how many visits the best has gained, or -1 if any value is not finite.
    """
    if not _round(rows, lower, upper, xs):
        return -1
    counts = score(xs, legs, points, feasible)
    return _enter(xs, counts, published, visits, log, done, best, shares)


@compiled
def _round(rows: Array, lower: Array, upper: Array, xs: Array) -> bool:
    """Fill xs with the first rows, rounded and clipped, unless a value is not finite."""
    for row in range(len(xs)):
        for i in range(xs.shape[1]):
            if not np.isfinite(rows[row, i]):
                return False
            xs[row, i] = min(max(np.rint(rows[row, i]), lower[i]), upper[i])
    return True


@compiled
def _enter(
    xs: Array,
    counts: Array,
    published: Array,
    visits: int,
    log: Array,
    done: int,
    best: Array,
    shares: Array,
) -> int:
    before = best[-2]
    for row in range(len(xs)):
        change = fingerprint = 0
        for i in range(xs.shape[1]):
            fingerprint = fingerprint * 1_099_511_628_211 + xs[row, i]
        log[done + row, COUNT], log[done + row, FINGERPRINT] = counts[row], fingerprint
        shares[row] = counts[row] / visits
        if counts[row] < best[-2]:
            continue
        for i in range(xs.shape[1]):
            change += abs(xs[row, i] - published[i])
        if counts[row] > best[-2] or change < best[-1]:
            for i in range(xs.shape[1]):
                best[i] = xs[row, i]
            best[-2], best[-1] = counts[row], change
    gained: int = best[-2] - before
    return gained


_round_here, _enter_here = direct(_round), direct(_enter)  # for calls from Python
