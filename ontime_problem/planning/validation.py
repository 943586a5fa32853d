"""Folds of whole weeks, and how sure a gain is."""

import numpy as np
from scipy.special import stdtrit

from ..arrays import Array
from ..clock import iso_weeks, mondays

FOLDS = 5


def folds_of(dates: Array) -> Array:
    """Days of one week share weather and roadworks, so they are held out together."""
    return iso_weeks(dates) % FOLDS


def gain_interval(
    dates: Array, gained: Array, visits: Array, confidence: float = 0.95
) -> tuple[float, float] | None:
    """Return a t interval for gained over visits, with the week as the unit. None for one week."""
    week = np.unique(mondays(dates[visits > 0]), return_inverse=True)[1]
    gains, sizes = (np.bincount(week, values[visits > 0]) for values in (gained, visits))
    if len(sizes) < 2:
        return None
    share = gains.sum() / sizes.sum()
    error = np.sqrt(np.var(gains - share * sizes, ddof=1) * len(sizes)) / sizes.sum()
    margin = stdtrit(len(sizes) - 1, (1 + confidence) / 2) * error
    return float(max(share - margin, -1)), float(min(share + margin, 1))
