"""A shortcut for a route where no bus waits: what each time earns is worked out once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...common.arrays import Array
from ..encoding.periods import Periods
from ..simulation.credits import Credits
from ..simulation.table import look_up_credits

_BITS = 51  # of the largest total. A float holds it exactly, with room for a tie-break


@dataclass(frozen=True, eq=False)
class CreditTable:
    """Earnings are whole numbers of a tiny unit, so that no sum depends on its order."""

    periods: Periods
    units: Array  # laid out as `periods.hits` is
    unit: float

    @classmethod
    def of(cls, periods: Periods, credits: Credits) -> Self:
        grid, trips = periods.grid, len(periods.trips)
        offsets = np.minimum(grid.offsets, grid.last[:, None])
        timetables = periods.anchors() + 60 * np.tile(offsets.T, trips)  # one for each column
        earned = credits.earnings(timetables.astype(np.int32, "C"))
        table = earned.T.reshape(trips, *offsets.shape)
        largest = np.abs(table).max(axis=2).sum()
        unit = 2.0 ** (np.frexp(largest)[1] - _BITS)
        return cls(periods, np.rint(table / unit).astype(np.int64, "C"), unit)

    def score(self, xs: Array) -> Array:
        """Repair each x in place, and return its total."""
        return self.unit * look_up_credits(xs, self.periods.repair(xs), *self._totals)

    def best_vector(self) -> Array:
        """Return an optimum. The nearest to the published times is taken, if that loses nothing."""
        tables = self.units - self.periods.changes, self.units
        xs = np.array([self.periods.best_vector(table) for table in tables])
        best: Array = xs[self.score(xs).argmax()]
        return best

    @cached_property
    def _totals(self) -> tuple[Array, Array]:
        return self.periods.grid.totals(self.units)
