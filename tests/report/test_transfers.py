"""Which connections of a feed new times break, and on which service day a linked trip runs."""

import pytest

from ontime_problem import Rules, optimize, read_history, write_report
from ontime_problem.reading.files.feed import Feed
from ontime_problem.report import plan_files
from ontime_problem.report.feed.transfers import broken_transfers
from support import trip_frame, write_feed

RULES = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time\n"
ONWARD = {"C": "08:26", "D": "08:40"}


def broken(first, rules="", directions=("0", "0")):
    """Trip T gets to C at 08:30 in place of 08:20. Trip F leaves there first, and then trip U."""
    trips = "route_id,service_id,trip_id,direction_id\nR,W,T,0\nS,W,F,{}\nS,W,U,{}"
    files = {"trips": trips.format(*directions), "transfers": f"{RULES}C,C,,,1,\n{rules}"}
    others = {"F": ("", first), "U": ("", ONWARD)}
    old, new = (
        Feed(write_feed(name, {"T": ("", {"A": "08:00", "C": arrival})} | others, **files))
        for name, arrival in (("old.zip", "08:20"), ("new.zip", "08:30"))
    )
    return " ".join(broken_transfers(old, new, {}, lambda *_: ["C"]))


@pytest.mark.parametrize(
    ("towards", "rules", "directions"),
    [
        ("B", "", ("1", "0")),
        ("B", "", ("", "")),
        ("D", "C,C,T,F,3,", ("0", "0")),
        ("D", "C,C,T,F,2,300", ("0", "0")),
    ],
)
def test_a_departure_that_riders_cannot_use_hides_no_broken_transfer(towards, rules, directions):
    warnings = broken({"C": "08:22", towards: "08:36"}, rules, directions)
    assert "from trip T to trip U at stop C breaks: it is 4.0 min short" in warnings
    assert ("to trip F" in warnings) == (not rules)


def test_only_the_first_departure_on_one_way_is_a_connection():
    warnings = broken({"C": "08:22", "D": "08:36"})
    assert "to trip F" in warnings and "to trip U" not in warnings


@pytest.mark.parametrize(("start", "hours"), [("06:00", 12 + 2 / 3), ("16:20", 23), ("18:20", 1)])
@pytest.mark.parametrize("kind", [4, 5])
def test_a_linked_trip_that_leaves_sooner_is_on_the_next_day(start, hours, kind, monkeypatch):
    monkeypatch.setattr(plan_files, "_page", lambda *_: "")
    trips = {"T": ("", {"A": "17:00", "B": "17:20"}), "U": ("", {"B": start, "A": "19:00"})}
    feed = write_feed("feed.zip", trips, transfers=f"{RULES}B,B,T,U,{kind},")
    history = read_history(trip_frame([20], [30], days=20, start=17 * 3600, noise=0), gtfs=feed)
    assert [link.layover for link in history.network.successions] == [round(3600 * hours)]
    plan = optimize(history, Rules(min_layover=3))
    warnings = " ".join(write_report(plan, "out"))
    assert plan.on_time["optimized"] == 1
    assert "layover" not in warnings and "breaks" not in warnings
