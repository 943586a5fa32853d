"""pyswarms: a cost function with bounds, and particle swarms on any of its topologies.

Left alone, pyswarms replaces the program's logging and writes report.log, on import and with
each object it builds. Importing this module first prevents both.
"""

import math
from collections.abc import Callable, Generator, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import cycle, islice
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Interval
from scipy.spatial import QhullError

from ontime_problem import Group, InputError, Layout, Objective
from ontime_problem.common.arrays import Array
from ontime_problem.moves import Operators, cross_parts
from ontime_problem.solvers.loading.settings import settings
from ontime_problem.solvers.noise import Noise, remedied
from ontime_problem.solvers.operators import OPERATORS, PARTS, OperatorSet

from . import patches
from .glue import (
    SWARM_RANGES,
    Population,
    Source,
    Weight,
    check_population,
    objective_of,
    real_bounds,
)

patches.quieten_pyswarms()

from pyswarms import backend  # noqa: E402
from pyswarms.backend.handlers import BoundaryHandler, VelocityHandler  # noqa: E402
from pyswarms.backend.topology import Pyramid, Random, Ring, Star, VonNeumann  # noqa: E402

WHOLE_SWARM = (
    "has too few particles for VonNeumann, which gives each one two neighbours for every variable. "
    "All followed the best of the whole swarm, as in Star. Use more particles, or Ring()."
)

# The cooperative swarm's settings, chosen on the same routes as the moves' weights. Shorter
# flights gain a little on synthetic routes, but their many rounds of moves double a run's time.
_DAY_ITERATIONS, _PERIOD_ITERATIONS = 25, 8
_REACH = 4  # minutes that one swarm may move a timepoint
_SCATTER = 0.3  # the share of a new particle's coordinates that start away from the best


def cost_and_bounds(source: Source) -> tuple[Callable[[Array], Array], tuple[Array, Array]]:
    """Return minus the score of a swarm's positions, and their bounds."""
    return partial(_cost, objective_of(source)), real_bounds(source)


def _cost(objective: Objective, positions: Array) -> Array:
    """No lambda, so that it pickles for `n_processes`."""
    costs: Array = -objective(positions)
    return costs


@settings(
    SWARM_RANGES | {"clamp": (0.02, 1.0), "patience": (2, 100)},
    paper={"particles": 30, "iterations": 30, "w": 5, "c1": 5, "c2": 5, "patience": None},
    tuned={},  # no trial beat the defaults
)
def pso(
    objective: Objective,
    rng: np.random.Generator,
    particles: Population = 30,
    w: Weight = 0.7,
    c1: Weight = 1.5,
    c2: Weight = 1.5,
    clamp: Annotated[float, Interval(gt=0, le=1)] = 0.2,
    iterations: Annotated[int, Ge(1)] | None = None,
    patience: Annotated[int, Ge(1)] | None = 10,
    topology: Any = None,
    neighbours: Annotated[int, Ge(2)] = 3,
    warm_start: bool = False,
    operators: Operators = "generic",
    noise: Noise = "ignore",
    parts: bool = False,
) -> None:
    """pyswarms' particle swarm: global best, restarted after `patience` idle iterations.

    With `operators="route"` it is a cooperative swarm, which flies over one period at a time.
    With `parts` it is that swarm as a grey box, which flies in every group at once.
    """
    topology = Star() if topology is None else topology
    if isinstance(topology, type) or not hasattr(topology, "compute_gbest"):
        raise InputError(f"topology must be a pyswarms object such as Ring(), not {topology!r}.")
    check_population(objective, particles)
    plain, objective = objective, remedied(objective, rng, noise, lifetime=4 * particles)
    patience = patience if objective is plain else None  # new days would look like progress
    flight = _Flight(
        objective, particles, {"w": w, "c1": c1, "c2": c2}, clamp, topology, neighbours
    )
    if parts:
        # The swarms fly side by side, so the days may change only between their flights.
        steps = _all_groups_at_once(objective, rng, replace(flight, objective=plain), warm_start)
    elif OPERATORS[operators].cross:
        steps = _period_by_period(objective, rng, flight, warm_start, OPERATORS[operators])
    else:
        steps = _restarted(objective, flight, patience, warm_start)
    for _ in islice(steps, iterations):
        pass


@dataclass(frozen=True)
class _Flight:
    """The loop of pyswarms' optimiser classes, which would keep every iteration in memory."""

    objective: Objective
    particles: int
    coefficients: dict[str, float]
    clamp: float  # the top speed, as a share of the bounds
    topology: Any
    neighbours: int

    def __call__(
        self, cost: Callable[[Array], Array], bounds: tuple[Array, Array], first: Array
    ) -> Iterator[Any]:
        """Yield a new swarm after each iteration. Its first particles start at the rows `first`."""
        speeds = -self.clamp * (bounds[1] - bounds[0]), self.clamp * (bounds[1] - bounds[0])
        on_bounds, on_speeds = _handlers()
        swarm = backend.create_swarm(
            self.particles, len(bounds[0]), options=self.coefficients, bounds=bounds, clamp=speeds
        )
        swarm.position[: len(first)] = first
        swarm.pbest_cost = np.full(self.particles, np.inf)
        self.topology.neighbor_idx = None  # a static topology would remember its last swarm
        while True:
            swarm.current_cost = cost(swarm.position)
            swarm.pbest_pos, swarm.pbest_cost = backend.compute_pbest(swarm)
            swarm.best_pos, swarm.best_cost = self._best_neighbours(swarm)
            swarm.velocity = self.topology.compute_velocity(swarm, speeds, on_speeds, bounds)
            swarm.position = self.topology.compute_position(swarm, bounds, on_bounds)
            yield swarm
            if self.objective.renew():
                swarm.pbest_cost, swarm.best_cost = cost(swarm.pbest_pos), np.inf

    def _best_neighbours(self, swarm: Any) -> Any:
        """Return the position that each particle follows, and the lowest cost."""
        topology = self.topology
        if type(topology) is VonNeumann and self.particles < 2 * swarm.dimensions + 1:
            # It is a ring of that size, and would look for particles that do not exist.
            self.objective.account.conduct.warnings.add(WHOLE_SWARM)
            return Ring.compute_gbest(topology, swarm, p=2, k=self.particles)
        try:
            return topology.compute_gbest(swarm, p=2, k=min(self.neighbours, self.particles), r=1)
        except (ValueError, QhullError) as error:
            if type(topology) not in (Pyramid, Random):
                raise
            raise InputError(
                f"pyswarms' {type(topology).__name__} topology fails on this swarm. With current "
                "NumPy, it works only if every particle has the same number of neighbours. Use "
                "Ring() or Star()."
            ) from error


@cache
def _handlers() -> tuple[Any, Any]:
    """Other handlers hang or give NaN on a fixed variable. These two keep nothing of a swarm."""
    return BoundaryHandler("nearest"), VelocityHandler("unmodified")


def _leader(swarm: Any) -> Any:
    """Return the best position that any particle has found."""
    return swarm.pbest_pos[swarm.pbest_cost.argmin()]


def _restarted(
    objective: Objective, flight: _Flight, patience: int | None, warm_start: bool
) -> Iterator[None]:
    first = objective.published[None] if warm_start else np.empty((0, objective.n_var))
    record = np.inf  # of the swarms before this one
    while True:
        best, idle = np.inf, 0
        for swarm in flight(*cost_and_bounds(objective), first):
            if objective.sample and swarm.pbest_cost.min() < record:
                objective.recommend(_leader(swarm))
            best, idle = swarm.best_cost, 0 if swarm.best_cost < best else idle + 1
            yield
            if idle == patience:
                break
        record = min(record, swarm.pbest_cost.min())


def _period_by_period(
    objective: Objective, rng: np.random.Generator, flight: _Flight, warm: bool, moves: OperatorSet
) -> Iterator[None]:
    """A swarm finds one row for the whole day, and then a new swarm refines each period in turn.

    A swarm cannot merge or split periods, so after each of those an iteration tries the moves.
    """
    layout, count = objective.layout, flight.particles
    x = objective.published if warm else moves.sample(objective, rng)
    # A line has many more periods to visit than a route, so each gets a shorter flight.
    day_iterations, period_iterations = (
        math.ceil(iterations / len(layout.groups) ** 0.5) if layout.in_periods else iterations
        for iterations in (_DAY_ITERATIONS, _PERIOD_ITERATIONS)
    )
    for group in layout.groups if layout.boundaries and not warm else ():
        starts = np.array([moves.sample(objective, rng) for _ in range(count)])
        whole_day = _whole_day(objective, group, x, starts)
        x = yield from _search(objective, x, whole_day, flight, day_iterations)
    for group, period in cycle((g, period) for g in layout.groups for period in range(g.periods)):
        one_period = _one_period(layout, group, period, count, rng)
        x = yield from _search(objective, x, one_period, flight, period_iterations)

        # Of equal scores the first is taken, so x comes last and plateaus are crossed.
        tried = np.array([*(moves.mutate(objective, x, rng) for _ in range(count - 1)), x])
        x = tried[objective(tried).argmax()]
        objective.recommend(x)
        yield


def _all_groups_at_once(
    objective: Objective, rng: np.random.Generator, flight: _Flight, warm: bool
) -> Iterator[None]:
    """Like `_period_by_period`, with a swarm in every group, which its own parts judge."""
    layout, count = objective.layout, flight.particles
    x = objective.published if warm else PARTS.sample(objective, rng)
    if layout.boundaries and not warm:
        starts = np.array([PARTS.sample(objective, rng) for _ in range(count)])
        days = [_whole_day(objective, group, x, starts) for group in layout.groups]
        x = yield from _search_together(objective, x, days, flight, _DAY_ITERATIONS)
    while True:
        periods = [
            _one_period(layout, group, int(rng.integers(group.periods)), count, rng)
            for group in layout.groups
        ]
        x = yield from _search_together(objective, x, periods, flight, _PERIOD_ITERATIONS)
        for _ in range(_PERIOD_ITERATIONS):  # the moves get as many evaluations as the swarms
            objective.renew()
            x = _with_best_moves(objective, x, count, rng)
            objective.recommend(x)
            yield


def _with_best_moves(objective: Objective, x: Array, count: int, rng: np.random.Generator) -> Array:
    """Score x and some mutants of it, and take each part from the best of them."""
    tried = np.array([x, *(PARTS.mutate(objective, x, rng) for _ in range(count - 1))])
    parts = objective.parts(tried)
    best_parts = parts[0]
    for mutant, own in zip(tried[1:], parts[1:], strict=True):
        x, best_parts = cross_parts(objective, mutant, x, own, best_parts)
    return x


@dataclass(frozen=True)
class _Subspace:
    """Changes to a timetable. A particle's coordinates say how many of each effect to add."""

    effects: Array
    bounds: tuple[Array, Array]
    first: Array  # where the particles start

    def changes(self, positions: Array) -> Array:
        changes: Array = np.rint(positions) @ self.effects
        return changes


def _whole_day(objective: Objective, group: Group, x: Array, starts: Array) -> _Subspace:
    """Each segment of a group has an effect, which lengthens it all day."""
    effects = np.zeros((group.width, len(x)))
    group.split(effects)[1][:] = np.eye(group.width)[:, None]
    row = slice(group.first_row, group.first_row + group.width)
    lower, upper = (side[row] - x[row] for side in real_bounds(objective))
    return _Subspace(effects, (lower, upper), starts[:, row] - x[row])


def _one_period(
    layout: Layout, group: Group, period: int, count: int, rng: np.random.Generator
) -> _Subspace:
    """Each boundary and each timepoint of a period has an effect, which moves it."""
    ends = [end for end in (period - 1, period) if 0 <= end < group.periods - 1]
    effects = np.zeros((len(ends) + group.width, len(layout.names)))
    boundaries, rows = group.split(effects)
    boundaries[range(len(ends)), ends] = 1
    rows[len(ends) :, period] = np.eye(group.width) - np.eye(group.width, k=1)
    half_a_period = (group.starts[-1] - group.starts[0]) / group.periods / 2
    reach = np.array([half_a_period] * len(ends) + [_REACH] * group.width) + 0.499
    first = rng.uniform(-reach, reach, (count, len(reach)))
    first[rng.random(first.shape) > _SCATTER] = first[0] = 0
    return _Subspace(effects, (-reach, reach), first)


def _search(
    objective: Objective, x: Array, space: _Subspace, flight: _Flight, iterations: int
) -> Generator[None, None, Array]:
    """Fly a swarm near x. Yield after each iteration, and return the best timetable."""
    swarms = flight(
        lambda positions: -objective(x + space.changes(positions)), space.bounds, space.first
    )
    for _ in range(iterations):
        swarm = next(swarms)
        if objective.sample:
            objective.recommend(x + space.changes(_leader(swarm)))
        yield
    best = x + space.changes(_leader(swarm))
    objective.layout.sort_boundaries(best)
    return best.clip(objective.lower, objective.upper).astype(np.int64)


def _search_together(
    objective: Objective, x: Array, spaces: list[_Subspace], flight: _Flight, iterations: int
) -> Generator[None, None, Array]:
    """Like `_search`, with a swarm for each group. One evaluation scores a particle of each."""
    first_rows = np.cumsum([0, *(group.periods for group in objective.layout.groups[:-1])])
    costs = np.empty((len(spaces), flight.particles))

    def fly(space: _Subspace, own_costs: Array) -> Iterator[Any]:
        own = replace(flight, topology=copy(flight.topology))  # a topology keeps its neighbours
        return own(lambda _: own_costs.copy(), space.bounds, space.first)

    def timetables(positions: list[Array]) -> Array:
        changed: Array = x + sum(map(_Subspace.changes, spaces, positions))
        return changed

    flights, positions = list(map(fly, spaces, costs)), [space.first for space in spaces]
    for _ in range(iterations):
        parts = objective.parts(timetables(positions))
        costs[:] = -np.add.reduceat(parts, first_rows, axis=1).T
        swarms = [next(own) for own in flights]
        positions = [swarm.position for swarm in swarms]
        best = objective.repair(timetables([_leader(swarm) for swarm in swarms]))
        objective.recommend(best)
        yield
    return best


@settings(
    SWARM_RANGES | {"neighbours": (2, 20)},
    tuned={"particles": 21, "w": 0.496, "c1": 1.3, "c2": 2.08, "neighbours": 11},
)
def local(
    objective: Objective,
    rng: np.random.Generator,
    particles: Population = 30,
    w: Weight = 0.7,
    c1: Weight = 1.5,
    c2: Weight = 1.5,
    neighbours: Annotated[int, Ge(2)] = 5,
    warm_start: bool = False,
) -> None:
    """pyswarms' particle swarm, in which each particle follows its nearest neighbours."""
    ring = partial(pso, topology=Ring(), neighbours=neighbours)
    ring(objective, rng, particles, w, c1, c2, warm_start=warm_start)
