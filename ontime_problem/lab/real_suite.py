"""Instances made from fetched records. Only their recipes, checksums and optima are shipped."""

from functools import cache
from typing import Any

import numpy as np

from ..model.problem import TimetableProblem
from ..model.rules import Rules
from ..reading.files.datasets import DATASETS
from ..reading.history import History
from ..reading.read import read_history


def real_problem(name: str, recipe: dict[str, Any]) -> TimetableProblem:
    """Build a problem from one trip, or from all the trips like it within some hours of its start.

    In the second case each run counts as a day, on a clock that starts when it was due out.
    """
    files, rules = tuple(DATASETS[recipe["dataset"]].files()), Rules(**recipe["rules"])
    network = _history(files, recipe.get("spacing")).network
    trip = network.trip(recipe["trip"])
    if "hours" not in recipe:
        return TimetableProblem(name, [trip], rules)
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
    return TimetableProblem.from_arrays(scheduled, arrival, departure, rules=rules, name=name)


@cache
def _history(files: tuple[object, ...], spacing: float | None) -> History:
    return read_history(files, spacing=spacing)
