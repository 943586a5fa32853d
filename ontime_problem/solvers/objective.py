"""The one door between a solver and a problem."""

from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import InputError, check_whole
from ..model.jit import compiled
from ..model.kernel import score
from ..model.problem import TimetableProblem, as_floats

_COUNT, _FINGERPRINT = range(2)  # the log's columns


class BudgetSpent(BaseException):
    """Ends a run. It is no Exception, so that a library's `except Exception` lets it pass."""


class Objective:
    """The on-time share to maximise, with an exact budget.

    Call it with a vector for a float, or with a matrix of rows for an array. It rounds, clips
    and repairs each candidate, and remembers the best. Every row counts, repeats too. A call
    that passes the budget scores the rows that fit and then ends the run.

    Attributes
    ----------
    n_var, lower, upper
        The number of integer variables and their bounds, both ends included.
    """

    def __init__(self, problem: TimetableProblem, budget: int) -> None:
        check_whole("budget", budget, 1)
        self.n_var = problem.n_var
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self._budget = int(budget)
        self._evaluations = 0
        self._problem = problem
        self._model = (problem.model.legs, problem.model.points, problem.model.feasible, problem.visits)
        self._log = np.empty((min(self._budget, 4096), 2), np.int64)
        self._best = np.full(problem.n_var + 2, -1)  # x, then its count and its change
        self._seconds = 0.0
        self._read_model = False
        self._upper_bound: float | None = None  # set by a solver that proves one

    @property
    def budget(self) -> int:
        """Rows allowed."""
        return self._budget

    @property
    def evaluations(self) -> int:
        """Rows scored."""
        return self._evaluations

    @property
    def remaining(self) -> int:
        """Rows left in the budget."""
        return self._budget - self._evaluations

    @property
    def problem(self) -> TimetableProblem:
        """The problem itself. A solver that reads it is shown as a reference and not ranked."""
        self._read_model = True
        return self._problem

    def __call__(self, x: ArrayLike) -> Any:
        started = perf_counter()
        values = as_floats(x, self.n_var)
        rows = values if values.ndim == 2 else values[None]
        done, asked = self._evaluations, len(rows)
        count = asked if done + asked <= self._budget else self._budget - done
        if done + count > len(self._log):
            self._log = np.resize(self._log, (2 * (done + count), 2))
        shares = np.empty(count)
        legs, points, feasible, visits = self._model
        if not _tally(rows, legs, points, feasible, visits, self._log, done, self._best, shares):
            raise InputError("A solver asked for a NaN or infinite x. Keep its positions finite.")
        self._evaluations = done + count
        self._seconds += perf_counter() - started
        if count < asked or done == self._budget:
            raise BudgetSpent
        return shares if values.ndim == 2 else float(shares[0])

    def _trace(self) -> Array:
        best = np.maximum.accumulate(self._log[: self._evaluations, _COUNT])
        steps = np.flatnonzero(np.diff(best, prepend=-1))
        return np.column_stack([steps + 1, best[steps] / self._problem.visits])

    def _distinct(self) -> int:
        fingerprints = np.sort(self._log[: self._evaluations, _FINGERPRINT])
        return 1 + int(np.count_nonzero(np.diff(fingerprints)))


@compiled
def _tally(
    rows: Array,
    legs: Array,
    points: Array,
    feasible: Array,
    visits: int,
    log: Array,
    done: int,
    best: Array,
    shares: Array,
) -> bool:
    """Fill `shares` from the first rows, log them and keep the best. False if any is not finite."""
    xs = np.empty((len(shares), rows.shape[1]), np.int64)
    for point in points:
        if point.variable >= 0:
            for row in range(len(xs)):
                value = rows[row, point.variable]
                if not np.isfinite(value):
                    return False
                xs[row, point.variable] = min(max(np.rint(value), point.lower), point.upper)
    counts = score(xs, legs, points, feasible)
    for row in range(len(xs)):
        change = fingerprint = 0
        for i in range(xs.shape[1]):
            fingerprint = fingerprint * 1_099_511_628_211 + xs[row, i]
        log[done + row, _COUNT], log[done + row, _FINGERPRINT] = counts[row], fingerprint
        shares[row] = counts[row] / visits
        if counts[row] < best[-2]:
            continue
        for point in points:
            if point.variable >= 0:
                change += abs(xs[row, point.variable] - point.published)
        if counts[row] > best[-2] or change < best[-1]:
            for i in range(xs.shape[1]):
                best[i] = xs[row, i]
            best[-2], best[-1] = counts[row], change
    return True
