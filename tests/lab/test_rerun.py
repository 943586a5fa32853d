"""A folder keeps the user's solvers, and runs them only when it is rerun."""

import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from ontime_problem import Comparison, compare
from ontime_problem.common.files import write_files
from ontime_problem.lab.storage.copies import COPIES, copy_name
from support import ontime

DRAW = "objective(rng.integers(objective.lower, objective.upper + 1, ({}, objective.n_var)))"
SMALL = ["--suite", "trip-004", "--seeds", 1, "--budget", 60, "--jobs", 1]


@pytest.fixture(autouse=True)
def _no_figures_and_no_modules_left(monkeypatch):
    monkeypatch.setattr("ontime_problem.report.comparison.files.study_figures", lambda _: {})
    monkeypatch.setattr(sys, "path", [str(Path.cwd()), *sys.path])
    yield
    for name in [name for name in sys.modules if name.startswith("kept")]:
        del sys.modules[name]


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)


def hand_in(draws):
    write({"class/ada.py": f"def solve(objective, rng): {DRAW.format(draws)}"})


def evaluations(folder):
    return Comparison.load(folder).runs.set_index("solver")["evaluations"].to_dict()


def test_a_copied_folder_reruns_where_its_solvers_are_absent(tmp_path_factory):
    files = {
        "kept.py": f"from kept_parts.sizes import N\ndef run(objective, rng): {DRAW.format('N')}",
        "kept_parts/__init__.py": "",
        "kept_parts/sizes.py": "from .base import N",
        "kept_parts/base.py": "N = 7",
        "kept_help.py": "N = 9",
        "class/json.py": f"import kept_help\ndef solve(objective, rng): {DRAW.format('kept_help.N')}",
    }
    write(files | {"kept_parts/unused.py": ""})
    solvers = ["--solvers", "kept:run,class", "--no-yardsticks"]
    assert ontime("compare", *SMALL, *solvers, "--out", "out").code == 0
    assert len(list(Path("out").rglob("*.py"))) == len(files)
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    shutil.copytree("out", elsewhere / "copy")
    for name in files:
        Path(name).unlink()
    undrawn = (
        "from ontime_problem.report.comparison import files\nfiles.study_figures = lambda _: {}"
    )
    main = f"{undrawn}\nfrom ontime_problem.cli import main\nmain()"
    flags = ["compare", "copy/experiment.toml", "--jobs", "1", "--out", "again"]
    subprocess.run([sys.executable, "-P", "-c", main, *flags], cwd=elsewhere, check=True)
    assert evaluations(elsewhere / "again") == {"json": 9, "kept:run": 7}
    assert Comparison.load(elsewhere / "again").traces.equals(Comparison.load("out").traces)
    assert len(list((elsewhere / "again").rglob("*.py"))) == len(files)


def test_opening_reporting_and_merging_run_no_stored_code():
    write({"kept.py": f"open('ran', 'w').close()\ndef run(objective, rng): {DRAW.format(5)}"})
    compare("trip-004", ["kept:run"], seeds=1, budget=60, out="out")
    del sys.modules["kept"]
    for name in "ran", "kept.py":
        Path(name).unlink()
    assert ontime("compare", *SMALL, "--solvers", "random", "--out", "out").code == 0
    assert ontime("report", "out").code == ontime("report", "out", "out", "--out", "both").code == 0
    assert (len(evaluations("both")), Path("ran").exists()) == (2, False)
    assert ontime("compare", "out/experiment.toml", "--out", "out").out.startswith("Computed 0")
    assert Path("ran").exists()


def test_a_file_handed_in_again_is_marked_and_stored_by_its_new_content():
    hand_in(5)
    ontime("compare", *SMALL, "--solvers", "class", "--no-yardsticks", "--out", "marks")
    hand_in(6)
    assert (
        "differs from the stored"
        in ontime("compare", "marks/experiment.toml", "--out", "marks").err
    )
    assert evaluations("marks") == {"ada": 6}
    shutil.rmtree("class")
    ontime("compare", *SMALL, "--solvers", "random", "--out", "marks")
    ontime("compare", "marks/experiment.toml", "--out", "again")
    assert evaluations("again") == {"ada": 6, "random": 60}


def test_requirements_are_names_and_versions_with_those_of_a_handed_in_file():
    write({"ada.py": "import no_such_library\nimport statsmodels\ndef solve(o, r): pass"})
    compare("trip-004", ["random"], seeds=1, budget=5, out="plain")
    ontime("compare", *SMALL, "--solvers", "ada.py", "--out", "out")
    plain, pins = (Path(out, "rerun/requirements.txt").read_text().splitlines()[1:] for out in ("plain", "out"))  # fmt: skip
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.+!]+", pin) for pin in pins)
    assert f"scikit-learn=={version('scikit-learn')}" in plain
    assert f"statsmodels=={version('statsmodels')}" in set(pins) - set(plain)


def layout(name, size, kind):
    """Return the files of a solver that makes so many evaluations, and its name."""
    body = f"def solve(objective, rng):\n    {{}}\n    {DRAW.format('N')}"
    helper = f"N = {size}"
    return {
        "module": ({f"{name}.py": "from helper import N\n" + body.format(""), "helper.py": helper}, f"{name}:solve"),
        "late import": ({f"{name}.py": body.format("from helper import N"), "helper.py": helper}, f"{name}:solve"),
        "package": ({f"{name}.py": body.format("from parts.helper import N"), "parts/helper.py": helper}, f"{name}:solve"),
        "one package": ({f"parts/{name}.py": f"{helper}\n" + body.format(""), "parts/__init__.py": ""}, f"parts.{name}:solve"),
        "file": ({f"{name}.py": body.format("from helper import N"), "helper.py": helper}, f"{name}.py"),
    }[kind]  # fmt: skip


def test_solvers_whose_modules_have_the_same_names_each_rerun_with_their_own():
    kinds, sizes = ["module", "late import", "package", "one package", "file"], {}
    recipe = 'suite = "trip-004"\nseeds = 1\nbudget = 60\n'
    for size, kind in enumerate(kinds * 2, 1):
        files, name = layout(f"kept{size}", size, kind)
        sizes[name] = size
        write_files(Path("out", COPIES, copy_name(name)), files)
        recipe += f'[[solvers]]\nname = "{name}"\nlabel = "{name}"\n'
    write({"out/experiment.toml": recipe, "helper.py": "N = 59"})
    # The second rerun takes the copies that the first one made, and sends them to a worker.
    assert "runs with its stored modules" in ontime("compare", "out/experiment.toml", "--out", "a").err  # fmt: skip
    assert ontime("compare", "a/experiment.toml", "--timeout", 60, "--out", "b").code == 0
    assert evaluations("a") == evaluations("b") == sizes
