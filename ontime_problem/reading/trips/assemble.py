"""Clean rows become trips."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...common.arrays import Array, frozen
from ...common.clock import clock
from ...model.trip import Trip
from ..audit import Audit
from ..files.columns import ACTUALS, starts
from ..files.feed import Feed
from ..runs.sequences import longest_chain
from .matching import FREQUENCY_BASED, Match

_OUT_OF_ORDER = "published time out of order: replaced"


def build_trips(
    rows: pd.DataFrame, services: Mapping[str, frozenset[int]], audit: Audit
) -> dict[str, Trip]:
    """Lay out each trip's rows, which are in order of day and stop, as runs by timepoints."""
    times = rows[["scheduled_time", *ACTUALS, "scheduled_arrival"]].to_numpy()
    day, sequence = (rows[name].to_numpy(np.int64) for name in ("day", "stop_sequence"))
    unscored = rows["unscored"].to_numpy()
    text = {
        name: (rows[name].cat.categories.to_numpy(object), rows[name].cat.codes.to_numpy())
        for name in ("trip_id", "route_id", "direction_id", "call")
    }
    stop_labels, stop_codes = text.pop("call")
    trips = {}
    for start, end in pairwise([*np.flatnonzero(starts(rows, ["trip"])), len(rows)]):
        own = slice(start, end)
        days, run = np.unique(day[own], return_inverse=True)
        steps, stop_rows, stop = np.unique(sequence[own], return_index=True, return_inverse=True)
        grid = np.full((4, len(days), len(steps)), np.nan)
        grid[:, run, stop] = times[own].T
        grid.flags.writeable = False
        name, route, direction = (labels[codes[end - 1]] for labels, codes in text.values())
        dwell = grid[0] - grid[3]
        dwell[:, [0, -1]] = 0
        last_known = np.where(np.isnan(dwell), 0, np.arange(len(days))[:, None]).max(axis=0)
        stops = tuple(stop_labels[stop_codes[own][stop_rows]])
        latest, clipped = _latest_times(grid[0])
        _count(clipped, "older scheduled time moved to fit the latest run", name, stops, audit)
        latest_dwell = dwell[last_known, np.arange(len(steps))]
        published, published_dwell = _timetable(
            latest, latest_dwell, grid[0, -1], name, stops, audit
        )
        trip = Trip(
            name,
            stops,
            steps,
            published,
            days.astype("M8[D]"),
            scheduled=grid[0],
            arrival=grid[1],
            departure=grid[2],
            scheduled_dwell=np.nan_to_num(dwell),
            published_dwell=published_dwell,
            route=route,
            direction=direction,
            service=services[name],
            unscored=unscored[own][stop_rows] if unscored[own].any() else None,
        )
        trips[name] = trip.observed()
    return trips


def _timetable(
    times: Array, dwell: Array, recorded: Array, name: str, stops: tuple[str, ...], audit: Audit
) -> tuple[Array, Array]:
    """Return a trip's published times and dwells, which must be in order.

    The fewest times are replaced, and by preference those that differ from the `recorded` ones.
    """
    if (np.diff(times) < 0).any():
        kept = longest_chain(times[:, None] <= times, 1 + (times == recorded) / (len(times) + 1))
        at, places = int(kept.argmin()), np.arange(len(times))
        between = np.interp(places, places[kept], times[kept]).round()
        mended = np.where(kept, times, np.where(np.isnan(recorded), between, recorded))
        mended = mended if (np.diff(mended) >= 0).all() else between
        if _OUT_OF_ORDER not in audit.mended:
            audit.note(
                f"Published times that are out of order were replaced. For example, "
                f"{clock(times[at])} (trip {name}, stop {stops[at]}) was read as "
                f"{clock(mended[at])}."
            )
        _count(~kept, _OUT_OF_ORDER, name, stops, audit)
        times = mended
    # A trip's ends have no dwell, and no arrival is due before the departure that it follows.
    dwell, room = np.nan_to_num(dwell), np.diff(times, prepend=times[0])
    dwell[[0, -1]] = 0
    _count(dwell > room, "published dwell shortened to fit its segment", name, stops, audit)
    return frozen(times, np.int64), frozen(np.minimum(dwell, room), np.int64)


def _count(changed: Array, cause: str, name: str, stops: tuple[str, ...], audit: Audit) -> None:
    if changed.any():
        audit.count_mended(
            int(changed.sum()), cause, f"trip {name}, stop {stops[changed.argmax()]}"
        )


def _latest_times(scheduled: Array) -> tuple[Array, Array]:
    """Return the last run's schedule. What it lacks keeps its place from the latest run with it.

    Also mark the times that had to move to lie between their neighbours.
    """
    times, clipped = scheduled[-1].copy(), np.zeros(scheduled.shape[1], bool)
    known = ~np.isnan(scheduled[::-1])
    # Only the latest run that has a timepoint can add it.
    for earlier in scheduled[::-1][sorted(set(known.argmax(axis=0).tolist()) - {0})]:
        lacking, shared = np.isnan(times), np.flatnonzero(~np.isnan(times + earlier))
        moved = (
            np.interp(np.arange(len(times)), shared, (times - earlier)[shared])
            if len(shared)
            else 0
        )
        old = np.where(lacking, np.round(earlier + moved), np.nan)
        before, after = np.fmax.accumulate(times), np.fmin.accumulate(times[::-1])[::-1]
        clipped |= (old < before) | (old > after)
        times = np.where(np.isnan(old), times, np.fmin(np.fmax(old, before), after))
    return times, clipped


def adopt_feed(
    trips: dict[str, Trip],
    matches: dict[str, Match],
    unmatched: dict[str, str],
    feed: Feed,
    audit: Audit,
) -> dict[str, Trip]:
    """Take the feed as the published timetable, with its services."""
    times = feed.stop_times["time"].interpolate().round().to_numpy()
    stand_from = feed.stop_times["stand_from"].to_numpy()
    adopted = {
        name: replace(trip, fixed=True) if unmatched.get(name) == FREQUENCY_BASED else trip
        for name, trip in trips.items()
    }
    for name in filter(matches.__contains__, trips):
        trip, match = trips[name], matches[name]
        at = [match.row(feed, step) for step in trip.sequence]
        own = times[at]
        if len(at) > 1:  # a trip ends on arrival, even if the feed's goes on
            own[-1] = np.fmin(own[-1], stand_from[at[-1]])
        dwell = times[at] - stand_from[at]
        published, dwell = _timetable(own, dwell, trip.published, name, trip.stops, audit)
        adopted[name] = replace(
            trip,
            published=published,
            published_dwell=dwell,
            service=match.days,
            fixed=not feed.frequency_based.isdisjoint(match.feed_trips),
        )
    return adopted


def count_gaps(trips: dict[str, Trip], audit: Audit) -> None:
    for trip in trips.values():
        runs, stops = np.nonzero(np.isnan(trip.arrival))
        if len(runs):
            example = f"trip {trip.id}, stop {trip.stops[stops[0]]}, {trip.dates[runs[0]]}"
            audit.count_mended(len(runs), "visit not observed: bridged, never scored", example)
