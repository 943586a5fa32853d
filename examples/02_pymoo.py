"""pymoo in its own idiom, and then any pymoo algorithm as a solver."""

from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

from ontime_adapters.glue import to_minutes
from ontime_adapters.pymoo import PymooProblem, integer_operators, solver
from ontime_problem import load_suite, solve

problem = load_suite("trip-008")[0].problem  # synthetic

found = minimize(PymooProblem(problem), GA(50, **integer_operators()), ("n_gen", 40), seed=1)
print(f"GA: {-found.F[0]:.2%} on time, x = {to_minutes(problem, found.X)}")

# As a solver it gets an exact budget, and can be compared with any other.
print(solve(problem, solver(ES(n_offsprings=50)), budget=2000, seed=1))
