"""Nevergrad, an extra: NGOpt, which picks an algorithm from the size and the budget."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from ontime_problem import Objective
from ontime_problem.common.arrays import Array
from ontime_problem.common.errors import import_extra

from .glue import real_bounds, restarts

nevergrad = import_extra("nevergrad", "nevergrad")


def ngopt(
    objective: Objective,
    rng: np.random.Generator,
    warm_start: bool = False,
    recommend: bool = False,
) -> None:
    """Nevergrad's NGOpt, on bounded integers.

    With `recommend`, a run with a sample returns Nevergrad's own recommendation.
    """
    lower, upper = real_bounds(objective)
    for seed in restarts(objective, rng):
        space = nevergrad.p.Array(shape=lower.shape, lower=lower, upper=upper).set_integer_casting()
        if warm_start:
            space.value = objective.published
            objective(space.value)
        space.random_state = np.random.RandomState(seed)
        with warnings.catch_warnings(action="ignore"):  # its advice is about its own choices
            optimiser = nevergrad.optimizers.NGOpt(space, budget=objective.remaining)
            optimiser.minimize(partial(_loss, objective, optimiser, recommend))


def _loss(objective: Objective, optimiser: Any, recommend: bool, x: Array) -> Any:
    """Recommend before scoring, because any call of the objective may end the run."""
    if recommend and objective.sample and optimiser.num_tell:
        objective.recommend(optimiser.recommend().value)
    return -objective(x)
