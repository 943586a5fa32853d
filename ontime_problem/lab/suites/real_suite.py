"""The instances of real and real-routes, which are built from their records by a recipe."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...model.patterns import choose_pattern
from ...model.problem import TimetableProblem
from ...model.rules import Rules
from ...model.scope import Scope, route_scope, trip_scope
from ...model.trip import held_back
from ...reading.files.datasets import DATASETS
from ...reading.history import History
from ...reading.read import read_history


def real_problem(name: str, recipe: dict[str, Any]) -> tuple[TimetableProblem, Scope | None]:
    """Build a problem, and return it with the later days that it holds back.

    It is that of a route, of one trip, or of all the trips like one within some hours of its start.
    In the last case each run counts as a day, on a clock that starts when it was due out.
    """
    files, rules = tuple(DATASETS[recipe["dataset"]].files()), Rules(**recipe["rules"])
    network = _history(files, recipe.get("spacing"), tuple(recipe.get("timepoints", ()))).network
    if "route" in recipe:
        route, direction = recipe["route"]
        trips = choose_pattern(network.trips.values(), route, direction, None, None).trips
        seen, unseen = held_back(trips, np.datetime64(recipe["until"]))
        scope = route_scope(seen, recipe["periods"])
        return TimetableProblem(name, scope, rules), scope.with_trips(unseen)
    trip = network.trip(recipe["trip"])
    if "hours" not in recipe:
        return TimetableProblem(name, trip_scope(trip), rules), None
    alike = [
        other
        for other in network.trips.values()
        if (other.route, other.direction, other.stops) == (trip.route, trip.direction, trip.stops)
        if abs(other.published[0] - trip.published[0]) <= 3600 * recipe["hours"]
    ]
    arrival, departure = (
        np.vstack([getattr(other, event) - other.scheduled[:, :1] for other in alike])
        for event in ("arrival", "departure")
    )
    scheduled = trip.published - trip.published[0]
    (pooled,) = TimetableProblem.from_arrays(scheduled, arrival, departure, name=name).model.trips
    return TimetableProblem(name, trip_scope(replace(pooled, datasets=trip.datasets)), rules), None


@cache
def _history(
    files: tuple[Path, ...], spacing: float | None, timepoints: tuple[str, ...]
) -> History:
    return read_history(files, spacing=spacing, timepoints=timepoints)
