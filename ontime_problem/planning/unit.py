"""Planning one unit, a trip or a block: its seasons, and its score on weeks it never saw."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..clock import months_of
from ..model.kernel import RUN, SEEN
from ..model.legs import build_legs
from ..model.replay import Replay, observed_delays, replay
from ..trip import Trip, first_timepoints
from .fit import Fit, Method, Status, fit
from .months import Groups, cluster_months, months_differ
from .validation import folds_of, gain_interval

Schedule = list[tuple[tuple[int, ...], Fit]]  # a timetable for each group of months

DELAY_BINS = np.arange(-10, 21)  # minutes; the first and last take all beyond


@dataclass(frozen=True)
class Scores:
    """One way of scoring a unit."""

    by_trip: Array  # trips x (early, on time, late)
    by_day: Array  # visits on time
    histogram: Array


@dataclass(frozen=True)
class UnitPlan:
    """All that a Plan needs of one unit, and small enough to send between processes."""

    seasons: list[tuple[tuple[int, ...], Array, dict[str, Status]]]
    waits: Array  # the longest mean wait in each trip, in any season
    dates: Array
    visits: Array  # by day
    scores: dict[str, Scores]
    conflicts: list[str]
    proven: list[bool]


def plan_unit(trips: tuple[Trip, ...], method: Method) -> UnitPlan:
    return _Planner(trips, method).plan()


class _Planner:
    """Every choice is a function of `unseen`, the folds that it may not look at."""

    def __init__(self, trips: tuple[Trip, ...], method: Method) -> None:
        self.trips, self.method = trips, method
        self.dates, self.legs = build_legs(trips, method.rules.hold)
        self.folds, self.months = folds_of(self.dates), months_of(self.dates)
        self.served = sorted({*self.months.tolist(), *(m for trip in trips for m in trip.months)})
        self.kept = {t.id: status for t in trips if (status := _reason_to_keep(t, method.min_days))}
        self.visits = np.count_nonzero(self.legs[:, SEEN, : len(self.dates)], axis=0)
        self._fits: dict[bytes, Fit] = {}
        self._groups: dict[frozenset[int], Groups] = {}

    def plan(self) -> UnitPlan:
        final = self.schedule(frozenset())
        held_out = [
            (self.days(group) & (self.folds == fold), one)
            for fold in set(self.folds.tolist())
            for group, one in self.schedule(frozenset([fold]))
        ]
        everyday = np.ones(len(self.dates), bool)
        published = [(everyday, np.concatenate([trip.published for trip in self.trips]))]
        new = [(days, one.times) for days, one in held_out]
        hurried = build_legs(self.trips, "none")[1]
        replays = {
            "observed": self.observed(),
            "published": self.replay(published),
            "optimized": self.replay([(self.days(group), one.times) for group, one in final]),
            "held_out_optimized": self.replay(new),
            "held_out_percentile": self.replay(
                [(d, one.percentile_times()) for d, one in held_out]
            ),
            "no_hold_published": self.replay(published, hurried),
            "no_hold_held_out": self.replay(new, hurried),
        }
        wait = replays["optimized"].wait
        waits = [replace(replays["optimized"], wait=wait[self.days(g)]).mean_wait for g, _ in final]
        return UnitPlan(
            seasons=[(group, one.times, one.status) for group, one in final],
            waits=np.maximum.reduceat(np.max(waits, axis=0), first_timepoints(self.trips)),
            dates=self.dates,
            visits=self.visits,
            scores={name: self.score(replayed) for name, replayed in replays.items()},
            conflicts=[conflict for _, one in final for conflict in one.conflicts],
            proven=[one.proven for _, one in final if one.problem],
        )

    def schedule(self, unseen: frozenset[int]) -> Schedule:
        if self.method.months == "never" or len(self.kept) == len(self.trips):
            return self.single(unseen)
        if self.method.months == "always" or self.seasons_pay(unseen):
            return self.seasonal(unseen)
        return self.single(unseen)

    def single(self, unseen: frozenset[int]) -> Schedule:
        return [(tuple(self.served), self.fit(self.days(self.served, unseen)))]

    def seasonal(self, unseen: frozenset[int]) -> Schedule:
        if unseen not in self._groups:
            limits = self.method.max_groups, self.method.min_days
            self._groups[unseen] = cluster_months(*self.runs(unseen), self.served, *limits)
        return [(group, self.fit(self.days(group, unseen))) for group in self._groups[unseen]]

    def seasons_pay(self, unseen: frozenset[int]) -> bool:
        """Hold out each remaining fold in turn, and ask for a gain of a standard error."""
        if not months_differ(*self.runs(unseen)):
            return False
        gained = np.zeros(len(self.dates))
        for fold in set(self.folds.tolist()) - unseen:
            for sign, way in (1, self.seasonal), (-1, self.single):
                parts = [
                    (self.days(g) & (self.folds == fold), f.times) for g, f in way(unseen | {fold})
                ]
                gained += sign * self.replay(parts).punctual.sum(axis=1)
        interval = gain_interval(
            self.dates, gained, self.visits * self.days(self.served, unseen), 0.7
        )
        return interval is not None and interval[0] > 0

    def days(
        self, months: "tuple[int, ...] | list[int]", unseen: frozenset[int] = frozenset()
    ) -> Array:
        return _among(self.months, months) & ~_among(self.folds, unseen)

    def cut(self, days: Array) -> tuple[Trip, ...]:
        return tuple(trip.on(days[np.searchsorted(self.dates, trip.dates)]) for trip in self.trips)

    def fit(self, days: Array) -> Fit:
        if len(self.kept) == len(self.trips):
            days = days & False  # all folds have the same answer
        if days.tobytes() not in self._fits:
            self._fits[days.tobytes()] = fit(self.cut(days), self.kept, self.method)
        return self._fits[days.tobytes()]

    def runs(self, unseen: frozenset[int]) -> tuple[Array, Array]:
        """Return observed running times as days by segments, and each day's month."""
        days = np.flatnonzero(self.days(self.served, unseen))
        seen = self.legs[:, SEEN, days] != 0
        runs = np.where(seen & np.roll(seen, 1, axis=0), self.legs[:, RUN, days], np.nan)
        return np.delete(runs, first_timepoints(self.trips), axis=0).T, self.months[days]

    def replay(self, parts: list[tuple[Array, Array]], legs: Array | None = None) -> Replay:
        """Replay each set of days against its own times."""
        legs = self.legs if legs is None else legs
        delay, wait = np.full((2, len(self.dates), len(legs)), np.nan)
        merged: dict[bytes, tuple[Array, Array]] = {}
        for days, times in parts or [(self.dates < self.dates, np.zeros(len(legs), np.int64))]:
            merged[times.tobytes()] = days | merged.get(times.tobytes(), (days,))[0], times
        for days, times in merged.values():
            whole = replay(self.trips, self.dates, legs, self.method.rules, times)
            delay[days], wait[days] = whole.delay[days], whole.wait[days]
        return replace(whole, delay=delay, wait=wait)

    def observed(self) -> Replay:
        blank = self.replay([])
        for trip, first in zip(self.trips, first_timepoints(self.trips), strict=True):
            days = np.searchsorted(self.dates, trip.dates)
            blank.delay[days, first : first + len(trip.stops)] = observed_delays(
                trip, self.method.rules
            )
        return blank

    def score(self, replayed: Replay) -> Scores:
        kinds = np.array([replayed.early, replayed.punctual, replayed.late])
        minutes = replayed.delay[~np.isnan(replayed.delay)] // 60
        bins = (np.clip(minutes, DELAY_BINS[0], DELAY_BINS[-1]) - DELAY_BINS[0]).astype(int)
        return Scores(
            by_trip=np.add.reduceat(kinds.sum(axis=1), first_timepoints(self.trips), axis=1).T,
            by_day=kinds[1].sum(axis=1),
            histogram=np.bincount(bins, minlength=len(DELAY_BINS)),
        )


def _among(small_numbers: Array, chosen: "tuple[int, ...] | list[int] | frozenset[int]") -> Array:
    table = np.zeros(13, bool)
    table[list(chosen)] = True
    return table[small_numbers]


def _reason_to_keep(trip: Trip, min_days: int) -> Status | None:
    if trip.fixed:
        return Status.FREQUENCY
    if len(trip.stops) < 2:
        return Status.SINGLE
    return Status.THIN if len(trip.dates) < min_days else None
