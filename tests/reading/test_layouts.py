"""Agencies' layouts: small files of our own making, then the real ones."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ontime_problem import InputError, read_history
from support import DATA, ROOT, needs_data, seconds

MAPPINGS = ROOT / "examples" / "mappings"


def test_tides_joins_its_tables_and_leaves_out_what_was_not_service():
    trips = [
        "service_date,trip_id_performed,vehicle_id,trip_id_scheduled,route_id,direction_id,block_id,trip_type,schedule_relationship"
    ]
    visits = [
        "service_date,trip_id_performed,trip_stop_sequence,scheduled_stop_sequence,stop_id,timepoint,schedule_arrival_time,schedule_departure_time,actual_arrival_time,actual_departure_time,schedule_relationship"
    ]
    kinds = [
        "T,R,0,B,In service,Scheduled",
        "NA,R,0,B,Deadhead,Scheduled",
        "U,R,0,B,In service,Canceled",
        "NA,R,0,NA,In service,Added",
    ]
    for number, kind in enumerate(kinds):
        trips.append(f"2025-01-06,p{number},v,{kind}")
        for j, (flag, status) in enumerate(
            [("true", "Scheduled"), ("false", ""), ("true", "Skipped"), ("true", "Scheduled")], 1
        ):
            at = f"2025-01-06T08:{j}"
            visits.append(
                f"2025-01-06,p{number},{j},{5 * j},s{j},{flag},{at}0:00,{at}1:00,{at}2:00,NA,{status}"
            )
    Path("trips_performed.csv").write_text("\n".join(trips))
    Path("stop_visits.csv").write_text("\n".join(visits))
    Path("vehicles.csv").write_text("vehicle_id,model_name\nv,Synthetic")
    history = read_history(".", mapping={"actual_arrival": "actual_arrival_time"})
    assert "vehicles.csv is no history" in history.notes[0]
    assert history.dropped == {
        "deadhead": 4,
        "cancelled": 4,
        "added trip": 4,
        "skipped stop": 1,
        "not a timepoint": 1,
    }
    assert history.to_frame().to_csv(index=False, header=False).splitlines() == [
        "2025-01-06,R,0,T,5,s1,08:11:00,,,B,08:10:00",
        "2025-01-06,R,0,T,20,s4,08:40:00,08:42:00,08:42:00,B,08:40:00",
    ]
    assert "trips_performed" in read_history("stop_visits.csv").notes[0]
    with pytest.raises(InputError, match="needs its stop_visits"):
        read_history("trips_performed.csv")


def test_a_tides_trip_that_was_performed_in_two_parts_is_one_run():
    Path("trips_performed.csv").write_text(
        "service_date,trip_id_performed,trip_id_scheduled\n2025-01-06,p,T\n2025-01-06,q,T"
    )
    rows = [
        "p,1,A,08:00,,08:01",
        "p,2,B,08:10,08:11,",
        "q,1,B,08:10,,08:14",
        "q,2,C,08:20,,08:24",
        "q,3,D,08:30,08:33,",
    ]
    header = "service_date,trip_id_performed,trip_stop_sequence,stop_id,schedule_departure_time,actual_arrival_time,actual_departure_time"
    Path("stop_visits.csv").write_text("\n".join([header, *(f"2025-01-06,{row}" for row in rows)]))
    table = read_history(".").to_frame()
    assert table["stop_id"].tolist() == list("ABCD")
    assert table["actual_departure"].tolist() == ["08:01:00", "08:14:00", "08:24:00", "08:33:00"]


def test_wego_passes_midnight_runs_backwards_and_has_added_trips():
    Path("wego.csv").write_text(
        "DATE,ROUTE_ABBR,BLOCK_ABBR,TRIP_ID,OVERLOAD_ID,ROUTE_DIRECTION_NAME,TIME_POINT_ABBR,ROUTE_STOP_SEQUENCE,SCHEDULED_TIME,ACTUAL_ARRIVAL_TIME,ACTUAL_DEPARTURE_TIME\n"
        "2025-01-06,9,900,1,0,OUT,LAST,1.0,1900-01-01 00:10:00,1900-01-01 00:12:00,\n"
        "2025-01-06,9,900,1,0,OUT,FIRST,2.0,23:55:00,23:50:00,1900-01-01 00:01:00\n"
        "2025-01-06,9,900,1,2,OUT,FIRST,2.0,23:55:00,23:40:00,23:41:00\n"
    )
    history = read_history("wego.csv")
    assert history.dropped == {"added trip": 1}
    assert history.to_frame()[["stop_id", "actual_departure"]].to_numpy().tolist() == [
        ["FIRST", "24:01:00"],
        ["LAST", "24:12:00"],
    ]


@pytest.mark.parametrize(
    ("direction", "joint", "suffix"), [("direction_id", " ", ""), ("direction", "T", "Z")]
)
def test_both_mbta_layouts(direction, joint, suffix):
    rows = [
        f"2025-01-{day},09,Inbound,{day}7.0,{stop},{order},1900-01-0{time}{suffix},1900-01-0{time}{suffix}"
        for day in ("04", "11")
        for order, stop, time in [(1, 5, f"1{joint}23:50:00"), (2, 6, f"2{joint}00:10:00")]
    ]
    header = (
        f"service_date,route_id,{direction},half_trip_id,stop_id,time_point_order,scheduled,actual"
    )
    Path("mbta.csv").write_text("\n".join([header, *rows]))
    history = read_history("mbta.csv", timezone="America/New_York")
    assert history.trip_ids == ["09-Inbound-2350-sat"]
    assert history.to_frame()["actual_arrival"].tolist() == ["23:50:00", "24:10:00"] * 2


def test_the_mapping_in_the_error_message_works():
    table = pd.DataFrame(
        {
            "Operating Day": "2025-01-06",
            "Journey": "J",
            "Stop": ["a", "b"],
            "Planned": ["8:00", "8:10"],
            "Doors open": ["8:01", "8:12"],
            "Boardings": 3,
        }
    )
    with pytest.raises(InputError, match="no column for trip_id") as caught:
        read_history(table)
    mapping = re.search(r"\[columns\].*", str(caught.value), re.DOTALL)[0]
    Path("mapping.toml").write_text(mapping)
    for given in ("mapping.toml", tomllib.loads(mapping)["columns"]):
        assert read_history(table, mapping=given).network.trip("J").arrival.tolist() == [
            [seconds("8:01"), seconds("8:12")]
        ]
    for wrong, message in (
        ({"trip": "Journey"}, "Did you mean 'trip_id'"),
        ({"trip_id": "Jorney"}, "Did you mean 'Journey'"),
    ):
        with pytest.raises(InputError, match=message):
            read_history(table, mapping=wrong)


@needs_data
@pytest.mark.parametrize(
    ("pattern", "keywords", "rows"),
    [
        ("dublin/timepoints.csv", {}, 6563),
        ("dublin/all_stops.csv", {"mapping": MAPPINGS / "dublin_bus.toml"}, 41209),
        ("mbta/2022-*", {}, 127675),
        ("mbta/2018-*", {}, 10000),
        ("mbta/transitmaster-*", {"mapping": MAPPINGS / "transitmaster.toml"}, 18682),
        ("wego/*.tsv", {}, 61),
        ("wego/trip_updates.pb", {"timezone": "America/Chicago"}, 2906),
    ],
)
def test_every_real_file_is_accounted_for(pattern, keywords, rows):
    history = read_history(sorted(DATA.glob(pattern)), **keywords)
    assert rows == history.rows_read == len(history.to_frame()) + sum(history.dropped.values())
    if "all_stops" in pattern:
        assert (len(history.trip_ids), history.dropped) == (16, {"time runs backwards": 4})
    if "transitmaster" in pattern:
        assert (
            len({t.block for t in history.network.trips.values()}),
            history.filled["moved across midnight"],
        ) == (208, 23)


@needs_data
def test_wego_delays_agree_with_its_adherence_column():
    paths = sorted(DATA.glob("wego/*.tsv"))
    source = pd.concat(pd.read_csv(path, sep="\t", dtype={"TRIP_ID": str}) for path in paths)
    ours = read_history(paths).to_frame()
    both = ours.merge(
        source,
        left_on=["service_date", "scheduled_time", "stop_id"],
        right_on=["DATE", "SCHEDULED_TIME", "TIME_POINT_ABBR"],
    )
    assert len(both) == 61
    delay = both["actual_departure"].map(seconds) - both["scheduled_time"].map(seconds)
    np.testing.assert_allclose(-delay / 60, both["ADHERENCE"], atol=0.001)


@needs_data
def test_wmata_positions_give_stop_times_in_order():
    history = read_history(DATA / "wmata/vehicle_positions.csv.gz", gtfs=DATA / "wmata/gtfs.zip")
    assert len(history.trip_ids) > 120
    assert history.rows_read == history.rows_kept + sum(history.dropped.values())
    assert "time runs backwards" not in history.dropped
    delays = np.concatenate(
        [(trip.arrival - trip.scheduled).ravel() for trip in history.network.trips.values()]
    )
    assert abs(np.nanmedian(delays)) < 300
