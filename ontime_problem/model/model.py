"""The model of a problem: x is repaired, decoded into timetables, and those are simulated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..common.arrays import Array
from .encoding.chain import Chain
from .encoding.day import Day
from .encoding.gaps import Gaps
from .encoding.layout import Layout
from .encoding.limits import build_limits, shift_bounds
from .encoding.pattern_runs import PatternRuns
from .encoding.timetables import layout_arrays, scheduled_minutes, timetables
from .encoding.violations import Constraints
from .habits import with_habits
from .rules import Rules
from .scope import Scope
from .simulation.vehicles import Simulation
from .trip import Trip


@dataclass(frozen=True, eq=False)
class Model:
    """Internal. Its methods take a matrix of whole numbers within the bounds, a row for each x."""

    scope: Scope
    simulation: Simulation
    chain: Chain | None = None  # the trips, if one bus runs them and each has a row of its own
    days: tuple[Day, ...] = ()  # the groups whose trips share rows
    gaps: Gaps | None = None  # the rules between those rows

    @classmethod
    def of(cls, scope: Scope, rules: Rules) -> Self:
        if rules.hold == "observed" and any(trip.lag is None for trip in scope.every_trip):
            scope = scope.with_trips(with_habits(scope.every_trip))
        simulation = Simulation.of(rules, scope.trips, scope.others, scope.successions)
        if not scope.in_periods:
            legs = simulation.legs
            limits = build_limits(scope.trips, legs, rules, scope.bounds, scope.successions)
            return cls(scope, simulation, Chain(simulation, *limits))
        days = []
        for trips in scope.groups.values():
            runs = PatternRuns.of(trips, rules).starting(simulation.own_delays(trips))
            days.append(Day.of(runs, scope.periods))
        model = cls(scope, simulation, days=tuple(days))
        if not scope.keeps_order:
            return model
        gaps = Gaps.of(model.layout, days, np.array(model.variables()[:2]), scope.layovers, rules)
        return replace(model, gaps=gaps)

    @property
    def rules(self) -> Rules:
        return self.simulation.rules

    @property
    def trips(self) -> tuple[Trip, ...]:
        return self.simulation.trips

    @property
    def dates(self) -> Array:
        return self.simulation.dates

    @property
    def independent(self) -> bool:
        """Whether no trip affects another. Scores then add up, and optima can be proven."""
        linked = self.chain or self.gaps or self.simulation.carries_lateness
        return len(self.trips) == 1 or not linked

    @cached_property
    def whole(self) -> Chain | Day | None:
        """The part whose x is all of x, if nothing else bears on it. It can score on its own."""
        if self.chain:
            return self.chain
        (group, *more), day = self.layout.groups, self.days[0]
        linked = self.gaps or self.simulation.carries_lateness
        return None if more or group.shifts or linked else day

    @cached_property
    def layout(self) -> Layout:
        scope, shifts = self.scope, self.scope.shifts and self.rules.max_shift > 0
        return Layout.of(scope.groups, scope.periods, shifts, scope.in_periods)

    @cached_property
    def constraints(self) -> Constraints:
        trips = tuple(trip for day in self.days for trip in day.trips) or self.trips
        scope = self.scope
        return Constraints.of(self.layout, trips, scope.layovers, self.rules, scope.keeps_order)

    def variables(self) -> tuple[Array, Array, Array]:
        """Return the lower bounds, the upper bounds and the published x."""
        if self.chain:
            return self.chain.variables
        by_day = zip(*(day.variables() for day in self.days), strict=True)
        lower, upper, published = map(self.joined, by_day)
        for group, day in zip(self.layout.groups, self.days, strict=True):
            if group.shifts:
                least, most = shift_bounds(day.trips[0], self.rules)
                group.split(lower)[1][:, 0], group.split(upper)[1][:, 0] = least, most
        if self.gaps:
            self.repair(published[None])
        return lower, upper, published

    def joined(self, vectors: Sequence[Array]) -> Array:
        """Return the x in which each of `days` has an x of its own, and no start is shifted."""
        x = np.zeros(len(self.layout.names), np.int64)
        for positions, own in zip(self._positions, vectors, strict=True):
            x[positions] = own
        return x

    def content(self) -> bytes:
        """Return all that a solver can see."""
        parts = [self.whole] if self.whole else [*self.days, self.gaps, self.simulation]
        return b"".join(part.content() for part in parts if part)

    def repair(self, xs: Array) -> None:
        """Change each x in place, so that it meets the rules."""
        if self.whole:
            self.whole.repair(xs)
            return
        self._repair_rows(xs)
        if not self.gaps:
            self.layout.sort_boundaries(xs)
        # A cut for a gap may break a rule of its row, whose repair then cuts again.
        while self.gaps and self.gaps.repair(xs) and self._repair_rows(xs):
            pass

    def violations(self, xs: Array) -> Array:
        """Return a number for each x and each of the constraints."""
        in_order = xs.copy()
        self.layout.sort_boundaries(in_order)
        return self.constraints.violations(xs, self.timetables(in_order))

    def timetables(self, xs: Array) -> Array:
        """Return the times that each repaired x stands for."""
        return timetables(xs, *self._layout_arrays, self._anchors)

    def scheduled_minutes(self, xs: Array) -> Array:
        """Return the running time of all the trips together, for each repaired x."""
        return scheduled_minutes(xs, *self._layout_arrays)

    def simulate(self, xs: Array, days: Array | None = None) -> Array:
        """Repair each x in place and count its visits on time: on all days, or on its own few."""
        self.repair(xs)
        return self.simulation.count(self.timetables(xs), days)

    @cached_property
    def score(self) -> Callable[[Array], Array]:
        """The quickest function that does what `simulate` does, on all days."""
        return self.whole.score if self.whole else self.simulate

    def _repair_rows(self, xs: Array) -> bool:
        """Clip the rows of each day to their own rules. Return whether any changed."""
        changed = False
        for day, positions in self._ruled_days:
            before = xs.take(positions, axis=1)
            after = day.repaired_where_used(before)
            xs[:, positions], changed = after, changed or (after != before).any()
        return changed

    @cached_property
    def _ruled_days(self) -> list[tuple[Day, Array]]:
        days = zip(self.days, self._positions, strict=True)
        return [(day, positions) for day, positions in days if day.has_rules]

    @cached_property
    def _positions(self) -> list[Array]:
        """Where the x of each of `days` lies within the whole."""
        every, positions = np.arange(len(self.layout.names)), []
        for group in self.layout.groups:
            boundaries, rows = group.split(every)
            positions.append(np.append(boundaries, rows[:, group.shifts :]))
        return positions

    @cached_property
    def _layout_arrays(self) -> tuple[Array, Array]:
        return layout_arrays(self.layout)

    @cached_property
    def _anchors(self) -> Array:
        if self.chain:
            return self.chain.points["anchor"].copy()
        return np.concatenate([day.anchors() for day in self.days])

    def __reduce__(self) -> tuple[Any, ...]:
        if self.chain:  # the planner poses chains of days that no trip records
            return Model, (self.scope, self.simulation, self.chain)
        return Model.of, (self.scope, self.rules)
