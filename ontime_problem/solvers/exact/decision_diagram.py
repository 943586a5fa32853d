"""Decision diagrams: all timetables as paths through a graph with one layer a timepoint.

The future of a timetable depends only on when its bus leaves the current timepoint on each day.
A sweep walks the layers and merges timetables whose states are alike, in one of two ways.

- Relaxed: a node keeps the range of its members' times for each day, and a day counts as on time
  if any time in its range would be. The longest path is then an upper bound.
- Restricted: a node keeps its best member and drops the rest. Every path is a real timetable.

A path's value is `weight * visits on time - change`, so equal scores go to the smaller change.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...model.simulation.jit import ZERO, compiled, compiled_to_tuple, inlined
from ...model.simulation.kernel import NEVER, UNLIMITED, choices, choose, visit_range

DEAD = -(2**60)
_FINEST = 0.004  # below this grain only equal states share a node
_PRIME = 1_000_003

# The columns of an arc, of a node while its layer is built, and of a state in the outline.
_VALUE, _DUE, _HEAD, _GAIN = range(4)
_SCORE, _COARSE, _KEY, _NEXT = range(4)
_SHIFT, _OFFSET, _LAST_DUE = range(3)


class Diagram(NamedTuple):
    """Nodes in layer order, with node 0 as the root, and their arcs by ascending value."""

    first_arc: Array  # the arcs of node i are first_arc[i]:first_arc[i + 1]
    arcs: Array
    to_go: Array  # the most that any path on from a node can gain

    def longest_path(self, layers: int) -> Array:
        """Return the value chosen at each layer along the longest path."""
        values = np.empty(layers, np.int64)
        _follow(*self, values)
        return values


def outline(points: Array, weight: int) -> Diagram:
    """Return the diagram of all that the rules allow, wait aside, with every visit on time."""
    return _finished(*_outline(points, weight))


def sweep(
    coarse: Diagram,
    legs: Array,
    points: Array,
    weight: int,
    to_beat: int,
    relaxed: bool,
    grain: float,
    corridor: Array,
    max_arcs: int,
    max_nodes: int,
) -> tuple[Diagram, int]:
    """Refine a diagram, keeping only paths that could beat a value. Also count the arcs tried.

    `grain` says how alike two timetables must be to share a node. At infinity
    they share one whenever they did in `coarse`. Times stay within `corridor`, the earliest
    and latest for each layer. Past either limit, the count returned is -1.
    """
    ends, arcs, inner, leaves, tried = _sweep(
        *coarse, legs, points, weight, to_beat, relaxed, float(grain), corridor, max_arcs, max_nodes
    )
    return coarse if tried < 0 else _finished(ends, arcs, inner, leaves), tried


def _finished(ends: Array, arcs: Array, inner: int, leaves: int) -> Diagram:
    diagram = Diagram(ends[: inner + 1, 0].copy(), arcs, np.zeros(inner + leaves, np.int64))
    _look_back(*diagram)
    return diagram


# The compiled code below uses tables of int64 alone: a list or a dict takes seconds to compile.


@compiled_to_tuple
def _outline(points: Array, weight: int) -> tuple[Array, Array, int, int]:
    ends, arcs, states = (
        np.empty((64, 1), np.int64),
        np.empty((1024, 4), np.int64),
        np.empty((1, 3), np.int64),
    )
    ends[0, 0] = states[0, _SHIFT] = states[0, _OFFSET] = n_arcs = inner = ZERO
    states[0, _LAST_DUE] = NEVER
    width, least_shift, shifts, span = ZERO + 1, 0, 1, 1
    for j in range(len(points)):
        point = points[j]
        if point.starts:
            least_shift, shifts, span = point.lower, point.upper - point.lower + 1, 1
        else:
            span += point.upper
        heads, next_states = (
            _no_nodes(shifts * (shifts + span)),
            np.empty((shifts * (shifts + span), 3), np.int64),
        )
        ends, count = _with_room(ends, inner + 1, width), ZERO
        arcs = _with_room(arcs, n_arcs, width * (point.upper - point.lower + 1))
        for node in range(width):
            shift, offset = states[node, _SHIFT], states[node, _OFFSET]
            lowest, highest = choices(point, shift, offset, states[node, _LAST_DUE])
            for value in range(lowest, highest + 1):
                new_shift, new_offset, due = choose(point, shift, offset, value)
                # With no cap on the offset, only the time itself matters.
                stride = 1 if point.max_offset > UNLIMITED // 2 else shifts + span
                place = (new_shift - least_shift) * stride + new_offset
                if heads[place, 0] < 0:
                    next_states[count, _SHIFT], next_states[count, _OFFSET] = new_shift, new_offset
                    next_states[count, _LAST_DUE], heads[place, 0] = due, count
                    count += 1
                gain = weight * point.visits - abs(value - point.published)
                _set_arc(arcs, n_arcs, value, due, inner + width + heads[place, 0], gain)
                n_arcs += 1
            ends[inner + node + 1, 0] = n_arcs
        states, inner, width = next_states, inner + width, count
    return ends, arcs, inner, width


@compiled_to_tuple
def _sweep(
    first_arc: Array,
    coarse_arcs: Array,
    to_go: Array,
    legs: Array,
    points: Array,
    weight: int,
    to_beat: int,
    relaxed: bool,
    grain: float,
    corridor: Array,
    max_arcs: int,
    max_nodes: int,
) -> tuple[Array, Array, int, int, int]:
    days = legs.shape[2]
    ends, arcs, nodes = (
        np.empty((64, 1), np.int64),
        np.empty((1024, 4), np.int64),
        np.empty((1, 4), np.int64),
    )
    ends[0, 0] = nodes[0, _SCORE] = nodes[0, _COARSE] = n_arcs = tried = inner = ZERO
    times, next_times = np.empty((1, 2 * days), np.int32), np.empty((1, 2 * days), np.int32)
    for i in range(2 * days):
        times[0, i] = 0
    out = np.empty((1, 2 * days), np.int32)[0]
    earliest_out, latest_out, width = out[:days], out[days:], ZERO + 1
    for j in range(len(points)):
        point, most_arcs, count = points[j], ZERO + 1, ZERO
        for node in range(width):
            most_arcs += first_arc[nodes[node, _COARSE] + 1] - first_arc[nodes[node, _COARSE]]
        most_nodes = min(most_arcs, max_nodes + point.upper - point.lower + 2)
        ends, arcs = _with_room(ends, inner + 1, width), _with_room(arcs, n_arcs, most_arcs)
        next_nodes, buckets = np.empty((most_nodes, 4), np.int64), _no_nodes(most_nodes | 1)
        if len(next_times) < most_nodes:
            next_times = np.empty((most_nodes, 2 * days), np.int32)
        for node in range(width):
            earliest, latest = times[node, :days], times[node, days:]
            score, tail = nodes[node, _SCORE], nodes[node, _COARSE]
            for arc in range(first_arc[tail], first_arc[tail + 1]):
                value, due = coarse_arcs[arc, _VALUE], coarse_arcs[arc, _DUE]
                head = coarse_arcs[arc, _HEAD]
                if not corridor[j, 0] <= due <= corridor[j, 1]:
                    continue
                if score + coarse_arcs[arc, _GAIN] + to_go[head] <= to_beat:
                    continue
                tried += 1
                on_time, waited = visit_range(
                    legs, j, point, due, earliest, latest, earliest_out, latest_out
                )
                if waited > point.max_wait:
                    break  # later times wait longer still
                gain = weight * on_time - abs(value - point.published)
                if score + gain + to_go[head] <= to_beat:
                    continue

                key = head << 32
                if grain < np.inf:
                    likeness = _delay_class(out, due, grain)
                    if relaxed:
                        # Else a poor timetable would widen a good one's ranges and take its score.
                        score_class = int((score + gain) / (weight * days * grain))
                        likeness = (likeness * _PRIME + score_class) * 8191 + value
                    key |= likeness & 0xFFFF_FFFF  # a collision merges more, which is safe
                new = _node_for(key, next_nodes, buckets, count)
                fresh = new == count
                count += fresh
                if fresh or (not relaxed and score + gain > next_nodes[new, _SCORE]):
                    next_nodes[new, _SCORE], next_nodes[new, _COARSE] = score + gain, head
                    _copy(out, next_times, new)
                elif relaxed:
                    next_nodes[new, _SCORE] = max(next_nodes[new, _SCORE], score + gain)
                    _widen(out, next_times, new)
                else:
                    continue
                _set_arc(arcs, n_arcs, value, due, inner + width + new, gain)
                n_arcs += 1
            ends[inner + node + 1, 0] = n_arcs
            if tried > max_arcs or count > max_nodes:
                return ends, arcs, 0, 0, -1
        nodes, inner, width = next_nodes, inner + width, count
        times, next_times = next_times, times
    return ends, arcs, inner, width, tried


@compiled
def _look_back(first_arc: Array, arcs: Array, to_go: Array) -> None:
    for node in range(len(first_arc) - 2, -1, -1):
        to_go[node] = DEAD
        for arc in range(first_arc[node], first_arc[node + 1]):
            to_go[node] = max(to_go[node], arcs[arc, _GAIN] + to_go[arcs[arc, _HEAD]])


@compiled
def _follow(first_arc: Array, arcs: Array, to_go: Array, values: Array) -> None:
    node = 0
    for j in range(len(values)):
        arc = first_arc[node]
        while arcs[arc, _GAIN] + to_go[arcs[arc, _HEAD]] != to_go[node]:
            arc += 1
        values[j], node = arcs[arc, _VALUE], arcs[arc, _HEAD]


@inlined
def _node_for(key: int, nodes: Array, buckets: Array, unused: int) -> int:
    """Find the node with a key in a chained hash table, or else give the key to an unused one."""
    bucket = ((key >> 32) * _PRIME + (key & 0xFFFF_FFFF)) % len(buckets)
    node: int = buckets[bucket, 0]
    while node >= 0 and nodes[node, _KEY] != key:
        node = nodes[node, _NEXT]
    if node < 0:
        node, nodes[unused, _KEY], nodes[unused, _NEXT] = unused, key, buckets[bucket, 0]
        buckets[bucket, 0] = unused
    return node


@inlined
def _delay_class(times: Array, due: int, grain: float) -> int:
    """Bin the mean delay, more finely near zero."""
    total = 0
    if grain < _FINEST:
        for day in range(len(times)):
            total = total * _PRIME + times[day]
        return total ^ (total >> 32)
    for day in range(len(times)):
        total += times[day]
    return int(np.sqrt(abs(total / len(times) - due)) / (6 * grain))


@inlined
def _copy(times: Array, table: Array, row: int) -> None:
    for i in range(len(times)):
        table[row, i] = times[i]


@inlined
def _widen(times: Array, table: Array, row: int) -> None:
    days = len(times) // 2
    earliest, latest = table[row, :days], table[row, days:]
    new_earliest, new_latest = times[:days], times[days:]
    for day in range(days):
        earliest[day] = min(earliest[day], new_earliest[day])
        latest[day] = max(latest[day], new_latest[day])


@inlined
def _set_arc(arcs: Array, row: int, value: int, due: int, head: int, gain: int) -> None:
    arcs[row, _VALUE], arcs[row, _DUE], arcs[row, _HEAD], arcs[row, _GAIN] = value, due, head, gain


@compiled
def _no_nodes(rows: int) -> Array:
    table = np.empty((rows, 1), np.int64)
    for row in range(rows):
        table[row, 0] = -1
    return table


@compiled
def _with_room(table: Array, used: int, more: int) -> Array:
    if used + more <= len(table):
        return table
    larger = np.empty((2 * used + more, table.shape[1]), np.int64)
    for row in range(used):
        for column in range(table.shape[1]):
            larger[row, column] = table[row, column]
    return larger
