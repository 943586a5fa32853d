"""Remedies for noise, for a run with a sample. They are written once, for every library.

The settings were chosen on resampled Boston routes that are not in the suite sampled-routes.
"""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import InputError, check_whole
from .accounting.budget import TIMED_BUDGET
from .accounting.sampling import Days
from .objective import Objective

Noise: TypeAlias = Literal["ignore", "share"]  # the values of a solver's `noise`

_FIRST_SHARE = 0.25  # of the last sample: few days tell early candidates apart, as they differ more
_ROOT_SHARE = 0.1  # of the budget's square root: more days gain less than more candidates do


class SharedDays(Objective):
    """An objective that scores all candidates on the same days, so that they can be compared.

    These are common random numbers. It spends the budget of the objective that it is made from.
    Call `renew()` between generations, and score the survivors again whenever it returns True.

    Parameters
    ----------
    lifetime
        How many rows are scored on some days before others are drawn. A solver that keeps the same
        days for long fits their accidents.
    """

    def __init__(self, objective: Objective, rng: np.random.Generator, lifetime: int = 50) -> None:
        if objective.sample is None:
            raise InputError("SharedDays needs a run with a sample, as in solve(..., sample=4).")
        check_whole("lifetime", lifetime, 1)
        self._show(objective.account)
        self._rng, self._lifetime = rng, lifetime
        self._draw()

    def __call__(self, x: ArrayLike, days: Days = None) -> Any:
        return super().__call__(x, self._days if days is None else days)

    def parts(self, x: ArrayLike, days: Days = None) -> Array:
        return super().parts(x, self._days if days is None else days)

    def point(self, x: ArrayLike, days: Days = None) -> Any:
        return super().point(x, self._days if days is None else days)

    def renew(self) -> bool:
        """Draw other days if these have served their time, and return whether it did.

        Their number grows fourfold with `progress`. It ends at `sample`, or at a tenth of the
        square root of the budget if that is more.
        """
        if self.evaluations < self._expiry:
            return False
        self._draw()
        return True

    def _draw(self) -> None:
        share = _FIRST_SHARE + (1 - _FIRST_SHARE) * self.progress**2
        most = min(max(self.sample or 1, _ROOT_SHARE * self._whole_run() ** 0.5), self.days)
        count = max(round(share * most), 1)
        self._days = self._rng.choice(self.days, count, replace=False)
        self._expiry = self.evaluations + self._lifetime * count

    def _whole_run(self) -> float:
        """Return the days that the run will spend. If only seconds limit it, go by its pace."""
        if self.account.terms.seconds and self.account.terms.budget == TIMED_BUDGET:
            return self.evaluations / self.progress if self.evaluations else 0
        return self.account.terms.budget


def remedied(
    objective: Objective, rng: np.random.Generator, noise: Noise, lifetime: int
) -> Objective:
    """Return the objective that the option `noise` asks for. With no sample there is no noise."""
    if noise == "ignore" or objective.sample is None:
        return objective
    return SharedDays(objective, rng, lifetime)
