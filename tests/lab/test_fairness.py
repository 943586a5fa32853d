"""A solver never beats itself, and is never ranked at a budget that it was not given."""

import json
import re
import shutil
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ontime_problem import Comparison, InputError, compare, load_suite, plots
from ontime_problem.common.versions import hardware
from ontime_problem.lab.analysis import measures
from ontime_problem.lab.storage.shipped_runs import read_baselines
from ontime_problem.report.comparison.paper import paper_files
from ontime_problem.solvers.loading.registry import installed
from support import ROOT, ontime

ROUTE = "boston-17-inbound"


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr("ontime_problem.report.comparison.files.study_figures", lambda _: {})


SHIPPED = [("full", "trip-004"), ("open-routes", ROUTE), ("open-routes-front", ROUTE)]


def test_every_shipped_solver_has_a_baseline():
    names = {name for file, _ in SHIPPED for name in read_baselines(file)[0]["solvers"].values()}
    assert names == {name for name, one in installed().items() if one.dist.name == "ontime-problem"}


@pytest.mark.parametrize("budget", [100, int(np.random.default_rng(0).integers(101, 260))])
@pytest.mark.parametrize(("file", "instance"), SHIPPED)
def test_a_shipped_solver_under_another_name_ties_with_its_baseline(file, instance, budget):
    manifest = read_baselines(file)[0]
    # CMA-ES rounds as the processor does, so its runs repeat on one kind of machine only.
    here = manifest["hardware"]["processor"] == hardware()["processor"]
    labels = [label for label in manifest["solvers"] if here or not re.search("cmaes|ngopt", label)]
    twins = {f"my {label}": label for label in labels}
    ranked = compare(instance, twins, seeds=1, budget=budget, baselines=True, goal=manifest["goal"])
    gaps, standings = ranked.leaderboard.set_index("solver")["gap"], ranked.standings([7, 50])
    early = standings.pivot(index="budget", columns="solver", values="gap")
    for twin, label in twins.items():
        if label in manifest["planners"]:
            assert label not in gaps and label in ranked.warnings[-1]
        else:
            assert gaps[twin] == gaps[label], label
            assert label not in early or early[twin].tolist() == early[label].tolist(), label


def test_a_solver_that_plans_ties_with_its_baseline_at_the_baselines_own_budget():
    ranked = compare("wait-009", {"mine": "annealing"}, seeds=2, baselines=True)
    gaps = ranked.leaderboard.set_index("solver")["gap"]
    assert gaps["mine"] == gaps["annealing"]
    assert unranked_early(ranked) == {"mine", "annealing", "grey-box-annealing", "nevergrad-ngopt"}


def climber(step):
    """Return a hill climber, whose step is a function of the objective."""

    def climb(objective, rng):
        x, score = objective.lower, 0
        while objective.remaining:
            child = x + np.rint(rng.normal(0, step(objective), objective.n_var))
            if (new := objective(child)) >= score:
                x, score = child.clip(objective.lower, objective.upper), new

    return climb


def stops_halfway(objective, rng):
    while objective.progress < 0.5:
        objective(rng.integers(objective.lower, objective.upper + 1))


PLANNERS = {
    "annealing": "annealing",
    "by budget": climber(lambda objective: 1 + objective.budget / 100),
    "by remaining": climber(lambda objective: 1 if objective.remaining > 5 else 9),
    "late switch": climber(lambda objective: 1 if objective.progress < 0.95 else 9),
    "on large ones": climber(lambda objective: 1 + (objective.budget < 10 * objective.n_var)),
    "stops halfway": stops_halfway,
}
ANYTIME = {"reads it": climber(lambda objective: 1 + 0 * objective.progress), "ga": "pymoo-ga"}


def unranked_early(comparison):
    standings = comparison.standings()
    last = standings["budget"] == standings["budget"].iloc[-1]
    assert standings[last]["rank"].notna().all()
    return set(standings[standings["rank"].isna()]["solver"])


def test_solvers_that_plan_by_their_budget_are_ranked_only_at_its_end():
    whole = compare("trip-004,route-035", PLANNERS | ANYTIME, seeds=1, budget=400, out="out")
    assert unranked_early(whole) == unranked_early(Comparison.load("out")) == set(PLANNERS)
    short = compare("trip-004,route-035", ANYTIME, seeds=1, budget=120).leaderboard
    stored = pd.read_csv("out/standings.csv").query("budget == 120").dropna()
    assert stored[["solver", "rank"]].to_numpy().tolist() == short[["solver", "rank"]].to_numpy().tolist()  # fmt: skip
    two = compare("trip-004", ["annealing", "random"], seeds=1, budget=400)
    assert sorted(plots.plot_convergence(two).get_legend_handles_labels()[1]) == ["annealing †", "random"]  # fmt: skip


def test_a_plan_is_found_under_a_budget_of_seconds():
    timed = compare("route-035", ["annealing", "one-plus-one"], seeds=1, seconds=0.2)
    assert unranked_early(timed) == {"annealing"}


def test_a_checkpoint_that_is_added_later_is_probed_too():
    Path("tiny.py").write_text(
        "def solve(objective, rng):\n"
        "    while True: objective(objective.lower + rng.integers(2 + 5 * (objective.budget < 9), size=4))"
    )
    flags = ["--suite", "trip-004", "--solvers", "tiny.py", "--seeds", 1, "--budget", 200]
    for more, unranked in ([], set()), (["--at", "8,200"], {"tiny"}):
        ontime("compare", *flags, *more, "--out", "out")
        assert unranked_early(Comparison.load("out")) == unranked


def test_merged_and_older_folders_rank_early_only_what_is_known_not_to_plan():
    solvers = {"annealing": "annealing", "random": "random", "mine": ANYTIME["reads it"]}
    compare("route-035", solvers, seeds=1, budget=200, out="old")
    for path in Path("old/runs").iterdir():
        record = json.loads(path.read_text())
        del record["plans_by_budget"], record["probed_at"]
        path.write_text(json.dumps(record))
    new = {"late switch": PLANNERS["late switch"], "ga": "pymoo-ga"}
    compare("route-035", new, seeds=1, budget=200, out="new")
    both = Comparison.load("old", "new")
    assert unranked_early(both) == {"annealing", "mine", "late switch"}
    assert "may plan by their budget are ranked only at the full budget: mine." in str(both.caveats)


def test_a_solver_that_never_repeats_itself_is_not_said_to_plan():
    calls = count()
    drifting = climber(lambda objective: 1 + next(calls) % 7)
    comparison = compare("route-035", {"drifts": drifting}, seeds=1, budget=100)
    assert "may plan" in str(comparison.caveats) and "same seed" in comparison.warnings[0]


def test_a_standing_is_the_last_row_of_a_trace_and_not_its_best():
    run = {"instance": "a", "solver": "b", "seed": 0}
    trace = pd.DataFrame([run | {"on_time": 0.9}, run | {"on_time": 0.7}])
    assert measures.standing(pd.DataFrame([run]), trace, "on_time").item() == 0.7


def test_every_caveat_reaches_the_page_and_the_paper_and_every_warning_the_console():
    Path("bad.py").write_text("def solve(objective, rng): 1 / 0")
    flags = ["--solvers", "random[warm_start=true],bad.py", "--seeds", 1, "--budget", 50]
    run = ontime("compare", "--suite", "route-035,route-053", *flags, "--baselines", "--out", "out")
    files = ["report.html", "latex/table.tex", "latex/methods.tex"]
    warnings = [
        "bad failed in 2 runs",
        "runs of 10,000 evaluations, cut at this budget",
        "are left out: annealing",
    ]
    assert all(phrase in run.err for phrase in warnings)
    for text in (Path("out", name).read_text("utf-8") for name in files):
        for phrase in (
            *warnings,
            "With 2 instances and 18 ranked solvers, no corrected test",
            "no scores on later days",
            "rest on 10 later days an instance, where the published timetable has",
        ):
            assert phrase in " ".join(text.split())


def test_an_instance_that_is_left_out_is_named_in_the_methods_of_a_merged_folder():
    settings = {"seeds": 1, "budget": 20, "goal": "front"}
    compare(ROUTE, ["random"], **settings, out="a")
    compare(f"{ROUTE},route-031", ["pareto-local-search"], **settings, out="b")
    assert "route-031" in paper_files(Comparison.load("a", "b"))["latex/methods.tex"]


def test_later_days_have_an_interval_for_the_lead_over_the_published_timetable():
    instances = load_suite("route-031,route-035,route-053")
    comparison = compare(instances, ["greedy"], seeds=1)
    published = [instance.unseen_on_time() for instance in instances]
    leads = 100 * (comparison.runs["unseen_on_time"] - published)
    row = comparison.leaderboard.iloc[0]
    assert row["unseen_lead"] == pytest.approx(leads.mean())
    assert row["unseen_margin"] == pytest.approx(4.303 * leads.std() / 3**0.5, rel=1e-3)
    table = paper_files(comparison)["latex/table.tex"]
    assert f"published timetable &  & {100 * np.mean(published):.1f}" in table


def test_a_saved_run_is_scored_on_the_later_days_of_the_instance_in_hand():
    (instance,) = load_suite("route-035")
    settings = {"solvers": ["random"], "seeds": 1, "budget": 20}
    compare(instance.problem, **settings, out="out")
    again = compare(instance, **settings, out="out")
    expected = compare(instance, **settings).runs["unseen_on_time"].item()
    assert (again.computed, Comparison.load("out").runs["unseen_on_time"].item()) == (0, expected)
    assert compare(instance.problem, **settings, out="out").runs["unseen_on_time"].isna().all()


@pytest.mark.parametrize(
    "damage",
    [{"front": text} for text in ("", "1 2 3", "1 x", "9 9 1 1", "1 nan", "1 99999999", 7)]
    + [{"published": [1]}, {"published": None}, {"visits": "many"}],
)
def test_a_garbled_front_in_a_manifest_gets_one_message(damage):
    shutil.copytree(ROOT / "tests/stored/v4/front", "my out")
    manifest = json.loads(Path("my out/manifest.json").read_text())
    manifest["instances"][0] |= damage
    Path("my out/manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=r"manifest.json is damaged.* --out 'my out'"):
        Comparison.load("my out")


def test_a_garbled_front_in_a_run_counts_as_damage():
    compare(ROUTE, ["random"], seeds=2, budget=20, goal="front", out="out")
    path = next(Path("out/runs").iterdir())
    path.write_text(json.dumps(json.loads(path.read_text()) | {"front": [[1, 2], [3]]}))
    opened = Comparison.load("out")
    assert "is damaged" in opened.warnings[0] and len(opened.fronts)


def test_instances_of_one_line_are_said_not_to_be_independent():
    study = compare(f"zurich-041,zurich-063,{ROUTE}", ["random", "annealing"], seeds=1, budget=5)
    assert "The 2 instances from zurich-33 are of one bus line" in str(study.caveats)
