"""How the shipped instances were made. It adds new ids, and never changes one that exists."""

import json
from collections import defaultdict
from itertools import cycle

import numpy as np

from ontime_problem import Rules, TimetableProblem, read_history
from ontime_problem.common.files import write_files
from ontime_problem.lab.suites.recipes import SHIPPED_SEEDS, drawn, solved
from ontime_problem.lab.suites.suite import SHIPPED, Instance, built, index_text, suite_files
from ontime_problem.model.patterns import choose_pattern, find_patterns, line_patterns
from ontime_problem.model.scope import line_scope, route_scope
from ontime_problem.model.trip import held_back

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

# Lines with many runs, the pairs that swap buses most, and three terminals' routes; and periods.
BOSTON_LINES = [
    ("21", "21", 5), ("09", "09", 6), ("86", "86", 6), ("47", "47", 6), ("70", "70", 8),
    ("34E", "34E", 5), ("92-93", "92 93", 6), ("74-75", "74 75", 6), ("87-88", "87 88", 6),
    ("44-45", "44 45", 8), ("104-109", "104 109", 10),
    ("forest-hills", "30 34 34E 35 36 37 38 40", 5),
    ("malden", "100 104 106 108 109 110 112 134 137", 7),
    ("quincy", "210 215 216 220 222 225 230 236 238 240", 7),
]  # fmt: skip

LEAST_VISITS = 15  # for each variable of an open route


def posed(name, trips, until, window, periods):
    seen, unseen = held_back(trips, np.datetime64(until))
    rules = Rules(hold="none", window=window)
    return Instance(
        TimetableProblem(name, route_scope(seen, periods), rules),
        unseen=route_scope(unseen, periods),
    )


def open_boston_routes():
    """The twelve routes with the most runs in a pattern of five timepoints or more.

    Two Saturdays are fitted, and the third is held back. The fourth is left out, as it has a
    third fewer records and its buses ran about five minutes later than on the others. Directions
    and windows take turns. So do four periods, and as many as the visits allow.
    """
    trips = read_history("mbta-saturdays", until="2022-01-22").network.trips.values()
    routes = dict.fromkeys(
        pattern.route
        for pattern in sorted(find_patterns(trips), key=lambda pattern: -pattern.runs)
        if len(pattern.stops) >= 5
    )
    directions = cycle(["Inbound", "Outbound"])
    windows = cycle([(-1, 5), (-1, 3), (0, 4)])
    most_periods = cycle([12, 12, 4, 4])
    for route in list(routes)[:12]:
        direction, window = next(directions), next(windows)
        own = choose_pattern(trips, route, direction, None, None).trips
        name = f"boston-{route}-{direction.lower()}"
        tried = (
            posed(name, own, "2022-01-15", window, n) for n in range(next(most_periods), 0, -1)
        )
        yield next(one for one in tried if one.problem.visits >= LEAST_VISITS * one.problem.n_var)


def open_zurich_routes():
    """Six views of the one line, from coarse to fine. The first week is fitted.

    All trips take the timepoints that a spacing gives to the commonest of them.
    """
    directions = cycle("01")
    windows = cycle([(-1, 2), (-1, 1), (0, 2)])
    for spacing, periods in (6, 6), (5, 8), (4, 8), (3, 8), (3, 10), (2, 10):
        direction = next(directions)
        spaced = read_history("zurich-33", spacing=spacing).network.trips.values()
        stops = choose_pattern(spaced, "33", direction, None, None).stops
        trips = read_history("zurich-33", timepoints=stops).network.trips.values()
        own = choose_pattern(trips, "33", direction, None, None).trips
        name = f"zurich-{periods * len(own[0].stops) - 1:03d}"
        yield posed(name, own, "2015-09-27", next(windows), periods)


def posed_line(name, history, routes, until, window, periods):
    network = history.network
    patterns = line_patterns(network.trips.values(), routes, None)
    scope = line_scope(patterns, periods, network.trips, network.successions)
    seen, unseen = held_back(scope.every_trip, np.datetime64(until))
    rules = Rules(hold="none", window=window, min_layover=3, max_shift=5)
    return Instance(
        TimetableProblem(name, scope.with_trips(seen), rules), unseen=scope.with_trips(unseen)
    )


def open_lines():
    """Boston's days are those of open-routes, and so are Zürich's timepoints.

    tools/find_records.py then improves on what `exact` finds.
    """
    history, windows = (
        read_history("mbta-saturdays", until="2022-01-22", infer_blocks=True),
        cycle([(-1, 5), (-1, 3), (0, 4)]),
    )
    for name, routes, periods in BOSTON_LINES:
        yield posed_line(
            f"boston-line-{name}", history, routes.split(), "2022-01-15", next(windows), periods
        )
    windows = cycle([(-1, 2), (-1, 1), (0, 2)])
    for spacing, periods in (6, 6), (4, 8), (3, 10), (2, 12):
        spaced = read_history("zurich-33", spacing=spacing).network.trips.values()
        stops = choose_pattern(spaced, "33", "0", None, None).stops
        history = read_history("zurich-33", timepoints=stops)
        yield posed_line(
            f"zurich-line-{len(stops):02d}", history, ["33"], "2015-09-27", next(windows), periods
        )


def real_recipes():
    """Dublin's ten trips with the most days, and the busiest pattern of Boston's ten top routes.

    They need `ontime fetch dublin-84a`. The rules take turns.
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


def sampled_recipes(open_routes):
    """Boston's first nine open routes, and the coarsest view of Zürich's."""
    for seed, source in enumerate([*open_routes[:9], open_routes[12]]):
        yield f"sampled-{source.id}", {"source": source.id, "days": 512, "seed": seed}


def main() -> None:
    known = json.loads((SHIPPED / "index.json").read_text())["instances"]
    synthetic = (one for suite, seed in SHIPPED_SEEDS.items() for one in drawn(suite, seed))
    open_routes = [*open_boston_routes(), *open_zurich_routes()]
    lines = list(open_lines())
    every = [*synthetic, *open_routes, *lines]
    files = suite_files(solved(one) for one in every if one.id not in known)
    entries = known | json.loads(files["index.json"])["instances"]
    sampled = dict(sampled_recipes(open_routes))
    for name, recipe in [*real_recipes(), *real_route_recipes(), *sampled.items()]:
        if name not in known:
            instance = solved(Instance(built(name, recipe)[0]))
            entries[name] = {"recipe": recipe, "checksum": instance.problem.checksum}
            entries[name] |= {
                "best_known": instance.best_known,
                "upper_bound": instance.upper_bound,
            }
    # A released suite keeps its members, so new instances need a suite of a new name.
    ids = list(entries)
    suites = {"full": ids[:30], "quick": QUICK, "train": ids[30:42], "real": ids[42:62]}
    suites["routes"] = sorted(name for name in ids[62:94] if name.startswith("route-"))
    suites["real-routes"] = [name for name in ids[62:94] if "-route-" in name]
    suites["open-routes"] = [one.id for one in sorted(open_routes, key=lambda i: i.problem.n_var)]
    suites["open-lines"] = [one.id for one in sorted(lines, key=lambda i: i.problem.n_var)]
    suites["sampled-routes"] = list(sampled)
    write_files(SHIPPED, files | {"index.json": index_text(suites, entries)})


if __name__ == "__main__":
    main()
