"""The exact Pareto front of scheduled minutes against punctuality."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.parallel import Progress
from ...model.encoding.chain import Chain
from ...model.encoding.limits import Conflict
from ...model.encoding.periods import Periods
from ...model.problem import TimetableProblem
from ...model.simulation.jit import compiled
from ..accounting.archive import non_dominated
from ..solve import solve

_NONE = -(2**29)  # the visits on time of what cannot be had; two of them still fit in 32 bits
_MOST_BYTES = 2e9  # of the tables for a route
WORK = 300_000  # million steps, which take about a minute


class NoProvenFront(InputError):
    """A problem's front cannot be proven."""


def true_front(
    problem: TimetableProblem, work: int = WORK, progress: Progress | None = None
) -> tuple[Array, Array]:
    """Return the proven front and the x behind each point, or say why there is none."""
    model = problem.model
    if not model.independent:
        raise NoProvenFront(
            f"The front of {problem.name} cannot be proven, because it is a {problem.kind}, whose "
            "trips affect each other. Use from_history for one trip, or from_route for a route."
        )
    if not model.as_posed:
        raise NoProvenFront(
            f"The front of {problem.name} can be proven only for the on-time share on its own "
            "days, and not under a criterion or problem.on(...)."
        )
    if not model.encoding.self_contained:
        raise NoProvenFront(f"The front of {problem.name} can be proven only a route at a time.")
    (whole,) = model.encoding.subproblems
    if isinstance(whole, Chain):
        xs = _trip_vectors(problem)
    elif whole.runs.has_waits:
        raise NoProvenFront(
            f"The front of {problem.name} cannot be proven, because its buses wait when they "
            'are early, so each time affects the next. Use Rules(hold="none").'
        )
    else:
        xs = _route_vectors(problem, whole, work, progress or (lambda done, total: None))
    points = np.column_stack([problem.scheduled_minutes(xs), problem.evaluate(xs)])
    kept = non_dominated(points)
    return points[kept], xs[kept]


def _trip_vectors(problem: TimetableProblem) -> Array:
    """Prove the optimum under ever tighter caps on running time."""
    xs, cap = [], np.inf
    with suppress(Conflict):  # no shorter timetable meets the rules
        while True:
            result = solve(problem, "exact")
            if not result.proven:
                raise NoProvenFront(
                    f"{problem.name} is too large to prove its front. Take a shorter trip."
                )
            added = problem.timetable(result.x)[-1] - problem.timetable()[-1]
            if added > cap:  # no cap shortens a trip that keeps its times, as frequent ones do
                break
            xs.append(result.x)
            cap = added - 30
            problem = problem.with_rules(replace(problem.rules, max_added=cap / 60))
    return np.array(xs)


def _route_vectors(
    problem: TimetableProblem, route: Periods, work: int, progress: Progress
) -> Array:
    """Dynamic programming: each span's best row of each length, then each total's best cuts.

    Lengths and totals count the minutes beyond the fewest that the bounds allow.
    """
    trips, offsets, limits = len(route.trips), route.grid.offsets, route.limits
    allowed = (offsets >= limits["min_offset"][..., None]) & (
        offsets <= limits["max_offset"][..., None]
    )
    hits = np.where(allowed, route.hits, _NONE).astype(np.int64)
    sums = np.pad(hits.cumsum(axis=0), [(1, 0), (0, 0), (0, 0)])  # over the first so many trips
    lower, slack = route.points["lower"][1:], route.points["upper"] - route.points["lower"]

    periods, lengths = min(route.periods, trips), sums.shape[2]
    _check_size(problem.name, 4 * trips**2 * lengths, trips**2 * sums[0].size, work)

    # Compiled code cannot be interrupted, so each call does one trip's share of the work.
    steps = (periods + 1) * trips
    spans = np.full((trips + 1, trips + 1, lengths), _NONE, np.int32)
    for first in range(trips):
        _best_by_length(sums, slack, first, spans[first])
        progress(first + 1, steps)
    spans[route.inseparable] = _NONE

    # No point of the front takes more minutes than an optimum does.
    optimum = route.best_vector(route.hits)
    totals = int(problem.scheduled_minutes(optimum) - trips * lower.sum()) + 1
    size = spans.nbytes + 4 * (periods + 1) * (trips + 1) * totals
    _check_size(problem.name, size, periods * int((spans >= 0).sum()) * totals // 4, work)
    best = np.full((periods + 1, trips + 1, totals), _NONE, np.int32)
    best[:, 0, 0] = 0
    for done, (k, first) in enumerate(product(range(periods), range(trips)), trips + 1):
        _add_period(best, spans, k, first)
        progress(done, steps)

    whole_day, xs = best[-1, -1], []
    for total in non_dominated(np.column_stack([np.arange(totals), whole_day])):
        if whole_day[total] >= 0:
            cuts, row_lengths = _trace_back(best, spans, total)
            rows = [
                lower + _best_row(sums[end] - sums[first], slack, length)
                for (first, end), length in zip(pairwise(cuts), row_lengths, strict=True)
            ]
            xs.append(route.vector(cuts, np.array(rows)))
    return np.array(xs)


def _check_size(name: str, size: int, steps: int, work: int) -> None:
    if size > _MOST_BYTES:
        raise NoProvenFront(f"{name} is too large to prove its front. Take fewer trips or periods.")
    if steps > 1e6 * work:
        raise NoProvenFront(
            f"{name} is too large to prove its front in {work:,} million steps. Take fewer trips "
            f"or periods, or give exact_front a work of {steps // 10**6 + 1:,} or more."
        )


def _trace_back(best: Array, spans: Array, total: int) -> tuple[list[int], list[int]]:
    """Return the cuts, and the length of each period's row, that give a total its best."""
    cuts, lengths, periods = [len(spans) - 1], list[int](), len(best) - 1
    while cuts[0]:
        first, length = _last_period(best[periods - 1], spans, cuts[0], total)
        total, periods = total - (cuts[0] - first) * length, periods - 1
        cuts, lengths = [first, *cuts], [length, *lengths]
    return cuts, lengths


@compiled
def _fill_offsets(hits: Array, slack: Array, best: Array) -> None:
    """Fill best[j, m] with the most visits on time up to timepoint j, if it is at column m."""
    best[0, 0], width = hits[0, 0], 1
    for j in range(1, len(hits)):
        top, top_column = _NONE, -1
        for m in range(width + slack[j]):
            # Column m may follow those from m - slack[j] to m, a window that slides along with it.
            if top_column < m - slack[j]:
                top = _NONE
                for column in range(m - slack[j], min(m, width)):
                    if best[j - 1, column] >= top:
                        top, top_column = best[j - 1, column], column
            if m < width and best[j - 1, m] >= top:
                top, top_column = best[j - 1, m], m
            best[j, m] = max(top + hits[j, m], _NONE) if top >= 0 else _NONE
        width += slack[j]


@compiled
def _best_by_length(sums: Array, slack: Array, first: int, spans: Array) -> None:
    """Fill spans[end, length] with the most visits on time that a span's row of a length gives.

    A length that gives no more than a shorter one is of no use to a front, and is left out.
    """
    best = np.full(sums.shape[1:], _NONE)
    for end in range(first + 1, len(sums)):
        _fill_offsets(sums[end] - sums[first], slack, best)
        most = -1
        for length in range(sums.shape[2]):
            if best[-1, length] > most:
                spans[end, length] = most = best[-1, length]


@compiled
def _add_period(best: Array, spans: Array, k: int, first: int) -> None:
    """Try each period that starts with a trip, after k periods.

    best[k, end, total] is the most that up to k periods give the trips before `end`.
    """
    size, totals, is_last = len(spans), best.shape[2], k == len(best) - 2
    reached = best[k, first, : min(totals, first * spans.shape[2] + 1)]
    useful = int(reached.argmax()) + 1  # more minutes than the best's gain nothing
    if reached[useful - 1] < 0:
        return
    for end in range(size - 1 if is_last else first + 1, size):
        for length in range(spans.shape[2]):
            gain, added = spans[first, end, length], (end - first) * length
            if gain >= 0 and added < totals:
                target = best[k + 1, end, added:]
                for total in range(min(useful, len(target))):
                    target[total] = max(target[total], np.int32(reached[total] + gain))


@compiled
def _last_period(before: Array, spans: Array, end: int, total: int) -> tuple[int, int]:
    """Return the first trip and the length of the best period that ends a part of the day."""
    most, found = -1, (0, 0)
    for first in range(end):
        for length in range(min(spans.shape[2], total // (end - first) + 1)):
            visits = before[first, total - (end - first) * length] + spans[first, end, length]
            if visits > most:
                most, found = visits, (first, length)
    return found


@compiled
def _best_row(hits: Array, slack: Array, length: int) -> Array:
    """Return the minutes beyond each segment's fewest, for a span's best row of a length."""
    best, row = np.full(hits.shape, _NONE), np.empty(len(hits) - 1, np.int64)
    _fill_offsets(hits, slack, best)
    column = length
    for j in range(len(hits) - 1, 0, -1):
        opens = max(column - slack[j], 0)
        before = opens + int(best[j - 1, opens : column + 1].argmax())
        row[j - 1], column = column - before, before
    return row
