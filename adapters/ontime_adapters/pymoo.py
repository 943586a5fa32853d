"""pymoo: its Problem and operators, any of its algorithms as a solver, and four ready-made ones."""

import warnings
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from annotated_types import Interval
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA, FitnessSurvival
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.crossover import Crossover
from pymoo.core.duplicate import DefaultDuplicateElimination
from pymoo.core.infill import InfillCriterion
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population as Members
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling
from pymoo.core.survival import Survival
from pymoo.core.termination import Termination
from pymoo.core.variable import Integer, get
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize
from pymoo.termination.max_gen import MaximumGenerationTermination

from ontime_problem import InputError, Objective, moves
from ontime_problem.common.arrays import Array
from ontime_problem.moves import Move, Operators
from ontime_problem.solvers.accounting.account import UNLIMITED_BUDGET
from ontime_problem.solvers.loading.settings import settings
from ontime_problem.solvers.noise import Noise, remedied
from ontime_problem.solvers.operators import GENERIC, OPERATORS, PARTS, ROUTE

from . import patches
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
)

CONSTRAINED = (
    "has constraints of its own in G or H, which only pymoo sees. Its result, trace and front "
    "come from all that it scored, and may break them. Run pymoo's minimize for a feasible x."
)
OWN_SCORE = (
    "uses a subclass of PymooProblem with its own _evaluate. The result is still the best by the "
    "problem's score, whatever F is. To optimise another, use problem.scored_by(Criterion(...))."
)
NO_PARTS = (
    "PartsCrossover needs the parts of each parent. Use PymooProblem(..., parts=True), which has "
    "one objective, and an algorithm that mates scored members, such as GA."
)
UNUSED_OPERATORS = (
    "ignores the crossover and the mutation of route_operators() and integer_operators(). Leave "
    "them out, or use a genetic algorithm such as GA or NSGA2."
)


class PymooProblem(Problem):  # type: ignore[misc]
    """Minimise minus the score. Pass `real=True` for a continuous algorithm.

    With `cost=True` it minimises `objective.cost`. pymoo's termination "fmin" needs that, as it
    goes wrong below zero. With `constraints=True`, G holds `violations(x)`, and F is still the
    score of the repaired x. With `parts=True`, each member also gets its `objective.parts`, under
    the key "parts". Other keywords go to pymoo, such as `elementwise_runner`.
    """

    reads_parts = False  # for a checkpoint that is older than the option

    def __init__(
        self,
        source: Source,
        real: bool = False,
        cost: bool = False,
        *,
        constraints: bool = False,
        parts: bool = False,
        **keywords: Any,
    ) -> None:
        self.objective, self.cost, self.reads_parts = objective_of(source), cost, parts
        self._rules_in_g = len(source.constraints) if constraints else 0
        keywords.setdefault("n_ieq_constr", self._rules_in_g)
        lower, upper = real_bounds(source) if real else (source.lower, source.upper)
        keywords.setdefault("elementwise", "elementwise_runner" in keywords)
        keywords |= {"xl": lower.copy(), "xu": upper.copy(), "vtype": float if real else int}
        super().__init__(n_var=source.n_var, n_obj=1, **keywords)

    @cached_property
    def vars(self) -> dict[str, Any]:
        """The variables by name, for pymoo's mixed-variable algorithms."""
        bounds = np.rint([self.xl, self.xu]).astype(int).T
        return {f"x{i}": Integer(bounds=tuple(own)) for i, own in enumerate(bounds)}

    def evaluate(self, *args: Any, **kwargs: Any) -> Any:
        """Internal: pymoo's own, and the one place where a problem meets its algorithm."""
        _warn_of_unused_operators(self.objective, kwargs.get("algorithm"))
        return super().evaluate(*args, **kwargs)

    def do(self, x: Array, *args: Any, **kwargs: Any) -> Any:
        """Internal: pymoo's step before `_evaluate`, which a subclass may have replaced."""
        if self.n_constr > self._rules_in_g:
            self.objective.account.conduct.warnings.add(CONSTRAINED)
        elif self.n_obj == 1 and type(self)._evaluate is not PymooProblem._evaluate:  # noqa: SLF001
            self.objective.account.conduct.warnings.add(OWN_SCORE)
        if len(x) and isinstance(x[0], dict):
            x = np.array([[row[name] for name in self.vars] for row in x])
        return super().do(x, *args, **kwargs)

    def _evaluate(self, x: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
        if self.reads_parts:
            out["parts"] = self.objective.parts(x)
            score = out["parts"].sum(axis=-1)
            out["F"] = 1 - score if self.cost else -score
        else:
            out["F"] = self.objective.cost(x) if self.cost else -self.objective(x)
        self._constrain(x, out)

    def _constrain(self, x: Array, out: dict[str, Array]) -> None:
        if self._rules_in_g:
            out["G"] = self.objective.violations(x)


def integer_operators(crossover: float = 0.9, mutation: float = 1.0) -> dict[str, Any]:
    """Return keyword arguments that make a genetic algorithm of pymoo search whole minutes."""
    # Without vtype=float SBX truncates, and with the usual eta rounding undoes most mutations.
    whole = {"eta": 3, "vtype": float, "repair": RoundingRepair()}
    return {
        "sampling": _IntegerSetSampling(),
        "crossover": SBX(prob=crossover, **whole),
        "mutation": PM(prob=mutation, **whole),
        "eliminate_duplicates": False,  # it all but hangs on a small space
    }


class RouteSampling(Sampling):  # type: ignore[misc]
    """Draws each member with `moves.random_day`."""

    def _do(self, problem: Any, n_samples: int, random_state: Any = None, **kwargs: Any) -> Array:
        return np.array(
            [moves.random_day(problem.objective, random_state) for _ in range(n_samples)]
        )


class RouteCrossover(Crossover):  # type: ignore[misc]
    """Swaps whole periods between two parents, with `moves.cross_periods`."""

    def __init__(self, prob: float = 0.9) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=prob)

    def _do(self, problem: Any, x: Array, random_state: Any = None, **kwargs: Any) -> Array:
        return np.array(moves.cross_periods(problem.objective, x[0], x[1], random_state))


class RouteMutation(Mutation):  # type: ignore[misc]
    """Changes each child with `moves.mutate`. `weights` may name moves of your own."""

    def __init__(self, prob: float = 1.0, weights: Mapping[Move, float] | None = None) -> None:
        super().__init__(prob=prob)
        self.weights = weights

    def _do(self, problem: Any, x: Array, random_state: Any = None, **kwargs: Any) -> Array:
        objective = problem.objective
        return np.array([moves.mutate(objective, one, random_state, self.weights) for one in x])


def route_operators(crossover: float = 0.9, mutation: float = 1.0) -> dict[str, Any]:
    """Return keyword arguments that give a genetic algorithm of pymoo the route's moves."""
    return {
        "sampling": _RouteSetSampling(),
        "crossover": RouteCrossover(crossover),
        "mutation": RouteMutation(mutation),
        "eliminate_duplicates": False,
    }


class PartsCrossover(Crossover):  # type: ignore[misc]
    """Takes each part from the parent in which it scored better, with `moves.cross_parts`.

    It needs `PymooProblem(..., parts=True)`.
    """

    def __init__(self, prob: float = 0.9) -> None:
        super().__init__(n_parents=2, n_offsprings=1, prob=prob)

    def do(self, problem: Any, pop: Any, parents: Any = None, **kwargs: Any) -> Any:
        """Internal: pymoo's own, which would show `_do` only the variables of the parents."""
        pairs = pop if parents is None else [pop[pair] for pair in parents]
        parts = [[parent.get("parts") for parent in pair] for pair in pairs]
        if any(own is None for pair in parts for own in pair):
            raise InputError(NO_PARTS)
        return super().do(problem, pairs, parts=np.swapaxes(parts, 0, 1), **kwargs)

    def _do(self, problem: Any, x: Array, parts: Array, **kwargs: Any) -> Array:
        return moves.cross_parts(problem.objective, x[0], x[1], parts[0], parts[1])[0][None]


class _PartsMutation(RouteMutation):
    def _do(self, problem: Any, x: Array, random_state: Any = None, **kwargs: Any) -> Array:
        return np.array([PARTS.mutate(problem.objective, one, random_state) for one in x])


class _EliteAndChildren(Survival):  # type: ignore[misc]
    """A child with many moves is mostly worse as a whole, but must live to pass on its gains."""

    def _do(self, problem: Any, pop: Any, n_survive: int, **kwargs: Any) -> Any:
        elite = pop.get("F")[:, 0].argmin()
        newest_first = [i for i in reversed(range(len(pop))) if i != elite]
        return FitnessSurvival().do(problem, pop[[elite, *newest_first[: n_survive - 1]]])


def parts_operators(crossover: float = 0.9, mutation: float = 1.0) -> dict[str, Any]:
    """Return keyword arguments that make pymoo's GA a grey box, on `PymooProblem(parts=True)`.

    They are `PartsCrossover`, `moves.mutate_many`, and a survival in which the children replace
    all but the best member. A population of about 12 suits them.
    """
    return route_operators() | {
        "crossover": PartsCrossover(crossover),
        "mutation": _PartsMutation(mutation),
        "survival": _EliteAndChildren(),
    }


def genetic(kind: type, size: int, operators: Operators, crossover: float, mutation: float) -> Any:
    translate = {GENERIC: integer_operators, ROUTE: route_operators}[OPERATORS[operators]]
    return kind(pop_size=size, **translate(crossover, mutation))


class _SetSampling(Sampling):  # type: ignore[misc]
    """The sampling in a set of operators. An algorithm that drops the others still keeps this."""

    def do(self, problem: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(problem, PymooProblem):  # which never sees the algorithm under ask and tell
            _warn_of_unused_operators(problem.objective, kwargs.get("algorithm"))
        return super().do(problem, *args, **kwargs)


class _IntegerSetSampling(_SetSampling, IntegerRandomSampling):  # type: ignore[misc]
    pass


class _RouteSetSampling(_SetSampling, RouteSampling):
    pass


def _sampling_of(algorithm: Any) -> Any:
    sampling = getattr(getattr(algorithm, "initialization", algorithm), "sampling", None)
    return sampling.sampling if isinstance(sampling, _FromPublished) else sampling


def _warn_of_unused_operators(objective: Objective, algorithm: Any) -> None:
    """pymoo's algorithms accept any keyword, but only those that mate call these two."""
    kind = type(algorithm)
    never_mates = kind.__module__.startswith("pymoo.") and not hasattr(algorithm, "mating")
    if never_mates and isinstance(_sampling_of(algorithm), _SetSampling):
        if objective.budget == UNLIMITED_BUDGET:  # outside `solve`, no result would carry it
            warnings.warn(f"pymoo's {kind.__name__} {UNUSED_OPERATORS}", stacklevel=1)
        else:
            objective.account.conduct.warnings.add(UNUSED_OPERATORS)


class _DifferentialMating(InfillCriterion):  # type: ignore[misc]
    """NSDE's trial vectors in whole minutes, each crossed with its target and then mutated."""

    def __init__(self, differential: Any, crossover: Any, mutation: Any) -> None:
        super().__init__()
        self.differential, self.crossover, self.mutation = differential, crossover, mutation

    def _do(self, problem: Any, pop: Any, n_offsprings: int, **kwargs: Any) -> Any:
        # Among integers, pymoo would truncate each trial, and so shorten every time.
        real = Members.new(X=pop.get("X").astype(float), rank=pop.get("rank"))
        trials = self.differential(problem, real, n_offsprings, **kwargs)
        children = Members.new(X=np.rint(trials.get("X")).astype(int))
        if self.crossover is not None:
            pairs = list(zip(children, pop, strict=False))
            children = self.crossover(problem, pairs, **kwargs)[: len(pairs)]  # one of each pair
        return children if self.mutation is None else self.mutation(problem, children, **kwargs)


patches.let_moead_take_operators()
patches.let_nsde_take_operators(
    (_SetSampling, RouteSampling, RouteCrossover, RouteMutation), _DifferentialMating
)


class _FromPublished(Sampling):  # type: ignore[misc]
    """Another sampling, whose first member is the published timetable."""

    def __init__(self, sampling: Any, published: Array) -> None:
        super().__init__()
        self.sampling, self.published = sampling, published

    def _do(self, problem: Any, n_samples: int, **kwargs: Any) -> Array:
        members: Array = self.sampling(problem, n_samples, **kwargs).get("X")
        members[0] = self.published
        return members


class _Budget(Termination):  # type: ignore[misc]
    """Makes `termination.perc` follow the budget, for an algorithm that has a schedule."""

    def _update(self, algorithm: Any) -> float:
        objective: Objective = algorithm.problem.objective
        return objective.progress


class _Generations(_Budget, MaximumGenerationTermination):  # type: ignore[misc]
    """Also says how many generations the budget will last, which RVEA must know."""

    def _update(self, algorithm: Any) -> float:
        if progress := super()._update(algorithm):
            self.n_max_gen = round(algorithm.n_gen / progress)
        return progress


class _Recommender:
    """For a run with a sample: recommends pymoo's best, and scores survivors again on new days."""

    def __init__(self, callback: Callable[[Any], object]) -> None:
        self.callback, self.best = callback, np.inf  # `best` outlives a restart

    def __call__(self, algorithm: Any) -> None:
        self.callback(algorithm)
        problem, leader = algorithm.problem, algorithm.opt[0]
        if leader.F[0] <= self.best:
            self.best, x = leader.F[0], leader.X
            problem.objective.recommend([*map(x.get, problem.vars)] if isinstance(x, dict) else x)
        if problem.objective.renew():
            self.best = np.inf
            # CMA-ES and others keep their best apart, where its old score would never be beaten.
            apart = [one for one in algorithm.opt if one not in algorithm.pop]
            survivors = Members.create(*algorithm.pop, *apart)
            algorithm.evaluator.eval(problem, survivors, skip_already_evaluated=False)


def solver(
    algorithm: Any, problem: Callable[[Objective, bool], Any] = PymooProblem
) -> Callable[[Objective, np.random.Generator], None]:
    """Turn a configured pymoo algorithm into a solver. Each run starts from a copy of it.

    For two objectives, pass `problem=TradeOffProblem`.
    """
    name = type(algorithm).__name__
    if type(algorithm).__module__.startswith("pymoo.algorithms.soo.univariate."):
        raise InputError(f"pymoo's {name} cannot be a solver: it searches along one variable only.")
    # RandomSearch has no initialization, and its seeded results rest on real bounds.
    sampling = _sampling_of(algorithm) if hasattr(algorithm, "initialization") else None
    whole = isinstance(sampling, IntegerRandomSampling | RouteSampling | MixedVariableSampling)
    crossover = getattr(getattr(algorithm, "mating", None), "crossover", None)

    def run(objective: Objective, rng: np.random.Generator) -> None:
        size = get(getattr(algorithm, "pop_size", None)) or 0
        distances = (
            type(getattr(algorithm, "eliminate_duplicates", None)) is DefaultDuplicateElimination
        )
        check_population(objective, size, distances or isinstance(algorithm, PSO))
        recommender = _Recommender(deepcopy(algorithm.callback))
        for seed in restarts(objective, rng):
            posed = problem(objective, not whole)
            if isinstance(crossover, PartsCrossover):
                posed.reads_parts = True
            _check_objectives(algorithm, posed.n_obj)
            termination = _Budget() if posed.n_obj == 1 else _Generations()
            advised = objective.sample and posed.n_obj == 1
            keywords = {"callback": recommender} if advised else {}
            minimize(posed, algorithm, termination, seed=seed, **keywords)

    run.__name__ = f"pymoo:{name}"
    return run


def _check_objectives(algorithm: Any, count: int) -> None:
    """Many of pymoo's algorithms would drop an objective in silence, or use the one twice."""
    name, directions = type(algorithm).__name__, getattr(algorithm, "ref_dirs", None)
    if directions is not None and directions.shape[1] != count:
        raise InputError(
            f"{name} has reference directions for {directions.shape[1]} objectives, and the "
            f"problem has {count}. For two, use solver(algorithm, TradeOffProblem)."
        )
    by_fitness = isinstance(getattr(algorithm, "survival", None), FitnessSurvival)
    single = ".soo." in type(algorithm).__module__ and name != "RandomSearch"
    if count > 1 and (by_fitness or single):
        raise InputError(
            f"This {name} ranks by one objective, and the problem has {count}. Use an algorithm "
            "such as NSGA2, or MixedVariableGA(survival=RankAndCrowding())."
        )


def warmed(algorithm: Any, objective: Objective, warm_start: bool) -> Any:
    """With `warm_start`, put the published timetable into an algorithm's first population."""
    if warm_start:
        start = algorithm.initialization
        start.sampling = _FromPublished(start.sampling, objective.published)
    return algorithm


@settings(
    {"population": (4, 150)},
    paper={"population": 90},
    tuned={"population": 32, "crossover": 0.975, "mutation": 0.662},
)
def ga(
    objective: Objective,
    rng: np.random.Generator,
    population: Population | None = None,
    crossover: Rate = 0.9,
    mutation: Rate = 1.0,
    warm_start: bool = False,
    operators: Operators = "generic",
    noise: Noise = "ignore",
    parts: bool = False,
) -> None:
    """pymoo's genetic algorithm, with rounded SBX and polynomial mutation, or the route's moves.

    The population is 50 by default, and 25 with `operators="route"`. With `parts` it is a grey box
    of 12, which has the route's moves and takes each part from the parent that scored better in it.
    """
    if parts:
        algorithm = GA(population or PARTS.population, **parts_operators(crossover, mutation))
    else:
        population = population or OPERATORS[operators].population
        algorithm = genetic(GA, population, operators, crossover, mutation)
    objective = remedied(objective, rng, noise, lifetime=2 * algorithm.pop_size)
    solver(warmed(algorithm, objective, warm_start))(objective, rng)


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
    solver(warmed(algorithm, objective, warm_start))(objective, rng)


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
    algorithm = PSO(pop_size=particles, w=w, c1=c1, c2=c2, adaptive=False)
    solver(warmed(algorithm, objective, warm_start))(objective, rng)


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
