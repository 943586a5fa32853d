"""pymoo: its Problem, any of its algorithms as a solver, and four ready-made ones."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from annotated_types import Interval
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.duplicate import DefaultDuplicateElimination
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling
from pymoo.core.termination import NoTermination
from pymoo.core.variable import Integer
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

from ontime_problem import Objective
from ontime_problem.common.arrays import Array

from .glue import (
    MOST_POPULATION,
    SWARM_RANGES,
    Population,
    Rate,
    Source,
    Weight,
    check_population,
    objective_of,
    real_bounds,
    restarts,
    settings,
)


class PymooProblem(Problem):  # type: ignore[misc]
    """Minimise minus the on-time share. Pass `real=True` for a continuous algorithm."""

    def __init__(self, source: Source, real: bool = False) -> None:
        self.objective = objective_of(source)
        lower, upper = real_bounds(source) if real else (source.lower, source.upper)
        kind = float if real else int
        super().__init__(n_var=source.n_var, n_obj=1, xl=lower.copy(), xu=upper.copy(), vtype=kind)

    def _evaluate(self, x: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
        out["F"] = -self.objective(x)


class _NamedProblem(Problem):  # type: ignore[misc]
    """For pymoo's mixed-variable algorithms, whose candidates are dicts."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        bounds = enumerate(zip(objective.lower, objective.upper, strict=True))
        super().__init__(vars={f"x{i}": Integer(bounds=own) for i, own in bounds}, n_obj=1)

    def _evaluate(self, x: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
        out["F"] = -self.objective([[row[name] for name in self.vars] for row in x])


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


class _FromPublished(Sampling):  # type: ignore[misc]
    """Another sampling, whose first member is the published timetable."""

    def __init__(self, sampling: Any, published: Array) -> None:
        super().__init__()
        self.sampling, self.published = sampling, published

    def _do(self, problem: Any, n_samples: int, **kwargs: Any) -> Array:
        members: Array = self.sampling(problem, n_samples, **kwargs).get("X")
        members[0] = self.published
        return members


def solver(algorithm: Any) -> Callable[[Objective, np.random.Generator], None]:
    """Turn a configured pymoo algorithm into a solver. Each run starts from a copy of it."""
    sampling = getattr(getattr(algorithm, "initialization", None), "sampling", None)
    sampling = sampling.sampling if isinstance(sampling, _FromPublished) else sampling
    real = not isinstance(sampling, IntegerRandomSampling)
    named = isinstance(sampling, MixedVariableSampling)

    def run(objective: Objective, rng: np.random.Generator) -> None:
        size = getattr(algorithm, "pop_size", None) or 0
        distances = (
            type(getattr(algorithm, "eliminate_duplicates", None)) is DefaultDuplicateElimination
        )
        check_population(objective, size, distances or isinstance(algorithm, PSO))
        for seed in restarts(objective, rng):
            problem = _NamedProblem(objective) if named else PymooProblem(objective, real)
            minimize(problem, algorithm, NoTermination(), seed=seed)

    run.__name__ = f"pymoo:{type(algorithm).__name__}"
    return run


def _run(algorithm: Any, objective: Objective, rng: np.random.Generator, warm_start: bool) -> None:
    if warm_start:
        start = algorithm.initialization
        start.sampling = _FromPublished(start.sampling, objective.published)
    solver(algorithm)(objective, rng)


@settings(
    {"population": (4, 150)},
    paper={"population": 90},
    tuned={"population": 32, "crossover": 0.975, "mutation": 0.662},
)
def ga(
    objective: Objective,
    rng: np.random.Generator,
    population: Population = 50,
    crossover: Rate = 0.9,
    mutation: Rate = 1.0,
    warm_start: bool = False,
) -> None:
    """pymoo's genetic algorithm, with rounded SBX and polynomial mutation."""
    _run(
        GA(pop_size=population, **integer_operators(crossover, mutation)),
        objective,
        rng,
        warm_start,
    )


@settings(
    {"population": (6, 150), "scale": (0.1, 1.2)},
    tuned={"population": 7, "crossover": 0.396, "scale": 0.547},
)
def de(
    objective: Objective,
    rng: np.random.Generator,
    population: Annotated[int, Interval(ge=6, le=MOST_POPULATION)] = 20,
    crossover: Rate = 0.7,
    scale: Annotated[float, Interval(gt=0, le=2)] = 0.5,
    warm_start: bool = False,
) -> None:
    """pymoo's differential evolution (rand/1/bin)."""
    algorithm = DE(pop_size=population, variant="DE/rand/1/bin", CR=crossover, F=scale)
    _run(algorithm, objective, rng, warm_start)


@settings(SWARM_RANGES, tuned={"particles": 46, "w": 0.249, "c1": 1.17, "c2": 2.57})
def pso(
    objective: Objective,
    rng: np.random.Generator,
    particles: Population = 30,
    w: Weight = 0.7,
    c1: Weight = 1.5,
    c2: Weight = 1.5,
    warm_start: bool = False,
) -> None:
    """pymoo's particle swarm, with fixed coefficients."""
    _run(PSO(pop_size=particles, w=w, c1=c1, c2=c2, adaptive=False), objective, rng, warm_start)


@settings(
    {"sigma": (0.02, 0.5), "population": (4, 60)},
    tuned={"sigma": 0.283, "integer_variables": True, "population": 11},
)
def cmaes(
    objective: Objective,
    rng: np.random.Generator,
    sigma: Annotated[float, Interval(gt=0, le=1)] = 0.2,
    integer_variables: bool = False,
    population: Annotated[int, Interval(ge=4, le=MOST_POPULATION)] | None = None,
    warm_start: bool = False,
) -> None:
    """pymoo's CMA-ES, restarted when rounding flattens its samples."""
    from pymoo.algorithms.soo.nonconvex.cmaes import CMAES  # slow to import, and seldom used

    options: dict[str, Any] = {"maxstd": np.inf}  # one variable crashes on any limit
    if integer_variables:  # cma must then see minutes, and not pymoo's range of 0 to 1
        lower, upper = real_bounds(objective)
        options |= {"normalize": False, "CMA_stds": upper - lower}
        options |= {"integer_variables": np.flatnonzero(upper - lower > 1).tolist()}
    if warm_start:
        options["x0"] = objective.published.astype(float)
    check_population(objective, population or 0)
    solver(CMAES(sigma=sigma, pop_size=population, **options))(objective, rng)
