"""The Objective, options and plug-ins."""

import logging
import random
import threading
import time
import tracemalloc
from contextlib import ExitStack, nullcontext
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from ontime_problem import InputError, Objective, TimetableProblem, load_suite, solve
from ontime_problem.common.parallel import Process
from ontime_problem.solvers.loading.registry import installed
from ontime_problem.testing import check_solver
from support import python, small_problem


@pytest.fixture(scope="module")
def process_for():
    """Starting a process takes seconds, so the solvers of one library share theirs."""
    with ExitStack() as stack:
        started = cache(lambda library: stack.enter_context(Process()))
        yield lambda name: started(installed()[name].module.partition(".solvers")[0])


@pytest.mark.parametrize("name", installed())
def test_every_shipped_solver_conforms(name, process_for, monkeypatch):
    monkeypatch.setattr("ontime_problem.testing.Process", lambda: nullcontext(process_for(name)))
    check_solver(name)


def _forever(objective, rng):
    while True:
        objective(rng.integers(objective.lower, objective.upper + 1))


def stops_early(objective, rng):
    objective(objective.lower)


def unseeded(objective, rng):
    _forever(objective, np.random.default_rng())


def litters(objective, rng):
    Path("log.txt").touch()
    _forever(objective, rng)


def noisy(objective, rng):
    logging.getLogger().setLevel(logging.getLogger().level + 1)
    _forever(objective, rng)


def needs_two(objective, rng):
    assert objective.lower[1] >= 0
    _forever(objective, rng)


@pytest.mark.parametrize(
    ("solver", "message"),
    [(stops_early, "spent 1 of"), (unseeded, "two results"), (litters, "left files"), (noisy, "logging"),
     (needs_two, "one variable")],
)  # fmt: skip
def test_the_conformance_test_catches_faults(solver, message, monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "level", logging.WARNING)
    monkeypatch.setattr("cloudpickle.cloudpickle._PICKLE_BY_VALUE_MODULES", {__name__})
    with pytest.raises(AssertionError, match=message):
        check_solver(solver)


def test_a_batch_past_the_budget_is_cut_and_cannot_be_swallowed():
    problem, best = small_problem(), solve(small_problem(), "exact").x

    def stubborn(objective, rng):
        for _ in range(5):
            try:
                objective([problem.lower] * 7 + [best])
            except Exception:
                continue
        raise AssertionError("the run went on")

    result = solve(problem, stubborn, budget=7)
    assert (result.evaluations, result.distinct) == (7, 1)
    assert result.x.tolist() == problem.lower.tolist()


def test_the_objective_rounds_clips_and_traces_each_row():
    problem, seen = small_problem(), []
    best = solve(problem, "exact").x

    def solver(objective, rng):
        seen.extend(objective([problem.lower - 1e30, problem.lower, best + 0.4, best - 0.4]))

    result = solve(problem, solver)
    low, high = problem.evaluate([problem.lower, best])
    assert seen == [low, low, high, high]
    assert result.trace.tolist() == [[1, low], [3, high]]
    assert (result.evaluations, result.distinct, result.reference) == (4, 2, False)


def test_equal_scores_go_to_the_smaller_change():
    problem = TimetableProblem.from_arrays([0, 600], [[0, 600]], lower=[5], upper=[11])
    assert solve(problem, lambda objective, rng: objective([[6], [11], [10], [8]])).x == [10]


def test_objective_time_is_kept_apart():
    result = solve(
        small_problem(), lambda objective, rng: (objective(objective.lower), time.sleep(0.01))
    )
    assert 0 < result.objective_seconds <= result.seconds - 0.01


@pytest.mark.parametrize(
    ("solver", "keywords", "message"),
    [
        ("pymoo-gaa", {}, "Did you mean 'pymoo-ga'"),
        ("pymoo-ga", {"options": {"popsize": 3}}, "option 'popsize'.*population"),
        ("deap-ga[crossover=2]", {}, "crossover of deap-ga should be less than or equal to 1"),
        ("pyswarms-pso[w=nan]", {}, "Option w"),
        ("pyswarms-pso[particles=2.5]", {}, "integer"),
        ("deap-ga[preset=papr]", {}, "preset 'papr'"),
        ("random[", {}, "Cannot read solver"),
        ("random", {"budget": 0}, "budget"),
        ("random", {"seed": -1}, "seed"),
        ("nowhere:solver", {}, "No module named 'nowhere'"),
        (lambda objective, rng: None, {}, "evaluated nothing"),
        (lambda objective: None, {}, r"must take \(objective, rng\)"),
        (lambda objective, rng: objective([np.nan] * 4), {}, "NaN"),
        (lambda objective, rng: objective([1, 2]), {}, "length 4"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(solver, keywords, message):
    with pytest.raises(InputError, match=message):
        solve(small_problem(), solver, **keywords)


def test_a_plug_ins_options_are_read_from_its_defaults():
    Path("own_options.py").write_text(
        "def run(objective, rng, rows=1, scale=0.5, fast=False):\n"
        "    assert (scale, fast) == (0.25, True)\n"
        "    objective([objective.lower] * rows)\n"
    )
    assert solve(small_problem(), "own_options:run[rows=3,scale=0.25,fast=true]").evaluations == 3


def test_a_broken_plug_in_and_a_missing_extra_leave_the_rest_working():
    info = Path("broken-1.0.dist-info")
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[ontime_problem.solvers]\nbad = broken:run\nexact = broken:run\n"
    )
    Path("broken.py").write_text("raise RuntimeError('no licence')")
    without_optuna = (
        "import sys; sys.modules['optuna'] = None; from ontime_problem.cli import main; main()"
    )
    lines = {
        line.split()[0]: line
        for line in python("-c", without_optuna, "solvers").splitlines()
        if line
    }
    assert "no licence" in lines["bad"]
    assert "pip install 'ontime-problem[optuna]'" in lines["optuna-tpe"]
    assert "proven optimum" in lines["exact"]


def test_another_thread_drawing_from_random_does_not_change_a_run():
    def solver(objective, rng, disturbed=False):
        if disturbed:
            other = threading.Thread(target=lambda: random.random())
            other.start()
            other.join()
        objective([list(map(random.randint, objective.lower, objective.upper))])

    draw = random.random
    quiet, busy = (solve(small_problem(), solver, options={"disturbed": d}) for d in (False, True))
    assert quiet.x.tolist() == busy.x.tolist()
    assert random.random is draw


def test_a_run_keeps_about_16_bytes_an_evaluation():
    problem = small_problem()
    solve(problem, "random", budget=10)
    tracemalloc.start()
    solve(problem, "random", budget=1_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 24 * 1_000_000


def test_a_subclass_of_objective_whose_call_takes_only_x_has_a_cost():
    class Halved(Objective):
        def __call__(self, x):
            return super().__call__(x) / 2

    problem = load_suite("trip-004")[0].problem
    assert Halved(problem, 1).cost(problem.upper) == 1 - problem.evaluate(problem.upper) / 2


def test_a_dict_by_the_variables_names_is_read_in_any_order():
    problem = load_suite("boston-17-inbound")[0].problem
    named = dict(reversed(list(zip(problem.layout.names, problem.published, strict=True))))
    assert (
        problem.evaluate(named)
        == Objective(problem, 1)(named)
        == problem.evaluate(problem.published)
    )
    assert problem.replay(named).on_time == problem.evaluate(named)
    with pytest.raises(InputError, match="Unknown variable 'speed'"):
        problem.evaluate(named | {"speed": 1})
    with pytest.raises(InputError, match="has no 'boundary 1'"):
        problem.evaluate({"speed": 1})
