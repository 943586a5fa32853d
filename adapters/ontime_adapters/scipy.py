"""SciPy: differential evolution."""

from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Interval
from scipy.optimize import Bounds, OptimizeResult, differential_evolution

from ontime_problem import Objective
from ontime_problem.solvers.loading.settings import settings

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
    recommend: bool = False,
) -> None:
    """SciPy's differential evolution (best/1/bin), restarted when it converges.

    With `recommend`, a run with a sample returns SciPy's best member after its last generation.
    """
    check_population(objective, population)
    lower, upper = real_bounds(objective)
    lowest = np.inf  # it outlives a restart

    def loss(columns: Any) -> Any:
        return -objective(columns.T)

    def recommend_best(intermediate_result: OptimizeResult) -> None:  # SciPy goes by that name
        nonlocal lowest
        if intermediate_result.fun <= lowest:
            lowest = intermediate_result.fun
            objective.recommend(intermediate_result.x)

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
            callback=recommend_best if recommend else None,
            vectorized=updating == "deferred",
            updating=updating,
            rng=seed,
        )
