"""Proven optima, by refining a decision diagram until its bound meets a real timetable."""

from typing import Annotated

import numpy as np
from annotated_types import Ge

from ..common.arrays import Array
from ..model.kernel import UNLIMITED, score
from .diagram import Diagram, longest_path, outline, sweep
from .objective import Objective

_REFINEMENT = 1.6  # each round divides the grain by this
_MAX_CELLS = 50_000_000  # nodes times days in one layer, at 8 bytes each
_LEAST_DAYS = 128  # below this, the cost of an arc hardly depends on the days
_COSTLY = 100_000  # arcs in a round
_PROVABLE = 14  # variables; beyond this `auto` does not try for a proof


def exact(
    objective: Objective, rng: np.random.Generator, work: Annotated[int, Ge(0)] = 15_000
) -> None:
    """A proven optimum; past `work` million steps, its best and a bound. Reads the model."""
    search = _Search(objective)
    search.prove(work)
    search.polish(grain=0.01, minutes=4)
    search.report()


def beam(objective: Objective, rng: np.random.Generator) -> None:
    """Dynamic programming that keeps the best ways to reach each time. Reads the model."""
    search = _Search(objective)
    search.polish()
    objective(search.x)


def auto(objective: Objective, rng: np.random.Generator) -> None:
    """`exact` where it finishes soon, else `beam`. Reads the model."""
    if objective.n_var > _PROVABLE:
        beam(objective, rng)
        return
    search = _Search(objective)
    search.prove(work=100)
    search.polish()
    search.report()


class _Search:
    """The best timetable so far, and a diagram that holds every better one."""

    def __init__(self, objective: Objective) -> None:
        problem = objective.problem
        self._objective = objective
        self._legs, self._points = problem.model.legs, problem.model.points
        self._days = max(self._legs.shape[2], _LEAST_DAYS)
        self._anywhere = np.tile([-UNLIMITED, UNLIMITED], (len(self._points), 1))
        # Above any total change, even from published minutes that lie outside the bounds.
        reach = np.maximum(problem.upper - problem.published, problem.published - problem.lower)
        self._weight = int(reach.sum()) + 1
        self._diagram = Diagram(*outline(self._points, self._weight))
        self.x = problem.published.copy()
        count = score(self.x[None], self._legs, self._points, problem.model.feasible)[0]
        self._value = int(self._weight * count - np.abs(self.x - problem.published).sum())
        self._improve(np.inf, self._anywhere)

    @property
    def _settled(self) -> bool:
        return bool(self._diagram.to_go[0] <= self._value)

    def prove(self, work: int) -> None:
        """Tighten the bound and raise the best in turn, until they meet or the work runs out."""
        arcs_left, grain = work * 1_000_000 // self._days, 1.0
        while not self._settled:
            finer, tried = self._sweep(True, grain, self._anywhere, arcs_left)
            if tried < 0:
                if grain == 1:  # not even one round fits, so settle for the coarsest bound
                    self._diagram = self._sweep(True, np.inf, self._anywhere, UNLIMITED)[0]
                return
            self._diagram = finer
            arcs_left -= tried + self._improve(np.inf, self._anywhere)
            if tried > _COSTLY:
                self.polish()  # a better timetable now prunes more from every round to come
            grain /= _REFINEMENT

    def polish(self, grain: float = 0.03, minutes: int = 2) -> None:
        """Search finely within some minutes of the best timetable, for as long as that helps."""
        before = None
        while not self._settled and before != self._value:
            before = self._value
            times = self._objective.problem.model.timetables(self.x[None].copy())[0]
            self._improve(grain, times[:, None] + [-60 * minutes, 60 * minutes])

    def report(self) -> None:
        bound = max(int(self._diagram.to_go[0]), self._value)
        self._objective.ledger.upper_bound = (
            -(-bound // self._weight) / self._objective.problem.visits
        )
        self._objective(self.x)

    def _improve(self, grain: float, corridor: Array) -> int:
        """Follow real timetables through the diagram. Return the arcs tried."""
        paths, tried = self._sweep(False, grain, corridor, UNLIMITED)
        if tried >= 0 and paths.to_go[0] > self._value:
            self._value = int(paths.to_go[0])
            self.x = longest_path(paths, len(self._points))[self._points["variable"] >= 0]
        return max(tried, 0)

    def _sweep(
        self, relaxed: bool, grain: float, corridor: Array, max_arcs: int
    ) -> tuple[Diagram, int]:
        model = self._legs, self._points, self._weight
        limits = corridor, max_arcs, _MAX_CELLS // self._days
        parts, tried = sweep(self._diagram, *model, self._value, relaxed, float(grain), *limits)
        return Diagram(*parts), tried
