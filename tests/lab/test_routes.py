"""The route suites, unseen days and warm starts."""

from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ontime_problem import compare, load_suite, solve
from ontime_problem.report.comparison.tables import leaderboard_text
from support import ontime, shipped_runs, trip_frame

WARM = [
    "one-plus-one", "annealing", "iterated-local-search", "random", "pymoo-ga", "pymoo-de",
    "pymoo-pso", "pymoo-cmaes", "deap-ga", "pyswarms-pso", "pyswarms-local", "scipy-de",
    "optuna-tpe", "nevergrad-ngopt",
]  # fmt: skip


@pytest.fixture(params=["open-routes", "routes", "real-routes"])
def suite(request):
    if request.param == "real-routes":
        request.getfixturevalue("fetched")
    return request.param


def test_every_optimum_is_proven_and_later_days_are_held_back(suite):
    instances = load_suite(suite)
    assert len(instances) >= 12
    for instance in instances:
        problem = instance.problem
        assert 19 <= problem.n_var <= 160
        assert (instance.proven, instance.synthetic) == (True, suite == "routes")
        seen, unseen = (np.concatenate([t.dates for t in own]) for own in (problem.model.trips, instance.unseen.trips))  # fmt: skip
        assert seen.max() < unseen.min()
        if problem.rules.hold == "none":  # the proofs with waiting take `ontime suite --recompute`
            assert solve(problem, "exact").on_time == instance.best_known


def test_the_baselines_are_whole_and_the_simple_ones_are_recomputed(suite):
    stored = shipped_runs(suite)
    assert (stored.manifest["seeds"], stored.manifest["budget"]) == (10, 10_000)
    assert stored.runs["optimum_proven"].all() and stored.runs["unseen_on_time"].notna().all()
    instance = load_suite(suite)[1]
    rows = stored.runs.query("instance == @instance.id and seed == 3").set_index("solver")
    for solver in (
        "annealing",
        "one-plus-one",
        "iterated-local-search",
        "greedy",
        "annealing[operators=route]",
    ):
        result = solve(instance.problem, solver, budget=10_000, seed=3)
        assert " ".join(map(str, result.x)) == rows["x"][solver]
        assert instance.unseen_on_time(result.x) == rows["unseen_on_time"][solver]


def test_annealing_leads_within_half_a_point_and_misses_the_optimum_in_most_runs(suite):
    leader = shipped_runs(suite).leaderboard.iloc[0]
    assert leader["solver"].startswith("annealing[operators=route")
    assert 0.2 < leader["gap"] < 0.5
    assert leader["success"] < 0.5


@pytest.mark.parametrize("solver", ["pymoo-ga", "deap-ga", "pyswarms-pso"])
def test_the_libraries_keep_their_seeded_results_on_a_route(solver):
    stored, problem = shipped_runs("routes"), load_suite("route-053")[0].problem
    library = solver.partition("-")[0]
    if {origin["versions"].get(library) for origin in stored.manifest["origins"]} != {
        version(library)
    }:
        pytest.skip(f"the baselines were made with another version of {library}")
    for label in (solver, f"{solver}[operators=route]"):
        steps = stored.traces.query("instance == 'route-053' and solver == @label and seed == 2")
        expected = steps.query("evaluation <= 1500")[["evaluation", "on_time"]].to_numpy()
        assert solve(problem, label, budget=1500, seed=2).trace.tolist() == expected.tolist()


@pytest.mark.in_full
def test_a_solver_is_ranked_among_the_route_baselines_with_its_unseen_days():
    flags = ["--solvers", "random[warm_start=true]", "--seeds", 1, "--baselines", "--out", "out"]
    assert ontime("compare", "--suite", "route-035,route-053", *flags).code == 0
    runs = pd.read_csv("out/runs.csv")
    assert runs["unseen_on_time"].between(0, 1).all() and runs["solver"].nunique() > 15
    assert runs.groupby("solver")["warm_start"].all()["random[warm_start=true]"]
    assert Path("out/figures/unseen.png").exists()


@pytest.mark.parametrize("solver", WARM)
def test_a_warm_start_is_no_worse_than_the_published_day_and_is_marked(solver):
    problem = load_suite("route-062")[0].problem
    warm, cold = (solve(problem, solver, budget=8, options={"warm_start": on}) for on in (True, False))  # fmt: skip
    assert warm.on_time >= problem.evaluate(problem.published) > cold.on_time
    assert (warm.warm_start, cold.warm_start, warm.reference) == (True, False, False)


def test_any_solver_may_start_from_the_published_day_and_is_ranked():
    solvers = {"mine": lambda objective, rng: objective(objective.published), "blind": "random"}
    comparison = compare("route-035", solvers, seeds=1, budget=1)
    board = comparison.leaderboard
    assert leaderboard_text(comparison)["Solver"].tolist() == ["mine (warm start)", "blind"]
    assert board[["solver", "rank", "warm_start"]].to_numpy().tolist() == [
        ["mine", 1, True],
        ["blind", 2, False],
    ]


def test_a_historys_routes_are_compared_in_periods():
    trips = (trip_frame([8, 8], [9 + n, 12], 5, f"T{n}", 3600 * (6 + n)) for n in range(5))
    pd.concat(trips).to_csv("in.csv", index=False)
    flags = ["--periods", 3, "--solvers", "annealing", "--seeds", 1, "--budget", 200]
    assert ontime("compare", "in.csv", *flags, "--out", "out").code == 0
    (run,) = pd.read_csv("out/runs.csv").to_dict("records")
    assert (run["instance"], len(run["x"].split()), run["optimum_proven"]) == ("R-0", 8, True)
    assert ontime("compare", "out/experiment.toml", "--out", "out").out.startswith("Computed 0")
