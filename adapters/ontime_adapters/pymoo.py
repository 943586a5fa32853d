"""pymoo: its Problem, any of its algorithms as a solver, and four ready-made ones."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Interval
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

from ontime_problem import Objective
from ontime_problem.common.arrays import Array

from .glue import Population, Rate, Source, Weight, objective_of, real_bounds, restarts


class PymooProblem(Problem):  # type: ignore[misc]
    """Minimise minus the on-time share. Pass `real=True` for a continuous algorithm."""

    def __init__(self, source: Source, real: bool = False) -> None:
        self.objective = objective_of(source)
        lower, upper = real_bounds(source) if real else (source.lower, source.upper)
        kind = float if real else int
        super().__init__(n_var=source.n_var, n_obj=1, xl=lower.copy(), xu=upper.copy(), vtype=kind)

    def _evaluate(self, x: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
        out["F"] = -self.objective(x)


def integer_operators(crossover: float = 0.9, mutation: float = 1.0) -> dict[str, Any]:
    """Return keyword arguments that make a pymoo GA or NSGA2 search whole minutes."""
    # Without vtype=float SBX truncates, and with the usual eta rounding undoes most mutations.
    whole = {"eta": 3, "vtype": float, "repair": RoundingRepair()}
    return {
        "sampling": IntegerRandomSampling(),
        "crossover": SBX(prob=crossover, **whole),
        "mutation": PM(prob=mutation, **whole),
        "eliminate_duplicates": False,  # it all but hangs on a small space
    }


def solver(algorithm: Any) -> Callable[[Objective, np.random.Generator], None]:
    """Turn a configured pymoo algorithm into a solver. Each run starts from a copy of it."""
    sampling = getattr(getattr(algorithm, "initialization", None), "sampling", None)
    real = not isinstance(sampling, IntegerRandomSampling)

    def run(objective: Objective, rng: np.random.Generator) -> None:
        for seed in restarts(objective, rng):
            minimize(PymooProblem(objective, real), algorithm, NoTermination(), seed=seed)

    run.__name__ = f"pymoo:{type(algorithm).__name__}"
    return run


def ga(
    objective: Objective,
    rng: np.random.Generator,
    population: Population = 50,
    crossover: Rate = 0.9,
    mutation: Rate = 1.0,
) -> None:
    """pymoo's genetic algorithm, with rounded SBX and polynomial mutation."""
    solver(GA(pop_size=population, **integer_operators(crossover, mutation)))(objective, rng)


ga.presets = {"paper": {"population": 90}}  # type: ignore[attr-defined]


def de(
    objective: Objective,
    rng: np.random.Generator,
    population: Annotated[int, Ge(6)] = 20,
    crossover: Rate = 0.7,
    scale: Annotated[float, Interval(gt=0, le=2)] = 0.5,
) -> None:
    """pymoo's differential evolution (rand/1/bin)."""
    solver(DE(pop_size=population, variant="DE/rand/1/bin", CR=crossover, F=scale))(objective, rng)


def pso(
    objective: Objective,
    rng: np.random.Generator,
    particles: Population = 30,
    w: Weight = 0.7,
    c1: Weight = 1.5,
    c2: Weight = 1.5,
) -> None:
    """pymoo's particle swarm, with fixed coefficients."""
    solver(PSO(pop_size=particles, w=w, c1=c1, c2=c2, adaptive=False))(objective, rng)


def cmaes(
    objective: Objective,
    rng: np.random.Generator,
    sigma: Annotated[float, Interval(gt=0, le=1)] = 0.2,
) -> None:
    """pymoo's CMA-ES, restarted when rounding flattens its samples."""
    from pymoo.algorithms.soo.nonconvex.cmaes import CMAES  # slow to import, and seldom used

    solver(CMAES(sigma=sigma, maxstd=np.inf))(objective, rng)  # one variable crashes on any limit
