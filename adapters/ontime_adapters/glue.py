"""What every adapter needs."""

from collections.abc import Iterator
from typing import Annotated, TypeAlias

import numpy as np
import psutil
from annotated_types import Interval
from numpy.typing import ArrayLike

from ontime_problem import InputError, Objective, TimetableProblem
from ontime_problem.common.arrays import Array
from ontime_problem.solvers.accounting.account import UNLIMITED_BUDGET

MOST_POPULATION = 1_000_000

Source: TypeAlias = TimetableProblem | Objective
Rate: TypeAlias = Annotated[float, Interval(ge=0, le=1)]
Weight: TypeAlias = Annotated[float, Interval(ge=0, le=100)]
Population: TypeAlias = Annotated[int, Interval(ge=2, le=MOST_POPULATION)]

# Where `ontime tune` looks, for every particle swarm alike.
SWARM_RANGES = {"particles": (5, 100), "w": (0.0, 1.0), "c1": (0.0, 3.0), "c2": (0.0, 3.0)}


def check_population(objective: Objective, size: int, pairwise: bool = False) -> None:
    """Refuse a population that the budget or the memory cannot hold, before any of it is made.

    With `pairwise`, the library also keeps the distance between every two members.
    """
    if size > max(objective.budget, 10_000):
        raise InputError(
            f"A population of {size:,} cannot be scored even once within a budget of "
            f"{objective.budget:,}. Lower it."
        )
    needed = size * (2000 + 100 * objective.n_var + 16 * size * pairwise)  # bytes, roughly
    if needed > psutil.virtual_memory().available:
        raise InputError(f"A population of {size:,} needs about {needed / 1e9:,.0f} GB. Lower it.")


def objective_of(source: Source) -> Objective:
    """Return an objective as it is, and a problem as an objective with no limit."""
    return source if isinstance(source, Objective) else Objective(source, UNLIMITED_BUDGET)


def real_bounds(source: Source) -> tuple[Array, Array]:
    """Return bounds for a continuous algorithm, widened so each integer gets an equal share."""
    return source.lower - 0.499, source.upper + 0.499


def to_minutes(problem: TimetableProblem, position: ArrayLike) -> Array:
    """Return the vector that a library's position was scored as."""
    whole = np.rint(problem.layout.in_order(position))
    return problem.repair(np.clip(np.asarray(whole), problem.lower, problem.upper))


def restarts(objective: Objective, rng: np.random.Generator) -> Iterator[int]:
    """Yield a fresh seed each time that a library stops short of the budget."""
    while objective.remaining:
        before = objective.evaluations
        yield int(rng.integers(1, 2**31))  # CMA-ES takes 0 as no seed
        if objective.evaluations == before:
            raise InputError("The algorithm stopped without evaluating. Check its settings.")
