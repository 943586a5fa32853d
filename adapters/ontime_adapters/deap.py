"""DEAP: a Toolbox, and a genetic algorithm that takes any of its operators."""

import random
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from deap import algorithms, base, tools

from ontime_problem import Objective

from .glue import Population, Rate, Source, check_population, objective_of, settings


# Plain classes, because those of deap.creator are global and rewrite each other when unpickled.
class Fitness(base.Fitness):  # type: ignore[misc]
    """The on-time share, maximised."""

    weights = (1.0,)


class Individual(list[int]):
    """Minutes between timepoints."""

    def __init__(self, minutes: Iterable[int] = ()) -> None:
        super().__init__(minutes)
        self.fitness = Fitness()


def toolbox(source: Source) -> Any:
    """Return a Toolbox with individual, population, evaluate, mate, mutate, select and clone."""
    objective, lower, upper = objective_of(source), source.lower.tolist(), source.upper.tolist()
    box = base.Toolbox()
    box.register("individual", lambda: Individual(map(random.randint, lower, upper)))
    box.register("population", tools.initRepeat, list, box.individual)
    box.register("evaluate", lambda individual: (objective(individual),))
    box.register("mate", tools.cxUniform, indpb=0.5)  # cxTwoPoint fails on one variable
    box.register("mutate", _mutate, lower=lower, upper=upper)
    box.register("select", tools.selTournament, tournsize=3)
    box.register("clone", _clone)
    return box


@settings(
    {"population": (4, 150)},
    paper={"population": 90},
    tuned={"population": 4, "crossover": 0.833, "mutation": 0.926},
)
def ga(
    objective: Objective,
    rng: np.random.Generator,
    population: Population = 50,
    crossover: Rate = 0.7,
    mutation: Rate = 0.8,
    mate: Callable[..., Any] | None = None,
    mutate: Callable[..., Any] | None = None,
    select: Callable[..., Any] | None = None,
    warm_start: bool = False,
) -> None:
    """DEAP's tournament GA (varAnd), with uniform crossover and one elite."""
    box = toolbox(objective)
    for name, operator in {"mate": mate, "mutate": mutate, "select": select}.items():
        if operator is not None:
            box.register(name, operator)
    check_population(objective, population)
    people = box.population(n=population)
    if warm_start:
        people[0] = Individual(objective.published.tolist())
    while True:
        # With nothing new, score all again: the budget must run out even at rates of 0.
        unscored = [one for one in people if not one.fitness.valid] or people
        for one, share in zip(unscored, objective(unscored).tolist(), strict=True):
            one.fitness.values = (share,)
        children = algorithms.varAnd(box.select(people, population - 1), box, crossover, mutation)
        people = [*tools.selBest(people, 1), *children]


def _mutate(individual: Individual, lower: list[int], upper: list[int]) -> tuple[Individual]:
    """Redraw about one gene: mostly near its value, sometimes anywhere within its bounds."""
    if random.random() < 0.7:
        lower = [max(bound, gene - 2) for bound, gene in zip(lower, individual, strict=True)]
        upper = [min(bound, gene + 2) for bound, gene in zip(upper, individual, strict=True)]
    return (tools.mutUniformInt(individual, lower, upper, indpb=1.5 / len(individual))[0],)


def _clone(individual: Individual) -> Individual:
    twin = Individual(individual)
    twin.fitness.wvalues = individual.fitness.wvalues
    return twin
