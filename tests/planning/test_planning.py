"""Plans: held-out scores, seasons, blocks and the evidence for a change."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ontime_problem import (
    InputError,
    Rules,
    TimetableProblem,
    optimize,
    read_history,
    synthetic_history,
)
from ontime_problem.common.clock import iso_weeks
from ontime_problem.planning.fitting.month_clusters import cluster_months, month_features
from ontime_problem.planning.folds import gain_interval, outer_folds
from support import seconds, trip_frame


def new_times(plan):
    return {
        trip: np.array([*map(seconds, rows)])
        for trip, rows in plan.timetable.groupby("trip_id")["new_time"]
    }


def replayed(problem, times):
    table = np.concatenate([times[trip.id] for trip in problem.model.trips])
    return problem.model.simulation.replay(table)


def test_dublins_plan_is_ahead_of_the_percentile_rule_on_held_out_weeks(dublin):
    shares = optimize(dublin).on_time
    assert shares["published"] < shares["held_out_percentile"] < shares["held_out_optimized"]


def test_dublin_with_the_papers_waiting_gains_beyond_chance_within_the_wait_limit(dublin):
    plan = optimize(dublin, Rules(max_wait=2))
    shares = {name: round(100 * share, 2) for name, share in plan.on_time.items()}
    assert (shares["observed"], shares["published"], shares["no_hold_published"]) == (
        53.92,
        73.30,
        61.68,
    )
    assert plan.gain[1] > 0.02  # the low end of the 95% interval
    assert shares["held_out_optimized"] < shares["optimized"]
    assert any("disagrees with what happened" in warning for warning in plan.warnings)
    assert plan.trips["longest_mean_wait"].max() <= 2
    assert any("often leave early" in warning for warning in plan.warnings)


@pytest.mark.parametrize(("days", "spread"), [(40, 0.18), (100, 0.12), (60, 0.28)])
def test_it_is_level_with_the_percentile_rule_or_ahead_on_synthetic_networks(days, spread):
    history = synthetic_history(
        routes=8, buses=1, trips=4, days=days, spread=spread, season=0, layover=None, seed=1
    )
    plan = optimize(history, Rules(max_wait=2), months="never")
    assert plan.on_time["held_out_optimized"] > plan.on_time["held_out_percentile"] - 0.002
    times = new_times(plan)
    replays = [replayed(TimetableProblem.from_history(history, trip), times) for trip in times]
    assert max(one.mean_wait.max() for one in replays) <= 120
    assert (
        sum(one.punctual.sum() for one in replays) / plan.summary()["visits"]
        == plan.on_time["optimized"]
    )


@pytest.mark.parametrize("months", ["auto", "always", "never"])
def test_the_held_out_score_is_that_of_plans_made_without_each_fold(months):
    table = trip_frame(
        [8, 8, 8], lambda month: [8, 9, 8] if month < 3 else [14, 13, 9], days=80, noise=110
    )
    rules = Rules(max_wait=2)
    folds, on_time = outer_folds(table["service_date"].to_numpy("M8[D]")), 0
    for fold in range(5):
        timetable = optimize(read_history(table[folds != fold]), rules, months=months).timetable
        for served, rows in timetable.groupby("months"):
            unseen = table[folds == fold]
            unseen = (
                unseen
                if served == "all"
                else unseen[unseen["service_date"].str[6].isin(served.split())]
            )
            if len(unseen):
                problem = TimetableProblem.from_history(read_history(unseen), "T")
                on_time += replayed(
                    problem, {"T": [*map(seconds, rows["new_time"])]}
                ).punctual.sum()
    assert optimize(read_history(table), rules, months=months).on_time[
        "held_out_optimized"
    ] == on_time / len(table)


def test_auto_finds_planted_seasons_and_no_others():
    history = synthetic_history(routes=3, buses=1, trips=4, days=250, season=0.35, layover=None)
    months = optimize(history).timetable.groupby("trip_id")["months"].agg(frozenset)
    assert set(months[months.index.str.startswith("S1")]) == {
        frozenset({"1 2 11 12", "3 4 5 6 7 8 9 10"})
    }
    assert set(months[~months.index.str.startswith("S1")]) == {frozenset({"all"})}


@pytest.mark.parametrize(
    ("days", "expected"),
    [(15, {"all"}), (22, {"all"}), (40, {"1", "2"}), (42, {"1", "2 3"}), (60, {"1", "2 3"})],
)
def test_one_to_three_months_and_sparse_ones_each_get_one_timetable(days, expected):
    table = trip_frame([8, 8], lambda month: [15, 15] if month == 1 else [25, 25], days=days)
    assert set(optimize(read_history(table), months="always").timetable["months"]) == expected


def test_a_route_needs_enough_days_in_each_season():
    table = trip_frame([8, 8], lambda month: [15, 15] if month == 1 else [9, 9])

    def months(january_days):
        history = read_history(table[3 * (20 - january_days) :])
        return set(optimize(history, months="always").timetable["months"])

    assert (months(10), months(9)) == ({"1", "2 3"}, {"all"})


def test_months_stay_together_if_one_season_alone_cannot_meet_the_rules():
    table = trip_frame([10, 5], lambda month: [6, 5] if month == 1 else [12, 9])
    plan = optimize(read_history(table), Rules(max_wait=2, pinned=["B"]), months="always")
    assert set(plan.timetable["months"]) == {"all"}
    assert plan.trips["status"].tolist() == ["changed"]


def test_a_limit_of_no_wait_is_fitted_on_the_real_days():
    history = read_history(trip_frame([9] * 5, [8] * 5, days=30, noise=50))
    guarded, plain = (optimize(history, Rules(max_wait=0), guard=on) for on in (True, False))
    assert guarded.on_time["optimized"] == plain.on_time["optimized"]


def test_rules_for_blocks_warn_where_there_are_none():
    plan = optimize(read_history(trip_frame([8], [9])), Rules(min_layover=5, max_shift=2))
    assert sum("block_id" in warning for warning in plan.warnings) == 2


def test_month_features_drop_outliers_unless_mad_is_zero():
    runs = np.array([[10, 5], [11, 5], [12, 5], [13, 5], [500, 10]], float)
    assert month_features(runs).tolist() == pytest.approx(
        [11.5, 11.5, np.std([10, 11, 12, 13]), 6, 5, 2]
    )


def test_the_silhouette_picks_k_up_to_the_limit():
    months = np.repeat(np.arange(1, 10), 21)
    runs = 100 * ((months - 1) // 3)[:, None] + np.tile(np.arange(21.0), 9)[:, None]
    served = list(range(1, 10))
    assert cluster_months(runs, months, served, 4, bool) == ((1, 2, 3), (4, 5, 6), (7, 8, 9))
    assert len(cluster_months(runs, months, served, 2, bool)) == 2
    assert cluster_months(np.ones_like(runs), months, served, 4, bool) == (tuple(served),)


def test_planning_by_block_beats_planning_by_trip_on_unseen_days():
    table = synthetic_history(routes=3, buses=1, trips=8, days=120, season=0, layover=3).to_frame()
    unseen = outer_folds(table["service_date"].to_numpy("M8[D]")) < 2
    test, rules = read_history(table[unseen]), Rules(max_wait=2, max_shift=5, min_layover=2)
    counts = []
    for train in (table[~unseen], table[~unseen].drop(columns="block_id")):
        times = new_times(optimize(read_history(train), rules, months="never"))
        counts.append(
            sum(
                replayed(TimetableProblem.from_block(test, b), times).punctual.sum()
                for b in test.block_ids
            )
        )
    assert counts[0] > counts[1]


def test_layovers_and_shifts_are_kept_and_a_short_layover_is_reported():
    starts = {
        "T1": seconds("8:00"),
        "T2": seconds("8:22"),
        "thin": seconds("8:50"),
        "T4": seconds("9:30"),
    }
    table = pd.concat(
        trip_frame(
            [10, 10],
            [17, 16],
            trip=trip,
            start=start,
            days=3 if trip == "thin" else 30,
            route_id=trip,  # so that the thin one has nothing to borrow
            block_id="B",
        )
        for trip, start in starts.items()
    )
    plan = optimize(read_history(table), Rules(max_wait=2, min_layover=5, max_shift=3))
    times = new_times(plan)
    layovers = [times[b][0] - times[a][-1] for a, b in zip(starts, list(starts)[1:], strict=False)]
    assert (np.array(layovers) >= [120, 300, 300]).all()
    assert max(abs(times[trip][0] - start) for trip, start in starts.items()) == 180
    assert times["thin"].tolist() == [starts["thin"] + 600 * j for j in range(3)]
    assert plan.summary()["short_layovers"] == [{"before": "T1", "after": "T2", "minutes": 2}]


def test_a_sound_timetable_is_seldom_changed_unless_the_guard_is_off():
    """Any test of a gain has false alarms, so their rate is checked over many draws."""
    changed = {True: [], False: []}
    for draw in range(20):
        trips = [
            trip_frame([8, 8, 8], [9.5, 8.3, 8.3], 30, f"T{n}", 3600 * (5 + n), 70, 10 * draw + n)
            for n in range(10)
        ]
        history = read_history(pd.concat(trips))
        for guard, shares in changed.items():
            shares.append((optimize(history, guard=guard).trips["status"] == "changed").mean())
    assert np.mean(changed[True]) < 0.1 < 0.3 < np.mean(changed[False])


def test_a_trip_with_thin_history_keeps_its_published_times():
    thin = trip_frame([8, 8], [18, 8], trip="thin", days=9)
    late = trip_frame([8, 8], [18, 8], trip="late", start=7200, days=10)
    status = optimize(read_history(pd.concat([thin, late]))).trips.set_index("trip_id")["status"]
    assert (status["thin"], status["late"]) == ("kept: too little history", "changed")


def test_a_conflict_keeps_its_trip_and_stops_the_plan_only_if_it_is_all():
    padded, late = (
        trip_frame([20, 5], [5, 5], trip="padded"),
        trip_frame([5, 5], [6, 15], trip="late", start=0),
    )
    rules = Rules(max_wait=2, pinned=["B"])
    plan = optimize(read_history(pd.concat([padded, late])), rules)
    assert plan.trips["status"].tolist() == ["changed", "kept: rules conflict"]
    assert any("pinned=('B',) and max_wait=2" in warning for warning in plan.warnings)
    with pytest.raises(InputError, match="conflict for trip padded"):
        optimize(read_history(padded), rules)


def test_one_week_gives_no_held_out_figure():
    plan = optimize(read_history(trip_frame([5], [15], days=5)), min_days=3)
    assert (plan.gain, plan.on_time["held_out_optimized"], plan.on_time["optimized"]) == (
        None,
        None,
        1,
    )


def test_iso_weeks_match_the_calendar():
    dates = np.arange("2015-12-20", "2027-01-10", dtype="M8[D]")
    assert iso_weeks(dates).tolist() == [day.isocalendar().week for day in dates.tolist()]


def test_the_interval_is_students_over_weeks():
    dates = np.datetime64("2025-01-06") + np.array([0, 1, 7, 8, 14, 15, 21, 22])
    gained = np.array([1, 2, 0, 0, 5, 1, -1, 2])
    expected = stats.ttest_1samp(np.array([3, 0, 6, 1]) / 20, 0).confidence_interval()
    assert gain_interval(dates, gained, np.full(8, 10)) == pytest.approx(tuple(expected))
