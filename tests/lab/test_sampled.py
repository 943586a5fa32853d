"""Comparisons with a sample, and the suite sampled-routes."""

from pathlib import Path

import iohinspector
import numpy as np
import pytest

from ontime_problem import Comparison, InputError, compare, load_suite, solve
from support import ontime, shipped_runs

ROUTE = "sampled-boston-109-inbound"


def test_each_resampled_route_has_its_proven_optimum_and_only_real_runs():
    instances = load_suite("sampled-routes")
    assert len(instances) == 10
    for one in instances:
        assert one.resampled and one.proven and len(one.problem.model.dates) == 512
        assert solve(one.problem, "exact").on_time == one.best_known

    def runs(trips):
        return {str(run) for trip in trips for run in trip.arrival - trip.scheduled[:, :1]}

    (source,), (drawn,) = load_suite(ROUTE.removeprefix("sampled-")), load_suite(ROUTE)
    assert runs(drawn.problem.model.trips) <= runs(source.problem.model.trips + source.unseen.trips)


def test_the_shipped_runs_come_near_the_optimum():
    gaps = shipped_runs("sampled-routes").leaderboard.query("not reference").set_index("solver")["gap"]  # fmt: skip
    assert gaps.min() <= 1
    for library in ("pymoo-ga", "deap-ga", "pyswarms-pso"):
        assert gaps[gaps.index.str.startswith(library)].min() <= 3


@pytest.mark.parametrize(
    ("label", "budget"),
    [("deap-ga[operators=route]", 3333), ("pyswarms-pso[operators=route,noise=share]", 100_000)],
)
def test_a_solver_ties_with_its_own_baseline(label, budget):
    runs = compare(ROUTE, {"mine": label}, seeds=2, budget=budget, sample=32, baselines=True).runs
    scores = runs.pivot(index="seed", columns="solver", values="on_time")
    assert scores["mine"].tolist() == scores[label].tolist()


def test_runs_with_other_samples_are_never_merged_or_reused():
    def run(out, sample, solver="one-plus-one"):
        return compare("trip-004", [solver], seeds=1, budget=200, sample=sample, out=out)

    assert [run(out, sample).computed for out, sample in [("a", 4), ("a", 4), ("b", 2)]] == [
        1,
        0,
        1,
    ]
    run("c", None)
    for other in "bc":
        with pytest.raises(InputError, match="one has --sample 4 and another"):
            Comparison.load("a", other)
    assert run("c", 4).computed == 1
    assert "left out of its tables" in run("a", 2, "annealing").warnings[0]
    for sample, lacking in (None, "no --sample"), (4, "--sample 4"):
        with pytest.raises(InputError, match=f"no baseline for {lacking}"):
            compare(ROUTE, ["random"], budget=100, sample=sample, baselines=True)
    with pytest.raises(InputError, match="no baseline for --sample 4"):
        compare("trip-004", ["random"], budget=100, sample=4, baselines=True)
    with pytest.raises(InputError, match="needs exact scores"):
        compare("trip-004", goal="front", sample=4)


def test_the_report_says_what_was_sampled_and_its_recipe_reruns_it():
    solvers = "random,one-plus-one[noise=share],one-plus-one"
    done = ontime("compare", "--suite", ROUTE, "--sample", 8, "--budget", 1001, "--seeds", 1, "--solvers", solvers, "--out", "out")  # fmt: skip
    assert "1 resampled instance, 1 seed, 1,001 simulated days a run" in done.out
    assert "random recommended nothing" in done.err
    assert "stopped short" not in done.err
    methods = " ".join(Path("out/latex/methods.tex").read_text().split())
    assert "from 8 days drawn at random" in methods and "recorded instance" not in methods
    assert Comparison.load("out").anytime == {"random", "one-plus-one"}
    for log in Path("out/iohanalyzer").rglob("*.dat"):
        assert log.read_text().splitlines()[1].startswith("1 ")
    assert "Computed 0 runs" in ontime("compare", "out/experiment.toml", "--out", "out").out


def test_standings_follow_a_recommendation_that_gets_worse():
    def regretful(objective, rng):
        while True:
            objective.recommend(objective.published if objective.evaluations < 20 else objective.lower)  # fmt: skip
            objective(objective.lower)

    (instance,) = load_suite(ROUTE)
    gaps = compare([instance], [regretful], seeds=1, budget=100, sample=1).standings()["gap"]
    shares = instance.problem.evaluate([instance.problem.published, *[instance.problem.lower] * 2])
    assert np.allclose(gaps, 100 * (instance.best_known - shares))


def test_iohinspector_and_the_targets_credit_only_the_score_that_a_run_kept():
    (instance,) = load_suite(ROUTE)

    def regretful(objective, rng):
        good = solve(instance.problem, "greedy").x
        for x in objective.lower, good, objective.published:
            objective.recommend(x)
            objective(x, days=10)

    comparison = compare([instance], [regretful], seeds=1, budget=30, sample=1, out="out")
    run = comparison.runs.iloc[0]
    assert comparison.traces["on_time"].max() > run["on_time"]
    manager = iohinspector.DataManager()
    manager.add_folder("out/iohanalyzer")
    for monotonic in True, False:
        assert manager.load(monotonic=monotonic)["raw_y"].max() == pytest.approx(run["on_time"])
    hits = comparison.hits
    assert hits["hit"].notna().tolist() == (hits["target"] >= run["gap"]).tolist()


def test_check_takes_a_sample():
    Path("mine.py").write_text(
        "def solve(objective, rng):\n"
        "    objective.recommend(objective.published)\n"
        "    objective(objective.published, days=objective.remaining)\n"
    )
    done = ontime("check", "mine.py", "--suite", ROUTE, "--sample", 4, "--budget", 400)
    assert "400 simulated days" in done.out and "would be ranked" in done.out
