"""Month clustering (paper 5.1)."""

import numpy as np
from scipy.special import chdtrc

from ..arrays import Array

Groups = tuple[tuple[int, ...], ...]

_LEAST_DAYS = 3  # for a month to have a mean, median and deviation of its own
_SIGNIFICANCE = 0.01


def without_outliers(values: Array) -> Array:
    """Drop values over 3 MAD / 0.6745 from the median (paper 4.2); none where MAD is 0."""
    distance = np.abs(values - np.median(values))
    mad = np.median(distance)
    return values if mad == 0 else values[distance <= 3 * mad / 0.6745]


def month_features(runs: Array) -> Array:
    """Return mean, median and deviation by segment (equation 1) of days by segments."""
    features = np.full((runs.shape[1], 3), np.nan)
    for segment, values in enumerate(runs.T):
        if len(values := values[~np.isnan(values)]):
            values = without_outliers(values)
            features[segment] = values.mean(), np.median(values), values.std()
    return features.ravel()


def cluster_months(
    runs: Array, months: Array, served: list[int], max_groups: int, min_days: int
) -> Groups:
    """Partition the months served, by k-means with k chosen by silhouette (equations 2 and 3).

    `runs` is days by segments, and `months` gives each day's month. A month with too few days
    joins the nearest month that has enough, and every group needs `min_days`.
    """
    names, counts = np.unique(months, return_counts=True)
    usable = names[counts >= _LEAST_DAYS]
    if len(usable) < 2 or max_groups < 2:
        return (tuple(served),)
    features = np.ma.masked_invalid([month_features(runs[months == month]) for month in usable])
    scaled = ((features - features.mean(axis=0)) / features.std(axis=0)).filled(0)
    nearest = {month: np.argmin(np.abs((usable - month + 6) % 12 - 6)) for month in served}
    for labels in _labelings(scaled, max_groups):
        groups = [tuple(m for m in served if labels[nearest[m]] == label) for label in set(labels)]
        if all(np.isin(months, group).sum() >= min_days for group in groups):
            return tuple(sorted(groups))
    return (tuple(served),)


def _labelings(features: Array, max_groups: int) -> list[Array]:
    """Return a labelling for each k from 2, best silhouette first."""
    from sklearn.cluster import KMeans
    from sklearn.metrics import silhouette_score

    distinct = len(np.unique(features.round(9), axis=0))
    if len(features) == 2:  # no silhouette exists, and only one split does
        return [np.arange(2)] if distinct == 2 else []
    ks = range(2, min(max_groups, distinct, len(features) - 1) + 1)
    labelings = [KMeans(k, n_init=3, random_state=0).fit(features).labels_ for k in ks]
    return sorted(labelings, key=lambda labels: -silhouette_score(features, labels))


def months_differ(runs: Array, months: Array) -> bool:
    """Whether any segment, or all together, differs by month beyond chance (Kruskal-Wallis).

    It spares most trips the cost of clustering and testing seasons that are not there.
    """
    in_month = months == np.unique(months)[:, None]
    seen = ~np.isnan(runs)
    if len(in_month) < 2 or not seen.any():
        return False
    # Midranks, so that equal times are equal evidence.
    ranks = np.column_stack(
        [np.searchsorted(order, own, "left") + np.searchsorted(order, own, "right")
         for own, order in zip(runs.T, np.sort(runs.T), strict=True)]
    )  # fmt: skip
    centred = np.where(seen, ranks / np.maximum(seen.sum(axis=0), 1) - 1, 0)
    centred = np.column_stack([centred, centred.mean(axis=1)])
    between = np.square(in_month @ centred).T @ (1 / in_month.sum(axis=1))
    h = between / np.maximum(centred.var(axis=0), 1e-12)
    return bool(chdtrc(len(in_month) - 1, h.max()) * len(h) < _SIGNIFICANCE)
