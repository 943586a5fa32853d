"""GTFS-realtime archives, and recording one from a server on loopback."""

import threading
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from google.transit import gtfs_realtime_pb2 as rt

from ontime_problem import InputError, read_history
from support import ontime, write_feed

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
    assert history.dropped == {"superseded by a later report": 2, "prediction": 2, "cancelled": 1}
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
    replies, finished = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            reply = replies.pop(0) if self.headers["x-key"] == "secret" else 401
            if reply == "hang":
                finished.wait(20)
            elif isinstance(reply, int):
                self.send_error(reply)
            else:
                self.send_response(200)
                self.end_headers()
                self.wfile.write(reply)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}/feed?key=secret", replies
        finished.set()
        http.shutdown()


def test_recording_survives_errors_time_outs_and_a_restart(server, feed):
    url, replies = server
    good = [position(*report) for report in REPORTS]
    command = [
        "record",
        url,
        "--out",
        "archive",
        "--interval",
        0.01,
        "--timeout",
        1,
        "--header",
        "x-key: secret",
    ]
    replies += [*good[:4], 503, "hang", b"<html>Sorry</html>", b""]
    first = ontime(*command, "--polls", 8)
    replies += good[3:]
    second = ontime(*command, "--polls", 6)
    assert (
        first.code,
        second.code,
        first.out.count("Poll failed"),
        second.out.count("Unchanged"),
    ) == (0, 0, 4, 1)
    assert "secret" not in first.out
    assert observed(read_history("archive", gtfs=feed)) == VISITS
    assert ontime(*command[:-2], "--polls", 1).code == 2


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
