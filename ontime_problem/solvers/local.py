"""Three simple methods that any new one should beat. They share one kind of move."""

import math
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Interval

from ..common.arrays import Array
from .objective import Objective

Rate = Annotated[float, Interval(gt=0, le=20)]


def one_plus_one(
    objective: Objective, rng: np.random.Generator, rate: Rate = 1.5, warm_start: bool = False
) -> None:
    """The (1+1) evolutionary algorithm: change about `rate` variables, and keep if no worse."""
    x = first_point(objective, rng, warm_start)
    score = objective(x)
    while True:
        child = moved(objective, rng, x, max(1, rng.poisson(rate)))
        if (new_score := objective(child)) >= score:
            x, score = child, new_score


def annealing(
    objective: Objective,
    rng: np.random.Generator,
    heat: Annotated[float, Gt(0)] = 0.05,
    cooling: Annotated[float, Interval(gt=0, le=1)] = 0.01,
    warm_start: bool = False,
) -> None:
    """Simulated annealing. It accepts losses of about `heat` / n_var, down to `cooling` of that."""
    x = first_point(objective, rng, warm_start)
    score = objective(x)
    while True:
        temperature = heat / objective.n_var * cooling**objective.progress
        neighbour = moved(objective, rng, x, int(rng.integers(1, 3)))
        new_score = objective(neighbour)
        if new_score >= score or rng.random() < math.exp((new_score - score) / temperature):
            x, score = neighbour, new_score


def iterated_local_search(
    objective: Objective,
    rng: np.random.Generator,
    kick: Annotated[int, Ge(1)] = 4,
    patience: Annotated[int, Ge(1)] = 10,
    warm_start: bool = False,
) -> None:
    """Iterated local search: climb until stuck, then change `kick` variables of the best."""
    x = best = first_point(objective, rng, warm_start)
    best_score = 0.0
    while True:
        score, failures = objective(x), 0
        while failures < patience * objective.n_var:
            neighbour = moved(objective, rng, x, int(rng.integers(1, 3)))
            new_score = objective(neighbour)
            failures = 0 if new_score > score else failures + 1
            if new_score >= score:
                x, score = neighbour, new_score
        if score >= best_score:
            best, best_score = x, score
        x = moved(objective, rng, best, kick)


def first_point(objective: Objective, rng: np.random.Generator, warm_start: bool) -> Array:
    return objective.published if warm_start else rng.integers(objective.lower, objective.upper + 1)


def moved(objective: Objective, rng: np.random.Generator, x: Array, count: int) -> Array:
    """Return x with some variables changed: mostly a little, and sometimes by their whole range."""
    x = x.copy()
    for _ in range(count):
        i = int(rng.random() * objective.n_var)
        lower, upper = objective.lower[i], objective.upper[i]
        step = round((upper - lower + 1) ** (rng.random() ** 2))
        x[i] = min(x[i] + step, upper) if rng.random() < 0.5 else max(x[i] - step, lower)
    return x
