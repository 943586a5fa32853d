"""Drivers as they are, shared history, the backtest, and scoring a saved plan."""

import json

import numpy as np
import pandas as pd
import pytest

from drivers import Route
from ontime_problem import (
    Rules,
    TimetableProblem,
    optimize,
    read_history,
    score,
    solve,
    synthetic_history,
    write_report,
)
from ontime_problem.model.simulation.replay import observed_delays
from ontime_problem.model.simulation.vehicles import Simulation
from ontime_problem.planning.folds import outer_folds
from ontime_problem.planning.optimize import DEFAULT_RULES
from support import DATA, frame, needs_data, ontime, run_rows, seconds, trip_frame, write_feed


@pytest.mark.parametrize("judge", ["arrival", "departure"])
@pytest.mark.parametrize("one_time", [False, True])
def test_an_unchanged_timetable_replays_its_records(judge, one_time):
    history, rules = (
        Route([0, 1, 0.3, 0.9, 0], one_time=one_time).history(40),
        Rules(hold="observed", judge=judge),
    )
    problem = TimetableProblem.from_history(history, "T1", rules)
    np.testing.assert_array_equal(
        problem.replay().delay, observed_delays(history.network.trip("T1"), rules)
    )
    assert solve(problem, "exact").on_time >= solve(problem, "deap-ga", budget=500).on_time


@pytest.mark.parametrize(
    ("waits", "one_time"),
    [
        ([0] * 5, False),
        ([0.5] * 5, False),
        ([1] * 5, False),
        ([0, 1, 0.3, 0.9, 0], False),
        ([0] * 5, True),
        ([0, 1, 0.3, 0.9, 0], True),
    ],
)
def test_the_held_out_figure_comes_true_whoever_waits(waits, one_time):
    route = Route(waits, one_time=one_time)
    history = route.history(100)
    plan, *others = (
        optimize(history, Rules(hold=hold, max_wait=2), months="never")
        for hold in ("observed", "paper", "none")
    )
    true = route.true_score(plan)
    assert abs(100 * plan.on_time["held_out_optimized"] - true) <= 1.5
    assert true >= max(map(route.true_score, others)) - 0.3


@pytest.mark.parametrize("waits", [0, 0.5, 1])
def test_times_that_are_already_the_best_lose_little(waits):
    route = Route([waits] * 5)
    route.minutes = route.best_minutes()
    scores = [
        route.true_score(optimize(route.history(60, seed), months="never")) for seed in range(2)
    ]
    assert np.mean(scores) >= route.score(route.published(0)) - 0.3


def test_a_planned_dwell_is_kept_is_no_wait_and_can_be_reached():
    due, runs = [seconds(time) for time in ("8:00", "8:18", "8:28")], []
    for day, date in enumerate(np.busday_offset("2025-01-06", np.arange(30))):
        rows = run_rows(date, "T", due, [due[0], due[0] + 300 + day, due[2]], due)
        runs.append(
            [
                row | {"scheduled_arrival": "08:10:00" if row["stop_id"] == "B" else ""}
                for row in rows
            ]
        )
    stop_times = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\nT,08:00:00,08:00:00,A,1\nT,08:10:00,08:18:00,B,2\nT,08:28:00,08:28:00,C,3"
    feed = write_feed("feed.zip", {"T": ("", dict.fromkeys("ABC", "08:00"))}, stop_times=stop_times)
    plan = optimize(read_history(frame(*runs), gtfs=feed))
    write_report(plan, "out")
    trip = read_history(frame(*runs), gtfs="out/gtfs.zip").network.trip("T")
    assert (plan.on_time["optimized"], trip.published_dwell[1]) == (1, 480)
    assert trip.published[1] - 480 - trip.published[0] in (300, 360)


def busy_route(days, trips=12, minutes=(16, 16), **columns):
    return pd.concat(
        trip_frame(
            [10, 10], minutes, days=days, trip=f"T{n}", start=6 * 3600 + 1800 * n, seed=n, **columns
        )
        for n in range(trips)
    )


def test_two_days_are_enough_on_a_busy_route_but_not_for_a_trip_apart():
    apart = [
        trip_frame([10, 10], [16, 16], days=2, trip="night", start=23 * 3600),
        trip_frame([10, 10], [16, 16], days=2, trip="branch", stops="ABX"),
        trip_frame([10, 10], [16, 16], days=1, trip="saturday").assign(service_date="2025-01-11"),
    ]
    trips = optimize(read_history(pd.concat([busy_route(2), *apart]))).trips.set_index("trip_id")
    assert trips.loc["T5", ["status", "days", "borrowed_runs", "runs_drawn_on"]].tolist() == [
        "changed",
        2,
        22,
        24,
    ]
    assert set(trips.loc[["night", "branch", "saturday"], "status"]) == {"kept: too little history"}


def test_no_fold_learns_habits_or_borrows_runs_from_its_own_weeks():
    history = Route([0, 1, 0.5, 1, 0], trips=4).history(22)
    table, total = history.to_frame(), 0
    folds = outer_folds(table["service_date"].to_numpy("M8[D]"))
    for fold in range(5):
        timetable = optimize(read_history(table[folds != fold]), months="never").timetable
        for trip, rows in timetable.groupby("trip_id"):
            problem = TimetableProblem.from_history(history, trip, DEFAULT_RULES)
            model, times = problem.model, rows["new_time"].map(seconds).to_numpy()
            total += model.simulation.replay(times).punctual[outer_folds(model.dates) == fold].sum()
    assert optimize(history, months="never").on_time["held_out_optimized"] == total / len(table)


def test_no_trip_comes_to_meet_or_overtake_another():
    slow = trip_frame([10, 10], [18, 16], trip="slow", days=30)
    fast = trip_frame([10, 10], [6, 7], trip="fast", start=8 * 3600 + 480, days=30)
    table = optimize(read_history(pd.concat([slow, fast]))).timetable
    times = table.pivot(index="stop_id", columns="trip_id", values="new_time")
    assert (times["slow"] < times["fast"]).all()
    assert (table["new_time"] != table["published_time"]).any()


def test_the_backtest_sets_what_was_foretold_beside_what_came():
    def backtest(minutes_after):
        table = pd.concat(
            [
                trip_frame([8, 8], [12, 12], days=60)[:90],
                trip_frame([12, 12], minutes_after, days=60)[90:],
            ]
        )
        plan = optimize(read_history(table))
        return plan.summary()["backtest"], any("disagrees" in warning for warning in plan.warnings)

    agrees, warned = backtest([12, 12])
    assert (agrees["changes"], agrees["predicted"], warned) == (
        1,
        pytest.approx(agrees["observed"], abs=0.03),
        False,
    )
    differs, warned = backtest([20, 20])
    assert (differs["predicted"], differs["observed"], warned) == (agrees["predicted"], 1 / 3, True)
    assert optimize(read_history(trip_frame([8], [9]))).summary()["backtest"] is None


def test_a_saved_plan_is_scored_on_later_records():
    table = busy_route(20, trips=2)
    past, later = (
        table[table["service_date"] < "2025-01-20"],
        table[table["service_date"] >= "2025-01-20"],
    )
    plan = optimize(read_history(past))
    write_report(plan, "plan")
    later.to_csv("later.csv", index=False)
    facts = json.loads(ontime("score", "later.csv", "--plan", "plan", "--json").out)
    delays = later.merge(plan.timetable, on=["trip_id", "stop_id"]).pipe(
        lambda t: t["actual_arrival"].map(seconds) - t["new_time"].map(seconds)
    )
    assert facts["on_time"] == {
        "observed": 1 / 3,
        "published": 1 / 3,
        "plan": delays.between(-60, 300).mean(),
    }
    assert (facts["on_time"], facts["warnings"]) == (score(read_history(later), plan).on_time, [])
    assert "flatters" in score(read_history(table), "plan").warnings[0]


def test_blocks_replay_their_records_too():
    plan = optimize(synthetic_history(routes=1, buses=1, days=25), months="never")
    assert plan.on_time["published"] == plan.on_time["observed"]


@needs_data
@pytest.mark.parametrize(
    ("name", "observed", "within"),
    [("dublin/timepoints.csv", 0.539, 0.02), ("anglia/stops.csv.gz", 0.791, 0.04)],
)
def test_the_simulator_foretells_real_timetable_changes(name, observed, within):
    plan = optimize(read_history(DATA / name), months="never")
    assert plan.on_time["observed"] == pytest.approx(observed, abs=0.002)
    assert plan.backtest["predicted"] == pytest.approx(plan.backtest["observed"], abs=within)


def test_runs_from_before_a_faster_timetable_that_is_kept_teach_nothing():
    table = pd.concat(
        [
            trip_frame([20, 20], [20, 20])[:90],
            trip_frame([21, 15], [21, 15])[90:93],  # one run is too few to judge by itself
            trip_frame([20, 20], [20, 20])[93:150],
            trip_frame([12, 12], [12, 12])[150:],
        ]
    )
    plan = optimize(read_history(table))
    assert abs(plan.trips["minutes_added"].item()) <= 2
    assert any(warning.startswith("50 runs kept to an earlier") for warning in plan.warnings)


def test_the_planner_scores_as_a_line_does_where_buses_change_from_day_to_day():
    routes, rules = ["44", "45"], Rules(hold="none")
    table = read_history("mbta-saturdays", routes=routes, infer_blocks=True).to_frame()
    history = read_history(table)
    plan, network = optimize(history, rules), history.network
    trips = tuple(trip for trip in network.trips.values() if len(trip.stops) > 1)
    simulation = Simulation.of(rules, trips, successions=network.successions)
    new = plan.timetable.groupby("trip_id")["new_time"].agg(lambda own: [*map(seconds, own)])
    assert len({link.before for link in network.successions}) < len(network.successions)
    for name, times in {
        "published": [trip.published for trip in trips],
        "optimized": [new[trip.id] for trip in trips],
    }.items():
        assert plan.on_time[name] == simulation.replay(np.concatenate(times)).on_time
