"""How the shipped instances were made. It adds new ids, and never changes one that exists."""

import json
from collections import defaultdict
from itertools import cycle

from ontime_problem import read_history
from ontime_problem.common.files import as_json, write_files
from ontime_problem.lab.real_suite import real_problem
from ontime_problem.lab.recipes import SHIPPED_SEEDS, drawn, solved
from ontime_problem.lab.suite import SHIPPED, Instance, suite_files
from ontime_problem.model.patterns import find_patterns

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


def real_route_recipes():
    """Both directions of Dublin's route, and the busiest long patterns of 14 routes in Boston."""
    rules = {"hold": "none"}
    trips = read_history("dublin-84a").network.trips.values()
    for direction, periods in ("1", 6), ("2", 6):
        busiest = max((t for t in trips if t.direction == direction), key=lambda t: len(t.dates))
        recipe = {"dataset": "dublin-84a", "route": ["84A", direction], "until": "2017-04-30"}
        recipe |= {"timepoints": list(busiest.stops), "periods": periods, "rules": rules}
        yield f"dublin-route-{direction}", recipe
    patterns = find_patterns(read_history("mbta-saturdays").network.trips.values())

    def busiest_patterns(stops):
        found = {}
        for pattern in patterns:
            if len(pattern.trips) >= 24 and len(pattern.stops) >= stops:
                found.setdefault(pattern.route, pattern)
        return list(found.values())

    chosen = sorted(busiest_patterns(8)[:10], key=lambda pattern: len(pattern.stops))
    routes = {pattern.route for pattern in chosen}
    chosen += [pattern for pattern in busiest_patterns(7) if pattern.route not in routes][:4]
    counts = [4, 6, 6, 7, 8, 8, 9, 10, 11, 12, 5, 7, 9, 12]
    for pattern, periods in zip(chosen, counts, strict=True):
        recipe = {"dataset": "mbta-saturdays", "route": [pattern.route, pattern.direction]}
        recipe |= {"until": "2022-01-15", "periods": periods, "rules": rules}
        yield f"mbta-route-{pattern.route}-{pattern.direction.lower()}", recipe


def main() -> None:
    known = json.loads((SHIPPED / "index.json").read_text())["instances"]
    synthetic = (one for suite, seed in SHIPPED_SEEDS.items() for one in drawn(suite, seed))
    files = suite_files(solved(one) for one in synthetic if one.id not in known)
    index = json.loads(files["index.json"])
    entries = index["instances"] = known | index["instances"]
    for name, recipe in [*real_recipes(), *real_route_recipes()]:
        if name not in known:
            instance = solved(Instance(real_problem(name, recipe)[0]))
            entries[name] = {"recipe": recipe, "checksum": instance.problem.checksum}
            entries[name] |= {
                "best_known": instance.best_known,
                "upper_bound": instance.upper_bound,
            }
    # A released suite keeps its members, so new instances need a suite of a new name.
    ids = list(entries)
    index["suites"] = {"full": ids[:30], "quick": QUICK, "train": ids[30:42], "real": ids[42:62]}
    index["suites"]["routes"] = sorted(name for name in ids[62:94] if name.startswith("route-"))
    index["suites"]["real-routes"] = [name for name in ids[62:94] if "-route-" in name]
    write_files(SHIPPED, files | {"index.json": as_json(index)})


if __name__ == "__main__":
    main()
