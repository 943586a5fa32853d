"""What a ranked solver may read beyond the score, and the solver that uses it."""

from dataclasses import replace

import numpy as np
import pytest

import plain_line
from ontime_problem import Objective, Rules, load_suite, solve


@pytest.fixture(scope="module")
def line():
    return load_suite("boston-line-44-45")[0].problem


def any_vectors(problem, count=5):
    rng = np.random.default_rng(0)
    return rng.uniform(problem.lower - 2, problem.upper + 2, (count, problem.n_var))


def test_repair_is_free_and_gives_the_x_that_is_scored(line):
    def solver(objective, rng):
        seen.append(objective.repair(any_vectors(line)))
        assert objective.evaluations == 0
        objective(any_vectors(line))

    seen = []
    result = solve(line, solver, record=True)
    assert (result.record.x == seen[0]).all()
    assert not (result.reference or result.grey_box)


@pytest.mark.parametrize("kind", ["trip", "block", "route", "line"])
def test_repair_tells_nothing_of_the_recorded_waits(kind):
    rules = Rules(max_wait=0.1, max_added=6, max_shift=2)
    problem = plain_line.posed(kind, np.random.default_rng(5), rules)[1]
    xs = np.array([problem.upper])
    unlimited = problem.with_rules(replace(rules, max_wait=None)).repair(xs)
    assert (Objective(problem, 1).repair(xs) == unlimited).all()
    assert (problem.repair(xs) != unlimited).any()


def test_a_part_is_what_the_trips_of_a_row_have_on_time(line):
    objective, xs = Objective(line, 5), any_vectors(line)
    parts = objective.parts(xs)
    assert objective.remaining == 0
    for x, own in zip(objective.repair(xs), parts, strict=True):
        table = line.to_frame(x).groupby(["group", "period"], sort=False)["on_time"].sum()
        assert own * line.visits == pytest.approx(table.to_numpy())


def test_the_layout_says_which_groups_share_buses(line):
    assert {(0, 1), (2, 3), (0, 3)} <= set(line.layout.shared_buses)
    assert load_suite("block-015")[0].problem.layout.shared_buses == ((0, 1), (1, 2))
    assert load_suite("boston-17-inbound")[0].problem.layout.shared_buses == ()


def test_the_grey_box_is_ranked_marked_and_well_ahead_of_annealing(line):
    solvers = "grey-box-annealing", "annealing[operators=route]"
    grey, black = (solve(line, solver, budget=1000) for solver in solvers)
    assert (grey.grey_box, grey.reference, black.grey_box) == (True, False, False)
    assert grey.on_time > black.on_time + 0.05
