"""The settings of a plan, checked."""

from dataclasses import dataclass
from typing import Any, Literal

from ..common.errors import InputError, check_whole, unknown
from ..common.parallel import Isolation
from ..model.rules import Rules
from ..solvers.accounting.budget import MOST_EVALUATIONS
from ..solvers.loading.options import Configured

MonthsSetting = Literal["auto", "always", "never"]
PeriodsSetting = Literal["auto", "trip"] | int


@dataclass(frozen=True)
class Settings:
    """See `optimize`."""

    rules: Rules
    solver: Configured
    budget: int
    seed: int
    months: MonthsSetting
    max_groups: int
    min_days: int
    guard: bool
    periods: PeriodsSetting
    isolation: Isolation | None  # for each run of the solver

    def __post_init__(self) -> None:
        if self.months not in ("auto", "always", "never"):
            raise unknown("months setting", self.months, ["auto", "always", "never"])
        if not isinstance(self.periods, str):
            check_whole("periods", self.periods, 1)
        elif self.periods not in ("auto", "trip"):
            raise InputError(f"periods must be auto, trip or a whole number, not {self.periods!r}.")
        check_whole("budget", self.budget, 1, MOST_EVALUATIONS)
        for name, least in ("seed", 0), ("max_groups", 1), ("min_days", 2):
            check_whole(name, getattr(self, name), least)

    def choices(self) -> dict[str, Any]:
        """Return what summary.json shows beside the rules."""
        shown = {key: own for key, own in vars(self).items() if key not in ("rules", "isolation")}
        return shown | {"solver": self.solver.label}
