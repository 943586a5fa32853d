"""A route's day, against a plain statement of the model and against brute force."""

import pickle
from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import plain_model
from ontime_problem import InputError, Rules, TimetableProblem, plots, read_history, solve
from support import frame, run_rows, trip_frame

RULES = st.builds(
    Rules,
    hold=st.sampled_from(["paper", "none"]),
    judge=st.sampled_from(["arrival", "departure"]),
    max_added=st.just(float("inf")),
    window=st.sampled_from([(-1, 5), (0, 1)]),
)


def random_day(rng, trips, timepoints, days):
    """Trips are lists of days, as in plain_model, and start an hour apart."""
    day = []
    for number in range(trips):
        (trip,) = plain_model.random_block(rng, 1, timepoints, days)
        day.append([[[time + 3600 * number for time in row] for row in run] for run in trip])
    return day


def as_route(day, periods, rules):
    runs = (
        run_rows(np.busday_offset("2025-01-06", date), f"T{number}", *times)
        for number, trip in enumerate(day)
        for date, times in enumerate(trip)
    )
    return TimetableProblem.from_route(read_history(frame(*runs)), "R", "0", periods, rules)


def plain_share(day, x, periods, rules):
    boundaries, rows = sorted(x[: periods - 1]), np.reshape(x[periods - 1 :], (periods, -1))
    on_time = 0
    for trip in day:
        start = plain_model.published(trip)[0]
        row = rows[sum(60 * boundary <= start for boundary in boundaries)]
        on_time += plain_model.simulate([trip], [start + 60 * np.cumsum([0, *row])], rules)[0]
    return on_time / sum(len(run[0]) for trip in day for run in trip)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), periods=st.integers(1, 4), rules=RULES)
def test_evaluate_equals_the_plain_model(seed, periods, rules):
    rng = np.random.default_rng(seed)
    day = random_day(rng, *rng.integers([1, 2, 1], [7, 6, 9]))
    problem = as_route(day, periods, rules)
    xs = rng.integers(problem.lower, problem.upper + 1, (12, problem.n_var))
    starts = [plain_model.published(trip)[0] // 60 for trip in day]
    xs[:6, : periods - 1] = rng.choice(starts, (6, periods - 1))  # right on a trip's start
    expected = [plain_share(day, x.tolist(), periods, rules) for x in xs]
    assert problem.evaluate(xs).tolist() == pytest.approx(expected)
    assert problem.replay(xs[0]).on_time == pytest.approx(expected[0])
    assert (np.diff(problem.repair(xs)[:, : periods - 1]) >= 0).all()


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    periods=st.integers(1, 3),
    hold=st.sampled_from(["paper", "none"]),
    max_wait=st.sampled_from([None, 1]),
)
def test_exact_equals_brute_force(seed, periods, hold, max_wait):
    day = random_day(np.random.default_rng(seed), 4, 3, 4)
    problem = as_route(day, periods, Rules(hold=hold, window=(0, 1), max_wait=max_wait))
    starts = [plain_model.published(trip)[0] // 60 for trip in day]
    ranges = map(range, problem.lower[periods - 1 :], problem.upper[periods - 1 :] + 1)
    rows = np.array(list(product(*ranges)))
    best = max(
        problem.evaluate(np.hstack([np.tile(np.array(cuts, int), (len(rows), 1)), rows])).max()
        for cuts in combinations_with_replacement(starts, periods - 1)
    )
    result = solve(problem, "exact")
    assert result.on_time <= best <= result.upper_bound
    assert result.proven or (hold, max_wait) == ("paper", 1)
    assert result.on_time == best or not result.proven


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    hold=st.sampled_from(["paper", "none"]),
    rule=st.sampled_from([{"max_added": 0}, {"max_added": 2}, {"max_change": 4}]),
)
def test_a_repaired_day_meets_the_rules_on_every_trip(seed, hold, rule):
    rng, rules = np.random.default_rng(seed), Rules(hold=hold, **rule)
    day = random_day(rng, 4, 4, 6)
    try:
        problem = as_route(day, 3, rules)
    except InputError:
        reject()
    x = problem.repair(rng.integers(problem.lower, problem.upper + 1))
    for trip, times in zip(day, problem.timetable(x).reshape(4, -1), strict=True):
        assert plain_model.feasible([trip], np.diff(times) // 60, rules)
    assert problem.evaluate(x) == pytest.approx(plain_share(day, x.tolist(), 3, rules))


def peaked(**columns):
    return pd.concat(
        trip_frame([9, 9] if hour < 12 else [12, 13], [10, 10] if hour < 12 else [20, 20], 5, f"{columns}{hour}", 3600 * hour, **columns)
        for hour in range(6, 18, 2)
    )  # fmt: skip


def test_the_published_day_is_fitted_to_the_periods_and_all_solvers_run():
    problem = TimetableProblem.from_route(read_history(peaked()), "R", "0", periods=2)
    assert problem.published.tolist() == [12 * 60, 9, 9, 12, 13]
    assert (problem.lower[1:3].tolist(), problem.n_var) == (problem.lower[3:].tolist(), 5)
    assert pickle.loads(pickle.dumps(problem)).checksum == problem.checksum
    for solver in ("greedy", "percentile", "exact", "pymoo-ga", "deap-ga", "pyswarms-pso"):
        assert solve(problem, solver, budget=300).on_time > problem.evaluate(problem.published)
    assert len(plots.plot_day(problem, problem.published).lines) == 3
    assert len(plots.plot_delays(problem).get_xticks()) == 3


def test_another_pattern_or_service_can_be_named():
    saturday = trip_frame([7, 7], [7, 7], days=1, trip="S").assign(service_date="2025-01-11")
    history = read_history(pd.concat([peaked(), peaked(stops="ABX")[:30], saturday]))

    def trips(**choice):
        return len(TimetableProblem.from_route(history, "R", "0", 2, **choice).model.trips)

    assert [trips(), trips(pattern="A to X"), trips(service="Sat")] == [6, 2, 1]
    with pytest.raises(InputError, match="A to X"):
        trips(pattern="A to Z")
    with pytest.raises(InputError, match="route"):
        TimetableProblem.from_route(history, "Q", "0")
