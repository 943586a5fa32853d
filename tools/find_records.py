"""Looks for better timetables than the best known, and writes any that it finds into the suite.

    python tools/find_records.py SUITE MILLIONS SEED

It anneals for so many million moves on each unproven instance. On a line, it then anneals again
from the best so far, cooler and for half as long. On a block, it splices the best of several runs.
"""

import json
import sys
from functools import partial, reduce
from itertools import combinations_with_replacement

import numpy as np
from line_annealer import anneal

from ontime_problem import load_suite, solve
from ontime_problem.common.files import write_files
from ontime_problem.lab.suites.suite import SHIPPED, index_text

ANNEALING, RUNS = "annealing[operators=route,heat=0.6]", 10


def spliced(problem, best, donor):
    """Take from a donor each stretch of successive trips that raises the score."""
    for first, last in combinations_with_replacement(problem.layout.positions, 2):
        child = np.array(best)
        child[first.start : last.stop] = donor[first.start : last.stop]
        best = max(best, child, key=problem.evaluate)
    return best


def searches(instance, moves, seed):
    problem = instance.problem
    if problem.kind != "line":
        seeds = range(RUNS * seed, RUNS * seed + RUNS)
        found = [solve(problem, ANNEALING, budget=moves // RUNS, seed=one).x for one in seeds]
        found += [] if instance.best_x is None else [instance.best_x]
        return [reduce(partial(spliced, problem), 2 * found, max(found, key=problem.evaluate))]
    hottest = (
        0.5 * (problem.visits / problem.n_var) ** 0.5
    )  # more, where a variable has more visits
    first = anneal(problem, problem.published, moves, hottest, seed)
    best = max(first, instance.best_x, key=problem.evaluate)
    return [first, anneal(problem, best, moves // 2, hottest / 2, seed)]


def main(suite, millions, seed):
    for instance in (one for one in load_suite(suite) if not one.proven):
        problem, found = instance.problem, searches(instance, int(1e6 * millions), seed)
        shares = [instance.best_known, *problem.evaluate(found).tolist()]
        print(instance.id, *(f"{share:.2%}" for share in shares), flush=True)
        if max(shares[1:]) >= instance.best_known:
            best = problem.repair(max(found, key=problem.evaluate))
            index = json.loads((SHIPPED / "index.json").read_text())
            index["instances"][instance.id] |= {"best_known": max(shares), "best_x": best.tolist()}
            write_files(SHIPPED, {"index.json": index_text(index["suites"], index["instances"])})


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]))
