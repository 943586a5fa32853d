"""Each kind of criterion on each kind of problem, against a plain replay."""

import pickle
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plain_line
from ontime_problem import (
    Criterion,
    InputError,
    Objective,
    Rules,
    TimetableProblem,
    load_suite,
    solve,
    synthetic_history,
)
from ontime_problem.solvers.exact.front import true_front

KINDS = ["trip", "block", "route", "line"]
RULES = st.builds(
    Rules,
    hold=st.sampled_from(["paper", "none"]),
    judge=st.sampled_from(["arrival", "departure"]),
    max_added=st.sampled_from([float("inf"), 2]),
    min_layover=st.sampled_from([0, 3]),
    max_shift=st.sampled_from([0, 4]),
)
SEEDS = st.integers(0, 10**6)
ROAD = Rules(hold="none")
DEVIATION = Criterion("deviation", lambda delay: -np.abs(delay))
WORST_DAY = Criterion("worst day", of_replay=lambda replay: np.nanmin(replay.on_time_by_day, -1))


def any_vectors(problem, rng, count=5):
    return rng.integers(problem.lower, problem.upper + 1, (count, problem.n_var))


def plain_runs(trips, problem, x):
    """Return the day, the trip and the delays in minutes of each run that the problem scores."""
    replay, times = problem.replay(x), {trip: trip.due for trip in trips}
    by_id, flat = {trip.id: trip for trip in trips}, iter(replay.times.tolist())
    own = {by_id[name]: [next(flat) for _ in range(size)] for name, size in replay.trips}
    runs = plain_line.replay(trips, times | own, problem.rules)
    return [(day, trip, [d / 60 for d in delays]) for day, trip, delays in runs if trip in own]


@pytest.fixture(scope="module")
def route():
    return plain_line.posed("route", np.random.default_rng(3), ROAD)[1]


@pytest.mark.parametrize("kind", KINDS)
@given(seed=SEEDS, rules=RULES)
@settings(max_examples=8)
def test_every_kind_of_criterion_scores_as_in_a_plain_replay(kind, seed, rules):
    rng = np.random.default_rng(seed)
    trips, problem = plain_line.posed(kind, rng, rules)
    riders = {(t.id, stop): rng.random() for t in trips for stop in plain_line.stops_of(t)}
    table = pd.Series(riders).rename_axis(["trip_id", "stop_id"]).reset_index(name="boardings")

    def usual(delay):
        return np.where(delay < 0, 3 * delay, -np.sqrt(np.abs(delay)))

    credited = Criterion("own", usual, table, last=lambda delay: delay <= 2)
    xs = any_vectors(problem, rng)
    criteria = credited, Criterion("riders", weights=table), WORST_DAY
    scores = np.transpose([problem.scored_by(own).evaluate(xs) for own in criteria])
    for x, found in zip(xs, scores, strict=True):
        earned, on_time, weights, by_day = [], [], [], {}
        for day, trip, delays in plain_runs(trips, problem, x):
            earned += [*map(usual, delays[:-1]), delays[-1] <= 2]
            on_time += (punctual := [-1 <= delay <= 5 for delay in delays])
            weights += [riders[trip.id, stop] for stop in plain_line.stops_of(trip)]
            by_day.setdefault(day, []).extend(punctual)
        means = [np.average(own, weights=weights) for own in (earned, on_time)]
        assert found == pytest.approx([*means, min(map(np.mean, by_day.values()))], rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@given(seed=SEEDS, rules=RULES, hold=st.sampled_from(["paper", "none", "observed"]))
@settings(max_examples=8)
def test_every_shortcut_scores_as_the_one_simulation(kind, seed, rules, hold):
    rng = np.random.default_rng(seed)
    plain = plain_line.posed(kind, rng, replace(rules, hold=hold))[1]
    xs = any_vectors(plain, rng)
    assert (plain.evaluate(xs) == plain.replay(xs).on_time).all()
    assert (plain.evaluate(xs) == plain.scored_by(Criterion("default")).evaluate(xs)).all()
    for criterion in (None, DEVIATION, Criterion.expected()):
        problem = plain.scored_by(criterion)
        simulated = problem.model.simulate(xs.copy()) / problem.model.judge.divisor
        assert problem.evaluate(xs) == pytest.approx(simulated, rel=1e-12, abs=1e-14)
        assert Objective(problem, 5).parts(xs).sum(axis=1) == pytest.approx(simulated)


@pytest.mark.parametrize("kind", KINDS)
def test_the_replay_of_a_matrix_holds_that_of_each_row(kind):
    rng = np.random.default_rng(0)
    problem = plain_line.posed(kind, rng, Rules(max_shift=2))[1]
    xs = any_vectors(problem, rng)
    for name in ("times", "delay", "wait", "on_time", "on_time_by_day", "mean_wait"):
        rows = [getattr(problem.replay(x), name) for x in xs]
        np.testing.assert_array_equal(getattr(problem.replay(xs), name), rows)


def test_excess_waiting_time_is_as_its_textbook_formula():
    rng = np.random.default_rng(1)
    trips, problem = plain_line.posed("route", rng, ROAD)
    x = any_vectors(problem, rng)[0]
    due = problem.timetable(x).reshape(len(trips), -1)
    runs = plain_runs(trips, problem, x)
    ran = np.reshape([60 * np.array(delays) for *_, delays in runs], (3, *due.shape)) + due

    def mean_wait(days):
        gaps = [b - a for day in days for stop in day.T for a, b in pairwise(sorted(stop))]
        return sum(gap**2 for gap in gaps) / (2 * sum(gaps))

    published = np.array([[trip.due for trip in trips]])
    assert problem.replay(x).excess_wait == pytest.approx(mean_wait(ran) - mean_wait(published))


def test_expected_with_many_days_is_a_plain_replay_with_smoothed_edges():
    days = np.random.default_rng(0).normal(600, 90, 4000).round()
    problem = TimetableProblem.from_arrays([0, 600], np.column_stack([0 * days, days]), rules=ROAD)
    xs = np.arange(6, 13)[:, None]
    expected, plain = problem.scored_by(Criterion.expected()).evaluate(xs), problem.evaluate(xs)
    assert 0 < np.abs(expected - plain).max() < 0.02


def test_expected_carries_lateness_from_trip_to_trip():
    problem = load_suite("boston-line-09")[0].problem.scored_by(Criterion.expected())
    x = problem.repair(problem.lower.clip(min=np.where(problem.lower < 0, 0, problem.lower)))
    credits = problem.model.credits
    pooled_starts = credits.simulation.carried(problem.timetable(x))[:, credits.recorded_days :]
    assert pooled_starts.any()


@pytest.mark.parametrize("criterion", [DEVIATION, WORST_DAY, Criterion.expected()], ids=repr)
@pytest.mark.parametrize("kind", ["trip", "line"])
def test_a_scored_problem_can_be_pickled_and_has_a_checksum_of_its_own(kind, criterion):
    plain = plain_line.posed(kind, np.random.default_rng(0), ROAD)[1]
    problem = plain.scored_by(criterion)
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.checksum == problem.checksum != plain.checksum
    assert copy.evaluate(plain.upper) == problem.evaluate(plain.upper)
    assert problem.scored_by(None).checksum == plain.checksum
    assert problem.with_rules(Rules()).criterion is criterion


def test_criteria_of_one_name_differ_in_checksum_if_they_differ_in_score(route):
    stops = route.replay().stops
    criteria = [
        Criterion("own", lambda delay: -np.abs(delay)),
        Criterion("own", lambda delay: -np.abs(delay - 1)),
        Criterion("own", weights=dict.fromkeys(stops, 1) | {"A": 2}),
        Criterion("own", of_replay=lambda replay: np.nanmax(replay.delay, axis=(1, 2))),
        Criterion("own", of_replay=lambda replay: np.nanmin(replay.delay, axis=(1, 2))),
    ]
    assert len({route.scored_by(own).checksum for own in criteria}) == len(criteria)


@pytest.mark.parametrize("criterion", [DEVIATION, WORST_DAY], ids=repr)
@pytest.mark.parametrize("solver", ["pymoo-ga", "deap-ga", "pyswarms-pso", "greedy", "auto"])
def test_the_criterion_decides_which_x_is_returned(route, criterion, solver):
    problem = route.scored_by(criterion)
    result = solve(problem, solver, budget=200, record=True)
    assert result.value == problem.evaluate(result.x) == result.record.value.max()
    assert result.on_time == route.evaluate(result.x)
    assert (result.record.on_time == route.evaluate(result.record.x)).all()
    assert f"by {criterion.name}" in repr(result)


@pytest.mark.parametrize("kind", KINDS)
def test_greedy_follows_the_criterion(kind):
    plain = plain_line.posed(kind, np.random.default_rng(2), ROAD, days=8)[1]
    problem = plain.scored_by(DEVIATION)
    assert solve(problem, "greedy").value > problem.evaluate(solve(plain, "greedy").x)


@pytest.mark.parametrize("criterion", [DEVIATION, Criterion.expected()], ids=repr)
def test_a_sample_of_each_day_in_turn_averages_to_the_score(criterion):
    problem = plain_line.posed("line", np.random.default_rng(0), ROAD)[1].scored_by(criterion)
    estimates = []

    def solver(objective, rng):
        objective.recommend(objective.upper)
        estimates.extend(objective(objective.upper, days=[day]) for day in range(objective.days))

    assert solve(problem, solver, sample=1).value == pytest.approx(np.mean(estimates))


@pytest.mark.parametrize("seed", range(4))
def test_exact_proves_the_optimum_of_any_credit_and_weights_on_a_route(seed):
    rng = np.random.default_rng(seed)
    trips = plain_line.random_line(rng, timepoints=3, blocks=False)
    plain = TimetableProblem.from_route(plain_line.as_history(trips), "R", "out", 2, ROAD)
    weights = {stop: rng.random() for stop in "ABD"}
    problem = plain.scored_by(Criterion("odd", lambda delay: 1e6 * np.sin(delay), weights))
    rows = [
        range(low, high + 1) for low, high in zip(plain.lower[1:], plain.upper[1:], strict=True)
    ]
    every = np.array(list(product(plain.layout.starts, *rows)))
    result = solve(problem, "exact")
    assert result.proven
    assert result.value == problem.evaluate(every).max()


def test_what_cannot_honour_a_criterion_refuses_it(route):
    for problem in (route.with_rules(Rules()).scored_by(DEVIATION), route.scored_by(WORST_DAY)):
        for solver in ("exact", "beam"):
            with pytest.raises(InputError, match="Under criterion"):
                solve(problem, solver)
    with pytest.raises(InputError, match="not under a criterion"):
        true_front(route.scored_by(DEVIATION))
    with pytest.raises(InputError, match="has no parts"):
        Objective(route.scored_by(WORST_DAY), 9).parts(route.lower)


def test_a_criterion_that_no_timetable_changes_is_warned_of(route):
    excess = Criterion("minus excess wait", of_replay=lambda replay: -replay.excess_wait)
    with pytest.warns(UserWarning, match="same score for every timetable"):
        solve(route.scored_by(excess), "random", budget=200)  # no bus waits, and no start shifts


def test_weights_may_name_other_routes_of_the_history_and_come_in_any_usual_form():
    history = synthetic_history(routes=2, days=3)
    trip = history.network.trips[history.trip_ids[0]]
    problem = TimetableProblem.from_route(history, trip.route, trip.direction)
    by_stop = {stop: 1 + number for number, stop in enumerate(sorted(history.stop_ids))}
    series = pd.Series(by_stop)
    forms = by_stop, series, series.rename_axis("stop_id"), series.rename_axis("stop").reset_index()
    scored = [problem.scored_by(Criterion("riders", weights=form)) for form in forms]
    assert len({own.evaluate(problem.published) for own in scored}) == 1
    assert scored[0].evaluate(problem.published) != problem.evaluate(problem.published)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Z": 1}, "matches nothing.*Unknown stop 'Z'"),
        ({"A": None}, "Stop 'A' has no weight"),
        ({"A": -1}, "Stop 'A' has the weight -1"),
        ({"A": np.nan}, "Stop 'A' has the weight nan"),
        ({"A": "many"}, "Stop 'A' has the weight 'many'"),
    ],
)
def test_a_wrong_weight_is_named(route, change, message):
    weights = dict.fromkeys(route.replay().stops, 1) | change
    weights = {stop: weight for stop, weight in weights.items() if weight is not None}
    with pytest.raises(InputError, match=message):
        route.scored_by(Criterion("riders", weights=weights))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"credit": lambda delay: 1 if delay < 5 else 0}, "np.where"),
        ({"credit": lambda delay: delay.mean()}, "Take no mean"),
        ({"credit": lambda replay: replay.on_time}, "as of_replay"),
        ({"credit": lambda delay: None}, "returned None"),
        ({"weights": "boardings.csv"}, "pd.read_csv"),
        ({"credit": np.log}, "not finite at a delay of 0 minutes"),
        ({"weights": [1, 2]}, "dict by stop id"),
        ({"weights": pd.DataFrame({"route_id": ["R"], "on": [1], "off": [2]})}, "name that one"),
        ({"weights": pd.DataFrame({"route_id": ["R", "R"], "on": [1, 2]})}, "two weights"),
        ({"weights": pd.DataFrame({"route_id": ["R"], "on": [0]})}, "a weight of 0"),
        ({"of_replay": lambda replay: np.nanmean(replay.delay)}, "a score for each"),
        ({"of_replay": lambda replay: np.nan * replay.on_time}, "NaN"),
        ({"of_replay": len, "credit": abs}, "takes no credit"),
    ],
)
def test_a_wrong_criterion_says_what_to_change(route, arguments, message):
    with pytest.raises(InputError, match=message):
        route.scored_by(Criterion("own", **arguments)).evaluate(route.lower)
