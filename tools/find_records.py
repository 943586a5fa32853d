"""Looks for better timetables than the best known, and writes any that it finds into the suite.

    python tools/find_records.py SUITE WORK SEED

On each unproven instance, it runs `incremental-annealing` for WORK million steps. It splices the
answer with the record, anneals the result again, cooler and for half as long, and splices again.
"""

import sys

import numpy as np

from ontime_problem import load_suite, solve
from ontime_problem.lab.suites.suite import keep_best
from ontime_problem.solvers.incremental.walk import Walk

STAGES, HEAT, COOLING = 200, 0.12, 0.2  # of the second run


def spliced(problem, one, other):
    """Give the better of two each group, or pair that shares buses, that the other does better."""
    donor, best = sorted([one, other], key=problem.evaluate)
    groups = problem.layout.groups
    for numbers in [*((number,) for number in range(len(groups))), *problem.layout.shared_buses]:
        child = np.array(best)
        for group in (groups[number] for number in numbers):
            for target, source in zip(group.split(child), group.split(donor), strict=True):
                target[:] = source
        best = max(best, problem.repair(child), key=problem.evaluate)
    return best


def reheated(problem, x, work, seed):
    walk = Walk(problem, x, np.random.default_rng(seed))
    hottest = HEAT * walk.typical_loss()
    for stage in range(STAGES):
        walk.go(int(1e6 * work / STAGES), hottest * COOLING ** (stage / STAGES))
    return spliced(problem, walk.best_x, walk.x)


def main(suite, work, seed):
    for instance in (one for one in load_suite(suite) if not one.proven):
        problem = instance.problem
        fresh = solve(problem, "incremental-annealing", options={"work": work}, seed=seed).x
        best = reheated(problem, spliced(problem, fresh, instance.best_x), work / 2, seed)
        shares = [instance.best_known, *problem.evaluate([fresh, best])]
        print(instance.id, *(f"{share:.2%}" for share in shares), flush=True)
        keep_best(instance.id, best)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]))
