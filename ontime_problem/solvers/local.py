"""Simple methods that any new one should beat. Each changes one timetable a little at a time."""

import math
from bisect import bisect_left, bisect_right
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Interval

from ..common.arrays import Array
from ..moves import Operators, Space
from .loading.settings import settings
from .noise import Noise, remedied
from .objective import Objective
from .operators import GENERIC, OPERATORS, OperatorSet

Rate = Annotated[float, Interval(gt=0, le=20)]

_LIFETIME = 30  # rows on the same days, with noise="share"
_MEMORY = 200  # the number of recent losses that a typical loss follows


@settings({"rate": (0.1, 5.0)})
def one_plus_one(
    objective: Objective,
    rng: np.random.Generator,
    rate: Rate | None = None,
    warm_start: bool = False,
    operators: Operators = "generic",
    noise: Noise = "ignore",
) -> None:
    """The (1+1) evolutionary algorithm: make about `rate` changes, and keep them if no worse.

    The rate is 1.5 by default, and 0.5 with the route's moves. At least one change is made.
    """
    chosen, objective = OPERATORS[operators], remedied(objective, rng, noise, _LIFETIME)
    x = objective.published if warm_start else chosen.sample(objective, rng)
    score = objective(x)
    while True:
        objective.recommend(x)
        if objective.renew():
            score = objective(x)
        child = moved(objective, rng, x, max(1, rng.poisson(rate or chosen.rate)), chosen)
        if (new_score := objective(child)) >= score:
            x, score = child, new_score


@settings({"heat": (0.005, 1.0)})
def annealing(
    objective: Objective,
    rng: np.random.Generator,
    heat: Annotated[float, Gt(0)] | None = None,
    cooling: Annotated[float, Interval(gt=0, le=1)] = 0.01,
    warm_start: bool = False,
    operators: Operators = "generic",
    noise: Noise = "ignore",
) -> None:
    """Simulated annealing, whose temperature falls to `cooling` of its start over the budget.

    It starts at `heat` / n_var, where `heat` is 0.05 by default. With the route's moves it starts
    at `heat` times a typical loss, 0.3 by default, which suits few visits and many alike.
    """
    chosen = OPERATORS[operators]
    x = objective.published if warm_start else chosen.sample(objective, rng)
    anneal(remedied(objective, rng, noise, _LIFETIME), rng, x, chosen, heat, cooling)


def anneal(
    objective: Objective,
    rng: np.random.Generator,
    x: Array,
    chosen: OperatorSet,
    heat: float | None = None,
    cooling: float = 0.01,
) -> None:
    """Anneal from x, until the budget is spent."""
    score, log_loss, losses = objective(x), 0.0, 0
    while True:
        objective.recommend(x)
        if objective.renew():
            score = objective(x)
        progress = objective.progress
        changes = 1 if chosen.adaptive else int(rng.integers(1, 3))
        neighbour = moved(objective, rng, x, changes, chosen)
        new_score = objective(neighbour)
        if new_score >= score:
            x, score = neighbour, new_score
            continue
        if chosen.adaptive:
            losses += 1
            log_loss += (math.log(score - new_score) - log_loss) / min(losses, _MEMORY)
            cooled = cooling + (1 - cooling) * (1 - progress) ** 2
            temperature = (heat or 0.3) * math.exp(log_loss) * cooled
        else:
            temperature = (heat or 0.05) / objective.n_var * cooling**progress
        if rng.random() < math.exp((new_score - score) / temperature):
            x, score = neighbour, new_score


def iterated_local_search(
    objective: Objective,
    rng: np.random.Generator,
    kick: Annotated[int, Ge(1)] = 4,
    patience: Annotated[int, Ge(1)] = 10,
    warm_start: bool = False,
    recommend: bool = False,
) -> None:
    """Iterated local search: climb until stuck, then change `kick` variables of the best.

    With `recommend`, a sampled run's answer is the best end of a climb, or the first climb's place.
    """
    x = best = objective.published if warm_start else GENERIC.sample(objective, rng)
    best_score = -math.inf
    while True:
        score, failures = objective(x), 0
        while failures < patience * objective.n_var:
            if recommend:
                objective.recommend(x if score >= best_score else best)
            neighbour = moved(objective, rng, x, int(rng.integers(1, 3)), GENERIC)
            new_score = objective(neighbour)
            failures = 0 if new_score > score else failures + 1
            if new_score >= score:
                x, score = neighbour, new_score
        if score >= best_score:
            best, best_score = x, score
        x = moved(objective, rng, best, kick, GENERIC)


def pareto_local_search(
    objective: Objective,
    rng: np.random.Generator,
    warm_start: bool = False,
    operators: Operators = "generic",
) -> None:
    """Pareto local search, for two objectives: change a random point of the front so far."""
    chosen = OPERATORS[operators]
    x = objective.published if warm_start else chosen.sample(objective, rng)
    minutes, misses, xs = list[float](), list[float](), list[Array]()  # by ascending minutes
    while True:
        length, missed = objective.costs(x).tolist()
        no_longer = bisect_right(minutes, length)
        rival = (minutes[no_longer - 1], misses[no_longer - 1]) if no_longer else (length, missed)
        if missed < rival[1] or rival == (length, missed):  # an equal point may move on a plateau
            first = end = bisect_left(minutes, length)
            while end < len(xs) and misses[end] >= missed:
                end += 1
            minutes[first:end], misses[first:end], xs[first:end] = [length], [missed], [x]
        x = chosen.mutate(objective, xs[int(rng.random() * len(xs))], rng)


def moved(space: Space, rng: np.random.Generator, x: Array, count: int, by: OperatorSet) -> Array:
    for _ in range(count):
        x = by.mutate(space, x, rng)
    return x
