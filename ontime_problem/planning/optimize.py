"""From a History to a Plan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

from threadpoolctl import threadpool_limits

from ..errors import check_type
from ..history.history import History
from ..model.limits import Conflict, least_layover
from ..model.problem import check_pins
from ..model.rules import Rules, check_rules
from ..parallel import Progress, run_tasks
from ..solvers.options import SolverSpec, configure
from ..trip import Trip
from .fit import Method, Months
from .plan import Plan
from .unit import UnitPlan, plan_unit

Unit = tuple[Trip, ...]

DEFAULT_RULES = Rules(max_wait=2)
_BATCHES = 200  # enough to share out evenly, few enough that sending them costs little


def optimize(
    history: History,
    rules: Rules | None = None,
    *,
    solver: SolverSpec = "auto",
    options: Mapping[str, Any] | None = None,
    budget: int = 3000,
    seed: int = 0,
    months: Months = "auto",
    max_groups: int = 4,
    min_days: int = 10,
    guard: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Retime every trip, and score the whole method on weeks that it never saw.

    `solver`, `options`, `budget` and `seed` go to `solve`, for each trip or block in each fold.

    Parameters
    ----------
    rules
        The default limits the mean wait to 2 minutes. Keep a limit in rules of your own.
    months
        Seasonal timetables: "always", "never", or with "auto" where held-out weeks gain.
    max_groups
        The most seasons for a trip.
    min_days
        A trip observed on fewer days keeps its published times.
    guard
        Fit to resampled days, and keep published times where the gain is within noise.
    jobs
        Local processes.
    scheduler
        The address of a Dask scheduler, to run there.
    progress
        Called with (done, total).
    """
    check_type("history", history, History, "what read_history returns")
    rules = DEFAULT_RULES if rules is None else rules
    check_rules(rules)
    check_pins(history, rules)
    method = Method(
        rules, configure(solver, options), budget, seed, months, max_groups, min_days, guard
    )
    units = _units(history, rules)
    size = -(-len(units) // _BATCHES)
    batches = [units[start : start + size] for start in range(0, len(units), size)]
    done = dict(run_tasks(partial(_plan_batch, method=method), batches, jobs, scheduler, progress))
    plans = [plan for position in sorted(done) for plan in done[position]]
    conflicts = [conflict for plan in plans for conflict in plan.conflicts]
    if conflicts and not any(plan.proven for plan in plans):  # no timetable was fitted at all
        raise Conflict(conflicts[0])
    return Plan(history, method, list(zip(units, plans, strict=True)))


def _plan_batch(units: list[Unit], method: Method) -> list[UnitPlan]:
    with threadpool_limits(1):  # the arrays are small, and results must not depend on the cores
        return [plan_unit(unit, method) for unit in units]


def _units(history: History, rules: Rules) -> list[Unit]:
    """Return blocks and lone trips, fenced off from neighbours that are planned apart."""
    trips = dict(history._trips)
    together = {pair for block in history._blocks.values() for pair in pairwise(block)}
    for before, after, layover in history._successions:
        if (before, after) in together:
            in_block = trips[after].published[0] - trips[before].published[-1]
            if layover >= in_block:
                continue  # the block's own problem keeps this layover
        # The spare time goes to the earlier trip, so that the two can be planned in any order.
        spare = layover - least_layover(layover, rules)
        if trip := trips.get(before):
            trips[before] = replace(trip, not_after=min(trip.not_after, trip.published[-1] + spare))
        if trip := trips.get(after):
            earliest = trip.published[0] - (0 if before in trips else spare)
            trips[after] = replace(trip, not_before=max(trip.not_before, earliest))
    in_blocks = {trip_id for block in history._blocks.values() for trip_id in block}
    lone = [(trip_id,) for trip_id in trips if trip_id not in in_blocks]
    return [
        tuple(trips[trip_id] for trip_id in unit) for unit in [*history._blocks.values(), *lone]
    ]
