"""Tables that can be read in more than one way, and the checks that a history makes sense."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ontime_problem import InputError, Rules, optimize, read_history
from ontime_problem.common.clock import clocks
from support import DATA, ROOT, needs_data, seconds, trip_frame, write_feed

ACTUALS = ["actual_arrival", "actual_departure"]
TABLE = trip_frame([10, 10, 10], [10.5, 11, 11], days=30, noise=90)


def read(text, **keywords):
    Path("in.csv").write_text(text)
    return read_history("in.csv", **keywords)


@pytest.mark.parametrize(
    "text",
    [
        "service_date,trip_id,Depot sched,Depot actual,Mill St sched,Mill St actual,load\n2025-01-06,T,0705,0706,0720,0723,14",
        "service_date,trip_id,sch_Depot,sch_Mill St,act_Depot,act_Mill St\n2025-01-06,T,7:05,7:20,7:06,7:23",
        "service_date,trip_id,kind,Depot,Mill St,Annex\n2025-01-06,T,Scheduled,7:05,7:20,-\n,,Actual,7:06,7:23,",
    ],
)
def test_a_row_for_each_trip_and_columns_for_each_timepoint(text):
    table = read(text).to_frame()[["stop_id", "scheduled_time", "actual_arrival"]]
    assert table.to_numpy().tolist() == [
        ["Depot", "07:05:00", "07:06:00"],
        ["Mill St", "07:20:00", "07:23:00"],
    ]


def test_columns_of_actual_times_take_their_schedule_from_the_feed():
    feed = write_feed("feed.zip", {"T": ("", {"A": "07:05", "B": "07:20"})})
    table = read("service_date,trip_id,A,B\n2025-01-06,T,7:06,7:23", gtfs=feed).to_frame()
    assert table["scheduled_time"].tolist() == ["07:05:00", "07:20:00"]


def test_a_zip_of_tables():
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.writestr("2025/one.csv", TABLE[:60].to_csv(index=False))
        archive.writestr("2025/two.parquet", TABLE[60:].to_parquet())
        archive.writestr("__MACOSX/._one.csv", "junk")
    assert read_history("all.zip").to_frame().equals(read_history(TABLE).to_frame())


@pytest.mark.parametrize(("numbers", "unit"), [("minutes", 60), ("hours", 3600)])
def test_numbers_of_an_unclear_unit_stop_and_name_the_choice(numbers, unit):
    table = trip_frame([9, 9, 9, 9], [9, 9, 9, 9], days=2, noise=0)
    spelled = table.assign(
        **{name: table[name].map(seconds) / unit for name in ("scheduled_time", *ACTUALS)}
    )
    with pytest.raises(InputError, match=f'numbers = "{numbers}"'):
        read_history(spelled)
    assert (
        read_history(spelled, mapping={"numbers": numbers})
        .to_frame()
        .equals(read_history(table).to_frame())
    )


@pytest.mark.parametrize("form", ["%y-%m-%d", "%d/%m/%y", "%y-%b-%d", "%d-%b-%y"])
def test_a_two_digit_year_is_placed_by_the_whole_column(form):
    dates = pd.to_datetime(TABLE["service_date"]).dt.strftime(form)
    assert (
        read_history(TABLE.assign(service_date=dates))
        .to_frame()
        .equals(read_history(TABLE).to_frame())
    )


def test_a_format_that_is_not_read_is_named():
    with zipfile.ZipFile("in.ods", "w") as archive:
        archive.writestr("content.xml", "<x/>")
    Path("in.json").write_text(TABLE.to_json(orient="records"))
    Path("mapping.toml").write_text('trip_id = "Café"', "utf-16")
    for source, keywords, name in [
        ("in.ods", {}, "OpenDocument"),
        ("in.json", {}, "JSON"),
        (TABLE, {"mapping": "mapping.toml"}, "not UTF-8"),
    ]:
        with pytest.raises(InputError, match=name):
            read_history(source, **keywords)


def moved(change):
    """The table, with a function of (actual, scheduled) seconds for its actual times."""
    times = (
        TABLE[name].map(seconds).to_numpy(float) for name in ("actual_arrival", "scheduled_time")
    )
    return TABLE.assign(**dict.fromkeys(ACTUALS, clocks(change(*times))))


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (moved(lambda actual, due: actual + 3600), "time zone"),
        (moved(lambda actual, due: due), "copy of the timetable"),
        (moved(lambda actual, due: due - abs(actual - due) - 5), "No bus is ever late"),
        (
            moved(lambda actual, due: 8 * 3600 + (actual - 8 * 3600) // 60),
            "running times are impossible",
        ),
        (
            moved(lambda actual, due: np.where(np.arange(120) < 80, np.nan, actual)),
            "no actual time",
        ),
        (TABLE.assign(trip_id=["T", "T", "", "T"] * 30), "no trip id"),
        (
            TABLE.assign(
                service_date=np.repeat([f"{year}-03-25" for year in range(2001, 2031)], 4)
            ),
            "spread from",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_history_that_makes_no_sense_gets_a_warning(table, warning):
    assert read_history(TABLE).notes == ()
    assert warning in " ".join(read_history(table).notes)


def test_a_timetable_that_simulates_far_from_its_records_gets_a_warning():
    feed = write_feed(
        "feed.zip", {"T": ("", {"A": "08:00", "B": "08:02", "C": "08:04", "D": "08:06"})}
    )
    assert "check that it is the right feed" in " ".join(read_history(TABLE, gtfs=feed).notes)
    plan = optimize(
        read_history(trip_frame([10, 10, 10], [9.2, 9.5, 9.5], noise=0)),
        Rules(max_wait=2, window=(-1, 5)),
    )
    assert any("simulates at" in warning or "leave early" in warning for warning in plan.warnings)


@needs_data
@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("dublin/timepoints.csv", {}),
        ("dublin/all_stops.csv", {"spacing": 5}),
        ("anglia/stops.csv.gz", {}),
        ("mbta/2022-01-29.csv.gz", {}),
        ("mbta/2018-10-01.csv", {}),
        (
            "mbta/transitmaster-2014-03-01.csv",
            {"mapping": ROOT / "examples/mappings/transitmaster.toml"},
        ),
        ("wego", {}),
        ("wmata/vehicle_positions.csv.gz", {"gtfs": DATA / "wmata/gtfs.zip"}),
    ],
)
def test_real_files_raise_no_false_alarm(name, keywords):
    sources = list((DATA / name).glob("*.tsv")) or DATA / name
    notes = read_history(sources, **keywords).notes
    assert [
        note for note in notes if "one timepoint" not in note and "positions became" not in note
    ] == []
