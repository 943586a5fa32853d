"""History becomes what the simulator replays: running times, dwells and start delays."""

from collections import defaultdict
from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np

from ...common.arrays import Array, column_medians, frozen, steps
from ..rules import Rules
from ..trip import Trip, end_to_end, first_timepoints
from .jit import compiled
from .kernel import DWELL, LAG, NEVER, RUN, SEEN

_LONE_LEGS: "WeakKeyDictionary[Trip, dict[object, Array]]" = WeakKeyDictionary()
_FILLED: "WeakKeyDictionary[Trip, tuple[Array, Array]]" = WeakKeyDictionary()  # for any rules
ALONE, NO_RUN = -1, -2  # in place of the trip that a run follows
LANES = 32  # days are padded to whole vector steps, with days that score nothing


def linked_legs(
    trips: tuple[Trip, ...], rules: Rules, leaders: Mapping[int, list[int]]
) -> tuple[Array, Array, Array]:
    """Return the dates, the legs, and by trip and day the trip that its run follows.

    `leaders` lists, in order, the trips that a trip may follow. On a day, it follows the last of
    them that had the same vehicle, if the records show that it left after that one had ended.
    """
    dates = np.unique(end_to_end(trips, "dates")) if len(trips) > 1 else trips[0].dates
    width = max(1, -(-len(dates) // LANES)) * LANES
    legs = np.zeros((sum(len(trip.stops) for trip in trips), 4, width), np.int32)
    _prepare_lone_legs(trips, rules)
    follows = np.full((len(trips), len(dates)), NO_RUN)
    for number, (trip, first) in enumerate(zip(trips, first_timepoints(trips), strict=True)):
        own, days = legs[first : first + len(trip.stops)], np.searchsorted(dates, trip.dates)
        own[0, RUN], follows[number, days] = NEVER, ALONE
        if len(days) and number not in leaders:
            own[:, :, days] = lone_legs(trip, rules)
        elif len(days):
            previous_end = np.full(len(days), np.nan)
            for leader in leaders[number]:
                runs, earlier_runs = _same_vehicle(trip, trips[leader])
                previous_end[runs] = trips[leader].arrival[earlier_runs, -1]
                follows[number, days[runs]] = leader
            own[:, :, days] = _run_legs((trip,), rules, previous_end)
            follows[number, days[own[0, RUN, days] == NEVER]] = ALONE
    return dates, legs, follows


def _same_vehicle(one: Trip, other: Trip) -> tuple[Array, Array]:
    """Return the runs of two trips that one vehicle made on one day."""
    _, runs, others = np.intersect1d(one.dates, other.dates, True, return_indices=True)
    if one.vehicles is None or other.vehicles is None:
        return runs, others
    same = one.vehicles[runs] == other.vehicles[others]
    return runs[same], others[same]


def lone_legs(trip: Trip, rules: Rules) -> Array:
    """Return the legs of runs that each start as if alone. A plan asks for them several times."""
    known, key = _LONE_LEGS.setdefault(trip, {}), (rules.hold, rules.judge)
    if key not in known:
        known[key] = pooled_legs((trip,), rules)
    return known[key]


def _prepare_lone_legs(trips: tuple[Trip, ...], rules: Rules) -> None:
    """Work out the lone legs of trips of one length together, which is far quicker."""
    key, by_length = (rules.hold, rules.judge), defaultdict(list)
    for trip in trips:
        if len(trip.dates) and key not in _LONE_LEGS.setdefault(trip, {}):
            by_length[len(trip.stops)].append(trip)
    for alike in by_length.values():
        legs, first = pooled_legs(tuple(alike), rules), 0
        for trip in alike:
            _LONE_LEGS[trip][key] = frozen(legs[:, :, first : first + len(trip.dates)])
            first += len(trip.dates)


def pooled_legs(trips: tuple[Trip, ...], rules: Rules) -> Array:
    """Return the lone legs of trips with the same timepoints, one trip's runs after another's."""
    return frozen(_run_legs(trips, rules, np.nan), np.int32)


def _run_legs(trips: tuple[Trip, ...], rules: Rules, previous_end: Array | float) -> Array:
    """Return the legs, run by run, given when each run's vehicle ended the trip before."""
    hold, seen = rules.hold, ~np.isnan(end_to_end(trips, "arrival"))
    scheduled = end_to_end(trips, "scheduled")
    arrival, departure = end_to_end(trips, "arrival"), end_to_end(trips, "departure")
    ends = np.cumsum([len(trip.dates) for trip in trips])
    with_gaps = np.searchsorted(ends, np.flatnonzero(~seen.all(axis=1)), side="right")
    for number in set(with_gaps.tolist()):
        own = slice(ends[number] - len(trips[number].dates), ends[number])
        arrival[own], departure[own] = _without_gaps(trips[number])
    legs = np.zeros((4, *seen.shape))
    legs[SEEN] = np.where(end_to_end(trips, "scored"), -1, 0)  # all bits set, as a mask
    legs[RUN, :, 1:] = arrival[:, 1:] - departure[:, :-1]
    if hold == "paper":  # section 5.2: only the time beyond the schedule is due to passengers
        legs[DWELL] = np.maximum(0, departure - np.fmax(arrival, scheduled))
    else:
        legs[DWELL], legs[LAG] = departure - arrival, NEVER
    if hold == "observed":
        _take_out_waits(legs, end_to_end(trips, "lag"), end_to_end(trips, "waited"), rules)
    legs[DWELL, :, -1], legs[LAG, :, -1] = 0, NEVER  # a trip ends on arrival

    # A bus that left before the previous trip ended cannot have been the same bus.
    follows = previous_end <= departure[:, 0]
    due = scheduled[:, 0]
    if np.isnan(due).any():
        due = np.concatenate([_first_departures(trip) for trip in trips])
    ready = np.fmax(due, np.where(follows, previous_end, np.nan))
    start_delay = departure[:, 0] - ready
    legs[RUN, :, 0] = np.where(follows, 0, NEVER)
    legs[DWELL, :, 0] = np.maximum(0, start_delay)
    legs[LAG, :, 0] = np.maximum(0, start_delay) if hold == "paper" else start_delay
    return legs.transpose(2, 0, 1)


def _take_out_waits(legs: Array, lag: Array, waited: Array, rules: Rules) -> None:
    """A wait comes off the time at the stop or, where a visit has one time, off the next run."""
    hidden = np.maximum(waited - legs[DWELL], 0)
    # Judged on leaving, a visit's one time is its departure, so no wait can follow it.
    possible = hidden == 0 if rules.judge == "departure" else True
    legs[LAG] = np.where(possible, lag, NEVER)
    legs[DWELL] -= waited - hidden
    legs[RUN, :, 1:] -= (possible * hidden)[:, :-1]


def _first_departures(trip: Trip) -> Array:
    """Return each run's scheduled start, from the run before where it was not recorded."""
    starts = trip.scheduled[:, 0]
    if not (missing := np.isnan(starts)).any():
        return starts
    known = np.flatnonzero(~missing)
    if not len(known):
        return np.full(len(starts), trip.published[0])
    before = np.searchsorted(known, np.arange(len(starts)), side="right") - 1
    return starts[known[np.maximum(before, 0)]]


def _without_gaps(trip: Trip) -> tuple[Array, Array]:
    """Return a trip's arrivals and departures, with a time for each visit that was missed."""
    if trip not in _FILLED:
        _FILLED[trip] = _fill_gaps(trip)
    return _FILLED[trip]


def _fill_gaps(trip: Trip) -> tuple[Array, Array]:
    """Share the time across a gap by median running times, and extend a run at that pace."""
    dwell = trip.published_dwell
    median = column_medians(trip.arrival[:, 1:] - trip.departure[:, :-1])
    median = np.where(np.isnan(median), steps(trip.published) - dwell[1:], median)
    along = np.concatenate([[0], np.cumsum(np.maximum(median, 1e-3) + dwell[:-1])])
    arrival, departure = trip.arrival.copy(), trip.departure.copy()
    _bridge(arrival, departure, along, dwell.astype(float))
    return arrival, departure


@compiled
def _bridge(arrival: Array, departure: Array, along: Array, dwell: Array) -> None:
    """Fill the gaps in place. `along` is the usual time from a trip's start to each timepoint."""
    n, dwells = len(along), dwell.max() > 0
    for run in range(len(arrival)):
        came, left, before = arrival[run], departure[run], -1
        for j in range(n):
            if not np.isnan(came[j]):
                before = j
                continue
            after = j + 1
            while after < n and np.isnan(came[after]):
                after += 1

            forward, backward, least, most = 0.0, 0.0, -np.inf, np.inf
            if before >= 0:
                forward = left[before] - dwell[before] + along[j] - along[before]
                least = left[before]
            if after < n:
                backward, most = came[after] + along[j] - along[after], came[after]
            share = 1.0 if before < 0 else 0.0
            if before >= 0 and after < n:
                share = (along[j] - along[before]) / (along[after] - along[before])
            came[j] = np.rint((1 - share) * forward + share * backward)
            left[j] = came[j] + dwell[j]
            if dwells:  # a late bus may have cut a scheduled dwell short
                came[j], left[j] = min(max(came[j], least), most), min(max(left[j], least), most)
