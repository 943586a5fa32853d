"""A line, as docs/model.md defines it, in plain Python that shares no code with the product."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ontime_problem import TimetableProblem, read_history
from support import frame, run_rows

STOPS = {"out": "ABCD", "back": "DCBA", "other": "AXYA"}  # the last is another route's loop


@dataclass(eq=False)
class Trip:
    id: str
    way: str
    due: list
    runs: dict = field(default_factory=dict)  # by day: its bus, its arrivals and its departures


def random_line(rng, buses=2, rounds=2, timepoints=3, days=3, blocks=True, seconds=True):
    """Buses go out and back, and now and then run the other route, or are swapped for a day."""
    trips = []
    for bus in range(buses):
        start, ends = 6 * 3600 + 170 * bus * seconds + 180 * bus * (not seconds), [0] * days
        ways = [way for _ in range(rounds) for way in ("out", "back", "other")]
        for way in [way for way in ways if way != "other" or rng.random() < 0.5]:
            due = (start + 60 * np.cumsum([0, *rng.integers(3, 6, timepoints - 1)])).tolist()
            trips.append(trip := Trip(f"T{len(trips)}", way, due))
            for day in range(days):
                arrived = [max(ends[day], start + int(rng.integers(-90, 150)))]
                arrived[0] += int(rng.integers(0, 40))
                left = arrived[:]
                for _ in range(timepoints - 1):
                    arrived.append(left[-1] + int(rng.integers(150, 400)))
                    left.append(arrived[-1] + int(rng.choice([0, 20, 60])))
                left[-1] = ends[day] = arrived[-1]
                vehicle = f"spare-{trip.id}" if day == 1 and rng.random() < 0.2 else f"bus-{bus}"
                trip.runs[day] = vehicle if blocks else "", arrived, left
            start = due[-1] + 60 * int(rng.integers(0, 7))
    return sorted(trips, key=lambda trip: (trip.due[0], trip.id))


def stops_of(trip):
    stops = STOPS[trip.way]
    return stops[: len(trip.due) - 1] + stops[-1]


def as_history(trips):
    runs = (
        run_rows(
            np.busday_offset("2025-01-06", day), trip.id, trip.due, arrived, left,
            stops=stops_of(trip), block_id=bus, direction_id=trip.way,
            route_id="other" if trip.way == "other" else "R",
        )
        for trip in trips
        for day, (bus, arrived, left) in trip.runs.items()
    )  # fmt: skip
    return read_history(frame(*runs))


def posed(kind, rng, rules, days=3):
    """Return the trips of a random line that bear on one kind of problem, and that problem."""
    trips = random_line(rng, 2, 2, int(rng.integers(2, 5)), days, blocks=kind in ("block", "line"))
    if kind == "line":
        return trips, TimetableProblem.from_line(as_history(trips), "R", 2, rules)
    if kind == "block":
        trips = [trip for trip in trips if trip.runs[0][0] == "bus-0"]
        for trip in trips:
            trip.runs = {day: ("bus-0", *run[1:]) for day, run in trip.runs.items()}
        return trips, TimetableProblem.from_block(as_history(trips), "bus-0", rules)
    trips = [trip for trip in trips if trip.way == "out"][: 1 if kind == "trip" else None]
    if kind == "trip":
        return trips, TimetableProblem.from_history(as_history(trips), trips[0].id, rules)
    return trips, TimetableProblem.from_route(as_history(trips), "R", "out", 2, rules)


def timetables(trips, x, periods, rules):
    """The boundaries of "back" and of "out" come first, and then their rows."""
    times, x = {trip: trip.due for trip in trips}, list(x)
    rows = np.reshape(x[2 * (periods - 1) :], (2, periods, -1)).tolist()
    for number, way in enumerate(["back", "out"]):
        boundaries = x[number * (periods - 1) : (number + 1) * (periods - 1)]
        for trip in (trip for trip in trips if trip.way == way):
            row = rows[number][sum(boundary <= trip.due[0] // 60 for boundary in boundaries)]
            row = row if rules.max_shift else [0, *row]
            times[trip] = [trip.due[0] + 60 * sum(row[: j + 1]) for j in range(len(row))]
    return times


def share_on_time(trips, times, rules):
    own = [d for _, trip, run in replay(trips, times, rules) if trip.way != "other" for d in run]
    return sum(60 * rules.window[0] <= d <= 60 * rules.window[1] for d in own) / len(own)


def replay(trips, times, rules):
    """Yield each day and trip, with the delays of its run."""
    hold = rules.hold == "paper"
    for day in sorted({day for trip in trips for day in trip.runs}):
        returns = {}  # by bus: as recorded, and as replayed
        for trip in (trip for trip in trips if day in trip.runs):
            (bus, arrived, left), due = trip.runs[day], times[trip]
            recorded, replayed = returns.get(bus or trip, (-math.inf, -math.inf))
            own = left[0] - max(trip.due[0], recorded)
            leave = max(due[0] + (max(own, 0) if hold else own), replayed + max(own, 0))
            delays = [leave - due[0]]
            for j in range(1, len(due)):
                arrive = leave + arrived[j] - left[j - 1]
                if hold:
                    leave = max(due[j], arrive + max(0, left[j] - max(arrived[j], trip.due[j])))
                else:
                    leave = arrive + left[j] - arrived[j]
                by_leaving = rules.judge == "departure" and j < len(due) - 1
                delays.append((leave if by_leaving else arrive) - due[j])
            returns[bus or trip] = arrived[-1], arrive
            yield day, trip, delays


def keeps_the_rules(trips, times, rules):
    """All but the limit on waits."""
    links = set()
    for day in trips[0].runs:
        for bus in {trip.runs[day][0] for trip in trips} - {""}:
            links |= set(pairwise(trip for trip in trips if trip.runs[day][0] == bus))
    layovers = all(
        times[after][0] - times[before][-1]
        >= min(60 * rules.min_layover, after.due[0] - before.due[-1])
        for before, after in links
    )
    order = all(
        one.due[0] == other.due[0] or all(np.less(times[one], times[other]))
        for way in ("out", "back")
        for one, other in pairwise(trip for trip in trips if trip.way == way)
    )
    added = math.inf if rules.max_added is None else rules.max_added
    lengths = all(
        times[trip][-1] - times[trip][0] <= trip.due[-1] - trip.due[0] + 60 * added
        for trip in trips
        if trip.way != "other"
    )
    return layovers and order and lengths
