"""Comparisons: the same results however they are run, and no stale ones."""

import importlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import patch

import iohinspector
import pandas as pd
import pytest
from distributed import LocalCluster

from ontime_problem import (
    Comparison,
    InputError,
    compare,
    load_suite,
    optimize,
    solve,
    synthetic_history,
)
from ontime_problem.common import parallel
from ontime_problem.common.files import read_toml
from ontime_problem.lab.storage import sources
from ontime_problem.lab.suites import suite
from support import ontime, python, small_problem, trip_frame

SUITE, SOLVERS = "trip-004,wait-009,block-015", ["pymoo-ga", "deap-ga", "pyswarms-pso", "greedy"]
SMALL = {"seeds": 2, "budget": 200}
# The sleep is so that a test can step in while runs are left.
SLOW = """import time
def run(objective, rng):
    time.sleep(0.1)
    objective(rng.integers(objective.lower, objective.upper + 1, (50, objective.n_var)))
"""
UNDRAWN = """from matplotlib.figure import Figure
from ontime_problem.cli import main
Figure.savefig = lambda *_, **__: None
main()
"""


def untimed(runs):
    return runs.drop(columns=["seconds", "objective_seconds"])


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    return compare(SUITE, SOLVERS, out=folder, **SMALL), folder


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as running:
        yield running


def test_results_are_the_same_for_any_workers_and_order(done, cluster):
    for keywords in ({"jobs": 2}, {"scheduler": cluster.scheduler_address}):
        other = compare(SUITE, SOLVERS[::-1], **SMALL, **keywords)
        pd.testing.assert_frame_equal(untimed(other.runs), untimed(done[0].runs))
        pd.testing.assert_frame_equal(other.traces, done[0].traces)
        pd.testing.assert_frame_equal(other.pairwise, done[0].pairwise)


def test_plans_are_the_same_for_any_workers(cluster):
    history = synthetic_history(routes=2, buses=2, trips=2, days=25)
    plans = [
        optimize(history, **how)
        for how in ({}, {"jobs": 2}, {"scheduler": cluster.scheduler_address})
    ]
    for plan in plans[1:]:
        assert plan.timetable.equals(plans[0].timetable)
        assert plan.summary() == plans[0].summary()


def test_a_row_is_reproduced_by_solve_and_references_are_not_ranked(done):
    row = done[0].runs.query("instance == 'wait-009' and solver == 'deap-ga' and seed == 1").iloc[0]
    assert (
        solve(load_suite("wait-009")[0].problem, "deap-ga", budget=200, seed=1).on_time
        == row["on_time"]
    )
    board = done[0].leaderboard.set_index("solver")
    assert board["reference"].tolist() == [False, False, False, True]
    assert board["rank"].sum() == pytest.approx(1 + 2 + 3)


def test_iohinspector_loads_the_export_and_agrees(done):
    manager = iohinspector.DataManager()
    manager.add_folder(str(done[1] / "iohanalyzer"))
    loaded = manager.load(monotonic=False, include_meta_data=True).to_pandas()
    best = loaded.groupby(["function_name", "algorithm_name", "run_id"])["raw_y"].max()
    runs = pd.read_csv(done[1] / "runs.csv").sort_values(["instance", "solver", "seed"])
    assert best.tolist() == pytest.approx(runs["on_time"].tolist())


def test_only_what_is_missing_is_computed(done):
    shutil.copytree(done[1], "out")
    assert ontime("compare", "out/experiment.toml", "--out", "out").out.startswith(
        "Computed 0 runs"
    )
    more = compare(SUITE, [*SOLVERS, "random"], seeds=3, budget=200, out="out")
    assert more.computed == 3 * (5 * 3 - 4 * 2)


def test_flags_that_overrule_a_folder_leave_nothing_stale_in_it(done):
    shutil.copytree(done[1], "out")
    ontime("compare", "out/experiment.toml", "--solvers", "greedy", "--seeds", 1, "--out", "out")
    assert "seeds = 1" in Path("out/experiment.toml").read_text()
    assert {path.stem for path in Path("out/figures").iterdir()} == {"spread", "time"}


@pytest.fixture
def unreported(monkeypatch):
    monkeypatch.setattr("ontime_problem.report.comparison.files.study_figures", lambda _: {})
    monkeypatch.setattr("ontime_problem.report.comparison.files.page", lambda *_, **__: "")


def test_changed_data_options_budget_code_or_versions_are_run_afresh(unreported, monkeypatch):
    def computed(solver="random", problem=0, budget=50):
        return compare(small_problem(problem), [solver], seeds=1, budget=budget, out="out").computed

    assert [computed(), computed(), computed(budget=51), computed(problem=1)] == [
        2,
        0,
        1,
        2,
    ]  # 2 with the proof
    assert [computed(f"deap-ga[population={n}]") for n in (5, 6, 5)] == [1, 1, 0]

    def batch_of(rows):
        return lambda objective, rng: objective([objective.lower] * rows)

    assert [computed(batch_of(rows)) for rows in (1, 2, 1)] == [1, 1, 0]

    Path("edited.py").write_text(
        "import edited_part\ndef run(objective, rng): objective(objective.lower)"
    )
    for text, expected in ("A = 1", 1), ("A = 1", 0), ("A = 22", 1):
        Path("edited_part.py").write_text(text)
        assert computed("edited:run") == expected

    real = sources.note_versions
    monkeypatch.setattr(
        sources,
        "note_versions",
        lambda name, found, deep: (real(name, found, deep), found.update(deap="99")),
    )
    assert computed("deap-ga[population=5]") >= 1


def test_code_and_constants_in_memory_decide_what_is_reused(unreported):
    def rows():
        return compare("trip-004", ["knob:run"], seeds=1, out="out").runs["evaluations"].item()

    source = "ROWS = 1\ndef run(objective, rng): objective([objective.lower] * (ROWS + {}))"
    Path("knob.py").write_text(source.format(0))
    assert rows() == 1
    Path("knob.py").write_text(source.format(10))
    assert rows() == 1  # the edit is not loaded yet
    knob = importlib.reload(sys.modules["knob"])
    assert rows() == 11
    knob.ROWS = 5
    assert rows() == 15


def test_objects_as_solvers_have_one_fingerprint_in_every_process():
    Path("objects.py").write_text(
        "from pymoo.algorithms.soo.nonconvex.de import DE\n"
        "from ontime_adapters.pymoo import solver\n"
        "class Corner:\n    def __call__(self, objective, rng): objective(objective.lower)\n"
        "corner, de = Corner(), solver(DE())"
    )
    code = (
        "from ontime_problem.lab.running.runner import configure, fingerprint\n"
        "print([fingerprint(configure(name))[0] for name in ('objects:corner', 'objects:de')])"
    )
    assert python("-c", code) == python("-c", code)


def test_a_solver_that_stops_short_is_named():
    run = ontime("compare", "--suite", "trip-004", "--solvers", "random,greedy,pyswarms-pso[preset=paper]", "--seeds", 1, "--out", "out")  # fmt: skip
    assert "Mean evaluations: pyswarms-pso[preset=paper] 900." in run.err
    assert "stopped short" in Path("out/report.html").read_text()


def test_a_solver_that_raises_is_recorded_and_the_rest_go_on():
    def fragile(objective, rng):
        objective(objective.lower)
        if objective.n_var > 4:
            raise RuntimeError("<b>too big</b>")

    comparison = compare(
        SUITE,
        {"=mine": fragile, "blind": "random", "quits": lambda objective, rng: sys.exit()},
        out="out",
        **SMALL,
    )
    board = comparison.leaderboard.set_index("solver")
    assert board["failed"].to_dict() == {"blind": 0, "=mine": 4, "quits": 6}
    assert board["rank"].dropna().index.tolist() == ["blind"]
    assert "&lt;b&gt;too big" in Path("out/report.html").read_text()
    assert "(test_compare.py, line " in Path("out/runs.csv").read_text()
    assert ",'=mine," in Path("out/runs.csv").read_text()


def _start_slow_comparison(*flags):
    Path("slow.py").write_text(SLOW)
    command = [
        "compare",
        "--suite",
        SUITE,
        "--solvers",
        "slow:run",
        "--seeds",
        "10",
        "--out",
        "out",
        *flags,
    ]
    process = subprocess.Popen(
        [sys.executable, "-c", UNDRAWN, *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    while len(list(Path("out/runs").glob("*.json"))) < 3:
        assert process.poll() is None
        time.sleep(0.02)
    return process, command


def _expect_whole():
    with patch("time.sleep"):
        whole = compare(SUITE, ["slow:run"], seeds=10)
    pd.testing.assert_frame_equal(untimed(Comparison.load("out").runs), untimed(whole.runs))


def test_a_comparison_killed_midway_is_reported_and_resumes(monkeypatch):
    monkeypatch.delitem(sys.modules, "slow", raising=False)
    process, command = _start_slow_comparison("--jobs", "2")
    process.kill()
    process.communicate(timeout=60)  # returns only when the workers have gone too
    kept = len(Comparison.load("out").runs)
    assert "unfinished" in ontime("report", "out").out
    assert ontime(*command[:-2]).out.startswith(f"Computed {30 - kept} runs")
    _expect_whole()


def test_a_worker_with_another_version_of_a_solvers_library_is_refused(cluster, monkeypatch):
    real = parallel.versions
    monkeypatch.setattr(
        parallel,
        "versions",
        lambda names: real(names) | ({"optuna": "0.1"} if "optuna" in names else {}),
    )
    with pytest.raises(InputError, match="other versions of optuna"):
        compare("trip-004", ["optuna-tpe"], seeds=1, budget=5, scheduler=cluster.scheduler_address)


def test_a_lost_scheduler_gets_one_message():
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as doomed:
        process, _ = _start_slow_comparison("--scheduler", doomed.scheduler_address)
    error = process.communicate(timeout=120)[1].decode()
    assert (process.returncode, "was lost" in error, "Traceback" in error) == (2, True, False), (
        error
    )


def test_a_comparison_outlives_a_dask_worker(cluster):
    process, _ = _start_slow_comparison("--scheduler", cluster.scheduler_address)
    os.kill(cluster.workers[0].pid, signal.SIGKILL)
    assert len(Comparison.load("out").runs) < 30
    process.communicate(timeout=120)
    assert process.returncode == 0
    _expect_whole()


def test_an_experiment_file_on_a_history_and_the_one_that_reruns_it(unreported):
    Path("study").mkdir()
    trip_frame([8, 8, 8], [9, 12, 7], noise=90).to_csv("study/mine.csv", index=False)
    Path("study/mine.toml").write_text(
        'history = "mine.csv"\nseeds = 1\nbudget = 60\nrules = { max_wait = 1 }\n'
        'solvers = ["deap-ga[population=8]", { name = "deap-ga", label = "big", options = { population = 20 } }]'
    )
    assert ontime("compare", "study/mine.toml", "--out", "first").code == 0
    assert ontime("compare", "first/experiment.toml", "--out", "second").code == 0
    first, second = (untimed(Comparison.load(name).runs) for name in ("first", "second"))
    assert first.equals(second)
    assert first["solver"].tolist() == ["big", "deap-ga[population=8]"]
    assert first["optimum_proven"].all()


def test_a_history_and_a_users_own_experiment_file_are_never_overwritten(unreported):
    for name in "runs.csv", "buses.csv":
        trip_frame([8], [9]).to_csv(name, index=False)
        recipe = f'history = "{name}"\nsolvers = ["greedy"]\nrules = {{ window = [-2, 7] }}'
        Path("experiment.toml").write_text(recipe)
        run = ontime("compare", "experiment.toml", "--seeds", 1, "--out", ".")
        assert ("is an input" in run.err, run.code) == (
            name == "runs.csv",
            2 * (name == "runs.csv"),
        )
        assert Path("experiment.toml").read_text() == recipe
    ontime("compare", "experiment.toml", "--late", 8, "--out", "out")
    assert read_toml(Path("out/experiment.toml"))["rules"] == {"window": [-2, 8]}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rules = { pinned = 3125 }", "Unknown pinned stop '3125'"),
        ("read = { routes = 84 }", "84"),
        ("read = { spacing = 'x' }", "spacing"),
        ("read = { gtfs = 3 }", "gtfs"),
        ("read = { since = [] }", "date"),
        ("swept = [['w=1', 'w', 1]]", "swept solver"),
        ("solvers = [{ name = 'random', option = {} }]", "Did you mean 'options'"),
    ],
)
def test_a_bad_experiment_file_gets_one_message(line, message):
    trip_frame([8], [9]).to_csv("in.csv", index=False)
    Path("bad.toml").write_text(f'history = "in.csv"\n{line}')
    run = ontime("compare", "bad.toml", "--out", "out")
    assert run.code == 2
    assert message in run.err


def test_problems_from_python_are_stored_so_that_the_experiment_reruns(unreported):
    first = compare(
        small_problem(lower=[1] * 4),
        [("pyswarms-pso", {"preset": "paper"})],
        seeds=1,
        budget=60,
        out="first",
    )
    assert ontime("compare", "first/experiment.toml", "--out", "second").code == 0
    assert untimed(Comparison.load("second").runs).equals(untimed(first.runs))


def test_a_bare_synthetic_problem_is_still_called_synthetic():
    labelled = [
        "synthetic" in str(compare(problem, ["greedy"], seeds=1))
        for problem in (load_suite("trip-004")[0].problem, small_problem())
    ]
    assert labelled == [True, False]


def test_a_sweep_varies_one_option_at_a_time():
    flags = ["--suite", "trip-004", "--seeds", 1, "--out", "out"]
    assert ontime("sweep", "--preset", "pso", *flags).code == 0
    runs = Comparison.load("out").runs.set_index("solver")
    assert len(runs) == 3 * 8 + 18
    assert runs.loc[["particles=2", "particles=36", "w=1"], "evaluations"].tolist() == [
        60,
        1080,
        900,
    ]
    assert runs.loc["w=5", "x"] == runs.loc["particles=30", "x"]
    assert Path("out/figures/sweep.png").exists()
    rerun = ontime("sweep", "out/experiment.toml", "--out", "out")
    assert rerun.out.startswith("Computed 0 runs.\npyswarms-pso on 1 synthetic instance")


def test_the_suite_is_stable_labelled_and_recomputable():
    instances = load_suite()
    sizes = [instance.problem.n_var for instance in instances]
    assert (len(instances), min(sizes), max(sizes)) == (30, 4, 112)
    assert all(one.synthetic and one.best_known <= one.upper_bound for one in instances)
    assert sizes == [int(instance.id[-3:]) for instance in instances]
    listing = ontime("suite", "quick", "--recompute")
    assert (listing.code, listing.out.count("same")) == (0, 8)


def test_a_changed_instance_file_is_refused():
    shutil.copytree(suite.SHIPPED, "copy")
    for path in Path("copy").glob("*.npz"):
        path.write_bytes(b"changed")
    with pytest.raises(InputError, match="checksum"):
        load_suite("copy")
