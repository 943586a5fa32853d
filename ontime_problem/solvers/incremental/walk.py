"""A compiled walk from timetable to timetable. A move that breaks a rule is undone."""

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64
from numpy.random import Generator

from ... import moves
from ...common.arrays import Array
from ...model.encoding.timetables import find_rows, layout_arrays, sort_boundaries
from ...model.model import Model
from ...model.problem import TimetableProblem
from ...model.simulation.incremental import Trial, rescore, settle
from ...model.simulation.jit import compiled, inlined
from ...model.simulation.kernel import UNLIMITED
from ...model.simulation.vehicles import SCORED, Runs, drive_day, wait_at
from ...moves import edits

_MOVE_STEPS = 60  # about what it costs to draw a move and to check it, in visits replayed
_ANOTHER = 0.25  # the chance of a further edit in one move, which crosses small valleys
_PROBES = 2000  # moves, to find the typical loss
_KINDS = (
    moves.shift_timepoint, moves.shift_onwards, moves.trade_minutes, moves.shift_periods,
    moves.copy_neighbour, moves.nudge_boundary, moves.merge_and_split,
)  # fmt: skip
_SHARES = np.cumsum([moves.WEIGHTS[kind] for kind in _KINDS]) / sum(moves.WEIGHTS.values())


class Space(NamedTuple):
    """What an x may be, as compiled code reads it."""

    groups: Array  # like the next, as `layout_arrays` returns it
    starts: Array
    trips_before: Array  # by group and minute: the first of its trips that starts then or later
    group_of: Array  # by variable of a row
    lower: Array
    upper: Array
    ranges: Array
    anchors: Array
    gaps: Array  # rows of an earlier timepoint, a later one and the least seconds between them
    first_gap: Array  # by timepoint: where those that it is part of begin


class WaitLimits(NamedTuple):
    runs: Runs
    seconds: Array  # by timepoint
    carried: bool  # whether a change to one group reaches the waits of others


class Walk:
    def __init__(self, problem: TimetableProblem, x: Array, rng: Generator) -> None:
        """`x` must meet the rules."""
        model = problem.model
        self.trial = Trial.of(model.credits, model.timetables(x[None])[0])
        self.x, self.best_x, self.moves = x.copy(), x.copy(), 0
        self._lead, self._rng = 0.0, rng  # of x over the best
        self._space, self._waits = _space(model), None
        simulation, seconds = model.encoding.wait_limits()
        if (seconds < UNLIMITED).any():
            self._waits = WaitLimits(simulation.runs, seconds, simulation.carries_lateness)

    def go(self, steps: int, temperature: float) -> None:
        """Make moves at one temperature, until they have taken so many steps."""
        self._go(steps, temperature, np.empty(0))

    def typical_loss(self) -> float:
        """Climb for a while, and return the median of what the moves that lost would have lost."""
        losses = np.zeros(_PROBES)
        self._go(UNLIMITED, 0, losses)
        return float(np.median(losses[losses > 0])) if losses.max() > 0 else 0.0

    def _go(self, steps: int, temperature: float, losses: Array) -> None:
        made, self._lead = _walk(
            self._space, self._waits, self.trial, self.x, self.best_x, self._lead,
            steps, float(temperature), losses, self._rng,
        )  # fmt: skip
        self.moves += made


def _space(model: Model) -> Space:
    layout, (lower, upper, _) = model.layout, map(np.array, model.encoding.variables)
    groups, starts = layout_arrays(layout)
    minutes = np.arange(starts.max() + 1)
    before = [np.searchsorted(group.starts, minutes) for group in layout.groups]
    group_of = np.repeat(range(len(groups)), groups["periods"] * groups["width"])

    # Each gap is listed under both its timepoints. A trip that keeps its times stands as -1.
    anchors, gaps = model.encoding.anchors, model.constraints.gaps
    ends = gaps[:, :2].ravel()
    order = np.argsort(ends, kind="stable")
    first_gap = np.searchsorted(ends[order], np.arange(len(anchors) + 1))
    return Space(
        groups, starts, groups["first"][:, None] + before, group_of,
        lower, upper, upper - lower, anchors, gaps[order // 2], first_gap,
    )  # fmt: skip


@compiled
def _walk(
    space: Space,
    waits: WaitLimits | None,
    trial: Trial,
    x: Array,
    best_x: Array,
    lead: float,
    steps: int,
    temperature: float,
    losses: Array,
    rng: Generator,
) -> tuple[int, float]:
    """Return the moves made and the new lead. If there is room for `losses`, it ends when full."""
    new, changes = x.copy(), np.empty((len(space.starts), 3), np.int64)
    times, old_times = trial.tried_times, trial.tried_times.copy()
    made, last_step = 0, trial.counts[1] + steps
    while trial.counts[1] + _MOVE_STEPS * made < last_step and not 0 < len(losses) == made:
        i = edits.below(rng, len(space.group_of))
        number, group = space.group_of[i], space.groups[space.group_of[i]]
        _edit(space, new, group, space.groups[0].first_row + i, rng)
        while rng.random() < _ANOTHER:
            i = group.first_row + edits.below(rng, group.periods * group.width)
            _edit(space, new, group, i, rng)

        changed = _retime(space, trial.runs.edges, x, new, number, times, changes)
        gain, keep = 0.0, _keeps_gaps(space, times, changes, changed)
        if keep:
            for k in range(changed):
                gain += rescore(trial, changes[k, 0], uint64(changes[k, 1]), uint64(changes[k, 2]))
            keep = gain >= 0 or gain >= temperature * np.log(rng.random())
        if waits is not None and keep:
            keep = _keeps_waits(space, waits, new, group, times)
            last_step -= len(waits.runs.visits) * (group.end - group.first) * group.width

        settle(trial, keep)
        if keep:
            _copy_changes(times, old_times, changes, changed)
            _copy_group(new, x, group)
            lead += gain
        else:
            _copy_changes(old_times, times, changes, changed)
            _copy_group(x, new, group)
        if lead > 0:
            lead = 0.0
            _copy(x, best_x, 0, len(x))
        if len(losses):
            losses[made] = -gain
        made += 1
    return made, lead


@inlined
def _edit(space: Space, x: Array, group: Any, i: int, rng: Generator) -> None:
    """Make one of the moves in a group. One that keeps within a row starts from variable i."""
    draw, kind = rng.random(), 0
    while draw > _SHARES[kind]:
        kind += 1
    if kind > 2 and group.periods > 1:
        _edit_periods(kind, x, group, space.starts, space.ranges, rng)
        sort_boundaries(x, group)
        first = uint64(group.first_row)
        for k in range(first, first + uint64(group.periods * group.width)):
            x[k] = min(max(x[k], space.lower[k]), space.upper[k])
        return
    row = i - (i - group.first_row) % group.width
    if kind == 1:
        edits.shift_onwards(x, space.lower, space.upper, i, row, row + group.width, rng)
    elif kind == 2:
        edits.trade_minutes(x, space.lower, space.upper, i, row, row + group.width, rng)
    else:
        edits.shift_timepoint(x, space.lower, space.upper, i, row, row + group.width, rng)


@compiled
def _edit_periods(
    kind: int, x: Array, group: Any, all_starts: Array, all_ranges: Array, rng: Generator
) -> None:
    first, periods, width = group.first_row, group.periods, group.width
    boundaries = x[group.first_boundary : group.first_boundary + periods - 1]
    rows = x[first : first + periods * width].reshape(periods, width)
    starts, ranges = all_starts[group.first : group.end], all_ranges[first : first + width]
    if kind == 3:
        edits.shift_periods(boundaries, rows, starts, ranges, rng)
    elif kind == 4:
        edits.copy_neighbour(boundaries, rows, starts, ranges, rng)
    elif kind == 5:
        edits.nudge_boundary(boundaries, rows, starts, ranges, rng)
    else:
        edits.merge_and_split(boundaries, rows, starts, ranges, rng)


@inlined
def _retime(
    space: Space, edges: Array, old: Array, new: Array, number: int, times: Array, changes: Array
) -> int:
    """Give a group's trips their new times. List each that changes, with the span that does."""
    group, count = space.groups[number], 0
    end = old_end = group.first
    for period in range(group.periods):
        first, old_first, end, old_end = end, old_end, group.end, group.end
        if period < group.periods - 1:
            end = space.trips_before[number, new[group.first_boundary + period]]
            old_end = space.trips_before[number, old[group.first_boundary + period]]
        row, same_row = uint64(group.first_row + period * group.width), True
        for i in range(row, row + uint64(group.width)):
            same_row &= new[i] == old[i]
        if same_row and old_first <= first and end <= old_end:
            continue
        for trip in range(first, end):
            if same_row and old_first <= trip < old_end:
                continue
            j, minutes = edges[trip] + uint64(1 - group.shifts), int64(0)
            earliest = latest = int64(-1)
            for i in range(row, row + uint64(group.width)):
                minutes += new[i]
                if times[j] != space.anchors[j] + 60 * minutes:
                    times[j], latest = space.anchors[j] + 60 * minutes, int64(j)
                    earliest = latest if earliest < 0 else earliest
                j += uint64(1)
            changes[count, 0], changes[count, 1], changes[count, 2] = trip, earliest, latest
            count += 1 if latest >= 0 else 0
    return count


@inlined
def _keeps_gaps(space: Space, times: Array, changes: Array, changed: int) -> bool:
    gaps, first_gap = space.gaps, space.first_gap
    for k in range(changed):
        for gap in range(uint64(first_gap[changes[k, 1]]), uint64(first_gap[changes[k, 2] + 1])):
            if times[gaps[gap, 1]] - times[gaps[gap, 0]] < gaps[gap, 2]:
                return False
    return True


@compiled
def _keeps_waits(space: Space, waits: WaitLimits, x: Array, group: Any, times: Array) -> bool:
    """Replay the trips that a change to a group reaches, and add up the waits of each row."""
    first, end = (0, len(space.starts)) if waits.carried else (group.first, group.end)
    visits, follows, _, edges, published, on_leaving, on_the_way = waits.runs
    runs = Runs(visits, follows, np.arange(first, end), edges, published, on_leaving, on_the_way)
    left, waited = np.zeros(len(published) + 1, np.int32), np.zeros(len(published), np.int64)
    for day in range(len(visits)):
        drive_day(runs, day, times, left)
        for j in range(edges[first], edges[end]):
            waited[j] += (
                wait_at(visits[day], j, left[j], left[j + uint64(1)]) & visits[day, SCORED, j]
            )

    rows, excess = np.empty(len(space.starts), np.int64), np.zeros(len(x), np.int64)
    find_rows(x, space.groups, space.starts, rows)
    for trip in range(first, end):
        start = int64(edges[trip])
        for j in range(start + 1, int64(edges[trip + 1])):
            excess[rows[trip] + j - start - 1] += waited[j] - waits.seconds[j]
    return bool(excess.max() <= 0)


@inlined
def _copy_changes(source: Array, target: Array, changes: Array, changed: int) -> None:
    for k in range(changed):
        _copy(source, target, changes[k, 1], changes[k, 2] + 1)


@inlined
def _copy_group(source: Array, target: Array, group: Any) -> None:
    _copy(source, target, group.first_boundary, group.first_boundary + group.periods - 1)
    _copy(source, target, group.first_row, group.first_row + group.periods * group.width)


@inlined
def _copy(source: Array, target: Array, first: int, end: int) -> None:
    for i in range(uint64(first), uint64(end)):
        target[i] = source[i]
