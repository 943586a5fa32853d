"""Too little memory, and what Windows does differently, as far as it can be simulated."""

import os
import sys
from pathlib import Path

import pytest

from ontime_problem import InputError, compare, solve
from ontime_problem.common import alarm, files
from ontime_problem.common.display import command_line
from support import ontime, python, small_problem, trip_frame


@pytest.mark.parametrize("place", ["reading.read._parse", "planning.optimize.split_network"])
def test_running_out_of_memory_gets_a_way_forward(monkeypatch, place):
    trip_frame([8], [9]).to_csv("in.csv", index=False)
    monkeypatch.setattr(f"ontime_problem.{place}", lambda *_: bytearray(2**60))
    run = ontime("optimize", "in.csv", "--out", "out")
    assert (run.code, "ran out of memory" in run.err, "--routes" in run.err) == (2, True, True)


def test_a_run_ends_where_there_are_no_signals(monkeypatch):
    def deaf(objective, rng):
        while True:
            try:  # noqa: SIM105
                objective(objective.lower)
            except BaseException:
                pass

    monkeypatch.setattr(alarm, "_SIGNAL", None)
    assert solve(small_problem(), deaf, budget=5).evaluations == 5


def test_a_file_that_is_open_elsewhere_is_named_and_nothing_changes(monkeypatch):
    def replace(self, target):
        if Path(target).name == "b.csv":
            raise PermissionError(13, "in use")
        self.rename(target)

    files.write_files("out", {"a.csv": "old", "b.csv": "old"})
    monkeypatch.setattr(files, "_LOCKS_OPEN_FILES", True)
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(InputError, match=r"b\.csv cannot be replaced. Close"):
        files.write_files("out", {"a.csv": "new", "b.csv": "new"})
    assert {path.read_text() for path in Path("out").iterdir()} == {"old"}


def test_every_file_of_a_comparison_has_a_name_that_windows_allows():
    names = ["CON", "con", 'a<b>:"c|?*', "x" * 300 + "."]
    compare(
        small_problem(name="aux:1"), dict.fromkeys(names, "random"), seeds=1, budget=9, out="out"
    )
    paths = [path.relative_to("out") for path in Path("out").rglob("*")]
    assert len({str(path).lower() for path in paths}) == len(paths)
    assert max(len(str(path)) for path in paths) < 200
    for name in (path.name for path in paths):
        assert not set(name) & set('<>:"|?*') and not name.endswith((".", " "))
        assert name.partition(".")[0].upper() not in ("CON", "AUX", "NUL", "PRN")


def test_a_legacy_console_and_locale_cope_with_any_text():
    trip_frame([8], [15], trip="東京", route_id="Ω").to_csv("in.csv", index=False)
    legacy = {
        "PYTHONIOENCODING": "cp437",
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
    }
    code = (
        "from ontime_problem.cli import main; import sys, contextlib\n"
        "for line in 'optimize in.csv --out out', 'score in.csv --plan out --json':\n"
        "    sys.argv[1:] = line.split()\n"
        "    with contextlib.suppress(SystemExit): main()"
    )
    assert r'"\u6771\u4eac"' in python("-c", code, env=os.environ | legacy)
    assert "東京" in Path("out/report.html").read_text("utf-8")


def test_a_command_is_quoted_for_the_shell_of_its_system(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(["ontime", r"C:\My data\a.csv"]) == r'ontime "C:\My data\a.csv"'
    words = ["a&b", "ga[x=1,y=2]", "50%PATH%", "C:\\My data\\", 'say "hi"', ""]
    assert command_line(words) == r'"a&b" "ga[x=1,y=2]" "50"^%"PATH"^%"" "C:\My data\\" "say ""hi""" ""'  # fmt: skip
