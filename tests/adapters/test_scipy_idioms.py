"""SciPy's differential evolution, as its own manual calls it."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, differential_evolution

from ontime_adapters.glue import objective_of, real_bounds
from ontime_problem import InputError, load_suite, solve

ROUTE = load_suite("boston-17-inbound")[0].problem
VECTORIZED = {"vectorized": True, "updating": "deferred"}


def evolve(objective, loss, **options):
    bounds = Bounds(*real_bounds(objective))
    differential_evolution(loss, bounds, maxiter=2, polish=False, rng=1, **options)


@pytest.mark.parametrize("popsize", [1, 2], ids=["square", "wide"])
def test_candidates_in_columns_are_refused_in_our_own_words(popsize):
    def in_columns(objective, rng):
        evolve(objective, objective.cost, popsize=popsize, **VECTORIZED)

    with pytest.raises(InputError, match=r"vectorized=True\. Pass x\.T"):
        solve(ROUTE, in_columns)


@pytest.mark.parametrize("transposed", [np.transpose, lambda x: x.copy().T])
def test_a_square_matrix_that_is_transposed_as_advised_is_scored_as_scipy_meant(transposed):
    passed = []

    def in_rows(objective, rng):
        def loss(columns):
            passed.append(columns.copy())
            return objective.cost(transposed(columns))

        evolve(objective, loss, popsize=1, **VECTORIZED)

    result = solve(ROUTE, in_rows, record=True)
    assert passed[0].shape == (ROUTE.n_var, ROUTE.n_var)
    assert result.record.asked.tolist() == np.hstack(passed).T.tolist()


def test_square_rows_beyond_the_bounds_are_still_clipped():
    rows = [ROUTE.upper + 5.0] * ROUTE.n_var
    objective = objective_of(ROUTE)
    assert objective(np.asfortranarray(rows)).tolist() == [objective(ROUTE.upper)] * ROUTE.n_var


def test_any_error_of_ours_comes_out_of_scipy():
    def with_days(objective, rng):
        evolve(objective, lambda x: objective.cost(x, days=3), updating="deferred")

    with pytest.raises(InputError, match="days needs a run with a sample"):
        solve(ROUTE, with_days)


def test_a_run_that_finds_no_feasible_x_is_told_so():
    def by_our_constraints(objective, rng):
        impossible = NonlinearConstraint(objective.violations, -np.inf, -10_000)
        evolve(objective, objective.cost, popsize=1, constraints=impossible)

    def by_its_own(objective, rng):
        impossible = LinearConstraint(np.ones(objective.n_var), ub=-1)
        evolve(objective, objective.cost, popsize=1, constraints=impossible)

    with pytest.raises(InputError, match="finds no x that keeps the constraints"):
        solve(ROUTE, by_our_constraints)
    with pytest.raises(InputError, match="found no x that keeps them"):
        solve(ROUTE, by_its_own)
