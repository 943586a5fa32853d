"""What the bus really does: blocks that vary, empty drives, links, and visits for no passenger."""

import re
import zipfile
from pathlib import Path

import gtfs_guru
import numpy as np
import pandas as pd
import pytest

from ontime_problem import (
    Rules,
    TimetableProblem,
    load_suite,
    optimize,
    read_history,
    write_report,
)
from ontime_problem.common.files import write_files
from ontime_problem.lab.suites.suite import Instance, suite_files
from ontime_problem.report import plan_files
from support import frame, ontime, run_rows, seconds, trip_frame, write_feed

CASES = Path(__file__).with_name("cases")
OUT, BACK = {"A": "08:00", "B": "08:10", "C": "08:20"}, {"C": "08:32", "B": "08:42", "A": "08:52"}
TRANSFERS = (
    "from_stop_id,to_stop_id,from_route_id,to_route_id,from_trip_id,to_trip_id,"
    "transfer_type,min_transfer_time\n"
)
FREQUENCIES = "trip_id,start_time,end_time,headway_secs,exact_times\n"


@pytest.fixture(autouse=True)
def _no_page(monkeypatch):
    monkeypatch.setattr(plan_files, "_page", lambda *_: "")


def records(name):
    return pd.read_csv(CASES / name / "history.csv", dtype=str)


def case(name):
    feed = CASES / name / "gtfs.zip"
    return read_history(records(name), gtfs=feed if feed.exists() else None)


def changed_feed(name, old, new):
    with zipfile.ZipFile(CASES / name / "gtfs.zip") as source:
        texts = {file: source.read(file).decode() for file in source.namelist()}
    assert any(re.search(old, text) for text in texts.values())
    write_files(Path("feed"), {file: re.sub(old, new, text) for file, text in texts.items()})
    return "feed"


def planned(history, **rules):
    """Return each trip's new times, and the warnings. A written feed must be valid."""
    plan = optimize(history, Rules(hold="observed", max_wait=2, **rules))
    warnings = " ".join(write_report(plan, "out"))
    if history.network.feed:
        assert [
            e.code for e in gtfs_guru.validate("out/gtfs.zip", date="2025-02-03").errors()
        ] == []
        assert "Do not publish" not in warnings
    times = plan.timetable["new_time"].map(seconds).groupby(plan.timetable["trip_id"])
    return times.agg(list).to_dict(), warnings


def links(history):
    return {(one.before, one.after): one[2:4] for one in history.network.successions}


def bus(*trips, days=5, **columns):
    """Runs of 20 minutes, each given as its id, its start and its two stops."""
    return frame(
        *(
            run_rows(date, name, seconds(start) + np.array([0, 1200]), stops=stops, block_id="1")
            for date in np.busday_offset("2025-01-06", range(days))
            for name, start, stops in trips
        )
    ).assign(**columns)


def test_a_link_that_does_not_hold_on_the_last_day_keeps_its_layover():
    history = case("block-differs-by-weekday")
    times, _ = planned(history, min_layover=2)
    assert times["T2"][0] - times["T1"][-1] >= 120
    assert history.network.blocks == {"1": ("T1", "T2")}


@pytest.mark.parametrize("weekday", range(5))
def test_a_link_that_holds_on_one_weekday_is_kept_beside_the_usual_one(weekday):
    rows = bus(("T1", "8:00", "AB"), ("T2", "8:25", "BA"), ("T3", "8:30", "BA"), days=15)
    that_day = pd.to_datetime(rows["service_date"]).dt.day_of_week == weekday
    rows.loc[rows["trip_id"] == np.where(that_day, "T2", "T3"), "block_id"] = "2"
    assert links(read_history(rows)) == {("T1", "T2"): (300, 0), ("T1", "T3"): (600, 0)}


def test_an_empty_drive_keeps_its_time_and_is_named():
    times, warnings = planned(case("empty-drive-between-trips"), max_shift=10)
    assert times["T2"][0] - times["T1"][-1] >= 18 * 60
    assert re.search("T1 to T2.*deadhead", warnings)


def test_a_problem_keeps_a_deadhead_that_is_known_and_names_one_that_is_guessed():
    rules = Rules(max_shift=5)
    rows = bus(("T1", "8:00", "AB"), ("D", "8:21", "BG"), ("T2", "8:45", "GA"))
    rule = {"cause": "deadhead", "column": "trip_id", "when": ["D"]}

    def least_gap(problem):
        times = problem.timetable([5, 20, -5, 20])
        return times[2] - times[1]

    known = read_history(rows, mapping={"leave_out": [rule]})
    assert least_gap(TimetableProblem.from_block(known, "1", rules)) == 25 * 60
    guessed = read_history(rows[rows["trip_id"] != "D"])
    with pytest.warns(UserWarning, match="T1 to T2.*deadhead"):
        assert least_gap(TimetableProblem.from_block(guessed, "1", rules)) <= 15 * 60
    with pytest.warns(UserWarning, match="T1 to T2.*deadhead"):
        TimetableProblem.from_line(guessed, guessed.network.trips["T1"].route, 1, rules)
    guessed.save("in.csv")
    run = ontime("compare", "in.csv", "--blocks", "--solvers", "random", "--budget", 20, "--seeds", 1, "--out", "out")  # fmt: skip
    assert run.err.count("deadhead") == 1


def test_an_empty_drive_takes_the_least_time_that_the_timetable_allows_for_it():
    history = read_history(bus(("T1", "8:00", "AB"), ("T2", "8:30", "AB"), ("T3", "9:20", "AB")))
    assert links(history) == {("T1", "T2"): (600, 600), ("T2", "T3"): (1800, 600)}


@pytest.mark.parametrize(
    ("stop", "deadhead"),
    [("X,36.0005,-86,", 0), ("X,36.003,-86,", 180), ("X,36.1,-86,", 720), ("X,36.1,-86,S", 0)],
)
def test_a_feed_tells_a_deadhead_from_the_bays_of_one_terminal(stop, deadhead):
    stops = f"stop_id,stop_lat,stop_lon,parent_station\nC,36,-86,S\n{stop}"
    trips = {"T": ("1", OUT), "U": ("1", {"X": "08:32", "A": "08:50"})}
    feed = write_feed("feed.zip", trips, stops=stops)
    history = read_history(trip_frame([10, 10], [10, 10], days=3), gtfs=feed)
    assert links(history) == {("T", "GTFS trip U"): (720, deadhead)}


@pytest.mark.parametrize(("stops", "deadhead"), [("BG", 2400), ("BB", 0)])
def test_deadhead_rows_that_are_left_out_still_take_their_time(stops, deadhead):
    rows = bus(("T1", "8:00", "AB"), ("D", "8:25", stops), ("T2", "9:00", "BA"))
    rule = {"cause": "deadhead", "column": "trip_id", "when": ["D"]}
    history = read_history(rows, mapping={"leave_out": [rule]})
    assert links(history) == {("T1", "T2"): (2400, deadhead)}


def test_an_unrecorded_run_is_no_deadhead():
    rows = bus(("T1", "8:00", "AB"), ("T2", "8:25", "BA"), ("T3", "8:50", "AB"))
    found = links(read_history(rows.drop([2, 3])))
    assert found == {("T1", "T2"): (300, 0), ("T2", "T3"): (300, 0), ("T1", "T3"): (1800, 0)}


def test_a_trip_of_a_route_that_was_not_asked_for_bounds_the_layovers_beside_it():
    rows = bus(("T1", "8:00", "AB"), ("X", "8:23", "BC"), ("T2", "8:50", "CA"))
    rows.loc[rows["trip_id"] == "X", "route_id"] = "other"
    assert sorted(links(read_history(rows, routes=["R"])).values()) == [
        (180, 0),
        (420, 0),
        (1800, 0),
    ]


def test_a_garage_is_timed_and_never_scored():
    history = case("stop-without-passengers")
    plan = optimize(history)
    assert (plan.on_time["observed"], plan.on_time["published"]) == (1, 1)
    assert plan.summary()["visits"] == 180 and history.rows_kept == 240
    assert [len(times) for times in planned(history)[0].values()] == [4, 4, 4]


@pytest.mark.parametrize("garage", range(4))
@pytest.mark.parametrize("name", ["own.csv", "own.parquet"])
def test_a_stop_without_passengers_stays_unscored_when_saved(garage, name):
    rows = trip_frame([10, 10, 10], [14, 14, 14], days=12)
    closed = (rows["stop_sequence"] == garage + 1).astype(int)
    no_way_out = closed.mask(rows["stop_sequence"] == 1, 1)  # alone, this leaves a stop scored
    read_history(rows.assign(pickup_type=closed, drop_off_type=no_way_out)).save(name)
    problem = TimetableProblem.from_history(read_history(name), "T")
    write_files(Path("suite"), suite_files([Instance(problem)]))
    for own in problem, load_suite("suite")[0].problem:
        unscored = np.isnan(own.replay(own.published).delay)
        assert unscored.sum(axis=0).tolist() == [12 * (j == garage) for j in range(4)]
    times = planned(read_history(name))[0]["T"]
    assert min(np.diff(times)) >= 600 and times[-1] - times[0] > 1800


def test_the_first_and_last_stops_for_passengers_are_always_timepoints():
    rows = trip_frame([5] * 4, [5] * 4, days=2, timepoint=0)
    closed = rows["stop_id"].isin(["A", "E"]).astype(int)
    history = read_history(rows.assign(pickup_type=closed, drop_off_type=closed))
    assert history.network.trip("T").stops == tuple("ABDE")


def test_a_trip_with_no_stop_for_passengers_is_a_deadhead():
    feed = changed_feed("stop-without-passengers", r"(T1,.*),0,0", r"\1,1.0, 1")
    history = read_history(records("stop-without-passengers"), gtfs=feed)
    assert (history.trip_ids, history.dropped) == (["T0", "T2"], {"deadhead": 80})


@pytest.mark.parametrize(
    ("column", "marked", "others"),
    [
        ("schedule_relationship", "Canceled", "SCHEDULED"),
        ("trip.schedule_relationship", "3", "0"),
        ("Trip Status", "CANCELLED", "Completed"),
        ("status", "Trip cancelled", "Not cancelled"),
        ("stop_status", "skipped", ""),
        ("is_canceled", True, False),
        ("Cancelled", "Y", "N"),
        ("skipped_flag", 1, 0),
    ],
)
def test_rows_that_were_not_run_are_left_out_and_counted(column, marked, others):
    rows = records("cancelled-run-with-times")
    rows[column] = np.where(rows.pop("schedule_relationship") == "Canceled", marked, others)
    history = read_history(rows)
    assert history.rows_kept == 128 and "Left out 32 rows marked as" in history.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "latest"),
    [
        ("3600,1", "3600,1", "8:23"),
        ("3600,1", "3600,0", "8:23"),
        ("08:23:00,08:28:00,3600", "06:23:00,10:00:00,1800", "8:23"),
        ("08:23:00,08:28:00", "08:25:00,08:28:00", "8:25"),
    ],
)
def test_a_frequency_based_trip_takes_its_bus_when_it_really_leaves(old, new, latest):
    feed = changed_feed("frequency-trip-in-block", old, new)
    times, _ = planned(read_history(records("frequency-trip-in-block"), gtfs=feed))
    assert times["T1"][-1] == seconds(latest)


@pytest.mark.parametrize("transfers", ["", "C,C,,,T,U,4,", "C,C,,,T,U,2,60"])
def test_a_template_is_no_clock_time_for_a_block_a_link_or_a_transfer(transfers):
    trips = {"T": ("1", OUT), "U": ("1", {"C": "08:22", "A": "08:40"})}
    extra = {"frequencies": FREQUENCIES + "U,09:00:00,09:01:00,600,1"}
    feed = write_feed("feed.zip", trips, transfers=TRANSFERS + transfers, **extra)
    times, warnings = planned(read_history(trip_frame([10, 10], [16, 16], days=15), gtfs=feed))
    assert times["T"][-1] > seconds("8:26") and "breaks" not in warnings


def test_a_transfer_to_a_run_with_exact_times_is_checked():
    trips = {"T": ("", OUT), "U": ("", {"C": "00:00", "A": "00:20"})}
    extra = {"frequencies": FREQUENCIES + "U,07:22:00,10:00:00,3600,1"}
    feed = write_feed("feed.zip", trips, transfers=TRANSFERS + "C,C,,,,,2,60", **extra)
    history = read_history(trip_frame([10, 10], [16, 16], days=15), gtfs=feed)
    assert "from trip T to trip U at stop C breaks" in planned(history)[1]


@pytest.mark.parametrize("kind", "45")
def test_a_link_overrides_the_block(kind):
    feed = changed_feed("link-overrides-block", "T3,4", f"T3,{kind}")
    history = read_history(records("link-overrides-block"), gtfs=feed)
    assert list(links(history)) == [("T1", "GTFS trip T3")]
    times, warnings = planned(history)
    assert times["T1"][-1] > seconds("8:23") and "got a new block_id (T1)" in warnings


def test_a_link_into_a_trip_overrides_the_block_in_the_records_too():
    trips = {"T": ("1", OUT), "U": ("1", BACK), "V": ("2", {"Z": "08:00", "C": "08:25"})}
    feed = write_feed("feed.zip", trips, transfers=TRANSFERS + "C,C,,,V,U,5,")
    back = trip_frame([10, 10], [10, 10], 3, "U", seconds("8:32"), stops="CBA")
    rows = pd.concat([trip_frame([10, 10], [10, 10], 3), back]).assign(block_id="1")
    history = read_history(rows, gtfs=feed)
    assert list(links(history)) == [("GTFS trip V", "U")]
    assert sorted(history.network.blocks.values()) == [("T",), ("U",)]


def test_a_rule_for_two_trips_overrides_the_rule_of_their_stop():
    times, warnings = planned(case("most-specific-transfer"))
    assert times["T1"][-1] > seconds("8:23") and "transfer" not in warnings


@pytest.mark.parametrize(
    ("strict", "other", "breaks"),
    [
        (",,,", "R,R,,,2,60", False),
        (",,,", "R,,,,0,", False),
        ("R,R,,", ",,,U,3,", False),
        (",,T,", ",R,T,,2,60", False),
        (",,T,", "R,R,,,2,60", True),
        (",,,", "other,R,,,2,60", True),
    ],
)
def test_only_the_most_specific_transfer_rule_applies(strict, other, breaks):
    rules = f"{TRANSFERS}C,C,{strict},2,720\nC,C,{other}"
    feed = write_feed("feed.zip", {"T": ("", OUT), "U": ("", BACK)}, transfers=rules)
    plan = optimize(read_history(trip_frame([10, 10], [14, 14], days=15), gtfs=feed))
    assert ("breaks" in " ".join(write_report(plan, "out"))) == breaks


def test_service_round_the_clock_keeps_its_dates_and_its_link_over_midnight():
    history = case("all-night-service")
    columns = ["service_date", "trip_id", "scheduled_time"]
    kept, given = history.to_frame()[columns], records("all-night-service")[columns]
    assert sorted(kept.to_numpy().tolist()) == sorted(given.to_numpy().tolist())
    assert links(history)["T11", "T0"][0] == 100 * 60


def test_a_night_run_that_ends_the_day_of_its_bus_is_moved_with_a_warning():
    history = read_history(bus(("N", "0:30", "AB"), ("T1", "6:00", "BA"), ("T2", "23:00", "BA")))
    assert history.network.trip("N").published[0] == seconds("24:30")
    assert re.search("10 rows before 03:00 were moved.*trip N", history.notes[0])
