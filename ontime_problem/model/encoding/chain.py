"""The trips of one bus, each with a row of running times of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ...common.arrays import Array, aligned, frozen
from ..rules import Rules
from ..simulation import kernel
from ..simulation.jit import direct
from ..simulation.vehicles import Simulation
from ..trip import Trip, by_trip
from .limits import feasible_minutes, without_wait_limit

_score = direct(kernel.score)


@dataclass(frozen=True, eq=False)
class Chain:
    """An Encoding whose x holds each trip's row in turn. `kernel.py` describes the arrays."""

    simulation: Simulation
    points: Array
    feasible: Array  # one x that meets the rules

    def __post_init__(self) -> None:
        self.points.flags.writeable = self.feasible.flags.writeable = False

    @classmethod
    def of_period(cls, trip: Trip, legs: Array, points: Array, rules: Rules) -> Self | None:
        """Pose one row of times for some runs, or return None if no row meets its limits.

        `trip` is the first of the period, and the legs and points are a PatternRuns'.
        """
        legs, points = aligned(legs), points.copy()
        points["anchor"] += trip.published[0]
        points.flags.writeable = False
        feasible, stuck = feasible_minutes(legs, points)
        if stuck >= 0 or not points["visits"].any():
            return None
        trip = trip.retimed(trip.published, points["dwell"])
        return cls(Simulation.of_lone_runs(rules, trip, legs), points, feasible)

    @property
    def trips(self) -> tuple[Trip, ...]:
        return self.simulation.trips

    @property
    def subproblems(self) -> tuple[Self]:
        return (self,)

    @property
    def self_contained(self) -> bool:
        return True

    def joined(self, vectors: Sequence[Array]) -> Array:
        return vectors[0]

    def row_by_row(self, rule: Callable[["Chain"], Array]) -> Array:
        return rule(self)

    def wait_limits(self) -> tuple[Simulation, Array]:
        return self.simulation, self.points["max_wait"].copy()

    def without_waits(self) -> Self:
        return replace(self, points=without_wait_limit(self.points))

    @cached_property
    def anchors(self) -> Array:
        return self.points["anchor"].copy()

    @cached_property
    def variables(self) -> tuple[Array, Array, Array]:
        """The lower bounds, the upper bounds and the published x."""
        own = self.points[self.points["variable"] >= 0]
        return frozen(own["lower"]), frozen(own["upper"]), frozen(own["published"])

    def timetable(self, x: Array) -> Array:
        """Return the times under a repaired x. A period that is posed alone has no layout."""
        variable = self.points["variable"]
        rows = by_trip(self.simulation.trips, np.where(variable >= 0, x[variable], 0))
        times: Array = self.points["anchor"] + 60 * np.concatenate([row.cumsum() for row in rows])
        return times

    def content(self) -> bytes:
        """Return all that a solver can see."""
        legs = self.simulation.legs[:, :, : len(self.simulation.dates)]
        fields = self.points.view(np.int64).reshape(len(legs), -1)
        if not fields[:, -1].any():  # with no scheduled dwell, released checksums must hold
            fields = fields[:, :-1]
        return legs.tobytes() + fields.tobytes()

    def repair(self, xs: Array) -> None:
        """Clip each variable in turn to the rules, in place."""
        _score(self._legs_for_repair, self.points, self.feasible, xs)

    @cached_property
    def _legs_for_repair(self) -> Array:
        """Only a limit on waits needs the days."""
        legs, limits_waits = self.simulation.legs, self.points["max_wait"] < kernel.UNLIMITED
        return legs if limits_waits.any() else frozen(legs[:, :, :0])

    @cached_property
    def score(self) -> Callable[[Array], Array]:
        """The function that repairs rows in place and counts their visits on time, in one pass."""
        return partial(_score, self.simulation.legs, self.points, self.feasible)

    def __reduce__(self) -> tuple[Any, ...]:
        return Chain, (self.simulation, self.points, self.feasible)
