"""Proven optima, by refining a decision diagram until its bound meets a real timetable."""

from typing import Annotated

import numpy as np
from annotated_types import Ge

from ..model.kernel import score
from .diagram import Diagram, longest_path, outline, sweep
from .objective import Objective

_REFINEMENT = 1.6  # each round divides the grain by this
_MAX_CELLS = 50_000_000  # nodes times days in one layer, at 8 bytes each
_LEAST_DAYS = 128  # below this, the cost of an arc hardly depends on the days
_PROVABLE = 20  # variables; beyond this `auto` does not try for a proof


def exact(
    objective: Objective, rng: np.random.Generator, work: Annotated[int, Ge(0)] = 15_000
) -> None:
    """A proven optimum, or the best found and a bound after `work` million steps. Reads the model."""
    search = _Search(objective)
    search.prove(work)
    search.report()


def beam(objective: Objective, rng: np.random.Generator) -> None:
    """Dynamic programming that keeps the best few ways to reach each time. Reads the model."""
    search = _Search(objective)
    search.improve(grain=1)
    objective(search.x)


def auto(objective: Objective, rng: np.random.Generator) -> None:
    """`exact` where it finishes soon, else `beam`. Reads the model."""
    search = _Search(objective)
    if np.count_nonzero(objective.upper > objective.lower) <= _PROVABLE:
        search.prove(work=500)
    if not search.settled:
        search.improve(grain=1)
    search.report()


class _Search:
    """The best timetable so far, and a diagram that holds every better one."""

    def __init__(self, objective: Objective) -> None:
        problem = objective.problem
        self._objective = objective
        self._legs, self._points = problem._legs, problem._points
        # Above any total change, even from published minutes that lie outside the bounds.
        reach = np.maximum(problem.upper - problem.published, problem.published - problem.lower)
        self._weight = int(reach.sum()) + 1
        self.x = problem.published.copy()
        count = score(self.x[None], self._legs, self._points, problem._feasible)[0]
        self._value = int(self._weight * count - np.abs(self.x - problem.published).sum())
        self._diagram = outline(self._points, self._weight)

    @property
    def settled(self) -> bool:
        return bool(self._diagram.to_go[0] <= self._value)

    def improve(self, grain: float = np.inf) -> int:
        """Follow real timetables through the diagram. Return the arcs tried."""
        paths, tried = self._sweep(False, grain, 2**62)
        if tried >= 0 and paths.to_go[0] > self._value:
            self._value = int(paths.to_go[0])
            self.x = longest_path(paths, len(self._points))[self._points["variable"] >= 0]
        return max(tried, 0)

    def prove(self, work: int) -> None:
        """Tighten the bound and raise the best in turn, until they meet or the work runs out."""
        arcs_left = work * 1_000_000 // max(self._legs.shape[2], _LEAST_DAYS) - self.improve()
        grain = 1.0
        while not self.settled:
            finer, tried = self._sweep(True, grain, arcs_left)
            if tried < 0:
                return
            self._diagram = finer
            arcs_left -= tried + self.improve()
            grain /= _REFINEMENT

    def report(self) -> None:
        bound = max(int(self._diagram.to_go[0]), self._value)
        count = -(-bound // self._weight)
        self._objective._upper_bound = count / self._objective.problem.visits
        self._objective(self.x)

    def _sweep(self, relaxed: bool, grain: float, max_arcs: int) -> tuple[Diagram, int]:
        model = (self._legs, self._points, self._weight)
        max_nodes = _MAX_CELLS // max(self._legs.shape[2], _LEAST_DAYS)
        return sweep(self._diagram, *model, self._value, relaxed, float(grain), max_arcs, max_nodes)
