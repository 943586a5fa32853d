"""The account of a run: what it has spent, and when it must end. Its log is in `log.py`."""

import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter
from typing import TypeAlias

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, check_whole
from ...model.candidates import round_into
from ...model.model import Encoding
from ...model.problem import TimetableProblem
from .log import Log
from .sampling import NO_SAMPLE, Days, Sampler

UNLIMITED_BUDGET = sys.maxsize
_ROUNDING = 1e-12  # a target such as optimum - 0.01 is met by the share that it stands for
_NOT_FINITE = "A solver asked for a NaN or infinite x. Keep its positions finite."
_MOMENT = 1e-3  # seconds

Callback: TypeAlias = Callable[[int, Array, float], object]  # evaluation, x, score


class BudgetSpent(BaseException):
    """Ends a run. It is no Exception, so that a library's `except Exception` lets it pass."""


class BudgetSpentInThread(BudgetSpent, Exception):
    """A pool of threads hands on only an Exception, and would wait for ever otherwise."""


@dataclass(frozen=True)
class Terms:
    """What a run may spend, and what its caller wants to learn of it. `solve` explains them."""

    budget: int
    seconds: float | None = None
    target: float | None = None
    record: bool = False
    callback: Callback | None = None
    sample: int | None = None


@dataclass
class Conduct:
    """What a solver has read or declared, which decides how its result is shown."""

    read_model: bool = False
    warm_start: bool = False  # it has read the published timetable
    grey_box: bool = False  # it has read the parts of a score
    two_objectives: bool = False
    read_violations: bool = False
    upper_bound: float | None = None  # if it has proven one
    warnings: set[str] = field(default_factory=set)  # from an adapter


class Account:
    """Scores rows for as long as the budget lasts. The clock starts when it is opened.

    `on_refusal` is called in any thread that asks for more. With a sample, `seed` decides the days.
    """

    def __init__(
        self,
        problem: TimetableProblem,
        terms: Terms,
        on_refusal: Callable[[], object] = lambda: None,
        seed: int | Array = 0,
    ) -> None:
        check_whole("budget", terms.budget, 1)
        _check_not_overridden(problem)
        self.problem, self.terms, self.conduct = problem, terms, Conduct()
        self.budget, self.spent = int(terms.budget), 0
        self.seconds = 0.0  # spent on scoring
        self.elapsed = 0.0  # seconds in all, once it is closed
        self.log = Log(problem)
        self.sampler = (
            Sampler(problem, int(terms.sample), seed, terms.record) if terms.sample else None
        )
        self.asked: list[tuple[Array, int]] = []  # if recorded: each call's rows, and their price
        self.lock = threading.Lock()
        self._bounds = np.array([problem.lower, problem.upper], float)
        self._score, self._divisor = problem.model.score, problem.model.judge.divisor
        self._watched = terms != Terms(terms.budget)
        self._best_score, self._closed = -np.inf, False
        self.refused = False  # whether the solver has asked for more than its budget
        self._on_refusal, self._thread = on_refusal, threading.get_ident()
        self.started, self._last_call = perf_counter(), 0.0
        self._call_ends = [(0, 0.0)]  # what was spent by then, and how long after the start
        self._deadline = self.started + (terms.seconds or np.inf)

    @property
    def progress(self) -> float:
        spent = self.spent / self.budget
        if self.terms.seconds:
            spent = max(spent, (perf_counter() - self.started) / self.terms.seconds)
        return min(spent, 1.0)

    def score(self, rows: Array, days: Days = None, split: bool = False) -> tuple[Array, Array]:
        """Return the rows as they were scored and their totals, which the log now owns.

        With `split`, each total is returned as a row of earnings by variable.
        """
        started, asked, sampler, price = perf_counter(), len(rows), self.sampler, 1
        if sampler:
            price, named_days = sampler.settle(days)
        elif days is not None:
            raise InputError(NO_SAMPLE)
        with self.lock:
            before = self.spent
            if started > self._deadline and before:
                self.budget = before
            if before + asked * price > self.budget:
                rows = rows[: (self.budget - before) // price]
            xs = self.log.room(len(rows))
            if not round_into(rows, self._bounds, xs):
                raise InputError(_NOT_FINITE)
            drawn = sampler.days_for(len(xs), price, named_days) if sampler else None
            if split:
                earnings = self.problem.model.earnings(xs, drawn)
                totals = earnings.sum(axis=1)
            else:
                totals = self.problem.model.simulate(xs, drawn) if sampler else self._score(xs)
            self.spent = before + len(xs) * price
            self.log.add(totals)
            improvements = self._watch(rows, xs, totals, price) if self._watched else ()
            self.seconds += perf_counter() - started
        if self.terms.callback:
            for improvement in improvements:
                self.terms.callback(*improvement)
        if len(xs) < asked or before == self.budget:
            self.refused = True
            self._on_refusal()
            raise BudgetSpent if threading.get_ident() == self._thread else BudgetSpentInThread
        return xs, earnings if split else totals

    def repaired(self, rows: Array) -> Array:
        """Return rows that keep every rule but the limit on waits."""
        xs = self._rounded(rows)
        self._blind_encoding.repair(xs)
        return xs

    def recommend(self, x: Array) -> None:
        """Note the solver's present answer, unless the run is over."""
        xs = self._rounded(x[None])
        with self.lock:
            if self.sampler and not self._closed:
                started = perf_counter()
                if self.sampler.recommend(self.spent, xs[0]):  # true scores are no solver's time
                    paused = perf_counter() - started
                    self.started, self._deadline = self.started + paused, self._deadline + paused

    def front(self) -> tuple[Array, Array]:
        """Return the front of all that was scored, and the x behind each of its points."""
        with self.lock:
            self.log.settle()
            return self.log.archive.points.copy(), self.log.archive.xs.copy()

    def times_of(self, evaluations: Array) -> Array:
        """With a limit on seconds: how long after the start each evaluation's call ended."""
        spent, times = np.transpose([*self._call_ends, (self.spent, self._last_call)])
        seconds: Array = times[np.searchsorted(spent, evaluations.clip(max=self.spent))]
        return seconds

    def close(self) -> None:
        """Score nothing more, even for a thread that the solver left running."""
        with self.lock:
            self.budget, self._closed = self.spent, True
            self.log.settle()
            self.elapsed = perf_counter() - self.started

    @cached_property
    def _blind_encoding(self) -> Encoding:
        return self.problem.model.encoding.without_waits()

    def _rounded(self, rows: Array) -> Array:
        xs = np.empty(rows.shape, np.int64)
        if not round_into(rows, self._bounds, xs):
            raise InputError(_NOT_FINITE)
        return xs

    def _watch(
        self, rows: Array, xs: Array, totals: Array, price: int
    ) -> list[tuple[int, Array, float]]:
        """Do what cannot wait for the log. Return the rows that raised the best score seen."""
        terms, improvements = self.terms, []
        if terms.record:
            self.asked.append((rows.copy(), price))
        for row, total in enumerate(totals.tolist()):
            if (score := total / self._divisor) > self._best_score:
                self._best_score, spent = score, self.spent - (len(xs) - row - 1) * price
                improvements.append((spent, xs[row].copy(), score))
                if self.sampler:
                    self.sampler.looked_best(spent, xs[row].copy())
        if terms.seconds:
            self._note_time(bool(improvements))
        if terms.target is not None and self._best_score >= terms.target - _ROUNDING:
            self.budget = self.spent
        return improvements

    def _note_time(self, improved: bool) -> None:
        """Calls that end within a moment of each other share one entry, to save memory."""
        self._last_call = now = perf_counter() - self.started
        if improved or now - self._call_ends[-1][1] > _MOMENT:
            self._call_ends.append((self.spent, now))


def _check_not_overridden(problem: TimetableProblem) -> None:
    """Solvers score with the compiled model, which would ignore a subclass in silence."""
    for name in ("evaluate", "repair", "scheduled_minutes"):
        if getattr(type(problem), name) is not getattr(TimetableProblem, name):
            raise InputError(
                f"{type(problem).__name__} overrides {name}, which solvers do not call. To change "
                "the problem, use Rules. To search by a score of your own, use "
                "problem.scored_by(Criterion(...))."
            )
