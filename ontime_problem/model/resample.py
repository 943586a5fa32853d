"""Recorded runs, repeated a little faster and slower: the guard against overfitting.

A plain fit moves each time until a few recorded visits sit just inside the window. Blurring the
runs makes it aim for where visits are likely, as a kernel density estimate would.
"""

import numpy as np
from scipy.special import ndtri

from ..common.arrays import Array
from .kernel import DWELL, LAG, RUN

_IQR_TO_SPREAD = 1 / 1.1  # a little over a normal curve's 1 / 1.35, as delays have long tails


def resampled_legs(legs: Array, weights: Array, days: int) -> Array:
    """Return the legs of new days for one trip, from its runs in proportion to their weights."""
    if len(legs) < 2 or not weights.any():
        return legs.take(np.zeros(days, int), axis=2)
    shares = weights / weights.sum()
    levels, ends = (np.arange(days) + 0.5) / days, shares.cumsum()
    runs = np.searchsorted(ends, levels)
    new = legs.take(runs, axis=2)
    # The copies of a run go evenly from slow to fast, so no random draw adds its own noise.
    slowness = ndtri(((ends[runs] - levels) / shares[runs]).clip(0.005, 0.995))

    # The time to each timepoint, for a bus that starts as it did and never waits.
    steps = new[1:, RUN] + new[:-1, DWELL]
    steps[0] = new[1, RUN] + new[0, LAG]
    elapsed = np.sort(steps.cumsum(axis=0))
    middle_half = elapsed[:, 3 * days // 4] - elapsed[:, days // 4]
    spread = np.minimum(elapsed.std(axis=1), _IQR_TO_SPREAD * middle_half)
    widths = spread * (shares @ shares) ** 0.2  # Silverman's rule
    blur = np.rint(widths[:, None] * slowness)
    blur[1:] -= blur[:-1].copy()
    new[1:, RUN] = np.maximum(new[1:, RUN] + blur, 0)
    return new
