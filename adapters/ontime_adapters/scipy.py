"""SciPy: differential evolution."""

from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Interval
from scipy.optimize import Bounds, differential_evolution

from ontime_problem import Objective
from ontime_problem.solvers.settings import settings

from .glue import MOST_POPULATION, Rate, check_population, real_bounds, restarts


@settings(
    {"population": (5, 150)}, tuned={"population": 6, "crossover": 0.338, "updating": "immediate"}
)
def de(
    objective: Objective,
    rng: np.random.Generator,
    population: Annotated[int, Interval(ge=5, le=MOST_POPULATION)] = 30,
    crossover: Rate = 0.7,
    updating: Literal["deferred", "immediate"] = "deferred",
    warm_start: bool = False,
) -> None:
    """SciPy's differential evolution (best/1/bin), restarted when it converges."""
    check_population(objective, population)
    lower, upper = real_bounds(objective)

    def loss(columns: Any) -> Any:
        return -objective(columns.T)

    for seed in restarts(objective, rng):
        differential_evolution(
            loss,
            Bounds(lower, upper),
            init=rng.uniform(lower, upper, (population, objective.n_var)),
            x0=objective.published if warm_start else None,
            recombination=crossover,
            maxiter=objective.budget,
            tol=0,
            polish=False,
            vectorized=updating == "deferred",
            updating=updating,
            rng=seed,
        )
