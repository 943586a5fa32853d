"""Two objectives: the true front against brute force, and the front that a run keeps."""

from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from pymoo.indicators.hv import HV

from ontime_adapters.tradeoff import exact_front, hypervolume_ratio, nsga2_front
from ontime_problem import (
    InputError,
    Objective,
    Rules,
    TimetableProblem,
    load_suite,
    plots,
    read_history,
    solve,
)
from ontime_problem.common.clock import clock
from ontime_problem.model.scope import trip_scope
from ontime_problem.solvers.exact.front import true_front
from support import run_rows, small_problem

ROUTE = load_suite("boston-17-inbound")[0].problem


def plain_front(points):
    front = []
    for minutes, share in sorted(points, key=lambda point: (point[0], -point[1])):
        if not front or share > front[-1][1]:
            front.append([minutes, share])
    return front


def awkward_route(rng, periods, rules):
    """Four trips, two of which start in the same minute, with gaps and a scheduled dwell."""
    rows = []
    for number, start in enumerate([21_600, 25_200, 25_230, 28_800]):
        scheduled, dwell = start + np.array([0, 180, 360]), 60 * int(rng.integers(2))
        for date in np.busday_offset("2025-01-06", range(3)):
            came = (start + np.cumsum([rng.integers(-40, 70), *rng.integers(110, 230, 2)])).tolist()
            came[1] = None if rng.random() < 0.2 else came[1]
            run = run_rows(date, f"T{number}", scheduled, came)
            for row, arrival in zip(run, scheduled - [0, dwell, 0], strict=True):
                rows.append(row | {"scheduled_arrival": clock(arrival)})
    return TimetableProblem.from_route(read_history(pd.DataFrame(rows)), "R", "0", periods, rules)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    periods=st.integers(1, 4),
    rule=st.sampled_from([{}, {"max_added": 0}, {"max_change": 1}, {"judge": "departure"}]),
)
def test_a_routes_front_equals_brute_force(seed, periods, rule):
    try:
        rules = Rules(hold="none", window=(0, 1), **rule)
        problem = awkward_route(np.random.default_rng(seed), periods, rules)
    except InputError:
        reject()
    sizes = problem.upper[periods - 1 :] - problem.lower[periods - 1 :] + 1
    assume(sizes.prod() < 70_000)
    ranges = map(range, problem.lower[periods - 1 :], problem.upper[periods - 1 :] + 1)
    rows, points = np.array(list(product(*ranges))), set()
    for cuts in combinations_with_replacement(sorted(set(problem.layout.starts)), periods - 1):
        xs = np.hstack([np.tile(np.array(cuts, int), (len(rows), 1)), rows])
        minutes, shares = problem.scheduled_minutes(xs), problem.evaluate(xs)
        points |= {(length, shares[minutes == length].max()) for length in np.unique(minutes)}
    front, xs = exact_front(problem, return_x=True)
    assert front.tolist() == plain_front(points)
    for (minutes, share), x in zip(front, xs, strict=True):
        times = problem.timetable(x).reshape(4, -1)
        assert (np.ptp(times, axis=1).sum(), problem.replay(x).on_time) == (60 * minutes, share)


@pytest.mark.parametrize("suite", ["open-routes", "routes", "real-routes"])
def test_the_top_of_every_shipped_front_is_the_proven_optimum(suite, request):
    if suite == "real-routes":
        request.getfixturevalue("fetched")
    free = [one for one in load_suite(suite) if one.problem.rules.hold == "none"]
    assert [exact_front(one.problem)[-1, 1] for one in free] == [one.best_known for one in free]


@pytest.mark.parametrize(("name", "reason"), [("route-031", "wait"), ("block-015", "block")])
def test_a_front_that_cannot_be_proven_is_refused_with_the_reason(name, reason):
    problem = load_suite(name)[0].problem
    with pytest.raises(InputError, match=f"cannot be proven.*{reason}"):
        exact_front(problem)
    assert len(nsga2_front(problem, budget=100))  # it can still be searched


def test_the_objective_keeps_the_front_of_all_that_it_scored():
    objective, rng = Objective(ROUTE, 3000), np.random.default_rng(0)
    xs = rng.integers(ROUTE.lower, ROUTE.upper + 1, (2501, ROUTE.n_var))
    minutes, shares = ROUTE.scheduled_minutes(xs), ROUTE.evaluate(xs)
    assert objective.costs(xs[0]).tolist() == [minutes[0], 1 - shares[0]]
    assert objective.costs(xs[1:1500])[:, 0].tolist() == minutes[1:1500].tolist()
    objective(xs[1500:])[:] = 1  # what a solver does to its scores is its own affair
    assert objective.evaluations == 2501
    assert objective.front.tolist() == plain_front(zip(minutes, shares, strict=True))
    assert ROUTE.evaluate(objective.front_x).tolist() == objective.front[:, 1].tolist()


def test_hypervolume_is_pymoos_and_its_trace_is_that_of_shorter_runs():
    true, objective = exact_front(ROUTE), Objective(ROUTE, 2000)
    xs = solve(ROUTE, "pareto-local-search", budget=2000, record=True).record.x
    objective(xs)
    indicator = HV(ref_point=[true[-1, 0] + 1, -true[0, 1] + 1e-9])
    points = np.column_stack([ROUTE.scheduled_minutes(xs), ROUTE.evaluate(xs)])
    objective.account.close()
    trace = objective.account.log.archive.trace(true)
    assert trace[-1, 1] == hypervolume_ratio(objective.front, true)
    for evaluation, ratio in trace[:: len(trace) // 8]:
        expected = indicator(points[: int(evaluation)] * [1, -1]) / indicator(true * [1, -1])
        assert ratio <= expected + 1e-9 < ratio + 0.001


@pytest.mark.parametrize("solver", ["pymoo-nsga2", "pymoo-sms-emoa", "deap-nsga2", "pareto-local-search"])  # fmt: skip
def test_each_solver_beats_random_search_and_stays_ranked(solver):
    true = exact_front(ROUTE)
    blind = hypervolume_ratio(solve(ROUTE, "random", budget=600).front, true)
    for operators in ("generic", "route"):
        result = solve(ROUTE, solver, budget=600, options={"operators": operators})
        assert blind + 0.1 < hypervolume_ratio(result.front, true) <= 1
        assert (result.reference, result.warnings) == (False, ())


def test_the_plot_marks_the_published_timetable():
    found, xs = nsga2_front(ROUTE, budget=200, operators="route", return_x=True)
    assert ROUTE.scheduled_minutes(xs).tolist() == found[:, 0].tolist()
    for ax in plots.plot_front({"NSGA-II": found}, problem=ROUTE), plots.plot_front(ROUTE):
        star = ax.lines[-1].get_xydata().tolist()
        assert star == [[ROUTE.scheduled_minutes(), 100 * ROUTE.replay().on_time]]


def test_the_front_of_a_trip_that_keeps_its_times_is_one_point():
    trip = replace(small_problem().model.trips[0], fixed=True)
    problem = TimetableProblem("frequent", trip_scope(trip))
    assert exact_front(problem).tolist() == [[20, problem.replay().on_time]]


def test_a_proof_of_a_front_reports_progress_and_has_a_limit():
    calls = []
    true_front(ROUTE, progress=lambda *call: calls.append(call))
    assert [done for done, _ in calls] == list(range(1, calls[0][1] + 1))
    with pytest.raises(InputError, match=r"in 0 million steps.*a work of"):
        true_front(ROUTE, work=0)
