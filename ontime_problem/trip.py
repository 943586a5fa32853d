"""One trip's history as plain arrays: what the readers hand to the model."""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Self

import numpy as np

from .arrays import Array

SYNTHETIC = "synthetic"  # starts each generated route's id, so the label survives saving


@dataclass(frozen=True, eq=False)
class Trip:
    """A scheduled trip and its runs. Times are seconds on the service day's clock."""

    id: str
    stops: tuple[str, ...]
    sequence: Array  # stop_sequence of each timepoint
    published: Array  # the current timetable
    dates: Array  # one per run, ascending
    scheduled: Array  # runs x timepoints, like the next two; NaN where not recorded
    arrival: Array
    departure: Array
    route: str = ""
    direction: str = ""
    block: str = ""
    vehicles: Array | None = None  # a code per run: equal codes on a date mean one vehicle
    months: tuple[int, ...] = ()  # months with service, beyond those observed
    fixed: bool = False  # keeps its published times, to the second
    not_before: float = -np.inf  # set by neighbours in its block that are not planned with it
    not_after: float = np.inf

    @property
    def synthetic(self) -> bool:
        return self.route.startswith(SYNTHETIC)

    def on(self, runs: Array) -> Self:
        """Keep the runs that a mask selects."""
        return replace(
            self,
            dates=self.dates[runs],
            scheduled=self.scheduled[runs],
            arrival=self.arrival[runs],
            departure=self.departure[runs],
            vehicles=None if self.vehicles is None else self.vehicles[runs],
        )

    def observed(self) -> Self:
        """Keep the runs that were seen at one timepoint at least."""
        return self.on(np.count_nonzero(~np.isnan(self.arrival), axis=1) > 0)


def first_timepoints(trips: tuple[Trip, ...]) -> Array:
    """Return where each trip starts when the timepoints of all are laid end to end."""
    return np.array([0, *accumulate(len(trip.stops) for trip in trips[:-1])])
