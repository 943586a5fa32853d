"""The runs that a timetable may be learned from."""

import numpy as np

from ..common.arrays import Array
from ..model.encoding.pattern_runs import PatternRuns
from ..model.habits import with_habits
from ..model.patterns import Pattern
from ..model.rules import Rules
from ..model.simulation.legs import lone_legs
from ..model.simulation.replay import is_on_time, observed_delays
from ..model.simulation.vehicles import Simulation
from ..model.trip import Trip
from .folds import share_error

_PUNCTUAL = 0.9  # with no run yet under new times, old ones kept this well are taken to be right
_ALIKE = 120  # seconds; timetables this close are judged together, as one may have few runs


def training_runs(
    patterns: list[Pattern], trips: tuple[Trip, ...], rules: Rules
) -> list[PatternRuns]:
    """Return each pattern's runs, without the outdated ones. `trips` have their drivers' habits."""
    current = _current(trips, rules)
    return [PatternRuns.of(tuple(current[t.id] for t in one.trips), rules) for one in patterns]


def runs_from(trips: tuple[Trip, ...], runs: list[PatternRuns], rules: Rules) -> list[PatternRuns]:
    """Make the same patterns' runs again from some of the records, and from nothing else.

    Habits, outdated runs and the times given to missed visits each rest on all the runs at hand.
    """
    current = _current(with_drivers(trips, rules), rules)
    return [own.with_runs_of(tuple(current[trip.id] for trip in own.trips)) for own in runs]


def with_drivers(trips: tuple[Trip, ...], rules: Rules) -> tuple[Trip, ...]:
    """Add habits if the rules ask for them. They are drawn in an order that no name affects."""
    if rules.hold != "observed":
        return trips
    learned = {trip.id: trip for trip in with_habits(sorted(trips, key=Trip.by_times))}
    return tuple(learned[trip.id] for trip in trips)


def _current(trips: tuple[Trip, ...], rules: Rules) -> dict[str, Trip]:
    current = {trip.id: trip for trip in trips}
    for trip in trips:
        if np.count_nonzero(np.abs(trip.scheduled - trip.published) > 0):  # it had other times
            current[trip.id] = trip.on(_representative_runs(trip, rules))
    return current


def _representative_runs(trip: Trip, rules: Rules) -> Array:
    """Mark the runs that can stand for today's buses.

    An earlier timetable's runs are dropped if replaying them against today's times gives clearly
    less punctuality than was recorded, both then and now. The road or the driving must then have
    changed along with the timetable.
    """
    keep = np.ones(len(trip.dates), bool)
    moved = trip.scheduled - trip.published
    known = ~np.isnan(moved)
    moved = np.where(known, moved - np.where(known, moved, 0)[:, :1], 0)
    # How far each run's timetable was from today's, where they differ most.
    distance = moved[np.arange(len(moved)), np.abs(moved).argmax(axis=1)]
    outdated = distance != 0
    if not outdated.any():
        return keep
    delays = observed_delays(trip, rules)
    visits, recorded = (~np.isnan(delays)).sum(axis=1), is_on_time(delays, rules).sum(axis=1)
    replayed = Simulation.of_lone_runs(rules, trip, lone_legs(trip, rules)).replay(trip.published)

    def lower_bound(runs: Array) -> float:
        """Return a lower confidence bound on the share that some runs had on time."""
        share = recorded[runs].sum() / visits[runs].sum()
        return float(share - 2 * share_error(share, visits[runs].sum()))

    for own in np.unique(distance[outdated]):
        runs = outdated & (np.abs(distance - own) <= _ALIKE)
        predicted = replayed.punctual[runs].sum() / visits[runs].sum()
        better_then = lower_bound(runs) > predicted
        if outdated.all():
            better_now = lower_bound(runs) > _PUNCTUAL
        else:
            better_now = lower_bound(~outdated) > predicted
        keep[distance == own] = not (better_then and better_now)
    # Timetables from before such a change go with it, even if they have too few runs to show it.
    keep &= ~outdated | (np.arange(len(keep)) > np.flatnonzero(~keep).max(initial=-1))
    return keep
