"""What a release stored still opens. The files in stored/ are never rewritten.

They are synthetic, except v4/front, which is cut from the MBTA's records that NOTICE credits.
"""

import json
from pathlib import Path

import pandas as pd
import pytest

from ontime_problem import (
    Comparison,
    load_suite,
    optimize,
    read_history,
    score,
    solve,
    write_report,
)
from support import ontime, python

V1, V2, V3, V4, V5, V6 = (Path(__file__).parent / "stored" / f"v{n}" for n in range(1, 7))


@pytest.mark.parametrize("folder", [V1, V2, V5])
@pytest.mark.parametrize("name", ["history.csv", "history.parquet"])
def test_a_history(folder, name):
    stored = pd.read_csv(folder / "history.csv", dtype=str, keep_default_na=False)
    opened = read_history(folder / name).to_frame()[stored.columns].astype(str)
    assert opened.to_numpy().tolist() == stored.to_numpy().tolist()


@pytest.mark.parametrize(
    "folder", [*(one / "comparison" for one in (V1, V2, V3, V4, V5, V6)), V4 / "front"]
)
def test_a_comparison_opens_reruns_and_merges(folder):
    stored = pd.read_csv(folder / "runs.csv").astype({"error": object}).fillna({"error": ""})
    opened = Comparison.load(folder).runs
    pd.testing.assert_frame_equal(opened[stored.columns], stored, check_dtype=False)
    # In a new process, as other tests import a module that is named like the stored solver's.
    python("-m", "ontime_problem", "compare", folder / "experiment.toml", "--out", "out")
    assert Comparison.load("out").runs[["optimum", "x"]].equals(opened[["optimum", "x"]])
    assert len(Comparison.load(folder, "out").runs) == len(opened)


def test_a_comparison_keeps_its_criterion_its_later_days_and_its_grey_box():
    opened = Comparison.load(V6 / "comparison")
    (instance,) = load_suite(V6 / "comparison/instances")
    assert opened.runs["grey_box"].tolist() == [True, False]
    assert instance.problem.checksum == opened.manifest["instances"][0]["checksum"]
    for run in opened.runs.itertuples():
        x = list(map(int, run.x.split()))
        assert instance.problem.evaluate(x) == pytest.approx(run.value)
        assert instance.unseen_on_time(x) == run.unseen_on_time


def test_an_experiment_keeps_its_criterion_its_weights_and_the_date_held_back():
    assert ontime("compare", V6 / "experiment/study.toml", "--out", "out").code == 0
    (run,) = Comparison.load("out").runs.itertuples()
    assert run.criterion == "expected, weighted"
    assert Comparison.load("out").manifest["instances"][0]["unseen_days"] == 2


def test_a_saved_record_is_verified():
    done = ontime("verify", V5 / "record.json", "--suite", V5 / "comparison/instances")
    assert (done.code, "on time" in done.out) == (0, True)


def test_stored_instances_keep_their_credit():
    assert "MassDOT" in Comparison.load(V4 / "front").credits[0]
    assert load_suite(V4 / "front/instances")[0].problem.checksum.startswith("54e0d988ecef")


def test_a_plan_is_scored_and_its_summary_keeps_every_key():
    history, stored = (
        read_history(V1 / "plan/history.csv"),
        json.loads((V1 / "plan/summary.json").read_text()),
    )
    shares = score(history, V1 / "plan", hold="paper").on_time
    assert (shares["published"], shares["plan"]) == (
        stored["on_time"]["published"],
        stored["on_time"]["optimized"],
    )
    summary = optimize(history).summary()
    assert stored.keys() <= summary.keys()
    assert all(stored[key].keys() <= summary[key].keys() for key in ("on_time", "settings", "rows"))


@pytest.mark.parametrize("folder", [V2, V3])
def test_a_plan_of_a_later_release_is_scored_and_its_files_keep_their_columns(folder):
    """The plan's files are of version 1 in the first folder, and of version 2 in the second."""
    history = read_history(folder / "plan/history.csv")
    stored = json.loads((folder / "plan/summary.json").read_text())
    shares = score(history, folder / "plan").on_time
    assert shares["plan"] == pytest.approx(stored["on_time"]["optimized"], abs=0.005)
    write_report(optimize(history), "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert stored.keys() <= summary.keys()
    for path in set(folder.glob("plan/*.csv")) - {folder / "plan/history.csv"}:
        columns = pd.read_csv(path).columns.tolist()
        assert pd.read_csv(Path("out", path.name)).columns.tolist()[: len(columns)] == columns


def test_every_shipped_solver_keeps_a_seeded_result_of_the_first_release():
    """Solvers that wrap a library are pinned by the baselines, for the versions that made them."""
    for line in (V1 / "results.txt").read_text().splitlines():
        name, solver, *x = line.split()
        assert solve(load_suite(name)[0].problem, solver, budget=300, seed=7).x.tolist() == list(
            map(int, x)
        )


@pytest.mark.parametrize(
    ("suite", "folder"), [("full", V1), ("routes", V3), ("open-routes", V4), ("open-lines", V5)]
)
def test_suite_ids_keep_their_problems(suite, folder):
    lines = [f"{one.id} {one.problem.checksum[:12]}" for one in load_suite(suite)]
    assert lines == (folder / "suite.txt").read_text().splitlines()
