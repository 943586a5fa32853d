"""Which trips of some records are those of a plan or a problem that was made from others."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...common.names import unused_name
from ...model.successions import Succession
from ...model.trip import Trip, end_to_end
from ..files.feed import Feed
from .matching import Journey, Timetable
from .recognise import Recognised

_UNRECORDED = 0.5  # the share of a planned trip's timepoints that later records may lack


class Counterpart(NamedTuple):
    planned: Journey
    places: dict[int, int]  # by the records' stop_sequence: its place among the planned stops


def counterparts(
    trips: Recognised, planned: Iterable[Journey], feed: Feed | None
) -> dict[str, Counterpart]:
    """Look the planned trips up among the records', which may have more stops."""
    names = {replace(own, ids=(name,)): name for name, own in trips.journeys.items()}
    recorded = Timetable(names, feed.stations if feed else {})
    options = [
        (candidate, own)
        for own in planned
        for candidate in recorded.candidates(own, may_lack=_UNRECORDED)[0]
    ]
    steps = trips.rows.groupby("trip_id", observed=True)["stop_sequence"].unique()
    found: dict[str, Counterpart] = {}
    taken: dict[str, set[int]] = defaultdict(set)  # by planned trip: the days that it has run
    for (_, journey, positions), own in sorted(options, key=lambda option: option[0].rank):
        name, days = names[journey], taken[own.ids[0]]
        if name not in found and days.isdisjoint(journey.days):
            sequence = np.sort(steps[name])
            places = {sequence[at]: place for place, at in enumerate(positions) if at >= 0}
            found[name] = Counterpart(own, places)
            days |= journey.days
    return found


def journeys_of(trips: Sequence[Trip]) -> list[Journey]:
    """A stored instance's trips do not know their service, which is then that of all its days."""
    every_day = frozenset(end_to_end(tuple(trips), "dates").astype(int).tolist())
    return [
        Journey((t.id,), t.route, t.direction, t.stops, tuple(t.published), t.service or every_day)
        for t in trips
    ]


def runs_as(
    planned: Sequence[Trip],
    found: Mapping[str, Counterpart],
    recorded: Mapping[str, Trip],
    successions: Iterable[Succession],
) -> tuple[dict[str, Trip], list[Succession]]:
    """Give each planned trip the runs of its counterparts. The other trips stay as recorded."""
    runs: dict[str, list[Trip]] = {trip.id: [] for trip in planned}
    by_id, taken, names, trips = {trip.id: trip for trip in planned}, set(runs), {}, {}
    for name, trip in recorded.items():
        if name in found:
            names[name] = found[name].planned.ids[0]
            runs[names[name]].append(_widened(trip, by_id[names[name]], found[name].places))
        else:
            names[name] = unused_name(name, taken)
            trips[names[name]] = replace(trip, id=names[name])
    trips |= {trip.id: _with_runs(trip, tuple(runs[trip.id])) for trip in planned}
    links = [link for link in successions if link.before in names and link.after in names]
    return trips, [Succession(names[link[0]], names[link[1]], *link[2:]) for link in links]


def _widened(trip: Trip, planned: Trip, places: Mapping[int, int]) -> Trip:
    """Lay out a trip's runs by the planned timepoints. One that it lacks was not observed."""
    at, arrays = [places[step] for step in trip.sequence], {}
    for name in ("scheduled", "arrival", "departure", "scheduled_dwell"):
        lacking = 0.0 if name == "scheduled_dwell" else np.nan
        arrays[name] = np.full((len(trip.dates), len(planned.stops)), lacking)
        arrays[name][:, at] = getattr(trip, name)
    earlier = planned.published[at[0]] - planned.published[0]
    arrays["scheduled"][:, 0] = trip.scheduled[:, 0] - earlier
    return trip.with_arrays(**arrays)


def _with_runs(planned: Trip, counterparts: tuple[Trip, ...]) -> Trip:
    if not counterparts:
        return planned.on(np.zeros(len(planned.dates), bool))
    order = np.argsort(end_to_end(counterparts, "dates"))
    names = "dates", "scheduled", "arrival", "departure", "scheduled_dwell", "vehicles"
    arrays: dict[str, Any] = {name: end_to_end(counterparts, name)[order] for name in names}
    return replace(planned, lag=None, waited=None, **arrays).observed()
