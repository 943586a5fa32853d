"""Made-up inputs, after situations in public bug reports, that are easy to misread in silence."""

import json
import tomllib
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from ontime_problem import InputError, optimize, read_history, write_report
from support import ontime, trip_frame, write_feed

CASES = Path(__file__).with_name("cases")


def read(name, **keywords):
    feed = CASES / name / "gtfs.zip"
    return read_history(
        CASES / name / "history.csv", gtfs=feed if feed.exists() else None, **keywords
    )


def planned(name):
    """Return the plan and its warnings, and leave its files in `out`."""
    plan = optimize(read(name))
    return plan, " ".join(write_report(plan, "out"))


def written(name="stop_times.txt"):
    return pd.read_csv(zipfile.ZipFile("out/gtfs.zip").open(name), dtype=str, keep_default_na=False)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("scheduled-dwell", "No trip changed"),
        ("one-row-per-trip", "needs at least two timepoints"),
        ("repeated-first-stop", ""),
        ("arrival-only-terminus", "starts are unobserved"),
        ("feed-wraps-midnight", "wrap at midnight"),
    ],
)
def test_buses_that_keep_time_score_all_and_get_no_change(name, warning):
    plan, warnings = planned(name)
    assert (plan.on_time["observed"], plan.on_time["published"]) == (1, 1)
    assert plan.timetable["new_time"].equals(plan.timetable["published_time"])
    assert warning in warnings


def test_a_scheduled_dwell_survives_convert_and_the_new_feed():
    read("scheduled-dwell").save("own.csv")
    assert optimize(read_history("own.csv")).on_time["observed"] == 1
    planned("scheduled-dwell")
    assert written().iloc[2, 1:3].tolist() == ["08:20:00", "08:28:00"]


def test_a_last_run_cut_short_leaves_the_published_times_alone():
    times = planned("last-run-cut-short")[0].timetable["published_time"]
    assert times.tolist()[2:] == ["08:22:00", "08:32:00", "08:42:00"]


def test_a_stop_logged_twice_has_the_first_arrival_and_the_last_departure():
    first = read("repeated-first-stop").to_frame().iloc[0]
    assert (first["actual_arrival"], first["actual_departure"]) == ("07:50:00", "08:00:02")


@pytest.mark.parametrize(
    ("name", "weekdays", "visits"),
    [
        ("positions-days-collapse", [0, 1, 2], 12),
        ("positions-two-vehicles", [0], 4),
        ("realtime-start-date", [6, 6, 6], 12),
    ],
)
def test_realtime_runs_keep_their_days_and_match_the_feed(name, weekdays, visits):
    plan, warnings = planned(name)
    dates = pd.to_datetime(plan.history.to_frame()["service_date"].unique())
    assert (list(dates.day_of_week), plan.summary()["visits"], plan.on_time["observed"]) == (
        weekdays,
        visits,
        1,
    )
    assert "not in the feed" not in warnings


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("feed-space-after-comma", "mended"),
        ("feed-calendar-floats", "mended in calendar.txt"),
        ("feed-padded-trip-id", "mended"),
        ("feed-cp1252", "Windows-1252"),
        ("zip-two-feeds", "another feed"),
        ("timepoint-blank-and-zero", ""),
    ],
)
def test_feeds_as_published_are_retimed(name, warning):
    plan, warnings = planned(name)
    table = plan.timetable.set_index("stop_id")
    assert (plan.history.rows_kept, table.index.tolist()) == (120, list("ABCD"))
    assert table["published_time"].tolist() == ["08:00:00", "08:10:00", "08:20:00", "08:30:00"]
    assert (
        written().set_index("stop_id")["arrival_time"]["D"] == table["new_time"]["D"] != "08:30:00"
    )
    assert set(written()["trip_id"]) == set(written("trips.txt")["trip_id"]) == {"T1"}
    assert warning in warnings


def test_times_that_wrap_are_read_and_written_past_24():
    plan, _ = planned("feed-wraps-midnight")
    assert plan.timetable["published_time"].tolist()[2:] == ["24:05:00", "24:15:00"]
    assert written()["arrival_time"].tolist()[2:] == ["24:05:00", "24:15:00"]


def test_pickup_windows_move_with_their_neighbours():
    planned("flex-windows-stale")
    rows = written().set_index("stop_id")
    window = rows.loc["Z2", ["start_pickup_drop_off_window", "end_pickup_drop_off_window"]].tolist()
    assert window == rows.loc[["C", "D"], "arrival_time"].tolist() != ["08:20:00", "08:30:00"]


def test_an_extra_file_that_names_a_split_trip_is_pointed_out():
    warnings = planned("seasons-extra-file-refs")[1]
    assert "run_events.txt" in warnings
    assert "timetables.txt" not in warnings


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("dot-times-past-midnight", "07:05:00", "24:10:00"),
        ("hhmm-times", "07:05:00", "07:50:00"),
        ("apx-times", "07:05:00", "24:05:00"),
    ],
)
def test_schedulers_times(name, first, last):
    history = read(name)
    assert history.to_frame()["scheduled_time"].tolist()[::3] == [first, last]
    assert optimize(history).on_time["observed"] == 1


def test_discarded_times_are_counted_and_explained():
    history = read("actuals-discarded-but-kept")
    assert history.dropped == {"more than 4 hours off schedule": 2}
    assert "12-hour" in history.notes[0]


def test_values_on_a_groups_first_row_are_filled_down():
    history = read("grouped-blank-cells")
    assert (history.rows_kept, history.trip_ids) == (4, ["T1"])
    assert "filled down" in history.notes[0]


def test_a_deviation_is_read_through_the_mapping_that_the_error_offers():
    with pytest.raises(InputError, match="minutes_early") as refusal:
        read("deviation-column")
    offered = tomllib.loads(str(refusal.value).split("\n\n")[1])
    for mapping, times in [
        (offered, ["07:06:00", "07:18:00"]),
        ({"seconds_early": "deviation_min"}, ["07:04:59", "07:20:02"]),
    ]:
        assert (
            read("deviation-column", mapping=mapping).to_frame()["actual_arrival"].tolist() == times
        )


def test_a_feed_that_takes_no_changed_trip_is_not_handed_over():
    trip_frame([10, 10], [16, 16], days=20).to_csv("in.csv", index=False)
    write_feed("right.zip", {"T": ("", {"A": "08:00", "B": "08:10", "C": "08:20"})})
    write_feed("wrong.zip", {"T": ("", {"A": "08:00", "C": "08:10", "B": "08:20"})})
    assert ontime("optimize", "in.csv", "--gtfs", "right.zip", "--out", "out").code == 0
    run = ontime("optimize", "in.csv", "--gtfs", "wrong.zip", "--out", "out")
    assert (run.code, Path("out/gtfs.zip").exists()) == (1, False)
    assert "does not call at its stops in their order" in run.err
    assert "No gtfs.zip" in json.loads(Path("out/summary.json").read_text())["warnings"][0]


@pytest.mark.parametrize("prefix", ["./", "feed/", "./a/b/"])
def test_a_feed_is_found_in_its_zip(prefix):
    with (
        zipfile.ZipFile(CASES / "scheduled-dwell/gtfs.zip") as plain,
        zipfile.ZipFile("feed.zip", "w") as nested,
    ):
        for name in plain.namelist():
            nested.writestr(prefix + name, plain.read(name))
    assert read_history(CASES / "scheduled-dwell/history.csv", gtfs="feed.zip").notes == ()


@pytest.mark.parametrize(
    "folder",
    [
        "date={0:%Y-%m-%d}",
        "service_date={0:%Y%m%d}/route_id=R",
        "year={0.year}/month={0.month}/day={0.day}",
    ],
)
def test_a_date_is_read_from_the_names_of_partitions(folder):
    rows = trip_frame([10, 10], [12, 12], days=3)
    for date, own in rows.groupby("service_date"):
        path = Path("export", folder.format(pd.Timestamp(date)))
        path.mkdir(parents=True)
        lacking = ["service_date", *["route_id"] * ("route_id" in folder)]
        own.drop(columns=lacking).to_parquet(path / "part-0.parquet")
    assert read_history("export").to_frame().equals(read_history(rows).to_frame())


def test_a_date_in_the_file_goes_before_that_of_its_folder():
    Path("date=2030-01-01").mkdir()
    trip_frame([10], [12], days=1).to_parquet("date=2030-01-01/part.parquet")
    assert str(read_history("date=2030-01-01").network.dates[0]) == "2025-01-06"


def test_the_suggested_mapping_leaves_blank_what_is_in_doubt():
    table = pd.DataFrame(
        {
            "Day type": "Weekday",
            "Updated": "2025-03-01",
            "Operating date": "2025-01-06",
            "Trip duration": "00:20:00",
            "Trip": ["yes", "no"],
            "Stop lat": [36.12345, 36.23456],
            "Stop code": ["A", "B"],
            "Online": "1",
            "Scheduled headway": "00:10:00",
            "Planned": ["08:00", "08:10"],
            "Arrival": [35, 62],
            "Depot": "North",
            "Order": [550123, 550124],
        }
    )
    with pytest.raises(InputError) as refusal:
        read_history(table)
    offered = tomllib.loads(str(refusal.value).split("\n\n")[1])
    assert offered["columns"] == {
        "service_date": "Operating date",
        "trip_id": "",
        "stop_id": "Stop code",
        "scheduled_time": "Planned",
        "actual_arrival": "",
    }
    with pytest.raises(InputError, match="no column for trip_id, actual_arrival"):
        read_history(table, mapping=offered)


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("places", [(0, 1), (1, 2), (0, 3), (2, 3)])
@pytest.mark.parametrize("days", [1, 12])
def test_two_scheduled_times_in_the_wrong_order_are_named_with_their_trip(numbered, places, days):
    rows = trip_frame([10] * 3, [10] * 3, days, "T77")
    one, other = rows["scheduled_time"].iloc[list(places)]
    rows["scheduled_time"] = rows["scheduled_time"].replace({one: other, other: one})
    notes = read_history(rows if numbered else rows.drop(columns="stop_sequence")).notes
    assert any(note.startswith("Scheduled times") and "(T77)" in note for note in notes)
