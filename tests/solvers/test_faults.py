"""Solvers that misbehave, and settings that cannot work."""

import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from ontime_problem import InputError, compare, solve
from ontime_problem.lab.running.tuning import random_trials
from support import ontime, small_problem, trip_frame


def test_a_solver_that_ignores_its_rng_is_named_and_one_that_repeats_is_not():
    def drawing_from(generator):
        def search(objective, rng):
            objective(generator(rng).integers(objective.lower, objective.upper + 1, (200, 4)))

        return search

    solvers = {
        "careless": drawing_from(lambda _: np.random.default_rng()),
        "careful": drawing_from(lambda rng: rng),
        "global": drawing_from(lambda _: np.random.default_rng(np.random.randint(99))),
    }
    warnings = compare(small_problem(), solvers, seeds=3, budget=200).warnings
    assert [warning.split(" gave other results")[0] for warning in warnings] == ["careless"]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")  # SystemExit
@pytest.mark.parametrize("threads", [0, 2])
def test_swallowing_the_end_of_the_budget_still_ends_the_run_with_its_result(threads):
    def deaf(objective, rng):
        def work():
            while True:
                try:  # noqa: SIM105
                    objective(rng.integers(objective.lower, objective.upper + 1))
                except BaseException:
                    pass

        workers = [threading.Thread(target=work, daemon=True) for _ in range(threads)]
        for step in (threading.Thread.start, threading.Thread.join):
            for worker in workers:
                step(worker)
        work()

    problem, before = small_problem(), threading.active_count()
    result = solve(problem, deaf, budget=150)
    assert (result.evaluations, problem.evaluate(result.x)) == (150, result.on_time)
    assert threading.active_count() <= before + 1  # the alarm's own may still be ending


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero (wild.py, line 2)"),
        ("sys.exit(4)", "SystemExit: 4 (wild.py, line 2)"),
        ("os._exit(0)", "ended its process"),
        ("ctypes.string_at(0)", "SIGSEGV"),
        ("time.sleep(99)", "did not finish within the timeout of 1 seconds"),
        ("None", "evaluated nothing"),
    ],
)
def test_optimize_names_a_misbehaving_solver_as_compare_does(body, message, monkeypatch):
    monkeypatch.delitem(sys.modules, "wild", raising=False)
    Path("wild.py").write_text(f"import ctypes, os, sys, time\ndef solve(objective, rng): {body}")
    trip_frame([8, 8], [15, 9], days=15).to_csv("in.csv", index=False)
    run = ontime("optimize", "in.csv", "--solver", "wild.py", "--timeout", 1, "--out", "out")
    assert (run.code, Path("out").exists()) == (2, False)
    assert message in run.err


def test_an_import_is_not_charged_to_the_first_timed_run(monkeypatch):
    Path("sluggish.py").write_text("import time; time.sleep(0.3)")
    monkeypatch.syspath_prepend(".")

    def lazy(objective, rng):
        import sluggish  # noqa: F401

        objective(rng.integers(objective.lower, objective.upper + 1))
        objective(rng.integers(objective.lower, objective.upper + 1))

    assert solve(small_problem(), lazy, seconds=0.25).evaluations == 2


def test_the_random_start_of_tuning_is_sized_to_the_trials():
    assert [1 + random_trials(trials) < trials for trials in (3, 4, 10, 40)] == [False, True, True, True]  # fmt: skip
    flags = ["--solvers", "annealing", "--suite", "train-trip-005", "--seeds", 1, "--budget", 20]
    assert "all are random" in ontime("tune", *flags, "--trials", 3, "--out", "out").err


@pytest.mark.parametrize(
    "solver",
    [
        "pymoo-ga[population=900000]", "pymoo-de[population=900000]", "deap-ga[population=900000]",
        "scipy-de[population=900000]", "pyswarms-pso[particles=900000]",
        "pymoo-pso[particles=900000]", "deap-ga[population=10000000000]",
    ],
)  # fmt: skip
def test_an_absurd_population_is_refused_before_memory_is_taken(solver):
    problem = small_problem()
    solve(problem, solver.partition("[")[0], budget=5)  # imports
    tracemalloc.start()
    with pytest.raises(InputError, match=r"population|particles"):
        solve(problem, solver)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7
