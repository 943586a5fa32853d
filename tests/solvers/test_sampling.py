"""Runs that are paid for in simulated days."""

import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE

from ontime_adapters.pymoo import solver as from_pymoo
from ontime_problem import InputError, SharedDays, TimetableProblem, load_suite, moves, solve

pytestmark = pytest.mark.filterwarnings("ignore:.*(recommended nothing|almost no distinct)")
KINDS = ["wait-009", "shift-018", "route-031", "zurich-063", "boston-line-09"]


@pytest.fixture(scope="module")
def instance():
    return load_suite("sampled-boston-109-inbound")[0]


def seen_by(action, problem, **settings):
    """Return what some calls of the objective give, within a run."""
    seen = []
    solve(problem, lambda objective, rng: seen.append(action(objective)), **settings)
    return seen[0]


@pytest.mark.parametrize("name", KINDS)
def test_the_days_scores_average_to_the_true_one(name):
    problem = load_suite(name)[0].problem
    x = np.random.default_rng(0).integers(problem.lower, problem.upper + 1)

    def each_day(objective):
        return [objective(x, days=[day]) for day in range(objective.days)]

    by_day = seen_by(each_day, problem, sample=1)
    replay = problem.replay(x)
    assert by_day == pytest.approx(replay.punctual.sum(axis=1) * len(by_day) / problem.visits)
    assert np.mean(by_day) == pytest.approx(problem.evaluate(x))


def test_drawn_days_are_unbiased_where_days_differ_in_their_visits():
    full, sparse = [0, 300, 600, 900], [900, np.nan, np.nan, np.nan]  # on time, and late
    problem = TimetableProblem.from_arrays(full, [full, sparse])
    rows = np.tile(problem.published, (20_000, 1))
    scores = seen_by(lambda objective: objective(rows), problem, sample=2, budget=40_000)
    assert problem.evaluate(problem.published) == 0.8  # the mean of the days' shares is 0.5
    assert scores.mean() == pytest.approx(0.8, abs=0.015)
    assert len(set(scores)) == 3  # each row has days of its own


def test_draws_follow_the_seed_and_named_days_are_shared(instance):
    rows = np.tile(instance.problem.published, (4, 1))

    def drawn(seed, **days):
        return seen_by(lambda o: o(rows, **days).tolist(), instance.problem, sample=4, seed=seed)

    assert drawn(1) == drawn(1) != drawn(2)
    assert len(set(drawn(1, days=[3, 7, 9]) + drawn(2, days=[3, 7, 9]))) == 1


def test_the_result_is_the_last_recommendation_however_poor(instance):
    problem, best = instance.problem, solve(instance.problem, "exact").x

    def perverse(objective, rng):
        objective(best)
        objective.recommend(best)
        objective(best, days=16)
        objective.recommend(problem.lower)
        while True:
            objective(best)

    with pytest.warns(UserWarning, match="searched on long after its last recommendation"):
        result = solve(problem, perverse, budget=100, sample=4)
    assert (result.x == problem.repair(problem.lower)).all()
    assert result.trace.tolist() == [[4, instance.best_known], [20, problem.evaluate(result.x)]]
    assert result.on_time == result.trace[-1, 1] < instance.best_known / 2


def test_with_no_recommendation_the_result_is_what_looked_best_and_says_so(instance):
    def blind(objective, rng):
        objective([moves.mutate(objective, objective.published, rng) for _ in range(100)])

    with pytest.warns(UserWarning, match="recommended nothing"):
        result = solve(instance.problem, blind, sample=1, record=True)
    true = instance.problem.evaluate(result.record.x)
    assert (result.x == result.record.x[result.record.on_time.argmax()]).all()
    assert result.on_time == true[result.record.on_time.argmax()] < true.max()


def test_nothing_that_a_solver_can_see_depends_on_days_that_it_did_not_pay_for(instance):
    problem = instance.problem
    # After the first eight days, every bus is ten minutes late. The bounds stay the same.
    late = 600 * (np.arange(512)[:, None] >= 8)
    trips = [replace(t, arrival=t.arrival + late, departure=t.departure + late) for t in problem.model.trips]  # fmt: skip
    other = TimetableProblem("other", problem.model.scope.with_trips(trips), problem.rules)
    rng = np.random.default_rng(0)
    xs = np.array([moves.mutate(problem, problem.published, rng) for _ in range(30)])
    assert other.evaluate(xs).max() < problem.evaluate(xs).min()

    def everything_seen(posed):
        seen = []

        def curious(objective, rng):
            for x in xs:
                objective.recommend(x)
                seen.append([objective(x, days=range(8)), objective.costs(x, days=[1]).tolist()])
                seen.append([objective.front.tolist(), objective.remaining, objective.progress])
                with pytest.raises(InputError) as refusal:
                    objective(x, days=[512])
                seen.append(str(refusal.value))

        def callback(spent, x, share):
            seen.append([spent, x.tolist(), share])

        target = np.sort(problem.evaluate(xs))[-3]  # true scores reach it on one problem only
        result = solve(posed, curious, sample=4, callback=callback, target=target)
        return seen, result.x.tolist(), result.evaluations, result.front

    assert everything_seen(problem) == everything_seen(other)


def test_the_budget_is_exact_under_matrices_threads_and_mixed_samples(instance):
    rows = np.tile(instance.problem.published, (3, 1))

    def mixed(objective, rng):
        def spend(days):
            with suppress(Exception):  # the end of the budget, as a thread sees it
                while True:
                    objective(rows, days=days)

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(spend, [None, 16, [3, 7, 9], 1]))

    result = solve(instance.problem, mixed, budget=5003, sample=4, record=True)
    assert result.evaluations == result.record.spent[-1] == 5003
    assert set(np.diff(result.record.spent)) <= {1, 3, 4, 16}
    assert solve(instance.problem, "random", budget=1003, sample=4).evaluations == 1000


@pytest.mark.parametrize(
    "days", [0, -1, True, 1.5, [], [-1], [512], [[1]], [[0], [0, 1]], [0.5], "all"]
)
def test_bad_days_are_refused(instance, days):
    with pytest.raises(InputError, match="days must be"):
        seen_by(lambda o: o(o.lower, days=days), instance.problem, sample=4)


def test_without_a_sample_days_are_refused_and_recommendations_change_nothing(instance):
    problem = instance.problem
    with pytest.raises(InputError, match="needs a run with a sample"):
        seen_by(lambda objective: objective(objective.lower, days=4), problem)
    with pytest.raises(InputError, match="cannot pay for a sample"):
        solve(problem, "random", budget=3, sample=4)
    plain, shared = (solve(problem, f"deap-ga[noise={n}]", budget=500) for n in ("ignore", "share"))
    assert plain.trace.tolist() == shared.trace.tolist()


@pytest.mark.parametrize("name", ["pymoo-ga", "deap-ga", "pyswarms-pso", "annealing"])
def test_sharing_days_beats_trusting_each_sample(instance, name):
    trusting, sharing = (
        solve(instance.problem, f"{name}[operators=route,noise={noise}]", budget=30_000, sample=8)
        for noise in ("ignore", "share")
    )
    assert not trusting.warnings and not sharing.warnings
    assert instance.best_known - 0.03 < sharing.on_time > trusting.on_time + 0.01


def test_any_pymoo_algorithm_can_share_days(instance):
    def sharing(objective, rng):
        from_pymoo(DE(pop_size=20))(SharedDays(objective, rng), rng)

    result = solve(instance.problem, sharing, budget=20_000, sample=8, record=True)
    prices = np.diff(result.record.spent)
    assert (prices[0], prices[-1]) == (4, 14)
    assert result.on_time > result.trace[0, 1] + 0.1
    assert not result.warnings


@pytest.mark.parametrize("name", ["pymoo-ga", "deap-ga", "pyswarms-pso"])
@pytest.mark.parametrize("operators", ["generic", "route"])
def test_the_adapters_recommend_from_their_first_generation(name, operators):
    line = load_suite("boston-line-21")[0].problem
    assert not solve(line, f"{name}[operators={operators}]", budget=300, sample=4).warnings


def test_a_closing_recommendation_that_the_budget_cuts_off_is_warned_of(instance):
    def overshooting(objective, rng):
        objective.recommend(objective.lower)
        for _ in range(objective.budget // objective.sample + 1):
            objective(objective.published)
        objective.recommend(objective.published)

    with pytest.warns(UserWarning) as caught:
        solve(instance.problem, overshooting, budget=200, sample=4)
    assert any("stopped by the budget" in str(warning.message) for warning in caught)


def test_iterated_local_search_recommends_if_asked(instance):
    solver = "iterated-local-search[recommend=true]"
    assert not solve(instance.problem, solver, budget=2000, sample=4).warnings


def test_shared_days_under_seconds_alone_follow_the_pace_and_not_the_hidden_budget(instance):
    def slow(objective, rng):
        shared = SharedDays(objective, rng, lifetime=1)
        for _ in range(10):
            objective.recommend(objective.published)
            shared.renew()
            shared(objective.published)
            time.sleep(0.01)

    assert solve(instance.problem, slow, seconds=0.5, sample=4).evaluations <= 10 * 4


def test_memory_does_not_grow_with_the_recommendations():
    problem, peaks = load_suite("boston-line-44-45")[0].problem, []

    def restless(objective, rng):
        x = objective.published
        while True:
            x[-1] = objective.lower[-1] + objective.evaluations % 2
            objective.recommend(x)
            objective(x)

    for budget in (10, 1500, 4500):
        tracemalloc.start()
        with warnings.catch_warnings(action="ignore"):
            result = solve(problem, restless, budget=budget, sample=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert result.on_time == problem.evaluate(result.x)
    assert (peaks[2] - peaks[1]) / 3000 < 100  # bytes for each, where an x has over 2,000
