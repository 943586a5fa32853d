"""The records that come with the package. These tests need no other file."""

import re
import tomllib
from pathlib import Path

import pytest

from ontime_problem import TimetableProblem, compare, load_suite, read_history, solve
from ontime_problem.lab.suites.suite import suite_members
from ontime_problem.reading.files.datasets import SHIPPED
from support import DATA, ROOT, needs_data, ontime


def test_open_routes_has_many_visits_for_each_variable_and_varied_routes():
    instances = load_suite("open-routes")
    problems = [one.problem for one in instances]
    assert len(problems) >= 16 and all(p.visits >= 15 * p.n_var for p in problems)
    assert (problems[0].n_var, problems[-1].n_var) == (19, 159)
    assert 3 * sum(one.datasets == ("zurich-33",) for one in instances) <= len(instances)
    assert len({problem.rules.window for problem in problems}) > 4


@pytest.mark.parametrize("suite", ["real", "real-routes"])
def test_bostons_instances_need_no_fetch(suite):
    """Loading checks each pinned checksum."""
    names = [name for name in suite_members()[suite] if name.startswith("mbta")]
    for instance in load_suite(",".join(names)):
        assert solve(instance.problem, "exact").on_time == instance.best_known
        assert instance.datasets == ("mbta-saturdays",)
    assert "nothing to download" in ontime("fetch", "mbta-saturdays").out


@needs_data
def test_the_shipped_records_read_as_their_sources_do():
    shipped, source = (
        read_history(one, routes=["09", "104"]).to_frame()
        for one in ("mbta-saturdays", sorted(DATA.glob("mbta/2022-*")))
    )
    assert shipped.equals(source)
    shipped, source = (
        read_history(one, spacing=4).to_frame()
        for one in ("zurich-33", DATA / "zurich/stops.csv.gz")
    )
    # NOTICE says that 42 rows were dropped, as their times run backwards among all the stops.
    assert len(source) - 42 <= len(shipped.merge(source)) == len(shipped)


def test_reports_carry_the_credit():
    assert ontime("optimize", "mbta-saturdays", "--routes", "09", "--out", "plan").code == 0
    assert "MassDOT" in Path("plan/report.html").read_text("utf-8")

    route = TimetableProblem.from_route(read_history("zurich-33"), "33", "0", 3)
    assert len(route.layout.starts) > 130  # the rush hours have the same timepoints as the rest
    compare([route.with_rules(load_suite("zurich-041")[0].problem.rules)], ["random"], seeds=1, budget=9, out="a")  # fmt: skip
    assert ontime("compare", "a/experiment.toml", "--out", "b").code == 0
    for name in ("report.html", "latex/methods.tex", "latex/ontime.bib"):
        text = " ".join(Path("b", name).read_text("utf-8").split())
        assert "Verkehrsbetriebe Zürich" in text and "MassDOT" not in text


def test_the_data_is_small_and_its_terms_are_in_the_package():
    files, notice = list(SHIPPED.iterdir()), (ROOT / "NOTICE").read_text("utf-8")
    assert sum(file.stat().st_size for file in files) < 2_000_000
    assert all(re.search(rf"(?m)^{file.stem}$", notice) for file in files)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert "NOTICE" in project["license-files"] and "MassDOT" in project["license"]
