"""docs/model.md in plain Python, sharing no code with the product.

A block is a list of trips, a trip a list of days, and a day the lists (S, A, D).
"""

import math
import warnings
from itertools import pairwise

import numpy as np

from ontime_problem import TimetableProblem, read_history
from support import frame, run_rows


def published(trip):
    return trip[-1][0]


def published_minutes(trip):
    offsets = [math.floor((time - published(trip)[0]) / 60 + 0.5) for time in published(trip)]
    return [b - a for a, b in pairwise(offsets)]


def stop_name(number, j):
    return f"{number}.{j}"


def timetables(block, x, rules):
    values, tables = iter(x), []
    for number, trip in enumerate(block):
        shift = next(values) if len(block) > 1 and rules.max_shift else 0
        times = [published(trip)[0] + 60 * shift]
        for _ in published_minutes(trip):
            times.append(times[-1] + 60 * next(values))
        on_grid = np.cumsum([0, *published_minutes(trip)]) * 60 + published(trip)[0]
        for j in range(len(times)):
            if stop_name(number, j) in rules.pinned:
                times[j] += published(trip)[j] - on_grid[j]
        tables.append(times)
    return tables


def simulate(block, tables, rules):
    """Return the visits on time, and the total wait by (trip, timepoint)."""
    on_time, waits, hold = 0, {}, rules.hold == "paper"
    for day in range(len(block[0])):
        simulated_end = actual_end = -math.inf
        for number, (trip, T) in enumerate(zip(block, tables, strict=True)):
            S, A, D = trip[day]
            d = D[0] - max(S[0], actual_end)
            leave = max(max(T[0], simulated_end) + (max(0, d) if hold else d), simulated_end)
            delays = [leave - T[0]]
            for j in range(1, len(T)):
                arrive = leave + A[j] - D[j - 1]
                dwell = max(0, D[j] - max(A[j], S[j]))
                leave = max(T[j], arrive + dwell) if hold else arrive + D[j] - A[j]
                between = j < len(T) - 1
                delays.append((leave if between and rules.judge == "departure" else arrive) - T[j])
                if between and hold:
                    waits[number, j] = waits.get((number, j), 0) + leave - arrive - dwell
            simulated_end, actual_end = arrive, A[-1]
            on_time += sum(60 * rules.window[0] <= d <= 60 * rules.window[1] for d in delays)
    return on_time, waits


def feasible(block, x, rules):
    tables = timetables(block, x, rules)
    added = rules.max_added
    if added is None:
        added = 0 if rules.judge == "departure" else math.inf
    for number, (trip, T) in enumerate(zip(block, tables, strict=True)):
        old = published(trip)
        if T[-1] - T[0] > old[-1] - old[0] + 60 * added or sorted(T) != T:
            return False
        changes = np.abs(np.diff(T) - np.diff(old))
        if rules.max_change is not None and (changes > 60 * rules.max_change).any():
            return False
        pins = [j for j in range(len(T)) if stop_name(number, j) in rules.pinned]
        if any(T[j] != old[j] for j in pins) or (pins and T[0] != old[0]):
            return False
        if number:
            least = min(60 * rules.min_layover, old[0] - published(block[number - 1])[-1])
            if T[0] - tables[number - 1][-1] < least:
                return False
    waits = simulate(block, tables, rules)[1].values()
    return rules.max_wait is None or all(w <= 60 * rules.max_wait * len(block[0]) for w in waits)


def random_block(rng, trips, timepoints, days):
    block, start, ends = [], 6 * 3600 + int(rng.integers(60)), [0] * days
    for _ in range(trips):
        S = (start + np.cumsum([0, *rng.integers(100, 330, timepoints - 1)])).tolist()
        trip = []
        for day in range(days):
            A = [max(ends[day], start + int(rng.integers(-90, 200)))]
            D = A[:]
            for _ in range(timepoints - 1):
                A.append(D[-1] + int(rng.integers(90, 300)))
                D.append(A[-1] + int(rng.choice([0, 0, 20, 90])))
            trip.append((S, A, D))
            ends[day] = A[-1]
        block.append(trip)
        start = S[-1] + int(rng.integers(0, 300))
    return block


def as_history(block):
    return read_history(
        frame(
            *(
                run_rows(np.busday_offset("2025-01-06", day), f"T{number}", *times, block_id="B",
                         stops=[stop_name(number, j) for j in range(len(times[0]))])
                for number, trip in enumerate(block)
                for day, times in enumerate(trip)
            )
        )
    )  # fmt: skip


def as_problem(block, rules):
    with warnings.catch_warnings():  # each trip has stops of its own
        warnings.filterwarnings("ignore", ".*deadhead")
        return TimetableProblem.from_block(as_history(block), "B", rules)
