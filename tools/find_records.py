"""Looks for better timetables than the best known, and writes any that it finds into the suite.

    python tools/find_records.py SUITE MILLIONS SEED

It anneals for so many million evaluations on each unproven instance: once from the published
timetable, and once more, cooler, from the best so far. Its moves are like those of
`ontime_problem.moves` but compiled, as Python takes longer over a move than the simulator does.
"""

import json
import sys

import numpy as np
from numba import njit
from numpy.random import randint, random

from ontime_problem import load_suite
from ontime_problem.common.files import write_files
from ontime_problem.lab.suite import SHIPPED, index_text
from ontime_problem.model.encoding.timetables import layout_arrays

COLDEST = 0.12  # visits; a move that loses one is then all but never taken


@njit
def step():
    return round(8 ** random() ** 3) * (1 if random() < 0.5 else -1)


@njit
def merge_and_split(boundaries, rows, starts):
    """Drop a period, and put its boundary anywhere."""
    dropped = randint(len(rows))
    old = [rows[period].copy() for period in range(len(rows)) if period != dropped]
    gone = min(max(dropped - randint(2), 0), len(boundaries) - 1)
    boundaries[gone:-1] = boundaries[gone + 1 :].copy()
    boundaries[-1] = starts[randint(len(starts))]
    split = (boundaries[:-1] < boundaries[-1]).sum()
    boundaries.sort()
    for period in range(len(rows)):
        rows[period] = old[period - (period > split)]
    rows[split + randint(2), randint(rows.shape[1])] += step()


@njit
def move(x, groups, all_starts):
    group = groups[randint(len(groups))]
    periods, width, starts = group.periods, group.width, all_starts[group.first : group.end]
    boundaries = x[group.first_boundary : group.first_boundary + periods - 1]
    rows = x[group.first_row : group.first_row + periods * width].reshape(periods, width)
    period, j, minutes = randint(periods), randint(width), step()
    kind = random() * (1 if periods > 1 else 0.66)
    if kind < 0.66:
        rows[period, j] += minutes
        other = j + 1 if kind < 0.4 else randint(width) if kind < 0.52 else width
        if other < width and other != j:
            rows[period, other] -= minutes
    elif kind < 0.7:
        rows[period : randint(period, periods) + 1, j] += minutes
    elif kind < 0.76:
        earlier, end = randint(periods - 1), randint(j, width) + 1
        down = randint(2)
        rows[earlier + down, j:end] = rows[earlier + 1 - down, j:end]
    elif kind < 0.92:
        chosen = randint(periods - 1)
        trip = np.searchsorted(starts, boundaries[chosen]) + minutes
        boundaries[chosen] = starts[min(max(trip, 0), len(starts) - 1)]
    else:
        merge_and_split(boundaries, rows, starts)


@njit
def propose(xs, groups, starts, bounds):
    new = xs.copy()
    for chain in range(len(new)):
        x = new[chain]
        move(x, groups, starts)
        while random() < 0.15:
            move(x, groups, starts)
        for i in range(len(x)):
            x[i] = min(max(x[i], bounds[0, i]), bounds[1, i])
    return new


@njit
def accept(xs, counts, new, new_counts, temperature, best):
    """`best` holds an x, and then its count."""
    for chain in range(len(xs)):
        if new_counts[chain] - counts[chain] >= temperature * np.log(random()):
            xs[chain], counts[chain] = new[chain], new_counts[chain]
            if counts[chain] > best[-1]:
                best[:-1], best[-1] = xs[chain], counts[chain]


@njit
def seed_moves(seed):
    np.random.seed(seed)


def anneal(problem, start, evaluations, hottest):
    """Small problems have several chains. Now and then the worst starts again from the best."""
    chains = int(np.clip(evaluations // (4000 * problem.n_var), 1, 16))
    xs = np.tile(start.clip(problem.lower, problem.upper), (chains, 1))
    counts = problem.model.score(xs)
    best, rounds = np.append(xs[0], counts[0]), evaluations // chains
    space = *layout_arrays(problem.layout), np.array([problem.lower, problem.upper])
    for done in range(rounds):
        new = propose(xs, *space)
        temperature = hottest * (COLDEST / hottest) ** (done / rounds)
        accept(xs, counts, new, problem.model.score(new), temperature, best)
        if done % (rounds // 50) == 0:
            worst, leader = counts.argmin(), counts.argmax()
            xs[worst], counts[worst] = xs[leader], counts[leader]
    return best[:-1]


def keep(name, x, share):
    index = json.loads((SHIPPED / "index.json").read_text())
    if share >= index["instances"][name]["best_known"]:
        index["instances"][name] |= {"best_known": share, "best_x": x.tolist()}
        write_files(SHIPPED, {"index.json": index_text(index["suites"], index["instances"])})


def main(suite, millions, seed):
    seed_moves(seed)
    for instance in load_suite(suite):
        if instance.proven:
            continue
        problem, evaluations = instance.problem, int(1e6 * millions)
        # A variable that bears on more visits needs more heat.
        hottest = 0.35 * (problem.visits / problem.n_var) ** 0.5
        found = [anneal(problem, problem.published, 2 * evaluations // 3, hottest)]
        found += [] if instance.best_x is None else [instance.best_x]
        best = anneal(problem, max(found, key=problem.evaluate), evaluations // 3, hottest / 2)
        shares = (f"{problem.evaluate(x):.2%}" for x in (found[0], best))
        print(instance.id, f"{instance.best_known:.2%}", *shares, flush=True)
        keep(instance.id, best, problem.evaluate(best))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]))
