"""DEAP: a Toolbox for one objective or two, a genetic algorithm and NSGA-II."""

import random
from collections.abc import Callable, Iterable
from copy import deepcopy
from functools import partial
from operator import attrgetter
from typing import Any, Self

import numpy as np
from deap import algorithms, base, tools

from ontime_problem import InputError, Objective, moves
from ontime_problem.common.arrays import Array
from ontime_problem.common.errors import unknown
from ontime_problem.moves import Operators
from ontime_problem.solvers.loading.settings import settings
from ontime_problem.solvers.noise import Noise, remedied
from ontime_problem.solvers.operators import OPERATORS, PARTS

from .glue import Population, Rate, Source, check_population, objective_of

_GENERATOR = np.random.Generator(np.random.PCG64(0))
_INCREMENT = _GENERATOR.bit_generator.state["state"]["inc"]


# Plain classes, because those of deap.creator are global and rewrite each other when unpickled.
class Fitness(base.Fitness):  # type: ignore[misc]
    """The score, maximised."""

    weights = (1.0,)


class Costs(base.Fitness):  # type: ignore[misc]
    """The scheduled minutes and the share that is not on time, both minimised."""

    weights = (-1.0, -1.0)


class Individual(list[int]):
    """The variables of a timetable. `fitness` is the class of its fitness."""

    def __init__(self, minutes: Iterable[int] = (), fitness: type = Fitness) -> None:
        super().__init__(minutes)
        self.fitness = fitness()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """DEAP clones with deepcopy, which would be slow if it visited every gene."""
        twin = list.__new__(type(self))
        twin.extend(self)
        for name, value in vars(self).items():
            setattr(twin, name, deepcopy(value, memo))
        return twin


def toolbox(
    source: Source, operators: Operators = "generic", objectives: int = 1, parts: bool = False
) -> Any:
    """Return a Toolbox with individual, population, evaluate, mate, mutate, select and clone.

    `operators="route"` registers the moves that fit a route, and `mutate` then takes the keyword
    `weights`. With `objectives=2`, the fitness is `objective.costs` and selection is NSGA-II's.
    `box.from_x(x)` makes an individual from a vector, such as the published one.
    `box.feasible` and `box.distance` are what `tools.DeltaPenalty` takes: whether an individual
    keeps every constraint, and the minutes by which it breaks them. They cost no budget.

    `parts=True` makes a grey box with the route's moves. `evaluate` leaves `objective.parts` in
    the individual's attribute `parts`, `mate` is `moves.cross_parts`, and `mutate` is
    `moves.mutate_many`.
    """
    if operators not in OPERATORS:
        raise unknown("operators", operators, list(OPERATORS))
    if objectives not in (1, 2):
        raise InputError(f"objectives must be 1 or 2, not {objectives!r}.")
    if parts and objectives == 2:
        raise InputError("parts=True is for one objective, as only the score has parts.")
    objective, chosen = objective_of(source), PARTS if parts else OPERATORS[operators]
    box = base.Toolbox()
    box.register("from_x", _from_x, fitness=Fitness if objectives == 1 else Costs)
    if chosen.cross:
        box.register("individual", _sample, chosen.sample, box.from_x, objective)
        box.register("mate", _cross, chosen.cross, objective)
        box.register("mutate", _move, chosen.mutate, objective)
        box.register("select", _tournament, tournsize=7)
    else:
        box.register("individual", _random_minutes, box.from_x, objective)
        box.register("mate", tools.cxUniform, indpb=0.5)  # cxTwoPoint fails on one variable
        box.register("mutate", _mutate, objective)
        box.register("select", tools.selTournament, tournsize=3)
    box.register("population", tools.initRepeat, list, box.individual)
    # By keyword, as DEAP's penalties take the first argument for the individual.
    box.register("evaluate", _evaluate, measure=objective if objectives == 1 else objective.costs)
    box.register("feasible", _feasible, objective)
    box.register("distance", _distance, objective)
    if objectives == 2:
        box.register("select", tools.selNSGA2, nd="log")  # the same fronts, several times as fast
    if parts:
        box.register("evaluate", _evaluate_parts, objective=objective)
        box.register("mate", _cross_parts, objective)
        box.register("select", _tournament, tournsize=2)
    return box


@settings(
    {"population": (4, 150)},
    paper={"population": 90},
    tuned={"population": 4, "crossover": 0.833, "mutation": 0.926},
)
def ga(
    objective: Objective,
    rng: np.random.Generator,
    population: Population | None = None,
    crossover: Rate = 0.7,
    mutation: Rate = 0.8,
    mate: Callable[..., Any] | None = None,
    mutate: Callable[..., Any] | None = None,
    select: Callable[..., Any] | None = None,
    warm_start: bool = False,
    operators: Operators = "generic",
    noise: Noise = "ignore",
    parts: bool = False,
) -> None:
    """DEAP's tournament GA (varAnd) with one elite, and uniform crossover or the route's moves.

    The population is 50 by default, and 25 with `operators="route"`. With `parts` it is a grey box
    of 12, which has the route's moves and takes each part from the parent that scored better in it.
    """
    box = toolbox(objective, operators, parts=parts)
    population = population or (PARTS if parts else OPERATORS[operators]).population
    for name, operator in {"mate": mate, "mutate": mutate, "select": select}.items():
        if operator is not None:
            box.register(name, operator)
    objective = remedied(objective, rng, noise, lifetime=population)
    people = _first_population(box, objective, population, warm_start)
    while True:
        _score(people, partial(_scores_by_parts, objective) if parts else objective)
        (elite,) = tools.selBest(people, 1)
        objective.recommend(elite)
        children = algorithms.varAnd(box.select(people, population - 1), box, crossover, mutation)
        people = [elite, *children]
        if objective.renew():
            for one in people:
                del one.fitness.values


@settings({"population": (10, 200)})
def nsga2(
    objective: Objective,
    rng: np.random.Generator,
    population: Population = 50,
    crossover: Rate = 0.9,
    mutation: Rate = 1.0,
    warm_start: bool = False,
    operators: Operators = "generic",
) -> None:
    """DEAP's NSGA-II, for two objectives."""
    box = toolbox(objective, operators, objectives=2)
    people = _first_population(box, objective, population, warm_start)
    while True:
        _score(people, objective.costs)
        people = box.select(people, population)
        # DEAP's tournament takes its entrants in fours, so a few may enter twice.
        entrants = (people * 4)[: 4 * -(-population // 4)]
        parents = tools.selTournamentDCD(entrants, len(entrants))[:population]
        people += algorithms.varAnd(parents, box, crossover, mutation)


def _first_population(box: Any, objective: Objective, size: int, warm_start: bool) -> Any:
    check_population(objective, size)
    people = box.population(n=size)
    if warm_start:
        people[0] = box.from_x(objective.published)
    return people


def _score(people: list[Individual], measure: Callable[..., Any]) -> None:
    """Score the new individuals in one call, or all if none is new: the budget must run out."""
    unscored = [one for one in people if not one.fitness.valid] or people
    values = measure(unscored).reshape(len(unscored), -1)
    for one, own in zip(unscored, values.tolist(), strict=True):
        one.fitness.values = own


def _scores_by_parts(objective: Objective, people: list[Any]) -> Array:
    """Return the scores of some individuals, and leave each one's parts with it."""
    parts = objective.parts(people)
    for one, own in zip(people, parts, strict=True):
        one.parts = own
    scores: Array = parts.sum(axis=1)
    return scores


# What follows are functions and not lambdas, so that a toolbox pickles for a pool of processes.
def _from_x(x: Any, fitness: type) -> Individual:
    return Individual(np.asarray(x).tolist(), fitness)


def _feasible(objective: Objective, individual: Individual) -> bool:
    return not _distance(objective, individual)


def _distance(objective: Objective, individual: Individual) -> float:
    return float(objective.violations(individual).clip(min=0).sum())


def _evaluate(individual: Individual, measure: Callable[..., Any]) -> tuple[float, ...]:
    return tuple(np.atleast_1d(measure(individual)).tolist())


def _evaluate_parts(individual: Individual, objective: Objective) -> tuple[float, ...]:
    return tuple(_scores_by_parts(objective, [individual]).tolist())


def _random_minutes(from_x: Callable[..., Any], objective: Objective) -> Any:
    return from_x(list(map(random.randint, objective.lower.tolist(), objective.upper.tolist())))


def _sample(sample: Callable[..., Any], from_x: Callable[..., Any], objective: Objective) -> Any:
    return from_x(sample(objective, _generator()))


def _cross(
    cross: Callable[..., Any], objective: Objective, one: Any, other: Any
) -> tuple[Any, Any]:
    children = cross(objective, one, other, _generator())
    return _overwritten(one, children[0]), _overwritten(other, children[1])


def _cross_parts(objective: Objective, one: Any, other: Any) -> tuple[Any, Any]:
    """The two children differ only where their parents tie."""
    if not (hasattr(one, "parts") and hasattr(other, "parts")):
        raise InputError(
            "mate needs the parts that evaluate leaves with each individual. Score both parents "
            "with the evaluate of toolbox(..., parts=True), and in this process."
        )
    xs, parts = np.array([one, other]), np.array([one.parts, other.parts])
    children, (one.parts, other.parts) = moves.cross_parts(
        objective, xs, xs[::-1], parts, parts[::-1]
    )
    return _overwritten(one, children[0]), _overwritten(other, children[1])


def _move(mutate: Callable[..., Any], objective: Objective, one: Any, weights: Any = None) -> Any:
    moved = mutate(objective, _whole_minutes(objective, one), _generator(), weights)
    return (_overwritten(one, moved),)


def _whole_minutes(objective: Objective, one: Any) -> Array:
    """Genes may be unsigned, and real-valued operators leave fractions, even out of bounds."""
    minutes: Array = np.rint(np.asarray(one, float)).astype(np.int64)
    return minutes.clip(objective.lower, objective.upper)


def _overwritten(one: Any, x: Array) -> Any:
    """Gene by gene, because an individual may be an array.array, whose slices take no list."""
    for i, gene in enumerate(x.tolist()):
        one[i] = gene
    return one


def _generator() -> np.random.Generator:
    """Reseed from `random`, which is what DEAP's users seed and save in a checkpoint.

    A new generator would cost more than the move that it serves.
    """
    _GENERATOR.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": random.getrandbits(128), "inc": _INCREMENT},
        "has_uint32": 0,
        "uinteger": 0,
    }
    return _GENERATOR


def _tournament(individuals: list[Individual], k: int, tournsize: int) -> list[Individual]:
    """Select as `tools.selTournament` does, which is slow for large tournaments."""
    entrants, fitness = random.choices(individuals, k=k * tournsize), attrgetter("fitness.wvalues")
    return [max(entrants[first::k], key=fitness) for first in range(k)]


def _mutate(objective: Objective, one: Any) -> tuple[Any]:
    """Redraw about one gene: mostly near its value, sometimes anywhere within its bounds."""
    lower, upper = objective.lower, objective.upper
    if random.random() < 0.7:
        x = _whole_minutes(objective, one)
        lower, upper = np.maximum(lower, x - 2), np.minimum(upper, x + 2)
    return (tools.mutUniformInt(one, lower.tolist(), upper.tolist(), indpb=1.5 / len(one))[0],)
