"""The command, as a user meets it."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

from support import DATA, needs_data, ontime, python, trip_frame


@pytest.fixture
def records():
    trip_frame([8, 8], [15, 9], days=20).to_csv("in.csv", index=False)
    return "in.csv"


@pytest.mark.in_full
def test_the_demo_credits_its_real_part_and_labels_its_synthetic_part():
    run = ontime("demo", "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert run.code == 0
    search, planner = run.out.split("\n2. ")
    for text in (search, Path("out/watch.html").read_text("utf-8")):
        assert ("Verkehrsbetriebe Zürich" in text, "synthetic" in text) == (True, False)
    assert ("proven optimum" in search, "synthetic" in planner) == (True, True)
    assert "(synthetic data)" in Path("out/report.html").read_text()
    assert (summary["format_version"], summary["synthetic"]) == (2, True)
    assert summary["on_time"]["held_out_optimized"] > summary["on_time"]["held_out_published"]


def test_flags_reach_the_plan(records):
    flags = "--solver deap-ga --option population=8 --budget 40 --seed 3 --hold none --months never --early 2 --max-wait none --max-change 3 --pin C"
    assert ontime("optimize", records, "--out", "out", *flags.split()).code == 0
    settings = json.loads(Path("out/summary.json").read_text())["settings"]
    expected = {
        "solver": "deap-ga[population=8]",
        "budget": 40,
        "seed": 3,
        "hold": "none",
        "window": [-2, 5],
        "max_wait": "inf",
    }
    assert expected.items() <= settings.items()
    table = pd.read_csv("out/timetable.csv")
    assert table["new_time"].tolist()[::2] == ["08:00:00", "08:16:00"]
    assert set(table["months"]) == {"all"}


def test_inspect_and_convert(records):
    pd.read_csv(records).rename(columns={"trip_id": "Run"}).to_csv("other.csv", index=False)
    assert (
        ontime("convert", "other.csv", "--column", "trip_id=Run", "--out", "own.parquet").code == 0
    )
    facts = json.loads(ontime("inspect", "own.parquet", "--json").out)
    assert (facts["rows"]["read"], facts["trips"][0]["days"], facts["observed"]["on_time"]) == (
        60,
        20,
        1 / 3,
    )
    assert "33.33% on time" in ontime("inspect", records).out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("optimize absent.csv --out out", "no file or folder absent.csv"),
        ("optimize short.csv --out out", "no column for scheduled_time"),
        ("optimize in.csv --out out --solver pymo-ga", "Did you mean 'pymoo-ga'"),
        ("optimize in.csv --out out --solver deap-ga --option size=3", "option 'size'"),
        ("optimize in.csv --out out --months often", "auto, always, never"),
        ("optimize in.csv --out out --max-wait soon", "--max-wait"),
        ("optimize in.csv --out out --jobs 0", "jobs"),
        ("optimize in.csv --out out --gtfs in.csv", "GTFS feed"),
        ("optimize in.csv --out in.csv", "is a file"),
        ("convert in.csv --out ./in.csv", "is an input"),
        ("convert in.csv --out own.xls", ".parquet"),
        ("compare in.csv --out out --trips U", "Unknown trip 'U'"),
        ("compare in.csv --out out --suite quick", "not both"),
        ("compare --out out --suite quik", "Did you mean 'quick'"),
        ("compare --out out --hold none", "fixed"),
        ("compare --out out --solvers random,random", "twice"),
        ("compare bad.toml --out out", "seed"),
        ("sweep --out out --solver deap-ga --vary mutation=0.5,7", "mutation"),
        ("sweep --out out --solver deap-ga --vary size=5", "Unknown deap-ga option"),
        ("sweep --out out --solver deap-ga --vary population=5 --vary population=9", "twice"),
        ("compare --out out --seeds 1000000000", "limit of 10,000"),
        ("compare --out out --budget 1000000000000", "limit of 1,000,000,000"),
        ("compare --out out --budget lots", "100n"),
        ("compare --out out --timeout 0", "timeout"),
        ("compare --out out --budget 50 --at 60", "no standings at 60"),
        ("optimize in.csv --out out --budget 1000000000000", "limit of"),
        (f"optimize in.csv --out out --max-change {10**21}", "limit of"),
        ("score in.csv --plan out", "holds no plan"),
        ("watch --out out --suite quick", "one instance"),
        ("watch --out out --solvers random --variables 0,9", "from 0 to 3"),
        ("tune --out out --solvers random", "no option with a range"),
        ("tune --out out --suite quick", "a suite that judges"),
        ("fetch dublin", "dublin-84a"),
        ("inspect dublin-84a", "ontime fetch dublin-84a"),
        ("report .", "holds no comparison"),
    ],
)
def test_bad_input_gets_one_message_and_exit_code_2(records, command, message):
    pd.read_csv(records).drop(columns="scheduled_time").to_csv("short.csv")
    Path("bad.toml").write_text("seed = 3")
    before = Path(records).read_bytes()
    run = ontime(*command.split())
    assert (run.code, run.err.count("Error:")) == (2, 1)
    assert message in run.err
    assert not Path("out").exists()
    assert Path(records).read_bytes() == before


def test_help_and_import_load_nothing_heavy():
    code = (
        "import sys, ontime_problem; from ontime_problem.cli import app; app(['optimize', '--help'], standalone_mode=False);"
        "print({'pymoo', 'deap', 'pyswarms', 'sklearn', 'matplotlib', 'numba', 'pandas'} & set(sys.modules))"
    )
    assert python("-c", code).endswith("set()\n")


def test_it_runs_where_no_folder_can_hold_compiled_code():
    code = (
        "from numba.core import caching; caching.CacheImpl._locator_classes = []\n"
        "from ontime_problem.model.simulation.jit import compiled; import doubling; print(compiled(doubling.double)(21))"
    )
    Path("doubling.py").write_text("def double(x): return 2 * x")
    assert python("-c", code, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}) == "42\n"


@needs_data
def test_dublin_from_the_command_line():
    run = ontime("optimize", DATA / "dublin/timepoints.csv", "--out", "out", "--months", "never")
    assert "53.92%" in run.out
    assert "over 127 past timetable changes" in run.out
    assert "caution" not in run.out


@needs_data
def test_four_mbta_saturdays_run_as_a_network_and_the_report_is_plain():
    routes = "09,21,47,74,86,104"
    assert (
        ontime("optimize", *DATA.glob("mbta/2022-*"), "--routes", routes, "--out", "out").code == 0
    )
    assert "No trip was seen on more than 4 days" in Path("out/report.html").read_text()
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["trips"]["changed"] > 200
    assert summary["held_out_gain"]["share"] > 0.02
