"""How the synthetic suites are drawn: the shipped instances, and fresh ones like them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...common.errors import check_whole, unknown
from ...model.problem import TimetableProblem
from ...model.rules import Rules
from ...model.scope import block_scope, route_scope, trip_scope
from ...model.trip import held_back
from ...reading.synthetic import FIRST_DATE, synthetic_day, synthetic_history
from ...solvers.solve import solve
from .suite import Instance, suite_members

WAIT = Rules(max_wait=2)
BLOCK = Rules(max_wait=2, min_layover=3)
SHIFT = Rules(max_wait=2, min_layover=3, max_shift=5)

# kind, rules, and for each instance: trips, timepoints, days and spread
FULL = [
    ("trip", Rules(), [(1, 5, 60, 0.18), (1, 6, 120, 0.3), (1, 7, 40, 0.25), (1, 8, 250, 0.18)]),
    ("trip", Rules(), [(1, 9, 60, 0.3), (1, 10, 120, 0.12), (1, 11, 80, 0.22), (1, 12, 40, 0.18)]),
    ("trip", Rules(), [(1, 13, 120, 0.15), (1, 14, 250, 0.16), (1, 17, 60, 0.12)]),
    ("wait", WAIT, [(1, 7, 120, 0.25), (1, 10, 60, 0.3), (1, 14, 250, 0.18), (1, 17, 120, 0.22)]),
    ("wait", WAIT, [(1, 21, 80, 0.18), (1, 26, 60, 0.14)]),
    ("nohold", Rules(hold="none"), [(1, 9, 120, 0.2), (1, 21, 120, 0.12)]),
    ("depart", Rules(judge="departure"), [(1, 9, 120, 0.2), (1, 14, 80, 0.18), (1, 19, 60, 0.15)]),
    ("block", BLOCK, [(3, 6, 80, 0.18), (4, 7, 60, 0.2), (8, 6, 120, 0.15), (12, 8, 80, 0.18)]),
    ("shift", SHIFT, [(3, 6, 60, 0.18), (5, 6, 80, 0.2), (8, 7, 60, 0.15), (16, 7, 80, 0.18)]),
]
# For `ontime tune`: the same kinds, with other sizes and other seeds.
TRAINING = [
    ("trip", Rules(), [(1, 6, 80, 0.2), (1, 10, 60, 0.25), (1, 15, 120, 0.16)]),
    ("wait", WAIT, [(1, 8, 80, 0.22), (1, 13, 60, 0.2), (1, 22, 120, 0.16)]),
    ("nohold", Rules(hold="none"), [(1, 13, 80, 0.16)]),
    ("depart", Rules(judge="departure"), [(1, 12, 80, 0.18)]),
    ("block", BLOCK, [(3, 7, 60, 0.18), (8, 7, 60, 0.16)]),
    ("shift", SHIFT, [(4, 6, 60, 0.2), (10, 7, 60, 0.16)]),
]
# Periods, timepoints, trips, days, and whether early buses wait. With under 13 instances, no test
# that is corrected for all pairs of the shipped solvers could reach 5%.
ROUTES = [
    (4, 8, 16, 20, True), (6, 6, 48, 3, False), (5, 9, 14, 12, True), (6, 9, 36, 2, False),
    (7, 9, 60, 10, False), (6, 12, 24, 20, False), (8, 10, 50, 2, False), (7, 13, 40, 5, False),
    (8, 13, 72, 3, False), (10, 12, 56, 15, False), (9, 15, 44, 4, False), (10, 15, 64, 8, False),
    (5, 8, 30, 30, False), (6, 11, 42, 4, False), (8, 12, 28, 6, False), (9, 12, 80, 2, False),
]  # fmt: skip
_UNSEEN_DAYS = 10
SHIPPED_SEEDS = {"full": 0, "train": 1000, "routes": 2000}  # of each suite's first instance


def drawn(suite: str, first_seed: int, only: list[str] | None = None) -> Iterator[Instance]:
    """Yield the unsolved instances of full, train or routes, each from the next seed."""
    if suite == "routes":
        for seed, (periods, timepoints, count, days, waits) in enumerate(ROUTES, first_seed):
            name, rules = (
                f"route-{periods * timepoints - 1:03d}",
                Rules(hold="paper" if waits else "none"),
            )
            if only is None or name in only:
                trips = synthetic_day(count, timepoints, days + _UNSEEN_DAYS, seed)
                seen, unseen = held_back(trips, np.busday_offset(FIRST_DATE, days - 1))
                problem = TimetableProblem(name, route_scope(seen, periods), rules)
                yield Instance(problem, unseen=route_scope(unseen, periods))
        return
    prefix, recipes = ("train-", TRAINING) if suite == "train" else ("", FULL)
    listed = [(kind, rules, *size) for kind, rules, sizes in recipes for size in sizes]
    for seed, (kind, rules, count, timepoints, days, spread) in enumerate(listed, first_seed):
        name = f"{prefix}{kind}-{count * (timepoints - 1 + (rules.max_shift > 0)):03d}"
        if only is None or name in only:
            history = synthetic_history(
                routes=1, buses=1, trips=count, timepoints=timepoints, days=days, spread=spread,
                season=0.05, layover=6, seed=seed,
            )  # fmt: skip
            block = history.network.block("S1-1")
            scope = block_scope(block) if count > 1 else trip_scope(block[0])
            yield Instance(TimetableProblem(name, scope, rules))


def fresh(name: str, seed: int) -> list[Instance]:
    """Return unsolved instances like those of a synthetic suite, or like some that are listed."""
    check_whole("--fresh", seed, 0)
    suites = suite_members()
    synthetic = [member for suite in SHIPPED_SEEDS for member in suites[suite]]
    wanted = suites.get(name, name.split(","))
    if not set(wanted) <= set(synthetic):
        raise unknown("synthetic suite", name, [*SHIPPED_SEEDS, "quick", *synthetic])
    # Each fresh seed has a range of its own, beyond those of the shipped instances.
    found = {
        instance.id: instance
        for suite, first in SHIPPED_SEEDS.items()
        for instance in drawn(suite, 10_000 * (seed + 1) + first, wanted)
    }
    return [_renamed(found[member], f"fresh-{member}") for member in wanted]


def solved(instance: Instance) -> Instance:
    result = solve(instance.problem, "exact")
    best_x = None if result.proven else result.x
    return replace(
        instance, best_known=result.on_time, upper_bound=result.upper_bound, best_x=best_x
    )


def _renamed(instance: Instance, name: str) -> Instance:
    problem = instance.problem
    return replace(instance, problem=TimetableProblem(name, problem.model.scope, problem.rules))
