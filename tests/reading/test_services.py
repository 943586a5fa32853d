"""Timetables that run side by side or in turn, and the plan's check of the feed that it writes."""

import csv
import io
import json
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from ontime_problem import InputError, Rules, optimize, read_history, score, write_report
from ontime_problem.common.clock import clock
from ontime_problem.report import plan_files
from support import DATA, frame, needs_data, ontime, run_rows, seconds, trip_frame, write_feed

CASES = Path(__file__).with_name("cases")
WEEK = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


def read(name, **keywords):
    feed = CASES / name / "gtfs.zip"
    keywords = {"gtfs": feed if feed.exists() else None} | keywords
    return read_history(CASES / name / "history.csv", **keywords)


def feed_table(name, path="out/gtfs.zip"):
    with zipfile.ZipFile(path) as archive:
        text = archive.read(name).decode() if name in archive.namelist() else ""
    return list(csv.DictReader(io.StringIO(text)))


def share_against_feed(records):
    """Judge records by the trip that the written feed starts then, on their date. No product code."""
    calls = pd.DataFrame(feed_table("stop_times.txt")).groupby("trip_id")
    times = {name: dict(zip(own.stop_id, own.arrival_time, strict=True)) for name, own in calls}
    calendar, exceptions = feed_table("calendar.txt"), feed_table("calendar_dates.txt")
    trips, on_time = feed_table("trips.txt"), []
    for (date, _), run in records.groupby(["service_date", "trip_id"]):
        day, weekday = date.replace("-", ""), WEEK[pd.Timestamp(date).day_of_week]
        running = {row["service_id"]: row[weekday] == "1" and row["start_date"] <= day <= row["end_date"] for row in calendar}  # fmt: skip
        running |= {row["service_id"]: row["exception_type"] == "1" for row in exceptions if row["date"] == day}  # fmt: skip
        today = [times[trip["trip_id"]] for trip in trips if running.get(trip["service_id"])]
        (due,) = [own for own in today if own["A"] == run["scheduled_time"].iloc[0]]
        delays = run["actual_arrival"].map(seconds) - run["stop_id"].map(due).map(seconds)
        on_time += delays.between(-60, 300).tolist()
    return np.mean(on_time)


def minutes_in_feed(trip):
    times = [row["arrival_time"] for row in feed_table("stop_times.txt") if row["trip_id"] == trip]
    return (seconds(times[-1]) - seconds(times[0])) / 60


@pytest.mark.parametrize("name", ["friday-timetable", "holiday-joins-sunday"])
def test_trips_that_run_side_by_side_score_in_the_feed_as_reported(name):
    plan = optimize(read(name), Rules(hold="none"))
    write_report(plan, "out")
    true = share_against_feed(pd.read_csv(CASES / name / "history.csv"))
    assert true == pytest.approx(plan.on_time["optimized"])
    assert true >= 0.95


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("friday-timetable-no-feed", {}),
        ("summer-timetable-returns", {}),
        ("summer-timetable-returns", {"gtfs": None}),
        ("no-sequence-missed-stops", {}),
        ("sparse-runs-split", {}),
    ],
)
def test_punctual_buses_show_no_gain(name, keywords):
    shares = optimize(read(name, **keywords)).on_time
    assert (shares["observed"], shares["published"], shares["optimized"]) == (1, 1, 1)


def test_what_an_expired_trip_taught_goes_to_its_successor():
    write_report(optimize(read("merged-feed-expired-period")), "out")
    assert 43 <= minutes_in_feed("T-new") <= 46
    assert minutes_in_feed("T-old") == 30


def test_each_record_is_judged_by_the_feed_of_its_date():
    folder = CASES / "records-before-feed"
    feeds = ["--gtfs", folder / "earlier.zip", "--gtfs", folder / "gtfs.zip"]
    assert ontime("optimize", folder / "history.csv", *feeds, "--out", "out").code == 0
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["on_time"]["observed"], summary["rows"]["dropped"]) == (1, {})
    alone = read("records-before-feed")
    assert optimize(alone).on_time["observed"] == 1
    assert sum(alone.dropped.values()) == summary["visits"] - alone.rows_kept > 0
    assert "--gtfs" in " ".join(alone.notes)


def test_a_plan_is_scored_on_the_right_trips_after_ids_moved():
    write_report(optimize(read("score-renumbered-ids")), "plan")
    later = read_history(CASES / "score-renumbered-ids/later.csv")
    assert score(later, "plan").on_time["plan"] == 1


def test_runs_that_saw_different_stops_are_one_trip_with_its_own_stops():
    assert read("no-sequence-missed-stops").network.trip("T").stops == tuple("ABCD")
    sparse = read("sparse-runs-split")
    assert (sparse.trip_ids, optimize(sparse).summary()["visits"]) == (["T"], 150)


def test_another_platform_of_a_station_is_the_same_stop():
    folder = CASES / "platform-change"
    run = ontime("optimize", folder / "history.csv", "--gtfs", folder / "gtfs.zip", "--out", "out")
    assert (run.code, minutes_in_feed("T") > 35) == (0, True)


@pytest.mark.parametrize(
    ("name", "observed"),
    [("frequency-runs-one-id", 0.75), ("cancelled-after-predictions", 0), ("timestamp-column", 0)],
)
def test_only_what_happened_is_observed(name, observed):
    try:
        assert optimize(read(name)).on_time["observed"] == pytest.approx(observed)
    except InputError as refusal:
        assert name == "timestamp-column"
        assert "timestamp" in str(refusal) and "actual_arrival_time" in str(refusal)


def test_a_weekday_settles_the_order_of_a_date():
    dates = pd.to_datetime(read("weekday-before-date").to_frame()["service_date"])
    named = pd.read_csv(CASES / "weekday-before-date/history.csv")["service_date"]
    assert set(dates.dt.strftime("%a %d/%m/%Y")) == set(named)


def test_a_twelve_hour_clock_gets_a_warning():
    assert "12-hour" in " ".join(read("twelve-hour-clock").notes)


def test_ids_that_lost_their_zeros_or_were_saved_as_formulas_are_the_same_ids():
    history = read_history(sorted((CASES / "lost-leading-zeros").iterdir()))
    assert (history.trip_ids, history.network.trip("T").stops[0]) == (["T"], "0011")
    trip_frame([8], [9], trip='="011"').to_csv("in.csv", index=False)
    assert read_history("in.csv").trip_ids == ["011"]


def test_a_formatted_cell_far_away_costs_no_memory():
    read_history(trip_frame([8], [9]))  # so that no import is counted
    tracemalloc.start()
    rows = read_history(CASES / "workbook-stray-format/history.xlsx").rows_kept
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (rows, peak < 10**8) == (20, True)


SERVICES = (
    "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "old,1,1,1,1,1,0,0,20250106,20250330\nweek,1,1,1,1,0,0,0,20250331,20250829\n"
    "friday,0,0,0,0,1,0,0,20250331,20250829"
)
USUAL = {"A": "08:00", "B": "08:10", "C": "08:20"}


def feed_of_services(names, **calendars):
    trips = "\n".join(["route_id,service_id,trip_id", *(f"R,{name},{name}" for name in names)])
    return write_feed("feed.zip", dict.fromkeys(names, ("", USUAL)), trips=trips, **calendars)


def test_successors_that_share_out_the_week_are_all_retimed():
    feed = feed_of_services(["old", "week", "friday"], calendar=SERVICES)
    write_report(
        optimize(read_history(trip_frame([10, 10], [16, 16], trip="old"), gtfs=feed)), "out"
    )
    assert [minutes_in_feed(name) > 25 for name in ("old", "week", "friday")] == [False, True, True]


def test_a_feed_with_a_service_for_each_date_has_one_trip():
    names = pd.bdate_range("2025-01-06", periods=30).strftime("%Y%m%d")
    dates = "\n".join(["service_id,date,exception_type", *(f"{name},{name},1" for name in names)])
    table = trip_frame([10, 10], [16, 16], days=15)
    table["trip_id"] = table["service_date"].str.replace("-", "")
    plan = optimize(read_history(table, gtfs=feed_of_services(names, calendar_dates=dates)))
    write_report(plan, "out")
    assert len(plan.trips) == 1
    assert all(minutes_in_feed(name) > 25 for name in names[15:])


def test_a_slightly_faster_timetable_that_returns_is_a_trip_of_its_own():
    term, holiday = trip_frame([10, 10], [10, 10]), trip_frame([8, 8], [8, 8])
    table = pd.concat([term[:60], holiday[60:75], term[75:165], holiday[165:]])
    assert len(read_history(table).trip_ids) == 2


def test_two_calls_at_one_stop_stay_apart_when_the_stop_between_them_is_missed():
    table = trip_frame([5] * 4, [5] * 4, days=10, noise=5, stops="ABCBA").drop(index=[2, 12])
    assert read_history(table).rows_kept == 48


def test_a_pin_holds_at_a_stop_that_only_the_feed_shows_for_a_trip():
    back = {"D": "09:00", "A": "09:30"}
    feed = write_feed("feed.zip", {"T": ("", USUAL | {"D": "08:30"}), "U": ("", back)})
    tables = trip_frame([10, 10], [17, 10]), trip_frame([30], [30], 60, "U", 9 * 3600, stops="DA")
    history = read_history(pd.concat(tables), gtfs=feed)
    for pinned, kept in (["D"], True), ([], False):
        write_report(optimize(history, Rules(hold="none", pinned=pinned)), "out")
        assert (minutes_in_feed("T") == 30) == kept


def test_later_records_that_lack_the_first_stop_are_scored_from_the_plans_start():
    table = trip_frame([10, 10, 10], [17, 14, 14], days=30)
    plan, later = optimize(read_history(table[:80])), table[80:].query("stop_id != 'A'")
    assert score(read_history(later), plan).on_time["plan"] == 1


@st.composite
def calendars(draw):
    """Return each service's dates, from weekday sets, a changeover and some swapped days."""
    kind_of_weekday = draw(st.lists(st.integers(0, 2), min_size=7, max_size=7))
    changeover = draw(st.sampled_from([None, 14, 25, 35]))
    swapped = draw(
        st.dictionaries(st.integers(0, 55), st.sampled_from(kind_of_weekday), max_size=4)
    )
    services = {}
    for day, date in enumerate(pd.date_range("2025-01-06", periods=56)):
        era = int(changeover is not None and day >= changeover)
        services.setdefault((era, swapped.get(day, kind_of_weekday[day % 7])), []).append(date)
    return services


def drawn_agency(services, renumbered, slow, rng):
    """Write feed.zip, and return records in which buses lose `slow` minutes on each segment."""
    trips, calls, weekly, exceptions, runs = [], [], [], [], []
    for number, ((era, kind), dates) in enumerate(services.items()):
        span = pd.date_range(dates[0], dates[-1])
        usual = [2 * sum(d.day_of_week == n for d in dates) > sum(span.day_of_week == n) for n in range(7)]  # fmt: skip
        weekly.append(f"s{number},{','.join(str(int(on)) for on in usual)},{span[0]:%Y%m%d},{span[-1]:%Y%m%d}")  # fmt: skip
        exceptions += [f"s{number},{d:%Y%m%d},{2 - (d in dates)}" for d in span if (d in dates) != usual[d.day_of_week]]  # fmt: skip
        segment = 60 * (8 + 5 * kind + 4 * era)
        for hour in (8, 9):
            name, due = 100 + 2 * number + hour, 3600 * hour + segment * np.arange(4)
            trips.append(f"R,s{number},{name},0")
            calls += [f"{name},{clock(t)},{clock(t)},{stop},{j}" for j, (stop, t) in enumerate(zip("ABCD", due, strict=True), 1)]  # fmt: skip
            for date in dates:
                came = due + 60 * slow * np.arange(4) + rng.integers(0, 50, 4)
                runs.append(run_rows(date.date(), str(name + renumbered), due, came))
    write_feed(
        "feed.zip",
        {"": ("", dict.fromkeys("ABCD", ""))},
        trips="\n".join(["route_id,service_id,trip_id,direction_id", *trips]),
        stop_times="\n".join(["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls]),
        calendar="\n".join([f"service_id,{','.join(WEEK)},start_date,end_date", *weekly]),
        calendar_dates="\n".join(["service_id,date,exception_type", *exceptions]),
    )
    return frame(*runs)


@settings(
    max_examples=8,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(services=calendars(), renumbered=st.sampled_from([0, 1, 500]), seed=st.integers(0, 99))
def test_any_calendar_gives_no_false_gain_and_a_feed_that_scores_as_reported(
    monkeypatch, services, renumbered, seed
):
    monkeypatch.setattr(plan_files, "_page", lambda *_: "")
    rng = np.random.default_rng(seed)
    punctual = drawn_agency(services, renumbered, 0, rng)
    for feed in ("feed.zip", None):
        shares = optimize(read_history(punctual, gtfs=feed)).on_time
        assert shares["observed"] == 1
        assert max(shares["optimized"], shares["held_out_optimized"]) <= shares["published"]
        assert shares["published"] == 1 or any(era for era, _ in services)

    late = drawn_agency(services, renumbered, 4, rng)
    plan = optimize(read_history(late, gtfs="feed.zip"), Rules(hold="none"))
    write_report(plan, "out")
    check = json.loads(Path("out/summary.json").read_text())["feed_check"]
    assert (check["differing"], check["replayed"]) == ([], check["reported"])
    if not any(era for era, _ in services):  # every record is then of a trip that still runs
        assert share_against_feed(late) == pytest.approx(plan.on_time["optimized"])


def test_a_feed_that_differs_from_the_report_is_named_and_exits_1(monkeypatch):
    trip_frame([10, 10], [16, 16], days=20).to_csv("in.csv", index=False)
    write_feed("feed.zip", {"T": ("", {"A": "08:00", "B": "08:10", "C": "08:20"})})
    monkeypatch.setattr(plan_files, "_retimings", lambda plan: {})
    run = ontime("optimize", "in.csv", "--gtfs", "feed.zip", "--out", "out")
    assert (run.code, "differs on 1 trip: T." in run.err) == (1, True)
    lead = Path("out/report.html").read_text().partition('class="lead')[2].partition("</div>")[0]
    assert "Do not publish" in lead


def test_trips_keep_their_order_at_a_stop_that_only_one_of_them_times():
    calls = {"slow": ("", {"A": "08:00", "B": "08:10", "C": "08:20"})}
    calls["express"] = ("", {"X": "08:08", "B": "08:13", "Y": "08:18"})
    times = "".join(
        f"\n{trip},{time}:00,{time}:00,{stop},{j},{int((trip, stop) != ('express', 'B'))}"
        for trip, (_, own) in calls.items()
        for j, (stop, time) in enumerate(own.items())
    )
    head = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,timepoint"
    write_feed("feed.zip", calls, stop_times=head + times)
    slow = trip_frame([10, 10], [19, 16], trip="slow", days=30)
    express = trip_frame([10], [10], trip="express", days=30, start=seconds("8:08"), stops="XY")
    write_report(optimize(read_history(pd.concat([slow, express]), gtfs="feed.zip")), "out")
    at_b = {r["trip_id"]: r["arrival_time"] for r in feed_table("stop_times.txt") if r["stop_id"] == "B"}  # fmt: skip
    assert (at_b["slow"] < at_b["express"], minutes_in_feed("slow") > 28) == (True, True)


def test_the_terminal_leads_with_records_that_contradict_the_gain():
    before, after = trip_frame([8, 8], [12, 12])[:45], trip_frame([12, 12], [20, 20])[45:]
    pd.concat([before, after]).to_csv("in.csv", index=False)
    lines = ontime("optimize", "in.csv", "--out", "out").out.splitlines()
    assert lines[1].split()[0] == "caution"
    assert 'class="lead doubted"' in Path("out/report.html").read_text()


@needs_data
def test_a_plan_from_dublins_raw_export_keeps_its_trips_when_scored():
    raw = DATA / "dublin/all_stops.csv"
    write_report(optimize(read_history(raw, spacing=5, until="2017-04-30")), "plan")
    later = read_history(raw, spacing=5, since="2017-05-01")
    scored = score(later, "plan")
    assert len(scored.trips) >= len(later.trip_ids) - 1 >= 13
    assert scored.on_time["plan"] > scored.on_time["published"]
