"""GTFS-realtime archives, and recording one from a server on loopback."""

import gzip
import threading
import time
from datetime import datetime
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from google.transit import gtfs_realtime_pb2 as rt

from ontime_problem import InputError, optimize, read_history
from support import ontime, serving, write_feed

EIGHT = int(datetime(2025, 1, 6, 8, tzinfo=ZoneInfo("America/Chicago")).timestamp())


@pytest.fixture
def feed():
    return write_feed(
        "feed.zip", {"T": ("", {"A": "08:00", "B": "08:05", "C": "08:10", "D": "08:15"})}
    )


def snapshot(at, **entity):
    header = {"gtfs_realtime_version": "2.0", "timestamp": EIGHT + at}
    return rt.FeedMessage(header=header, entity=[{"id": "1", **entity}]).SerializeToString()


def position(at, sequence, status):
    return snapshot(
        at,
        vehicle={
            "trip": {"trip_id": "T"},
            "current_stop_sequence": sequence,
            "current_status": status,
        },
    )


def update(at, events, **trip):
    stops = [{"stop_sequence": sequence, "arrival": event} for sequence, event in events.items()]
    return snapshot(
        at,
        trip_update={
            "trip": {"trip_id": "T", "start_date": "20250106", **trip},
            "stop_time_update": stops,
        },
    )


def archive(*snapshots):
    Path("archive").mkdir()
    for number, content in enumerate(snapshots):
        Path(f"archive/{number}.pb").write_bytes(content)
    return "archive"


def observed(history):
    return history.to_frame()[["stop_id", "actual_arrival", "actual_departure"]].to_numpy().tolist()


def test_a_prediction_is_never_taken_for_an_observation(feed):
    folder = archive(
        update(
            60, {10: {"time": EIGHT + 30}, 20: {"time": EIGHT + 300}, 30: {"time": EIGHT + 600}}
        ),
        update(
            420,
            {
                20: {"delay": 100},
                30: {"time": EIGHT + 410, "uncertainty": 60},
                40: {"time": EIGHT + 900},
            },
        ),
        snapshot(2000, alert={}),  # by now the last prediction lies in the past, and is still one
        update(2000, {}, schedule_relationship="CANCELED"),
        b"cut off",
    )
    history = read_history(folder, gtfs=feed)
    assert observed(history) == [["A", "08:00:30", "08:00:30"], ["B", "08:06:40", "08:06:40"]]
    assert history.dropped == {"superseded by a later report": 2, "prediction": 1, "cancelled": 2}
    assert "1 damaged" in history.notes[0]


REPORTS = [
    (0, 10, "STOPPED_AT"), (60, 20, "IN_TRANSIT_TO"), (300, 20, "INCOMING_AT"), (330, 40, "IN_TRANSIT_TO"),
    (340, 20, "INCOMING_AT"), (360, 30, "IN_TRANSIT_TO"), (600, 30, "IN_TRANSIT_TO"), (660, 30, "STOPPED_AT"), (720, 40, "IN_TRANSIT_TO"),
]  # fmt: skip
VISITS = [
    ["A", "08:00:00", "08:00:30"],
    ["B", "08:05:50", "08:05:50"],
    ["C", "08:10:30", "08:11:30"],
]


def test_positions_give_times_between_reports_and_ignore_a_glitch(feed):
    assert (
        observed(read_history(archive(*(position(*report) for report in REPORTS)), gtfs=feed))
        == VISITS
    )


@pytest.mark.parametrize("prefix", ["", "vehicle."])
def test_a_flattened_table_reads_like_the_snapshots(feed, prefix):
    table = pd.DataFrame(REPORTS, columns=["timestamp", "current_stop_sequence", "current_status"])
    table = table.assign(timestamp=table["timestamp"] + EIGHT, trip_id="T").add_prefix(prefix)
    assert observed(read_history(table, gtfs=feed)) == VISITS
    with pytest.raises(InputError, match="--gtfs"):
        read_history(table)


def test_nothing_is_inferred_across_a_long_silence(feed):
    reports = [(0, 10, "STOPPED_AT"), (60, 20, "IN_TRANSIT_TO"), (900, 40, "STOPPED_AT")]
    rows = observed(read_history(archive(*(position(*report) for report in reports)), gtfs=feed))
    assert [stop for stop, arrival, _ in rows if arrival] == ["A", "D"]


@pytest.fixture
def server():
    """A reply is a body, a status, "hang", or a tuple of status, headers and body."""
    replies, finished = Replies(), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            replies.asked.append(self.headers)
            reply = replies.pop(0) if self.headers["x-key"] == "secret" else 401
            if reply == "hang":
                finished.wait(20)
            elif isinstance(reply, int):
                self.send_error(reply)
            else:
                status, headers, body = reply if isinstance(reply, tuple) else (200, {}, reply)
                self.send_response(status)
                for header in headers.items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(body)

    with serving(Handler) as address, serving(Handler) as replies.elsewhere:
        yield f"{address}/feed?key=secret", replies
        finished.set()


class Replies(list):
    def __init__(self):
        self.asked = []


def record(url, polls, *flags, header=("--header", "x-key: secret")):
    usual = "--out", "archive", "--interval", 0.01
    return ontime("record", url, *usual, *flags, *header, "--polls", polls)


def test_gzip_is_asked_for_and_unpacked_within_the_limit(server, monkeypatch):
    url, replies = server
    monkeypatch.setattr("ontime_problem.reading.files.recorder.MAX_SNAPSHOT", 2**20)
    packed = [gzip.compress(body) for body in (position(*REPORTS[0]), bytes(2**21))]
    replies += [(200, {"Content-Encoding": "gzip"}, body) for body in (*packed, packed[0][:-9])]
    lines = record(url, 3).out.splitlines()
    assert replies.asked[0]["Accept-Encoding"] == "gzip"
    assert gzip.decompress(next(Path("archive").rglob("*.gz")).read_bytes()) == position(
        *REPORTS[0]
    )
    assert "passes 1 MiB" in lines[1]
    assert "Poll failed" in lines[2]


def test_headers_follow_a_redirect_only_within_the_origin(server):
    url, replies = server
    replies += [(302, {"Location": "/moved"}, b""), position(*REPORTS[0])]
    replies += [(302, {"Location": replies.elsewhere}, b"")]
    assert [line[:11] for line in record(url, 2).out.splitlines()] == ["Saved 2025-", "Poll failed"]
    assert [headers["x-key"] for headers in replies.asked] == ["secret", "secret", "secret", None]


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_obeyed(server, monkeypatch, as_date):
    url, replies = server
    pauses = []
    monkeypatch.setattr("ontime_problem.reading.files.recorder.time.sleep", pauses.append)
    when = formatdate(time.time() + 600, usegmt=True) if as_date else "600"
    replies += [(429, {"Retry-After": when}, b""), position(*REPORTS[0])]
    assert record(url, 2).code == 0
    assert 540 < max(pauses) <= 600


def test_an_unchanged_feed_is_not_sent_again(server):
    url, replies = server
    stamp = "Mon, 06 Jan 2025 14:00:00 GMT"
    replies += [
        (200, {"Last-Modified": stamp}, position(*REPORTS[0])),
        (304, {}, b""),
        (304, {}, b""),
    ]
    assert record(url, 3).out.count("Unchanged") == 2
    assert [headers["If-Modified-Since"] for headers in replies.asked] == [None, stamp, stamp]


def test_recording_survives_errors_time_outs_and_a_restart(server, feed):
    url, replies = server
    good = [position(*report) for report in REPORTS]
    replies += [*good[:4], 503, "hang", b"<html>Sorry</html>", b""]
    first = record(url, 8, "--timeout", 1)
    replies += good[3:]
    second = record(url, 6, "--timeout", 1)
    assert (
        first.code,
        second.code,
        first.out.count("Poll failed"),
        second.out.count("Unchanged"),
    ) == (0, 0, 4, 1)
    assert "secret" not in first.out
    assert observed(read_history("archive", gtfs=feed)) == VISITS
    assert record(url, 1, "--timeout", 1, header=()).code == 2


def test_only_http_is_recorded():
    assert "http://" in ontime("record", "feed.pb", "--out", "archive").err


def test_a_timetable_repeated_for_a_lost_bus_is_no_observation(feed):
    timetable = {10 * (j + 1): {"time": EIGHT + 300 * j} for j in range(4)}
    with pytest.raises(InputError, match="timetable repeated as if observed: 4"):
        read_history(archive(update(-600, timetable), update(2400, timetable)), gtfs=feed)


@pytest.mark.parametrize("unit", [1, 10**3, 10**9])
def test_updates_on_a_loop_with_a_layover(unit):
    stop_times = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\nT,08:00:00,08:00:00,A,1\nT,08:10:00,08:15:00,B,2\nT,08:30:00,08:30:00,A,3"
    feed = write_feed("feed.zip", {"T": ("", {"A": "08:00", "B": "08:10"})}, stop_times=stop_times)
    table = pd.DataFrame(
        {
            "stop_id": list("ABA"),
            "arrival.time": [EIGHT + 60, None, EIGHT + 1860],
            "arrival.delay": [None, 120, None],
        }
    )
    history = read_history(table.assign(trip_id="T", timestamp=(EIGHT + 3000) * unit), gtfs=feed)
    assert history.to_frame()["actual_arrival"].tolist() == ["08:01:00", "08:12:00", "08:31:00"]


def passed(start, **trip):
    """One report, just after the end, of a run that kept 20 seconds behind its times."""
    events = {10 * (j + 1): {"time": EIGHT + start + 300 * j + 20} for j in range(4)}
    return update(start + 1000, events, **trip)


def test_each_run_of_a_frequency_based_trip_is_judged_from_its_own_start():
    times = {"A": "08:00", "B": "08:05", "C": "08:10", "D": "08:15"}
    feed = write_feed(
        "feed.zip",
        {"T": ("", times)},
        frequencies="trip_id,start_time,end_time,headway_secs\nT,08:00:00,12:00:00,1800",
    )
    folder = archive(
        passed(1800, start_time="08:30:00"), passed(3600, start_time="09:00:00"), passed(0)
    )
    history = read_history(folder, gtfs=feed)
    plan = optimize(history)
    assert history.trip_ids == ["T@08:30:00", "T@09:00:00"]
    assert history.dropped == {"frequency-based, with no start_time": 4}
    assert (plan.on_time["observed"], set(plan.trips["status"])) == (1, {"kept: frequency-based"})


def test_a_trip_named_by_route_direction_and_start_time_is_found(feed):
    named = {"trip_id": "", "route_id": "R", "start_time": "08:00:00"}
    history = read_history(
        archive(passed(0, **named, direction_id=0), passed(0, **named, direction_id=1)), gtfs=feed
    )
    assert (history.trip_ids, history.rows_kept, history.dropped) == (["T"], 4, {"no trip id": 4})


def test_a_feed_that_drops_passed_stops_and_is_seldom_polled_is_refused(feed):
    stops = {10 * (j + 1): {"time": EIGHT + 400 * j + 200} for j in range(4)}
    reports = [update(400 * j, dict(list(stops.items())[j:])) for j in range(4)]
    with pytest.raises(InputError, match="drops stops once they are passed"):
        read_history(archive(*reports), gtfs=feed)


def test_a_second_bus_that_takes_over_completes_the_run(feed):
    reports = [(0, 10, "a"), (310, 20, "a"), (620, 30, "b"), (930, 40, "b"), (950, 10, "parked")]
    table = pd.DataFrame(reports, columns=["timestamp", "current_stop_sequence", "vehicle_id"])
    table = table.assign(
        timestamp=table["timestamp"] + EIGHT, trip_id="T", current_status="STOPPED_AT"
    )
    assert [row[1] for row in observed(read_history(table, gtfs=feed))] == [
        "08:00:00",
        "08:05:10",
        "08:10:20",
        "08:15:30",
    ]
