"""Cleaning, recognising trips, choosing timepoints, and the clock."""

import numpy as np
import pandas as pd
import pytest

from ontime_problem import InputError, TimetableProblem, read_history, synthetic_history
from support import frame, run_rows, seconds, trip_frame, write_feed

DUE = [28800, 29400, 30000, 30600]
MON, TUE, WED, THU, SAT = (f"2025-01-{day:02d}" for day in (6, 7, 8, 9, 11))


def test_every_dropped_row_is_counted_by_cause_and_a_slow_day_stays():
    good = run_rows(MON, "T", DUE)
    table = frame(
        good,
        good[:1],
        run_rows(MON, "T", DUE, [t + 5 for t in DUE])[1:2],
        run_rows(TUE, "T", DUE, [28800, 31000, 30000, 30600]),
        run_rows(WED, "T", DUE, [28800, 29500, None, 60000], [28800, 29400, None, 60000]),
        run_rows(THU, "T", DUE, [28800, 36000, 37000, 38000]),
    )
    history = read_history(table)
    assert history.dropped == dict.fromkeys(
        ["duplicate", "conflicting duplicate", "time runs backwards", "departure before arrival",
         "no actual time", "more than 4 hours off schedule"], 1,
    )  # fmt: skip
    assert history.rows_read == len(table) == history.rows_kept + 6
    assert history.filled == {"visit not observed: bridged, never scored": 4}
    kept = history.to_frame()
    assert kept.query("service_date == @TUE")["stop_id"].tolist() == ["A", "C", "D"]
    assert len(kept.query("service_date == @THU")) == 4


def test_the_published_timetable_is_the_latest_even_across_a_gap():
    later = [28800, 29460, 30120, 30780]
    history = read_history(
        frame(run_rows(MON, "T", DUE), run_rows(TUE, "T", later, [28800, None, 30120, 30780]))
    )
    assert TimetableProblem.from_history(history, "T").timetable().tolist() == later
    assert read_history(history.to_frame()).network.trip("T").published.tolist() == later


def test_daily_ids_become_one_trip_for_each_day_type_and_pattern():
    history = read_history(
        frame(
            run_rows(MON, "1", DUE),
            run_rows(TUE, "2", [28800, 29460, 30060, 30660]),
            run_rows(WED, "3", DUE)[1:],
            run_rows(THU, "4", DUE, stops="ABCX"),
            run_rows(SAT, "5", DUE),
        )
    )
    assert {name: len(trip.dates) for name, trip in history.network.trips.items()} == {
        "R-0-0800": 3,
        "4": 1,
        "5": 1,
    }


def test_a_stable_id_is_one_trip_all_week_and_twins_stay_apart():
    runs = [
        run_rows(day, trip, DUE)
        for day in (MON, TUE, SAT)
        for trip in "AB"
        if (day, trip) != (TUE, "A")
    ]
    history = read_history(frame(*runs))
    assert {name: len(trip.dates) for name, trip in history.network.trips.items()} == {
        "A": 2,
        "B": 3,
    }


def test_an_id_given_to_another_trip_does_not_join_them():
    noon = [t + 4 * 3600 for t in DUE]
    history = read_history(
        frame(
            run_rows(MON, "1", DUE),
            run_rows(MON, "2", noon),
            run_rows(TUE, "2", DUE),
            run_rows(TUE, "1", noon),
        )
    )
    assert {name: len(trip.dates) for name, trip in history.network.trips.items()} == {
        "R-0-0800": 2,
        "R-0-1200": 2,
    }


@pytest.mark.parametrize("numbered", [True, False])
def test_a_loop_visits_its_stop_twice(numbered):
    table = frame(run_rows(MON, "T", DUE, stops="ABCA"), run_rows(TUE, "T", DUE, stops="ABCA")[1:])
    trip = read_history(table if numbered else table.drop(columns="stop_sequence")).network.trip(
        "T"
    )
    assert trip.stops == tuple("ABCA")
    np.testing.assert_array_equal(trip.arrival, [DUE, [np.nan, *DUE[1:]]])


@pytest.mark.parametrize("keywords", [{}, {"timezone": "America/Chicago"}])
@pytest.mark.parametrize(
    ("date", "moments", "expected"),
    [
        ("2025-03-08", ["03-09T01:50:00-06:00", "03-09T03:10:00-05:00"], ["25:50:00", "26:10:00"]),
        ("2025-11-01", ["11-02T01:50:00-05:00", "11-02T01:10:00-06:00"], ["25:50:00", "26:10:00"]),
        ("2025-03-09", ["03-09T08:00:00-05:00", "03-09T08:20:00-05:00"], ["08:00:00", "08:20:00"]),
    ],
)
def test_clock_change_days(date, moments, expected, keywords):
    moments = [f"2025-{moment}" for moment in moments]
    table = frame(run_rows(date, "T", [0, 0])).assign(
        scheduled_time=moments, actual_arrival=moments, actual_departure=""
    )
    assert read_history(table, **keywords).to_frame()["actual_arrival"].tolist() == expected


def test_utc_and_unix_times_follow_the_named_zone_through_the_year():
    table = frame(run_rows("2025-01-06", "T", DUE[:2]), run_rows("2025-07-07", "T", DUE[:2]))
    moments = pd.to_datetime(
        ["2025-01-06 14:00Z", "2025-01-06 14:10Z", "2025-07-07 13:00Z", "2025-07-07 13:10Z"]
    )
    for actual in (moments, [moment.timestamp() for moment in moments]):
        history = read_history(
            table.assign(actual_arrival=actual, actual_departure=actual), timezone="America/Chicago"
        )
        assert history.to_frame()["actual_arrival"].tolist() == table["scheduled_time"].tolist()
    assert (
        "--timezone"
        in read_history(
            table.assign(scheduled_time=moments, actual_arrival=moments, actual_departure="")
        ).notes[0]
    )


def test_filters():
    table = frame(
        *(
            run_rows(day, f"T{r}", DUE, route_id=r)
            for day in (MON, TUE, WED, SAT)
            for r in ("1", "01")
        )
    )
    history = read_history(table, routes=["01"], since=TUE, days=["weekday"])
    assert history.dropped == {"other route": 16, "outside the dates": 4, "other day type": 4}
    assert read_history(table, until=MON).rows_kept == 8
    for keywords in (
        {"routes": ["2"]},
        {"days": ["monday"]},
        {"since": "1/2/2025"},
        {"timepoints": ["Z"]},
    ):
        with pytest.raises(InputError, match=r"Unknown|Cannot read"):
            read_history(table, **keywords)


def test_timepoints_from_a_list_a_spacing_a_flag_or_a_feed():
    stops = "AbcDefgH"
    table = trip_frame([2] * 7, [2] * 7, days=2, stops=stops)
    feed = write_feed(
        "feed.zip", {"T": ("", {stop: f"08:{2 * j:02d}" for j, stop in enumerate(stops)})}
    )
    for source, keywords, expected in [
        (table, {"timepoints": ["c"]}, "AcH"),
        (table, {"spacing": 4}, "AcegH"),
        (table.assign(timepoint=table["stop_id"] == "f"), {}, "AfH"),
        (table, {"gtfs": feed}, "ADH"),
    ]:
        history = read_history(source, **keywords)
        assert "".join(history.network.trip("T").stops) == expected
        assert history.dropped == {"not a timepoint": 2 * (8 - len(expected))}


def test_a_feed_supplies_schedule_route_and_block():
    feed = write_feed(
        "feed.zip", {"T": ("B7", {"A": "08:00", "B": "08:10", "C": "08:20", "D": "08:30"})}
    )
    table = frame(run_rows(MON, "T", DUE), run_rows(MON, "extra", DUE))
    history = read_history(
        table[["service_date", "trip_id", "stop_id", "actual_arrival"]], gtfs=feed
    )
    assert history.dropped == {"not in the GTFS feed": 4}
    trip = history.network.trip("T")
    assert (trip.route, history.block_ids, trip.published[1]) == ("R", ["B7"], seconds("08:10"))


def test_one_block_id_on_weekdays_and_saturday_is_two_blocks():
    later = [t + 3600 for t in DUE]
    runs = [
        run_rows(day, f"{day == SAT}{number}", due, block_id="B")
        for day in (MON, TUE, SAT)
        for number, due in enumerate([DUE, later])
    ]
    assert read_history(frame(*runs)).network.blocks == {
        "B": ("False0", "False1"),
        "B-saturday": ("True0", "True1"),
    }


def test_the_generator_is_seeded_labelled_and_flawed():
    first, again, other = (synthetic_history(routes=1, days=60, seed=seed) for seed in (1, 1, 2))
    assert first.to_frame().equals(again.to_frame())
    assert not first.to_frame().equals(other.to_frame())
    assert read_history(first.to_frame()).synthetic
    assert "synthetic" in repr(first)
    assert first.dropped["duplicate"]
    assert first.filled["visit not observed: bridged, never scored"]


def test_one_id_with_other_times_on_saturday_is_two_trips():
    history = read_history(
        frame(run_rows(MON, "T", DUE), run_rows(SAT, "T", [t + 600 for t in DUE]))
    )
    assert history.trip_ids == ["R-0-0800", "R-0-0810-sat"]


@pytest.mark.parametrize("date_changes", [True, False])
def test_nights_are_not_spliced_whether_or_not_the_date_changes_at_midnight(date_changes):
    due = np.array([85200, 85800, 87000, 87600])
    clean = frame(
        *(run_rows(day, "N", due, due + late) for day, late in [(MON, 0), (TUE, 540), (WED, 120)])
    )
    table = clean.replace(r"^24:", "00:", regex=True)
    after = table["scheduled_time"].str.startswith("00") & date_changes
    table.loc[after, "service_date"] = table["service_date"].map({MON: TUE, TUE: WED, WED: THU})
    assert read_history(table).to_frame().equals(read_history(clean).to_frame())


def test_a_run_wholly_after_midnight_comes_last_in_its_block():
    table = frame(
        run_rows(MON, "owl", [600, 1800], block_id="B"),
        run_rows(MON, "late", [84000, 86000], block_id="B"),
    )
    assert read_history(table).network.blocks == {"B": ("late", "owl")}


def test_a_column_of_names_called_timepoint_is_no_flag():
    table = frame(run_rows(MON, "T", DUE, stops=["Depot", "N", "0", "End"])).rename(
        columns={"stop_id": "Timepoint"}
    )
    assert read_history(table, mapping={"stop_id": "Timepoint"}).rows_kept == 4


def test_trips_are_found_in_a_feed_whose_ids_have_moved_and_in_each_period():
    times = {"A": "08:00", "B": "08:10", "C": "08:20", "D": "08:30"}
    feed = write_feed(
        "feed.zip",
        {
            "T": ("", times | {"A": "07:30"}),
            "winter": ("", times),
            "summer": ("", times),
            "saturday": ("", times),
        },
        trips="route_id,service_id,trip_id\nR,W,T\nR,W,winter\nR,X,summer\nR,S,saturday",
        calendar_dates="service_id,date,exception_type\nX,20250901,1\nS,20250111,1",
    )
    (match,) = read_history(frame(run_rows(MON, "T", DUE)), gtfs=feed).network.matches.values()
    assert sorted(match.feed_trips) == ["summer", "winter"]


def test_a_service_date_stored_as_utc_follows_the_zone():
    table = frame(run_rows("2025-01-05 23:00:00+00:00", "T", DUE))
    assert set(read_history(table, timezone="Europe/Berlin").to_frame()["service_date"]) == {MON}
