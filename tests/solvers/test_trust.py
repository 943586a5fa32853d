"""A run is counted rightly, or fails plainly, whatever the solver does."""

import copy
import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.pool import ThreadPool
from pathlib import Path

import numpy as np
import pytest

from ontime_problem import InputError, load_suite, solve
from support import python, small_problem

PROBLEM = load_suite("trip-008")[0].problem


def rows(objective, rng, count):
    return rng.integers(objective.lower, objective.upper + 1, (count, objective.n_var))


def test_threads_share_one_exact_budget():
    scores = []

    def solver(objective, rng):
        def work(xs):
            with suppress(Exception):
                for x in xs:
                    scores.append(objective(x))

        threads = [
            threading.Thread(target=work, args=(rows(objective, rng, 2000),)) for _ in range(4)
        ]
        for step in (threading.Thread.start, threading.Thread.join):
            list(map(step, threads))

    result = solve(PROBLEM, solver, budget=1000)
    assert (len(scores), result.evaluations) == (1000, 1000)
    assert result.on_time == max(scores) == PROBLEM.evaluate(result.x)


@pytest.mark.parametrize("pool", [ThreadPool, ThreadPoolExecutor])
def test_a_pool_of_threads_ends_with_the_budget(pool):
    def solver(objective, rng):
        with pool(4) as threads:
            while True:
                list(threads.map(objective, rows(objective, rng, 70)))

    assert solve(PROBLEM, solver, budget=500).evaluations == 500


@pytest.mark.parametrize(
    "twin", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))]
)
def test_a_copy_spends_the_same_budget(twin):
    def solver(objective, rng):
        for _ in range(100):
            twin(objective)(rows(objective, rng, 30))

    assert solve(PROBLEM, solver, budget=200).evaluations == 200


def test_a_pool_of_processes_fails_the_run_and_says_what_to_do():
    Path("pools.py").write_text(
        """import multiprocessing
from scipy.optimize import differential_evolution
from ontime_problem import InputError, load_suite, solve
def pickled(objective, rng):
    with multiprocessing.Pool(1) as pool: pool.map(objective, [objective.lower])
def inherited(x): return shared(x)
def forked(objective, rng):
    global shared; shared = objective
    with multiprocessing.get_context("fork").Pool(1) as pool: pool.map(inherited, [objective.lower])
def scipy(objective, rng, wrap=lambda cost: cost):
    differential_evolution(wrap(objective.cost), list(zip(objective.lower, objective.upper)), workers=2, updating="deferred")
def scipy_lambda(objective, rng): scipy(objective, rng, lambda cost: lambda x: cost(x))
if __name__ == "__main__":
    for solver in pickled, forked, scipy, scipy_lambda:
        try: solve(load_suite("trip-004")[0].problem, solver)
        except InputError as error: print(error)
"""
    )
    assert python("pools.py").count("whole population in one call") == 4


def climber(objective, rng, sign=1):
    x = rows(objective, rng, 1)[0]
    while True:
        brood = (x + rng.integers(-1, 2, (10, objective.n_var))).clip(
            objective.lower, objective.upper
        )
        x = brood[(objective.cost(brood) if sign > 0 else objective(brood)).argmin()]


def test_the_usual_slips_get_a_warning():
    with pytest.warns(UserWarning, match="seems to minimise"):
        assert "objective.cost" in str(solve(PROBLEM, climber, budget=500, options={"sign": -1}))
    with pytest.warns(UserWarning, match="almost no distinct"):
        solve(PROBLEM, lambda objective, rng: objective(rng.random((500, 8))))


@pytest.mark.parametrize(
    "solver", [climber, "random", "pyswarms-pso[preset=paper]", "scipy-de", "deap-ga"]
)
def test_a_sound_solver_gets_none(solver):
    tiny = small_problem(segments=1, lower=[4], upper=[6])
    with warnings.catch_warnings(action="error"):
        for problem in (tiny, *(instance.problem for instance in load_suite("quick"))):
            assert solve(problem, solver, budget=500).warnings == ()


def test_a_budget_by_dimension_and_by_seconds(monkeypatch):
    assert solve(PROBLEM, "random", budget="100n").evaluations == 800
    now = [100.0]

    def solver(objective, rng):
        while True:
            now[0] += 1
            objective(rows(objective, rng, 10))

    for module in ("accounting.account", "guards.stopping"):
        monkeypatch.setattr(f"ontime_problem.solvers.{module}.perf_counter", lambda: now[0])
    result = solve(PROBLEM, solver, seconds=20.5)
    assert result.evaluations == 200
    assert result.trace_seconds.tolist() == np.ceil(result.trace[:, 0] / 10).tolist()
    with pytest.raises(InputError, match="seconds"):
        solve(PROBLEM, "random", seconds=float("nan"))


def test_a_record_holds_every_candidate_and_changes_nothing():
    plain, kept = (solve(PROBLEM, "pyswarms-pso", budget=100, record=on) for on in (False, True))
    table = kept.record.to_frame()
    assert (plain.record, plain.trace.tolist()) == (None, kept.trace.tolist())
    assert table["call"].value_counts(sort=False).to_dict() == {1: 30, 2: 30, 3: 30, 4: 10}
    assert (
        table["on_time"].tolist()
        == PROBLEM.evaluate(table.filter(regex=r"x\d").to_numpy()).tolist()
    )
