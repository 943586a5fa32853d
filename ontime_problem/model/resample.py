"""New days made from the segments of recorded runs: the guard against overfitting."""

import os
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from ..common.arrays import Array
from .kernel import LAG, RUN, SEEN

_BLUR = float(os.environ.get("BLUR", 2))
_KEPT = float(os.environ.get("KEPT", 0))


def resampled_legs(legs: Array, weights: Array, starts: Array, days: int, seed: int) -> Array:
    """Return the legs of new days. `weights` is timepoints by runs, and `starts` marks a trip's first.

    Each segment keeps its recorded values, in proportion to their weights. Which values meet on one
    day is drawn afresh, keeping as much of their correlation as stands out from sampling noise.
    Running times are then blurred, the more so the fewer runs there are.
    """
    points, runs = weights.shape
    row = np.arange(points)[:, None]
    seen = weights * (legs[:, SEEN] != 0)
    seen = np.where(seen.any(axis=1, keepdims=True), seen, weights + 1e-12)
    slowness = np.where(starts[:, None], legs[:, LAG], legs[:, RUN])
    ties, noise, blur = _draws(points, runs, days, seed)
    fastest_first = np.argsort(slowness + ties)
    shares = (seen / seen.sum(axis=1, keepdims=True))[row, fastest_first]
    below = shares.cumsum(axis=1)
    levels = (np.arange(days) + 0.5) / days
    ladder = fastest_first.ravel()[np.searchsorted((below + row).ravel(), levels + row)]

    # Each new day follows one recorded run, its model, as far as the correlation is real.
    scores = np.empty((points, runs))
    scores[row, fastest_first] = ndtri(np.where(shares > 1e-9, below - shares / 2, 0.5))
    of_run = weights.sum(axis=0) / weights.sum()
    models = np.searchsorted(of_run.cumsum(), levels)
    kept = max(_KEPT, _real_correlation(scores * np.sqrt(of_run), 1 / (of_run @ of_run)))
    drawn = np.sqrt(kept) * scores[:, models] + np.sqrt(1 - kept) * noise
    picks = np.empty_like(ladder)
    picks[row, np.argsort(drawn)] = ladder
    new = legs[row, :, picks].transpose(0, 2, 1).copy()
    # Whether a driver waits belongs to the whole run.
    whole_run = (seen[:, models] > 1e-9) & ~starts[:, None]
    np.copyto(new[:, LAG], legs[:, LAG, models], where=whole_run)

    quartiles = slowness[row, ladder[:, [days // 4, 3 * days // 4]]]
    spread = (quartiles[:, 1] - quartiles[:, 0]) / 1.35  # a deviation that incidents do not sway
    spread[1:] = np.hypot(spread[1:], spread[:-1] * starts[:-1])  # a start's goes to its segment
    width = _BLUR * spread * np.maximum(seen.sum(axis=1), 1) ** -0.4
    blurred = np.maximum(new[:, RUN] + np.rint(width[:, None] * blur), 0)
    new[~starts, RUN] = blurred[~starts]
    return new


@lru_cache(maxsize=64)
def _draws(points: int, runs: int, days: int, seed: int) -> tuple[Array, Array, Array]:
    """Return tie-breaks and two sets of normal noise, in opposite pairs so that they add no bias."""
    rng = np.random.default_rng(seed)
    halves = rng.normal(size=(2, points, days // 2))
    noise, blur = np.stack([halves, -halves], axis=3).reshape(2, points, days)
    return rng.random((points, runs)), noise, blur


def _real_correlation(scores: Array, runs: float) -> float:
    """Return the share of the squared correlations that chance alone would not give."""
    n = len(scores)
    unit = scores / np.maximum(np.sqrt(np.square(scores).sum(axis=1, keepdims=True)), 1e-9)
    squares = np.square(unit @ unit.T)
    squared = (squares.sum() - squares.trace()) / (n * (n - 1))
    return max(0.0, float(1 - 1 / max((runs - 1) * squared, 1e-9)))
