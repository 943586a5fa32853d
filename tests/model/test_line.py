"""A line with its buses, against a plain statement of the model and against brute force."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from deap import tools
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

import plain_line
from ontime_adapters.deap import toolbox
from ontime_adapters.pymoo import PymooProblem, route_operators
from ontime_problem import (
    InputError,
    Objective,
    Rules,
    TimetableProblem,
    load_suite,
    moves,
    plots,
    read_history,
    solve,
)
from ontime_problem.model.scope import Scope, route_scope
from ontime_problem.model.successions import Succession
from support import frame, run_rows

RULES = st.builds(
    Rules,
    hold=st.sampled_from(["paper", "none"]),
    judge=st.sampled_from(["arrival", "departure"]),
    window=st.sampled_from([(-1, 5), (0, 2)]),
    max_added=st.sampled_from([float("inf"), 2]),
    max_wait=st.sampled_from([None, None, 2]),
    min_layover=st.sampled_from([0, 3]),
    max_shift=st.sampled_from([0, 4]),
)
SEEDS = st.integers(0, 10**6)
ROAD = Rules(hold="none", min_layover=3, max_shift=5)


def posed(trips, periods, rules):
    return TimetableProblem.from_line(plain_line.as_history(trips), "R", periods, rules)


def any_vectors(problem, rng, count=20):
    return rng.integers(problem.lower, problem.upper + 1, (count, problem.n_var))


@pytest.fixture(scope="module")
def boston():
    return load_suite("boston-line-09")[0].problem


@given(seed=SEEDS, periods=st.integers(1, 4), rules=RULES)
def test_repaired_timetables_keep_every_rule_and_score_as_in_the_plain_model(seed, periods, rules):
    rng = np.random.default_rng(seed)
    trips = plain_line.random_line(rng, 3, 2, int(rng.integers(2, 5)))
    problem = posed(trips, periods, rules)
    xs = any_vectors(problem, rng)
    repaired = problem.repair(xs)
    assert (problem.repair(repaired) == repaired).all()
    assert (problem.violations(repaired) <= 0).all()
    for x, share in zip(repaired, problem.evaluate(xs), strict=True):
        times, replay = plain_line.timetables(trips, x, periods, rules), problem.replay(x)
        assert plain_line.keeps_the_rules(trips, times, rules)
        assert share == plain_line.share_on_time(trips, times, rules) == replay.on_time
        if rules.max_wait:
            by_trip = replay.wait.reshape(len(replay.dates), len(problem.layout.starts), -1)
            rows = problem.layout.period_of_trips(x)
            assert all(by_trip[:, rows == row].mean(axis=(0, 1)).max() <= 120 for row in rows)


@given(seed=SEEDS, periods=st.integers(1, 3), rules=RULES)
def test_violations_say_whether_x_is_feasible_and_repair_changes_no_other(seed, periods, rules):
    rng, rules = np.random.default_rng(seed), replace(rules, max_wait=None)
    trips = plain_line.random_line(rng)
    problem = posed(trips, periods, rules)
    for x in problem.repair(any_vectors(problem, rng)):
        near = moves.mutate(problem, x, rng)  # on either side of a constraint's edge
        times = plain_line.timetables(trips, near, periods, rules)
        feasible = plain_line.keeps_the_rules(trips, times, rules)
        assert feasible == (problem.violations(near) <= 0).all()
        assert feasible == (problem.repair(near) == near).all()


@given(seed=SEEDS, rules=RULES)
def test_with_no_blocks_and_no_shifts_a_line_scores_as_its_two_routes(seed, rules):
    rng, rules = np.random.default_rng(seed), replace(rules, max_shift=0, min_layover=0)
    history = plain_line.as_history(plain_line.random_line(rng, blocks=False))
    line = TimetableProblem.from_line(history, "R", 3, rules)
    routes = [TimetableProblem.from_route(history, "R", way, 3, rules) for way in ("back", "out")]
    for x in line.repair(any_vectors(line, rng)):
        parts = (np.append(*group.split(x)) for group in line.layout.groups)
        counts = [r.evaluate(own) * r.visits for r, own in zip(routes, parts, strict=True)]
        assert line.evaluate(x) * line.visits == pytest.approx(sum(counts))


@pytest.mark.parametrize(("hold", "shift"), [*product(["none", "paper"], [0, 1])])
@pytest.mark.parametrize("seed", range(4))
def test_brute_force_never_exceeds_the_bound(seed, hold, shift):
    trips = plain_line.random_line(np.random.default_rng(seed), 1, 2, 2 + (not shift), days=4)
    problem = posed(trips, 2 - (not shift), Rules(hold=hold, max_shift=shift, window=(-1, 1)))
    values = [range(low, high + 1) for low, high in zip(problem.lower, problem.upper, strict=True)]
    for i in range(problem.layout.boundaries):
        values[i] = sorted(set(values[i]) & set(problem.layout.groups[i].starts))
    every = np.stack(np.meshgrid(*values), axis=-1).reshape(-1, problem.n_var)
    result = solve(problem, "exact")
    assert result.on_time <= problem.evaluate(every).max() <= result.upper_bound < 1


def test_exact_says_that_it_has_not_proven_a_line(boston):
    result = solve(boston, "exact")
    assert not result.proven
    assert "unproven; the optimum is at most" in repr(result)
    assert solve(boston, "greedy").on_time < result.on_time < result.upper_bound


def test_violations_tell_nothing_of_the_recorded_times_and_cost_nothing(boston):
    scope = boston.model.scope
    later = [replace(t, arrival=t.arrival + 45, departure=t.departure + 45) for t in scope.every_trip]  # fmt: skip
    other = TimetableProblem("later", scope.with_trips(later), boston.rules)
    xs = any_vectors(boston, np.random.default_rng(0))
    assert (other.evaluate(xs) != boston.evaluate(xs)).any()
    assert (other.violations(xs) == boston.violations(xs)).all()

    def careful(objective, rng):
        assert objective.violations(xs).shape == (len(xs), len(objective.constraints))
        objective(xs[0])

    result = solve(boston, careful)
    assert (result.evaluations, result.reference) == (1, False)


def test_pymoo_and_deap_take_the_constraints_in_their_own_forms(boston):
    posed = PymooProblem(boston, constraints=True)
    found = minimize(posed, GA(pop_size=20, **route_operators()), ("n_gen", 40), seed=1)
    assert (boston.repair(found.X) == found.X).all()
    assert (boston.violations(found.X) == found.G).all()

    box = toolbox(boston, "route")
    box.decorate("evaluate", tools.DeltaPenalty(box.feasible, 0, box.distance))
    assert box.evaluate(box.from_x(boston.published)) == (boston.evaluate(boston.published),)
    lacking = boston.violations(boston.upper).clip(0).sum()
    assert box.evaluate(box.from_x(boston.upper)) == (-lacking,)
    assert lacking > 0


@pytest.mark.parametrize("library", ["pymoo-ga", "deap-ga", "pyswarms-pso"])
def test_the_operators_halve_each_librarys_gap(library):
    (instance,) = load_suite("boston-line-87-88")
    plain, fitting = (
        instance.best_known - solve(instance.problem, name, budget=10_000).on_time
        for name in (library, f"{library}[operators=route]")
    )
    assert fitting < plain / 2


def test_a_line_has_tables_two_objectives_and_pictures_and_travels(boston):
    x = solve(boston, "greedy").x
    table = boston.to_frame(x)
    assert table["on_time"].sum() / table["visits"].sum() == boston.evaluate(x)
    assert table.groupby("group")["period"].max().to_dict() == {"09 Inbound": 6, "09 Outbound": 6}
    assert boston.replay(x).to_frame()["on_time"].mean() == boston.evaluate(x)
    minutes = (table["minutes"] * table["trips"]).sum()
    assert Objective(boston, 1).costs(x).tolist() == [minutes, 1 - boston.evaluate(x)]
    assert (boston.layout.join(*boston.layout.split(x)) == x).all()
    assert pickle.loads(pickle.dumps(boston)).checksum == boston.checksum
    assert plots.plot_day(boston, x, group=1).get_title().endswith("09 Outbound")
    assert plots.plot_delays(boston, x).get_title().endswith("09 Inbound")
    assert plots.plot_buses(boston, x).get_ylabel() == "Bus (inferred)"


def test_the_picture_of_the_buses_shows_the_lateness_that_is_carried():
    there = run_rows("2025-01-06", "T1", [0, 600], [0, 1200], stops="AB", block_id="bus")
    back = run_rows("2025-01-06", "T2", [900, 1500], [1260, 1860], stops="BA", block_id="bus", direction_id="1")  # fmt: skip
    problem = TimetableProblem.from_line(read_history(frame(there, back)), "R", 1)
    assert plots.plot_buses(problem).get_title() == "R: 5 minutes of lateness carried"


def test_routes_that_share_buses_are_one_problem():
    history = plain_line.as_history(plain_line.random_line(np.random.default_rng(1)))
    both = TimetableProblem.from_line(history, ["R", "other"], 2, ROAD)
    assert [group.name for group in both.layout.groups] == ["R back", "R out", "other other"]
    assert both.visits == len(history.to_frame())
    for wrong, message in ("Q", "Unknown route 'Q'"), ([], "at least one route"):
        with pytest.raises(InputError, match=message):
            TimetableProblem.from_line(history, wrong)
    with pytest.raises(InputError, match="Unknown service 'Sun'"):
        TimetableProblem.from_line(history, "R", service="Sun")


def test_a_bus_that_works_round_the_clock_keeps_its_layover_into_the_next_day():
    history = plain_line.as_history(plain_line.random_line(np.random.default_rng(0), 1))
    scope = TimetableProblem.from_line(history, "R", 2).model.scope
    first, last = (end(scope.trips, key=lambda trip: trip.published[0]) for end in (min, max))
    overnight = Succession(last.id, first.id, layover=240)
    problem = TimetableProblem("night", replace(scope, successions=(overnight,)), ROAD)
    times = dict(zip(scope.trips, problem.timetable(problem.upper).reshape(len(scope.trips), -1), strict=True))  # fmt: skip
    assert (times[last][-1] - last.published[-1]) - (times[first][0] - first.published[0]) == 60


def test_a_recorded_empty_drive_is_kept_in_a_block_and_in_a_line():
    there = run_rows("2025-01-06", "T1", [0, 600], [0, 1500], stops="AB", block_id="bus")
    back = run_rows("2025-01-06", "T2", [1680, 2280], [1680, 2280], stops="XA", block_id="bus", direction_id="1")  # fmt: skip
    empty = run_rows("2025-01-06", "D", [660, 1560], [1500, 1620], stops="BX", block_id="bus")
    mapping = {"leave_out": [{"cause": "deadhead", "column": "trip_id", "when": ["D"]}]}
    history, rules = read_history(frame(there, empty, back), mapping=mapping), Rules(max_shift=10)
    for problem in (
        TimetableProblem.from_block(history, "bus", rules),
        TimetableProblem.from_line(history, "R", 1, rules),
    ):
        for x in any_vectors(problem, np.random.default_rng(0)):
            assert np.diff(problem.timetable(x))[1] >= 18 * 60


def test_a_new_kind_of_problem_needs_only_a_scope(boston):
    groups, rules = boston.model.scope.groups, Rules(hold="none", max_added=3)
    corridor = TimetableProblem(
        "both", Scope("corridor", groups, in_periods=True, periods=3), rules
    )
    for x in any_vectors(corridor, np.random.default_rng(0), 5):
        assert corridor.evaluate(x) == corridor.replay(x).on_time
        assert (corridor.violations(corridor.repair(x)) <= 0).all()
    routes = [TimetableProblem("one", route_scope(trips, 3), rules) for trips in groups.values()]
    best, counts = solve(corridor, "exact"), [solve(r, "exact").on_time * r.visits for r in routes]
    assert best.proven and best.on_time == pytest.approx(sum(counts) / corridor.visits)
    with pytest.raises(InputError, match="a route at a time"):
        plots.plot_front(corridor)


def test_a_layover_that_no_block_can_keep_is_warned_of():
    trips = plain_line.random_line(np.random.default_rng(0), blocks=False)
    with pytest.warns(UserWarning, match="no blocks.*infer_blocks"):
        assert "no lateness is carried" in repr(posed(trips, 2, ROAD))
