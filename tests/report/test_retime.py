"""The retimed feed."""

import json
import zipfile
from collections import Counter
from functools import cache
from pathlib import Path

import gtfs_guru
import numpy as np
import pandas as pd
import pytest

from ontime_problem import (
    Rules,
    TimetableProblem,
    as_plan,
    optimize,
    read_history,
    solve,
    write_report,
)
from ontime_problem.common.clock import clocks, weekdays
from ontime_problem.reading.files.feed import Feed
from ontime_problem.reading.files.feed_links import feed_successions
from ontime_problem.report.feed.retime import spread_times
from support import DATA, needs_data, seconds, trip_frame, write_feed

FIRST = {"A": "08:00", "x": "08:02", "B": "08:10", "y": "", "C": "08:20"}
SECOND = {"C": "09:00", "B": "09:10", "A": "09:20"}


@cache
def errors_before(path, date):
    return errors(path, date)


def errors(path, date):
    return Counter(notice.code for notice in gtfs_guru.validate(str(path), date=date).errors())


def retime(table, feed, **keywords):
    plan = optimize(read_history(table, gtfs=feed), **keywords)
    warnings = write_report(plan, "out")
    return plan, Feed("out/gtfs.zip"), warnings


def times_of(feed, trip):
    return feed.table("stop_times.txt").query("trip_id == @trip")["departure_time"].tolist()


def service_by_trip(feed):
    """Count the runs of each original trip on each date."""
    return Counter(
        (trip.partition("_m")[0], day)
        for trip, service in feed.trips["service_id"].items()
        for day in feed.service_dates[service].tolist()
    )


def test_stops_between_timepoints_are_spread_and_all_else_is_unchanged():
    path = write_feed("feed.zip", {"T": ("", FIRST), "U": ("", SECOND)}, notes="\ufeffours\r\nonly")
    _, new, _ = retime(trip_frame([10, 10], [25, 10], noise=0), path)
    assert times_of(new, "T") == ["08:00:00", "08:04:36", "08:23:00", "", "08:33:00"]
    old = Feed(path)
    assert times_of(new, "U") == times_of(old, "U")
    assert [name for name in old.files if old.files[name] != new.files[name]] == ["stop_times.txt"]
    assert old.files.keys() == new.files.keys()


def test_spreading_keeps_order_dwells_and_the_stops_beyond():
    old = np.array([[0, 0], [60, 60], [60, 60], [60, 120], [300, 300], [400, 400]], float)
    new = spread_times(old, np.array([1, 3, 4]), np.array([60, 240, 240]))
    assert new.tolist() == [[0, 0], [60, 60], [120, 120], [180, 240], [240, 240], [340, 340]]


def test_a_trip_without_history_is_not_run_into():
    path = write_feed("feed.zip", {"T": ("B", FIRST), "U": ("B", {"C": "08:30", "A": "08:50"})})
    _, new, _ = retime(trip_frame([10, 10], [18, 25]), path, rules=Rules(max_wait=2, min_layover=3))
    assert "08:20:00" < times_of(new, "T")[-1] <= "08:27:00"


def test_a_frequency_based_trip_is_left_alone_and_reported():
    frequencies = "trip_id,start_time,end_time,headway_secs\nT,08:00:00,09:00:00,600"
    path = write_feed("feed.zip", {"T": ("", FIRST)}, frequencies=frequencies)
    plan, new, warnings = retime(trip_frame([10, 10], [25, 10]), path)
    assert new.files == Feed(path).files
    assert plan.trips["status"].tolist() == ["kept: frequency-based"]
    assert any("frequency-based" in warning for warning in warnings)


@pytest.mark.parametrize("trips", ["T,U", ","])
def test_a_timed_transfer_that_breaks_is_reported(trips):
    transfers = f"from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time\nC,C,{trips},2,120"
    path = write_feed(
        "feed.zip", {"T": ("", FIRST), "U": ("", {"C": "08:25", "A": "08:50"})}, transfers=transfers
    )
    table = trip_frame([10, 10], [25, 10], noise=0)
    assert any(
        "from trip T to trip U at stop C breaks: it is 10.0 min" in w
        for w in retime(table, path)[2]
    )
    assert not any("breaks" in w for w in retime(table, path, rules=Rules(pinned=["C"]))[2])


def test_seasons_serve_each_date_once_and_references_follow_the_copies():
    path = write_feed(
        "feed.zip",
        {"T": ("", FIRST), "U": ("", SECOND)},
        calendar_dates="service_id,date,exception_type\nW,20250704,2\nW,20250705,1",
        transfers="from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nC,C,T,U,4",
        attributions="attribution_id,trip_id,organization_name,is_operator\na,T,Synthetic,1",
        translations="table_name,field_name,language,translation,record_id\ntrips,trip_headsign,es,Centro,T",
        feed_info="feed_publisher_name,feed_publisher_url,feed_lang\nSynthetic,https://example.com,en",
    )
    table = trip_frame([10, 10], lambda month: [25 if month < 3 else 17, 10], days=100, noise=0)
    plan, new, _ = retime(table, path)
    assert set(plan.timetable["months"]) == {"1 2", "3 4 5 6 7 8"}  # the feed outlasts the history
    assert service_by_trip(new) == service_by_trip(Feed(path))
    summer = "T_m3-4-5-6-7-8"
    assert (times_of(new, "T")[2], times_of(new, summer)[2]) == ("08:23:00", "08:15:00")
    links = new.table("transfers.txt")[["from_trip_id", "to_trip_id"]].to_numpy().tolist()
    assert links == [["T", "U"], [summer, "U" + summer[1:]]]
    assert new.table("attributions.txt")[["attribution_id", "trip_id"]].to_numpy().tolist() == [
        ["a", "T"],
        ["a-2", summer],
    ]
    assert new.table("translations.txt")["record_id"].tolist() == ["T", summer]
    assert set(new.table("trips.txt")["own_column"]) == {"007"}
    assert not errors("out/gtfs.zip", "2025-02-03") - errors(path, "2025-02-03")


def test_the_feed_itself_is_never_overwritten():
    Path("out").mkdir()
    path = write_feed("out/gtfs.zip", {"T": ("", FIRST)})
    with pytest.raises(ValueError, match="is an input"):
        retime(trip_frame([10, 10], [25, 10]), path)
    assert [file.name for file in Path("out").iterdir()] == ["gtfs.zip"]
    assert zipfile.is_zipfile(path)


def synthetic_records(feed, trips):
    """Runs of some trips of a feed, which are slower than it says, and more so from July."""
    tables, rng = [], np.random.default_rng(0)
    for trip, service in trips["service_id"].items():
        stops = feed.stop_times.iloc[feed.rows_of[trip]].query("timepoint")
        dates = feed.service_dates[service]
        dates = dates[np.isin(weekdays(dates), [0, 2, 4, 5, 6])]
        slow = np.where(dates >= np.datetime64("2021-07-01"), 1.5, 1.1)[:, None]
        runs = (
            np.diff(stops["time"], prepend=stops["time"].iloc[0])
            * slow
            * rng.lognormal(0, 0.1, (len(dates), len(stops)))
        )
        actual = (stops["time"].iloc[0] + runs.cumsum(axis=1)).round()
        columns = {
            "service_date": dates.repeat(len(stops)),
            "trip_id": trip,
            "actual_arrival": clocks(actual.ravel()),
        }
        tables.append(
            pd.DataFrame(
                columns | {n: np.tile(stops[n], len(dates)) for n in ("stop_id", "stop_sequence")}
            )
        )
    return pd.concat(tables)


@needs_data
@pytest.mark.parametrize("months", ["never", "always"])
def test_synthetic_history_over_the_carta_feed_adds_no_validator_error(months):
    path = DATA / "carta/gtfs.zip"
    old = Feed(path)
    # Four trips in five of some blocks, so that trips without history stand between them.
    trips = old.trips[old.trips["block_id"].isin(old.trips["block_id"].unique()[::28])].sample(
        frac=0.8, random_state=0
    )
    plan, new, _ = retime(
        synthetic_records(old, trips),
        path,
        months=months,
        rules=Rules(max_wait=2, max_shift=2),
        min_days=5,
        guard=False,
    )
    assert (plan.trips["status"] == "changed").sum() > 10
    assert (len(new.trips) > len(old.trips)) == (months == "always")
    assert service_by_trip(new) == service_by_trip(old)
    assert min(layover for *_, layover in feed_successions(new)) >= 0
    assert not errors("out/gtfs.zip", "2021-06-01") - errors_before(path, "2021-06-01")


@needs_data
def test_a_solved_line_with_shifted_starts_gives_a_sound_carta_feed():
    path = DATA / "carta/gtfs.zip"
    old = Feed(path)
    route = old.trips["route_id"].value_counts().index[3]
    records = synthetic_records(old, old.trips[old.trips["route_id"] == route])
    history = read_history(records, gtfs=path, until="2021-06-01")
    rules = Rules(hold="observed", max_shift=3, min_layover=2, min_drive=0.5)
    problem = TimetableProblem.from_line(history, route, 3, rules)
    plan = as_plan(history, problem, solve(problem, "annealing", budget=1000))
    write_report(plan, "out")
    check = json.loads(Path("out/summary.json").read_text())["feed_check"]
    assert check["differing"] == []
    assert check["replayed"] == pytest.approx(plan.on_time["optimized"])

    new = Feed("out/gtfs.zip")
    starts = plan.timetable.groupby("trip_id").first()
    assert (starts["new_time"] != starts["published_time"]).sum() > 5
    for trip, start in starts["new_time"].items():
        (name,) = history.network.matches[trip].feed_trips
        assert new.stop_times["time"].iloc[new.rows_of[name][0]] == seconds(start)
    assert service_by_trip(new) == service_by_trip(old)
    assert not errors("out/gtfs.zip", "2021-06-01") - errors_before(path, "2021-06-01")
