"""The grey box: the crossover by parts, and the option `parts` of the three libraries."""

import pickle
import random

import numpy as np
import pytest
from deap import algorithms
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

from ontime_adapters import deap, pymoo, pyswarms
from ontime_problem import (
    Criterion,
    InputError,
    Objective,
    Rules,
    TimetableProblem,
    moves,
    solve,
    synthetic_history,
)
from support import small_problem

HISTORY = synthetic_history(routes=1, trips=24, days=10)
TRIP = HISTORY.network.trip(HISTORY.trip_ids[0])
ROUTE = TimetableProblem.from_route(HISTORY, TRIP.route, TRIP.direction, periods=4)
LINE = TimetableProblem.from_line(HISTORY, TRIP.route, 4, Rules(max_shift=3))
BLOCK = TimetableProblem.from_block(HISTORY, TRIP.block)
LIBRARIES = ["pymoo-ga", "deap-ga", "pyswarms-pso"]


def relatives(problem, count=40):
    """Return two matrices of parents, which share some boundaries and differ in others."""
    rng = np.random.default_rng(0)
    x = moves.random_day(problem, rng)
    mutants = [x] * 2 * count
    for _ in range(6):
        mutants = [moves.mutate(problem, one, rng) for one in mutants]
    return np.reshape(mutants, (2, count, -1))


def test_where_trips_are_independent_a_child_scores_what_it_inherits_and_beats_its_parents():
    objective, (one, other) = Objective(ROUTE, 1000), relatives(ROUTE)
    parents = objective.parts(one), objective.parts(other)
    spent = objective.evaluations
    children, inherited = moves.cross_parts(objective, one, other, *parents)
    assert objective.evaluations == spent
    assert inherited == pytest.approx(objective.parts(children))
    leads = inherited.sum(axis=1) - np.sum(parents, axis=2).max(axis=0)
    assert leads.min() > -1e-12
    assert leads.max() > 1e-3


def test_rows_are_taken_together_where_the_parents_give_them_other_trips():
    layout, starts = ROUTE.layout, ROUTE.layout.starts
    rows = layout.split(ROUTE.lower)[1]
    one = layout.join([starts[2], starts[4], starts[8]], rows)
    other = layout.join([starts[2], starts[6], starts[8]], rows + 1)
    child, parts = moves.cross_parts(ROUTE, one, other, [-1, 5, 1, 2], [-2, 4, 3, 2])
    assert parts.tolist() == [-1, 4, 3, 2]
    expected = layout.join(other[:3], rows + np.c_[[0, 1, 1, 0]])
    assert child.tolist() == expected.tolist()


def test_on_a_line_the_parents_are_crossed_as_they_were_scored_and_the_child_is_feasible():
    objective, (one, other) = Objective(LINE, 1000), relatives(LINE)
    parts = objective.parts(one), objective.parts(other)
    assert (LINE.repair(one) != one).any()
    children = moves.cross_parts(objective, one, other, *parts)[0]
    assert (LINE.violations(children) <= 0).all()
    as_scored = moves.cross_parts(objective, LINE.repair(one), LINE.repair(other), *parts)[0]
    assert (children == as_scored).all()


def test_a_child_carries_moves_in_several_rows():
    rng, rows = np.random.default_rng(0), LINE.layout.positions
    x = (LINE.lower + LINE.upper) // 2
    children = [moves.mutate_many(LINE, x, rng, {moves.shift_onwards: 1}) for _ in range(100)]
    changed = [sum((child[row] != x[row]).any() for row in rows) for child in children]
    assert max(changed) >= 3


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("problem", [small_problem(segments=1), BLOCK, ROUTE, LINE])
def test_each_library_is_a_seeded_grey_box_on_every_kind_of_problem(library, problem):
    solver = f"{library}[parts=true,warm_start=true]"
    first, second = (solve(problem, solver, budget=311) for _ in range(2))
    assert (first.evaluations, first.grey_box, first.reference) == (311, True, False)
    assert first.on_time >= problem.evaluate(problem.published)
    assert first.x.tolist() == second.x.tolist()


@pytest.mark.parametrize("library", LIBRARIES)
def test_each_library_climbs_a_criterion_below_zero(library):
    problem = LINE.scored_by(Criterion("deviation", lambda delay: -np.abs(delay)))
    found, blind = (
        solve(problem, one, budget=1500) for one in (f"{library}[parts=true]", "random")
    )
    assert problem.evaluate(blind.x) < problem.evaluate(found.x) < 0


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("noise", ["ignore", "share"])
def test_each_library_recommends_well_from_a_sample(library, noise):
    found = solve(LINE, f"{library}[parts=true,noise={noise}]", budget=5000, sample=4)
    with pytest.warns(UserWarning, match="recommended nothing"):
        blind = solve(LINE, "random", budget=5000, sample=4)
    assert found.on_time > blind.on_time


def test_each_swarm_keeps_its_own_neighbours():
    options = {"parts": True, "topology": pyswarms.Ring(static=True)}
    assert solve(LINE, "pyswarms-pso", budget=200, options=options).evaluations == 200


@pytest.mark.parametrize("keywords", [{}, {"elementwise": True}, {"constraints": True}])
def test_a_users_own_pymoo_algorithm(keywords):
    posed = pymoo.PymooProblem(LINE, parts=True, **keywords)
    found = minimize(posed, GA(8, **pymoo.parts_operators()), ("n_gen", 5), seed=1)
    xs, parts = found.pop.get("X", "parts")
    assert parts == pytest.approx(Objective(LINE, 8).parts(xs))
    assert -found.pop.get("F")[:, 0] == pytest.approx(LINE.evaluate(xs))


def test_a_users_own_deap_loop():
    random.seed(0)
    box = pickle.loads(pickle.dumps(deap.toolbox(LINE, parts=True)))
    people, _ = algorithms.eaSimple(box.population(n=8), box, 0.9, 0.8, 5, verbose=False)
    for one in people:
        assert one.parts == pytest.approx(Objective(LINE, 1).parts(one))
        assert one.fitness.values == pytest.approx((LINE.evaluate(one),))


def test_parents_without_parts_are_refused_with_the_remedy():
    with pytest.raises(InputError, match="parts=True"):
        minimize(pymoo.PymooProblem(LINE), GA(8, **pymoo.parts_operators()), ("n_gen", 2))
    box = deap.toolbox(LINE, parts=True)
    with pytest.raises(InputError, match="Score both parents"):
        box.mate(*box.population(n=2))
    with pytest.raises(InputError, match="one objective"):
        deap.toolbox(LINE, objectives=2, parts=True)
    with pytest.raises(InputError, match=r"objective\.parts of each"):
        moves.cross_parts(LINE, LINE.published, LINE.published, [0.5], [0.5])
