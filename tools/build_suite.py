"""How the shipped instances were made. It adds new ids, and never changes one that exists."""

import json
from collections import defaultdict
from itertools import cycle

from ontime_problem import Rules, TimetableProblem, read_history, solve, synthetic_history
from ontime_problem.common.files import as_json, write_files
from ontime_problem.lab.real_suite import real_problem
from ontime_problem.lab.suite import SHIPPED, Instance, suite_files

WAIT = Rules(max_wait=2)
BLOCK = Rules(max_wait=2, min_layover=3)
SHIFT = Rules(max_wait=2, min_layover=3, max_shift=5)

# kind, rules, and for each instance: trips, timepoints, days and spread
RECIPES = [
    ("trip", Rules(), [(1, 5, 60, 0.18), (1, 6, 120, 0.3), (1, 7, 40, 0.25), (1, 8, 250, 0.18)]),
    ("trip", Rules(), [(1, 9, 60, 0.3), (1, 10, 120, 0.12), (1, 11, 80, 0.22), (1, 12, 40, 0.18)]),
    ("trip", Rules(), [(1, 13, 120, 0.15), (1, 14, 250, 0.16), (1, 17, 60, 0.12)]),
    ("wait", WAIT, [(1, 7, 120, 0.25), (1, 10, 60, 0.3), (1, 14, 250, 0.18), (1, 17, 120, 0.22)]),
    ("wait", WAIT, [(1, 21, 80, 0.18), (1, 26, 60, 0.14)]),
    ("nohold", Rules(hold="none"), [(1, 9, 120, 0.2), (1, 21, 120, 0.12)]),
    ("depart", Rules(judge="departure"), [(1, 9, 120, 0.2), (1, 14, 80, 0.18), (1, 19, 60, 0.15)]),
    ("block", BLOCK, [(3, 6, 80, 0.18), (4, 7, 60, 0.2), (8, 6, 120, 0.15), (12, 8, 80, 0.18)]),
    ("shift", SHIFT, [(3, 6, 60, 0.18), (5, 6, 80, 0.2), (8, 7, 60, 0.15), (16, 7, 80, 0.18)]),
]
# For `ontime tune`: the same kinds, with other sizes and other seeds.
TRAINING = [
    ("trip", Rules(), [(1, 6, 80, 0.2), (1, 10, 60, 0.25), (1, 15, 120, 0.16)]),
    ("wait", WAIT, [(1, 8, 80, 0.22), (1, 13, 60, 0.2), (1, 22, 120, 0.16)]),
    ("nohold", Rules(hold="none"), [(1, 13, 80, 0.16)]),
    ("depart", Rules(judge="departure"), [(1, 12, 80, 0.18)]),
    ("block", BLOCK, [(3, 7, 60, 0.18), (8, 7, 60, 0.16)]),
    ("shift", SHIFT, [(4, 6, 60, 0.2), (10, 7, 60, 0.16)]),
]
QUICK = [
    "trip-004",
    "trip-006",
    "trip-008",
    "wait-009",
    "nohold-008",
    "depart-008",
    "block-015",
    "shift-018",
]


def synthetic_problems(recipes, prefix, first_seed, known):
    listed = [(kind, rules, *size) for kind, rules, sizes in recipes for size in sizes]
    for seed, (kind, rules, trips, timepoints, days, spread) in enumerate(listed, first_seed):
        name = f"{prefix}{kind}-{trips * (timepoints - 1 + (rules.max_shift > 0)):03d}"
        if name not in known:
            history = synthetic_history(
                routes=1, buses=1, trips=trips, timepoints=timepoints, days=days, spread=spread,
                season=0.05, layover=6, seed=seed,
            )  # fmt: skip
            yield TimetableProblem(name, history.network.block("S1-1"), rules)


def real_recipes():
    """Dublin's ten trips with the most days, and the busiest pattern of Boston's ten top routes.

    They need `ontime fetch dublin-84a mbta-saturdays`. The rules take turns.
    """
    rules = cycle([{}, {"max_wait": 2}, {"hold": "none"}])
    trips = read_history("dublin-84a").network.trips.values()
    for trip, spacing in zip(sorted(trips, key=lambda t: -len(t.dates))[:10], cycle([5, 3])):
        recipe = {"dataset": "dublin-84a", "trip": trip.id, "spacing": spacing}
        yield f"dublin-{trip.id}", recipe | {"rules": next(rules)}
    patterns = defaultdict(list)
    for trip in read_history("mbta-saturdays").network.trips.values():
        if len(trip.stops) >= 6 and abs(trip.published[0] - 14 * 3600) <= 3 * 3600:
            patterns[trip.route, trip.direction, trip.stops].append(trip)
    busiest = {}
    for own in sorted(patterns.values(), key=lambda own: -sum(len(t.dates) for t in own)):
        busiest.setdefault(own[0].route, min(own, key=lambda t: abs(t.published[0] - 14 * 3600)))
    for trip in list(busiest.values())[:10]:
        recipe = {"dataset": "mbta-saturdays", "trip": trip.id, "hours": 3}
        yield f"mbta-{trip.route}-{trip.direction.lower()}", recipe | {"rules": next(rules)}


def solved(problem):
    result = solve(problem, "exact")
    print(problem.name, problem.n_var, problem.visits, result.on_time, result.upper_bound)
    return Instance(problem, result.on_time, result.upper_bound)


def main() -> None:
    known = json.loads((SHIPPED / "index.json").read_text())["instances"]
    problems = [
        *synthetic_problems(RECIPES, "", 0, known),
        *synthetic_problems(TRAINING, "train-", 1000, known),
    ]
    files = suite_files(map(solved, problems))
    index = json.loads(files["index.json"])
    entries = index["instances"] = known | index["instances"]
    for name, recipe in real_recipes():
        if name not in known:
            instance = solved(real_problem(name, recipe))
            entries[name] = {"recipe": recipe, "checksum": instance.problem.checksum}
            entries[name] |= {
                "best_known": instance.best_known,
                "upper_bound": instance.upper_bound,
            }
    # A released suite keeps its members, so new instances need a suite of a new name.
    ids = list(entries)
    index["suites"] = {"full": ids[:30], "quick": QUICK, "train": ids[30:42], "real": ids[42:62]}
    write_files(SHIPPED, files | {"index.json": as_json(index)})


if __name__ == "__main__":
    main()
