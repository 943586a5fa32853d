"""The suite open-lines, and what happens when a run beats a best known score."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from ontime_problem import Comparison, InputError, compare, load_suite, synthetic_history
from ontime_problem.common.files import write_files
from ontime_problem.lab.suites.suite import keep_best, suite_files
from support import ontime, shipped_runs


@pytest.fixture(scope="module")
def lines():
    return load_suite("open-lines")


def test_each_record_is_reached_by_its_x_which_keeps_every_rule(lines):
    sizes = [one.problem.n_var for one in lines]
    assert len(lines) >= 16 and min(sizes) < 70 and max(sizes) > 1000
    for one in [*lines, *load_suite("shift-056,shift-112")]:
        assert one.problem.evaluate(one.best_x) == one.best_known <= one.upper_bound
        assert (one.problem.repair(one.best_x) == one.best_x).all()
        assert (one.problem.violations(one.best_x) <= 0).all()
    assert [one.id for one in lines if one.proven] == ["boston-line-21", "boston-line-92-93"]
    assert [one.inferred for one in lines] == [one.id.startswith("boston") for one in lines]


def test_the_best_black_box_is_a_point_short_and_no_shipped_run_beats_a_record():
    shipped = shipped_runs("open-lines")
    gaps = shipped.leaderboard.set_index("solver")["gap"]
    assert shipped.leaderboard.query("not (reference or grey_box)")["gap"].min() >= 1
    assert gaps["grey-box-annealing"] <= 1.2 and gaps["incremental-annealing"] <= 0.3
    known = {one["instance"]: one["optimum"] for one in shipped.manifest["instances"]}
    assert known == {one.id: one.best_known for one in load_suite("open-lines")}
    assert (shipped.runs["on_time"] <= shipped.runs["instance"].map(known)).all()


def test_a_line_keeps_its_buses_and_later_days_in_a_folder(lines):
    original = next(one for one in lines if one.problem.model.scope.others)
    write_files("suite", suite_files([original]))
    (stored,) = load_suite("suite")
    assert (stored.problem.kind, stored.problem.checksum) == ("line", original.problem.checksum)
    assert stored.unseen_on_time(stored.best_x) == original.unseen_on_time(original.best_x)


def test_reports_call_the_gaps_and_the_blocks_what_they_are():
    done = ontime("compare", "--suite", "boston-line-09", "--solvers", "random", "--seeds", 1, "--budget", 20, "--out", "out")  # fmt: skip
    texts = [Path("out", name).read_text() for name in ("report.html", "latex/methods.tex")]
    for text in (" ".join(text.split()) for text in [done.out, *texts]):
        assert "gaps are to the best known value" in text
        assert "the blocks are inferred" in text
        assert "proven optimum" not in text
    assert not Path("out/records").exists()


def test_a_run_that_beats_a_record_is_announced_saved_and_verified(lines):
    weak = replace(lines[0], best_known=lines[0].best_known - 0.2, best_x=None)
    weak = replace(weak, problem=weak.problem.with_rules(replace(weak.problem.rules, max_shift=4)))
    comparison = compare([weak], ["greedy"], seeds=1, out="out")
    assert comparison.warnings[0].startswith("NEW RECORD: greedy reached")
    assert "NEW RECORD" in Path("out/report.html").read_text()
    (path,) = Path("out/records").iterdir()
    done = ontime("verify", path, "--suite", "out/instances")
    assert (done.code, "keeps every rule, and BEATS the best known" in done.out) == (0, True)
    assert "with other data or rules" in ontime("verify", path).err

    record = json.loads(path.read_text())
    path.write_text(json.dumps(record | {"on_time": 0.99}))
    done = ontime("verify", path, "--suite", "out/instances")
    assert (done.code, "It claims 99.0000%" in done.out) == (1, True)


def test_a_folder_that_knows_only_an_older_record_claims_no_new_one(lines):
    compare([replace(lines[0], best_known=0.5)], ["greedy"], seeds=1, out="out")
    assert not Comparison.load("out").warnings


def test_a_record_and_a_bound_are_replaced_only_by_better_ones(lines):
    problem, best, share = lines[0].problem, lines[0].best_x, lines[0].best_known
    write_files("suite", suite_files([replace(lines[0], best_known=0.5, upper_bound=0.99)]))

    def kept(x, bound):
        keep_best(problem.name, x, bound, Path("suite"))
        (stored,) = load_suite("suite")
        return stored.best_known, problem.evaluate(stored.best_x), stored.upper_bound

    worse = problem.evaluate(problem.published)
    assert kept(problem.published, 1.0) == (worse, worse, 0.99)
    assert kept(best, 0.98) == kept(problem.published, 0.99) == (share, share, 0.98)
    with pytest.raises(InputError, match="above its bound"):
        kept(best, share - 0.01)
    assert kept(best, share) == (share, share, share)


def test_verify_takes_a_plain_x_and_names_the_rule_that_it_breaks(lines):
    instance = next(one for one in lines if not one.proven)

    def verified(text):
        Path("x.txt").write_text(text)
        return ontime("verify", "x.txt", "--suite", instance.id)

    assert "equals the best known" in verified(str(instance.best_x.tolist())).out
    broken = verified(" ".join(map(str, instance.problem.upper)))
    assert (broken.code, "It breaks a rule (layover from" in broken.out) == (1, True)
    assert f"length {instance.problem.n_var}" in verified("1 2 3").err
    assert "x.txt is damaged" in verified("{").err


def test_a_history_can_be_compared_as_lines():
    synthetic_history(routes=2, trips=8, days=5).save("history.csv")
    done = ontime("compare", "history.csv", "--lines", "--periods", 2, "--solvers", "random", "--seeds", 1, "--budget", 20, "--out", "out")  # fmt: skip
    assert done.code == 0, done.err
    assert [one["kind"] for one in Comparison.load("out").manifest["instances"]] == ["line"] * 2
    assert "lines = true" in Path("out/experiment.toml").read_text()
