"""Small synthetic inputs, and ways to run the product, for all tests."""

import io
import shutil
import subprocess
import sys
import threading
import zipfile
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from http.server import ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from ontime_problem import Comparison, TimetableProblem, cli
from ontime_problem.common.clock import clock
from ontime_problem.lab.storage.shipped_runs import read_baselines

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the agencies' files are not in ../shared"
)


def seconds(text):
    hours, minutes, *rest = map(int, text.split(":"))
    return 3600 * hours + 60 * minutes + sum(rest)


def run_rows(
    date, trip, scheduled, arrival=None, departure=None, stops="ABCDEFGHIJKLMN", **columns
):
    """Rows of one run in the project's own columns. Times are seconds; None is not recorded."""
    arrival = scheduled if arrival is None else arrival
    departure = arrival if departure is None else departure
    return [
        {"service_date": str(date), "route_id": "R", "direction_id": "0", "trip_id": trip}
        | {"stop_sequence": j + 1, "stop_id": stops[j], "scheduled_time": clock(due)}
        | {"actual_arrival": "" if came is None else clock(came)}
        | {"actual_departure": "" if left is None else clock(left)}
        | columns
        for j, (due, came, left) in enumerate(zip(scheduled, arrival, departure, strict=True))
    ]


def frame(*runs):
    return pd.DataFrame([row for run in runs for row in run])


def trip_frame(planned, actual, days=60, trip="T", start=8 * 3600, noise=20, seed=0, **columns):
    """Weekdays of a trip, from the minutes planned and taken. `actual` may depend on the month."""
    rng, runs = np.random.default_rng(seed), []
    scheduled = start + 60 * np.cumsum([0, *planned])
    for date in np.busday_offset("2025-01-06", np.arange(days)):
        minutes = actual(date.astype(object).month) if callable(actual) else actual
        taken = np.maximum(0, rng.normal(60 * np.array(minutes), noise))
        runs.append(run_rows(date, trip, scheduled, start + np.cumsum([0, *taken]), **columns))
    return frame(*runs)


def small_problem(seed=0, segments=4, days=40, **keywords):
    runs = np.random.default_rng(seed).lognormal(5.8, 0.3, (days, segments))
    arrival = np.column_stack([np.zeros(days), runs.cumsum(axis=1)])
    return TimetableProblem.from_arrays(300 * np.arange(segments + 1), arrival, **keywords)


def write_feed(path, trips, /, **extra_files):
    """A GTFS zip. `trips` maps an id to (block, times by stop); a lower-case stop is no timepoint."""
    stops = sorted({stop for _, times in trips.values() for stop in times})
    files = {
        "agency": "agency_id,agency_name,agency_url,agency_timezone\n1,Synthetic,https://example.com,America/Chicago",
        "routes": "route_id,agency_id,route_short_name,route_type\nR,1,R,3",
        "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\nW,1,1,1,1,1,0,0,20250106,20250829",
        "stops": "stop_id,stop_name,stop_lat,stop_lon\n"
        + "\n".join(f"{stop},Stop {stop},36.{100 + n},-86.7" for n, stop in enumerate(stops)),
        "trips": "route_id,service_id,trip_id,direction_id,block_id,own_column\n"
        + "\n".join(f"R,W,{trip},0,{block},007" for trip, (block, _) in trips.items()),
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence,timepoint\n"
        + "\n".join(
            f"{trip},{time and time + ':00'},{time and time + ':00'},{stop},{10 * j},{int(stop.isupper())}"
            for trip, (_, times) in trips.items()
            for j, (stop, time) in enumerate(times.items(), 1)
        ),
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (files | extra_files).items():
            archive.writestr(f"{name}.txt", text + "\n")
    return path


@cache
def shipped_runs(suite):
    return Comparison.assemble(*read_baselines(suite), computed=0)


def ontime(*arguments):
    """Run the command in this process."""
    out, err = io.StringIO(), io.StringIO()
    argv = patch.object(sys, "argv", ["ontime", *map(str, arguments)])
    with argv, redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        cli.main()
    return SimpleNamespace(code=ended.value.code or 0, out=out.getvalue(), err=err.getvalue())


@contextmanager
def serving(handler):
    """Run a server on loopback, and give its address."""
    quiet = type("Quiet", (handler,), {"log_message": lambda *_: None})
    with ThreadingHTTPServer(("127.0.0.1", 0), quiet) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def python(*arguments, **keywords):
    """Run Python in a new process, and return what it printed."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280, **keywords)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
