"""Holding back the later days of a user's own records, as the shipped suites do."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np

from ...common.display import counted, first_few
from ...common.errors import InputError
from ...model.block_warnings import lost_link_warnings
from ...model.trip import end_to_end
from ...reading.history import History, history_at
from ...reading.read import read_history
from .suite import Instance


def split_records(
    records: Any, hold_back: date | str, read: dict[str, Any]
) -> tuple[History, History]:
    """Return the records before a date, and the rest. Each part is cleaned on its own.

    `records` are a History, or else what `read_history` takes with the arguments in `read`.
    """
    try:
        first = date.fromisoformat(str(hold_back)[:10])
        last = first - timedelta(1)
    except (ValueError, OverflowError) as error:
        raise InputError(f"Cannot read the date {hold_back!r}. Write it as YYYY-MM-DD.") from error
    reader: Callable[..., History] = partial(read_history, records, **read)
    if isinstance(records, History):
        reader = partial(_between, records)

    parts = []
    for side, limit in ("before", {"until": last}), ("from", {"since": first}):
        try:
            parts.append(reader(**limit))
        except InputError as error:
            dates = reader().network.dates  # which raises any error that the date is no cause of
            if dates[0] < np.datetime64(first) <= dates[-1]:
                raise InputError(f"In the records {side} {first}: {error}") from error
            lacking = "fit to" if dates[0] >= np.datetime64(first) else "test on"
            raise InputError(
                f"Holding back {first} and later leaves no day to {lacking}. The records run from "
                f"{dates[0]} to {dates[-1]}."
            ) from error
    return parts[0], parts[1]


def _between(history: History, since: date = date.min, until: date = date.max) -> History:
    """Finish a history's reading again with some of its days, at the timepoints that it has."""
    all_stops, trips = history.network.all_stops, history.network.trips
    rows, whole = all_stops.trips.rows, all_stops.trips.journeys
    rows = rows[rows["day"].between(*np.array([since, until], "M8[D]").astype(int))]
    days = rows.groupby("trip_id", observed=True)["day"].unique()
    journeys = {
        name: replace(own, days=frozenset(days[name].astype(int).tolist()))
        for name, own in whole.items()
        if name in days
    }
    part = replace(all_stops.trips, rows=rows, journeys=journeys)
    chosen = part.rows_at({name: trip.sequence for name, trip in trips.items()})
    return history_at(replace(all_stops, trips=part), chosen)


def tested_on(later: History, instances: list[Instance]) -> tuple[list[Instance], list[str]]:
    """Give each instance the days that `problem.on(later)` would, and say what they lack."""
    scopes = [one.problem.model.scope for one in instances]
    trips = tuple(trip for scope in scopes for trip in scope.trips)
    if len(seen := np.intersect1d(later.network.dates, end_to_end(trips, "dates"))):
        raise InputError(
            f"The later records have {counted(len(seen), 'day')} that the problems were posed on, "
            f"such as {seen[0]}. Split them with until= and since= in read_history."
        )
    # Each search reads the records again, so one serves all the problems that cannot interfere.
    distinct = len({trip.id for trip in trips}) == len(trips)
    apart = distinct and not any(scope.keeps_order for scope in scopes)
    shared = later.with_trips_as(trips) if apart else None

    tested, missing, lost_links = [], [], list[str]()
    for instance, scope in zip(instances, scopes, strict=True):
        found, successions = shared or later.with_trips_as(scope.trips)
        missing += [trip.id for trip in scope.trips if not len(found[trip.id].dates)]
        tested.append(replace(instance, unseen=None))
        if any(len(found[trip.id].dates) for trip in scope.trips):
            with suppress(InputError):  # none of its later visits is scored
                held = replace(instance, unseen=scope.on(found, successions))
                simulations = held.problem.model.simulation, held.on_later_days.model.simulation
                lost_links += (f"{held.id}: {text}" for text in lost_link_warnings(*simulations))
                tested[-1] = held
    if not any(one.unseen for one in tested):
        dates = later.network.dates
        raise InputError(
            f"No trip of these problems runs on the days held back, {dates[0]} to {dates[-1]}, so "
            "there is nothing to test on. Hold back days with the same service."
        )
    note = (
        f"Not found on the later days, and so not in the unseen scores: {len(missing):,} of "
        f"{counted(len(trips), 'trip')} ({first_few(missing)})."
    )
    return tested, ([note] if missing else []) + lost_links
