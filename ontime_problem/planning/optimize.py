"""From a History to a Plan."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.errors import check_type
from ..common.parallel import Progress, Workers, jobs_for, one_thread
from ..model.limits import Conflict
from ..model.problem import check_pins
from ..model.rules import Rules, check_rules
from ..model.trip import end_to_end
from ..reading.history import History
from ..solvers.options import SolverSpec, configure
from .backtest import backtest
from .fit import Method, Months
from .outcome import Folds, UnitPlan, score_routes
from .plan import Plan
from .routes import Routes, plan_routes, split_network
from .scoring import folds_of
from .seasons import Schedule

DEFAULT_RULES = Rules(hold="observed", max_wait=2)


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
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Retime every trip, and score the whole method on weeks that it never saw.

    `solver`, `options`, `budget` and `seed` go to `solve`, for each trip or block in each fold.

    Parameters
    ----------
    rules
        The default is `Rules(hold="observed", max_wait=2)`. Rules of your own replace all of it.
    months
        Seasonal timetables: "always", "never", or with "auto" where held-out weeks gain.
    max_groups
        The most seasons for a trip.
    min_days
        A trip with fewer runs, its own and borrowed ones together, keeps its published times.
    guard
        Borrow runs from nearby trips, fit to resampled days, and keep the published times where
        the gain is within noise.
    jobs
        Local processes. None takes as many as there are cores, if the work is worth it.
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
    groups = split_network(history.network, method)
    tasks = [(number, fold) for number, routes in enumerate(groups) for fold in _folds(routes)]
    seconds = len(history.trip_ids) / 200 + history.rows_kept / 25_000  # roughly, on one core
    with Workers(jobs_for(jobs, seconds), scheduler) as workers:
        folds: list[dict[int | None, list[Schedule]]] = [{} for _ in groups]
        work = [(groups[number], fold) for number, fold in tasks]
        for position, schedules in workers.run(partial(_plan, method=method), work, progress):
            number, fold = tasks[position]
            folds[number][fold] = schedules
        fits = [one for own in folds for schedule in own[None] for _, one in schedule]
        conflicts = [conflict for one in fits for conflict in one.conflicts]
        if conflicts and all(one.proven is None for one in fits):  # no timetable was fitted at all
            raise Conflict(conflicts[0])
        planned = list(zip(groups, folds, strict=True))
        scored = dict(workers.run(partial(_score, rules=rules), planned))
    plans, backtests = zip(*(scored[number] for number in range(len(groups))), strict=True)
    return Plan(history, method, list(zip(groups, plans, strict=True)), np.sum(backtests, axis=0))


def _folds(routes: Routes) -> list[int | None]:
    """The plan itself sees every week. Each other plan misses one fold, to be tested on it."""
    dates = end_to_end(routes.trips, "dates")
    may_change = len(routes.kept) < len(routes.trips)
    return [None, *(np.unique(folds_of(dates)).tolist() if may_change else [])]


def _plan(task: tuple[Routes, int | None], method: Method) -> list[Schedule]:
    with one_thread():  # the arrays are small, and results must not depend on the cores
        return plan_routes(task[0], method, unseen=task[1])


def _score(task: tuple[Routes, Folds], rules: Rules) -> tuple[list[UnitPlan], Array]:
    with one_thread():
        return score_routes(*task, rules), backtest(task[0].trips, rules)
