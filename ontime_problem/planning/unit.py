"""Planning one unit, a trip or a block: its seasons, and its score on weeks it never saw."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..clock import months_of
from ..model.kernel import RUN, SEEN
from ..trip import Trip, first_timepoints
from .fit import Fit, Method, Status, fit
from .months import Group, Groups, cluster_months, months_differ
from .scoring import Scorer, Scores
from .validation import folds_of, gain_interval

Folds = frozenset[int]
Schedule = list[tuple[Group, Fit]]  # a timetable for each group of months

_SEASON_CONFIDENCE = 0.7  # about one standard error, for months already shown to differ


@dataclass(frozen=True)
class UnitPlan:
    """All that a Plan needs of one unit, and small enough to send between processes."""

    seasons: list[tuple[Group, Array, dict[str, Status]]]
    waits: Array  # the longest mean wait in each trip, in any season
    dates: Array
    visits: Array  # by day
    scores: dict[str, Scores]
    conflicts: list[str]
    proven: list[bool]  # for each timetable that was fitted


def plan_unit(trips: tuple[Trip, ...], method: Method) -> UnitPlan:
    planner = _Planner(trips, method)
    scorer, hurried = planner.scorer, Scorer(trips, replace(method.rules, hold="none"))
    final = planner.schedule(Folds())
    fitted = [(planner.days(months), one.times) for months, one in final]
    held_out = planner.held_out(planner.schedule, Folds()) if planner.may_change else []
    new = [(days, one.times) for days, one in held_out]
    return UnitPlan(
        seasons=[(months, one.times, one.status) for months, one in final],
        waits=scorer.longest_waits(fitted),
        dates=scorer.dates,
        visits=planner.visits,
        scores={
            "observed": scorer.observed(),
            "published": scorer.published,
            "optimized": scorer.score(fitted),
            "held_out_optimized": scorer.score(new),
            "held_out_percentile": scorer.score(
                [(d, one.percentile_times()) for d, one in held_out]
            ),
            "no_hold_published": hurried.published,
            "no_hold_held_out": hurried.score(new),
        },
        conflicts=[conflict for _, one in final for conflict in one.conflicts],
        proven=[one.proven for _, one in final if one.problem],
    )


class _Planner:
    """Every choice is a function of `unseen`, the folds that it may not look at."""

    def __init__(self, trips: tuple[Trip, ...], method: Method) -> None:
        self.trips, self.method, self.scorer = trips, method, Scorer(trips, method.rules)
        self.dates = self.scorer.dates
        self.folds, self.months = folds_of(self.dates), months_of(self.dates)
        self.served = sorted({*self.months.tolist(), *(m for trip in trips for m in trip.months)})
        self.kept = {t.id: status for t in trips if (status := _reason_to_keep(t, method.min_days))}
        self.may_change = len(self.kept) < len(trips)
        self.visits = np.count_nonzero(self.scorer.legs[:, SEEN, : len(self.dates)], axis=0)
        self._fits: dict[bytes, Fit] = {}
        self._groups: dict[Folds, Groups] = {}

    def schedule(self, unseen: Folds) -> Schedule:
        months = self.method.months if self.may_change else "never"
        split = months == "always" or (months == "auto" and self.seasons_pay(unseen))
        return self.seasonal(unseen) if split else self.single(unseen)

    def single(self, unseen: Folds) -> Schedule:
        return [(tuple(self.served), self.fit(self.days(self.served, unseen)))]

    def seasonal(self, unseen: Folds) -> Schedule:
        if unseen not in self._groups:
            limits = self.method.max_groups, partial(self.enough, unseen=unseen)
            self._groups[unseen] = cluster_months(*self.runs(unseen), self.served, *limits)
        split = [(group, self.fit(self.days(group, unseen))) for group in self._groups[unseen]]
        conflicts = {conflict for _, one in split for conflict in one.conflicts}
        if conflicts and not conflicts.issubset(self.single(unseen)[0][1].conflicts):
            return self.single(unseen)  # one timetable meets rules that a season cannot
        return split

    def enough(self, months: Group, unseen: Folds) -> bool:
        """Whether each trip that may change, and runs in these months, has `min_days` in them."""
        days = self.days(months, unseen)
        counts = [
            count
            for trip in self.trips
            if trip.id not in self.kept
            if (count := self.own(trip, days).sum()) or set(months) & set(trip.months)
        ]
        return bool(min(counts, default=0) >= self.method.min_days)

    def held_out(self, way: Callable[[Folds], Schedule], unseen: Folds) -> list[tuple[Array, Fit]]:
        """Give the days of each remaining fold a timetable that was made without them."""
        return [
            (self.days(months) & (self.folds == fold), one)
            for fold in set(self.folds.tolist()) - unseen
            for months, one in way(unseen | {fold})
        ]

    def seasons_pay(self, unseen: Folds) -> bool:
        if not months_differ(*self.runs(unseen)):
            return False
        seasonal, single = (
            self.scorer.score([(days, one.times) for days, one in self.held_out(way, unseen)])
            for way in (self.seasonal, self.single)
        )
        gained, visits = (
            seasonal.by_day - single.by_day,
            self.visits * self.days(self.served, unseen),
        )
        interval = gain_interval(self.dates, gained, visits, _SEASON_CONFIDENCE)
        return interval is not None and interval[0] > 0

    def days(self, months: Iterable[int], unseen: Folds = frozenset()) -> Array:
        return _among(self.months, months) & ~_among(self.folds, unseen)

    def own(self, trip: Trip, days: Array) -> Array:
        """Turn a mask of the unit's days into one of a trip's runs."""
        return days[np.searchsorted(self.dates, trip.dates)]

    def fit(self, days: Array) -> Fit:
        if (key := days.tobytes()) not in self._fits:
            trips = tuple(trip.on(self.own(trip, days)) for trip in self.trips)
            self._fits[key] = fit(trips, self.kept, self.method)
        return self._fits[key]

    def runs(self, unseen: Folds) -> tuple[Array, Array]:
        """Return observed running times as days by segments, and each day's month."""
        days = np.flatnonzero(self.days(self.served, unseen))
        legs = self.scorer.legs[:, :, days]
        seen = legs[:, SEEN] != 0
        runs = np.where(seen & np.roll(seen, 1, axis=0), legs[:, RUN], np.nan)
        return np.delete(runs, first_timepoints(self.trips), axis=0).T, self.months[days]


def _among(small_numbers: Array, chosen: Iterable[int]) -> Array:
    """Like np.isin for numbers up to 12, at a tenth of its cost."""
    table = np.zeros(13, bool)
    table[list(chosen)] = True
    return table[small_numbers]


def _reason_to_keep(trip: Trip, min_days: int) -> Status | None:
    if trip.fixed:
        return Status.FREQUENCY
    if len(trip.stops) < 2:
        return Status.SINGLE
    return Status.THIN if len(trip.dates) < min_days else None
