"""From a History to a Plan."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ..common.errors import check_type
from ..common.parallel import Progress, Workers, jobs_for
from ..model.encoding.limits import Conflict
from ..model.rules import Rules, check_pins, check_rules
from ..reading.history import History
from ..solvers.accounting.budget import check_seconds
from ..solvers.isolated_run import isolation
from ..solvers.loading.options import SolverSpec, configure
from .group_plan import plan_group
from .plan import Plan
from .route_groups import split_network
from .settings import MonthsSetting, PeriodsSetting, Settings
from .status import Status

DEFAULT_RULES = Rules(hold="observed", max_wait=2)


def optimize(
    history: History,
    rules: Rules | None = None,
    *,
    solver: SolverSpec = "auto",
    options: Mapping[str, Any] | None = None,
    budget: int = 3000,
    seed: int = 0,
    months: MonthsSetting = "auto",
    max_groups: int = 4,
    min_days: int = 10,
    guard: bool = True,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    periods: PeriodsSetting = "auto",
    timeout: float | None = None,
) -> Plan:
    """Retime every route in periods, and score the whole method on weeks that it never saw.

    `solver`, `options`, `budget` and `seed` go to `solve`, for each period in each fold.

    Parameters
    ----------
    rules
        The default is `Rules(hold="observed", max_wait=2)`. Rules of your own replace all of it.
    periods
        The most rows of running times in a pattern's day. "auto" chooses from the past days, and
        "trip" gives each trip its own.
    months
        Seasonal timetables: "always", "never", or with "auto" where held-out weeks gain.
    max_groups
        The most seasons for a route.
    min_days
        A trip with fewer runs, its own and pooled ones together, keeps its published times.
    guard
        Guard against overfitting: smooth the runs, pool those of nearby trips, and keep the
        published times of a pattern that shows no gain in cross-validation.
    jobs
        Local processes. None takes as many as there are cores, if the work is worth it.
    scheduler
        The address of a Dask scheduler, to run there.
    progress
        Called with (done, total).
    timeout
        The seconds after which a run of the solver is stopped, and the plan with it. With this,
        each run is made in another process, so that a crash is named too.
    """
    check_type("history", history, History, "what read_history returns")
    rules = DEFAULT_RULES if rules is None else rules
    check_rules(rules)
    check_pins(rules, history.stop_ids)
    check_seconds("timeout", timeout)
    chosen = budget, seed, months, max_groups, min_days, guard, periods
    isolated = isolation(timeout) if timeout else None
    settings = Settings(rules, configure(solver, options), *chosen, isolated)
    groups = split_network(history.network, rules)
    seconds = len(history.trip_ids) / 600 + history.rows_kept / 50_000  # roughly, on one core
    with Workers(min(jobs_for(jobs, seconds), len(groups)), scheduler) as workers:
        planned = dict(workers.run(partial(plan_group, settings=settings), groups, progress))
    plan = Plan(history, settings, [(group, planned[n]) for n, group in enumerate(groups)])
    patterns = plan.detail.patterns
    possible = (own not in (Status.CONFLICT, Status.THIN) for one in patterns for own in one.status)
    if (conflicts := [c for one in patterns for c in one.conflicts]) and not any(possible):
        raise Conflict(conflicts[0])
    return plan
