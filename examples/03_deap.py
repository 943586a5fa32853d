"""DEAP in its own idiom, and then deap-ga with operators of your choice."""

import random
from functools import partial

from deap import algorithms, tools

from ontime_adapters.deap import toolbox
from ontime_problem import load_suite, solve

problem = load_suite("trip-008")[0].problem  # synthetic

random.seed(1)
box, best = toolbox(problem), tools.HallOfFame(1)
algorithms.eaSimple(box.population(n=50), box, 0.7, 0.5, 40, halloffame=best, verbose=False)
print(f"eaSimple: {best[0].fitness.values[0]:.2%} on time, x = {best[0]}")

operators = {"mate": tools.cxTwoPoint, "select": partial(tools.selTournament, tournsize=5)}
print(solve(problem, "deap-ga", budget=2000, seed=1, options=operators))
