"""The examples, the notebook and the code in the manual all run."""

import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ontime_problem
import plain_model
from ontime_problem import moves, plots
from ontime_problem.solvers.loading.registry import installed
from support import ROOT, ontime, python

EXAMPLES = sorted((ROOT / "examples").glob("[0-9]*.py"))
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if re.search(r"^```(python|sh)", page.read_text(), re.MULTILINE)
]


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
def test_example(script, monkeypatch, capsys):
    small = ["--seeds", "1", "--budget", "90", "--trips", "1"] if "paper" in script.name else []
    monkeypatch.setattr(sys, "argv", [str(script), *small])
    runpy.run_path(script, run_name="__main__")
    assert capsys.readouterr().out.strip()
    assert {path.name for path in Path().iterdir()} <= {"out"}
    if small:
        assert len(list(Path("out/paper").glob("figure6_*/figures/sweep.png"))) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_code_in_page(page, monkeypatch):
    """A titled block is a file, and `console` blocks need a network or hours, so are not run."""
    code, ran = "", 0
    monkeypatch.delitem(sys.modules, "mine", raising=False)  # each page has its own
    monkeypatch.syspath_prepend(Path.cwd())
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(text)
        elif language == "python":
            code += text
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                run = ontime(*arguments)
                assert (program, run.code) == ("ontime", 0), run.err
                ran += 1
    assert ran or code
    if code:
        exec(code, {"__name__": "page"})


def run_lesson(name):
    """Run a notebook's cells and then its worked answers, and return the names that they leave."""
    cells = json.loads((ROOT / f"examples/{name}.ipynb").read_text())["cells"]
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    answers = BLOCK.findall((ROOT / f"examples/answers/{name}.md").read_text())
    names = {"__name__": "lesson"}
    for source in [*sources, *(text for _, _, text in answers)]:
        exec(source, names)
    return names


def test_the_lesson_runs_and_greedy_fails_in_it():
    names = run_lesson("lesson")
    assert names["greedy"].on_time < names["best"].on_time
    assert names["by_moves"]["solver"][0] == "all moves"


def test_the_lesson_on_a_ga_and_a_swarm_runs_and_breaking_them_hurts():
    names = run_lesson("lesson_ga_and_swarm")
    gap = names["comparison"].leaderboard.set_index("solver")["gap"]
    assert (gap["my GA"] < gap["no mutation"], gap["my swarm"] < gap["w = 5"]) == (True, True)
    assert max(names["on_a_route"].results, key=lambda result: result.on_time).solver == "route GA"
    assert all("operators=route" in name for name in names["by_operators"]["solver"][:2])


def test_the_lesson_on_noise_runs_and_trusting_samples_fails_in_it():
    names = run_lesson("lesson_noise")
    assert names["fooled"].on_time + 0.02 < names["mended"].on_time
    assert names["ranked"]["solver"].iloc[-1] == "trusting"
    names["show"](names["trusting"])
    assert names["beliefs"][-1][1] > names["fooled"].on_time + 0.04


def test_the_examples_are_copied_with_answers_on_request_and_a_students_work_is_kept():
    assert ontime("examples").code == 0
    assert not Path("examples/answers").exists()
    Path("examples/lesson.ipynb").write_text("mine")
    ontime("examples", "--answers")
    assert Path("examples/lesson.ipynb").read_text() == "mine"
    assert Path("examples/answers/lesson_ga_and_swarm.md").exists()


@given(seed=st.integers(0, 10**6), timepoints=st.integers(2, 7), days=st.integers(1, 40))
def test_the_model_pages_python_equals_the_kernel(seed, timepoints, days):
    page, rng = {}, np.random.default_rng(seed)
    exec(BLOCK.search((ROOT / "docs/model.md").read_text())[3], page)
    recorded = np.array(plain_model.random_block(rng, 1, timepoints, days)[0])  # days, S A D, stops
    problem = ontime_problem.TimetableProblem.from_arrays(*recorded.transpose(1, 0, 2))
    x = rng.integers(problem.lower, problem.upper + 1)
    assert page["on_time_share"](
        x, recorded[-1, 0, 0], recorded.transpose(0, 2, 1)
    ) == problem.evaluate(x)


def test_the_example_plug_in_installs_shows_and_conforms():
    shutil.copytree(ROOT / "examples/plugin", "plugin")
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--disable-pip-version-check",
        "--target",
        "site",
        "./plugin",
    )
    assert "hill-climb" in python("-m", "ontime_problem", "solvers", cwd="site")
    python(
        "-c",
        "from ontime_problem.testing import check_solver; check_solver('hill-climb')",
        cwd="site",
    )


def test_the_manual_builds_strictly(tmp_path):
    python("-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path / "site", cwd=ROOT)
    assert "--max-shift" in Path("site/commands/index.html").read_text()


def test_the_generated_pages_are_current_and_cover_the_public_names():
    """If they are not, run tools/build_reference.py."""
    pages = runpy.run_path(ROOT / "tools/build_reference.py")["pages"]()
    assert pages == {name: (ROOT / "docs" / name).read_text("utf-8") for name in pages}
    names = [*ontime_problem.__all__, *moves.__all__, *plots.__all__]
    assert [name for name in names if not re.search(rf"\b{name}\b", pages["api.md"])] == []
    assert all(getattr(ontime_problem, name) for name in ontime_problem.__all__)


@pytest.mark.parametrize(("row", "names"), [(0, []), (1, ["dublin-84a"])], ids=["Boston", "Dublin"])
def test_one_command_repeats_the_readmes_headline(row, names, request, monkeypatch, capsys):
    if names:
        request.getfixturevalue("fetched")  # so it is not downloaded
    monkeypatch.setattr(sys, "argv", ["headline.py", *names])
    runpy.run_path(ROOT / "examples/headline.py")
    shares = re.findall(r"(\S+) as published, (\S+) as planned", capsys.readouterr().out)
    readme = (ROOT / "README.md").read_text("utf-8")
    assert shares == [re.findall(r"\| (\S+%) \| (\S+%) \|", readme)[row]]


@pytest.mark.parametrize(("column", "flags"), [(1, []), (2, ["--suite", "zurich-063"])])
def test_the_readmes_first_table_is_what_its_commands_give(column, flags):
    readme = (ROOT / "README.md").read_text("utf-8")
    rows = re.findall(r"^\| `([\w-]+)`.*? \| ([\d.]+) \| ([\d.]+) \|$", readme, re.MULTILINE)
    assert ontime("compare", *flags).code == 0
    shares = pd.read_csv("out/compare/runs.csv").groupby("solver")["on_time"].mean()
    assert {row[0]: row[column] for row in rows} == (100 * shares).map("{:.2f}".format).to_dict()


def test_the_leaderboard_page_is_what_the_shipped_runs_give():
    texts = runpy.run_path(ROOT / "tools/build_leaderboard.py")["texts"]()
    assert texts == {name: (ROOT / "docs" / name).read_text("utf-8") for name in texts}
    rows = set(
        re.findall(
            r"^(?:\| )?([\w-]+)(?: \(grey box\))?(?: \||,)", "".join(texts.values()), re.MULTILINE
        )
    )
    shipped = [name for name, point in installed().items() if point.dist.name == "ontime-problem"]
    assert [name for name in shipped if name not in rows] == []
