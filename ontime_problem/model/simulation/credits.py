"""A criterion that adds up over visits: each earns its weight times a credit for its delay."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int32

from ...common.arrays import Array
from .jit import direct, inlined
from .vehicles import Runs, Simulation, adopt, batches, delay_at, drive_day

_CELLS = 2**18  # timetables times timepoints that are scored in one go, so that they stay in cache


class Tariff(NamedTuple):
    """What each visit earns, as compiled code reads it."""

    curves: Array  # end to end. Each has the credit for every second of delay from `first` on
    first: int
    size: int  # of each curve. Beyond its ends, a credit stays as it is there
    curve_at: Array  # by timepoint: where its curve begins
    weights: Array  # by day and timepoint; 0 for a visit that does not count

    @classmethod
    def of(cls, curves: Array, first: int, curve_of: Array, weights: Array) -> Self:
        """`curves` has a row for each, and `curve_of` gives each timepoint's row."""
        size, weights = curves.shape[1], np.ascontiguousarray(weights, float)
        curve_at = (size * curve_of).astype(int32)
        return cls(curves.astype(float).ravel(), int(first), size, curve_at, weights)


@dataclass(frozen=True, eq=False)
class Credits:
    """A Judge. Its simulation has the recorded days, and then any copies with pooled runs."""

    simulation: Simulation
    tariff: Tariff
    recorded_days: int

    @cached_property
    def divisor(self) -> float:
        return float(self.tariff.weights.sum())

    def totals(self, timetables: Array, days: Array | None = None) -> Array:
        step = max(_CELLS // timetables.shape[1], 1)
        if len(timetables) <= step:
            totals: Array = self.earnings(timetables, days).sum(axis=1)
            return totals
        return np.concatenate([self.totals(*batch) for batch in batches(timetables, days, step)])

    def earnings(self, timetables: Array, days: Array | None = None) -> Array:
        """Return what each timetable earns at each timepoint: on all days, or as some suggest."""
        runs, every_day = self.simulation.runs, self.simulation.every_day
        if days is None:
            return _earnings(runs, self.tariff, timetables, every_day)
        copies = np.hstack([days + first for first in every_day[0, :: self.recorded_days]])
        earned = _earnings(runs, self.tariff, timetables, copies)
        earned *= self.recorded_days / days.shape[1]
        return earned

    def content(self) -> bytes:
        """Single precision hides the last digits, in which machines may differ."""
        curves, first, _, curve_at, weights = self.tariff
        parts = curves, [first], curve_at, weights
        with np.errstate(over="ignore"):
            return b"".join(np.asarray(part, np.float32).tobytes() for part in parts)


@inlined
def place_of(tariff: Tariff, j: Any, delay: Any) -> Any:
    """Return where the credit for a delay at timepoint j lies among the curves."""
    second = min(max(int32(delay - tariff.first), int32(0)), int32(tariff.size - 1))
    return np.uint32(tariff.curve_at[j] + second)


@direct
def _earnings(runs: Runs, tariff: Tariff, timetables: Array, days: Array) -> Array:
    earnings, times = np.zeros(timetables.shape), runs.published.copy()
    left, places = np.zeros(len(times) + 1, int32), np.empty(timetables.shape[1], np.uint32)
    for number in range(len(timetables)):
        adopt(times, timetables[number])
        for day in days[number % len(days)]:
            drive_day(runs, day, times, left)
            visits, weights, earned = runs.visits[day], tariff.weights[day], earnings[number]
            for j in range(len(earned)):  # apart from the next loop, it runs as vector instructions
                delay = delay_at(visits, j, left[j], left[j + 1], times[j], runs.on_leaving[j])
                places[j] = place_of(tariff, j, delay)
            for j in range(len(earned)):
                earned[j] += weights[j] * tariff.curves[places[j]]
    return earnings
