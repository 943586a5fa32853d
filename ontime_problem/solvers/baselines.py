"""Simple solvers to measure the others against."""

from functools import partial
from itertools import zip_longest
from typing import Annotated

import numpy as np
from annotated_types import Interval

from ..common.arrays import Array
from ..common.errors import InputError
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
    model = objective.problem.model
    objective(model.encoding.row_by_row(greedy_minutes) if model.as_posed else greedy_vector(model))


def percentile(
    objective: Objective,
    rng: np.random.Generator,
    percent: Annotated[float, Interval(ge=0, le=100)] = 30,
) -> None:
    """The scheduler's rule: a percentile of the time to reach each timepoint. Reads the model."""
    model = objective.problem.model
    if model.later:
        raise InputError("percentile reads a problem's own days. Solve it before problem.on(...).")
    objective(model.encoding.row_by_row(partial(_percentile, percent=percent)))


def greedy_vector(model: Model) -> Array:
    """Give each segment in turn the minutes that earn most at its end, for any score.

    A score that does not add up has no such earnings, so there the whole score decides.
    """
    lower, upper, published = model.encoding.variables
    x = published.clip(lower, upper)
    for variables in _turns(model):
        xs = np.tile(x, ((upper - lower)[variables].max() + 1, 1))
        xs[:, variables] = np.minimum(
            lower[variables] + np.arange(len(xs))[:, None], upper[variables]
        )
        gains = model.earnings(xs)[:, variables] if model.adds_up else model.simulate(xs)[:, None]
        changes = np.abs(xs[:, variables] - published[variables])
        best = np.where(gains == gains.max(axis=0), changes, np.inf).argmin(axis=0)
        x[variables] = xs[best, variables]
    return x


def _turns(model: Model) -> list[list[int]]:
    """Return the variables to set, in order. Periods that earn apart are set side by side."""
    layout = model.layout
    if not layout.in_periods:
        return [[i] for row in layout.positions for i in row]
    segments = [row[layout.groups[0].shifts :] for row in layout.positions]
    if not model.adds_up:
        return [[i] for row in segments for i in row]
    return [[i for i in turn if i is not None] for turn in zip_longest(*segments)]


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
