"""Comparisons whose goal is the front."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ontime_adapters.tradeoff import exact_front, hypervolume_ratio
from ontime_problem import Comparison, InputError, compare, load_suite, solve, sweep
from ontime_problem.report.comparison.figures import study_figures
from ontime_problem.report.comparison.paper import paper_files
from support import ontime

SUITE = "boston-17-inbound,boston-120-outbound"
SETTINGS = {"seeds": 2, "budget": 300, "goal": "front"}


def test_a_run_is_scored_by_its_hypervolume_and_unproven_instances_are_named():
    comparison = compare(f"{SUITE},route-031", ["deap-nsga2", "random"], **SETTINGS, out="out")
    runs = pd.read_csv("out/runs.csv", float_precision="round_trip")
    problem = load_suite("boston-17-inbound")[0].problem
    found = solve(problem, "deap-nsga2", budget=300, seed=1).front
    run = runs.query("instance == @problem.name and solver == 'deap-nsga2' and seed == 1").iloc[0]
    assert run["hypervolume"] == hypervolume_ratio(found, exact_front(problem))
    assert run["gap"] == pytest.approx(100 * (1 - run["hypervolume"]))
    assert comparison.leaderboard["solver"].tolist() == ["deap-nsga2", "random"]
    assert "route-031" in comparison.warnings[0] and "route-031" not in set(runs["instance"])

    stored = pd.read_csv("out/fronts.csv", float_precision="round_trip")
    stored = stored.query("instance == @problem.name and solver == 'deap-nsga2' and seed == 1")
    assert stored[["minutes", "on_time"]].to_numpy().tolist() == found.tolist()
    assert Path("out/figures/fronts.png").exists()
    early = compare(SUITE, ["deap-nsga2", "random"], **SETTINGS | {"budget": 100}).leaderboard
    gaps = [table.set_index("solver")["gap"] for table in (comparison.standings([100]), early)]
    assert gaps[0].to_dict() == pytest.approx(gaps[1].to_dict(), abs=0.1)


def test_seeking_short_timetables_is_called_minimising_only_under_the_usual_goal():
    def shorten(objective, rng):
        boundaries, rows = objective.layout.split(objective.published)
        shortest = objective.layout.split(objective.lower)[1]
        while True:
            objective(objective.layout.join(boundaries, rows))
            rows = np.maximum(shortest, rows - rng.integers(0, 2, rows.shape))
            rows += rng.random(rows.shape) < 0.1

    for goal, accused in ("on-time", True), ("front", False):
        comparison = compare("zurich-041", [shorten], seeds=1, budget=150, goal=goal)
        printed = [*comparison.warnings, *paper_files(comparison).values()]
        assert ("seems to minimise" in " ".join(" ".join(printed).split())) == accused


def test_it_resumes_merges_and_refuses_another_goal():
    compare(SUITE, ["random"], **SETTINGS, out="a")
    assert ontime("compare", "a/experiment.toml", "--out", "a").out.startswith("Computed 0")
    compare(SUITE, ["pareto-local-search"], **SETTINGS, out="b")
    assert len(Comparison.load("a", "b").pairwise) == 1
    assert compare(SUITE, ["random"], seeds=2, budget=300, out="a").computed == 4
    assert not Path("a/fronts.csv").exists()
    with pytest.raises(InputError, match="goal on-time and another front"):
        Comparison.load("a", "b")
    with pytest.raises(InputError, match="goal"):
        compare(SUITE, goal="fronts")
    with pytest.raises(InputError, match="No instance has a proven front"):
        compare("route-031", goal="front")


def test_sweeps_and_budgets_of_seconds_take_the_goal():
    swept = sweep(SUITE, "deap-nsga2", {"population": [6, 20]}, **SETTINGS, out="out")
    timed = compare(SUITE, ["random"], seeds=1, seconds=0.02, goal="front")
    assert swept.runs["hypervolume"].between(0, 1, "neither").all()
    assert timed.traces.groupby("instance")["seconds"].is_monotonic_increasing.all()


def test_the_shipped_fronts_are_recomputed_and_none_beats_the_true_one():
    ranked = compare(SUITE, {"mine": "pareto-local-search"}, seeds=1, baselines=True, goal="front")
    scores = ranked.runs.pivot(index="instance", columns="solver", values="hypervolume")
    assert scores["mine"].equals(scores["pareto-local-search"].rename("mine"))
    assert "deap-nsga2[operators=route]" in scores and (scores <= 1).all(axis=None)
    assert set(ranked.fronts["solver"]) == {"", *scores}


def test_every_solver_has_a_panel_with_its_front_even_if_it_is_a_baseline_cut_short():
    ranked = compare("boston-17-inbound", {"mine": "random"}, **SETTINGS, baselines=True)

    def fronts(comparison):
        panels = study_figures(comparison)["fronts"].axes
        return {ax.texts[0].get_text(): ax.lines[1].get_xydata().tolist() for ax in panels}

    drawn = fronts(ranked)
    assert list(drawn) == ranked.leaderboard["solver"].tolist() and len(drawn) == 10
    assert all(drawn.values()) and drawn["random"] == drawn["mine"] != drawn["deap-nsga2"]
    assert list(fronts(ranked.showing("deap-nsga2"))) == ["deap-nsga2", "mine"]
    assert not re.search("(?i)unseen|later days", str(ranked.caveats))
