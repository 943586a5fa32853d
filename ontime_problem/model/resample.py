"""New days made from the segments of real ones: the guard against overfitting."""

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from .kernel import LAG, RUN, SEEN
from .legs import Days
from .problem import TimetableProblem


def resampled_days(problem: TimetableProblem, days: int, rng: np.random.Generator) -> Days:
    """Return recombined days.

    Each segment keeps its observed values, in equal shares. Which values meet on one day is drawn
    afresh, keeping as much of their correlation as stands out from sampling noise.
    """
    legs = problem._legs[:, :, : len(problem._dates)]
    seen = legs[:, SEEN] != 0
    starts = problem._points["starts"][:, None] == 1
    slowness = np.where(seen, np.where(starts, legs[:, LAG], legs[:, RUN]), np.inf)
    fastest_first = np.lexsort([rng.random(seen.shape), slowness])
    counts = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    quantiles = (_ranks(fastest_first) + 0.5) / counts
    scores = ndtri(np.where(seen, quantiles, 0.5))

    kept = _real_correlation(scores)
    models = rng.permutation(seen.shape[1])[np.arange(days) % seen.shape[1]]
    noise = rng.normal(size=(len(legs), days))
    drawn = np.sqrt(kept) * scores[:, models] + np.sqrt(1 - kept) * noise
    picks = ((_ranks(np.argsort(drawn)) + 0.5) * counts / days).astype(np.int64)
    new_legs = np.take_along_axis(legs, np.take_along_axis(fastest_first, picks, 1)[:, None], 2)
    return np.arange(days).astype("M8[D]"), new_legs


def _ranks(order: Array) -> Array:
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, np.arange(order.shape[1]), 1)
    return ranks


def _real_correlation(scores: Array) -> float:
    """Return the share of the squared correlations that chance alone would not give."""
    n, m = scores.shape
    unit = scores / np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-9)
    squared = np.square(unit @ unit.T)[np.triu_indices(n, 1)].mean()
    return float(np.clip(1 - 1 / max((m - 1) * squared, 1e-9), 0, 1))
