"""A problem on other days than it was posed on, and the rule min_drive."""

import pickle
import warnings
from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plain_line
from ontime_problem import (
    Criterion,
    InputError,
    Rules,
    TimetableProblem,
    load_suite,
    read_history,
    solve,
)

ROAD = Rules(hold="none", min_layover=3, max_shift=4)


def on_days(trips, days):
    runs = ({day: run for day, run in trip.runs.items() if day in days} for trip in trips)
    return [plain_line.Trip(t.id, t.way, t.due, own) for t, own in zip(trips, runs, strict=True)]


def line_and_later_trips(seed, rules=ROAD):
    trips = plain_line.random_line(np.random.default_rng(seed), 3, days=8)
    history = plain_line.as_history(on_days(trips, range(5)))
    return TimetableProblem.from_line(history, "R", 2, rules), on_days(trips, range(5, 8))


def any_x(problem, seed=0):
    return problem.repair(np.random.default_rng(seed).integers(problem.lower, problem.upper + 1))


def plain_share(problem, x, later):
    """Trips that the problem lacks run to their own times, and are not scored."""
    replay = problem.replay(x)
    flat = iter(replay.times.tolist())
    planned = {name: [next(flat) for _ in range(size)] for name, size in replay.trips}
    times = {trip: planned.get(trip.id, trip.due) for trip in later}
    runs = plain_line.replay(later, times, problem.rules)
    return np.mean([-60 <= d <= 300 for _, trip, run in runs if trip.id in planned for d in run])


@given(seed=st.integers(0, 10**6), hold=st.sampled_from(["none", "paper"]))
@settings(max_examples=8)
def test_the_same_x_scores_on_later_days_as_in_a_plain_replay(seed, hold):
    problem, later = line_and_later_trips(seed, Rules(hold=hold, max_shift=3, max_wait=3))
    again, x = problem.on(plain_line.as_history(later)), any_x(problem, seed)
    assert (again.lower == problem.lower).all() and (again.upper == problem.upper).all()
    assert (again.timetable(problem.upper) == problem.timetable(problem.upper)).all()
    assert again.evaluate(x) == pytest.approx(plain_share(problem, x, later))
    assert pickle.loads(pickle.dumps(again)).checksum == again.checksum != problem.checksum


def test_trips_may_be_missing_added_or_retimed_on_the_later_days():
    problem, later = line_and_later_trips(1)
    gone, added, retimed = [trip for trip in later if trip.way == "out"][:3]
    later.remove(gone)
    added.id, added.due = "extra", [time + 7 for time in added.due]
    retimed.due = [time + 60 * j for j, time in enumerate(retimed.due, 1)]
    with pytest.warns(UserWarning) as caught:
        again = problem.on(plain_line.as_history(later))
    said = " ".join(str(warning.message) for warning in caught)
    assert "2 of the problem's 12 trips" in said and "1 trip (extra)" in said
    x = any_x(problem)
    assert again.evaluate(x) == pytest.approx(plain_share(problem, x, later))


def test_trips_are_recognised_under_new_ids():
    problem, later = line_and_later_trips(2)
    renamed = deepcopy(later)
    for trip, other in zip(renamed, reversed(later), strict=True):
        trip.id = other.id
    x = any_x(problem)
    found = problem.on(plain_line.as_history(renamed)).evaluate(x)
    assert found == pytest.approx(plain_share(problem, x, later))


@pytest.mark.parametrize("kind", ["trip", "block", "route", "line"])
def test_on_its_own_days_a_problem_scores_as_before_and_says_so(kind):
    trips, plain = plain_line.posed(kind, np.random.default_rng(0), Rules(hold="observed"), 8)
    problem = plain.scored_by(Criterion("deviation", lambda delay: -abs(delay)))
    with pytest.warns(UserWarning, match="8 days that the problem was posed on"):
        again = problem.on(plain_line.as_history(trips))
    assert again.evaluate(problem.upper) == problem.evaluate(problem.upper)
    x = problem.with_rules(ROAD).lower
    assert again.with_rules(ROAD).evaluate(x) == problem.with_rules(ROAD).evaluate(x)


def test_solvers_that_read_the_model_fit_the_later_days():
    trips = plain_line.random_line(np.random.default_rng(0), 3, days=8, blocks=False)
    fitted, later = (
        plain_line.as_history(on_days(trips, days)) for days in (range(5), range(5, 8))
    )
    problem = TimetableProblem.from_route(fitted, "R", "out", 3, Rules(hold="none", window=(0, 1)))
    again = problem.on(later)
    best = solve(again, "exact")
    assert best.proven and best.on_time > again.evaluate(solve(problem, "exact").x)


def test_records_of_other_trips_are_refused():
    problem = line_and_later_trips(0)[0]
    with pytest.raises(InputError, match="No trip of R is in these records"):
        problem.on(read_history("zurich-33", until="2015-09-21"))


def test_a_shipped_line_scores_on_its_later_records_as_its_instance_says():
    (instance,) = load_suite("boston-line-09")
    later = read_history(
        "mbta-saturdays", since="2022-01-22", until="2022-01-22", infer_blocks=True
    )
    with warnings.catch_warnings(action="ignore"):
        again = instance.problem.on(later)
    assert again.evaluate(instance.best_x) == instance.unseen_on_time(instance.best_x)


@pytest.mark.parametrize("name", ["boston-line-quincy", "boston-17-inbound", "block-015"])
def test_min_drive_keeps_a_share_of_each_usual_drive_unless_less_is_published(name):
    loose = load_suite(name)[0].problem
    problem = loose.with_rules(Rules(hold="none", min_layover=3, min_drive=0.5))
    shortest = iter(problem.timetable(problem.lower).tolist())
    for trips in problem.model.scope.groups.values():
        drives = np.vstack([trip.arrival[:, 1:] - trip.departure[:, :-1] for trip in trips])
        usual = [np.median(own[own >= 0]) if (own >= 0).any() else 0 for own in drives.T]
        for trip in trips:
            given = np.diff([next(shortest) for _ in trip.stops])
            assert (given >= np.minimum(0.5 * np.array(usual), np.diff(trip.published))).all()
            assert given.min() >= 60
    assert problem.scheduled_minutes(problem.lower) > loose.scheduled_minutes(loose.lower)


def test_min_drive_never_conflicts_with_a_trip_that_is_published_as_very_short():
    line = load_suite("boston-line-quincy")[0].problem
    problem = line.with_rules(Rules(hold="none", min_layover=3, min_drive=1))
    assert problem.lower.min() >= 1


def test_min_drive_is_a_share():
    with pytest.raises(InputError, match="share from 0 to 1"):
        Rules(min_drive=3)
