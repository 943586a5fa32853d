"""A known history, written as each layout and each kind of realtime feed, reads back the same."""

from datetime import datetime, timedelta
from pathlib import Path
from tempfile import mkdtemp
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ontime_problem import read_history
from ontime_problem.common.clock import clock
from support import seconds, write_feed

ZONE, STOPS, LONGEST_POLL = ZoneInfo("America/Chicago"), "ABCDE", 45


def known_history(seed, days, start):
    """Visits with times in seconds. The dates pass a clock change."""
    rng, rows = np.random.default_rng(seed), []
    for date in np.busday_offset("2025-03-03", np.arange(days)).tolist():
        due = start + 420 * np.arange(5)
        came = due + np.cumsum(rng.integers(-130, 190, 5))
        rows += zip(
            [date] * 5, range(1, 6), STOPS, due, came, came + rng.integers(5, 30, 5), strict=True
        )
    return pd.DataFrame(rows, columns=["date", "place", "stop", "due", "came", "left"])


def moment(date, time):
    return datetime.combine(date, datetime.min.time()) + timedelta(seconds=int(time))


def spelled(visits, spell):
    return [list(map(spell, visits["date"], visits[name])) for name in ("due", "came", "left")]


def own(visits, rng):
    due, came, left = spelled(visits, lambda _, time: clock(time))
    return [pd.DataFrame({"service_date": visits["date"], "trip_id": "T", "stop_id": visits["stop"], "scheduled_time": due, "actual_arrival": came, "actual_departure": left})]  # fmt: skip


def tides(visits, rng):
    due, came, left = spelled(visits, lambda *at: moment(*at).replace(tzinfo=ZONE).isoformat())
    keys = {"service_date": visits["date"], "trip_id_performed": "p"}
    stops = {"trip_stop_sequence": visits["place"], "stop_id": visits["stop"], "schedule_departure_time": due, "actual_arrival_time": came, "actual_departure_time": left}  # fmt: skip
    return [
        pd.DataFrame(keys | stops),
        pd.DataFrame(keys | {"trip_id_scheduled": "T"}).drop_duplicates(),
    ]


def wego(visits, rng):
    due, came, left = spelled(
        visits, lambda _, time: "1900-01-01 " * int(time >= 86400) + clock(time % 86400)
    )
    return [pd.DataFrame({"DATE": visits["date"], "ROUTE_ABBR": "R", "TRIP_ID": "T", "TIME_POINT_ABBR": visits["stop"], "SCHEDULED_TIME": due, "ACTUAL_ARRIVAL_TIME": came, "ACTUAL_DEPARTURE_TIME": left})]  # fmt: skip


def mbta(visits, rng):
    due, came, _ = spelled(
        visits, lambda _, time: f"{moment(datetime(1900, 1, 1), time).isoformat()}Z"
    )
    return [pd.DataFrame({"service_date": visits["date"], "half_trip_id": visits.index // 5, "time_point_order": visits["place"], "stop_id": visits["stop"], "scheduled": due, "actual": came})]  # fmt: skip


def dublin(visits, rng):
    return [pd.DataFrame({"DayOfService": visits["date"], "TripID": "T", "ProgrNumber": visits["place"], "StopPointID": visits["stop"], "PlannedTime_Dep": visits["due"], "ActualTime_Arr": visits["came"], "ActualTime_Dep": visits["left"]})]  # fmt: skip


def polls(visits, rng):
    """Yield uneven moments through each run, with what a report then starts with."""
    for date, run in visits.groupby("date"):
        zero, calls = (
            int(moment(date, 43200).replace(tzinfo=ZONE).timestamp()) - 43200,
            list(run.itertuples()),
        )
        for now in calls[0].came - 200 + np.cumsum(rng.integers(15, LONGEST_POLL + 1, 200)):
            if now < calls[-1].left + 2 * LONGEST_POLL:
                yield calls, now, zero, {"trip_id": "T", "timestamp": zero + now}


def positions(visits, rng):
    rows = []
    for calls, now, _, head in polls(visits, rng):
        call = next((call for call in calls if now <= call.left), calls[-1])
        rows.append(head | {"current_stop_sequence": 10 * call.place, "current_status": "STOPPED_AT" if now >= call.came else "IN_TRANSIT_TO"})  # fmt: skip
    return [pd.DataFrame(rows)]


def updates_keeping(visits, rng, drops=False):
    rows = []
    for calls, now, zero, head in polls(visits, rng):
        for call in calls:
            error = rng.normal(0, max(0, call.came - now) / 10)
            if not (drops and now > max(call.left, call.due)):  # an early bus's stop must stay
                times = {
                    "arrival.time": zero + round(call.came + error),
                    "departure.time": zero + round(call.left + error),
                }
                rows.append(head | {"stop_sequence": 10 * call.place} | times)
    return [pd.DataFrame(rows)]


def updates_dropping(visits, rng):
    return updates_keeping(visits, rng, drops=True)


@pytest.mark.parametrize(
    "write", [own, tides, wego, mbta, dublin, positions, updates_keeping, updates_dropping]
)
@settings(max_examples=4)
@given(
    seed=st.integers(0, 10**6),
    days=st.integers(8, 25),
    start=st.sampled_from([7 * 3600 + 60, 86400 - 900]),
)
def test_days_and_punctuality_come_back(write, seed, days, start):
    visits, realtime = (
        known_history(seed, days, start),
        write in (positions, updates_keeping, updates_dropping),
    )
    times = {stop: clock(start + 420 * j)[:5] for j, stop in enumerate(STOPS)}
    feed = write_feed(Path(mkdtemp(dir="."), "feed.zip"), {"T": ("", times)}) if realtime else None
    table = read_history(write(visits, np.random.default_rng(seed)), gtfs=feed).to_frame()
    assert table["service_date"].tolist() == list(map(str, visits["date"]))
    assert table["scheduled_time"].map(seconds).tolist() == visits["due"].tolist()
    # Every delay is then right to within a poll, and so is punctuality.
    assert (
        table["actual_arrival"].map(seconds) - visits["came"]
    ).abs().max() <= LONGEST_POLL * realtime
