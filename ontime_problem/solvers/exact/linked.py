"""Where trips share rows and affect each other, a search and a bound stand in for a proof."""

from collections.abc import Sequence
from contextlib import suppress
from typing import cast

import numpy as np

from ...common.arrays import Array
from ...model.encoding.periods import Periods
from ...model.encoding.segmentation import best_rows
from ...model.problem import TimetableProblem
from ...model.rules import window_seconds
from ...model.simulation.kernel import LAG, NEVER
from ..accounting.account import BudgetSpent
from ..local import anneal
from ..objective import Objective
from ..operators import ROUTE

_EVALUATIONS = 150  # for each variable: seconds, even on the largest lines


def annealed(problem: TimetableProblem, start: Array, rng: np.random.Generator) -> Array:
    """Return the best timetable that annealing finds from a start."""
    objective = Objective(problem, _EVALUATIONS * problem.n_var)
    with suppress(BudgetSpent):
        anneal(objective, rng, start, ROUTE)
    objective.account.close()
    return objective.account.log.best_x


def bound_with_lateness(problem: TimetableProblem) -> int:
    """Return a count of visits on time that no timetable can beat.

    A later timetable never makes a bus earlier, so the earliest and the latest give the range of
    lateness that each run can start with. A visit then counts if any lateness in that range would
    make it on time. With that, and without layovers or order, each direction can be solved exactly.
    """
    model, simulation = problem.model, problem.model.simulation
    earliest, latest = model.timetables(np.array([problem.lower, problem.upper]))
    least, most = simulation.carried(earliest, latest), simulation.carried(latest, earliest)
    (early, late), first_trip, bound = window_seconds(problem.rules), 0, 0
    for periods in cast(Sequence[Periods], model.encoding.subproblems):
        runs = periods.runs
        own = first_trip + runs.trip_of, np.searchsorted(simulation.dates, runs.dates)
        delays = (runs.elapsed - periods.points["anchor"])[..., None] - 60 * periods.grid.offsets
        # A driver who may have waited on the way is never sure to be early.
        may_wait = np.logical_or.accumulate(runs.legs[1:, LAG] != NEVER).T
        may_wait = np.pad(may_wait, [(0, 0), (1, 0)])[..., None]
        not_late = delays + least[own][:, None, None] <= late
        not_early = may_wait | (delays + most[own][:, None, None] >= early)
        scores = best_rows(runs.by_trip(not_late & not_early), periods.grid, periods.limits).scores
        cuts = periods.cuts(scores)
        bound += int(scores[cuts[:-1], cuts[1:]].sum())
        first_trip += len(periods.trips)
    return bound
