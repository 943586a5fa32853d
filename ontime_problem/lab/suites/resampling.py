"""Routes of many days, resampled from the few that were recorded."""

from dataclasses import replace

import numpy as np

from ...model.problem import TimetableProblem
from ...model.trip import Trip, end_to_end

_NEIGHBOURS = 3  # trips on either side. More would blur the rush hours, and fewer repeat each run


def resampled_problem(
    name: str, route: TimetableProblem, later: tuple[Trip, ...], days: int, seed: int
) -> TimetableProblem:
    """Return a route on new days, on which each trip draws a real run of a nearby trip.

    `later` holds the same trips on more days, whose runs are drawn too.
    """
    trips = route.model.trips
    recorded = trips + later
    trip_of = np.repeat(np.arange(len(recorded)) % len(trips), [len(t.dates) for t in recorded])
    starts = end_to_end(recorded, "scheduled")[:, :1]
    arrival, departure = (
        end_to_end(recorded, event) - starts for event in ("arrival", "departure")
    )
    rng = np.random.RandomState(seed)  # unlike a Generator's, its stream will never change
    resampled = []
    for number, trip in enumerate(trips):
        nearby = (abs(trip_of - number) <= _NEIGHBOURS) & ~np.isnan(starts[:, 0])
        runs = rng.choice(np.flatnonzero(nearby), days)
        new = trip.with_arrays(
            dates=np.arange(days).astype("M8[D]"),
            scheduled=np.tile(trip.published.astype(float), (days, 1)),
            scheduled_dwell=np.tile(trip.published_dwell.astype(float), (days, 1)),
            arrival=trip.published[0] + arrival[runs],
            departure=trip.published[0] + departure[runs],
        )
        resampled.append(replace(new, vehicles=None, lag=None, waited=None, resampled=True))
    return TimetableProblem(name, route.model.scope.with_trips(resampled), route.rules)
