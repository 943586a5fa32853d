"""The directions of a route or a line, each cut into periods, and the gaps that tie them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...common.arrays import Array
from ..simulation.legs import ALONE
from ..simulation.vehicles import Simulation
from ..successions import Succession
from ..trip import Trip
from .chain import Chain
from .gaps import Gaps
from .layout import Layout
from .limits import shift_bounds
from .pattern_runs import PatternRuns
from .periods import Periods


@dataclass(frozen=True, eq=False)
class Directions:
    """An Encoding whose x holds the boundaries of each direction in turn, and then their rows."""

    layout: Layout
    simulation: Simulation
    subproblems: tuple[Periods, ...]  # one for each direction
    gaps: Gaps | None = None

    @classmethod
    def of(cls, layout: Layout, simulation: Simulation, groups: Sequence[tuple[Trip, ...]]) -> Self:
        directions = []
        for group, trips in zip(layout.groups, groups, strict=True):
            runs = PatternRuns.of(trips, simulation.rules).starting(simulation.own_delays(trips))
            directions.append(Periods.of(runs, group.periods))
        return cls(layout, simulation, tuple(directions))

    def keeping(self, layovers: Sequence[Succession]) -> Self:
        """Tie the rows together by some layovers, and by the order of each direction's trips."""
        bounds, rules = np.array(self.variables[:2]), self.simulation.rules
        return replace(self, gaps=Gaps.of(self.layout, self.subproblems, bounds, layovers, rules))

    def wait_limits(self) -> tuple[Simulation, Array]:
        """Each run is taken to start as if its bus were back in time, which makes it wait most."""
        alone = replace(self.simulation, follows=np.minimum(self.simulation.follows, ALONE))
        return alone, np.concatenate([own.limits["max_wait"].ravel() for own in self.subproblems])

    def without_waits(self) -> Self:
        return replace(self, subproblems=tuple(own.without_waits() for own in self.subproblems))

    @property
    def trips(self) -> tuple[Trip, ...]:
        return tuple(trip for own in self.subproblems for trip in own.trips)

    @cached_property
    def self_contained(self) -> bool:
        linked = self.gaps or self.simulation.carries_lateness
        return len(self.subproblems) == 1 and not (linked or self.layout.groups[0].shifts)

    @cached_property
    def variables(self) -> tuple[Array, Array, Array]:
        by_direction = zip(*(own.variables() for own in self.subproblems), strict=True)
        lower, upper, published = map(self.joined, by_direction)
        for group, own in zip(self.layout.groups, self.subproblems, strict=True):
            if group.shifts:
                least, most = shift_bounds(own.trips[0], self.simulation.rules)
                group.split(lower)[1][:, 0], group.split(upper)[1][:, 0] = least, most
        if self.gaps:
            self.repair(published[None])
        return lower, upper, published

    @cached_property
    def anchors(self) -> Array:
        return np.concatenate([own.anchors() for own in self.subproblems])

    def joined(self, vectors: Sequence[Array]) -> Array:
        x = np.zeros(len(self.layout.names), np.int64)  # no start is shifted
        for positions, own in zip(self._positions, vectors, strict=True):
            x[positions] = own
        return x

    def row_by_row(self, rule: Callable[[Chain], Array]) -> Array:
        return self.joined([own.row_by_row(rule) for own in self.subproblems])

    def content(self) -> bytes:
        ties = () if self.self_contained else (self.gaps, self.simulation)
        return b"".join(part.content() for part in (*self.subproblems, *ties) if part)

    def repair(self, xs: Array) -> None:
        if self.self_contained:
            self.subproblems[0].repair(xs)
            return
        self._repair_rows(xs)
        if not self.gaps:
            self.layout.sort_boundaries(xs)
        # A cut for a gap may break a rule of its row, whose repair then cuts again.
        while self.gaps and self.gaps.repair(xs) and self._repair_rows(xs):
            pass

    def _repair_rows(self, xs: Array) -> bool:
        """Clip the rows of each direction to their own rules. Return whether any changed."""
        changed = False
        for own, positions in self._with_rules:
            before = xs.take(positions, axis=1)
            after = own.repaired_where_used(before)
            xs[:, positions], changed = after, changed or (after != before).any()
        return changed

    @cached_property
    def _with_rules(self) -> list[tuple[Periods, Array]]:
        directions = zip(self.subproblems, self._positions, strict=True)
        return [(own, positions) for own, positions in directions if own.has_rules]

    @cached_property
    def _positions(self) -> list[Array]:
        """Where the x of each direction lies within the whole."""
        every, positions = np.arange(len(self.layout.names)), []
        for group in self.layout.groups:
            boundaries, rows = group.split(every)
            positions.append(np.append(boundaries, rows[:, group.shifts :]))
        return positions
