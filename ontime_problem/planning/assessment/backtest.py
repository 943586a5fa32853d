"""The simulator checked against reality, wherever a timetable really changed."""

from itertools import pairwise

import numpy as np

from ...common.arrays import Array
from ...model.habits import with_habits
from ...model.rules import Rules
from ...model.simulation.legs import lone_legs
from ...model.simulation.replay import is_on_time, observed_delays
from ...model.simulation.vehicles import Simulation
from ...model.trip import Trip, end_to_end

_LEAST_DAYS = 5  # of a trip, before a change that is to be predicted
_GROWTH = 1.2  # habits are learned again once the days before a change are this many times more


def backtest(trips: tuple[Trip, ...], rules: Rules) -> Array:
    """Return the changes, their visits, the visits predicted on time, and those that were."""
    changes = sorted(
        (trip.dates[runs.start], number, runs.start, runs.stop)
        for number, trip in enumerate(trips)
        if len(trip.dates) > _LEAST_DAYS
        for runs in _timetables(trip)
        if runs.start >= _LEAST_DAYS
    )
    dates = np.unique(end_to_end(trips, "dates"))
    totals, known, past = np.zeros(4), 0, list(trips)
    for date, number, first, end in changes:
        days_before = int(np.searchsorted(dates, date))
        if days_before >= _GROWTH * known or len(past[number].dates) < _LEAST_DAYS:
            past, known = [trip.on(trip.dates < date) for trip in trips], days_before
            past = with_habits(past) if rules.hold == "observed" else past
        trip = trips[number]
        delays = observed_delays(trip, rules)[first:end]
        visits = np.count_nonzero(~np.isnan(delays), axis=0)
        predicted = _predict(past[number], trip, slice(first, end), rules)
        on_time = np.count_nonzero(is_on_time(delays, rules), axis=0)
        tested = ~np.isnan(predicted)
        totals += [
            1,
            visits[tested].sum(),
            visits[tested] @ predicted[tested],
            on_time[tested].sum(),
        ]
    return totals


def _timetables(trip: Trip) -> list[slice]:
    """Return the spells of runs that share their scheduled times."""
    times = np.hstack([trip.scheduled, trip.scheduled - trip.scheduled_dwell])
    latest = np.maximum.accumulate(~np.isnan(times) * np.arange(len(times))[:, None])
    known = np.take_along_axis(times, latest, axis=0)
    changed = np.flatnonzero((np.abs(np.diff(known, axis=0)) > 0).any(axis=1)) + 1
    return [slice(*ends) for ends in pairwise([0, *changed, len(times)])]


def _predict(past: Trip, trip: Trip, spell: slice, rules: Rules) -> Array:
    """Return the share on time at each timepoint, if past runs had had the spell's times."""
    times = np.fmax.reduce(trip.scheduled[spell])
    known = np.flatnonzero(~np.isnan(times))
    moved = np.interp(np.arange(len(times)), known, (times - trip.published)[known])
    dwell = trip.scheduled_dwell[spell].max(axis=0)
    legs, past = lone_legs(past, rules), past.retimed(np.rint(trip.published + moved), dwell)
    replayed = Simulation.of_lone_runs(rules, past, legs).replay(past.published)
    visits = replayed.scored.sum(axis=0)
    shares: Array = replayed.punctual.sum(axis=0) / np.where(visits, visits, np.nan)
    return shares
