"""Setting an assignment, checking a file, and marking a class."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd

from ontime_problem import compare, load_suite
from ontime_problem.cli.yardsticks import YARDSTICKS
from ontime_problem.common.files import write_files
from support import ROOT, ontime, python

STARTER = (ROOT / "examples/assignment/starter.py").read_text()
BROKEN = {  # source, and what the leaderboard must say of it
    "empty": ("", "is empty"),
    "syntax": ("x = 1\ndef solve(objective, rng)\n    pass", "syntax.py, line 2"),
    "exits": ("import sys\nsys.exit(3)", "exits.py, line 2"),
    "loops": ("import time\nwhile True: time.sleep(0.1)", "timeout of 2 seconds (loops.py, line 2"),
    "unnamed": ("def solve(objective): pass", "no function solve"),
    "imports": ("\n\nimport no_such_library", "imports.py, line 3"),
    "raises": ("def solve(objective, rng):\n    objective([1])", "raises.py, line 2"),
    "dies": ("import os\nos._exit(1)", "ended its process"),
}
ODD_NAMES = ["Ada (2)", "b[final], v2", "random", "json", "numpy", "exact", "=1+1", "Zoë"]


def test_a_fresh_suite_is_proven_repeatable_and_new():
    def written(seed, out):
        assert ontime("suite", "route-035,trip-004", "--fresh", seed, "--out", out).code == 0
        return {path.name: path.read_bytes() for path in Path(out).iterdir()}

    assert written(1, "a") == written(1, "b") != written(2, "c")
    fresh, shipped = load_suite("a"), load_suite("route-035,trip-004")
    assert all(one.proven and one.synthetic for one in fresh)
    for one, other in zip(fresh, shipped, strict=True):
        assert one.problem.n_var == other.problem.n_var
        assert one.problem.checksum != other.problem.checksum
    assert "synthetic suite" in ontime("suite", "real", "--fresh", 1, "--out", "d").err


def test_a_class_of_thirty_is_marked_and_one_new_file_costs_only_its_runs():
    sound = [*ODD_NAMES, *(f"student {n}" for n in range(14))]
    files = {
        name: STARTER.replace("[-1, 1]", f"[-{n // 2 + 1}, 2]") for n, name in enumerate(sound)
    }
    Path("class").mkdir()
    for name, source in (files | {name: source for name, (source, _) in BROKEN.items()}).items():
        Path("class", f"{name}.py").write_text(source)
    Path("class/json.py").write_text(
        "import sys; sys.stdout.reconfigure(encoding='utf-8')\n" + files["json"], "utf-16"
    )
    Path("class/late").mkdir()
    ontime("suite", "route-035,route-053", "--fresh", 7, "--out", "exam")
    mark = ["compare", "--suite", "exam", "--solvers", "class", "--seeds", 1, "--budget", 100]
    mark += ["--timeout", 2, "--jobs", 1, "--out", "marks"]
    marked = ontime(*mark)
    assert (marked.code, "in class are not: late" in marked.err) == (0, True)
    assert "timeout = 2" in Path("marks/experiment.toml").read_text()
    board = pd.read_csv("marks/leaderboard.csv")
    board = board.set_index(board["solver"].str.removeprefix("'"))
    assert sorted(board.index) == sorted([*sound, *BROKEN, *YARDSTICKS])
    assert sorted(board["rank"].dropna().index) == sorted([*sound, *YARDSTICKS])
    page = Path("marks/report.html").read_text()
    for name, (_, cause) in BROKEN.items():
        assert cause in board["error"][name]
        assert cause in page

    Path("class/syntax.py").write_text(STARTER)
    Path("class/student 0.py").unlink()
    assert ontime(*mark).out.startswith("Computed 2 runs")
    assert pd.read_csv("marks/leaderboard.csv")["rank"].count() == 22 + len(YARDSTICKS)


def marked(*flags, out="marks"):
    study = ["--suite", "route-035", "--seeds", 1, "--budget", 50, "--jobs", 1, "--out", out]
    return ontime("compare", *flags, *study), set(pd.read_csv(f"{out}/leaderboard.csv")["solver"])


def test_only_a_folder_gets_yardsticks_and_they_rerun_with_it():
    Path("class").mkdir()
    Path("class/ada.py").write_text(STARTER)
    assert marked("--solvers", "class/ada.py,random", out="named")[1] == {"ada", "random"}
    assert marked("--solvers", "class", "--no-yardsticks", out="alone")[1] == {"ada"}
    run, solvers = marked("--solvers", "class")
    assert (solvers, run.err) == ({"ada", *YARDSTICKS}, "")
    assert marked("marks/experiment.toml", out="again")[1] == solvers


def test_a_late_student_joins_all_who_were_marked_even_those_who_failed_everywhere():
    write_files("class", {"ada.py": STARTER, "bob.py": "1 / 0", "cy.ipynb": "{}"})
    write_files("late", {"dee.py": STARTER, "again/ada.py": STARTER + "\n"})
    marked("--solvers", "class", "--no-yardsticks")
    assert marked("--solvers", "late/dee.py")[1] == {"ada", "bob", "cy.ipynb", "dee"}
    assert "ZeroDivisionError" in Path("marks/leaderboard.csv").read_text()
    Path("class/cy.py").write_text(STARTER)
    run, solvers = marked("--solvers", "class/cy.py,late/again/ada.py")
    assert solvers == {"ada", "bob", "cy", "dee"}
    assert re.search(r"ada is now \S+again.ada.py, in place of \S+class.ada.py", run.err)


def test_work_that_is_no_python_file_fails_by_name_and_reruns_without_the_original():
    others = ["bob.ipynb", "cy/solver.py", "dee.zip", "eve.py.txt", "ada.ipynb", "grades.csv"]
    write_files("class", dict.fromkeys(["ada.py", *others], STARTER))
    failed = {"bob.ipynb", "cy", "dee.zip", "eve.py.txt"}
    for _ in range(2):  # the marks themselves are no one's work
        run, solvers = marked("--solvers", "class", "--no-yardsticks", out="class/marks")
        assert (run.code, solvers) == (0, {"ada", *failed})
    assert "are not: ada.ipynb, grades.csv, marks" in run.err
    errors = pd.read_csv("class/marks/leaderboard.csv").set_index("solver")["error"]
    assert all(f"{name} cannot be run. Hand in" in errors[name] for name in failed)
    shutil.move("class/marks", "marks")
    shutil.rmtree("class")
    assert marked("marks/experiment.toml", out="again")[1] == solvers


def test_a_file_named_like_a_baseline_never_replaces_it_in_silence():
    write_files("class", {"greedy.py": STARTER})
    assert marked("--solvers", "class", "--no-yardsticks")[1] == {"greedy"}
    merged = ontime("report", "marks", "--baselines", "--show", "none", "--out", "merged")
    assert "greedy is not the shipped solver of that name" in merged.err
    run, _ = marked("--solvers", "class", "--no-yardsticks", "--baselines", "--show", "none")
    reference = pd.read_csv("marks/leaderboard.csv").set_index("solver")["reference"]
    assert (reference["greedy"], reference["greedy.py"]) == (True, False)
    assert "not the shipped solver" not in run.err


def test_a_class_that_all_fails_is_an_error_and_its_causes_fit_the_screen(browser):
    Path("class").mkdir()
    Path("class", f"{'long_name' * 8}.py").write_text(f"raise ValueError('{'word' * 70}')")
    assert marked("--solvers", "class")[0].code == 1
    browser.set_viewport_size({"width": 1280, "height": 720})
    browser.goto(Path("marks/report.html").absolute().as_uri())
    assert (
        browser.locator(".scroll:has(.cause)").evaluate("own => own.scrollWidth - own.clientWidth")
        == 0
    )


def test_the_handout_can_be_followed_and_a_broken_file_is_told_so():
    ontime("examples")
    shutil.copy("examples/assignment/starter.py", "ada.py")
    commands = re.findall("(?m)^ontime (.*)", Path("examples/assignment/handout.md").read_text())
    check, watch = (ontime(*shlex.split(command), "--budget", 200) for command in commands)
    assert (check.code, "would be ranked" in check.out, watch.code) == (0, True, 0)
    gap = {name: float(gap) for gap, name in re.findall(r"(?m)^ *(\d+\.\d\d)  (.+)", check.out)}
    published, starter, good = (gap[name] for name in YARDSTICKS)
    assert published > starter == gap["ada"] > good
    Path("ada.py").write_text("def solve(objective, rng): objective(objective.lower + [0] * 31)")
    one_size = ontime("check", "ada.py")
    assert (one_size.code, "route-035, which has 35 variables" in one_size.out) == (1, True)
    Path("ada.py").write_text(BROKEN["raises"][0])
    failed = ontime("check", "ada.py")
    assert (failed.code, "ada.py, line 2" in failed.out) == (1, True)
    assert "ada.py, line 2" in ontime(*shlex.split(commands[1])).err
    Path("ada.py").write_text("def solve(objective, rng): objective(objective.problem.published)")
    peeking = ontime("check", "ada.py")
    assert (peeking.code, "objective.problem" in peeking.out) == (1, True)


def test_a_file_named_like_one_of_pythons_modules_is_checked_in_its_own_folder():
    for name in "random", "numpy", "signal":
        Path(f"{name}.py").write_text(STARTER)
    flags = ["--suite", "route-035", "--budget", 50]
    assert "would be ranked" in python("-m", "ontime_problem", "check", "random.py", *flags)


def test_each_failure_is_shown_where_it_happened_and_earns_no_mean(browser):
    Path("class").mkdir()
    Path("class/ada.py").write_text(
        "def solve(objective, rng):\n"
        "    if objective.n_var == 31: raise ValueError('too small')\n"
        "    if objective.n_var == 53: raise KeyError('too large')\n"
        "    objective(objective.published)"
    )
    study = ["--suite", "route-031,route-035,route-053", "--seeds", 2, "--budget", 20]
    run = ontime("compare", "--solvers", "class", *study, "--out", "marks")
    assert "On route-031: ValueError: too small" in run.err
    assert "On route-053: KeyError: 'too large'" in run.err
    ada = pd.read_csv("marks/leaderboard.csv").iloc[-1]
    assert (ada["solver"], ada["failed"]) == ("ada", 4)
    assert ada[["rank", "on_time", "gap", "success", "unseen_on_time"]].isna().all()
    browser.set_viewport_size({"width": 390, "height": 844})
    browser.goto(Path("marks/report.html").absolute().as_uri())
    assert browser.locator(".failures .cause").all_inner_texts() == [
        "route-031 (2 runs)",
        "ValueError: too small (ada.py, line 2)",
        "route-053 (2 runs)",
        "KeyError: 'too large' (ada.py, line 3)",
    ]
    assert browser.locator(".failures").evaluate("own => own.scrollWidth - own.clientWidth") == 0


def test_a_file_that_hangs_on_the_smallest_and_largest_instance_is_not_run_on_the_rest():
    Path("ada.py").write_text(BROKEN["loops"][0])
    marks = compare("route-031,route-035,route-053", ["ada.py"], seeds=1, timeout=0.5)
    assert marks.runs["error"][1] == "Not run, as it passed the timeout on route-031 and route-053"
