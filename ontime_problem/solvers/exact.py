"""Proven optima, by refining a decision diagram until its bound meets a real timetable."""

from typing import Annotated

import numpy as np
from annotated_types import Ge

from ..common.arrays import Array
from ..model.kernel import UNLIMITED, score
from ..model.problem import TimetableProblem
from .baselines import greedy_minutes
from .diagram import Diagram, outline, sweep
from .objective import Objective

_REFINEMENT = 1.6  # each round divides the grain by this
_MAX_CELLS = 50_000_000  # nodes times days in one layer, at 8 bytes each
_LEAST_DAYS = 128  # below this, the cost of an arc hardly depends on the days
_COSTLY = 100_000  # arcs in a round
_STRIDE = 3  # minutes either way, in one round of `climb`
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


def climb(problem: TimetableProblem, start: Array) -> Array:
    """Return the best timetable near a start, or near greedy's, moving on while that helps.

    It is no solver of its own: the planner uses it on days that are not worth a proof.
    """
    model, weight = problem.model, _weight(problem)
    free = model.points["variable"] >= 0
    # Greedy looks at every value, which finds the better of two far-apart peaks.
    starts = start.copy(), greedy_minutes(model.legs, model.points, problem.published)
    value, x = max(((_value(problem, x, weight), x) for x in starts), key=lambda pair: pair[0])
    while True:
        points = model.points.copy()
        points["lower"][free] = np.maximum(problem.lower, x - _STRIDE)
        points["upper"][free] = np.minimum(problem.upper, x + _STRIDE)
        points.flags.writeable = False
        times = model.timetables(x[None])[0]
        limits = times[:, None] + [-60 * _STRIDE, 60 * _STRIDE], UNLIMITED, UNLIMITED
        every = outline(points, weight)
        paths = sweep(every, model.legs, points, weight, value, False, np.inf, *limits)[0]
        if paths.to_go[0] <= value:
            return x
        before, x, value = x, paths.longest_path(len(points))[free], int(paths.to_go[0])
        if max(abs(x - before).max(), abs(np.cumsum(x - before)).max()) < _STRIDE:
            return x  # it touched no edge, so a move would find nothing new


def nothing_beats(problem: TimetableProblem, count: int, work: int, cells: int) -> bool:
    """Try to prove that no timetable has more visits on time. A high count prunes far more."""
    search = _Search(Objective(problem, 1), cells)
    return search.rule_out(count, work)


def _weight(problem: TimetableProblem) -> int:
    """Above any total change, even from published minutes that lie outside the bounds."""
    reach = np.maximum(problem.upper - problem.published, problem.published - problem.lower)
    return int(reach.sum()) + 1


def _value(problem: TimetableProblem, x: Array, weight: int) -> int:
    """Repair x in place, and return its value as a path."""
    model = problem.model
    count = score(x[None], model.legs, model.points, model.feasible)[0]
    return int(weight * count - np.abs(x - problem.published).sum())


class _Search:
    """The best timetable so far, and a diagram that holds every better one."""

    def __init__(self, objective: Objective, cells: int = _MAX_CELLS) -> None:
        problem = objective.problem
        self._objective, self._cells = objective, cells
        self._legs, self._points = problem.model.legs, problem.model.points
        self._days = max(self._legs.shape[2], _LEAST_DAYS)
        self._anywhere = np.tile([-UNLIMITED, UNLIMITED], (len(self._points), 1))
        self._weight = _weight(problem)
        self._diagram = outline(self._points, self._weight)
        self.x = problem.published.copy()
        self._value = _value(problem, self.x, self._weight)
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

    def rule_out(self, count: int, work: int) -> bool:
        arcs_left, grain = work * 1_000_000 // self._days, 1.0
        self._value = count * self._weight
        while not self._settled:
            self._diagram, tried = self._sweep(True, grain, self._anywhere, arcs_left)
            if tried < 0:
                return False
            arcs_left, grain = arcs_left - tried, grain / _REFINEMENT
        return True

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
            self.x = paths.longest_path(len(self._points))[self._points["variable"] >= 0]
        return max(tried, 0)

    def _sweep(
        self, relaxed: bool, grain: float, corridor: Array, max_arcs: int
    ) -> tuple[Diagram, int]:
        model = self._legs, self._points, self._weight
        limits = corridor, max_arcs, self._cells // self._days
        return sweep(self._diagram, *model, self._value, relaxed, grain, *limits)
