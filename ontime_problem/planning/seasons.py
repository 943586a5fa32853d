"""The timetables of one trip or block: one for all months, or one for each season that pays."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..common.arrays import Array, aligned
from ..common.clock import months_of
from ..model.kernel import RUN, SEEN
from ..model.limits import for_other_days
from ..model.problem import TimetableProblem
from ..model.sharing import LEAST_DAYS, Lenders, Pool
from ..model.trip import Trip, first_timepoints
from ..solvers.baselines import greedy_minutes
from .fit import Fit, Method, Status, feasible_problem, fit
from .months import Group, cluster_months, months_differ, nearest_month
from .scoring import Scorer, folds_of, gain_interval

Schedule = list[tuple[Group, Fit]]  # a timetable for each group of months

_CONFIDENCE = 0.7  # about one standard error, for months already shown to differ


def plan_seasons(
    trips: tuple[Trip, ...], kept: dict[str, Status], method: Method, lenders: Lenders
) -> Schedule:
    unit = _Unit(trips, kept, method, lenders)
    groups = unit.groups()
    if len(groups) > 1 and (method.months == "always" or unit.pays(groups)):
        split = [(group, unit.fit(group)) for group in groups]
        conflicts = {conflict for _, one in split for conflict in one.conflicts}
        # One timetable may meet rules that a season cannot.
        if not conflicts or conflicts.issubset(unit.single.conflicts):
            return split
    return [(unit.served, unit.single)]


def by_month(schedule: Schedule) -> list[Fit]:
    """Return the fit for January to December. A month without service takes the nearest's."""
    if len(schedule) == 1:
        return [schedule[0][1]] * 12
    fits = {month: one for months, one in schedule for month in months}
    return [fits[nearest_month(month, fits)] for month in range(1, 13)]


class _Unit:
    def __init__(
        self, trips: tuple[Trip, ...], kept: dict[str, Status], method: Method, lenders: Lenders
    ) -> None:
        self._trips, self._kept, self._method, self._lenders = trips, kept, method, lenders
        self._months = [months_of(trip.dates) for trip in trips]
        self._observed = {month for own in self._months for month in own.tolist()}
        self.served = tuple(sorted(self._observed.union(*(trip.months for trip in trips))))

    @cached_property
    def single(self) -> Fit:
        return fit(self._trips, self._kept, self._method, self._lenders)

    def fit(self, group: Group) -> Fit:
        months = _mask(group)
        own = tuple(t.on(months[m]) for t, m in zip(self._trips, self._months, strict=True))
        return fit(own, self._kept, self._method, self._lenders, months)

    def groups(self) -> tuple[Group, ...]:
        """Cluster the months, if they may be split and differ at all."""
        method = self._method
        if (
            method.months == "never"
            or len(self._kept) == len(self._trips)
            or len(self._observed) < 2
        ):
            return (self.served,)
        dates = self._scorer.dates
        legs = self._scorer.legs[:, :, : len(dates)]
        seen = legs[:, SEEN] != 0
        runs = np.where(seen & np.roll(seen, 1, axis=0), legs[:, RUN], np.nan)
        runs, months = np.delete(runs, first_timepoints(self._trips), axis=0).T, months_of(dates)
        if method.months == "auto" and not months_differ(runs, months):
            return (self.served,)
        return cluster_months(runs, months, list(self.served), method.max_groups, self._enough)

    def pays(self, groups: tuple[Group, ...]) -> bool:
        """Whether seasons gain on weeks that their timetables were not made from."""
        scorer = self._scorer
        folds, months = folds_of(scorer.dates), months_of(scorer.dates)
        days, rules = (scorer.dates, scorer.legs), self._method.rules
        problem = feasible_problem(self._trips, days, scorer.legs, rules, dict(self._kept), [])
        if problem is None:
            return False
        gained = np.zeros(len(folds))
        for fold in np.unique(folds):
            for group in (*groups, self.served):
                season, sign = _mask(group)[months], -1 if group is self.served else 1
                if (tested := season & (folds == fold)).any():
                    times = self._sketch(problem, season & (folds != fold))
                    gained[tested] += sign * scorer.on_time(times, tested)
        interval = gain_interval(scorer.dates, gained, scorer.visits, _CONFIDENCE)
        return interval is not None and interval[0] > 0

    def _sketch(self, problem: TimetableProblem, days: Array) -> Array:
        """Return rough times from some days. They only meet each other, so greedy's will do."""
        if days.sum() < 2:
            return problem.timetable()
        model, legs = problem.model, problem.model.legs[:, :, : len(days)]
        if self._method.guard:
            legs = Pool(self._trips, legs, self._ran & days).blurred(self._method.seed, LEAST_DAYS)
        else:
            legs = legs[:, :, days]
        points = for_other_days(model.points, legs, problem.rules)
        x = greedy_minutes(aligned(legs), points, problem.published)
        times: Array = model.timetables(x[None])[0]
        return times

    @cached_property
    def _ran(self) -> Array:
        return np.array([np.isin(self._scorer.dates, trip.dates) for trip in self._trips])

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self._trips, self._method.rules)

    def _enough(self, group: Group) -> bool:
        """Whether each trip that may change, and runs in these months, has `min_days` in them."""
        counts = [
            count
            for trip, months in zip(self._trips, self._months, strict=True)
            if trip.id not in self._kept
            if (count := _mask(group)[months].sum()) or set(group) & set(trip.months)
        ]
        return bool(min(counts, default=0) >= self._method.min_days)


def _mask(months: Iterable[int]) -> Array:
    """Indexed by month number, it does the work of np.isin at a tenth of the cost."""
    table = np.zeros(13, bool)
    table[list(months)] = True
    return table
