"""Rules become limits on each timepoint, and a timetable that meets them all is found."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...common.arrays import Array, column_medians, steps
from ...common.errors import InputError
from ..rules import Rules, window_seconds
from ..simulation.jit import compiled
from ..simulation.kernel import POINT, RUN, SEEN, UNLIMITED, visit
from ..successions import Succession
from ..trip import Trip, by_trip, end_to_end, first_timepoints

Bounds = tuple[Array, Array]  # the least and most minutes of each segment


class Conflict(InputError):
    """No timetable meets all the rules."""


def build_limits(
    trips: tuple[Trip, ...],
    legs: Array,
    rules: Rules,
    bounds: Bounds | None = None,
    successions: Sequence[Succession] = (),
) -> tuple[Array, Array]:
    """Return the kernel's `points` array and a feasible x, or name the rules in conflict."""
    limited = partial(limit_points, trips, legs, bounds=bounds or segment_bounds(trips, legs))
    points = limited(rules, successions=successions)
    feasible, stuck = feasible_minutes(legs, points)
    if stuck < 0:
        return points, feasible

    def conflicts(relaxed: Rules) -> bool:
        return feasible_minutes(legs, limited(relaxed, successions=successions))[1] >= 0

    trip = trips[np.searchsorted(first_timepoints(trips), stuck, side="right") - 1]
    raise Conflict(f"The rules conflict for trip {trip.id}: {_cause(rules, conflicts)}.")


def for_visits(points: Array, visits: Array, rules: Rules) -> Array:
    """Return the same limits for other visits, which the wait limit is summed over."""
    points = points.copy()
    points["visits"] = visits
    if (limited := points["max_wait"] < UNLIMITED).any():
        points["max_wait"][limited] = _total_wait(rules, visits[limited])
    return points


def without_wait_limit(points: Array) -> Array:
    lifted = points.copy()
    lifted["max_wait"], lifted.flags.writeable = UNLIMITED, False
    return lifted


def feasible_minutes(legs: Array, points: Array) -> tuple[Array, int]:
    """Return an x that meets the limits and -1, or else the timepoint at which none can."""
    minutes, times = np.full(len(points), UNLIMITED), np.zeros((2, legs.shape[2]), np.int32)
    stuck = _latest_timetable(legs, points, minutes, *times)
    minutes[1:] -= minutes[:-1] * (1 - points["starts"][1:])
    return minutes[points["variable"] >= 0], stuck


def _total_wait(rules: Rules, visits: Array) -> Array:
    seconds: Array = np.floor(60 * (rules.max_wait or 0) * visits + 1e-6)
    return seconds


def segment_bounds(trips: tuple[Trip, ...], legs: Array) -> Bounds:
    """From the fastest run to the slowest, plus any scheduled dwell, and the published minutes."""
    lower, upper = [], []
    for trip, own in zip(trips, by_trip(trips, legs), strict=True):
        published = steps(published_offsets(trip))
        ran = own[:, :, own[:, SEEN].any(axis=0)]
        runs = ran[1:, RUN] + trip.published_dwell[1:, None]
        runs = np.concatenate([runs, 60 * published[:, None]], axis=1)
        upper.append(-(-runs.max(axis=1) // 60))
        lower.append(runs.min(axis=1) // 60)
    return np.concatenate(lower), np.concatenate(upper)


def median_drives(trips: tuple[Trip, ...]) -> Array:
    """Return the seconds that some alike trips usually drive on each segment, or 0 if unseen."""
    drives = end_to_end(trips, "arrival")[:, 1:] - end_to_end(trips, "departure")[:, :-1]
    return np.nan_to_num(column_medians(drives)) if len(drives) else np.zeros(drives.shape[1])


def shortest_drives(trips: tuple[Trip, ...], rules: Rules) -> Array:
    """Return, by trip and segment, the fewest minutes that min_drive allows some alike trips."""
    published = np.array([steps(published_offsets(trip)) for trip in trips])
    if rules.min_drive is None:
        return np.zeros_like(published)
    usual = median_drives(trips)
    dwells = np.array([trip.published_dwell[1:] for trip in trips])  # they are no time to drive
    wanted = np.ceil((dwells + rules.min_drive * usual) / 60 - 1e-9).astype(np.int64)
    kept = np.minimum(wanted, published)
    # The trips share their bounds. If a row that suits them all would be longer than one of them
    # is today, it might not fit into its bus's day. The least that is published then holds for all.
    if kept.max(axis=0).sum() > published.sum(axis=1).min():
        kept = np.minimum(wanted, published.min(axis=0))
    fewest: Array = np.maximum(kept, dwells // 60 + 1)
    return fewest


def published_offsets(trip: Trip) -> Array:
    minutes: Array = (trip.published - trip.published[0] + 30) // 60
    return minutes


def limit_points(
    trips: tuple[Trip, ...],
    legs: Array,
    rules: Rules,
    bounds: Bounds,
    successions: Sequence[Succession] = (),
    shortest: Array | None = None,
) -> Array:
    """`shortest` stands for `shortest_drives`, where one trip's rest on the runs of others too."""
    points = np.zeros(len(legs), POINT)
    points["early"], points["late"] = window_seconds(rules)
    points["visits"] = (legs[:, SEEN] != 0).sum(axis=1)
    points["max_offset"] = points["deadline"] = points["max_wait"] = UNLIMITED
    firsts = first_timepoints(trips)
    shifts = len(trips) > 1 and rules.max_shift > 0
    points["starts"][firsts] = 1
    is_variable = np.logical_or(points["starts"] == 0, shifts)
    points["variable"] = np.where(is_variable, np.cumsum(is_variable) - 1, -1)
    for number, (trip, first) in enumerate(zip(trips, firsts, strict=True)):
        own = slice(first, first + len(trip.stops))
        segments = slice(own.start - number, own.stop - number - 1)
        lower, upper = bounds[0][segments], bounds[1][segments]
        if rules.min_drive is not None:
            fewest = shortest_drives((trip,), rules)[0] if shortest is None else shortest
            lower, upper = np.maximum(lower, fewest), np.maximum(upper, fewest)
        _limit_trip(points[own], trip, rules, (lower, upper))
        if shifts and not trip.fixed:
            points["lower"][first], points["upper"][first] = shift_bounds(trip, rules)
    numbers = {trip.id: number for number, trip in enumerate(trips)}
    for link in successions:
        before, after = numbers.get(link.before), numbers.get(link.after)
        slack = link.slack(rules)
        if before is not None and after == before + 1:
            points["layover"][firsts[after]] = link.least(rules)
        elif before is not None and after is None:  # on some day, its bus goes on to another block
            end = points[firsts[before] + len(trips[before].stops) - 1]
            latest = (trips[before].published[-1] + slack - end["anchor"]) // 60
            end["deadline"] = min(end["deadline"], latest)
        elif before is None and after is not None:
            points["lower"][firsts[after]] = max(points["lower"][firsts[after]], -(slack // 60))
    look_ahead(points)
    points.flags.writeable = False
    return points


def _limit_trip(points: Array, trip: Trip, rules: Rules, bounds: Bounds) -> None:
    start, dwell, offsets = trip.published[0], trip.published_dwell, published_offsets(trip)
    published = steps(offsets)
    pinned = np.array([trip.fixed or stop in rules.pinned for stop in trip.stops])
    anchor = np.where(pinned, trip.published - 60 * offsets, start)

    lower, upper = (published, published) if trip.fixed else bounds
    if rules.max_change is not None:
        unchanged = steps(trip.published - anchor)  # seconds, which published times may have
        lower = np.maximum(lower, -(-unchanged // 60) - rules.max_change)
        upper = np.minimum(upper, unchanged // 60 + rules.max_change)
    # No arrival may be due before the last departure, even with a pin between minutes.
    in_order = -((steps(anchor) - dwell[1:]) // 60)

    points["anchor"], points["published"][1:], points["dwell"] = anchor, published, dwell
    points["lower"][1:], points["upper"][1:] = np.maximum(lower, in_order), upper
    points["min_offset"][pinned] = points["max_offset"][pinned] = offsets[pinned]
    points["on_leaving"][: -1 if rules.judge == "departure" else 1] = 1
    if rules.judge == "arrival":
        points["early"] -= dwell
        points["late"] -= dwell
    if trip.fixed:
        return
    if (added := allowed_growth(rules)) < math.inf:
        longest = (trip.published[-1] + 60 * added - anchor[-1]) // 60
        points["max_offset"][-1] = min(points["max_offset"][-1], longest)
    if rules.hold != "none" and rules.max_wait not in (None, math.inf):
        points["max_wait"][1:-1] = _total_wait(rules, points["visits"][1:-1])


def shift_bounds(trip: Trip, rules: Rules) -> tuple[int, int]:
    """Return how far a trip's start may move: never before midnight, and not if it has a pin."""
    if not set(rules.pinned).isdisjoint(trip.stops):
        return 0, 0
    return -int(np.clip(trip.published[0] // 60, 0, rules.max_shift)), rules.max_shift


def allowed_growth(rules: Rules) -> float:
    if rules.max_added is None:
        return 0 if rules.judge == "departure" else math.inf
    return rules.max_added


@compiled
def look_ahead(points: Array) -> None:
    """Tighten each timepoint's limits so that those after it can still be met."""
    for j in range(len(points) - 1, 0, -1):
        point, before = points[j], points[j - 1]
        if point.starts:
            latest = point.anchor + 60 * min(point.upper, point.deadline) - point.layover
            before.deadline = min(before.deadline, (latest - before.anchor) // 60)
        else:
            before.deadline = min(before.deadline, point.deadline - point.lower)
            before.max_offset = min(before.max_offset, point.max_offset - point.lower)
            before.min_offset = max(before.min_offset, point.min_offset - point.upper)


@compiled
def _latest_timetable(legs: Array, points: Array, minutes: Array, left: Array, out: Array) -> int:
    """Lower `minutes`, the shift + offset by timepoint, to the latest feasible ones. Return -1.

    Each rule caps one time by a rising function of the others. So lowering whatever breaks a
    rule ends at a feasible timetable if there is one. If not, return the timepoint that fails.
    """
    while True:
        first = 0
        for j in range(len(points)):
            point = points[j]
            if point.starts:
                first = j
                minutes[j] = min(minutes[j], point.upper, point.deadline)
            else:
                longest = min(minutes[j - 1] + point.upper, minutes[first] + point.max_offset)
                minutes[j] = min(minutes[j], longest, point.deadline)
            due = point.anchor + 60 * minutes[j]
            while visit(legs, j, point, due, left, out)[1] > point.max_wait:
                minutes[j], due = minutes[j] - 1, due - 60
            left, out = out, left
            if minutes[j] < points[first].lower + point.min_offset or point.lower > point.upper:
                return j
        settled = True
        for j in range(len(points) - 1, 0, -1):
            point = points[j]
            latest = minutes[j] - point.lower
            if point.starts:
                due = point.anchor + 60 * minutes[j]
                latest = (due - point.layover - points[j - 1].anchor) // 60
            if latest < minutes[j - 1]:
                minutes[j - 1], settled = latest, False
        if settled:
            return -1


def _cause(rules: Rules, conflicts: Callable[[Rules], bool]) -> str:
    """Lift every rule that the conflict outlives; those left are its cause."""
    lifted = {
        "min_layover": 0,
        "pinned": (),
        "min_drive": None,
        "max_change": None,
        "max_added": math.inf,
        "max_wait": None,
    }
    causes = []
    for name, value in lifted.items():
        relaxed = replace(rules, **{name: value})  # type: ignore[arg-type]
        if conflicts(relaxed):
            rules = relaxed
        else:
            shown = allowed_growth(rules) if name == "max_added" else getattr(rules, name)
            causes.append(f"{name}={shown}")
    if len(causes) > 1:
        return f"{' and '.join(causes)} cannot be met together. Relax one of them"
    if causes:
        return f"{causes[0]} cannot be met within the bounds of its segments. Relax it"
    return "no whole-minute times keep it clear of the trips before and after it"
