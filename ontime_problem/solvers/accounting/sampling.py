"""A run that is paid for in simulated days, and so sees only estimates of each score."""

from array import array
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.errors import InputError, check_whole
from ...model.problem import TimetableProblem

Days: TypeAlias = "int | ArrayLike | None"  # how many to draw, or which to use

_DRAWN_AHEAD = 4096  # days, as a draw of a few takes longer than to simulate them
_WAITING = 256  # answers, which are then scored together and let go
# A last recommendation is out of date if it came before this share of the days was spent, and
# more calls followed than one generation of a population makes.
_RECENT, _FEW_CALLS = 0.9, 3

NO_SAMPLE = "days needs a run with a sample, as in solve(problem, solver, sample=4)."
NOT_RECOMMENDED = (
    "recommended nothing, so its result is the x that looked best on a sample, which may only "
    "have been lucky. A solver can name its answer with objective.recommend(x)."
)
_OUT_OF_DATE = (
    "searched on long after its last recommendation, and was then stopped by the budget. Its "
    "result is that old x. Call objective.recommend(x) as the search goes, not only at its end."
)


class Sampler:
    """Draws the days of a run, and follows its answers. The solver never sees a true score."""

    def __init__(
        self, problem: TimetableProblem, sample: int, seed: int | Array, keeps_answers: bool
    ) -> None:
        self.recommended = False
        self._problem, self._sample, self._rng = problem, sample, np.random.default_rng(seed)
        self._days = len(problem.model.dates)
        self._ahead = np.empty(0, np.int64)
        self._waiting: dict[int, Array] = {}  # answers without a true score yet, by the days spent
        self._steps = array("d")  # the days spent and the true score, each time that it changed
        self._answers: list[Array] | None = [] if keeps_answers else None  # the x of each step
        self._recommended_at = self._looked_best_at = self._calls_since = 0

    def settle(self, days: Any) -> tuple[int, Array | None]:
        """Return what a row costs, and the days that it is to use if they were named."""
        if days is None:
            return self._sample, None
        if type(days) is int and days > 0:  # the usual case, which must be quick
            return days, None
        if isinstance(days, Integral):
            check_whole("days", days, 1)
            return int(days), None
        try:
            named = np.array(days if isinstance(days, np.ndarray) else list(days))
        except (TypeError, ValueError):
            named = np.empty(0)
        numbers = named.ndim == 1 and named.size and named.dtype.kind in "iu"
        if not numbers or named.min() < 0 or named.max() >= self._days:
            raise InputError(
                f"days must be how many to draw, or a list of days from 0 to {self._days - 1}, "
                f"not {days!r}."
            )
        return len(named), named.astype(np.int64)[None]

    def days_for(self, rows: int, price: int, named: Array | None) -> Array:
        """Return the days that were named, or draw some for each row, with replacement."""
        self._calls_since += 1
        if named is not None:
            return named
        count = rows * price
        if count > len(self._ahead):
            more = self._days * self._rng.random(count + _DRAWN_AHEAD)
            self._ahead = np.append(self._ahead, more.astype(np.int64))
        days, self._ahead = self._ahead[:count], self._ahead[count:]
        return days.reshape(rows, price)

    def looked_best(self, spent: int, x: Array) -> None:
        self._looked_best_at = spent
        if not self.recommended:
            self._waiting[spent] = x

    def recommend(self, spent: int, x: Array) -> bool:
        """Take an answer, unless it repeats the last. Return whether that took true scores."""
        last = next(reversed(self._waiting.values()), None)
        if last is None or np.count_nonzero(last != x):
            self._waiting[max(spent, 1)] = x
        self.recommended, self._recommended_at, self._calls_since = True, spent, 0
        if len(self._waiting) <= _WAITING:
            return False
        newest = self._waiting.popitem()  # another may yet replace it, with no more days spent
        self._score_waiting()
        self._waiting = dict([newest])
        return True

    def warnings(self, spent: int, cut_short: bool) -> tuple[str, ...]:
        """Say if the result may not be the answer that the solver would have given."""
        if not self.recommended:
            return (NOT_RECOMMENDED,)
        searched_on = self._calls_since > _FEW_CALLS and self._recommended_at < _RECENT * spent
        found_better = self._looked_best_at > self._recommended_at  # or it had nothing to add
        return (_OUT_OF_DATE,) if cut_short and searched_on and found_better else ()

    def close(self) -> tuple[Array, Array]:
        """Return rows of (days spent, true score), and the last answer or else that of each row."""
        last = self._score_waiting()
        answers = [*(self._answers or [])[:-1], last]
        return np.reshape(self._steps, (-1, 2)), np.array(answers)

    def _score_waiting(self) -> Array:
        """Add the waiting answers to the trace. Return the last of them, repaired."""
        answers = self._problem.repair(list(self._waiting.values()))
        scores = self._problem.evaluate(answers).tolist()
        for spent, x, score in zip(self._waiting, answers, scores, strict=True):
            if not self._steps or score != self._steps[-1]:
                self._steps.extend((spent, score))
                if self._answers is not None:
                    self._answers.append(x.copy())
        last: Array = answers[-1]
        return last
