"""From a solver's answer to a Plan, which can be reported, scored and written to a feed."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.display import counted
from ..common.errors import InputError, check_type
from ..model.block_warnings import lost_link_warnings
from ..model.problem import TimetableProblem
from ..model.rules import Rules
from ..model.trip import Trip, by_trip
from ..reading.history import History
from ..reading.network import Network
from ..solvers.result import Result
from .answer import Answer, LaterDays
from .assessment.backtest import backtest
from .assessment.flaws import find_flaws
from .assessment.scoring import Scorer
from .group_plan import GroupPlan
from .pattern_plan import given_pattern_plan
from .plan import Plan
from .route_groups import RouteGroup


def as_plan(
    history: History,
    problem: TimetableProblem,
    x: ArrayLike | Result,
    *,
    later: History | None = None,
) -> Plan:
    """Turn a solver's answer into a Plan of the problem's trips, for `write_report` and `score`.

    The plan's warnings name the trips that a scheduler should look at before publishing. A trip
    that the feed gives only as a frequency keeps its times.

    Parameters
    ----------
    history
        The records that the problem was posed on.
    x
        A vector, or the Result of `solve`, which also tells the solver's name. A vector that
        breaks a rule stands for its `repair`.
    later
        Records of days that the solver never saw. Without them, the plan has no held-out figure.
    """
    check_type("history", history, History, "what read_history returns")
    check_type("problem", problem, TimetableProblem, "the TimetableProblem that was solved")
    check_type("later", later, History | None, "what read_history returns")
    scope, rules = problem.model.scope, problem.rules
    for trip in scope.trips:
        _check_recorded(trip, history.network)
    network = _only(history.network, {trip.id for trip in scope.trips})
    # The planner leaves a trip alone if the feed no longer runs it, but here the user chose it.
    running = replace(history.network, unmatched={})
    group = RouteGroup.of([(trip,) for trip in scope.trips], scope.successions, running, rules)
    group = replace(group, others=scope.others)

    solved = by_trip(group.trips, _timetable(problem, x))
    times = {
        trip.id: trip.published if trip.id in group.kept else own
        for trip, own in zip(group.trips, solved, strict=True)
    }
    solver, criterion = None, problem.criterion.name if problem.criterion else None
    if isinstance(x, Result):
        solver, criterion = x.solver, x.criterion
    answer = Answer(
        rules,
        f"{problem.kind} {problem.name}",
        solver,
        criterion,
        find_flaws(running, times, rules),
        None if later is None else _later_days(later, problem, times, network.dates),
        _gain_as_driven(group, times, rules),
    )
    return Plan(history, answer, [(group, _judged(group, times, answer))], network)


def _check_recorded(trip: Trip, network: Network) -> None:
    """Refuse a history that does not hold one of the problem's trips just as it was posed."""
    recorded = network.trips.get(trip.id)
    if recorded is None:
        cause = "is not in the history"
    elif recorded.stops != trip.stops:
        cause = "has other timepoints in the history"
    elif not np.array_equal(recorded.dates, trip.dates):
        cause = f"has {_runs(trip)} in the problem, and {_runs(recorded)} in the history"
    elif not np.array_equal(recorded.published, trip.published):
        cause = "has other published times in the history"
    elif not np.array_equal(recorded.arrival, trip.arrival, equal_nan=True):
        cause = "has other recorded times in the history"
    else:
        return
    raise InputError(
        f"The problem was not posed on this history: trip {trip.id} {cause}. Give the history "
        "that the problem was made from, and pass records of other days as later=."
    )


def _runs(trip: Trip) -> str:
    span = f" from {trip.dates[0]} to {trip.dates[-1]}" if len(trip.dates) else ""
    return counted(len(trip.dates), "run") + span


def _only(network: Network, names: set[str]) -> Network:
    """Keep some trips, with the layovers before and after them."""
    return replace(
        network,
        trips={name: trip for name, trip in network.trips.items() if name in names},
        successions=[link for link in network.successions if {link.before, link.after} & names],
        matches={name: match for name, match in network.matches.items() if name in names},
    )


def _timetable(problem: TimetableProblem, x: ArrayLike | Result) -> Array:
    if isinstance(x, Result) and x.layout not in (None, problem.layout):
        raise InputError(f"This result is not of the problem {problem.name}. Give its own problem.")
    times = problem.timetable(problem.repair(x.x if isinstance(x, Result) else x))
    if times.ndim > 1:
        raise InputError("A plan comes from one vector, not a matrix. Choose one of its rows.")
    return times


def _judged(group: RouteGroup, times: dict[str, Array], answer: Answer) -> GroupPlan:
    """Score the times on the fitted days, with the problem's own simulation."""
    scorer = Scorer.of(group, answer.rules)
    new = _on_each_day(scorer, times)
    scores = {"observed": scorer.observed()}
    for prefix, own in {"": scorer, **scorer.with_other_drivers()}.items():
        scores[f"{prefix}published"] = own.score(scorer.published)
        scores[f"{prefix}optimized"] = own.score(new)
    return GroupPlan(
        patterns=[[given_pattern_plan(one, times, answer.rules)] for one in group.patterns],
        scores=scores,
        dates=scorer.dates,
        visits=scorer.visits,
        waits=scorer.longest_waits(new, np.zeros(new.shape, int)),
        backtest=backtest(group.trips, answer.rules),
    )


def _gain_as_driven(group: RouteGroup, times: dict[str, Array], rules: Rules) -> float:
    scorer = Scorer.of(group, replace(rules, hold="observed"))
    published, new = scorer.score(scorer.published), scorer.score(_on_each_day(scorer, times))
    return float((new.by_day - published.by_day).sum() / scorer.visits.sum())


def _later_days(
    later: History, problem: TimetableProblem, times: dict[str, Array], fitted: Array
) -> LaterDays:
    if len(seen := np.intersect1d(later.network.dates, fitted)):
        raise InputError(
            f"later has {counted(len(seen), 'day')} that the problem was fitted to, so it gives no "
            f'held-out figure. Read it with since="{fitted[-1] + 1}".'
        )
    model = problem.on(later).model
    scope = model.later
    assert scope is not None
    scorer = Scorer(scope.trips, scope.successions, problem.rules, scope.others)
    published, new = scorer.score(scorer.published), scorer.score(_on_each_day(scorer, times))
    lost_links = list(lost_link_warnings(problem.model.simulation, model.simulation))
    return LaterDays(scorer.dates, scorer.visits, published, new, lost_links)


def _on_each_day(scorer: Scorer, times: dict[str, Array]) -> Array:
    return np.tile(np.concatenate(list(times.values())), (len(scorer.dates), 1))
