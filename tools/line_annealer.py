"""Annealing for the records of open-lines, many times as fast as through the objective.

It is compiled, scores only the runs that a move changes, and rejects a move that breaks a rule. It
holds only where no bus waits, so `find_records.py` has the product score whatever it returns.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.random import randint, random

from ontime_problem.model.encoding.timetables import layout_arrays
from ontime_problem.model.encoding.violations import OUTSIDE
from ontime_problem.model.rules import window_seconds
from ontime_problem.model.simulation.kernel import DWELL, LAG, NEVER, RUN, SEEN
from ontime_problem.model.simulation.legs import NO_RUN
from ontime_problem.model.trip import by_trip

COLDEST = 0.15  # visits; a move that loses one is then all but never taken


class Line(NamedTuple):
    """Arrays are by trip, and then by day. Times are seconds from a run's start."""

    due: Any
    own_delay: Any
    duration: Any
    elapsed: Any  # to each timepoint, less the start of the window; NEVER if it is not scored
    width: Any  # by trip alone: its timepoints, or 0 if it is not scored
    follows: Any
    leads: Any  # the bus's next trip, or -1
    links: Any  # by trip alone: rows of the trip before, the trip after and the least minutes
    headways: Any
    window: int


def as_line(problem):
    simulation, (early, late) = problem.model.simulation, window_seconds(problem.rules)
    trips, days = simulation.trips + simulation.others, len(simulation.dates)
    width = np.array([len(trip.stops) for trip in simulation.trips] + [0] * len(simulation.others))
    own_delay, duration = np.zeros((2, len(trips), days), np.int64)
    elapsed = np.full((len(trips), days, width.max()), NEVER)
    for number, legs in enumerate(by_trip(trips, simulation.legs[:, :, :days].astype(np.int64))):
        legs[0, RUN] = legs[0, DWELL] = 0
        arrivals = np.cumsum(legs[:, RUN] + legs[:, DWELL], axis=0) - legs[:, DWELL]
        judged = np.where(
            legs[:, SEEN], arrivals + trips[number].published_dwell[:, None] - early, NEVER
        )
        own_delay[number], duration[number] = legs[0, LAG], arrivals[-1]
        elapsed[number, :, : width[number]] = judged.T[:, : width[number]]
    leads = np.full((len(trips), days), -1)
    after, day = np.nonzero(simulation.follows >= 0)
    leads[simulation.follows[after, day], day] = after

    layovers = problem.model.encoding.gaps.layovers[:, :3]
    own = [layovers[(layovers[:, :2] == number).any(axis=1)] for number in range(len(trips))]
    links = np.full((len(trips), max(map(len, own)), 3), OUTSIDE)  # a spare row holds by itself
    for number, rows in enumerate(own):
        links[number, : len(rows)] = rows
    due, headways = (
        np.array([trip.published[0] for trip in trips]),
        problem.model.encoding.gaps.headways,
    )
    runs = own_delay, duration, elapsed, width, simulation.follows, leads
    return Line(due, *runs, links, headways, late - early)


def anneal(problem, start, moves, hottest, seed):
    """Return the best x that is found from a start."""
    bounds = np.array([problem.lower, problem.upper])
    space = *layout_arrays(problem.layout), bounds
    return _anneal(as_line(problem), *space, problem.repair(start), moves, hottest, seed)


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
def move(x, group, all_starts):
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


@njit(inline="always")
def retime(x, group, starts, minutes, changed, before):
    """Give a group's trips their minutes under x. List those that change, as they were."""
    count, period = 0, 0
    for trip in range(group.first, group.end):
        while period < group.periods - 1 and starts[trip] >= x[group.first_boundary + period]:
            period += 1
        total, differs = 0, False
        for j in range(group.width):
            total += x[group.first_row + period * group.width + j]
            before[count, j] = minutes[trip, j]
            differs |= minutes[trip, j] != total
            minutes[trip, j] = total
        changed[count] = trip
        count += differs
    return count


@njit(inline="always")
def keeps_rules(line, group, minutes, trip):
    """The last row of `minutes` stays at zero, and stands for any trip OUTSIDE."""
    for link in range(line.links.shape[1]):
        before, after = line.links[trip, link, 0], line.links[trip, link, 1]
        end = 0 if before == OUTSIDE else minutes[before, line.width[before] - 1]
        if minutes[after, 0] - end < line.links[trip, link, 2]:
            return False
    for later in range(max(trip, group.first + 1), min(trip + 2, group.end)):
        for j in range(group.width):
            if minutes[later, j] - minutes[later - 1, j] < line.headways[later]:
                return False
    return True


@njit(inline="always")
def drive(line, minutes, trip, day, leaves, scores, undo, count):
    """Replay a run, and its bus's next ones while their starts move. Note what was there."""
    gain = 0
    while trip >= 0 and line.follows[trip, day] != NO_RUN:
        before, delay = line.follows[trip, day], line.own_delay[trip, day]
        leave = line.due[trip] + 60 * minutes[trip, 0] + delay
        if before >= 0:
            leave = max(leave, leaves[before, day] + line.duration[before, day] + max(delay, 0))
        score = 0
        for j in range(line.width[trip]):
            late = leave + line.elapsed[trip, day, j] - line.due[trip] - 60 * minutes[trip, j]
            score += (late >= 0) & (late <= line.window)
        undo[count, 0], undo[count, 1] = trip, day
        undo[count, 2], undo[count, 3] = leaves[trip, day], scores[trip, day]
        count, gain, moved = count + 1, gain + score - scores[trip, day], leave != leaves[trip, day]
        leaves[trip, day], scores[trip, day] = leave, score
        trip = line.leads[trip, day] if moved else -1
    return gain, count


@njit
def _anneal(line, groups, starts, bounds, x, moves, hottest, seed):
    np.random.seed(seed)
    trips, days, width = line.elapsed.shape
    minutes, before = np.zeros((trips + 1, width), np.int64), np.zeros((trips + 1, width), np.int64)
    leaves, scores = np.zeros((trips, days), np.int64), np.zeros((trips, days), np.int64)
    changed, undo = np.zeros(trips + 1, np.int64), np.zeros((trips * trips * days, 4), np.int64)
    for group in groups:
        retime(x, group, starts, minutes, changed, before)
    for trip in np.argsort(line.due):
        for day in range(days):
            drive(line, minutes, trip, day, leaves, scores, undo, 0)

    new, best, lead = x.copy(), x.copy(), 0  # of x over the best
    for done in range(moves):
        group = groups[randint(len(groups))]
        move(new, group, starts)
        while random() < 0.25:
            move(new, group, starts)
        boundaries = range(group.first_boundary, group.first_boundary + group.periods - 1)
        rows = range(group.first_row, group.first_row + group.periods * group.width)
        new[boundaries.start : boundaries.stop].sort()
        for i in rows:
            new[i] = min(max(new[i], bounds[0, i]), bounds[1, i])

        count, feasible = retime(new, group, starts, minutes, changed, before), True
        for number in range(count):
            feasible = feasible and keeps_rules(line, group, minutes, changed[number])
        gain = driven = 0
        for number in range(count if feasible else 0):
            for day in range(days):
                own, driven = drive(
                    line, minutes, changed[number], day, leaves, scores, undo, driven
                )
                gain += own

        temperature = hottest * (COLDEST / hottest) ** (done / moves)
        if feasible and gain >= temperature * np.log(random()):
            source, target, lead = new, x, lead + gain
        else:
            source, target = x, new
            for number in range(count):
                for j in range(group.width):
                    minutes[changed[number], j] = before[number, j]
            for entry in range(driven - 1, -1, -1):
                trip, day = undo[entry, 0], undo[entry, 1]
                leaves[trip, day], scores[trip, day] = undo[entry, 2], undo[entry, 3]
        for i in boundaries:
            target[i] = source[i]
        for i in rows:
            target[i] = source[i]
        if lead > 0:
            best[:], lead = x, 0
    return best
