"""pymoo's ways with two objectives, and the conventions in which fronts are given."""

import inspect
import pkgutil
from importlib import import_module

import numpy as np
import pymoo.algorithms.moo
import pytest
from pymoo.algorithms.moo.gde3 import GDE3
from pymoo.algorithms.moo.moead import MOEAD, ParallelMOEAD
from pymoo.algorithms.moo.nsde import NSDE
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.pinsga2 import AutomatedDM
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.mixed import MixedVariableGA
from pymoo.decomposition.pbi import PBI
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

from ontime_adapters.pymoo import (
    RouteMutation,
    RouteSampling,
    integer_operators,
    route_operators,
    solver,
)
from ontime_adapters.tradeoff import TradeOffProblem, exact_front, hypervolume_ratio
from ontime_problem import InputError, load_suite, solve

ROUTE = load_suite("boston-17-inbound")[0].problem
TRUE = exact_front(ROUTE)
DIRECTIONS = get_reference_directions("uniform", 2, n_partitions=19)


def as_costs(front):
    return np.column_stack([front[:, 0], 1 - front[:, 1]])


class PrefersPunctuality(AutomatedDM):
    def makeDecision(self, F):
        return "a" if F[0, 1] < F[1, 1] else "b"


def multi_objective_algorithms():
    for found in pkgutil.walk_packages(pymoo.algorithms.moo.__path__, "pymoo.algorithms.moo."):
        for kind in vars(import_module(found.name)).values():
            if inspect.isclass(kind) and issubclass(kind, Algorithm) and kind.__module__ == found.name:  # fmt: skip
                yield kind


def build(kind, **operators):
    arguments = {
        "ref_dirs": DIRECTIONS,
        "ref_points": np.array([[400, -0.7]]),
        "pop_per_ref_point": 18,
        "pop_size": 20,
        "automated_dm": PrefersPunctuality(),
    }
    taken = inspect.signature(kind).parameters
    return kind(**{name: arguments[name] for name in arguments if name in taken}, **operators)


def noting_calls(operator, called):
    class Noted(type(operator)):
        def _do(self, *args, **keywords):
            called.add(type(self))
            return super()._do(*args, **keywords)

    operator.__class__ = Noted


@pytest.mark.parametrize("operators", [dict, integer_operators, route_operators])
@pytest.mark.parametrize("kind", list(multi_objective_algorithms()), ids=lambda kind: kind.__name__)
def test_every_multi_objective_algorithm_of_pymoo_uses_our_operators_or_warns(kind, operators):
    given, called = operators(), set()
    for name in given.keys() & {"crossover", "mutation"}:
        noting_calls(given[name], called)
    algorithm = build(kind, **given)
    if given and kind.__name__ in ("CMOPSO", "MOPSO_CD"):
        with pytest.warns(UserWarning, match="ignores the crossover"):
            result = solve(ROUTE, solver(algorithm, TradeOffProblem), budget=251)
        assert not called
    else:
        result = solve(ROUTE, solver(algorithm, TradeOffProblem), budget=251)
        assert not result.warnings and len(called) == (2 if given else 0)
    assert (result.evaluations, result.reference) == (251, False)
    assert result.distinct > 100 and len(result.front) > 2


@pytest.mark.parametrize("kind", [NSDE, GDE3])
@pytest.mark.parametrize("operators", [integer_operators(), {"sampling": RouteSampling()}])
def test_the_children_of_differential_evolution_do_not_drift_down(kind, operators):
    start = np.random.default_rng(0).integers(-1, 2, (400, ROUTE.n_var))
    start += (ROUTE.lower + ROUTE.upper) // 2
    problem, algorithm = TradeOffProblem(ROUTE), kind(400, **operators)
    algorithm.initialization.sampling = start
    algorithm.setup(problem, seed=1).next()
    change = (algorithm.ask().get("X") - start)[:, ROUTE.layout.boundaries :]
    assert change.dtype.kind == "i" and change.any()
    assert abs(change.mean()) < 0.06


def test_nsde_finds_more_of_the_front_with_the_routes_operators():
    def ratio(**operators):
        found = minimize(TradeOffProblem(ROUTE), NSDE(20, **operators), ("n_eval", 1000), seed=1)
        return hypervolume_ratio(found.F, TRUE)

    assert ratio(**route_operators()) > ratio() + 0.05


def test_nsde_takes_one_of_our_operators_alone():
    mutation, called = RouteMutation(), set()
    noting_calls(mutation, called)
    minimize(TradeOffProblem(ROUTE), NSDE(10, mutation=mutation), ("n_gen", 2), seed=1)
    assert called


def test_other_problems_meet_moead_and_nsde_as_pymoo_wrote_them():
    moead = MOEAD(DIRECTIONS, decomposition=PBI()).setup(get_problem("zdt1"))
    assert type(moead.decomposition) is PBI
    assert type(NSDE().mating).__name__ == "VariantDE"


@pytest.mark.parametrize("kind", [MOEAD, ParallelMOEAD])
@pytest.mark.parametrize("evaluated_start", [False, True])
def test_moead_is_normalised_under_ask_and_tell_as_under_minimize(kind, evaluated_start):
    problem, operators = TradeOffProblem(ROUTE), route_operators()
    if evaluated_start:
        start = operators["sampling"].do(problem, 20, random_state=np.random.default_rng(1))
        operators["sampling"] = Evaluator().eval(problem, start)
    algorithm = kind(DIRECTIONS, **operators)
    whole = minimize(problem, algorithm, ("n_gen", 40), seed=1)
    algorithm.setup(problem, termination=("n_gen", 40), seed=1)
    while algorithm.has_next():
        algorithm.tell(infills=algorithm.evaluator.eval(problem, algorithm.ask()))
    assert algorithm.result().F.tolist() == whole.F.tolist()
    assert hypervolume_ratio(whole.F, TRUE) > 0.7


def test_moead_with_the_routes_operators_finds_most_of_the_true_front():
    algorithm = MOEAD(DIRECTIONS, **route_operators())
    result = solve(ROUTE, solver(algorithm, TradeOffProblem), budget=2000)
    assert hypervolume_ratio(result.front, TRUE) > 0.85 and not result.reference
    found = minimize(TradeOffProblem(ROUTE), algorithm, ("n_eval", 2000), seed=1)
    assert hypervolume_ratio(found.F, TRUE) > 0.85
    assert found.F.T.tolist() == [ROUTE.scheduled_minutes(found.X).tolist(), (-ROUTE.evaluate(found.X)).tolist()]  # fmt: skip


def test_a_decomposition_of_ones_own_is_normalised_unless_that_is_declined():
    def ratio(normalise):
        algorithm = MOEAD(DIRECTIONS, decomposition=PBI(), **route_operators())
        problem = TradeOffProblem(ROUTE, normalise=normalise)
        return hypervolume_ratio(minimize(problem, algorithm, ("n_eval", 600), seed=1).F, TRUE)

    assert ratio(True) > ratio(False) + 0.2


def test_rvea_plans_for_the_generations_that_the_budget_allows():
    planned = set()

    class Watched(RVEA):
        def _advance(self, **keywords):
            planned.add(self.termination.n_max_gen)
            super()._advance(**keywords)

    algorithm = Watched(DIRECTIONS, **route_operators())
    solve(ROUTE, solver(algorithm, TradeOffProblem), budget=200)
    assert planned == {10}


def test_the_mixed_variable_ga_sees_both_objectives():
    seen = set()

    class Watched(RankAndCrowding):
        def _do(self, problem, pop, **keywords):
            seen.add(pop.get("F").shape[1])
            return super()._do(problem, pop, **keywords)

    algorithm = MixedVariableGA(10, survival=Watched())
    solve(ROUTE, solver(algorithm, TradeOffProblem), budget=40)
    assert seen == {2}
    found = minimize(TradeOffProblem(ROUTE), algorithm, ("n_gen", 3), seed=1)
    xs = [[x[f"x{i}"] for i in range(ROUTE.n_var)] for x in found.X]
    assert found.F[:, 0].tolist() == ROUTE.scheduled_minutes(xs).tolist()


def test_an_algorithm_for_another_number_of_objectives_is_refused():
    for algorithm in (MixedVariableGA(), PSO()):
        with pytest.raises(InputError, match="ranks by one objective, and the problem has 2"):
            solve(ROUTE, solver(algorithm, TradeOffProblem))
    with pytest.raises(InputError, match="for 2 objectives, and the problem has 1"):
        solve(ROUTE, solver(MOEAD(DIRECTIONS)))


@pytest.mark.parametrize("cost", [False, True])
def test_pareto_front_is_the_true_front_in_the_problems_own_terms(cost):
    problem = TradeOffProblem(ROUTE, cost=cost)
    assert problem.pareto_front().tolist() == (as_costs(TRUE) if cost else TRUE * [1, -1]).tolist()
    assert problem.objective.evaluations == 0
    assert problem.evaluate(problem.pareto_set()).tolist() == problem.pareto_front().tolist()


def test_pareto_front_is_unknown_for_a_block_and_for_a_subclass():
    class Changed(TradeOffProblem):
        pass

    assert TradeOffProblem(load_suite("shift-018")[0].problem).pareto_front() is None
    assert Changed(ROUTE).pareto_front() is None


def test_a_ranked_run_is_not_shown_the_true_front(capsys):
    def verbose(objective, rng):
        problem = TradeOffProblem(objective)
        assert problem.pareto_front() is problem.pareto_set() is problem.ideal_point() is None
        minimize(problem, NSGA2(10, **route_operators()), seed=1, verbose=True)

    assert not solve(ROUTE, verbose, budget=30).reference
    shown = capsys.readouterr().out
    assert "n_nds" in shown and "igd" not in shown


CONVENTIONS = {
    "shares": lambda front: front,
    "pymoo's F": lambda front: front[::-1] * [1, -1],
    "costs": as_costs,
    "DEAP's weighted costs": lambda front: -as_costs(front),
    "repeated, in lists": lambda front: as_costs(front).tolist() * 2,
}


@pytest.mark.parametrize("given", CONVENTIONS)
@pytest.mark.parametrize("true_given", CONVENTIONS)
def test_the_hypervolume_ratio_is_the_same_in_every_convention(given, true_given):
    true = np.array([[10, 0.5], [12, 0.7], [14, 0.9]])  # its area is 2 * 0.2 + 1 * 0.4
    for found, area in ([[12, 0.6], [14, 0.8]], 0.5), ([[14, 0.9]], 0.4), (true, 0.8):
        points = CONVENTIONS[given](np.array(found))
        assert hypervolume_ratio(points, CONVENTIONS[true_given](true)) == pytest.approx(area / 0.8)


def test_pymoos_costs_give_the_ratio_of_their_timetables():
    problem = TradeOffProblem(ROUTE, cost=True)
    found = minimize(problem, NSGA2(20, **route_operators()), ("n_gen", 10), seed=1)
    shares = np.column_stack([found.F[:, 0], ROUTE.evaluate(found.X)])
    for points in (found.F, found.pop.get("F")):
        assert hypervolume_ratio(points, TRUE) == pytest.approx(hypervolume_ratio(shares, TRUE))


def test_points_that_could_be_shares_or_costs_must_be_named():
    true, point = [[10, 0.1], [14, 0.9]], [[14, 0.3]]
    with pytest.raises(InputError, match="cost=False or cost=True"):
        hypervolume_ratio(point, true)
    assert hypervolume_ratio(point, true, cost=False) == pytest.approx(0.2 / 0.8)
    assert hypervolume_ratio(point, true, cost=True) == pytest.approx(0.6 / 0.8)


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        (TRUE * [1, 100], "in percent"),
        (TRUE[:, ::-1], "swapped"),
        ((TRUE - TRUE[0]) / (TRUE[-1] - TRUE[0]), "normalised"),
        (TRUE / [1, TRUE[-1, 1]], "beats true_front"),
        (TRUE - [TRUE[0, 0], 0], "beats true_front"),
        (TRUE * [60, 1], "seconds"),
        (TRUE.T, "two finite numbers"),
        (TRUE * [1, np.nan], "two finite numbers"),
        (None, "two finite numbers"),
    ],
)
def test_points_in_other_units_are_refused_with_the_reason(points, reason):
    with pytest.raises(InputError, match=reason):
        hypervolume_ratio(points, TRUE)
