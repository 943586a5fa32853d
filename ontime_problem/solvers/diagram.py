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

from ..common.arrays import Array
from ..model.jit import compiled, compiled_to_tuple, inlined
from ..model.kernel import NEVER, UNLIMITED, choices, choose, visit_range

DEAD = -(2**60)
_FINEST = 0.004  # below this grain only equal states share a node
_PRIME = 1_000_003

# The columns of an arc, and of a node while its layer is built.
_VALUE, _DUE, _HEAD, _GAIN = range(4)
_SCORE, _COARSE = range(2)


class Diagram(NamedTuple):
    """Nodes in layer order, with node 0 as the root, and their arcs by ascending value."""

    first_arc: Array  # the arcs of node i are first_arc[i]:first_arc[i + 1]
    arcs: Array
    to_go: Array  # the most that any path on from a node can gain


Parts = tuple[Array, Array, Array]  # of a Diagram


@compiled_to_tuple
def outline(points: Array, weight: int) -> Parts:
    """Return the diagram of all that the rules allow, wait aside, with every visit on time."""
    first_arc, arcs, n_arcs = [0], np.empty((1024, 4), np.int64), 0
    states = [(0, 0, NEVER)]  # shift, offset and due time of the nodes in a layer
    layer_start, least_shift, shifts, span = 0, 0, 1, 1
    for point in points:
        if point.starts:
            least_shift, shifts, span = point.lower, point.upper - point.lower + 1, 1
        else:
            span += point.upper
        heads = np.full((shifts, shifts + span), -1)
        layer_start += len(states)
        next_states = [(0, 0, 0)][:0]
        perfect = weight * point.visits
        for shift, offset, previous_due in states:
            lowest, highest = choices(point, shift, offset, previous_due)
            arcs = _with_room(arcs, n_arcs + highest + 1 - lowest)
            for value in range(lowest, highest + 1):
                state = choose(point, shift, offset, value)
                place = (state[0] - least_shift, state[1])
                if point.max_offset > UNLIMITED // 2:  # with no cap, only the time itself matters
                    place = (0, place[0] + place[1])
                if heads[place] < 0:
                    heads[place] = layer_start + len(next_states)
                    next_states.append(state)
                gain = perfect - abs(value - point.published)
                _set_arc(arcs, n_arcs, value, state[2], heads[place], gain)
                n_arcs += 1
            first_arc.append(n_arcs)
        states = next_states
    return _finish(first_arc, arcs[:n_arcs], len(states))


@compiled_to_tuple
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
) -> tuple[Parts, int]:
    """Refine a diagram, keeping only paths that could beat a value. Also count the arcs tried.

    `grain` says how alike two timetables must be to share a node. At infinity
    they share one whenever they did in `coarse`. Times stay within `corridor`, the earliest
    and latest for each layer. Past either limit, the count returned is -1.
    """
    days = legs.shape[2]
    first_arc, arcs, n_arcs, tried = [0], np.empty((1024, 4), np.int64), 0, 0
    nodes, times = np.zeros((1, 2), np.int64), np.zeros((1, 2 * days), np.int32)
    next_nodes, next_times = np.empty((64, 2), np.int64), np.empty((64, 2 * days), np.int32)
    out = np.empty(2 * days, np.int32)
    earliest_out, latest_out = out[:days], out[days:]
    width, layer_start = 1, 0
    for j in range(len(points)):
        point = points[j]
        layer_start += width
        found = {0: 0}
        found.clear()
        for node in range(width):
            earliest, latest = times[node, :days], times[node, days:]
            score, tail = nodes[node, _SCORE], nodes[node, _COARSE]
            start, end = coarse.first_arc[tail], coarse.first_arc[tail + 1]
            arcs = _with_room(arcs, n_arcs + end - start)
            next_nodes = _with_room(next_nodes, len(found) + end - start)
            next_times = _with_room(next_times, len(found) + end - start)
            for arc in range(start, end):
                value, due = coarse.arcs[arc, _VALUE], coarse.arcs[arc, _DUE]
                head = coarse.arcs[arc, _HEAD]
                if not corridor[j, 0] <= due <= corridor[j, 1]:
                    continue
                if score + coarse.arcs[arc, _GAIN] + coarse.to_go[head] <= to_beat:
                    continue
                tried += 1
                on_time, waited = visit_range(
                    legs, j, point, due, earliest, latest, earliest_out, latest_out
                )
                if waited > point.max_wait:
                    break  # later times wait longer still
                gain = weight * on_time - abs(value - point.published)
                if score + gain + coarse.to_go[head] <= to_beat:
                    continue

                key = head << 32
                if grain < np.inf:
                    likeness = _delay_class(out, due, grain)
                    if relaxed:
                        # Else a poor timetable would widen a good one's ranges and take its score.
                        score_class = int((score + gain) / (weight * days * grain))
                        likeness = (likeness * _PRIME + score_class) * 8191 + value
                    key |= likeness & 0xFFFF_FFFF  # a collision merges more, which is safe
                count = len(found)
                new = found.setdefault(key, count)
                fresh = new == count
                if fresh or (not relaxed and score + gain > next_nodes[new, _SCORE]):
                    next_nodes[new, _SCORE], next_nodes[new, _COARSE] = score + gain, head
                    _copy(out, next_times, new)
                elif relaxed:
                    next_nodes[new, _SCORE] = max(next_nodes[new, _SCORE], score + gain)
                    _widen(out, next_times, new)
                else:
                    continue
                _set_arc(arcs, n_arcs, value, due, layer_start + new, gain)
                n_arcs += 1
            first_arc.append(n_arcs)
            if tried > max_arcs or len(found) > max_nodes:
                return (coarse.first_arc, coarse.arcs, coarse.to_go), -1
        width = len(found)
        nodes, next_nodes, times, next_times = next_nodes, nodes, next_times, times
    return _finish(first_arc, arcs[:n_arcs], width), tried


@compiled
def longest_path(diagram: Diagram, layers: int) -> Array:
    """Return the value chosen at each layer along the longest path."""
    values, node = np.empty(layers, np.int64), 0
    for j in range(layers):
        for arc in diagram.arcs[diagram.first_arc[node] : diagram.first_arc[node + 1]]:
            if arc[_GAIN] + diagram.to_go[arc[_HEAD]] == diagram.to_go[node]:
                values[j], node = arc[_VALUE], arc[_HEAD]
                break
    return values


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
def _with_room(table: Array, rows: int) -> Array:
    if rows <= len(table):
        return table
    larger = np.empty((2 * rows, table.shape[1]), table.dtype)
    for row in range(len(table)):
        _copy(table[row], larger, row)
    return larger


@compiled
def _finish(first_arc: list[int], arcs: Array, leaves: int) -> Parts:
    inner = len(first_arc) - 1
    to_go = np.zeros(inner + leaves, np.int64)
    for node in range(inner - 1, -1, -1):
        to_go[node] = DEAD
        for arc in range(first_arc[node], first_arc[node + 1]):
            to_go[node] = max(to_go[node], arcs[arc, _GAIN] + to_go[arcs[arc, _HEAD]])
    return np.array(first_arc), arcs, to_go
