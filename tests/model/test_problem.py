"""The public face of the problem: immutability, pickling and clear refusals."""

import math
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

from ontime_problem import (
    InputError,
    Objective,
    Rules,
    TimetableProblem,
    load_suite,
    read_history,
    solve,
    synthetic_history,
)
from ontime_problem.model.scope import trip_scope
from ontime_problem.model.simulation.kernel import RUN
from ontime_problem.model.simulation.resample import resampled_legs
from support import small_problem, trip_frame


def test_a_vector_gives_a_float_and_a_matrix_an_array():
    problem = small_problem()
    shares = problem.evaluate(np.asfortranarray([problem.lower, problem.upper]))
    assert shares.tolist() == [
        problem.evaluate(problem.lower.tolist()),
        problem.evaluate(problem.upper * 1.0),
    ]
    assert type(problem.evaluate(problem.lower)) is float
    assert problem.evaluate(np.empty((0, problem.n_var))).shape == (0,)


def test_it_is_immutable_before_and_after_pickling():
    original = small_problem(rules=Rules(max_wait=1), lower=[1, 1, 1, 1])
    for problem in (original, pickle.loads(pickle.dumps(original))):
        assert (problem.checksum, problem.lower.tolist()) == (original.checksum, [1, 1, 1, 1])
        with pytest.raises(AttributeError):
            problem.n_var = 3
        with pytest.raises(ValueError, match="read-only"):
            problem.lower[0] = 0


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([5, 5], "length 4"),
        ([5, 5, 5, 999], r"x\[3\] is 999.*bounds"),
        ([[5, 5, 5, 5], [5, math.nan, 5, 5]], r"x\[1, 1\] is nan"),
        ([5, 5.5, 5, 5], "whole minutes"),
        (["a"] * 4, "4 numbers"),
    ],
)
def test_a_bad_vector_is_refused_with_the_cause(x, message):
    with pytest.raises(InputError, match=message):
        small_problem().evaluate(x)


@pytest.mark.parametrize(
    "given",
    [{"window": (5, -1)}, {"window": 5}, {"hold": "yes"}, {"judge": "x"}, {"max_wait": -1}, {"max_wait": math.nan},
     {"max_change": 1.5}, {"max_shift": -1}, {"min_layover": "3"}],
)  # fmt: skip
def test_bad_rules_are_refused_by_name(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Rules(**given)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 60], [[60, 0]]), "backwards"),
        (([0], [[0]]), "two timepoints"),
        (([0, 1, 2], [[0, 1]]), "days by"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        TimetableProblem.from_arrays(*arguments)


def test_an_unknown_trip_or_pin_is_named_with_a_suggestion():
    history = read_history(trip_frame([5, 5], [5, 5], days=3, trip="84A-0700"))
    with pytest.raises(InputError, match="Did you mean '84A-0700'"):
        TimetableProblem.from_history(history, "84A-700")
    with pytest.raises(InputError, match="pinned stop 'Z'"):
        TimetableProblem.from_history(history, "84A-0700", Rules(pinned=["Z"]))


def test_a_conflict_names_just_the_rules_that_cause_it():
    history = read_history(trip_frame([20, 5], [5, 5], days=5))
    with pytest.raises(InputError) as caught:
        TimetableProblem.from_history(history, "T", Rules(max_wait=2, pinned=["B"], max_added=30))
    assert "pinned=('B',) and max_wait=2 cannot be met together" in str(caught.value)
    assert "max_added" not in str(caught.value)


def test_judging_by_departure_caps_running_time_unless_lifted():
    history = read_history(trip_frame([5, 5], [9, 9], days=5))
    capped, lifted = (
        TimetableProblem.from_history(history, "T", Rules(judge="departure", max_added=added))
        for added in (None, math.inf)
    )
    assert capped.repair(capped.upper).sum() == 10
    assert lifted.repair(lifted.upper).sum() > 18


def test_resampled_days_follow_the_weights_and_blur_without_bias():
    runs = np.random.default_rng(0).normal(400, 50, (16, 5)).round()
    arrival = np.column_stack([np.zeros(16), runs.cumsum(axis=1)])
    legs = TimetableProblem.from_arrays(400 * np.arange(6), arrival).model.simulation.legs[
        :, :, :16
    ]
    weights = np.repeat([3.0, 1.0], 8)
    elapsed = resampled_legs(legs, weights, 512, seed=0)[1:, RUN].cumsum(axis=0)
    assert elapsed.mean(axis=1) == pytest.approx(np.average(arrival[:, 1:], 0, weights), abs=0.5)
    assert (
        elapsed.std(axis=1) > np.sqrt(np.cov(arrival[:, 1:].T, aweights=weights, ddof=0).diagonal())
    ).all()


def test_with_rules_gives_the_problem_that_building_afresh_gives():
    history, rules = synthetic_history(routes=1, days=30), Rules(hold="observed")
    trip = history.network.trip(history.trip_ids[2])
    builders = [
        partial(TimetableProblem.from_history, history, trip.id),
        partial(TimetableProblem.from_block, history, trip.block),
        partial(TimetableProblem.from_route, history, trip.route, trip.direction, 2),
    ]
    for build in builders:
        travelled = pickle.loads(pickle.dumps(build()))
        assert travelled.with_rules(rules).checksum == build(rules=rules).checksum
        with pytest.raises(InputError, match="Unknown pinned stop 'nowhere'"):
            travelled.with_rules(Rules(pinned=["nowhere"]))
    alone = TimetableProblem("alone", trip_scope(trip), rules)
    assert alone.checksum != builders[0](rules=rules).checksum  # so the route's habits do matter


def test_a_subclass_whose_score_solvers_would_ignore_is_refused():
    class Penalised(TimetableProblem):
        def evaluate(self, x):
            return super().evaluate(x) - 0.1

    class Described(TimetableProblem):
        note = "harmless"

    times = [0, 300, 600], [[0, 200, 700], [0, 400, 800]]
    with pytest.raises(InputError, match=r"Penalised overrides evaluate.*scored_by"):
        solve(Penalised.from_arrays(*times), "random")
    assert solve(Described.from_arrays(*times), "exact").proven


def test_a_frame_is_read_by_its_labels():
    problem = load_suite("zurich-063")[0].problem
    xs = np.random.default_rng(0).integers(problem.lower, problem.upper + 1, (5, problem.n_var))
    frame = pd.DataFrame(xs, columns=problem.layout.names).iloc[:, ::-1]
    numbered = pd.DataFrame(xs).add_prefix("x").sort_index(axis=1)
    for labelled in frame, numbered, pd.DataFrame(xs):
        assert problem.evaluate(labelled).tolist() == problem.evaluate(xs).tolist()
        assert Objective(problem, 9)(labelled.iloc[0]) == problem.evaluate(xs[0])
        assert (problem.repair(labelled) == problem.repair(xs)).all()
        assert (problem.layout.split(labelled)[1] == problem.layout.split(xs)[1]).all()
    with pytest.raises(InputError, match="has no 'boundary 1'"):
        problem.evaluate(frame.rename(columns={"boundary 1": "first"}))
