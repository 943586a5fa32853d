"""What each move does to x, in place. The public moves and `incremental-annealing` both run these.

They are plain NumPy that numba can also compile. An edit within a row changes variable i of the
row x[first:end]. An edit between periods gets one direction's boundaries and rows, its trips'
starts and the range of each variable in a row. Its caller then sorts and clips.
"""

import numpy as np
from numpy.random import Generator

from ..common.arrays import Array
from ..model.simulation.jit import compiled, shared


@shared
def shift_timepoint(
    x: Array, lower: Array, upper: Array, i: int, first: int, end: int, rng: Generator
) -> None:
    _trade(x, lower, upper, i, i + 1 if i + 1 < end else i, rng)


@shared
def shift_onwards(
    x: Array, lower: Array, upper: Array, i: int, first: int, end: int, rng: Generator
) -> None:
    _trade(x, lower, upper, i, i, rng)


@shared
def trade_minutes(
    x: Array, lower: Array, upper: Array, i: int, first: int, end: int, rng: Generator
) -> None:
    _trade(x, lower, upper, i, first + below(rng, end - first), rng)


@shared
def shift_periods(
    boundaries: Array, rows: Array, starts: Array, ranges: Array, rng: Generator
) -> None:
    segment = below(rng, len(ranges))
    first, end = _any_range(rng, len(rows))
    minutes = _step(rng, ranges[segment], 3)
    for period in range(first, end):
        rows[period, segment] += minutes


@shared
def copy_neighbour(
    boundaries: Array, rows: Array, starts: Array, ranges: Array, rng: Generator
) -> None:
    earlier = below(rng, len(boundaries))
    first, end = _any_range(rng, len(ranges))
    source, target = (earlier, earlier + 1) if rng.random() < 0.5 else (earlier + 1, earlier)
    for segment in range(first, end):
        rows[target, segment] = rows[source, segment]


@shared
def nudge_boundary(
    boundaries: Array, rows: Array, starts: Array, ranges: Array, rng: Generator
) -> None:
    chosen = below(rng, len(boundaries))
    trip = int(np.searchsorted(starts, boundaries[chosen]))
    trip += _step(rng, len(starts) // len(rows), 2)
    boundaries[chosen] = starts[min(max(trip, 0), len(starts) - 1)]


@shared
def merge_and_split(
    boundaries: Array, rows: Array, starts: Array, ranges: Array, rng: Generator
) -> None:
    """The boundaries must be sorted."""
    # A merge moves the times of the smaller period's trips. Those that move little are likelier.
    edges, old_rows = np.searchsorted(starts, boundaries), rows.copy()
    least_harm, merged, dropped = np.inf, 0, 0
    for k in range(len(edges)):
        before = edges[k] - (edges[k - 1] if k else 0)
        after = (edges[k + 1] if k + 1 < len(edges) else len(starts)) - edges[k]
        harm = (1 + _distance(rows[k], rows[k + 1])) * min(before, after) * rng.random()
        if harm < least_harm:
            least_harm, merged, dropped = harm, k, k if before < after else k + 1

    boundaries[merged], split = starts[below(rng, len(starts))], 0
    for boundary in boundaries:
        split += boundary < boundaries[merged]
    for period in range(min(split, dropped), max(split + 1, dropped) + 1):
        source = period - 1 if period > split else period
        _copy_row(old_rows[source + 1 if source >= dropped else source], rows[period])
    segment = below(rng, len(ranges))
    half = split + below(rng, 2)
    rows[half, segment] += _step(rng, ranges[segment], 3)


@shared
def below(rng: Generator, size: int) -> int:
    return int(rng.random() * size)  # several times as fast as rng.integers


@shared
def _trade(x: Array, lower: Array, upper: Array, i: int, other: int, rng: Generator) -> None:
    """Change variable i, and any other by the opposite amount, as far as their bounds allow."""
    before = x[i]
    x[i] = min(max(before + _step(rng, upper[i] - lower[i], 3), lower[i]), upper[i])
    if other != i:
        x[other] = min(max(x[other] + before - x[i], lower[other]), upper[other])


@shared
def _step(rng: Generator, most: int, skew: int) -> int:
    """Draw a step up or down: usually of 1, and now and then of up to about `most`."""
    size: int = round((int(most) + 1) ** (rng.random() ** skew))
    return size if rng.random() < 0.5 else -size


@shared
def _any_range(rng: Generator, size: int) -> tuple[int, int]:
    one, other = below(rng, size), below(rng, size)
    return min(one, other), max(one, other) + 1


@compiled
def _distance(one: Array, other: Array) -> float:
    """Return the minutes by which two rows' timepoints differ, in all."""
    offset = total = 0.0
    for segment in range(len(one)):
        offset += other[segment] - one[segment]
        total += abs(offset)
    return total


@compiled
def _copy_row(source: Array, target: Array) -> None:
    """Numba takes seconds to compile target[:] = source."""
    for segment in range(len(source)):
        target[segment] = source[segment]
