"""Each way that a library's own manual runs a problem, on a real route."""

import array
import inspect
import multiprocessing
import pickle
import pkgutil
import random
from functools import partial
from importlib import import_module
from multiprocessing.pool import ThreadPool

import cloudpickle
import numpy as np
import pymoo.algorithms.soo
import pytest
from deap import algorithms, tools
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.direct import DIRECT
from pymoo.algorithms.soo.nonconvex.g3pcx import G3PCX
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.population import Population
from pymoo.core.termination import TerminateIfAny
from pymoo.optimize import minimize
from pymoo.parallelization.starmap import StarmapParallelization
from pymoo.termination import get_termination
from pymoo.termination.default import DefaultSingleObjectiveTermination

from ontime_adapters.deap import Fitness, toolbox
from ontime_adapters.glue import to_minutes
from ontime_adapters.pymoo import (
    PymooProblem,
    RouteMutation,
    RouteSampling,
    integer_operators,
    route_operators,
    solver,
)
from ontime_adapters.pyswarms import cost_and_bounds
from ontime_adapters.tradeoff import TradeOffProblem
from ontime_problem import InputError, Objective, compare, load_suite, moves, solve
from ontime_problem.lab.running.tuning import search_space
from ontime_problem.solvers.loading.options import configure
from ontime_problem.testing import check_solver

ROUTE = load_suite("boston-17-inbound")[0].problem
BEST = solve(ROUTE, "exact")
SWARM = {"w": 0.7, "c1": 1.5, "c2": 1.5}


@pytest.fixture(scope="module")
def pool():
    """`spawn` is the strictest start: a worker inherits nothing."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        yield pool


def ga(**keywords):
    return GA(10, **route_operators() | keywords)


def evolved(box, generations=3):
    random.seed(1)
    return algorithms.eaSimple(box.population(n=10), box, 0.7, 0.8, generations, verbose=False)[0]


def test_pymoo_with_pools_of_processes_and_threads(pool):
    alone = minimize(PymooProblem(ROUTE), ga(), ("n_gen", 3), seed=1)
    with ThreadPool(2) as threads:
        for starmap in (pool.starmap, threads.starmap):
            problem = PymooProblem(ROUTE, elementwise_runner=StarmapParallelization(starmap))
            pooled = minimize(problem, ga(), ("n_gen", 3), seed=1)
            assert pooled.X.tolist() == alone.X.tolist()
            assert problem.objective.evaluations == (0 if starmap == pool.starmap else 30)
    runner = StarmapParallelization(pool.starmap)
    found = minimize(TradeOffProblem(ROUTE, elementwise_runner=runner), NSGA2(10, **route_operators()), ("n_gen", 2))  # fmt: skip
    assert found.F[:, 0].tolist() == ROUTE.scheduled_minutes(found.X).tolist()


@pytest.mark.parametrize(
    "termination",
    [
        ("n_eval", 50),
        get_termination("time", 0.05),
        DefaultSingleObjectiveTermination(period=3, n_max_gen=20),
    ],
)
def test_pymoo_terminations_callbacks_display_and_history(termination, capsys):
    seen = []
    found = minimize(
        PymooProblem(ROUTE), ga(), termination, seed=1, verbose=True, save_history=True,
        callback=lambda algorithm: seen.append(algorithm.opt.get("F").item()),
    )  # fmt: skip
    assert seen[-1] == found.F[0] == -ROUTE.evaluate(found.X)
    assert len(found.history) == len(seen) and "n_gen" in capsys.readouterr().out


def test_pymoo_stops_at_a_cost():
    either = TerminateIfAny(get_termination("fmin", 0.35), get_termination("n_gen", 200))
    found = minimize(PymooProblem(ROUTE, cost=True), ga(), either, seed=1)
    assert 0.3 < found.F[0] == 1 - ROUTE.evaluate(found.X) <= 0.35


def test_pymoo_asks_and_tells_and_resumes_from_a_checkpoint():
    problem, algorithm = PymooProblem(ROUTE), ga()
    algorithm.setup(problem, termination=("n_gen", 6), seed=1)
    for _ in range(3):
        asked = algorithm.ask()
        algorithm.evaluator.eval(problem, asked)
        algorithm.tell(infills=asked)
    resumed = pickle.loads(cloudpickle.dumps(algorithm))  # pymoo's own GA defeats plain pickle
    while resumed.has_next():
        resumed.next()
    whole = minimize(problem, ga(), ("n_gen", 6), seed=1)
    assert resumed.result().X.tolist() == whole.X.tolist()


def test_pymoo_starts_from_an_array_or_a_scored_population():
    problem, start = PymooProblem(ROUTE), np.array([BEST.x, *[ROUTE.lower] * 9])
    scored = Evaluator().eval(problem, Population.new("X", start))
    for sampling in (start, scored):
        assert minimize(problem, ga(sampling=sampling), ("n_gen", 2)).F[0] == -BEST.on_time
    assert solve(ROUTE, solver(ga(sampling=start)), budget=50).on_time == BEST.on_time


def test_pymoos_progress_follows_the_budget():
    seen = []

    class Scheduled(RouteMutation):
        def _do(self, problem, x, algorithm=None, **keywords):
            seen.append(algorithm.termination.perc)
            return super()._do(problem, x, **keywords)

    solve(ROUTE, solver(ga(mutation=Scheduled())), budget=50)
    assert seen == [0.2, 0.4, 0.6, 0.8]


class Capped(PymooProblem):
    """A user's problem, with a limit on the last variable in G or H."""

    def __init__(self, source, real=False, kind="G"):
        super().__init__(source, real, **{"n_ieq_constr" if kind == "G" else "n_eq_constr": 1})
        self.kind = kind

    def _evaluate(self, x, out, *args, **keywords):
        super()._evaluate(x, out)
        out[self.kind] = x[:, -1] - ROUTE.lower[-1]


@pytest.mark.parametrize(
    ("algorithm", "problem"),
    [
        (ga(), Capped),
        (ga(), partial(Capped, kind="H")),
        (ga(), lambda *given: ConstraintsAsPenalty(Capped(*given))),
        (MixedVariableGA(10), Capped),
    ],
)
def test_a_run_warns_that_its_result_may_break_a_users_constraints(algorithm, problem):
    with pytest.warns(UserWarning, match="constraints of its own") as caught:
        result = solve(ROUTE, solver(algorithm, problem), budget=45)
    assert len(caught) == len(result.warnings) == 1


def test_a_comparison_repeats_the_warning_about_constraints():
    solvers = {"capped": solver(ga(), Capped), "free": solver(ga())}
    comparison = compare(load_suite("boston-17-inbound"), solvers, seeds=1, budget=30)
    (warning,) = (text for text in comparison.warnings if "constraints of its own" in text)
    assert "capped" in warning and "free" not in warning


def test_the_routes_mutation_follows_a_real_valued_crossover_in_pymoo():
    result = solve(ROUTE, solver(GA(10, mutation=RouteMutation())), budget=300)
    assert result.evaluations == 300 and result.distinct > 200


def single_objective_algorithms():
    for found in pkgutil.walk_packages(pymoo.algorithms.soo.__path__, "pymoo.algorithms.soo."):
        for kind in vars(import_module(found.name)).values():
            if inspect.isclass(kind) and issubclass(kind, Algorithm) and kind.__module__ == found.name:  # fmt: skip
                yield kind


@pytest.mark.parametrize(
    "kind", list(single_objective_algorithms()), ids=lambda kind: kind.__name__
)
def test_every_single_objective_algorithm_of_pymoo_works_or_is_refused(kind):
    if "univariate" in kind.__module__:
        with pytest.raises(InputError, match="one variable"):
            solver(kind())
    else:
        result = solve(ROUTE, solver(kind()), budget=40 if kind.__name__ == "Optuna" else 450)
        assert result.evaluations in (40, 450) and result.distinct > 20


@pytest.mark.parametrize("operators", [integer_operators, route_operators])
@pytest.mark.parametrize("kind", [PSO, G3PCX, NelderMead, RandomSearch, DIRECT])
def test_an_algorithm_that_ignores_our_operators_says_so(kind, operators):
    reason = "ignores the crossover and the mutation"
    with pytest.warns(UserWarning, match=f"Solver pymoo:{kind.__name__} {reason}"):
        result = solve(ROUTE, solver(kind(**operators())), budget=30)
    assert result.evaluations == 30 and len(result.warnings) == 1
    with pytest.warns(UserWarning, match=f"pymoo's {kind.__name__} {reason}"):
        minimize(PymooProblem(ROUTE), kind(**operators()), ("n_gen", 1))


def test_a_swarm_warns_of_our_operators_when_asked_but_not_of_our_sampling_alone():
    with pytest.warns(UserWarning, match="ignores the crossover"):
        PSO(**route_operators()).setup(PymooProblem(ROUTE)).ask()
    assert not solve(ROUTE, solver(PSO(sampling=RouteSampling())), budget=100).warnings


@pytest.mark.parametrize("operators", ["generic", "route"])
def test_deap_with_a_pool_of_processes(operators, pool):
    box = pickle.loads(pickle.dumps(toolbox(ROUTE, operators)))
    alone = evolved(box)
    box.register("map", pool.map)
    assert evolved(box) == alone
    assert [one.fitness.values for one in alone] == [(ROUTE.evaluate(one),) for one in alone]


@pytest.mark.parametrize("scheme", [algorithms.eaMuPlusLambda, algorithms.eaMuCommaLambda])
def test_deap_with_a_seeded_population_statistics_and_a_hall_of_fame(scheme):
    box, fame = toolbox(ROUTE, "route"), tools.HallOfFame(1)
    stats = tools.Statistics(lambda one: one.fitness.values)
    stats.register("max", np.max)
    people = [box.from_x(BEST.x), *box.population(n=9)]
    log = scheme(people, box, 10, 20, 0.3, 0.7, 3, stats=stats, halloffame=fame, verbose=False)[1]
    assert log.select("max")[0] == ROUTE.evaluate(fame[0]) == BEST.on_time


class Packed(array.array):
    """An individual such as deap.creator makes from array.array."""

    def __deepcopy__(self, memo):
        twin = Packed(self.typecode, self)
        twin.fitness = Fitness(self.fitness.values)
        return twin


@pytest.mark.parametrize("typecode", "IHld")
@pytest.mark.parametrize("operators", ["generic", "route"])
def test_deap_evolves_arrays_as_it_does_lists(operators, typecode):
    box = toolbox(ROUTE, operators)
    expected, draw = evolved(box, 10), box.individual

    def packed():
        one = Packed(typecode, draw())
        one.fitness = Fitness()
        return one

    box.register("population", tools.initRepeat, list, packed)
    people = evolved(box, 10)
    assert [list(one) for one in people] == expected
    assert {type(one) for one in people} == {Packed}


@pytest.mark.parametrize("operators", ["generic", "route"])
@pytest.mark.parametrize(
    "mate",
    [
        partial(tools.cxSimulatedBinaryBounded, eta=5, low=ROUTE.lower.tolist(), up=ROUTE.upper.tolist()),
        partial(tools.cxBlend, alpha=3),  # which goes far beyond the bounds
    ],
)  # fmt: skip
def test_deaps_mutation_follows_a_real_valued_crossover(operators, mate):
    box = toolbox(ROUTE, operators)
    box.register("mate", mate)
    for one in evolved(box, 10):
        assert one.fitness.values == (ROUTE.evaluate(to_minutes(ROUTE, one)),)


def test_deaps_history_knows_each_childs_parents():
    box, history = toolbox(ROUTE, "route"), tools.History()
    box.decorate("mate", history.decorator)
    parents = box.population(n=2)
    history.update(parents)
    algorithms.varAnd(parents, box, 1, 0)
    assert history.genealogy_tree == {1: (), 2: (), 3: (1, 2), 4: (1, 2)}


def test_a_clone_has_its_own_copy_of_every_attribute():
    box = toolbox(ROUTE)
    one = box.individual()
    one.strategy, one.fitness.values = [1.0], (0.5,)
    twin = box.clone(one)
    assert (twin, twin.strategy, twin.fitness.values) == (one, [1.0], (0.5,))
    twin[0], twin.strategy[0], twin.fitness.values = -1, 2.0, (0.7,)
    assert (one[0] > 0, one.strategy, one.fitness.values) == (True, [1.0], (0.5,))


def test_deap_resumes_from_a_checkpoint():
    box = toolbox(ROUTE, "route")
    checkpoint = pickle.dumps((evolved(box), random.getstate()))
    people, state = pickle.loads(checkpoint)
    random.setstate(state)
    assert algorithms.eaSimple(people, box, 0.7, 0.8, 2, verbose=False)[0] == evolved(box, 5)


def test_deap_with_two_objectives_and_a_move_of_ones_own():
    box, front = toolbox(ROUTE, "route", objectives=2), tools.ParetoFront()
    box.register("mutate", box.mutate, weights={moves.shift_onwards: 1})
    algorithms.eaMuPlusLambda(box.population(n=12), box, 12, 12, 0.3, 0.7, 5, halloffame=front, verbose=False)  # fmt: skip
    assert len(front) > 1
    for one in front:
        assert one.fitness.values == (ROUTE.scheduled_minutes(one), 1 - ROUTE.evaluate(one))


def test_pyswarms_with_processes_a_start_and_early_stopping(pool):
    from pyswarms.single import GlobalBestPSO, LocalBestPSO

    cost, bounds = pickle.loads(pickle.dumps(cost_and_bounds(ROUTE)))
    start = np.random.default_rng(0).uniform(*bounds, (10, ROUTE.n_var))
    start[0] = BEST.x
    assert pool.map(cost, [start])[0].tolist() == cost(start).tolist()
    for kind, processes in (GlobalBestPSO, 2), (LocalBestPSO, None):
        options, settings = SWARM | {"k": 3, "p": 2}, {"ftol": 1e-6, "ftol_iter": 3}
        swarm = kind(10, ROUTE.n_var, options, bounds, init_pos=start.copy(), **settings)
        lowest, position = swarm.optimize(cost, 50, n_processes=processes, verbose=False)
        assert -lowest == ROUTE.evaluate(to_minutes(ROUTE, position)) == BEST.on_time
        assert len(swarm.cost_history) < 10


def test_von_neumann_says_when_its_neighbourhood_is_the_whole_swarm():
    from pyswarms.backend.topology import Ring, VonNeumann

    def searched(topology, particles, **options):
        options |= {"topology": topology, "particles": particles}
        return solve(ROUTE, "pyswarms-pso", budget=400, options=options, record=True).record.x

    size = 2 * ROUTE.n_var + 1
    for particles in (size, size + 10):
        ring = searched(Ring(static=True), particles, neighbours=size)
        assert searched(VonNeumann(), particles).tolist() == ring.tolist()
    with pytest.warns(UserWarning, match="too few particles for VonNeumann"):
        few = searched(VonNeumann(), size - 1)
    assert few.tolist() == searched(Ring(static=True), size - 1, neighbours=size).tolist()


@pytest.mark.parametrize("name", ["Pyramid", "Random"])
def test_a_topology_that_pyswarms_cannot_build_is_named(name):
    kind = getattr(import_module("pyswarms.backend.topology"), name)
    trip = load_suite("trip-004")[0].problem
    with pytest.raises(InputError, match=f"{name} topology fails"):
        solve(trip, "pyswarms-pso", options={"topology": kind()})
    with pytest.raises(InputError, match="a pyswarms object"):
        solve(trip, "pyswarms-pso", options={"topology": kind})


def in_other_units(scale, offset):
    class Rescaled(Objective):
        def __call__(self, x, days=None):
            return scale * super().__call__(x, days) + offset

    return Rescaled


@pytest.mark.parametrize("sample", [None, 2])
@pytest.mark.parametrize(
    "name",
    [
        "pymoo-ga", "pymoo-de", "pymoo-pso", "pymoo-cmaes", "deap-ga", "deap-ga[operators=route]",
        "pyswarms-pso", "pyswarms-pso[operators=route]", "pyswarms-local",
        "scipy-de[recommend=true]", "nevergrad-ngopt[recommend=true]", "optuna-tpe",
    ],
)  # fmt: skip
def test_a_search_is_the_same_for_scores_of_any_sign_and_unit(name, sample):
    configured = configure(name)

    def searched(kind):
        def run(objective, rng):
            configured.function(kind.of(objective.account), rng, **configured.options)

        budget = (14 if name == "optuna-tpe" else 150) * (sample or 1)
        result = solve(ROUTE, run, budget=budget, sample=sample, record=True)
        return result.record.x.tolist(), result.x.tolist()

    in_shares = searched(Objective)
    assert searched(in_other_units(1024, -4096)) == in_shares
    assert searched(in_other_units(1024, 4096)) == in_shares


def test_pyswarms_searches_its_own_options():
    from pyswarms.single import GlobalBestPSO
    from pyswarms.utils.search import GridSearch

    cost, bounds = cost_and_bounds(ROUTE)
    options = SWARM | {"w": [0.4, 0.9], "k": 2, "p": 1}
    lowest, chosen = GridSearch(GlobalBestPSO, 5, ROUTE.n_var, options, cost, 2, bounds).search()
    assert -1 < lowest < 0 and chosen["w"] in (0.4, 0.9)


@pytest.mark.parametrize("name", ["pymoo-ga", "deap-ga", "pyswarms-pso", "one-plus-one", "annealing"])  # fmt: skip
def test_the_routes_operators_beat_the_generic_ones(name):
    problem = load_suite("zurich-063")[0].problem
    generic, fitting = (solve(problem, name, budget=3000, options={"operators": kind}) for kind in ("generic", "route"))  # fmt: skip
    assert fitting.on_time > generic.on_time + 0.02
    assert (fitting.reference, fitting.warm_start, fitting.evaluations) == (False, False, 3000)
    for other in ("shift-018", "trip-004"):
        assert solve(load_suite(other)[0].problem, f"{name}[operators=route]", budget=400).distinct > 20  # fmt: skip


def test_the_cooperative_swarm_conforms():
    check_solver("pyswarms-pso[operators=route]")


def test_a_solver_that_fails_only_on_routes_does_not_conform():
    def for_trips(objective, rng):
        while True:
            objective(rng.integers(objective.lower, objective.upper + 1))
            assert not objective.layout.boundaries

    with pytest.raises(AssertionError, match="failed on a route"):
        check_solver(for_trips)


@pytest.mark.parametrize(("name", "option", "defaults"), [("one-plus-one", "rate", (0.5, 1.5)), ("annealing", "heat", (0.05, 0.3))])  # fmt: skip
def test_tuning_searches_around_the_defaults_of_both_sets_of_operators(name, option, defaults):
    low, high = search_space(configure(name), {})[option]
    assert low < min(defaults) and max(defaults) < high


def test_a_run_stops_at_its_target_and_reports_each_improvement():
    seen, target = [], BEST.on_time - 0.05
    whole = solve(ROUTE, "deap-ga[operators=route]", budget=3000)
    result = solve(ROUTE, "deap-ga[operators=route]", budget=3000, target=target, callback=lambda *step: seen.append(step))  # fmt: skip
    first_hit = whole.trace[whole.trace[:, 1] >= target][0, 0]
    assert first_hit <= result.evaluations < first_hit + 25
    assert [[evaluation, share] for evaluation, _, share in seen] == result.trace.tolist()
    assert [ROUTE.evaluate(x) for _, x, _ in seen] == result.trace[:, 1].tolist()
    with pytest.raises(InputError, match="from 0 to 1"):
        solve(ROUTE, "random", target=80)


def test_a_subclass_with_a_score_of_its_own_is_sent_to_a_criterion():
    class Shortest(PymooProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = self.objective.cost(x) + x.sum(axis=1)

    with pytest.warns(UserWarning, match="scored_by"):
        solve(load_suite("trip-004")[0].problem, solver(GA(10), Shortest), budget=30)
