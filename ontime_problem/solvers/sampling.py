"""A run that is paid for in simulated days, and so sees only estimates of each score."""

from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import InputError, check_whole
from ..model.problem import TimetableProblem

Days: TypeAlias = "int | ArrayLike | None"  # how many to draw, or which to use

_DRAWN_AHEAD = 4096  # days, as a draw of a few takes longer than to simulate them

NO_SAMPLE = "days needs a run with a sample, as in solve(problem, solver, sample=4)."
NOT_RECOMMENDED = (
    "recommended nothing, so its result is the x that looked best on a sample, which may only "
    "have been lucky. A solver can name its answer with objective.recommend(x)."
)


class Sampler:
    """Draws the days of a run, and keeps its answers. No true score exists until `trace`."""

    def __init__(self, problem: TimetableProblem, sample: int, seed: int | Array) -> None:
        self.recommended = False
        self._problem, self._sample, self._rng = problem, sample, np.random.default_rng(seed)
        self._days = len(problem.model.dates)
        self._ahead = np.empty(0, np.int64)
        self._answers: dict[int, Array] = {}  # by the days spent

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

    def estimate(self, xs: Array, price: int, days: Array | None) -> Array:
        """Repair rows in place, and estimate each one's visits on time over all the days.

        Days are drawn with replacement, and their counts are scaled up. To average their shares
        instead would give too much weight to a day with few observed visits.
        """
        if days is None:
            days = self._draw(len(xs) * price).reshape(len(xs), price)
        return self._problem.model.simulate(xs, days) * (self._days / price)

    def _draw(self, count: int) -> Array:
        if count > len(self._ahead):
            more = self._days * self._rng.random(count + _DRAWN_AHEAD)
            self._ahead = np.append(self._ahead, more.astype(np.int64))
        days, self._ahead = self._ahead[:count], self._ahead[count:]
        return days

    def looked_best(self, spent: int, x: Array) -> None:
        if not self.recommended:
            self._answers[spent] = x

    def recommend(self, spent: int, x: Array) -> None:
        """An answer that repeats the last is not kept again."""
        last = next(reversed(self._answers.values()), None)
        if last is None or np.count_nonzero(last != x):
            self._answers[max(spent, 1)] = x.astype(np.int32)
        self.recommended = True

    def trace(self) -> tuple[Array, Array]:
        """Return each answer that changed the true share, and rows of (days spent, that share)."""
        answers = self._problem.repair(list(self._answers.values()))
        steps = np.column_stack([list(self._answers), self._problem.evaluate(answers)])
        kept = np.flatnonzero(np.diff(steps[:, 1], prepend=-1))
        return answers[np.append(kept[:-1], -1)], steps[kept]
