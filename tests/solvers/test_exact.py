"""`exact` against brute force, with each rule on and off."""

import signal
from itertools import product

import numpy as np
import pytest

import plain_model as plain
from ontime_problem import InputError, Rules, TimetableProblem, load_suite, solve
from support import python

RULES = [
    {},
    {"hold": "none"},
    {"window": (0, 1)},
    {"max_wait": 0.3},
    {"max_added": -1},
    {"max_change": 1},
    {"pinned": ["0.2"]},
    {"judge": "departure"},
    {"min_layover": 3},
    {"max_shift": 1},
    {"max_shift": 1, "max_added": 0, "min_layover": 2},
    {"pinned": ["0.2"], "max_wait": 0.5},
    {"max_change": 1, "max_wait": 0.4, "max_shift": 1, "judge": "departure", "max_added": 1},
]


@pytest.mark.parametrize("given", RULES, ids=str)
@pytest.mark.parametrize(("trips", "timepoints"), [(1, 5), (2, 3)])
def test_it_matches_brute_force_and_breaks_ties_by_change(given, trips, timepoints):
    solved = 0
    for seed in range(3):
        rules = Rules(**{"window": (-1, 2)} | given)
        block = plain.random_block(np.random.default_rng(seed), trips, timepoints, days=6)
        ranges, published = [], []
        for trip in block:
            if trips > 1 and rules.max_shift:
                ranges.append(range(-rules.max_shift, rules.max_shift + 1))
                published.append(0)
            for j, minutes in enumerate(plain.published_minutes(trip), 1):
                runs = [A[j] - D[j - 1] for _, A, D in trip]
                span = range(min(min(runs) // 60, minutes), max(-(-max(runs) // 60), minutes) + 1)
                ranges.append([m for m in span if abs(m - minutes) <= (rules.max_change or 99)])
                published.append(minutes)

        def rank(x, block=block, rules=rules, published=published):
            on_time = plain.simulate(block, plain.timetables(block, x, rules), rules)[0]
            return on_time, -np.abs(np.subtract(x, published)).sum()

        allowed = [x for x in product(*ranges) if plain.feasible(block, x, rules)]
        if not allowed:
            with pytest.raises(InputError, match="conflict"):
                plain.as_problem(block, rules)
            continue
        problem = plain.as_problem(block, rules)
        result = solve(problem, "exact")
        assert result.proven
        assert rank(result.x) == max(map(rank, allowed))
        for solver in ("exact", "beam", "greedy", "percentile", "random"):
            assert tuple(solve(problem, solver, budget=20).x) in allowed
        solved += 1
    assert solved


def test_it_matches_enumeration_where_the_diagram_must_be_refined():
    problem = load_suite("trip-005")[0].problem
    grid = np.stack(np.meshgrid(*map(np.arange, problem.lower, problem.upper + 1)), -1)
    assert not solve(problem, "exact[work=0]").proven
    assert solve(problem, "exact").on_time == problem.evaluate(grid.reshape(-1, 5)).max()


def test_past_the_work_limit_it_gives_a_valid_bound_and_says_so():
    (instance,) = load_suite("trip-013")
    results = [solve(instance.problem, f"exact[work={work}]") for work in (0, 300, 300)]
    for result in results:
        assert result.on_time <= instance.best_known < result.upper_bound
        assert not result.proven
        assert "unproven" in repr(result)
    assert 1 > results[0].upper_bound > results[1].upper_bound == results[2].upper_bound


def test_the_dublin_optima_under_the_wait_limit(dublin):
    problems = [
        TimetableProblem.from_history(dublin, trip, Rules(max_wait=2)) for trip in dublin.trip_ids
    ]
    results = [solve(problem) for problem in problems]
    assert all(result.proven for result in results)
    assert sum(round(r.on_time * p.visits) for r, p in zip(results, problems, strict=True)) == 5224


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_ctrl_c_in_compiled_code_is_a_keyboard_interrupt():
    code = """
import signal
from ontime_problem import load_suite, solve
problem = load_suite("wait-009")[0].problem
solve(problem, "exact")
signal.signal(signal.SIGALRM, signal.default_int_handler)
for step in range(1, 30):
    try:
        signal.setitimer(signal.ITIMER_REAL, step / 3000, 1)  # again, as Python drops one within a callback
        while True:
            solve(problem, "exact")
    except KeyboardInterrupt:
        signal.setitimer(signal.ITIMER_REAL, 0)
        print(step)
"""
    assert len(python("-c", code).split()) == 29
