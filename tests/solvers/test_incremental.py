"""Incremental evaluation against the full simulation, and the annealer that uses it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plain_line
from ontime_problem import Criterion, InputError, Rules, load_suite, moves, solve
from ontime_problem.model.encoding.limits import Conflict
from ontime_problem.model.simulation.incremental import Trial, replay_trips
from ontime_problem.model.trip import first_timepoints
from ontime_problem.solvers.incremental.walk import Walk

KINDS = st.sampled_from(["line", "line", "route", "block", "trip"])
HOLDS = ["paper", "none", "observed"]
RULES = st.fixed_dictionaries(
    {
        "judge": st.sampled_from(["arrival", "departure"]),
        "max_added": st.sampled_from([float("inf"), 2]),
        "max_wait": st.sampled_from([None, 0.5]),
        "max_change": st.sampled_from([None, 2]),
        "pinned": st.sampled_from([(), ("D",)]),
        "min_layover": st.sampled_from([0, 3]),
        "max_shift": st.sampled_from([0, 4]),
        "min_drive": st.sampled_from([None, 0.7]),
    }
)
SEEDS = st.integers(0, 10**6)


def scored(kind, rng, rules):
    """Return a problem under one of three criteria, or None if its rules conflict."""
    try:
        problem = plain_line.posed(kind, rng, rules)[1]
    except Conflict:
        return None
    weights = {stop: rng.random() for stop in problem.replay().stops}
    criteria = None, Criterion("own", lambda d: -abs(d), weights), Criterion.expected(weights)
    return problem.scored_by(criteria[rng.integers(3)])


@pytest.mark.parametrize("hold", HOLDS)
@given(seed=SEEDS, kind=KINDS)
@settings(max_examples=10)
def test_the_score_is_the_full_one_after_any_moves_and_undoings(hold, seed, kind):
    rng = np.random.default_rng(seed)
    problem = scored(kind, rng, Rules(hold=hold, max_shift=4))
    model, x = problem.model, problem.repair(problem.lower)
    trial, divisor = Trial.of(model.credits, problem.timetable(x)), model.judge.divisor
    for _ in range(30):
        new, keep = problem.repair(moves.mutate(problem, x, rng)), bool(rng.integers(2))
        old_times, times = problem.timetable([x, new])
        changed = np.add.reduceat(times != old_times, first_timepoints(model.trips))
        trial.tried_times[: len(times)] = times
        gain = replay_trips(trial, rng.permutation(np.flatnonzero(changed)), keep)
        assert gain / divisor == pytest.approx(np.diff(problem.evaluate([x, new]))[0], abs=1e-12)
        x, trial.tried_times[: len(times)] = (new, times) if keep else (x, old_times)
        assert trial.total / divisor == pytest.approx(problem.evaluate(x))


@pytest.mark.parametrize("hold", HOLDS)
@given(seed=SEEDS, kind=KINDS, rules=RULES)
@settings(max_examples=20)
def test_a_walk_keeps_every_rule_and_knows_its_score(hold, seed, kind, rules):
    rng = np.random.default_rng(seed)
    if not (problem := scored(kind, rng, Rules(hold=hold, **rules))):
        return
    walk, seen = Walk(problem, problem.repair(problem.lower), rng), []
    for temperature in (100, 1, 0.1):
        walk.go(20_000, temperature)
        seen.append(problem.evaluate(walk.x))
        assert walk.trial.total / problem.model.judge.divisor == pytest.approx(seen[-1])
        times = walk.trial.tried_times[: len(problem.timetable())]
        assert (problem.timetable(walk.x) == times).all()  # so repair had nothing to do
    assert problem.evaluate(walk.best_x) >= max(seen) - 1e-12


def test_it_is_seeded_and_comes_near_a_real_routes_optimum():
    (instance,) = load_suite("boston-17-inbound")
    runs = [solve(instance.problem, "incremental-annealing[work=50]", seed=s) for s in (0, 0, 1)]
    assert runs[0].x.tolist() == runs[1].x.tolist() != runs[2].x.tolist()
    assert runs[0].reference
    assert instance.best_known - 0.01 < runs[0].on_time <= instance.best_known


@pytest.mark.parametrize("terms", [{"budget": 1}, {"seconds": 0.3}, {"sample": 1}])
def test_its_last_answer_counts_under_any_terms(terms):
    problem = load_suite("boston-line-21")[0].problem
    options = {} if "seconds" in terms else {"work": 10}
    result = solve(problem, "incremental-annealing", options=options, **terms)
    assert result.on_time > problem.evaluate(problem.published)


def test_it_refuses_a_score_that_does_not_add_up():
    problem = load_suite("boston-line-21")[0].problem
    whole = problem.scored_by(Criterion("worst", of_replay=lambda replay: replay.on_time))
    with pytest.raises(InputError, match="'worst' is a function of the whole replay"):
        solve(whole, "incremental-annealing")
