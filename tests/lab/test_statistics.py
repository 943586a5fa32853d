"""Measures and tests, on small cases with known answers."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from ontime_problem.lab.analysis import measures
from ontime_problem.lab.analysis.statistics import RankTests, holm, wilcoxon
from ontime_problem.report.comparison.figures import indistinct_groups
from ontime_problem.report.comparison.tables import latex, markdown


def runs_of(scores):
    """From {solver: a row of seeds for each instance}."""
    rows = [
        {
            "instance": i,
            "solver": solver,
            "seed": seed,
            "on_time": share,
            "reference": False,
            "error": "",
        }
        for solver, table in scores.items()
        for i, shares in enumerate(table)
        for seed, share in enumerate(shares)
    ]
    return pd.DataFrame(rows)


def test_expected_running_time_and_ecdf():
    runs = runs_of({"a": [[0.9, 0.9, 0.89]], "b": [[0.5, 0.5, 0.5]]}).assign(
        optimum=0.9, evaluations=100
    )
    steps = [
        ("a", 0, 1, 0.5),
        ("a", 0, 10, 0.9),
        ("a", 1, 1, 0.89),
        ("a", 1, 40, 0.9),
        ("a", 2, 1, 0.89),
    ]
    traces = pd.DataFrame(
        steps + [("b", s, 1, 0.5) for s in range(3)],
        columns=["solver", "seed", "evaluation", "on_time"],
    )
    hits = measures.hitting_times(
        runs, traces.assign(instance=0, gap=(90 - 100 * traces["on_time"]).round(10))
    )
    ert = measures.expected_running_time(hits, ["solver", "target"])
    assert (ert["a", 0], ert["a", 1], ert["b", 0]) == (
        (10 + 40 + 100) / 2,
        (10 + 1 + 1) / 3,
        math.inf,
    )
    assert measures.ecdf(
        hits.query("solver == 'a' and target == 0"), np.array([9, 10, 100])
    ).tolist() == [0, 1 / 3, 2 / 3]


def test_a_strict_order_on_eight_instances():
    base = np.arange(8)[:, None] / 100
    tests = RankTests(runs_of({"a": 0.7 + 3 * base, "b": 0.6 + 2 * base, "c": 0.5 + base}))
    assert tests.ranks.to_dict() == {"a": 1, "b": 2, "c": 3}
    assert tests.friedman() == pytest.approx(
        (16, math.exp(-8))
    )  # n (k - 1), on two degrees of freedom
    pairs = tests.pairwise()
    assert pairs["p"].tolist() == [2 / 2**8] * 3
    assert pairs["p_holm"].tolist() == [3 * 2 / 2**8] * 3
    assert pairs["a12"].tolist() == [1] * 3


def test_ties_show_no_difference_and_count_half():
    same = [[0.5, 0.7]] * 3
    tests = RankTests(runs_of({"a": same, "b": same, "c": same}))
    assert tests.friedman() == (0, 1)
    assert tests.pairwise()[["p_holm", "a12"]].to_numpy().tolist() == [[1, 0.5]] * 3
    assert (
        RankTests(runs_of({"a": [[0.7, 0.9]] * 2, "b": [[0.5, 0.7]] * 2})).pairwise()["a12"].item()
        == 3.5 / 4
    )


@pytest.mark.parametrize("size", [2, 3, 5, 8, 13, 400])
def test_wilcoxon_gives_scipys_p_with_ties_and_zeros(size):
    rng = np.random.default_rng(size)
    samples = [rng.normal(0.5, 1, size), np.r_[0, 1:size], np.resize([1, 1, 0, -2, 2, 3], size)]
    samples += [rng.integers(-3, 3, size) / 10 for _ in range(8 if size < 8 else 0)]
    for sample in filter(np.any, samples[::2] if size == 13 else samples):  # SciPy is slow at 13
        expected = stats.wilcoxon(sample, zero_method="pratt").pvalue
        assert wilcoxon(sample) == pytest.approx(expected, rel=1e-12)


def test_wilcoxon_is_exact_on_a_suite_of_any_usual_size():
    untied = np.random.default_rng(0).normal(0.3, 1, 60)
    assert wilcoxon(untied) == pytest.approx(stats.wilcoxon(untied, method="exact").pvalue)
    # Equal sizes make it the sign test, whatever the zeros.
    tied = np.array([1] * 13 + [-1] * 3 + [0] * 2)
    assert wilcoxon(tied) == pytest.approx(stats.binomtest(13, 16).pvalue)


def test_ten_wins_among_ties_are_as_significant_on_any_number_of_instances():
    for size in 200, 201, 1000:
        assert wilcoxon(np.r_[np.ones(10), np.zeros(size - 10)]) == 2 / 2**10


def test_the_approximation_treats_zeros_as_the_exact_test_does(monkeypatch):
    sample = np.r_[np.random.default_rng(0).normal(0.15, 1, 201).round(1) + 0.05, np.zeros(400)]
    approximate = wilcoxon(sample)
    monkeypatch.setattr("ontime_problem.lab.analysis.statistics.MOST_EXACT", 201)
    assert approximate != wilcoxon(sample) == pytest.approx(approximate, rel=0.03)


def test_only_a_users_single_solver_is_corrected_for_its_own_pairs_alone():
    base = np.arange(8)[:, None] / 100
    runs = runs_of({name: n / 10 + n * base for n, name in enumerate("abcde")})
    fixed = RankTests(runs, baselines=set("abce"))
    assert fixed.against_leader()["p_holm"].tolist() == [4 * 2 / 2**8] * 4
    assert fixed.verdicts == {"e": "better", "c": "worse", "b": "worse", "a": "worse"}
    picked = RankTests(runs, baselines=set("abe"))
    assert picked.against_leader()["p_holm"].tolist() == [10 * 2 / 2**8] * 4
    assert (picked.leader, picked.verdicts) == ("d", {})  # no result could pass among 10 pairs


@pytest.mark.parametrize("baselines", ["", "bcdefgh"], ids=["picked leader", "fixed control"])
def test_at_most_one_table_in_twenty_marks_a_difference_among_equal_solvers(baselines):
    rng, tables = np.random.default_rng(0), 500
    runs = runs_of(dict.fromkeys("abcdefgh", np.zeros((18, 1))))
    marked = 0
    for _ in range(tables):
        tests = RankTests(runs.assign(on_time=rng.random(len(runs))), baselines=set(baselines))
        assert len(tests.verdicts) == 7
        marked += set(tests.verdicts.values()) != {"no difference"}
    assert marked / tables <= 0.05 + 2 * math.sqrt(0.05 * 0.95 / tables)


def test_holm_matches_statsmodels():
    p = np.random.default_rng(0).random(15) ** 3
    np.testing.assert_allclose(holm(p), multipletests(p, method="holm")[1])


def test_bars_join_only_solvers_that_do_not_differ():
    pairs = pd.DataFrame(
        {"solver": list("aaab"), "other": list("bcdd"), "p_holm": [0.5, 0.01, 0.01, 0.5]}
    )
    assert indistinct_groups(list("abcd"), pairs) == [(0, 1), (1, 3)]


def test_tables_escape_their_text():
    table = pd.DataFrame({"Gap (%)": ["a_b|[c]&"], "n": ["1"]})
    assert r"| a\_b\|\[c\]& | 1 |" in markdown(table)
    assert r"a\_b\textbar{}{[}c{]}\& & 1 \\" in latex(table)
    assert r"Gap (\%)" in latex(table)
