"""Each library in its own idiom, with its own parts passed in, and on real data."""

import pickle
from functools import partial
from itertools import product

import numpy as np
import pytest
from deap import algorithms, tools
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mixed import MixedVariableGA
from pymoo.optimize import minimize

from ontime_adapters import deap, pymoo, pyswarms, tradeoff
from ontime_adapters.glue import real_bounds, to_minutes
from ontime_problem import Rules, TimetableProblem, solve
from ontime_problem.testing import check_solver
from support import small_problem

PROBLEM = small_problem()


def test_the_three_libraries_come_within_a_point_of_the_dublin_optimum(dublin):
    problems = [TimetableProblem.from_history(dublin, trip) for trip in dublin.trip_ids]

    def mean_share(solver):
        return sum(solve(problem, solver).on_time * problem.visits for problem in problems) / 6563

    blind = mean_share("random")
    for solver in ("pymoo-ga", "deap-ga", "pyswarms-pso"):
        assert mean_share(solver) > max(0.8123 - 0.01, blind)


def test_widened_bounds_give_each_integer_an_equal_share():
    positions = np.linspace(*real_bounds(PROBLEM), 20_000)
    counts = np.unique(to_minutes(PROBLEM, positions)[:, 0], return_counts=True)[1]
    assert len(counts) == PROBLEM.upper[0] - PROBLEM.lower[0] + 1
    assert counts.min() / counts.max() > 0.99


def test_pymoos_own_problem():
    found = minimize(
        pymoo.PymooProblem(PROBLEM), GA(20, **pymoo.integer_operators()), ("n_gen", 5), seed=1
    )
    assert -found.F[0] == PROBLEM.evaluate(found.X)


def test_deaps_own_toolbox():
    box = deap.toolbox(PROBLEM)
    people, _ = algorithms.eaSimple(box.population(n=20), box, 0.5, 0.5, 5, verbose=False)
    for one in pickle.loads(pickle.dumps(people)):
        assert one.fitness.values == (PROBLEM.evaluate(one),)


def test_pyswarms_own_optimiser_leaves_no_log_file(tmp_path):
    from pyswarms.single import GlobalBestPSO

    cost, bounds = pyswarms.cost_and_bounds(PROBLEM)
    swarm = GlobalBestPSO(10, PROBLEM.n_var, {"w": 0.7, "c1": 1.5, "c2": 1.5}, bounds=bounds)
    best, position = swarm.optimize(cost, iters=5, verbose=False)
    assert -best == PROBLEM.evaluate(to_minutes(PROBLEM, position))
    assert not list(tmp_path.iterdir())


def test_any_pymoo_algorithm_is_a_solver_that_starts_afresh():
    solver = pymoo.solver(ES(n_offsprings=30))
    first, second = (solve(PROBLEM, solver, budget=211, seed=3) for _ in range(2))
    assert (first.solver, first.evaluations) == ("pymoo:ES", 211)
    assert first.trace.tolist() == second.trace.tolist()


def test_pymoos_mixed_variable_ga_and_its_saved_history_work():
    for algorithm in (MixedVariableGA(), GA(10, save_history=True)):
        assert solve(PROBLEM, pymoo.solver(algorithm), budget=120).evaluations == 120


@pytest.mark.parametrize(
    "solver", ["scipy-de[updating=immediate]", "pymoo-cmaes[integer_variables=true]"]
)
def test_a_librarys_own_better_setting_can_be_chosen(solver):
    check_solver(solver)
    assert (
        solve(PROBLEM, solver, budget=300).distinct
        != solve(PROBLEM, solver.partition("[")[0], budget=300).distinct
    )


def test_deap_operators_of_the_users_choice_are_called():
    calls = []

    def mate(one, other):
        calls.append(1)
        return tools.cxTwoPoint(one, other)

    options = {
        "mate": mate,
        "select": tools.selRoulette,
        "mutate": partial(tools.mutGaussian, mu=0, sigma=2, indpb=0.5),
    }
    assert solve(PROBLEM, "deap-ga", budget=300, options=options).evaluations == 300
    assert calls


def test_pyswarms_topologies_can_be_passed_in():
    from pyswarms.backend.topology import Ring, Star, VonNeumann

    results = [
        solve(PROBLEM, "pyswarms-pso", budget=600, options={"topology": topology})
        for topology in (Star(), Ring(static=True), VonNeumann())
    ]
    assert [result.evaluations for result in results] == [600] * 3
    assert results[0].distinct != results[1].distinct


@pytest.mark.parametrize(
    ("solver", "evaluations"),
    [
        ("pyswarms-pso[preset=paper]", 900),
        ("pyswarms-pso[preset=paper,iterations=none,particles=2]", 1500),
        ("pymoo-ga[preset=paper]", 1500),
        ("deap-ga[crossover=0,mutation=0]", 1500),
    ],
)
def test_presets_and_extreme_settings_end(solver, evaluations):
    assert solve(PROBLEM, solver, budget=1500).evaluations == evaluations


@pytest.mark.parametrize("rules", [Rules(), Rules(max_wait=0.5)])
def test_the_true_front_matches_enumeration_and_bounds_nsga2(rules):
    problem = small_problem(segments=3, rules=rules)
    xs = problem.repair(list(product(*map(range, problem.lower, problem.upper + 1))))
    expected = []
    for minutes in np.unique(xs.sum(axis=1)):
        share = problem.evaluate(xs[xs.sum(axis=1) == minutes]).max()
        if not expected or share > expected[-1][1]:
            expected.append([minutes, share])
    true_front = tradeoff.exact_front(problem)
    assert true_front.tolist() == expected
    assert (
        0.95
        < tradeoff.hypervolume_ratio(tradeoff.nsga2_front(problem, budget=1000), true_front)
        <= 1
    )
    assert tradeoff.hypervolume_ratio(true_front[::3], true_front) < 0.95
    assert tradeoff.hypervolume_ratio(true_front[::-1] * [1, -1], true_front) == 1  # as res.F is
