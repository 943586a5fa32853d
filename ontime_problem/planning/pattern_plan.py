"""A pattern's new day as a scheduler reads it: periods, each with one row of running times."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.clock import clock
from ..model.encoding.pattern_runs import PatternRuns
from ..model.patterns import Pattern
from ..model.rules import Rules
from .fitting.cross_validation import validation_curve
from .fitting.month_clusters import Months
from .fitting.records import Fit
from .status import REASONS, Status

_STARTS_ON_TIME = 90  # per cent of runs, that the suggested layover lets leave again on time


@dataclass(frozen=True)
class Period:
    trips: slice
    days: int  # with runs
    layover: float  # minutes; NaN if no run was seen to end
    ends: int  # the runs that were seen to end


@dataclass(frozen=True)
class PatternPlan:
    """One pattern in one season. Arrays are by trip."""

    pattern: Pattern
    months: Months
    times: Array
    status: list[Status]
    pooled_runs: Array
    periods: list[Period]
    # Only the planner finds these. `curve` is the cross-validated score with 1, 2, ... periods.
    curve: Array = field(default_factory=lambda: np.empty(0))
    published_on_time: int = 0
    visits: int = 0
    conflicts: tuple[str, ...] = ()
    proven: tuple[bool, ...] = ()

    @property
    def published(self) -> Array:
        return np.array([trip.published for trip in self.pattern.trips])

    def rows(self, months: str) -> Iterator[dict[str, Any]]:
        """Yield its rows of periods.csv."""
        pattern, old, new = self.pattern, np.diff(self.published) / 60, np.diff(self.times) / 60
        head = {"route_id": pattern.route, "direction_id": pattern.direction}
        head |= {"pattern": pattern.name, "service": pattern.service, "months": months}
        for period in self.periods:
            starts, status = self.times[period.trips, 0], foremost(self.status[period.trips])
            usual = np.median(old[period.trips], axis=0)
            for j, (from_stop, to_stop) in enumerate(pairwise(pattern.stops)):
                yield head | {
                    "from": clock(starts[0]),
                    "to": clock(starts[-1]),
                    "segment": j + 1,
                    "from_stop_id": from_stop,
                    "to_stop_id": to_stop,
                    "old_minutes": round(usual[j], 2),
                    "new_minutes": round(new[period.trips.start, j], 2),
                    "trips": len(starts),
                    "days": period.days,
                    "layover_minutes": period.layover,
                    "status": str(status),
                    "reason": REASONS.get(status, ""),
                }


def foremost(statuses: list[Status]) -> Status:
    """Return the status that speaks for several: a change, if there is one."""
    return min(statuses, key=list(Status).index)


def cuts_of(times: Array) -> list[int]:
    """Return the trips that start a period, where the running times change, and their number."""
    rows = np.diff(times)
    return [0, *(np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1).tolist(), len(times)]


def pattern_plan(pattern: Pattern, fit: Fit) -> PatternPlan:
    runs = fit.runs
    same = fit.free & (fit.times == runs.starts[:, None] + runs.published).all(axis=1)
    return PatternPlan(
        pattern,
        fit.sample.months,
        fit.times,
        [Status.WEAK if kept else status for kept, status in zip(same, fit.status, strict=True)],
        fit.scores.pooled_runs,
        _periods(runs, fit.times),
        curve=validation_curve(fit).sum(axis=1),
        published_on_time=int(runs.published_on_time.sum()),
        visits=int(runs.visits.sum()),
        conflicts=fit.conflicts,
        proven=fit.proven,
    )


def given_pattern_plan(pattern: Pattern, by_trip: dict[str, Array], rules: Rules) -> PatternPlan:
    """Describe times that were made elsewhere, for the whole year."""
    times = np.array([by_trip[trip.id] for trip in pattern.trips])
    same = [np.array_equal(by_trip[trip.id], trip.published) for trip in pattern.trips]
    return PatternPlan(
        pattern,
        tuple(range(1, 13)),
        times,
        [Status.SAME if kept else Status.CHANGED for kept in same],
        np.zeros(len(times), int),
        _periods(PatternRuns.of(pattern.trips, rules), times),
    )


def _periods(runs: PatternRuns, times: Array) -> list[Period]:
    late, periods = runs.delays(times - times[:, :1])[:, -1] / 60, []
    for first, end in pairwise(cuts_of(times)):
        own = slice(runs.first_run[first], runs.first_run[end])
        ends = np.sort(late[own][~np.isnan(late[own])])
        enough = ends[-(-_STARTS_ON_TIME * len(ends) // 100) - 1] if len(ends) else np.nan
        layover = float(np.maximum(np.ceil(enough), 0))
        days = len(set(runs.dates[own].tolist()))
        periods.append(Period(slice(first, end), days, layover, len(ends)))
    return periods
