"""A route's fits: one for all months, or one for each season that pays."""

import numpy as np

from ..common.arrays import Array
from ..common.clock import months_of
from ..model.day import Day
from ..model.kernel import RUN, SEEN
from .evidence import worth_changing
from .fit import Fit
from .method import Method
from .months import Group, cluster_months, months_differ, nearest_month
from .scoring import gain_interval

Seasons = list[tuple[Group, list[Fit]]]  # for each group of months, a fit for each pattern


def fit_seasons(days: list[Day], served: Group, method: Method) -> Seasons:
    """Fit the patterns of one route, which runs in the months `served`."""
    single = [Fit(day, method) for day in days]
    groups = _groups(days, served, method) if any(fit.free.any() for fit in single) else ()
    if len(groups) > 1:
        split = [
            (group, [Fit(day.on(np.isin(months_of(day.dates), group)), method) for day in days])
            for group in groups
        ]
        seasonal = [fit for _, fits in split for fit in fits]
        if method.months == "always" or _pays(seasonal, single):
            # One timetable may meet rules that a season cannot.
            conflicts = {conflict for _, fits in split for conflict in _solved(fits)}
            if conflicts <= {conflict for fit in single for conflict in fit.conflicts}:
                return split
    _solved(single)
    return [(served, single)]


def season_of(month: int, groups: list[Group]) -> int:
    """Return the position of a month's group. A month without service takes the nearest's."""
    numbers = {own: number for number, group in enumerate(groups) for own in group}
    return numbers[nearest_month(month, numbers)] if len(groups) > 1 else 0


def _solved(fits: list[Fit]) -> set[str]:
    """Solve the fits of a route's patterns in one season, and return their conflicts."""
    for fit, gains in zip(fits, worth_changing(fits), strict=True):
        fit.decide(gains)
        fit.solve()
    return {conflict for fit in fits for conflict in fit.conflicts}


def _groups(days: list[Day], served: Group, method: Method) -> tuple[Group, ...]:
    """Cluster the months, if they may be split and differ at all."""
    dates = np.unique(np.concatenate([day.dates for day in days]))
    months = months_of(dates)
    if method.months == "never" or len(set(months)) < 2:
        return ()
    runs = np.hstack([_slowness(day, dates) for day in days])
    if method.months == "auto" and not months_differ(runs, months):
        return ()

    def enough(group: Group) -> bool:
        return bool(np.isin(months, group).sum() >= method.min_days)

    return cluster_months(runs, months, list(served), method.max_groups, enough)


def _slowness(day: Day, dates: Array) -> Array:
    """Return, by date and segment, the mean seconds that buses took beyond their trips' usual."""
    seen = (day.legs[:, SEEN] != 0).T
    seen = seen[:, 1:] & seen[:, :-1]
    drives = day.legs[1:, RUN].T * seen
    usual = day.by_trip(drives) / np.maximum(day.by_trip(seen), 1)
    totals, counts = np.zeros((2, len(dates), seen.shape[1]))
    np.add.at(totals, np.searchsorted(dates, day.dates), drives - usual[day.trip_of] * seen)
    np.add.at(counts, np.searchsorted(dates, day.dates), seen)
    means: Array = totals / np.where(counts, counts, np.nan)
    return means


def _pays(seasonal: list[Fit], single: list[Fit]) -> bool:
    """Whether seasons gain, beyond chance, on days that their times were not made from."""
    dates, gained, visits = [], [], []
    for sign, fits in (1, seasonal), (-1, single):
        for fit in fits:
            dates.append(fit.day.dates)
            gained.append(sign * (fit.published_on_time if fit.trial is None else fit.trial))
            visits.append(fit.day.visits)
    dated, gains, sizes = map(np.concatenate, (dates, gained, visits))
    interval = gain_interval(dated, gains, sizes)
    return interval is not None and interval[0] > 0
