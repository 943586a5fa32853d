"""Records that say only in part which bus ran a trip, and records read for some routes only."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ontime_problem import Rules, TimetableProblem, optimize, read_history
from ontime_problem.cli.terminal import warn
from ontime_problem.lab.running.experiment import Experiment
from support import frame, ontime, run_rows, seconds, trip_frame, write_feed

CASES = Path(__file__).with_name("cases")
LAYOVER = Rules(min_layover=3)


def records(name):
    return pd.read_csv(CASES / name / "history.csv", dtype=str, keep_default_na=False)


def warned(pose, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        pose(*arguments)
    return [str(warning.message) for warning in caught]


def line_warnings(history, route="7", rules=LAYOVER):
    return warned(TimetableProblem.from_line, history, route, 1, rules)


def caveats(path, **read):
    lines = Experiment(history=[str(path)], lines=True, rules={"min_layover": 3}, read=read)
    return " ".join(lines.cases().caveats)


def interlined(days=5):
    """One bus runs routes P, Q and R in turn, and is late from the start."""
    runs = []
    for date in np.busday_offset("2025-01-06", range(days)):
        for turn, (route, stops) in enumerate({"P": "AB", "Q": "BC", "R": "CA"}.items()):
            due = seconds("08:00") + 1500 * turn + np.array([0, 1200])
            columns = {"route_id": route, "block_id": "1", "stops": stops}
            runs.append(run_rows(date, str(turn + 1), due, due + 400, **columns))
    return frame(*runs)


def test_trips_without_a_block_are_named_wherever_layovers_matter():
    path = CASES / "some-trips-without-blocks/history.csv"
    history = read_history(path)
    (warning,) = line_warnings(history)
    assert warning.startswith("There is no block for 4 of 8 trips (T10, T12, T11, T13).")
    assert "--infer-blocks" not in warning  # which would leave these dates alone
    assert line_warnings(history, rules=None) == [warning]
    assert warning in optimize(history, LAYOVER).warnings
    assert warning in caveats(path)


def test_a_plan_says_how_many_trips_cannot_shift():
    plan = optimize(read_history(records("some-trips-without-blocks")), Rules(max_shift=2))
    assert "Only trips in blocks can shift, so 4 of 8 trips cannot" in " ".join(plan.warnings)


def test_a_route_without_blocks_is_warned_of_beside_one_that_has_them():
    rows = records("some-trips-without-blocks")
    history = read_history(rows.assign(route_id=np.where(rows["block_id"] == "", "8", "7")))
    assert line_warnings(history, "7") == []
    assert "have no blocks" in line_warnings(history, "8", rules=None)[0]


def test_blocks_that_are_missing_on_some_dates_are_counted():
    rows = interlined()
    rows.loc[rows["service_date"] == "2025-01-07", "block_id"] = ""
    (warning,) = line_warnings(read_history(rows), "R")
    assert "missing on some dates, for 3 runs of 3 trips" in warning


def test_whole_blocks_get_no_warning_and_nor_do_plain_records_without_a_rule():
    assert line_warnings(read_history(interlined()), "R") == []
    assert line_warnings(read_history(trip_frame([10], [12])), "R", rules=None) == []


@pytest.mark.parametrize("heading", ["vehicle_id", "Bus No"])
def test_a_column_of_vehicles_is_offered_as_the_blocks(heading):
    records("vehicles-without-blocks").rename(columns={"vehicle_id": heading}).to_csv("in.csv")
    (warning,) = line_warnings(read_history("in.csv"))
    assert "no blocks" in warning and f'mapping={{"block_id": "{heading}"}}' in warning
    mapped = read_history("in.csv", mapping={"block_id": heading})
    assert line_warnings(mapped) == []
    assert {link.layover for link in mapped.network.successions} == {300}


def test_compare_gives_the_warning_of_the_library():
    path = CASES / "vehicles-without-blocks/history.csv"
    few = "--solvers", "random", "--seeds", 1, "--budget", 10, "--periods", 1
    run = ontime("compare", path, "--lines", "--min-layover", 3, *few)
    assert f"Warning: {line_warnings(read_history(path))[0]}" in run.err


def test_a_column_of_routes_is_not_offered_as_the_vehicles():
    rows = records("vehicles-without-blocks").drop(columns="vehicle_id")
    history = read_history(rows.rename(columns={"route_id": "Bus"}), mapping={"route_id": "Bus"})
    assert "--infer-blocks" in line_warnings(history)[0]


def test_the_vehicles_of_tides_can_be_the_blocks():
    rows = interlined().rename(columns={"trip_id": "trip_id_performed"})
    trips = rows[["service_date", "trip_id_performed", "route_id"]].assign(vehicle_id="701")
    names = {"stop_sequence": "trip_stop_sequence", "scheduled_time": "schedule_departure_time"}
    names |= {"actual_arrival": "actual_arrival_time", "actual_departure": "actual_departure_time"}
    visits = rows.drop(columns=["route_id", "block_id"]).rename(columns=names)
    for own in visits, visits.assign(vehicle_id=""):
        assert "block_id=vehicle_id" in line_warnings(read_history(own, trips), "R")[0]
        assert read_history(own, trips, mapping={"block_id": "vehicle_id"}).block_ids == ["701"]


@pytest.mark.parametrize("infer_blocks", [False, True])
def test_lateness_from_a_route_that_was_not_read_is_warned_of(infer_blocks):
    rows = interlined().drop(columns=["block_id"] * infer_blocks)

    def of_routes(*routes):
        return read_history(rows, routes=routes, infer_blocks=infer_blocks)

    assert "a route that was not read (Q)" in line_warnings(of_routes("R"), "R")[0]
    history = of_routes("Q", "R")  # lateness from P reaches R by way of Q
    (warning,) = line_warnings(history, "R")
    assert "a route that was not read (P)" in warning
    assert warned(TimetableProblem.from_block, history, history.block_ids[0]) == [warning]
    assert warning in optimize(history).warnings
    assert line_warnings(of_routes("P"), "P") == []  # nothing comes before it


def interlined_feed():
    times = [
        {"A": "08:00", "B": "08:20"},
        {"B": "08:25", "C": "08:45"},
        {"C": "08:50", "A": "09:10"},
    ]
    trips = "route_id,service_id,trip_id,block_id\nP,W,1,1\nQ,W,2,1\nR,W,3,1"
    return write_feed("feed.zip", {n: ("1", own) for n, own in enumerate(times, 1)}, trips=trips)


def test_a_route_that_was_not_read_is_warned_of_in_a_comparison_with_a_feed():
    interlined().drop(columns="block_id").to_csv("in.csv")
    assert "not read (Q)" in caveats("in.csv", gtfs=interlined_feed(), routes=["R"])


@pytest.mark.parametrize("routes_from_feed", [False, True])
def test_the_counts_for_some_routes_are_those_of_their_own_rows(routes_from_feed):
    rows = interlined(days=10).assign(status="")
    rows.loc[rows["service_date"] == "2025-01-07", "status"] = "cancelled"
    rows.loc[rows["service_date"] == "2025-01-08", "status"] = "estimated"
    rows.loc[rows["service_date"] == "2025-01-09", "actual_arrival"] = "soon"
    own, feed = rows["route_id"] == "R", interlined_feed() if routes_from_feed else None
    rows = rows.drop(columns=["route_id"] * routes_from_feed)
    filtered, alone = (read_history(one, routes=["R"], gtfs=feed) for one in (rows, rows[own]))
    assert filtered.dropped == alone.dropped | {"other route": 40}
    assert (filtered.filled, filtered.notes) == (alone.filled, alone.notes)
    assert alone.dropped["cancelled"] == 2


def test_inferred_links_are_counted_for_the_routes_that_were_asked_for():
    history = read_history(interlined().drop(columns="block_id"), routes=["Q"], infer_blocks=True)
    assert "5 of 5 runs (100%)" in history.notes[0] and "0 of the 5 links" in history.notes[0]
    assert history.filled["block_id inferred from the trip ids"] == 10


def test_the_last_of_many_warnings_is_shown(capsys):
    warn(f"number {number}" for number in range(100))
    assert capsys.readouterr().err.splitlines()[-1] == "Warning: number 99"
