"""Simple solvers to measure the others against."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Annotated

import numpy as np
from annotated_types import Interval

from ..common.arrays import Array
from ..model.encoding.chain import Chain
from ..model.model import Model
from ..model.simulation.jit import compiled
from ..model.simulation.kernel import DWELL, LAG, NEVER, RUN, SEEN, choices, choose, visit
from ..model.trip import by_trip
from .objective import Objective


def random_search(objective: Objective, rng: np.random.Generator, warm_start: bool = False) -> None:
    """Uniform random search."""
    if warm_start:
        objective(objective.published)
    while True:
        objective(rng.integers(objective.lower, objective.upper + 1, (256, objective.n_var)))


def greedy(objective: Objective, rng: np.random.Generator) -> None:
    """The best minutes for each timepoint in turn (paper 5.3). Reads the model."""
    objective(_row_by_row(objective.problem.model, greedy_minutes))


def percentile(
    objective: Objective,
    rng: np.random.Generator,
    percent: Annotated[float, Interval(ge=0, le=100)] = 30,
) -> None:
    """The scheduler's rule: a percentile of the time to reach each timepoint. Reads the model."""
    objective(_row_by_row(objective.problem.model, partial(_percentile, percent=percent)))


def _row_by_row(model: Model, rule: Callable[[Chain], Array]) -> Array:
    """Apply a rule to a chain of trips, or to each period of a day between the published cuts."""
    if model.chain:
        return rule(model.chain)
    vectors = []
    for day in model.days:
        cuts, published = day.published_periods
        periods = (day.period(first, end) for first, end in pairwise(cuts))
        rows = [rule(own) if own else row for own, row in zip(periods, published, strict=True)]
        vectors.append(day.vector(cuts, np.array(rows)))
    return model.joined(vectors)


def greedy_minutes(chain: Chain) -> Array:
    return _greedy(chain.simulation.legs, chain.points, chain.variables[2])


def _percentile(chain: Chain, percent: float) -> Array:
    """Time a bus that starts as it did and never waits, but for a scheduled dwell."""
    trips, steps = chain.simulation.trips, []
    for trip, legs in zip(trips, by_trip(trips, chain.simulation.legs), strict=True):
        legs, planned = legs[:, :, legs[:, SEEN].any(axis=0)], trip.published_dwell[:, None]
        stands = np.maximum(legs[:, DWELL], planned)
        # Released results rest on a bus that never starts early; `observed` came later.
        if chain.simulation.rules.hold == "observed":
            stands[0] = legs[0, LAG]
        elapsed = np.cumsum(np.maximum(legs[:, RUN], 0) + stands, axis=0) - stands + planned
        seconds = np.percentile(elapsed, percent, axis=1) if elapsed.size else np.zeros(len(legs))
        minutes = (seconds + 30) // 60
        steps.append(np.diff(minutes, prepend=0))
    x: Array = np.concatenate(steps)[chain.points["variable"] >= 0]
    return x


@compiled
def _greedy(legs: Array, points: Array, published: Array) -> Array:
    x = published.copy()
    left, spare = np.zeros(legs.shape[2], np.int32), np.zeros(legs.shape[2], np.int32)
    shift, offset, due = 0, 0, NEVER
    for j in range(len(points)):
        point = points[j]
        lowest, highest = choices(point, shift, offset, due)
        best, best_rank = lowest, (-1, 0)
        for value in range(lowest, highest + 1):
            due = choose(point, shift, offset, value)[2]
            on_time, waited = visit(legs, j, point, due, left, spare)
            rank = (on_time, -abs(value - point.published))
            if waited <= point.max_wait and rank > best_rank:
                best, best_rank = value, rank
        shift, offset, due = choose(point, shift, offset, best)
        visit(legs, j, point, due, left, spare)
        left, spare = spare, left
        if point.variable >= 0:
            x[point.variable] = best
    return x
