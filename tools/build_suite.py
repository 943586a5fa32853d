"""How the shipped instances were made. It adds new ids, and never changes one that exists."""

import json

from ontime_problem import Rules, TimetableProblem, solve, synthetic_history
from ontime_problem.common.files import as_json, write_files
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


def main() -> None:
    path = SHIPPED / "index.json"
    known = json.loads(path.read_text())["instances"] if path.exists() else {}
    recipes = [(kind, rules, *size) for kind, rules, sizes in RECIPES for size in sizes]
    instances = []
    for seed, (kind, rules, trips, timepoints, days, spread) in enumerate(recipes):
        name = f"{kind}-{trips * (timepoints - 1 + (rules.max_shift > 0)):03d}"
        if name not in known:
            history = synthetic_history(
                routes=1, buses=1, trips=trips, timepoints=timepoints, days=days, spread=spread,
                season=0.05, layover=6, seed=seed,
            )  # fmt: skip
            problem = TimetableProblem(name, history.network.block("S1-1"), rules)
            result = solve(problem, "exact")
            print(
                f"{name}: {result.on_time:.4f} to {result.upper_bound:.4f}, {result.seconds:.1f} s"
            )
            instances.append(Instance(problem, result.on_time, result.upper_bound))
    files = suite_files(instances)
    index = json.loads(files["index.json"])
    index["instances"] = known | index["instances"]
    # A released suite keeps its members, so new instances need a suite of a new name.
    index["suites"] = {"full": list(index["instances"])[:30], "quick": QUICK}
    write_files(SHIPPED, files | {"index.json": as_json(index)})


if __name__ == "__main__":
    main()
