"""The model of a problem.

x --repair--> feasible x --encoding--> timetables --simulation--> delays --judge--> score
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from .criteria.credit_table import CreditTable
from .criteria.criterion import Criterion
from .criteria.judges import Judge, OnTimeCount, ReplayScore
from .encoding.chain import Chain
from .encoding.directions import Directions
from .encoding.layout import Layout
from .encoding.limits import build_limits
from .encoding.periods import Periods
from .encoding.timetables import by_variable, layout_arrays, scheduled_minutes, timetables
from .encoding.violations import Constraints
from .rules import Rules
from .scope import Scope
from .simulation.credits import Credits
from .simulation.vehicles import Simulation
from .trip import Trip

_PROBES = 8  # timetables whose scores stand for a function in a checksum


class Encoding(Protocol):
    """What an x may be, and what it stands for. It rests on the fitted days alone."""

    @property
    def trips(self) -> tuple[Trip, ...]: ...

    @property
    def variables(self) -> tuple[Array, Array, Array]:
        """The lower bounds, the upper bounds and the published x."""

    @property
    def anchors(self) -> Array:
        """The time of each timepoint under rows of zeros."""

    @property
    def subproblems(self) -> Sequence[Chain | Periods]:
        """Parts that can each be solved alone, for the most visits on time on the fitted days."""

    @property
    def self_contained(self) -> bool:
        """Whether there is one subproblem, which leaves nothing out."""

    def joined(self, vectors: Sequence[Array]) -> Array:
        """Return the x in which each subproblem has an x of its own."""

    def row_by_row(self, rule: Callable[[Chain], Array]) -> Array:
        """Return the x in which a rule sets the rows, as if each chain of trips ran alone."""

    def repair(self, xs: Array) -> None:
        """Change each x in place, so that it meets the rules."""

    def wait_limits(self) -> tuple[Simulation, Array]:
        """Return the runs on which max_wait is judged, and the seconds allowed by timepoint."""

    def without_waits(self) -> Self:
        """Lift max_wait, which is the one rule that tells of the recorded times."""

    def content(self) -> bytes: ...


@dataclass(frozen=True, eq=False)
class Model:
    """Internal. Its methods take a matrix of whole numbers within the bounds, a row for each x."""

    scope: Scope
    encoding: Encoding
    simulation: Simulation  # of the days that are scored
    criterion: Criterion | None = None  # None stands for the share on time
    later: Scope | None = None  # the same trips on other days, if those are the ones scored

    @classmethod
    def of(
        cls,
        scope: Scope,
        rules: Rules,
        criterion: Criterion | None = None,
        later: Scope | None = None,
    ) -> Self:
        scope = scope.ready_for(rules)
        simulation = Simulation.of(rules, scope.trips, scope.others, scope.successions)
        model = cls(scope, _encoding(scope, simulation), simulation, criterion)
        return model.on(later) if later else model

    def on(self, later: Scope) -> Self:
        later = later.ready_for(self.rules)
        simulation = Simulation.of(self.rules, later.trips, later.others, later.successions)
        return replace(self, simulation=simulation, later=later)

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
        linked = self.scope.keeps_order or self.simulation.carries_lateness
        return len(self.trips) == 1 or (self.scope.in_periods and not linked)

    @property
    def as_posed(self) -> bool:
        """Whether it scores what the encoding's subproblems do: the fitted days' share on time."""
        return self.criterion is None and self.later is None

    @property
    def adds_up(self) -> bool:
        """Whether the score is a sum over visits."""
        return self.criterion is None or self.criterion.of_replay is None

    @cached_property
    def layout(self) -> Layout:
        return self.scope.layout(self.rules)

    @cached_property
    def constraints(self) -> Constraints:
        scope, trips = self.scope, self.encoding.trips
        return Constraints.of(self.layout, trips, scope.layovers, self.rules, scope.keeps_order)

    @cached_property
    def judge(self) -> Judge:
        if self.criterion is None:
            return OnTimeCount(self.simulation)
        if self.criterion.of_replay:
            return ReplayScore(self.simulation, self.criterion.of_replay)
        return self.credits

    @cached_property
    def credits(self) -> Credits:
        """What each visit earns, if the score adds up."""
        criterion = self.criterion or Criterion("on time")
        if not self.adds_up:
            raise InputError(
                f"Criterion {criterion.name!r} is a function of the whole replay, so its score has "
                "no parts. Use a solver that needs only the whole score, such as annealing."
            )
        return criterion.credits(self.simulation, (self.later or self.scope).groups.values())

    @cached_property
    def table(self) -> CreditTable | None:
        """What each time earns on its own, if it is a route on which no time affects another."""
        route = self.encoding.subproblems[0]
        apart = self.encoding.self_contained and self.adds_up and not self.simulation.has_waits
        return CreditTable.of(route, self.credits) if apart and isinstance(route, Periods) else None

    @cached_property
    def score(self) -> Callable[[Array], Array]:
        """The quickest function that does what `simulate` does, on all days."""
        if self.as_posed and self.encoding.self_contained:
            return self.encoding.subproblems[0].score
        return self.table.score if self.table else self.simulate

    def simulate(self, xs: Array, days: Array | None = None) -> Array:
        """Repair each x in place, and return its judge's total: on all days, or from a few."""
        self.encoding.repair(xs)
        return self.judge.totals(self.timetables(xs), days)

    def earnings(self, xs: Array, days: Array | None = None) -> Array:
        """Like `simulate`, with each total split by the variables that set the visits' times."""
        self.encoding.repair(xs)
        earned = self.credits.earnings(self.timetables(xs), days)
        return by_variable(xs, *self._layout_arrays, earned)

    def on_time(self, xs: Array) -> Array:
        """Return the share on time under each repaired x, whatever the criterion."""
        return self.simulation.count(self.timetables(xs)) / self.simulation.visits

    def violations(self, xs: Array) -> Array:
        """Return a number for each x and each of the constraints."""
        in_order = xs.copy()
        self.layout.sort_boundaries(in_order)
        return self.constraints.violations(xs, self.timetables(in_order))

    def timetables(self, xs: Array) -> Array:
        """Return the times that each repaired x stands for."""
        return timetables(xs, *self._layout_arrays, self.encoding.anchors)

    def scheduled_minutes(self, xs: Array) -> Array:
        """Return the running time of all the trips together, for each repaired x."""
        return scheduled_minutes(xs, *self._layout_arrays)

    def content(self) -> bytes:
        """Return all that a solver can see."""
        parts = [self.encoding.content(), self.simulation.content() if self.later else b""]
        if self.criterion and self.adds_up:
            parts.append(self.credits.content())
        elif self.criterion:  # a function cannot be read, so it is known by some of its scores
            lower, upper, published = self.encoding.variables
            xs = np.random.default_rng(0).integers(lower, upper + 1, (_PROBES, len(lower)))
            scores = self.simulate(np.vstack([xs, published.clip(lower, upper)]))
            parts += [self.criterion.name.encode(), scores.astype(np.float32).tobytes()]
        return b"".join(parts)

    @cached_property
    def _layout_arrays(self) -> tuple[Array, Array]:
        return layout_arrays(self.layout)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.scope.in_periods:
            return Model.of, (self.scope, self.rules, self.criterion, self.later)
        # The planner poses chains of days that no trip records.
        return Model, (self.scope, self.encoding, self.simulation, self.criterion, self.later)


def _encoding(scope: Scope, simulation: Simulation) -> Encoding:
    rules = simulation.rules
    if not scope.in_periods:
        limits = build_limits(scope.trips, simulation.legs, rules, scope.bounds, scope.successions)
        return Chain(simulation, *limits)
    directions = Directions.of(scope.layout(rules), simulation, list(scope.groups.values()))
    return directions.keeping(scope.layovers) if scope.keeps_order else directions
