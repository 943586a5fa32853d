"""Only what one bus was seen to do is scored: two buses on a run, estimates and statuses."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ontime_problem import TimetableProblem, read_history
from support import frame, run_rows, trip_frame, write_feed

CASES = Path(__file__).with_name("cases")
DUE = 7 * 3600 + 600 * np.arange(4)
FIRST_BUS = ["07:00:00", "07:12:00", "07:25:00", "07:37:00"]
OTHER_BUS = "another vehicle signed on to the trip"
EIGHT = 1736172000  # on 6 January 2025, in Chicago


def records(name):
    return pd.read_csv(CASES / name / "history.csv", dtype=str)


def first_run(history, column="actual_departure"):
    rows = history.to_frame()
    run = rows[["service_date", "trip_id"]]
    return rows[column][(run == run.iloc[0]).all(axis=1)].tolist()


def visits(history):
    return TimetableProblem.from_history(history, history.trip_ids[0]).visits


@pytest.mark.parametrize("heading", ["vehicle_id", "Vehicle", "fleet_no", "block_id"])
@pytest.mark.parametrize("order", [1, -1])
def test_of_two_buses_on_one_run_one_is_kept_whole(heading, order):
    rows = records("two-buses-one-trip").rename(columns={"vehicle_id": heading})
    history = read_history(rows[::order])
    assert first_run(history) == first_run(history, "actual_arrival") == FIRST_BUS
    assert history.dropped == {OTHER_BUS: 4 * rows["service_date"].nunique()}
    assert "side by side (trip T1" in history.notes[0]


def test_the_second_bus_fills_no_gap_in_the_run_of_the_first():
    rows = records("two-buses-one-trip").drop(index=[2, 4, 5]).drop(columns="stop_sequence")
    assert first_run(read_history(rows)) == ["07:00:00", "07:12:00", "07:37:00"]


def test_two_performed_trips_of_tides_are_not_merged():
    names = {"vehicle_id": "trip_id_performed", "trip_id": "trip_id_scheduled"}
    names |= {"stop_sequence": "trip_stop_sequence", "scheduled_time": "schedule_departure_time"}
    names |= {"actual_arrival": "actual_arrival_time", "actual_departure": "actual_departure_time"}
    assert first_run(read_history(records("two-buses-one-trip").rename(columns=names))) == FIRST_BUS


def test_a_relief_bus_continues_the_run():
    broken = run_rows("2025-03-03", "T", DUE, DUE + 60, vehicle_id="701")[:2]
    relief = run_rows("2025-03-03", "T", DUE, DUE + 300, vehicle_id="702")[1:]
    broken[-1]["actual_departure"] = relief[0]["actual_arrival"] = ""
    history = read_history(frame(broken, relief))
    assert first_run(history) == ["07:01:00", "07:15:00", "07:25:00", "07:35:00"]
    assert OTHER_BUS not in history.dropped


def test_two_buses_that_no_column_names_get_a_warning():
    rows = records("two-buses-one-trip").rename(columns={"vehicle_id": "coach"})
    assert "--column vehicle_id=COLUMN" in " ".join(read_history(rows).notes)
    assert first_run(read_history(rows, mapping={"vehicle_id": "coach"})) == FIRST_BUS


@pytest.mark.parametrize(
    ("heading", "estimated", "observed"),
    [
        ("status", "estimated", "departed"),
        ("Departure Status", "PREDICTED", "ACTUAL"),
        ("status", "Estimated (no GPS)", "not estimated"),
        ("time_source", "interpolated", "gps"),
        ("is_estimated", "1", "0"),
        ("schedule_relationship", "NO_DATA", "SCHEDULED"),
        ("stop_schedule_relationship", "2", "0"),
    ],
)
def test_estimated_times_are_not_scored(heading, estimated, observed):
    rows = records("estimated-rows")
    rows[heading] = np.where(rows.pop("status") == "estimated", estimated, observed)
    history = read_history(rows)
    assert visits(history) == 35
    assert "5 rows are marked as estimated" in " ".join(history.notes)


def test_an_estimated_arrival_leaves_the_observed_departure():
    rows = frame(run_rows("2025-03-03", "T", DUE, DUE, DUE + 90, arrival_status="estimated"))
    assert first_run(read_history(rows), "actual_arrival")[1] == "07:11:30"


@pytest.mark.parametrize(
    "column",
    [{"load_source": "estimated"}, {"estimated_arrival": "08:00:00"}, {"predicted": "1"}],
)
def test_estimates_of_other_things_cost_no_visit(column):
    rows = trip_frame([10, 10], [12, 12], days=4, **column)
    if "predicted" in column:
        rows.loc[1, "predicted"] = "12"  # minutes, and so no flag
    assert visits(read_history(rows)) == 12


@pytest.mark.parametrize(
    ("heading", "code", "marked", "dropped"),
    [
        ("trip_schedule_relationship", 1, 3, {}),  # ADDED
        ("trip_schedule_relationship", 3, 3, {"cancelled": 3}),
        ("trip.schedule_relationship", 7, 3, {"cancelled": 3}),
        ("stop_schedule_relationship", 3, 3, {}),  # UNSCHEDULED
        ("trip_update.stop_time_update.schedule_relationship", 3, 1, {}),
        ("stop_schedule_relationship", 1, 1, {"skipped stop": 1}),
        ("schedule_relationship", 1, 1, {"skipped stop": 1}),
        ("schedule_relationship", 1, 3, {}),
        ("schedule_relationship", 3, 1, {}),
        ("schedule_relationship", 3, 3, {"cancelled": 3}),
    ],
)
def test_a_code_of_schedule_relationship_is_read_by_its_own_enum(heading, code, marked, dropped):
    rows = trip_frame([10, 10], [12, 12], days=4)
    history = read_history(rows.assign(**{heading: np.where(rows.index < marked, code, 0)}))
    assert history.dropped == dropped
    assert ("was read as" in " ".join(history.notes)) == (heading == "schedule_relationship")


@pytest.mark.parametrize(("trip", "stop"), [(2, 3), ("UNSCHEDULED", "UNSCHEDULED")])
def test_the_unscheduled_updates_of_a_frequency_based_trip_are_read(trip, stop):
    headways = "trip_id,start_time,end_time,headway_secs\nT,08:00:00,09:00:00,600"
    feed = write_feed("feed.zip", {"T": ("", {"A": "08:00", "B": "08:10"})}, frequencies=headways)
    updates = pd.DataFrame({"stop_sequence": [10, 20], "arrival.time": [EIGHT + 30, EIGHT + 700]})
    updates = updates.assign(trip_id="T", start_time="08:00:00", timestamp=EIGHT + 800)
    updates["trip.schedule_relationship"] = trip
    updates["stop_time_update.schedule_relationship"] = stop
    assert first_run(read_history(updates, gtfs=feed)) == ["08:00:30", "08:11:40"]


def closed_feed(on_route, at_stops):
    """No stop of the trip lets anyone on or off."""
    stop_times = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,"
    stop_times += "drop_off_type,continuous_pickup"
    for j, (stop, code) in enumerate(zip("ABC", at_stops, strict=True)):
        stop_times += f"\nT,08:{j}0:00,08:{j}0:00,{stop},{j + 1},1,1,{code}"
    routes = f"route_id,route_type,continuous_drop_off\nR,3,{on_route}"
    trips = {"T": ("", {"A": "08:00", "B": "08:10", "C": "08:20"})}
    return write_feed("feed.zip", trips, stop_times=stop_times, routes=routes)


@pytest.mark.parametrize(
    ("on_route", "at_stops", "scored"),
    [("", "000", 3), ("", "333", 3), ("0", ["", "", ""], 3), ("", "101", 2), ("1", "011", 2)],
)
def test_a_trip_that_riders_hail_on_the_way_is_no_deadhead(on_route, at_stops, scored):
    rows = trip_frame([10, 10], [12, 12], days=4)
    history = read_history(rows, gtfs=closed_feed(on_route, at_stops))
    assert (history.dropped, visits(history)) == ({}, 4 * scored)


def test_the_records_too_may_say_that_riders_hail_the_bus():
    closed = {"days": 4, "pickup_type": 1, "drop_off_type": 1}
    hailed = trip_frame([10, 10], [12, 12], continuous_pickup=0, **closed)
    empty = trip_frame([9], [9], trip="U", start=9 * 3600, continuous_pickup=1, **closed)
    history = read_history(pd.concat([hailed, empty]))
    assert (history.dropped, visits(history)) == ({"deadhead": 8}, 12)
