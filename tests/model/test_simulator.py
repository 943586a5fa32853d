"""The compiled simulator against the paper, the reference counts and a plain statement of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plain_model as plain
from ontime_problem import Rules, TimetableProblem, read_history, solve, synthetic_history
from ontime_problem.model.simulation.replay import observed_delays
from support import frame, run_rows, seconds

NAN = np.nan


def times(text):
    return [seconds(time) for time in text.split()]


@given(
    seed=st.integers(0, 10**6),
    trips=st.integers(1, 3),
    timepoints=st.integers(2, 6),
    days=st.sampled_from([1, 5, 33]),
    hold=st.sampled_from(["paper", "none"]),
    judge=st.sampled_from(["arrival", "departure"]),
    window=st.sampled_from([(-1, 5), (0, 2), (-2.5, 0.5)]),
    max_wait=st.sampled_from([None, 0.5]),
    max_shift=st.sampled_from([0, 2]),
)
def test_kernel_equals_the_plain_model(seed, trips, timepoints, days, **given):
    rng, rules = np.random.default_rng(seed), Rules(**given, max_added=3)
    block = plain.random_block(rng, trips, timepoints, days)
    try:
        problem = plain.as_problem(block, rules)
    except ValueError as error:  # rounding can leave no room before the next trip
        assert "conflict" in str(error)
        return
    xs = rng.integers(problem.lower, problem.upper + 1, (8, problem.n_var))
    for x, repaired, share in zip(xs, problem.repair(xs), problem.evaluate(xs), strict=True):
        assert plain.feasible(block, repaired, rules)
        assert not plain.feasible(block, x, rules) or (x == repaired).all()
        count, waits = plain.simulate(block, plain.timetables(block, repaired, rules), rules)
        replay = problem.replay(x)
        assert share == count / problem.visits == replay.on_time
        assert np.nansum(replay.wait) == sum(waits.values())


def test_table_1_of_the_paper():
    def history(second_trip_due):
        first = run_rows(
            "2016-08-08", "1", times("10:50 11:02 11:09 11:18"), times("10:36 11:10 11:18 11:27"),
            times("10:50 11:10 11:18 11:30"), block_id="4",
        )  # fmt: skip
        second = run_rows(
            "2016-08-08", "2", times(second_trip_due), times("11:27 11:34 11:51 12:11"),
            times("11:30 11:34 11:51 12:11"), stops="DCBA", block_id="4",
        )  # fmt: skip
        return read_history(frame(first, second))

    problem = TimetableProblem.from_block(
        history("11:20 11:25 11:40 11:57"), "4", Rules(max_shift=10)
    )
    assert (problem.replay().punctual.sum(), problem.visits) == (1, 8)
    moved = problem.published.copy()
    moved[4] = 10  # the shift of the second trip
    replay = problem.replay(moved)
    assert replay.times[4] == seconds("11:30")
    assert replay.times[4] + replay.delay[0, 4] == seconds("11:33")
    assert replay.punctual[0, 4]


@pytest.mark.parametrize(
    ("came", "left", "dwell"), [("10:58", "11:04", 120), ("11:05", "11:06", 60)]
)
def test_dwell_examples_of_the_paper(came, left, dwell):
    problem = TimetableProblem.from_arrays(
        times("10:50 11:02 11:09"), [times(f"10:50 {came} 11:15")], [times(f"10:50 {left} 11:15")],
        lower=[0, 0],
    )  # fmt: skip
    replay = problem.replay([0, 0])  # so tight that the bus never waits
    run = seconds("11:15") - seconds(left)
    assert replay.delay[0, 2] - replay.delay[0, 1] == dwell + run


def test_without_holding_the_published_timetable_replays_history_gaps_and_all():
    history = synthetic_history(routes=1, buses=1, days=60, layover=3)
    rules = Rules(hold="none")
    problem = TimetableProblem.from_block(history, "S1-1", rules)
    observed = np.hstack([observed_delays(trip, rules) for trip in problem.model.trips])
    assert np.isnan(observed).any()
    np.testing.assert_array_equal(problem.replay().delay, observed)


def test_a_gap_is_shared_by_median_running_times_and_never_scored():
    arrival = [[0, 100, 400, 500]] * 3 + [[0, NAN, 800, 900]]
    problem = TimetableProblem.from_arrays([0, 300, 600, 900], arrival)
    assert problem.visits == 15
    # 200 of the 800 seconds fall before the gap, so the bus waits there for 100.
    np.testing.assert_array_equal(problem.replay().delay[3], [0, NAN, 300, 100])


@pytest.mark.parametrize("day", [[NAN, 300, 600], [0, 300, NAN], [NAN, 300, NAN]])
def test_a_missing_end_costs_only_itself(day):
    problem = TimetableProblem.from_arrays([0, 300, 600], [[0, 300, 600], day])
    assert problem.visits == 6 - np.isnan(day).sum()
    assert problem.replay().on_time == 1


def test_both_ends_of_the_window_count():
    arrival = [[0, 600 + delay] for delay in (-61, -60, 300, 301)]
    replay = TimetableProblem.from_arrays([0, 600], arrival).replay()
    assert replay.punctual[:, 1].tolist() == [False, True, True, False]
    assert (replay.early.sum(), replay.late.sum()) == (1, 1)


def test_every_dublin_count_matches_the_reference(dublin, reference):
    assert dublin.trip_ids == list(reference)
    for trip_id, expected in reference.items():
        held = TimetableProblem.from_history(dublin, trip_id)
        free = held.with_rules(Rules(hold="none"))
        observed = observed_delays(dublin.network.trip(trip_id), Rules())
        found = {
            "visits": held.visits,
            "lower": held.lower.tolist(),
            "upper": held.upper.tolist(),
            "observed": ((observed >= -60) & (observed <= 300)).sum(),
            "published": held.replay().punctual.sum(),
            "published_no_hold": free.replay().punctual.sum(),
            "greedy": round(solve(held, "greedy").on_time * held.visits),
            "optimum": round(solve(held, "exact").on_time * held.visits),
            "probes": [
                {
                    "x": x,
                    "hold": round(held.evaluate(x) * held.visits),
                    "no_hold": round(free.evaluate(x) * held.visits),
                }
                for x in (probe["x"] for probe in expected["probes"])
            ],
        }
        assert found == expected
