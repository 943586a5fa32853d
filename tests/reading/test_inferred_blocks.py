"""Blocks from trip ids that count up along each bus's day."""

from pathlib import Path

import pandas as pd
import pytest

from ontime_problem import InputError, read_history
from ontime_problem.common.clock import clock
from support import DATA, frame, needs_data, ontime, run_rows, seconds

SATURDAYS = ["2022-02-05", "2022-02-12", "2022-02-19"]


def mbta(starts, late=0, ids=None, terminals=None):
    """Trips of 20 minutes that go to and fro. A terminal has a stop to arrive and one to leave."""
    rows = []
    for week, date in enumerate(SATURDAYS):
        for number, start in enumerate(map(seconds, starts)):
            ends = terminals[number] if terminals else ("AB", "BA")[number % 2]
            for order, due, delay in (1, start, 0), (2, start + 1200, late):
                rows.append(
                    {
                        "service_date": date,
                        "route_id": "01",
                        "direction_id": ends,
                        "half_trip_id": 1000 * (week + 1) + (ids[number] if ids else number),
                        "stop_id": f"{ends[order - 1]}{order}",
                        "time_point_id": ends[order - 1],
                        "time_point_order": order,
                        "scheduled": f"1900-01-01 {clock(due)}",
                        "actual": f"1900-01-01 {clock(due + delay)}",
                    }
                )
    return pd.DataFrame(rows)


def links(history):
    return [(link.before[-8:-4], link.after[-8:-4]) for link in history.network.successions]


STARTS = ["08:00", "08:30", "09:00", "09:30"]


def test_the_next_id_from_the_same_terminal_within_45_minutes_is_the_same_bus():
    starts = ["08:00", "08:20", "09:25", "10:31", "11:00", "11:30"]
    records = mbta(starts, terminals=["AB", "BA", "AB", "BA", "AB", "CA"])
    history = read_history(records, infer_blocks=True)
    assert sorted(links(history)) == [("0800", "0820"), ("0820", "0925"), ("1031", "1100")]
    assert history.block_ids == ["inferred-01-0800", "inferred-01-1031"]
    assert history.trip_ids == read_history(records).trip_ids
    assert "9 of 18 runs (50%)" in history.notes[0]
    trips = sorted(history.network.trips.values(), key=lambda trip: trip.published[0])
    assert [trip.inferred for trip in trips] == [True] * 5 + [False]
    assert pd.factorize(pd.Series([t.vehicles[0] for t in trips]))[0].tolist() == [0, 0, 0, 1, 1, 2]


def test_runs_that_are_linked_to_none_share_no_vehicle():
    trips = read_history(mbta(STARTS)).network.trips.values()
    assert len({trip.vehicles[0] for trip in trips}) == 4


@pytest.mark.parametrize(
    ("records", "reason"),
    [
        (mbta(STARTS, ids=[1, 3, 5, 7]), r"do not follow the buses. Only 0 of 12 runs"),
        (mbta(STARTS, ids=[2, 0, 3, 1]), "do not follow the buses"),
        (mbta(STARTS, late=900), "In 9 of the 9 links .* left before its bus was back"),
        (mbta(STARTS).assign(actual=lambda r: r["actual"][::2]), "none can be checked"),
        (frame(run_rows("2025-01-06", "T1", [0, 600])), "whole numbers.*'T1'"),
    ],
)
def test_ids_that_the_records_do_not_bear_out_are_refused(records, reason):
    with pytest.raises(InputError, match=reason):
        read_history(records, infer_blocks=True)


def test_a_date_that_has_blocks_keeps_them():
    records = mbta(STARTS).assign(block_id="own")
    history = read_history(records, infer_blocks=True)
    assert history.block_ids == ["own"] and "none was inferred" in history.notes[0]
    records.loc[records["service_date"] != SATURDAYS[0], "block_id"] = ""
    blocks = read_history(records, infer_blocks=True).to_frame()["block_id"]
    assert blocks.value_counts().to_dict() == {"inferred-01-0800": 16, "own": 8}


def test_a_converted_history_is_still_reported_as_inferred():
    mbta(STARTS).to_csv("mbta.csv", index=False)
    assert ontime("convert", "mbta.csv", "--infer-blocks", "--out", "own.csv").code == 0
    assert links(read_history("own.csv")) == links(read_history("mbta.csv", infer_blocks=True))
    assert "1 inferred block" in ontime("optimize", "own.csv", "--out", "plan").out
    assert "blocks of 4 trips are inferred" in Path("plan/report.html").read_text()


def test_an_experiment_can_infer_blocks():
    mbta(STARTS).to_csv("mbta.csv", index=False)
    flags = "--blocks", "--infer-blocks", "--solvers", "random", "--seeds", 1, "--budget", 9
    assert ontime("compare", "mbta.csv", *flags, "--out", "one").code == 0
    assert "infer_blocks = true" in Path("one/experiment.toml").read_text()
    assert ontime("compare", "one/experiment.toml", "--out", "two").code == 0


def test_most_of_bostons_trips_are_linked_and_hardly_any_leaves_before_its_bus_is_back():
    network = read_history("mbta-saturdays", infer_blocks=True).network
    assert len({link.before for link in network.successions}) > 0.75 * len(network.trips)
    stands = []
    for link in network.successions:
        before, after = network.trips[link.before], network.trips[link.after]
        back = dict(zip(before.dates, before.arrival[:, -1], strict=True))
        runs = zip(after.dates, after.departure[:, 0], strict=True)
        stands += [left - back[date] for date, left in runs if date in back]
    assert (pd.Series(stands).dropna() < 0).mean() < 0.01


@needs_data
def test_the_older_layout_is_linked_too_and_dublins_ids_are_refused():
    assert read_history(DATA / "mbta/2018-10-01.csv", infer_blocks=True).block_ids
    with pytest.raises(InputError, match="do not follow the buses"):
        read_history(DATA / "dublin/all_stops.csv", infer_blocks=True)
