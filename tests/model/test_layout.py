"""The layout, the moves on it and the readable tables, for trips, blocks and routes."""

import pickle
from array import array
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ontime_problem import (
    InputError,
    Rules,
    TimetableProblem,
    load_suite,
    moves,
    read_history,
    solve,
    synthetic_history,
    write_report,
)
from support import small_problem, trip_frame

HISTORY = synthetic_history(routes=1, buses=2, trips=6, timepoints=4, days=5)
TRIPS = HISTORY.network.block(HISTORY.block_ids[0])
UNEVEN = read_history(
    pd.concat([
        trip_frame([5, 5, 5], [6, 4, 7], 5, "long", 8 * 3600, block_id="B"),
        trip_frame([9], [11], 5, "short", 9 * 3600, block_id="B", stops="DA"),
    ])
)  # fmt: skip
PROBLEMS = {
    "trip": TimetableProblem.from_history(HISTORY, TRIPS[0].id, Rules(max_wait=1)),
    "one variable": small_problem(segments=1),
    "block": TimetableProblem.from_block(HISTORY, HISTORY.block_ids[0]),
    "uneven block": TimetableProblem.from_block(UNEVEN, "B", Rules(max_shift=3)),
    "route": TimetableProblem.from_route(HISTORY, "synthetic-1", "0", 4, Rules(hold="none")),
    "waiting route": TimetableProblem.from_route(HISTORY, "synthetic-1", "0", 9, Rules(max_added=1)),
    "one period": TimetableProblem.from_route(HISTORY, "synthetic-1", "0", 1),
}  # fmt: skip


@pytest.mark.parametrize("name", PROBLEMS)
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_split_joins_moves_keep_to_the_bounds_and_tables_agree_with_evaluate(name, seed):
    problem, rng = PROBLEMS[name], np.random.default_rng(seed)
    layout, xs = problem.layout, rng.integers(problem.lower, problem.upper + 1, (2, problem.n_var))
    x, before = xs[0], xs.copy()
    for whole in (x, xs):
        joined = layout.join(*layout.split(whole))
        assert (joined.tolist(), joined.dtype) == (whole.tolist(), whole.dtype)
    assert len(layout.split(x)[1]) == layout.periods
    assert len(set(layout.names)) == problem.n_var

    moved = [move(problem, x, rng) for move in (*moves.WEIGHTS, moves.mutate) for _ in range(5)]
    moved += [moves.random_day(problem, rng), *moves.cross_periods(problem, *xs, rng)]
    assert ((problem.lower <= moved) & (moved <= problem.upper)).all()
    assert np.array(moved).dtype == np.int64 and (xs == before).all()

    periods, visits = problem.to_frame(x), problem.replay(x).to_frame()
    assert periods["visits"].sum() == len(visits) == problem.visits
    assert periods["on_time"].sum() / problem.visits == problem.evaluate(x)
    assert visits["on_time"].mean() == problem.evaluate(x)
    assert periods["minutes"] @ periods["trips"] == problem.scheduled_minutes(x)


def test_each_kind_of_problem_names_its_variables():
    assert PROBLEMS["uneven block"].layout.names == (
        "trip 1: shift", "trip 1: A to B", "trip 1: B to C", "trip 1: C to D",
        "trip 2: shift", "trip 2: D to A",
    )  # fmt: skip
    assert small_problem(segments=2).layout.names == ("1 to 2", "2 to 3")
    route = PROBLEMS["route"].layout
    assert route.names[2:4] == ("boundary 3", "period 1: S1.1 to S1.2")
    with pytest.raises(InputError, match="3 boundaries"):
        route.join([1, 2], np.ones((4, 3)))
    with pytest.raises(InputError, match="15 variables"):
        route.split([1, 2])


def test_a_layout_holds_no_recorded_time_and_costs_no_rank():
    problem = PROBLEMS["route"]
    slower = [replace(t, arrival=t.arrival + 99, departure=t.departure + 99) for t in problem.model.trips]  # fmt: skip
    other = TimetableProblem("slower", problem.model.scope.with_trips(slower), problem.rules)
    assert pickle.loads(pickle.dumps(other.layout)) == problem.layout

    def solver(objective, rng):
        objective(moves.mutate(objective, moves.random_day(objective, rng), rng))

    result = solve(problem, solver)
    assert (result.reference, result.warm_start) == (False, False)


def test_the_moves_do_what_they_say():
    problem, rng = load_suite("zurich-041")[0].problem, np.random.default_rng(0)
    layout, x = problem.layout, solve(problem, "exact").x
    boundaries, rows = layout.split(x)

    def changes(move):
        for _ in range(60):
            new_boundaries, new_rows = layout.split(move(problem, x, rng))
            yield np.count_nonzero(new_boundaries != boundaries), (new_rows - rows).cumsum(axis=1)

    assert np.median([np.count_nonzero(times) for _, times in changes(moves.shift_timepoint)]) == 1
    assert {times.any(axis=1).sum() for _, times in changes(moves.shift_onwards)} <= {0, 1}
    assert max(times.any(axis=1).sum() for _, times in changes(moves.shift_periods)) > 2
    assert {(cuts > 0, times.any()) for cuts, times in changes(moves.nudge_boundary)} >= {(True, False)}  # fmt: skip
    assert max(cuts for cuts, _ in changes(moves.merge_and_split)) > 1
    assert all((moves.mutate(problem, x, rng) != x).any() for _ in range(200))

    other = layout.join(boundaries + 1, rows + 1)
    child, twin = moves.cross_periods(problem, x, other, rng)
    assert (child + twin == x + other).all()
    assert [len(set(row)) for row in layout.split(child - x)[1]] == [1] * 6


def test_a_users_own_move_is_clipped_and_bad_weights_are_refused():
    problem, rng = PROBLEMS["route"], np.random.default_rng(0)
    moved = moves.mutate(problem, problem.lower, rng, {lambda objective, x, rng: x + 9999: 1})
    assert moved.tolist() == problem.upper.tolist()
    with pytest.raises(InputError, match="weights"):
        moves.mutate(problem, problem.lower, rng, {moves.shift_onwards: 0})


def test_a_solution_reads_as_periods_and_clock_times():
    trips = (trip_frame([9, 9], [10 + h, 10], 5, f"T{h}", 3600 * h, noise=0) for h in (6, 7, 16))
    problem = TimetableProblem.from_route(read_history(pd.concat(trips)), "R", "0", 3)
    x = [360, 960, 9, 9, 16, 10, 26, 10]
    frame = problem.to_frame(x)[["period", "from", "to", "to_stop_id", "minutes", "on_time"]]
    assert frame.to_numpy().tolist()[1:5] == [
        [1, "", "", "C", 9, 0],
        [2, "06:00:00", "07:00:00", "B", 16, 20],
        [2, "06:00:00", "07:00:00", "C", 10, 10],
        [3, "16:00:00", "16:00:00", "B", 26, 10],
    ]
    assert problem.replay(x).to_frame().iloc[4].tolist() == [
        "2025-01-06", "T7", 2, "B", "07:16:00", "07:17:00", 60, 0, True,
    ]  # fmt: skip
    result = solve(problem, lambda objective, rng: objective(x))
    assert "06:00 to 07:00   2 trips   16 + 10 = 26 minutes" in str(result)
    assert len(str(problem.replay(x)).splitlines()) == 6
    with pytest.raises(InputError, match=r"takes a Plan .* not Result"):
        write_report(result, "out")


def test_a_move_that_edits_its_argument_leaves_the_parent_alone():
    problem, rng = load_suite("zurich-063")[0].problem, np.random.default_rng(0)

    def in_place(objective, x, rng):
        x[-1] += 1
        return x

    parent = problem.lower.copy()
    child = moves.mutate(problem, parent, rng, {in_place: 1})
    assert (parent == problem.lower).all()
    assert (child - parent).tolist() == [0] * (problem.n_var - 1) + [1]


@pytest.mark.parametrize("move", [*moves.WEIGHTS, moves.mutate])
def test_unsigned_genes_move_as_signed_ones_do(move):
    problem = load_suite("zurich-063")[0].problem
    for seed in range(30):
        signed, unsigned = (
            move(problem, genes, np.random.default_rng(seed))
            for genes in (problem.published, array("I", problem.published.tolist()))
        )
        assert signed.tolist() == unsigned.tolist()
