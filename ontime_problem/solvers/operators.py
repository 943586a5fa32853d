"""The sets of operators that the option `operators` names. Each adapter translates them."""

from collections.abc import Callable
from typing import NamedTuple

from numpy.random import Generator

from ..common.arrays import Array
from ..moves import Space, cross_periods, mutate, mutate_many, random_day


class OperatorSet(NamedTuple):
    sample: Callable[[Space, Generator], Array]
    mutate: Callable[..., Array]  # makes one change
    cross: Callable[..., tuple[Array, Array]] | None  # with None, a library keeps its own operators
    population: int  # of a GA; moves that land near their parent gain more from generations
    rate: float  # changes to a child, in the (1+1) algorithm
    adaptive: bool  # whether annealing makes single changes, and learns its heat from their losses


def _uniform(space: Space, rng: Generator) -> Array:
    return rng.integers(space.lower, space.upper + 1)


def _step(space: Space, x: Array, rng: Generator) -> Array:
    """Move one variable a little, or sometimes far."""
    x, i = x.copy(), int(rng.random() * len(x))
    lower, upper = space.lower[i], space.upper[i]
    step = round((upper - lower + 1) ** (rng.random() ** 2))
    x[i] = min(x[i] + step, upper) if rng.random() < 0.5 else max(x[i] - step, lower)
    return x


GENERIC = OperatorSet(_uniform, _step, None, population=50, rate=1.5, adaptive=False)
ROUTE = OperatorSet(random_day, mutate, cross_periods, population=25, rate=0.5, adaptive=True)
# With `parts=true`. A crossover by parts selects too, so few members and small tournaments will do.
PARTS = ROUTE._replace(mutate=mutate_many, population=12)
OPERATORS = {"generic": GENERIC, "route": ROUTE}
