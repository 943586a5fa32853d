"""Solvers that read the model and prove optima, or come close to them."""

from itertools import pairwise
from typing import Annotated

import numpy as np
from annotated_types import Ge

from ...common.arrays import Array
from ...common.errors import InputError
from ...model.encoding.chain import Chain
from ...model.encoding.periods import Periods
from ...model.encoding.segmentation import best_rows
from ...model.problem import TimetableProblem
from ...model.simulation.kernel import UNLIMITED
from ..baselines import greedy_vector
from ..incremental import incremental_annealing
from ..objective import Objective
from .diagram_search import DiagramSearch
from .linked import annealed, bound_with_lateness

_PROVABLE = 14  # variables; beyond this `auto` does not try for a proof
_QUICK = 100  # million steps, which `auto` spends on a proof
_SPAN_SHARE = 20  # no one span of a route may take more than a twentieth of the work
_LEAST_WORK = 2  # million steps: about what it costs to pose a span


def exact(
    objective: Objective, rng: np.random.Generator, work: Annotated[int, Ge(0)] = 15_000
) -> None:
    """A proven optimum; past `work` million steps, its best and a bound. Reads the model."""
    _solve(objective, rng, work, grain=0.01, minutes=4)


def beam(objective: Objective, rng: np.random.Generator) -> None:
    """Dynamic programming that keeps the best ways to reach each time. Reads the model."""
    _solve(objective, rng, None)


def auto(objective: Objective, rng: np.random.Generator) -> None:
    """`exact` where it finishes soon, else `beam`, or annealing if they refuse. Reads the model."""
    problem, model = objective.problem, objective.problem.model
    if model.as_posed or model.table:
        too_long = not problem.layout.in_periods and problem.n_var > _PROVABLE
        _solve(objective, rng, None if too_long else _QUICK)
    elif model.adds_up:
        incremental_annealing(objective, rng)
    else:
        objective(annealed(problem, greedy_vector(model), rng))


def _solve(
    objective: Objective,
    rng: np.random.Generator,
    work: int | None,
    grain: float = 0.03,
    minutes: int = 2,
) -> None:
    """With no `work`, nothing is proven and no bound is given."""
    problem, model = objective.problem, objective.problem.model
    if model.as_posed:
        x, bound = _most_on_time(problem, rng, work, grain, minutes)
    elif model.table:
        x = model.table.best_vector()
        bound = model.score(x[None]).item()
    else:
        scored = f"criterion {model.criterion.name!r}" if model.criterion else "problem.on(...)"
        raise InputError(
            f"Under {scored}, exact and beam need a score that adds up over visits, on a route "
            'where no bus waits: from_route with Rules(hold="none"). Use auto, which searches.'
        )
    if work is not None:
        objective.account.conduct.upper_bound = bound / model.judge.divisor
    objective(x)


def _most_on_time(
    problem: TimetableProblem,
    rng: np.random.Generator,
    work: int | None,
    grain: float,
    minutes: int,
) -> tuple[Array, float]:
    """Solve each subproblem, and search on if they affect each other. Return x and a bound."""
    model, vectors, bound = problem.model, [], 0
    carried = model.simulation.carries_lateness and not model.encoding.self_contained
    for subproblem in model.encoding.subproblems:
        if isinstance(subproblem, Chain):
            x, own_bound = _best_chain(subproblem, work, grain, minutes)
        else:
            x, own_bound = _best_periods(subproblem, 0 if carried else work or 0)
        vectors.append(x)
        bound += own_bound
    x = model.encoding.joined(vectors)
    if carried:
        bound = bound_with_lateness(problem)
    if not (model.encoding.self_contained or model.independent) and model.score(x[None])[0] < bound:
        x = annealed(problem, x, rng)
    return x, bound


def _best_chain(chain: Chain, work: int | None, grain: float, minutes: int) -> tuple[Array, int]:
    search = DiagramSearch(chain)
    if work is not None:
        search.prove(work)
    search.polish(grain, minutes)
    return search.x, search.bound


def _best_periods(periods: Periods, work: int) -> tuple[Array, int]:
    """Return the best x for trips that do not affect each other, and a bound on its count."""
    if periods.runs.has_waits:
        return _periods_with_waits(periods, work)
    x = periods.best_vector(_hits_then_change(periods))
    return x, int(periods.score(x[None])[0])


def _hits_then_change(periods: Periods) -> Array:
    """One more visit on time outweighs any change from the published minutes."""
    table: Array = periods.hits * (periods.changes.max(axis=2).sum() + 1) - periods.changes
    return table


def _periods_with_waits(periods: Periods, work: int) -> tuple[Array, int]:
    """Branch and bound: solve the spans of the most promising cuts, until those are all solved.

    Each span has an upper bound, and one row cannot do more for two spans than a row for each.
    That fails where waits are averaged over a period, so there only each trip's own best counts.
    """
    size = len(periods.trips) + 1
    searches: dict[tuple[int, int], DiagramSearch | None] = {}
    alone, spent, share = [0], 0.0, work // _SPAN_SHARE
    for trip in range(size - 1):
        period = periods.period(trip, trip + 1, pooled_waits=False)
        alone.append(period.simulation.visits if period else 0)
        if period and work:
            search = DiagramSearch(period)
            search.prove(share // size)
            alone[-1], spent = search.bound, spent + search.work
    totals = np.cumsum(alone, dtype=float)
    bounds = np.where(np.tri(size, dtype=bool), -np.inf, totals - totals[:, None])
    counts = np.full((size, size), -np.inf)
    additive = (periods.limits["max_wait"] == UNLIMITED).all()

    cuts = periods.cuts(best_rows(_hits_then_change(periods), periods.grid, periods.limits).scores)
    while unsolved := [span for span in pairwise(cuts) if span not in searches]:
        for first, end in unsolved:
            period = periods.period(first, end)
            found = searches[first, end] = DiagramSearch(period) if period else None
            if found:
                found.prove(share)
                found.polish()
                spent += found.work + _LEAST_WORK
            counts[first, end], bound = (found.count, found.bound) if found else (0, 0)
            bounds[first, end] = min(bounds[first, end], bound)
            if additive:
                before, after = (
                    np.append(bounds[:first, first], 0),
                    np.append(0, bounds[end, end + 1 :]),
                )
                wider = bounds[: first + 1, end:]
                np.minimum(wider, before[:, None] + bound + after, out=wider)
        cuts = periods.cuts(bounds)
        if spent >= work:
            break

    best = periods.cuts(counts)
    rows = [found.x if (found := searches[span]) else periods.feasible for span in pairwise(best)]
    return periods.vector(best, np.array(rows)), int(bounds[cuts[:-1], cuts[1:]].sum())
