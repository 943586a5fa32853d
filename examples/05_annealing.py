"""Write your own solver: simulated annealing. Keyword parameters become its options."""

import numpy as np

from ontime_problem import load_suite, solve
from ontime_problem.testing import check_solver


def annealing(objective, rng, heat: float = 0.01):
    x = rng.integers(objective.lower, objective.upper + 1)
    score = objective(x)
    while True:  # the objective ends the run when the budget is spent
        temperature = heat * objective.remaining / objective.budget
        step = rng.integers(-2, 3, objective.n_var) * (rng.random(objective.n_var) < 0.3)
        candidate = np.clip(x + step, objective.lower, objective.upper)
        new_score = objective(candidate)
        if new_score - score >= temperature * np.log(rng.random()):
            x, score = candidate, new_score


check_solver(annealing)
(instance,) = load_suite("trip-010")  # synthetic
for heat in (0.0, 0.01, 0.1):
    result = solve(instance.problem, annealing, seed=1, options={"heat": heat})
    print(f"heat {heat}: {100 * (instance.best_known - result.on_time):.2f} points off the optimum")
