"""The best row of times, by refining a decision diagram until its bound meets a real timetable."""

import numpy as np

from ...common.arrays import Array
from ...model.encoding.chain import Chain
from ...model.simulation.kernel import UNLIMITED
from ..baselines import greedy_minutes
from .decision_diagram import Diagram, outline, sweep

_REFINEMENT = 1.6  # each round divides the grain by this
_MAX_CELLS = 50_000_000  # nodes times days in one layer, at 8 bytes each
_LEAST_DAYS = 128  # below this, the cost of an arc hardly depends on the days
_COSTLY = 100_000  # arcs in a round
_REACH = 3  # minutes either way, in one round of `climb`


def climb(chain: Chain, start: Array) -> Array:
    """Return the best timetable near a start, or near greedy's, moving on while that helps.

    It is no solver of its own: the planner uses it on days that are not worth a proof.
    """
    (lower, upper, _), weight = chain.variables, _weight(chain)
    legs, free = chain.simulation.legs, chain.points["variable"] >= 0
    # Greedy looks at every value, which finds the better of two far-apart peaks.
    starts = start.copy(), greedy_minutes(chain)
    value, x = max(((_value(chain, x, weight), x) for x in starts), key=lambda pair: pair[0])
    while True:
        points = chain.points.copy()
        points["lower"][free] = np.maximum(lower, x - _REACH)
        points["upper"][free] = np.minimum(upper, x + _REACH)
        points.flags.writeable = False
        times = chain.timetable(x)
        limits = times[:, None] + [-60 * _REACH, 60 * _REACH], UNLIMITED, UNLIMITED
        every = outline(points, weight)
        paths = sweep(every, legs, points, weight, value, False, np.inf, *limits)[0]
        if paths.to_go[0] <= value:
            return x
        before, x, value = x, paths.longest_path(len(points))[free], int(paths.to_go[0])
        if max(abs(x - before).max(), abs(np.cumsum(x - before)).max()) < _REACH:
            return x  # it touched no edge, so a move would find nothing new


def _weight(chain: Chain) -> int:
    """Above any total change, even from published minutes that lie outside the bounds."""
    lower, upper, published = chain.variables
    return int(np.maximum(upper - published, published - lower).sum()) + 1


def _value(chain: Chain, x: Array, weight: int) -> int:
    """Repair x in place, and return its value as a path."""
    count = chain.score(x[None])[0]
    return int(weight * count - np.abs(x - chain.variables[2]).sum())


class DiagramSearch:
    """The best timetable so far, and a diagram that holds every better one."""

    def __init__(self, chain: Chain, cells: int = _MAX_CELLS) -> None:
        self._chain, self._cells = chain, cells
        self._legs, self._points = chain.simulation.legs, chain.points
        self._days = max(self._legs.shape[2], _LEAST_DAYS)
        self._anywhere = np.tile([-UNLIMITED, UNLIMITED], (len(self._points), 1))
        self._weight = _weight(chain)
        self._diagram = outline(self._points, self._weight)
        self.x = chain.variables[2].copy()
        self.work = 0.0  # in millions of steps
        self._value = _value(chain, self.x, self._weight)
        self._improve(np.inf, self._anywhere)

    @property
    def count(self) -> int:
        """The visits on time under `x`."""
        return -(-self._value // self._weight)

    @property
    def bound(self) -> int:
        """The most visits on time that any timetable could have."""
        return -(-max(int(self._diagram.to_go[0]), self._value) // self._weight)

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
        """Try to prove that no timetable has more visits on time. A high count prunes far more."""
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
            times = self._chain.timetable(self.x)
            self._improve(grain, times[:, None] + [-60 * minutes, 60 * minutes])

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
        arrays = self._legs, self._points, self._weight
        limits = corridor, max_arcs, self._cells // self._days
        diagram, tried = sweep(self._diagram, *arrays, self._value, relaxed, grain, *limits)
        self.work += (tried if tried >= 0 else min(max_arcs, self._cells)) * self._days / 1e6
        return diagram, tried
