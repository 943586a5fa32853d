"""A shortcut for one chain of trips: it drives all the days at once, and repairs as it goes.

A problem reaches compiled code as two arrays, in which a trip and a block look alike:

legs, int32 [timepoint, RUN | DWELL | LAG | SEEN, day]
    What happened on each day; SEEN is -1 for an observed visit, else 0. `legs.py` builds it.
points, POINT [timepoint]
    What the rules allow. `encoding/limits.py` builds it.

The casts to int32 stop numba from widening to 64 bits, which would halve the vector width.
"""

from typing import Any

import numpy as np
from numpy import int32

from ...common.arrays import Array
from .jit import ZERO, compiled, inlined, spliced

RUN, DWELL, LAG, SEEN = range(4)
NEVER = -(2**28)  # a time so early that it loses every max()
UNLIMITED = 2**40

# A timepoint is due at anchor + 60 * (shift + offset): `shift` moves its trip's first departure,
# and `offset` is the sum of the trip's segments so far.
POINT = np.dtype(
    [
        (name, np.int64)
        for name in (
            "variable",  # position in x, or -1 for a first departure that cannot move
            "starts",  # 1 at a first timepoint, where the variable is the shift
            "lower",
            "upper",
            "published",  # the variable's published value
            "anchor",
            "min_offset",
            "max_offset",
            "deadline",  # most shift + offset that leaves room for the rest of the block
            "layover",  # at a first timepoint: least seconds since the previous trip's end
            "max_wait",  # seconds, summed over days
            "visits",
            "on_leaving",  # 1 if judged on leaving
            "early",  # the window, in seconds from the due time
            "late",
            "dwell",  # scheduled seconds at the stop, which are no wait. The checksum needs it last
        )
    ]
)


@inlined
def leaving(arrived: Any, dwell: Any, held: Any) -> Any:
    """Equation 4: a bus leaves when its passengers have boarded, and its driver is willing to.

    `held` is the due time plus a lag: 0 holds an early bus, NEVER lets it go, and at a first
    timepoint it is the start delay.
    """
    return max(held, int32(arrived + dwell))


@spliced
def visit_range(
    legs: Array, j: int, point: Any, due: int, least: Any, most: Any, least_out: Any, most_out: Any
) -> tuple[int, int]:
    """Drive to timepoint j on every day. Return the days on time and the seconds waited.

    The bus left the previous timepoint between `least` and `most`, which are times by day, and
    the range in which it leaves this one is written out. The count is the most, and the wait
    the least, that the range allows.
    """
    opens, closes = int32(due + point.early), int32(due + point.late)
    time, on_leaving, planned = int32(due), point.on_leaving == 1, int32(point.dwell)
    on_time = waited = int32(0)
    for day in range(legs.shape[2]):
        run, dwell, seen = legs[j, RUN, day], legs[j, DWELL, day], legs[j, SEEN, day]
        first, last = int32(least[day] + run), int32(most[day] + run)
        held = int32(time + legs[j, LAG, day])
        first_out, last_out = leaving(first, dwell, held), leaving(last, dwell, held)
        least_out[day], most_out[day] = first_out, last_out
        wait = max(int32(held - int32(last + max(dwell, planned))), int32(0))
        waited = int32(waited + int32(wait & seen))
        first, last = (first_out, last_out) if on_leaving else (first, last)
        on_time = int32(on_time - (seen if (last >= opens) & (first <= closes) else int32(0)))
    return int(on_time), int(waited)


@inlined
def visit(legs: Array, j: int, point: Any, due: int, left: Any, out: Any) -> tuple[int, int]:
    """The same for known times. `out` must not be `left`, or the loop runs a day at a time."""
    return visit_range(legs, j, point, due, left, left, out, out)


@inlined
def choices(point: Any, shift: int, offset: int, previous_due: int) -> tuple[int, int]:
    """Return the least and most that a variable may be after the choices so far, wait aside."""
    if point.starts:
        rested = -((point.anchor - previous_due - point.layover) // 60)
        return max(point.lower, rested), min(point.upper, point.deadline)
    room = min(point.max_offset, point.deadline - shift) - offset
    return max(point.lower, point.min_offset - offset), min(point.upper, room)


@inlined
def choose(point: Any, shift: int, offset: int, value: int) -> tuple[int, int, int]:
    """Return the shift, offset and due time that follow from a variable's value."""
    shift, offset = (value, 0) if point.starts else (shift, offset + value)
    return shift, offset, point.anchor + 60 * (shift + offset)


@inlined
def _drive(
    x: Array, legs: Array, points: Array, first: int, left: Array, out: Array, spare: Array
) -> int:
    """Count the visits on time, clipping each variable in turn to the rules. -1 is a dead end."""
    total = shift = offset = ZERO
    due = ZERO + NEVER
    for j in range(first, len(points)):
        point = points[j]
        lowest, highest = choices(point, shift, offset, due)
        value = min(max(x[point.variable] if point.variable >= 0 else 0, lowest), highest)
        while True:
            if value < lowest:
                return -1
            chosen = choose(point, shift, offset, value)
            if point.max_wait == UNLIMITED:  # the compiler then leaves out the sum of waits
                on_time, waited = visit(legs, j, point, chosen[2], left, out)[0], ZERO
            else:
                on_time, waited = visit(legs, j, point, chosen[2], left, out)
            if waited <= point.max_wait:
                break
            # A minute less saves at most a minute a visit, so this never cuts too much.
            value += (point.max_wait - waited) // (60 * point.visits)
        shift, offset, due = chosen
        total += on_time
        left, out, spare = out, spare, out
        if point.variable >= 0:
            x[point.variable] = value
    return total


@compiled
def score(legs: Array, points: Array, feasible: Array, xs: Array) -> Array:
    """Repair each row of xs in place, and count its visits on time."""
    counts = np.empty(len(xs), np.int64)
    rows = np.empty((3, legs.shape[2]), int32)
    start, out, spare = rows[0], rows[1], rows[2]
    for day in range(len(start)):
        start[day] = out[day] = 0
    # A first departure that cannot move is the same for every row.
    first = 1 if points[0].variable < 0 else 0
    at_start = first * visit(legs, ZERO, points[0], points[0].anchor, out, start)[0]
    for row in range(len(xs)):
        x = xs[row]
        while True:
            count = _drive(x, legs, points, first, start, out, spare)
            if count >= 0:
                counts[row] = at_start + count
                break
            # Only a pin or a raised lower bound, with a wait limit, leads to a dead end.
            for i in range(len(x)):
                x[i] = feasible[i] + int((x[i] - feasible[i]) / 2)
    return counts
