"""A judge scores timetables on a simulation's days. `Credits` is the third kind."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ..simulation.replay import Replay
from ..simulation.vehicles import Simulation, batches

_CELLS = 2**22  # visits in the replay of one batch, at 16 bytes each


class Judge(Protocol):
    """A score is a total over the divisor. Totals of whole numbers then add up exactly."""

    @property
    def divisor(self) -> float: ...

    def totals(self, timetables: Array, days: Array | None = None) -> Array:
        """Return each timetable's total over all the days, or an estimate of it from some."""


@dataclass(frozen=True, eq=False)
class OnTimeCount:
    simulation: Simulation

    @property
    def divisor(self) -> float:
        return self.simulation.visits

    def totals(self, timetables: Array, days: Array | None = None) -> Array:
        """To average some days' shares would give too much weight to a day with few visits."""
        counts = self.simulation.count(timetables, days)
        return counts if days is None else counts * (len(self.simulation.dates) / days.shape[1])


@dataclass(frozen=True, eq=False)
class ReplayScore:
    simulation: Simulation
    function: Callable[[Replay], Any]
    divisor: float = 1

    def totals(self, timetables: Array, days: Array | None = None) -> Array:
        size = max(_CELLS // self.simulation.scored.size, 1)
        scores = [self._score(*batch) for batch in batches(timetables, days, size)]
        return np.concatenate([np.empty(0), *scores])

    def _score(self, timetables: Array, days: Array | None) -> Array:
        replay = self.simulation.replay(timetables.astype(np.int64), days)
        returned = self.function(replay)
        scores = np.asarray(returned, float)
        if scores.shape != (len(timetables),):
            found = "None" if returned is None else f"the shape {scores.shape}"
            raise InputError(
                f"of_replay returned {found} for {len(timetables)} timetables. "
                "Return a score for each: replay.delay is timetables by days by timepoints."
            )
        if not np.isfinite(scores).all():
            raise InputError(
                "of_replay returned NaN or infinity. A visit that was not observed has a delay of "
                "NaN, so use np.nanmean, np.nanmin and their like."
            )
        return scores
