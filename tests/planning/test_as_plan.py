"""From a solver's answer to a plan."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ontime_problem import (
    Criterion,
    InputError,
    Rules,
    TimetableProblem,
    as_plan,
    compare,
    read_history,
    score,
    solve,
    synthetic_history,
    write_report,
)
from support import DATA, ROOT, needs_data, seconds, small_problem, trip_frame, write_feed

LAST_FITTED = "2025-01-17"
RULES = Rules(hold="observed", max_shift=2, min_layover=2)


@pytest.fixture(scope="module")
def records():
    return synthetic_history(routes=1, days=20).to_frame()


@pytest.fixture(scope="module")
def history(records):
    return read_history(records, until=LAST_FITTED)


@pytest.fixture(scope="module")
def line(history):
    return posed(history, "line")


def posed(history, kind, rules=RULES):
    trip = history.network.trips[history.trip_ids[0]]
    return {
        "trip": lambda: TimetableProblem.from_history(history, trip.id, rules),
        "block": lambda: TimetableProblem.from_block(history, history.block_ids[0], rules),
        "route": lambda: TimetableProblem.from_route(history, trip.route, trip.direction, 2, rules),
        "line": lambda: TimetableProblem.from_line(history, trip.route, 2, rules),
    }[kind]()


def drawn(problem, seed=0):
    return np.random.default_rng(seed).integers(problem.lower, problem.upper + 1)


def page_text(plan):
    write_report(plan, "out")
    html = Path("out/report.html").read_text().partition("</style>")[2]
    return " ".join(re.sub("<[^>]*>", "", html).split())


def flaws(plan):
    return plan.summary()["answer"]["flaws"]


@pytest.mark.parametrize("kind", ["trip", "block", "route", "line"])
def test_the_plan_has_the_problems_times_and_scores(history, kind):
    problem = posed(history, kind)
    x = drawn(problem)
    plan = as_plan(history, problem, x)
    times = plan.timetable.set_index("trip_id")["new_time"].map(seconds)
    ids = [trip.id for trip in problem.model.trips]
    assert len(plan.trips) == len(ids)
    assert times[ids].tolist() == problem.timetable(x).tolist()
    assert plan.on_time["optimized"] == pytest.approx(problem.evaluate(x))
    assert plan.on_time["published"] == pytest.approx(problem.replay().on_time)
    assert plan.gain is None
    assert {share for name, share in plan.on_time.items() if "held_out" in name} == {None}
    write_report(plan, "out")
    assert score(history, "out").on_time == score(history, plan).on_time


def test_lateness_that_other_routes_pass_on_is_scored_as_in_the_problem():
    feeder = trip_frame([20], [29], 10, "F", stops="XA", route_id="other", block_id="b")
    own = trip_frame([10, 10], [10, 10], 10, "T", seconds("08:30"), block_id="b")
    history = read_history(pd.concat([feeder, own.assign(scheduled_time=["08:22:00", "08:32:00", "08:42:00"] * 10)]))  # fmt: skip
    problem = TimetableProblem.from_line(history, "R", 1, Rules(hold="none", max_shift=5))
    plan = as_plan(history, problem, [5, 10, 10])
    assert plan.trips["trip_id"].tolist() == ["T"]
    assert plan.on_time["optimized"] == problem.evaluate([5, 10, 10]) > 0.9


def test_the_report_names_the_solver_and_says_nothing_of_the_planners_method(history, line):
    problem = line.scored_by(Criterion("<b>near</b>", lambda delay: -abs(delay)))
    plan = as_plan(history, problem, solve(problem, "annealing", budget=200))
    text = page_text(plan)
    assert "The solver annealing" in text
    assert "criterion &lt;b&gt;near&lt;/b&gt;" in text
    assert "Not tested on later days" in text
    assert not re.search("(?i)held.out|cross-valid|guard|pooled|percentile|season|evidence", text)
    assert "held out" not in str(plan)
    assert "A solver that was not named" in page_text(as_plan(history, line, line.published))


def test_only_later_records_give_a_held_out_figure(records, history, line):
    later, x = read_history(records, since="2025-01-20"), drawn(line)
    plan, unseen = as_plan(history, line, x, later=later), line.on(later)
    old, new = unseen.replay().on_time, unseen.replay(x).on_time
    assert plan.on_time["held_out_published"] == pytest.approx(old)
    assert plan.on_time["held_out_optimized"] == pytest.approx(new)
    assert plan.gain[1] < plan.gain[0] == pytest.approx(new - old)
    assert plan.timetable.equals(as_plan(history, line, x).timetable)
    assert f"from {old:.1%} with the published times to {new:.1%}" in page_text(plan)
    assert json.loads(Path("out/summary.json").read_text())["answer"]["later"]["days"] == 10


def test_one_later_day_that_lacks_a_trip_gives_a_figure_without_an_interval(records, history, line):
    day = records[records["service_date"] == "2025-01-20"]
    later = read_history(day[day["trip_id"] != history.trip_ids[0]])
    with pytest.warns(UserWarning, match="1 "):
        plan = as_plan(history, line, line.published, later=later)
    assert plan.gain is None
    assert plan.on_time["held_out_optimized"] > 0
    text = page_text(plan)
    assert "too few weeks for a 95%" in text
    assert "The later records lack 1 of" in text


def test_a_fitted_gain_that_later_days_contradict_is_doubted():
    table = trip_frame([10, 10], lambda month: [20, 10] if month == 1 else [10, 10], days=30)
    history, later = read_history(table, until="2025-01-31"), read_history(table, since="2025-02-01")  # fmt: skip
    problem = TimetableProblem.from_history(history, "T")
    plan = as_plan(history, problem, solve(problem, "exact"), later=later)
    assert "Held-out days contradict the fitted gain" in plan.contradictions[0]
    assert "The simulated gain is in doubt" in page_text(plan)


def test_later_records_must_not_hold_fitted_days(records, history, line):
    with pytest.raises(InputError, match=r'2 days that the problem.*since="2025-01-18"'):
        as_plan(history, line, line.published, later=read_history(records, since="2025-01-16"))


def test_what_does_not_belong_together_is_refused(records, history, line):
    with pytest.raises(InputError, match=r"10 runs from .* in the problem, and 20 runs"):
        as_plan(read_history(records), line, line.published)
    with pytest.raises(InputError, match="trip trip is not in the history"):
        as_plan(history, small_problem(), small_problem().published)
    with pytest.raises(InputError, match="not of the problem"):
        as_plan(history, line, solve(small_problem(), "greedy"))
    with pytest.raises(InputError, match="one vector"):
        as_plan(history, line, [line.published] * 2)
    with pytest.raises(InputError, match="problem must be"):
        as_plan(history, line.published, line)


def test_a_result_is_sent_to_as_plan(history):
    result = solve(small_problem(), "greedy")
    for refused in lambda: write_report(result, "out"), lambda: score(history, result):
        with pytest.raises(InputError, match=r"as_plan\(history, problem, "):
            refused()


@needs_data
def test_trips_that_the_feed_no_longer_runs_get_their_times_but_no_feed():
    """These records are of a holiday."""
    history = read_history(DATA / "wmata/vehicle_positions.csv.gz", gtfs=DATA / "wmata/gtfs.zip")
    problem = TimetableProblem.from_line(history, "C53", 2, RULES)
    plan = as_plan(history, problem, drawn(problem))
    assert plan.on_time["optimized"] == pytest.approx(problem.evaluate(drawn(problem)))
    assert "No gtfs.zip was written" in write_report(plan, "out")[0]


def test_a_stored_plan_of_a_solver_is_scored_and_its_summary_keeps_every_key(history, line):
    folder = ROOT / "tests/stored/v6/plan"
    stored = json.loads((folder / "summary.json").read_text())
    shares = score(read_history(folder / "history.csv"), folder, hold="none").on_time
    assert shares["plan"] == pytest.approx(stored["on_time"]["optimized"])
    summary = as_plan(history, line, line.published).summary()
    assert stored.keys() - {"credits"} <= summary.keys()
    assert all(stored[key].keys() <= summary[key].keys() for key in ("on_time", "answer"))


def one_trip_retimed(x, *others, rules=None, gtfs=None, **columns):
    """Trip T runs from A at 08:00 by B to C, with 10 minutes for each drive."""
    table = trip_frame([10, 10], [10, 10], 10, **columns)
    extremes = [trip_frame([10, 10], [n, n], 1, noise=0, **columns) for n in (0, 25)]
    extremes = [own.assign(service_date=f"2025-01-2{n}") for n, own in enumerate(extremes)]
    history = read_history(pd.concat([table, *extremes, *others]), gtfs=gtfs)
    return as_plan(history, TimetableProblem.from_history(history, "T", rules), x)


def test_the_published_times_have_no_flaw():
    plan = one_trip_retimed([10, 10])
    assert flaws(plan) == {}
    assert "No times were changed" in page_text(plan)


def test_a_drive_without_enough_time_is_named():
    plan = one_trip_retimed([0, 4])
    assert flaws(plan)["zero_minutes"] == ["T (08:00) from A to B had 10 min"]
    assert flaws(plan)["short_drives"][0].startswith("T (08:00) from B to C has 4 min")
    assert "T (08:00) from A to B" in plan.warnings[0]
    assert "min_drive=0.5" in page_text(plan)


@pytest.mark.parametrize(("minutes", "found"), [(12, None), (13, ["U (08:03) reaches T (08:00)"])])
def test_a_trip_of_another_pattern_that_catches_up_is_named(minutes, found):
    short = trip_frame([10], [10], 10, "U", seconds("08:03"))
    assert flaws(one_trip_retimed([minutes, 10], short)).get("order") == found


def test_a_trip_that_only_the_feed_knows_is_named_too():
    own, other = {"A": "08:00", "B": "08:10", "C": "08:20"}, {"B": "08:12", "C": "08:22"}
    feed = write_feed("feed.zip", {"T": ("", own), "unrecorded": ("", other)})
    assert flaws(one_trip_retimed([10, 13], gtfs=feed))["order"] == ["unrecorded reaches T (08:00)"]


@pytest.mark.parametrize(("stops", "kind"), [("CA", "layovers"), ("DA", "deadheads")])
def test_too_little_time_before_the_next_trip_is_named(stops, kind):
    back = trip_frame([20], [20], 10, "U", seconds("08:25"), stops=stops, direction_id="1", block_id="b")  # fmt: skip
    rules = Rules(min_layover=3)
    assert kind not in flaws(one_trip_retimed([10, 10], back, rules=rules, block_id="b"))
    plan = one_trip_retimed([10, 13], back, rules=rules, block_id="b")
    assert flaws(plan).keys() == {kind}
    assert flaws(plan)[kind][0].startswith("T (08:00) to U (08:25) has 2 min, and needs ")


def test_a_pinned_stop_between_timepoints_that_moves_is_named():
    own = {"A": "08:00", "x": "08:05", "B": "08:10", "C": "08:20"}
    other = trip_frame([10], [10], 10, "U", seconds("12:00"), stops="xC")
    feed = write_feed("feed.zip", {"T": ("", own), "U": ("", {"x": "12:00", "C": "12:10"})})
    for x, found in ([10, 12], None), ([12, 10], ["T (08:00)"]):
        plan = one_trip_retimed(x, other, rules=Rules(pinned=["x"]), gtfs=feed)
        assert flaws(plan).get("pins") == found


def test_a_jump_to_the_next_trip_is_named():
    following = trip_frame([10, 10], [10, 10], 10, "U", seconds("09:00"))
    assert flaws(one_trip_retimed([10, 15], following)) == {}
    jumps = flaws(one_trip_retimed([10, 16], following))["jumps"]
    assert jumps == ["T (08:00) has 26 min and U (09:00) has 20 min"]


@pytest.mark.parametrize("blocks_kept", [0, 1])
def test_later_records_that_lack_blocks_are_warned_of(records, history, line, blocks_kept):
    kept = records["block_id"].isin(history.block_ids[:blocks_kept])
    table = records.assign(block_id=records["block_id"].astype(str).where(kept, ""))
    later, said = read_history(table, since="2025-01-20"), "so less lateness is carried"
    with pytest.warns(UserWarning, match=said):
        line.on(later)
    with pytest.warns(UserWarning, match=said):
        assert said in page_text(as_plan(history, line, line.published, later=later))
    compared = compare([line], ["random"], budget=10, seeds=1, hold_back=later)
    assert any(said in warning for warning in compared.warnings)


def test_a_gain_that_needs_drivers_to_wait_is_doubted_if_they_do_not():
    history = read_history(trip_frame([8, 8, 8], [10, 10, 10], noise=240))
    plans = {}
    for hold in "paper", "none", "observed":
        problem = TimetableProblem.from_history(history, "T", Rules(hold=hold))
        plans[hold] = as_plan(history, problem, solve(problem, "exact"))
    assert 'rests on the rule hold="paper"' in " ".join(plans["paper"].contradictions)
    assert "always wait when early" in str(plans["paper"])
    assert "rests on" not in " ".join(plans["none"].contradictions + plans["observed"].contradictions)  # fmt: skip
