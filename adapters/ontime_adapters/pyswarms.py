"""pyswarms: a cost function with bounds, and particle swarms on any of its topologies.

Left alone, pyswarms replaces the program's logging and writes report.log, on import and with
each object it builds. Importing this module first prevents both.
"""

from collections.abc import Callable
from itertools import count, islice
from typing import Annotated, Any
from unittest.mock import patch

import numpy as np
from annotated_types import Ge, Interval

from ontime_problem import InputError, Objective
from ontime_problem.common.arrays import Array

from .glue import (
    SWARM_RANGES,
    Population,
    Source,
    Weight,
    check_population,
    objective_of,
    real_bounds,
    settings,
)

with patch("logging.config.dictConfig"):
    from pyswarms import backend
    from pyswarms.backend.handlers import BoundaryHandler, VelocityHandler
    from pyswarms.backend.topology import Ring, Star
    from pyswarms.utils import Reporter
Reporter._setup_logger = lambda *args, **kwargs: None  # noqa: SLF001 (it has no public switch)


def cost_and_bounds(source: Source) -> tuple[Callable[[Array], Array], tuple[Array, Array]]:
    """Return minus the on-time share of a swarm's positions, and their bounds."""
    objective = objective_of(source)
    return lambda positions: -objective(positions), real_bounds(source)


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
) -> None:
    """pyswarms' particle swarm: global best, restarted after `patience` idle iterations."""
    topology = Star() if topology is None else topology
    if not hasattr(topology, "compute_gbest"):
        raise InputError(f"topology must be a pyswarms object such as Ring(), not {topology!r}.")
    check_population(objective, particles)
    cost, bounds = cost_and_bounds(objective)
    speeds = -clamp * (bounds[1] - bounds[0]), clamp * (bounds[1] - bounds[0])
    # Other handlers hang or give NaN on a fixed variable.
    on_bounds, on_speeds = BoundaryHandler("nearest"), VelocityHandler("unmodified")
    coefficients = {"w": w, "c1": c1, "c2": c2}
    near = {"p": 2, "k": min(neighbours, particles), "r": 1}
    swarm, idle = None, 0
    # The optimiser classes keep every iteration in memory, so this is their loop without that.
    for _ in islice(count(), iterations):
        if swarm is None or idle == patience:
            swarm = backend.create_swarm(
                particles, objective.n_var, options=coefficients, bounds=bounds, clamp=speeds
            )
            if warm_start:
                swarm.position[0] = objective.published
            swarm.pbest_cost = np.full(particles, np.inf)
            topology.neighbor_idx = None  # a static topology would remember its last swarm
        best_before = swarm.best_cost
        swarm.current_cost = cost(swarm.position)
        swarm.pbest_pos, swarm.pbest_cost = backend.compute_pbest(swarm)
        swarm.best_pos, swarm.best_cost = topology.compute_gbest(swarm, **near)
        idle = 0 if swarm.best_cost < best_before else idle + 1
        swarm.velocity = topology.compute_velocity(swarm, speeds, on_speeds, bounds)
        swarm.position = topology.compute_position(swarm, bounds, on_bounds)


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
    pso(
        objective,
        rng,
        particles,
        w,
        c1,
        c2,
        topology=Ring(),
        neighbours=neighbours,
        warm_start=warm_start,
    )
