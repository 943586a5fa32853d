"""The simulation: on each recorded day, every vehicle runs its chain of trips."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...common.arrays import Array, aligned
from ..rules import Rules
from ..trip import Trip
from .kernel import SEEN
from .replay import Replay, replay


@dataclass(frozen=True, eq=False)
class Simulation:
    """The trips' timepoints are laid end to end, in the legs and in every timetable."""

    trips: tuple[Trip, ...]
    dates: Array
    legs: Array  # as `kernel.py` describes them

    def __post_init__(self) -> None:
        object.__setattr__(self, "legs", aligned(self.legs))

    @cached_property
    def visits(self) -> int:
        return int(np.count_nonzero(self.legs[:, SEEN]))

    def replay(self, times: Array, rules: Rules) -> Replay:
        return replay(self.trips, self.dates, self.legs, rules, times)

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulation, (self.trips, self.dates, self.legs)
