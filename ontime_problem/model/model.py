"""The model of a problem: x is repaired, decoded into timetables, and those are simulated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from ..common.arrays import Array
from .encoding.chain import Chain
from .encoding.day import Day
from .encoding.layout import Layout
from .encoding.limits import build_limits
from .encoding.pattern_runs import PatternRuns
from .encoding.timetables import layout_arrays, scheduled_minutes, timetables
from .habits import with_habits
from .rules import Rules
from .scope import Scope
from .simulation.legs import build_legs
from .simulation.vehicles import Simulation
from .trip import Trip


@dataclass(frozen=True, eq=False)
class Model:
    """Internal. Its methods take a matrix of whole numbers within the bounds, a row for each x."""

    scope: Scope
    rules: Rules
    simulation: Simulation
    chain: Chain | None = None  # the trips, if one bus runs them and each has a row of its own
    days: tuple[Day, ...] = ()  # the groups whose trips share rows

    @classmethod
    def of(cls, scope: Scope, rules: Rules) -> Self:
        if rules.hold == "observed" and any(trip.lag is None for trip in scope.trips):
            scope = scope.with_trips(with_habits(scope.trips))
        simulation = simulation_of(scope, rules)
        if not scope.in_periods:
            limits = build_limits(scope.trips, simulation.legs, rules, scope.bounds)
            return cls(scope, rules, simulation, Chain(simulation, *limits))
        days = (Day.of(PatternRuns.of(own, rules), scope.periods) for own in scope.groups.values())
        return cls(scope, rules, simulation, days=tuple(days))

    @property
    def trips(self) -> tuple[Trip, ...]:
        return self.simulation.trips

    @property
    def dates(self) -> Array:
        return self.simulation.dates

    @property
    def independent(self) -> bool:
        """Whether no trip affects another. Scores then add up, and optima can be proven."""
        return len(self.trips) == 1 or not self.chain

    @cached_property
    def layout(self) -> Layout:
        scope, shifts = self.scope, self.scope.shifts and self.rules.max_shift > 0
        return Layout.of(scope.groups, scope.periods, shifts, scope.in_periods)

    def variables(self) -> tuple[Array, Array, Array]:
        """Return the lower bounds, the upper bounds and the published x."""
        return self._part.variables()

    def joined(self, vectors: Sequence[Array]) -> Array:
        """Return the x in which each of `days` has an x of its own."""
        return vectors[0]

    def content(self) -> bytes:
        """Return all that a solver can see."""
        return self._part.content()

    def repair(self, xs: Array) -> None:
        """Change each x in place, so that it meets the rules."""
        self._part.repair(xs)

    def timetables(self, xs: Array) -> Array:
        """Return the times that each repaired x stands for."""
        return timetables(xs, *self._layout_arrays, self._anchors)

    def scheduled_minutes(self, xs: Array) -> Array:
        """Return the running time of all the trips together, for each repaired x."""
        return scheduled_minutes(xs, *self._layout_arrays)

    @cached_property
    def score(self) -> Callable[[Array], Array]:
        """The function that repairs each x in place and counts its visits on time."""
        return self._part.score

    @property
    def _part(self) -> Chain | Day:
        return self.chain or self.days[0]

    @cached_property
    def _layout_arrays(self) -> tuple[Array, Array]:
        return layout_arrays(self.layout)

    @cached_property
    def _anchors(self) -> Array:
        return self.chain.points["anchor"].copy() if self.chain else self.days[0].anchors()

    def __reduce__(self) -> tuple[Any, ...]:
        if self.chain:  # the planner poses chains of days that no trip records
            return Model, (self.scope, self.rules, self.simulation, self.chain)
        return Model.of, (self.scope, self.rules)


def simulation_of(scope: Scope, rules: Rules) -> Simulation:
    """Return the recorded days of a scope's vehicles."""
    following = () if scope.in_periods else None
    return Simulation(scope.trips, *build_legs(scope.trips, rules, following))
