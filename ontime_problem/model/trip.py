"""One trip's history as plain arrays: what the readers hand to the model."""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Self

import numpy as np

from ..common.arrays import Array

SYNTHETIC = "synthetic"  # starts each generated route's id, so the label survives saving
INFERRED = "inferred"  # likewise starts the id of each block that the records did not name
BY_RUN = (
    "dates",
    "scheduled",
    "arrival",
    "departure",
    "scheduled_dwell",
    "vehicles",
    "lag",
    "waited",
)


@dataclass(frozen=True, eq=False)
class Trip:
    """A scheduled trip and its runs. Times are seconds on the service day's clock."""

    id: str
    stops: tuple[str, ...]
    sequence: Array  # stop_sequence of each timepoint
    published: Array  # the current timetable: departures, and the arrival at the end
    dates: Array  # one per run, ascending
    scheduled: Array  # runs x timepoints, like the next two; NaN where not recorded
    arrival: Array
    departure: Array
    scheduled_dwell: Array  # runs x timepoints: from the scheduled arrival to `scheduled`
    published_dwell: Array  # the same in the current timetable; both are 0 at the trip's ends
    route: str = ""
    direction: str = ""
    block: str = ""
    vehicles: Array | None = None  # a code per run: equal codes on a date mean one vehicle
    service: frozenset[int] = frozenset()  # the days on which it runs, counted from 1970
    fixed: bool = False  # keeps its published times, to the second
    lag: Array | None = None  # runs x timepoints, like the next; see model/habits.py
    waited: Array | None = None
    unscored: Array | None = None  # marks the timepoints without passengers, if it has any
    datasets: tuple[str, ...] = ()  # the named records that it comes from, which reports credit
    resampled: bool = False  # its days are drawn from real runs

    @property
    def synthetic(self) -> bool:
        return self.route.startswith(SYNTHETIC)

    @property
    def inferred(self) -> bool:
        """Whether its block was inferred from trip ids."""
        return self.block.startswith(INFERRED)

    @property
    def scored(self) -> Array:
        """Runs by timepoints: the visits that count, which were observed and are for passengers."""
        seen: Array = ~np.isnan(self.arrival)
        return seen if self.unscored is None else seen & ~self.unscored

    @property
    def departure_delays(self) -> Array:
        """Runs by timepoints, but for the last: how late each scored visit left, or NaN."""
        return np.where(self.scored, self.departure - self.scheduled, np.nan)[:, :-1]

    def by_times(self) -> tuple[object, ...]:
        """A key that sorts trips by their start, and settles ties without any id or name."""
        recorded = self.arrival.sum(where=~np.isnan(self.arrival))
        return self.published.tolist(), self.dates[:1].tolist(), recorded

    def with_arrays(self, **arrays: Array) -> Self:
        """Like `dataclasses.replace`, at a fraction of its cost: a plan makes many such copies."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **arrays)
        return copy

    def on(self, runs: Array) -> Self:
        """Keep the runs that a mask selects."""
        if np.count_nonzero(runs) == len(runs):  # quicker than all(), on so few
            return self
        arrays, kept = vars(self), np.flatnonzero(runs)
        return self.with_arrays(
            **{name: arrays[name].take(kept, axis=0) for name in BY_RUN if arrays[name] is not None}
        )

    def retimed(self, published: Array, dwell: Array | None = None) -> Self:
        """Take other times as the published ones."""
        dwell = self.published_dwell if dwell is None else dwell.astype(np.int64)
        return replace(self, published=published.astype(np.int64), published_dwell=dwell)

    def observed(self) -> Self:
        """Keep the runs that were scored at one timepoint at least."""
        return self.on(np.count_nonzero(self.scored, axis=1) > 0)


def first_timepoints(trips: tuple[Trip, ...]) -> Array:
    """Return where each trip starts when the timepoints of all are laid end to end."""
    return np.array([0, *accumulate(len(trip.stops) for trip in trips[:-1])])


def end_to_end(trips: tuple[Trip, ...], name: str = "published") -> Array:
    """Join an array that each trip has for its timepoints, or for its runs."""
    if len(trips) == 1:
        return np.array(getattr(trips[0], name))
    return np.concatenate([getattr(trip, name) for trip in trips])


def by_trip(trips: tuple[Trip, ...], values: Array) -> list[Array]:
    """Undo `end_to_end`."""
    return [values] if len(trips) == 1 else np.split(values, first_timepoints(trips)[1:])


def held_back(trips: tuple[Trip, ...], until: np.datetime64) -> tuple[tuple[Trip, ...], ...]:
    """Return the trips on their days up to a date, and on those after it."""
    seen = tuple(trip.on(trip.dates <= until) for trip in trips)
    return seen, tuple(trip.on(trip.dates > until) for trip in trips)
