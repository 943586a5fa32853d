"""Simple solvers to measure the others against."""

from typing import Annotated

import numpy as np
from annotated_types import Interval

from ..arrays import Array
from ..model.jit import compiled
from ..model.kernel import DWELL, NEVER, RUN, SEEN, choices, choose, visit
from ..model.problem import TimetableProblem
from ..trip import first_timepoints
from .objective import Objective

PERCENTILE = 30


def random_search(objective: Objective, rng: np.random.Generator) -> None:
    """Uniform random search."""
    while True:
        objective(rng.integers(objective.lower, objective.upper + 1, (256, objective.n_var)))


def greedy(objective: Objective, rng: np.random.Generator) -> None:
    """The best minutes for each timepoint in turn (paper 5.3). Reads the model."""
    problem = objective.problem
    objective(_greedy(problem._legs, problem._points, problem.published.copy()))


def percentile(
    objective: Objective,
    rng: np.random.Generator,
    percent: Annotated[float, Interval(ge=0, le=100)] = PERCENTILE,
) -> None:
    """The scheduler's rule: a percentile of the time to reach each timepoint. Reads the model."""
    objective(percentile_minutes(objective.problem, percent))


def percentile_minutes(problem: TimetableProblem, percent: float = PERCENTILE) -> Array:
    """Return the percentile rule's x, within bounds. First departures stay as published.

    The time to reach a timepoint is that of a bus that starts as late as it did and never waits.
    """
    steps = []
    for legs in np.split(problem._legs, first_timepoints(problem._trips)[1:]):
        legs = legs[:, :, legs[:, SEEN].any(axis=0)]
        run = np.maximum(legs[:, RUN], 0)
        elapsed = np.cumsum(run + legs[:, DWELL], axis=0) - legs[:, DWELL]
        seconds = np.percentile(elapsed, percent, axis=1) if elapsed.size else np.zeros(len(legs))
        steps.append(np.diff((seconds + 30) // 60, prepend=0).astype(np.int64))
    x = np.concatenate(steps)[problem._points["variable"] >= 0]
    within: Array = np.clip(x, problem.lower, problem.upper)
    return within


@compiled
def _greedy(legs: Array, points: Array, x: Array) -> Array:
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
        visit(legs, j, point, due, left, left)
        if point.variable >= 0:
            x[point.variable] = best
    return x
