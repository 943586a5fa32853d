"""Tuning is done on instances that no result is reported on."""

from dataclasses import replace
from pathlib import Path

import pytest

from ontime_problem import TimetableProblem, load_suite
from ontime_problem.common.files import read_toml, write_files
from ontime_problem.lab.running.tuning import search_space
from ontime_problem.lab.suites.suite import suite_files, suite_members
from ontime_problem.solvers.loading.options import configure
from support import ontime

QUICK = ["--solvers", "deap-ga", "--trials", 2, "--seeds", 1, "--budget", 20, "--out", "out"]


@pytest.mark.parametrize("suite", [*sorted(set(suite_members()) - {"train"}), "zurich-063"])
def test_a_suite_that_judges_is_refused_without_a_download(suite):
    run = ontime("tune", "--suite", suite, *QUICK)
    assert (run.code, "is in a suite that judges" in run.err) == (2, True)


def test_a_problem_that_judges_is_refused_under_another_name():
    (instance,) = load_suite("boston-17-inbound")
    problem = TimetableProblem("mine", instance.problem.model.scope, instance.problem.rules)
    write_files(Path("copy"), suite_files([replace(instance, problem=problem)]))
    assert "mine is in a suite that judges" in ontime("tune", "--suite", "copy", *QUICK).err


def test_what_was_tuned_on_routes_is_judged_on_routes():
    ontime("suite", "route-035", "--fresh", 1, "--out", "fresh")
    assert ontime("tune", "--suite", "fresh", *QUICK).code == 0
    assert read_toml(Path("out/experiment.toml"))["suite"] == "open-routes"


def test_operators_are_tuned_only_on_request_and_a_rate_is_not_taken_for_a_count():
    assert not {"operators", "warm_start"} & set(search_space(configure("deap-ga"), {}))
    space = search_space(configure("one-plus-one"), {"rate": (1, 3), "operators": ["route"]})
    assert (str(space["rate"]), space["operators"]) == ("(1.0, 3.0)", ["route"])
