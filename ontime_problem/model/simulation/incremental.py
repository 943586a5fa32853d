"""Incremental evaluation: when a few times change, only the visits that they reach are replayed.

A search writes new times into `tried_times`, calls `rescore` for each trip that has some, and then
calls `settle` to keep the change or to undo it.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int32, uint64

from ...common.arrays import Array
from .credits import Credits, Tariff, place_of
from .jit import compiled, inlined
from .legs import ALONE, NO_RUN
from .vehicles import Runs, delay_at, departure

# A visit as it is under the times that are being tried, and as it was under those last kept.
_FIELDS = {"earned": "f8", "earned_before": "f8", "left": "i4", "left_before": "i4", "touched": "?"}
_VISIT = np.dtype(list(_FIELDS.items()), align=True)


class Trial(NamedTuple):
    runs: Runs
    tariff: Tariff
    followers: Array  # by trip: those that follow it on some day, and then -1
    tried_times: Array  # by timepoint, with a last one that stays 0
    visits: Array  # a _VISIT by day and timepoint
    touched: Array  # the day and timepoint of each visit that has been replayed since `settle`
    counts: Array  # how many of those there are, and how many visits have ever been replayed
    waiting: Array  # room for the trips that a change has reached

    @classmethod
    def of(cls, credits: Credits, timetable: Array) -> Self:
        runs = credits.simulation.runs
        times = np.concatenate([timetable, runs.published[len(timetable) :], [0]]).astype(int32)
        visits = np.zeros((len(runs.visits), len(runs.published)), _VISIT)
        touched, waiting = np.empty((visits.size, 2), np.uint32), np.empty_like(runs.order)
        counts = np.zeros(2, np.int64)
        trial = cls(runs, credits.tariff, _followers(runs), times, visits, touched, counts, waiting)
        replay_trips(trial, runs.order, True)
        return trial

    @property
    def total(self) -> float:
        return float(self.visits["earned"].sum())


def _followers(runs: Runs) -> Array:
    days, trips = np.nonzero(runs.follows >= 0)
    leaders, trips = np.unique([runs.follows[days, trips], trips], axis=1)
    places = np.arange(len(leaders)) - np.searchsorted(leaders, leaders)
    followers = np.full((len(runs.order), places.max(initial=0) + 1), -1)
    followers[leaders, places] = trips
    return followers


@compiled
def replay_trips(trial: Trial, trips: Array, keep: bool) -> float:
    """Rescore some whole trips and settle. Return the gain."""
    gain, edges = 0.0, trial.runs.edges
    for trip in trips:
        gain += rescore(trial, trip, edges[trip], edges[trip + 1] - uint64(1))
    settle(trial, keep)
    return gain


@inlined
def rescore(trial: Trial, trip: int, first: Any, last: Any) -> float:
    """Replay a trip that changed between two timepoints, and what follows. Return the gain."""
    runs, gain = trial.runs, 0.0
    for day in range(len(runs.follows)):
        if runs.follows[day, trip] == NO_RUN:
            continue
        reached, start, changed, waiting = trip, first, last, 0
        while True:
            own_gain, ends_otherwise = _drive(trial, day, reached, start, changed)
            gain += own_gain
            for place in range(trial.followers.shape[1] if ends_otherwise else 0):
                follower = trial.followers[reached, place]
                if follower < 0:
                    break
                if runs.follows[day, follower] == reached:
                    trial.waiting[waiting] = follower
                    waiting += 1
            if not waiting:
                break
            waiting -= 1
            reached = trial.waiting[waiting]
            start = changed = runs.edges[reached]
    return gain


@inlined
def settle(trial: Trial, keep: bool) -> None:
    """Keep what has been rescored, or undo it. To undo, the caller also puts the old times back."""
    for entry in range(trial.counts[0]):
        visit = trial.visits[trial.touched[entry, 0], trial.touched[entry, 1]]
        visit.touched = False
        if not keep:
            visit.left, visit.earned = visit.left_before, visit.earned_before
    trial.counts[1] += trial.counts[0]
    trial.counts[0] = 0


@inlined
def _drive(trial: Trial, day: int, trip: int, first: Any, last: Any) -> tuple[float, bool]:
    """Replay a run from a timepoint, until it is past the last change and leaves as it did.

    Return the gain, and whether it now ends at another time.
    """
    runs, tariff, recorded, one = trial.runs, trial.tariff, trial.runs.visits[day], uint64(1)
    leader, before = runs.follows[day, trip], int32(0)
    if runs.on_the_way[first]:
        before = trial.visits[day, first - one].left
    elif leader != ALONE:
        before = trial.visits[day, runs.edges[leader + 1] - one].left

    gain, count, moved = 0.0, uint64(trial.counts[0]), False
    for j in range(first, runs.edges[trip + 1]):
        visit, due = trial.visits[day, j], trial.tried_times[j]
        if not visit.touched:
            visit.touched, visit.left_before, visit.earned_before = True, visit.left, visit.earned
            trial.touched[count, 0], trial.touched[count, 1] = day, j
            count += one
        left = departure(recorded, j, before, due)
        if j < len(tariff.curve_at):  # the other trips come last, and earn nothing
            delay = delay_at(recorded, j, before, left, due, runs.on_leaving[j])
            earned = tariff.weights[day, j] * tariff.curves[place_of(tariff, j, delay)]
            gain, visit.earned = gain + earned - visit.earned, earned
        moved, visit.left, before = left != visit.left, left, left
        if j >= last and not moved:
            break
    trial.counts[0] = count
    return gain, moved
