"""Simple solvers to measure the others against."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from annotated_types import Interval

from ..common.arrays import Array, row_percentiles
from ..model.jit import compiled
from ..model.kernel import DWELL, LAG, NEVER, RUN, SEEN, choices, choose, visit
from ..model.problem import TimetableProblem
from ..model.trip import by_trip
from .objective import Objective


def random_search(objective: Objective, rng: np.random.Generator) -> None:
    """Uniform random search."""
    while True:
        objective(rng.integers(objective.lower, objective.upper + 1, (256, objective.n_var)))


def greedy(objective: Objective, rng: np.random.Generator) -> None:
    """The best minutes for each timepoint in turn (paper 5.3). Reads the model."""
    problem = objective.problem
    objective(greedy_minutes(problem.model.legs, problem.model.points, problem.published))


def percentile(
    objective: Objective,
    rng: np.random.Generator,
    percent: Annotated[float, Interval(ge=0, le=100)] = 30,
) -> None:
    """The scheduler's rule: a percentile of the time to reach each timepoint. Reads the model."""
    problem = objective.problem
    # Released results rest on a bus that never starts early; `observed` came later.
    objective(
        percentile_minutes(
            problem, [percent], problem.model.legs, problem.rules.hold == "observed"
        )[0]
    )


def percentile_minutes(
    problem: TimetableProblem, percents: Sequence[float], runs: Array, early_starts: bool = True
) -> Array:
    """Return the percentile rule's x for each percent, within bounds. First departures stay.

    `runs` are legs. The time to reach a timepoint is that of a bus that starts as it did and never
    waits, but for a scheduled dwell.
    """
    model, steps = problem.model, []
    for trip, legs in zip(model.trips, by_trip(model.trips, runs), strict=True):
        legs, planned = legs[:, :, legs[:, SEEN].any(axis=0)], trip.published_dwell[:, None]
        stands = np.maximum(legs[:, DWELL], planned)
        if early_starts:
            stands[0] = legs[0, LAG]
        elapsed = np.cumsum(np.maximum(legs[:, RUN], 0) + stands, axis=0) - stands + planned
        minutes = (row_percentiles(elapsed, percents).T + 30) // 60
        minutes[:, 1:] -= minutes[:, :-1].copy()
        steps.append(minutes.astype(np.int64))
    xs = np.hstack(steps)[:, model.points["variable"] >= 0]
    within: Array = np.ascontiguousarray(xs.clip(problem.lower, problem.upper))
    return within


@compiled
def greedy_minutes(legs: Array, points: Array, published: Array) -> Array:
    x = published.copy()
    left, trial = np.zeros(legs.shape[2], np.int32), np.zeros(legs.shape[2], np.int32)
    shift, offset, due = 0, 0, NEVER
    for j in range(len(points)):
        point = points[j]
        lowest, highest = choices(point, shift, offset, due)
        best, best_rank = lowest, (-1, 0)
        for value in range(lowest, highest + 1):
            due = choose(point, shift, offset, value)[2]
            on_time, waited = visit(legs, j, point, due, left, trial)
            rank = (on_time, -abs(value - point.published))
            if waited <= point.max_wait and rank > best_rank:
                best, best_rank = value, rank
        shift, offset, due = choose(point, shift, offset, best)
        visit(legs, j, point, due, left, trial)
        left, trial = trial, left
        if point.variable >= 0:
            x[point.variable] = best
    return x
