"""Recorded runs, recombined and with noise added: a smoothed bootstrap, against overfitting.

A plain fit moves each time until a few recorded visits sit just inside the window. These days
make it aim for where visits are likely, as a kernel density estimate would.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from ...common.arrays import Array
from .kernel import DWELL, LAG, RUN

_ODD_TIMES = 0.5  # even records in whole minutes have some seconds, where gaps were bridged
_IQR_TO_SPREAD = 1 / 1.1  # a little over a normal curve's 1 / 1.35, as delays have long tails


def repeated_runs(weights: Array, days: int) -> tuple[Array, Array]:
    """Share days among runs by weight. Return each day's run, and its place from 1 to 0 in it."""
    shares = weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
    levels, ends = (np.arange(days) + 0.5) / days, shares.cumsum()
    runs = np.searchsorted(ends, levels)
    return runs, (ends[runs] - levels) / shares[runs]


def resampled_legs(legs: Array, weights: Array, days: int, seed: int) -> Array:
    """Return the legs of new days for one trip, from its runs in proportion to their weights."""
    runs, places = repeated_runs(weights, days)
    new = legs.take(runs, axis=2)
    if len(legs) < 2 or not weights.any():
        return new

    # Half of the days take each segment from another run. Few runs show few of the ways in which
    # segments can add up, while the days left whole keep that a slow day is slow throughout.
    new[1:, RUN] = new[1:, RUN][_shuffles(len(legs) - 1, days, seed)]

    # The spread of the time to each timepoint, for a bus that starts as it did and never waits.
    steps = new[1:, RUN] + new[:-1, DWELL]
    steps[0] = new[1, RUN] + new[0, LAG]
    elapsed = np.sort(steps.cumsum(axis=0))
    middle_half = elapsed[:, 3 * days // 4] - elapsed[:, days // 4]
    spread = np.minimum(elapsed.std(axis=1), _IQR_TO_SPREAD * middle_half)

    # The copies of a run go evenly from slower to faster, by Silverman's rule.
    effective_runs = weights.sum() ** 2 / np.square(weights).sum()
    slowness = ndtri(places.clip(0.005, 0.995))
    # Records in whole minutes sit right on the window's edges, and must still do so with noise.
    step = 60 if np.count_nonzero(legs[1:, RUN] % 60) < _ODD_TIMES * legs[1:, RUN].size else 1
    noise = step * np.rint(spread[:, None] * (effective_runs**-0.2 / step) * slowness)
    noise[1:] -= noise[:-1].copy()
    new[1:, RUN] = np.maximum(new[1:, RUN] + noise, 0)
    return new


@lru_cache(maxsize=128)
def _shuffles(segments: int, days: int, seed: int) -> tuple[Array, Array]:
    """Return an index that shuffles two days in every four, for each segment anew."""
    orders, mixed = np.tile(np.arange(days), (segments, 1)), np.arange(days) % 4 < 2
    for number, order in enumerate(orders, 1):
        order[mixed] = np.random.default_rng([number, seed]).permutation(order[mixed])
    return np.arange(segments)[:, None], orders
