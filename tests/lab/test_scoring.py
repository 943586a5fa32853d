"""Comparisons under a criterion, with days held back, and with grey boxes."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ontime_problem import (
    Comparison,
    Criterion,
    InputError,
    Rules,
    TimetableProblem,
    compare,
    load_suite,
    read_history,
    solve,
    sweep,
    synthetic_history,
)
from ontime_problem.lab.storage import shipped_runs
from ontime_problem.lab.suites.later_days import split_records
from ontime_problem.report.comparison.tables import leaderboard_text
from ontime_problem.solvers.guards.diagnostics import STUCK
from support import frame, ontime, run_rows, small_problem

SMALL = {"seeds": 1, "budget": 30}
FLAGS = "--seeds", 1, "--budget", 30, "--solvers", "random"
DEVIATION = Criterion("deviation", lambda delay: -np.abs(delay))
LATER = "2025-01-13"
OWN = """
import numpy as np
from ontime_problem import Criterion
worst = Criterion("worst", of_replay=lambda replay: -np.nanmax(replay.delay, axis=(1, 2)))
"""


def reads_parts(objective, rng):
    while True:
        objective.parts(rng.integers(objective.lower, objective.upper + 1))


def tiny(seed=0):
    return small_problem(seed, segments=2, days=10, name=f"tiny-{seed}")


@cache
def records():
    return synthetic_history(routes=1, buses=2, trips=3, timepoints=3, days=8, seed=1).to_frame()


def saved(rows=None):
    (records() if rows is None else rows).to_csv("records.csv", index=False)
    return "records.csv"


def test_a_grey_box_is_ranked_and_marked_everywhere(monkeypatch):
    found = compare(tiny(), {"mine": reads_parts, "random": "random"}, out="out", **SMALL)
    board = found.leaderboard.set_index("solver")
    assert board["grey_box"].to_dict() == {"mine": True, "random": False}
    assert board["rank"].notna().all()
    assert pd.read_csv("out/runs.csv")["grey_box"].tolist() == [True, False]
    assert "grey box" in found.facts()["mine"]
    for name in "report.html", "leaderboard.md", "leaderboard.tex", "latex/table.tex":
        assert "mine (grey box)" in " ".join(Path("out", name).read_text().split())

    monkeypatch.setattr(shipped_runs, "BASELINES", Path())
    Path("own.zip").write_bytes(shipped_runs.packed((found.manifest, found.records), []))
    shipped = Comparison.assemble(*shipped_runs.read_baselines("own"), computed=0)
    assert shipped.captions == {"mine": "mine (grey box)", "random": "random"}


def test_runs_are_scored_by_the_criterion_with_the_plain_share_beside_it():
    (instance,) = load_suite("trip-004")
    found = compare("trip-004", ["random", "greedy"], criterion=DEVIATION, out="out", **SMALL)
    run = found.runs.set_index("solver").loc["random"]
    alone = solve(instance.problem.scored_by(DEVIATION), "random", budget=30)
    assert (run["value"], run["on_time"]) == (alone.value, alone.on_time)
    assert run["value"] <= run["optimum"] < 0  # and not the shipped share
    assert run["gap"] == run["optimum"] - run["value"]
    assert found.traces.query("solver == 'random'")["value"].iloc[-1] == alone.value

    row = leaderboard_text(found).iloc[0]
    assert float(row["Score (deviation)"]) == pytest.approx(alone.value, abs=0.01)
    assert row["On time (%)"] == f"{100 * alone.on_time:.2f}"
    for name in "report.html", "latex/table.tex", "latex/methods.tex":
        text = Path("out", name).read_text()
        assert ("deviation" in text, "points" in text) == (True, False)
    exported = json.loads(next(Path("out/iohanalyzer").glob("*random/*.json")).read_text())
    assert exported["function_name"] == "trip-004 (deviation)"
    assert not Path("out/records").exists()


def test_the_size_of_a_criterions_unit_changes_no_rank_or_running_time():
    found = []
    for unit in 1e-15, 1e9:
        criterion = Criterion("scaled", lambda delay, unit=unit: -unit * np.abs(delay))
        steps = {"near": _tries([5, 5], [6, 6]), "far": _tries([5, 5], [9, 9])}
        found.append(compare([tiny(0), tiny(1)], steps, criterion=criterion, **SMALL))
    for one in found:
        assert one.tests.ranks.to_dict() == {"near": 1, "far": 2}
        assert 0 < one.hits["hit"].notna().mean() < 1
    assert found[0].hits["hit"].equals(found[1].hits["hit"])


def _tries(*vectors):
    return lambda objective, rng: objective(np.clip(vectors, objective.lower, objective.upper))


@pytest.mark.parametrize(
    "criterion",
    [
        Criterion("ends", np.cos, {"1": 1, "2": 0.1, "3": 7}, last=lambda delay: delay < 5),
        Criterion.expected(),
    ],
)
def test_a_folder_keeps_its_criterion_to_resume_and_rerun(criterion):
    problem = tiny().scored_by(criterion)
    first = compare(problem, "random", out="out", **SMALL)
    (stored,) = load_suite("out/instances")
    assert stored.problem.checksum == problem.checksum
    assert ontime("compare", "out/experiment.toml", "--out", "out").out.startswith("Computed 0")
    assert Comparison.load("out").manifest["criterion"] == first.manifest["criterion"]
    assert "criterion" in ontime("suite", "out/instances", "--export", "json").err
    assert not Path("json").exists()


def test_a_function_of_the_replay_must_be_named_again():
    Path("own_worst.py").write_text(OWN)
    scope = {}
    exec(OWN, scope)
    first = compare(tiny(), "random", criterion=scope["worst"], out="out", **SMALL)
    with pytest.raises(InputError, match="not stored"):
        load_suite("out/instances")
    assert "--criterion module:name" in ontime("compare", "out/experiment.toml").err
    ontime("compare", "out/experiment.toml", "--criterion", "own_worst:worst", "--out", "again")
    assert Comparison.load("again").runs["value"].equals(first.runs["value"])


def test_runs_under_other_criteria_are_never_ranked_together():
    namesake = Criterion("deviation", lambda delay: -(delay**2))
    compare(tiny(0), "random", criterion=DEVIATION, out="one", **SMALL)
    compare(tiny(1), "random", criterion=namesake, out="other", **SMALL)
    with pytest.raises(InputError, match="'deviation' is not the same in each"):
        Comparison.load("one", "other")
    plain = compare(tiny(0), "greedy", out="one", **SMALL)
    assert plain.runs["solver"].tolist() == ["greedy"]
    assert "scored by the share on time and another by the criterion" in plain.warnings[0]
    for other in None, namesake:
        with pytest.raises(InputError, match="different criteria"):
            compare([tiny(0).scored_by(DEVIATION), tiny(1).scored_by(other)], "random", **SMALL)


def test_an_instances_records_do_not_outlive_a_change_of_criterion():
    (instance,) = load_suite("trip-004")
    changed = replace(instance, problem=instance.problem.scored_by(DEVIATION))
    found = sweep([changed], "annealing", {"warm_start": [True, False]}, **SMALL)
    assert (found.runs["optimum"] < 0).all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--criterion", "expected", "--baselines"], "baselines are scored by the share on time"),
        (["--criterion", "expected", "--goal", "front"], "cannot take the criterion"),
        (["--criterion", "expectd"], "Name your own as module:name"),
        (["--criterion", "math:pi"], "must be a Criterion"),
        (["--criterion", "math:pi", "--weights", "w.csv"], "Give the weights in the module"),
        (["--weights", "absent.csv"], "Cannot read the weights"),
        (["--hold-back", LATER], "A suite's instances are fixed"),
    ],
)
def test_what_cannot_be_honoured_is_refused(flags, message):
    done = ontime("compare", "--suite", "trip-004", *FLAGS, *flags)
    assert (done.code > 0, message in done.err) == (True, True)


def test_weights_are_read_with_their_ids_as_text():
    stops, times = ["007", "7", "NA"], [0, 300, 600]
    runs = (
        run_rows(f"2025-01-0{d}", "T", times, [0, 200 * d, 250 * d], stops=stops) for d in (2, 3)
    )
    Path("weights.csv").write_text("\ufeffstop_id, riders\n007,1\n7,5\nNA,2\n", "utf-8")
    done = ontime(
        "compare", saved(frame(*runs)), *FLAGS, "--weights", "weights.csv", "--out", "out"
    )
    assert "Score (on time, weighted)" in done.out
    problem = TimetableProblem.from_history(read_history("records.csv"), "T")
    weighted = problem.scored_by(Criterion("riders", weights={"007": 1, "7": 5, "NA": 2}))
    assert Comparison.load("out").manifest["instances"][0]["checksum"] == weighted.checksum
    assert ontime("compare", "out/experiment.toml", "--out", "out").out.startswith("Computed 0")


def test_tuning_follows_the_criterion():
    pytest.importorskip("optuna")
    compare(tiny(), "random", out="own", **SMALL)
    Path("own_late.py").write_text(OWN)
    flags = "--suite", "own/instances", "--trials", 3, "--seeds", 1, "--budget", 30, "--out", "out"
    done = ontime("tune", "--solvers", "deap-ga", "--criterion", "own_late:worst", *flags)
    trials = pd.read_csv("out/trials.csv")
    assert (trials["value"] < 0).all()
    assert f"{trials['value'].max():.5g}" in done.out
    assert 'criterion = "own_late:worst"' in Path("out/experiment.toml").read_text()


def test_held_back_days_score_as_the_problem_on_them_does():
    flags = "--lines", "--periods", 1, "--hold", "observed", "--hold-back", LATER, "--out", "out"
    assert "Unseen, over published" in ontime("compare", saved(), *FLAGS, *flags).out
    earlier = read_history("records.csv", until="2025-01-12")
    problem = TimetableProblem.from_line(
        earlier, records()["route_id"][0], 1, Rules(hold="observed")
    )
    later = read_history("records.csv", since=LATER)
    found = Comparison.load("out")
    (run,) = found.runs.itertuples()
    assert found.manifest["instances"][0]["checksum"] == problem.checksum
    assert run.unseen_on_time == problem.on(later).evaluate(list(map(int, run.x.split())))
    assert ontime("compare", "out/experiment.toml", "--out", "out").out.startswith("Computed 0")
    posed = compare(problem, "random", hold_back=later, **SMALL)
    assert posed.runs["unseen_on_time"].item() == run.unseen_on_time


@pytest.mark.parametrize("given", [saved, read_history])
def test_the_solvers_learn_nothing_from_the_days_held_back(given):
    rows = records()[records()["trip_id"].isin(records()["trip_id"].unique()[:2])]
    last = (rows["service_date"] >= LATER) & (rows["stop_sequence"] == 3)
    changed = rows.copy()
    for name in "scheduled_time", "actual_arrival", "actual_departure":
        changed.loc[last, name] = rows.loc[last, "actual_arrival"]
    gone = (rows["service_date"] >= LATER) & (rows["trip_id"] == rows["trip_id"].iloc[0])
    found = [
        compare(given(own), "random", hold_back=LATER, out=f"out{number}", **SMALL)
        for number, own in enumerate([rows, changed[~gone]])
    ]
    earlier = read_history(rows, until="2025-01-12")
    posed = [TimetableProblem.from_history(earlier, name).checksum for name in earlier.trip_ids]
    for one in found:
        assert [instance["checksum"] for instance in one.manifest["instances"]] == posed
    assert [one.runs["unseen_on_time"].count() for one in found] == [2, 1]
    assert "1 of 2 trips" in found[1].warnings[0]


def test_a_history_that_is_split_poses_the_line_that_its_earlier_records_do():
    split = split_records(read_history(records()), LATER, {})[0]
    read, route = read_history(records(), until="2025-01-12"), records()["route_id"][0]
    assert len({TimetableProblem.from_line(own, route, 2).checksum for own in (split, read)}) == 1


def test_runs_that_were_tested_on_other_days_are_not_merged():
    earlier = read_history(records(), until="2025-01-12")
    problem = TimetableProblem.from_history(earlier, earlier.trip_ids[0])
    for solver, since in ("random", LATER), ("greedy", "2025-01-15"):
        later = read_history(records(), since=since)
        found = compare(problem, solver, hold_back=later, out="out", **SMALL)
    assert "other later days" in found.warnings[0]

    moved = problem.on(later)
    compare(moved, "random", out="moved", **SMALL)
    assert load_suite("moved/instances")[0].problem.checksum == moved.checksum


@pytest.mark.parametrize(
    ("day", "message"),
    [("2025-01-06", "no day to fit to"), ("2026-01-01", "no day to test on"), ("soon", "YYYY")],
)
def test_both_sides_of_the_date_need_records(day, message):
    for given in saved(), read_history(records()):
        with pytest.raises(InputError, match=message):
            compare(given, "random", hold_back=day)


def test_a_posed_problem_cannot_hold_back_its_own_days():
    history = read_history(records())
    problem = TimetableProblem.from_history(history, history.trip_ids[0])
    with pytest.raises(InputError, match="Pose your problems on"):
        compare(problem, "random", hold_back=LATER)
    with pytest.raises(InputError, match="8 days that the problems were posed on"):
        compare(problem, "random", hold_back=history)


def test_a_warning_of_few_runs_is_not_lost():
    found = compare(tiny(), "random", seeds=3, budget=30)
    key = found.manifest["runs"][0][-1]
    once = found.records | {key: found.records[key] | {"warnings": [STUCK]}}
    (warning,) = Comparison.assemble(found.manifest, once, 0).warnings
    assert warning.startswith("In 1 of its 3 runs, random tried almost no")
