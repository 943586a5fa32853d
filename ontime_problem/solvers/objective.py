"""The objective function: all that a solver sees of a problem."""

import os
import threading
from typing import Any, NoReturn, Self
from uuid import uuid4
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import InputError
from ..model.candidates import as_floats, check_not_transposed
from ..model.problem import TimetableProblem
from .accounting.account import UNLIMITED_BUDGET, Account, Terms
from .accounting.sampling import Days

ONE_CALL = (
    "Evaluations in another process cannot be counted against the budget. Pass the whole "
    "population in one call, as objective(matrix), which is faster too."
)

_COUNTED_HERE: "WeakValueDictionary[str, Objective]" = WeakValueDictionary()


class Uncounted(RuntimeError):
    """A copy of an objective was used in another process."""


class Objective:
    """The score to maximise, with an exact budget. By default, it is the on-time share.

    Call it with a vector for a float, or with a matrix of rows for an array. It rounds, clips
    and repairs each candidate, and remembers the best and the front. Every row counts, repeats
    too. A call that passes the budget scores the rows that fit and then ends the run.

    In a run with a `sample`, the budget is in simulated days, and every score is an estimate, which
    is unbiased if the score adds up over visits. `objective(x)` draws `sample` days afresh for each
    row, `objective(x, days=16)` draws 16, and `objective(x, days=[3, 7, 9])` uses those. A row
    costs as many days as it uses.

    Threads and copies share the one budget. In another process it raises an error.

    Attributes
    ----------
    n_var, lower, upper
        The number of integer variables and their bounds, both ends included.
    layout
        What the variables mean. Reading it does not affect a solver's rank.
    days, sample
        The number of recorded days, and how many a call draws. Without a sample, that is None.
    account
        The account of the run. It is internal, and may change.
    """

    def __init__(self, problem: TimetableProblem, budget: int) -> None:
        self._show(Account(problem, Terms(budget)))

    @classmethod
    def of(cls, account: Account) -> Self:
        """Internal: the solver's side of an account that is open."""
        objective = object.__new__(cls)
        cls._show(objective, account)
        return objective

    def _show(self, account: Account) -> None:
        self.account, problem = account, account.problem
        self.n_var, self.layout = problem.n_var, problem.layout
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self.days, self.sample = len(problem.model.dates), account.terms.sample
        self._divisor, self._key = problem.model.judge.divisor, uuid4().hex
        self._divisors = np.array(float(self._divisor))  # NumPy is slow to divide by a number
        _COUNTED_HERE[self._key] = self

    @property
    def budget(self) -> int:
        """Rows allowed or, with a sample, days."""
        return self.account.budget

    @property
    def evaluations(self) -> int:
        """Rows scored or, with a sample, days."""
        return self.account.spent

    @property
    def remaining(self) -> int:
        """What is left of the budget."""
        return self.account.budget - self.account.spent

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, in evaluations or in seconds: from 0 to 1."""
        return self.account.progress

    @property
    def published(self) -> Array:
        """The timetable in force, within the bounds. A run that reads it is marked a warm start."""
        self.account.conduct.warm_start = True
        problem = self.account.problem
        return problem.published.clip(problem.lower, problem.upper)

    @property
    def problem(self) -> TimetableProblem:
        """The problem itself. A solver that reads it is shown as a reference and not ranked."""
        self.account.conduct.read_model = True
        return self.account.problem

    @property
    def front(self) -> Array:
        """The front of all that was scored: rows of (minutes, score), by minutes."""
        return self.account.front()[0]

    @property
    def front_x(self) -> Array:
        """The x behind each point of `front`."""
        return self.account.front()[1]

    def __call__(self, x: ArrayLike, days: Days = None) -> Any:
        values = as_floats(x, self.layout)
        if values.ndim == 2:
            check_not_transposed(x, self.lower, self.upper)
            return self.account.score(values, days)[1] / self._divisors
        return self.account.score(values[None], days)[1].item() / self._divisor

    def cost(self, x: ArrayLike, days: Days = None) -> Any:
        """One minus the score, for a library that minimises: by default, the share not on time."""
        return 1 - (self(x) if days is None else self(x, days))  # a subclass may take no days

    def parts(self, x: ArrayLike, days: Days = None) -> Array:
        """Return what each row of the layout adds to the score, for the price of one evaluation.

        A row's part is what the visits of its trips earn, and the parts add up to `objective(x)`.
        A matrix gives the parts of each x. A run that reads them is ranked, as a grey box.
        """
        values = as_floats(x, self.layout)
        check_not_transposed(x, self.lower, self.upper)
        earnings = self.account.score(values.reshape(-1, self.n_var), days, split=True)[1]
        self.account.conduct.grey_box = True
        firsts = [row.start for row in self.layout.positions]
        parts: Array = np.add.reduceat(earnings, firsts, axis=1) / self._divisors
        return parts if values.ndim == 2 else parts[0]

    def repair(self, x: ArrayLike) -> Array:
        """Return x as it would be scored: rounded, clipped and repaired. It costs nothing.

        `max_wait` is left out, as it would tell of the recorded times.
        """
        values = as_floats(x, self.layout)
        return self.account.repaired(values.reshape(-1, self.n_var)).reshape(values.shape)

    def costs(self, x: ArrayLike, days: Days = None) -> Array:
        """Both objectives, to be minimised: the scheduled minutes of all trips, and `cost`.

        A vector gives one pair, and a matrix a row for each. A pair counts as one evaluation.
        """
        pairs = self.point(x, days)
        pairs[..., 1] = 1 - pairs[..., 1]
        return pairs

    def recommend(self, x: ArrayLike) -> None:
        """Name the solver's present answer, at no cost. Without a sample, it has no effect.

        With a sample, the result is the last x that was recommended, scored on all the days.
        """
        if self.sample:
            values = as_floats(x, self.layout)
            if values.ndim != 1:
                raise InputError("Recommend one vector, not a matrix.")
            self.account.recommend(values)

    def renew(self) -> bool:
        """Internal: whether scores so far are out of date, as those of `SharedDays` may be."""
        return False

    @property
    def constraints(self) -> tuple[str, ...]:
        """A name for each number that `violations` returns."""
        return self.account.problem.constraints

    def violations(self, x: ArrayLike) -> Array:
        """`problem.violations`, for x once rounded and clipped. It costs no budget and no rank."""
        values = np.clip(np.rint(as_floats(x, self.layout)), self.lower, self.upper)
        check_not_transposed(x, self.lower, self.upper)
        self.account.conduct.read_violations = True
        return self.account.problem.violations(values)

    def point(self, x: ArrayLike, days: Days = None) -> Array:
        """Internal: like `costs`, with the score as it is."""
        values, account = as_floats(x, self.layout), self.account
        account.conduct.two_objectives = True
        xs, totals = account.score(values.reshape(-1, self.n_var), days)
        pairs = np.empty((len(xs), 2))
        pairs[:, 0] = account.problem.model.scheduled_minutes(xs)
        pairs[:, 1] = totals / self._divisors
        return pairs if values.ndim == 2 else pairs[0]

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self.budget == UNLIMITED_BUDGET:  # with nothing to count, any process may have one
            return Objective, (self.account.problem, self.budget)
        return _unpickled, (self._key, vars(self) | {"account": _Elsewhere(self.budget)})


class _Elsewhere:
    """Stands for an account that is kept in another process."""

    spent, progress = 0, 0.0

    def __init__(self, budget: int) -> None:
        self.budget = budget

    def _refuse(self) -> NoReturn:
        raise Uncounted(ONE_CALL)

    score = repaired = recommend = front = problem = conduct = property(_refuse)


def _unpickled(key: str, attributes: dict[str, Any]) -> Objective:
    """Return the original in its own process, and elsewhere a shell that scores nothing."""
    if (original := _COUNTED_HERE.get(key)) is not None:
        return original
    shell = Objective.__new__(Objective)
    vars(shell).update(attributes)
    return shell


def _after_fork() -> None:
    for objective in list(_COUNTED_HERE.values()):
        if objective.budget == UNLIMITED_BUDGET:
            objective.account.lock = threading.Lock()  # another thread may have held it
        else:
            vars(objective).update(account=_Elsewhere(objective.budget))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
