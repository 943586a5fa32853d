"""Exported instances, and the two examples that read them without the package.

stored/v6/export is cut from the MBTA's records that NOTICE credits.
"""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import plain_line
from ontime_problem import (
    InputError,
    Instance,
    Rules,
    TimetableProblem,
    load_suite,
    moves,
    read_history,
    solve,
)
from ontime_problem.common.files import write_files
from ontime_problem.lab.suites.export import export_files
from ontime_problem.lab.suites.suite import suite_files
from support import ROOT, frame, ontime, python, run_rows, small_problem

EXAMPLES = ROOT / "examples/any_language"
STORED = ROOT / "tests/stored/v6/export/boston-line-21.json"
plain = SimpleNamespace(**runpy.run_path(EXAMPLES / "evaluate.py"))

RULES = st.builds(
    Rules,
    hold=st.just("none"),
    judge=st.sampled_from(["arrival", "departure"]),
    window=st.sampled_from([(-1, 5), (-0.5, 1.25)]),
    max_added=st.sampled_from([float("inf"), 2, 0.5]),
    max_change=st.sampled_from([None, 2]),
    max_wait=st.sampled_from([None, 0]),
    pinned=st.sampled_from([(), (), ("B",)]),
    min_layover=st.sampled_from([0, 2.5]),
    max_shift=st.sampled_from([0, 4]),
)
KINDS = {
    "line": lambda history, rules: TimetableProblem.from_line(history, "R", 3, rules),
    "route": lambda history, rules: TimetableProblem.from_route(history, "R", "out", 3, rules),
    "block": lambda history, rules: TimetableProblem.from_block(history, "bus-0", rules),
    "trip": lambda history, rules: TimetableProblem.from_history(history, "T0", rules),
}


def exported(instance):
    (text,) = export_files([instance])[0].values()
    return json.loads(text)


def check_against(problem, file, xs):
    """The file must call x feasible only if repair keeps its timetable, and must then score it."""
    for x in xs:
        broken = plain.broken_rules(file, x.tolist())
        assert set(broken) == {*np.array(problem.constraints, str)[problem.violations(x) > 0]}
        if not broken:
            due = np.concatenate(plain.due_times(file, x.tolist())[: len(problem.layout.starts)])
            assert due.tolist() == problem.timetable(problem.repair(x)).tolist()
            assert plain.visits_on_time(file, x.tolist()) / file["visits"] == problem.evaluate(x)


@pytest.mark.parametrize("suite", ["open-routes", "open-lines"])
def test_the_plain_evaluator_scores_every_vector_of_the_shipped_instances(suite):
    done = ontime("suite", suite, "--export", "out")
    assert (done.code, done.err, "Exported 18 instances to out." in done.out) == (0, "", True)
    rng = np.random.default_rng(0)
    for instance in load_suite(suite):
        file, problem = plain.load(f"out/{instance.id}.json"), instance.problem
        vectors = {vector["name"]: vector for vector in file["vectors"]}
        assert (len(vectors), vectors["best known"]["on_time"]) == (5, instance.best_known)
        assert ("MassDOT" if "boston" in instance.id else "VBZ") in file["credit"][0]
        for vector in vectors.values():
            count = plain.visits_on_time(file, vector["x"])
            assert (count, count / file["visits"]) == (vector["visits_on_time"], vector["on_time"])
            assert plain.broken_rules(file, vector["x"]) == []
        best = np.array(vectors["best known"]["x"])
        check_against(problem, file, [moves.mutate(problem, best, rng) for _ in range(4)])


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), rules=RULES)
def test_an_x_that_meets_the_inequalities_needs_no_repair_and_scores_the_same(kind, seed, rules):
    rng = np.random.default_rng(seed)
    history = plain_line.as_history(plain_line.random_line(rng, 3))
    try:
        problem = KINDS[kind](history, rules)
    except InputError:  # the rules conflict
        assume(False)
    feasible = problem.repair(rng.integers(problem.lower, problem.upper + 1, (10, problem.n_var)))
    near = [moves.mutate(problem, x, rng) for x in feasible]  # on either side of a rule's edge
    check_against(problem, exported(Instance(problem)), [*feasible, *near])


@pytest.mark.parametrize("judge", ["arrival", "departure"])
def test_scheduled_dwells_and_missed_visits_are_scored_as_the_problem_does(judge):
    cases, rng = ROOT / "tests/reading/cases", np.random.default_rng(0)
    rules = Rules(hold="none", judge=judge, window=(-1, 1), max_added=5)
    dwelling = read_history(cases / "scheduled-dwell/history.csv", gtfs=cases / "scheduled-dwell/gtfs.zip")  # fmt: skip
    trip = next(trip for trip in dwelling.network.trips.values() if trip.published_dwell.any())
    arrivals = [[10, 320, 650], [70, np.nan, 590], [np.nan, 280, 700], [0, 400, np.nan]]
    for problem in (
        TimetableProblem.from_route(dwelling, trip.route, trip.direction, 1, rules),
        TimetableProblem.from_arrays([0, 300, 600], arrivals, rules=rules),
    ):
        xs = problem.repair(rng.integers(problem.lower, problem.upper + 1, (20, problem.n_var)))
        check_against(problem, exported(Instance(problem)), xs)


def test_the_stored_sample_is_read_and_still_describes_its_instance():
    assert "best known: 724 visits on time, 91.7617%" in python("-S", EXAMPLES / "evaluate.py", STORED)  # fmt: skip
    file, (instance,) = plain.load(STORED), load_suite("boston-line-21")
    assert file["checksum"] == instance.problem.checksum
    check_against(instance.problem, file, np.array([vector["x"] for vector in file["vectors"]]))
    today = exported(instance)
    assert file.keys() <= today.keys()
    for table in ("variables", "groups", "trips", "inequalities", "runs", "vectors"):
        assert file[table][0].keys() <= today[table][0].keys()


def test_the_evaluator_is_under_80_lines():
    assert len((EXAMPLES / "evaluate.py").read_text().splitlines()) < 80


def test_instances_whose_buses_wait_are_refused_by_name():
    done = ontime("suite", "trip-004,trip-005", "--export", "out")
    assert (done.code, Path("out").exists()) == (2, False)
    assert 'Cannot export trip-004, trip-005: the format covers hold="none"' in done.err
    done = ontime("suite", "trip-004,nohold-008", "--export", "out")
    assert (done.code, [path.name for path in Path("out").iterdir()]) == (0, ["nohold-008.json"])
    assert "Warning: Cannot export trip-004: " in done.err


def test_a_file_is_refused_as_the_folder():
    Path("out").write_text("mine")
    done = ontime("suite", "boston-line-21", "--export", "out")
    assert (done.code, "Give --export a folder" in done.err) == (2, True)


def test_no_name_leaves_the_folder_or_replaces_another_file():
    names = ["index", "../a b", "a/b", "線"]
    problems = [small_problem(rules=Rules(hold="none"), name=name) for name in names]
    write_files("suite", suite_files(map(Instance, problems)))
    assert ontime("suite", "suite", "--export", "suite").code == 0
    files = set(Path("suite").glob("*.json")) - {Path("suite/index.json")}
    assert sorted(plain.load(path)["instance"] for path in files) == sorted(names)
    assert len(load_suite("suite")) == 4


def solved_by_cp_sat(problem):
    """Return the share of the x that the example proves optimal, which `verify` must accept."""
    write_files("suite", suite_files([Instance(problem)]))
    ontime("suite", "suite", "--export", "out")
    (path,) = Path("out").iterdir()
    assert "proven optimal" in python("-B", EXAMPLES / "cp_sat.py", path, "solution.json")
    done = ontime("verify", "solution.json", "--suite", "suite")
    assert done.code == 0, done.out + done.err
    return json.loads(Path("solution.json").read_text())["on_time"]


@pytest.mark.parametrize(("seed", "shift"), [(0, 0), (1, 1), (2, 1), (3, 1)])
def test_cp_sat_proves_the_optimum_that_brute_force_finds_on_a_line(seed, shift):
    trips = plain_line.random_line(np.random.default_rng(seed), 1, 3, 2, days=4)
    rules = Rules(hold="none", max_shift=shift, min_layover=2, window=(-1, 1))
    problem = TimetableProblem.from_line(plain_line.as_history(trips), "R", 2, rules)
    values = [range(low, high + 1) for low, high in zip(problem.lower, problem.upper, strict=True)]
    values[:2] = [group.starts for group in problem.layout.groups]
    every = np.stack(np.meshgrid(*values), axis=-1).reshape(-1, problem.n_var)
    assert solved_by_cp_sat(problem) == problem.evaluate(every).max()


@pytest.mark.parametrize("kind", ["route", "block"])
def test_cp_sat_proves_the_optimum_that_exact_proves(kind):
    history = plain_line.as_history(plain_line.random_line(np.random.default_rng(5), 3))
    problem = KINDS[kind](history, Rules(hold="none", window=(-1, 1), max_added=1, max_shift=1))
    result = solve(problem, "exact")
    assert (result.proven, result.on_time) == (True, solved_by_cp_sat(problem))


def test_cp_sat_does_not_part_trips_that_start_in_the_same_minute():
    quick = run_rows("2025-01-06", "quick", [3600, 4200], [3600, 3900])
    slow = run_rows("2025-01-06", "slow", [3620, 4220], [3620, 4820])
    history = read_history(frame(quick, slow))
    assert solved_by_cp_sat(TimetableProblem.from_route(history, "R", "0", 2, Rules(hold="none"))) == 3 / 4  # fmt: skip
