"""Nevergrad, an extra: NGOpt, which picks an algorithm from the size and the budget."""

import warnings

import numpy as np

from ontime_problem import Objective
from ontime_problem.common.errors import import_extra

from .glue import real_bounds, restarts

nevergrad = import_extra("nevergrad", "nevergrad")


def ngopt(objective: Objective, rng: np.random.Generator, warm_start: bool = False) -> None:
    """Nevergrad's NGOpt, on bounded integers."""
    lower, upper = real_bounds(objective)
    for seed in restarts(objective, rng):
        space = nevergrad.p.Array(shape=lower.shape, lower=lower, upper=upper).set_integer_casting()
        if warm_start:
            space.value = objective.published
            objective(space.value)
        space.random_state = np.random.RandomState(seed)
        with warnings.catch_warnings(action="ignore"):  # its advice is about its own choices
            optimiser = nevergrad.optimizers.NGOpt(space, budget=objective.remaining)
            optimiser.minimize(lambda x: -objective(x))
