"""Stages 1 and 6: which seasons a route might have, and which it gets.

Whether seasons pay is known only once they are fitted and tested. So a route whose months differ
goes through the stages in between both ways, with one sample for the year and one for each season.
"""

from collections import defaultdict

import numpy as np

from ...common.arrays import Array
from ...common.clock import months_of
from ...model.encoding.pattern_runs import PatternRuns
from ...model.patterns import Pattern
from ...model.simulation.kernel import RUN, SEEN
from ..route_groups import RouteGroup
from ..settings import Settings
from .month_clusters import Months, cluster_months, months_differ
from .records import Fit, Sample, Timetable


def candidate_seasons(
    patterns: list[Pattern], runs: list[PatternRuns], settings: Settings
) -> list[Sample]:
    """Return a sample of each pattern for all months, and for each season that it might have."""
    by_route = defaultdict(list)
    for number, pattern in enumerate(patterns):
        by_route[pattern.route].append(number)
    samples = []
    for route, numbers in by_route.items():
        served = _months_served([patterns[number] for number in numbers])
        seasons = _seasons([runs[number] for number in numbers], served, settings)
        split = len(seasons) > 1
        for number in numbers:
            own = runs[number]
            samples.append(Sample(number, route, served, own, has_alternative=split))
            for months in seasons if split else ():
                in_season = own.on(np.isin(months_of(own.dates), months))
                samples.append(Sample(number, route, months, in_season, True, has_alternative=True))
    return samples


def choose_seasons(fits: list[Fit], group: RouteGroup) -> Timetable:
    """Take a route's accepted seasons, unless they bring a conflict that one timetable avoids."""
    conflicts = defaultdict[tuple[str, bool], set[str]](set)
    for fit in fits:
        conflicts[fit.sample.route, fit.sample.seasonal].update(fit.conflicts)
    split = {
        route
        for (route, seasonal), own in conflicts.items()
        if seasonal and own <= conflicts[route, False]
    }
    chosen: list[list[Fit]] = [[] for _ in group.patterns]
    for fit in fits:
        if fit.sample.seasonal == (fit.sample.route in split):
            chosen[fit.sample.pattern].append(fit)
    return Timetable.of(group, chosen)


def _months_served(patterns: list[Pattern]) -> Months:
    days = frozenset[int]().union(*(pattern.days for pattern in patterns))
    recorded = (trip.dates for pattern in patterns for trip in pattern.trips)
    dates = np.concatenate([np.array(list(days), "M8[D]"), *recorded])
    return tuple(np.unique(months_of(dates)).tolist())


def _seasons(patterns: list[PatternRuns], served: Months, settings: Settings) -> tuple[Months, ...]:
    """Cluster the months, if they may be split and differ at all."""
    dates = np.unique(np.concatenate([runs.dates for runs in patterns]))
    months = months_of(dates)
    if settings.months == "never" or len(set(months)) < 2:
        return ()
    slowness = np.hstack([_slowness(runs, dates) for runs in patterns])
    if settings.months == "auto" and not months_differ(slowness, months):
        return ()

    def enough(group: Months) -> bool:
        return bool(np.isin(months, group).sum() >= settings.min_days)

    return cluster_months(slowness, months, list(served), settings.max_groups, enough)


def _slowness(runs: PatternRuns, dates: Array) -> Array:
    """Return, by date and segment, the mean seconds that buses took beyond their trips' usual."""
    seen = (runs.legs[:, SEEN] != 0).T
    seen = seen[:, 1:] & seen[:, :-1]
    drives = runs.legs[1:, RUN].T * seen
    usual = runs.by_trip(drives) / np.maximum(runs.by_trip(seen), 1)
    day = np.searchsorted(dates, runs.dates)
    totals, counts = (
        np.column_stack([np.bincount(day, segment, len(dates)) for segment in values.T])
        for values in (drives - usual[runs.trip_of] * seen, seen)
    )
    means: Array = totals / np.where(counts, counts, np.nan)
    return means
