"""What a plan must tell of a timetable that a solver made, in place of the planner's settings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.display import counted
from ..model.rules import Rules
from .assessment.flaws import Flaw
from .assessment.scoring import KINDS, Scores
from .folds import count_weeks, gain_interval, interval_text

_DRIVERS = {
    "observed": "wait as they were seen to",
    "paper": "always wait when early",
    "none": "never wait",
}


@dataclass(frozen=True)
class LaterDays:
    """The published times and the new ones, replayed on records that the solver never saw."""

    dates: Array
    visits: Array  # by day
    published: Scores
    new: Scores
    warnings: list[str]

    @property
    def on_time(self) -> dict[str, float]:
        """The shares, under summary.json's names."""
        sides = {"held_out_published": self.published, "held_out_optimized": self.new}
        return {name: float(own.by_day.sum() / self.visits.sum()) for name, own in sides.items()}

    @property
    def gain(self) -> tuple[float, float, float] | None:
        gained = self.new.by_day - self.published.by_day
        interval = gain_interval(self.dates, gained, self.visits)
        return interval and (float(gained.sum() / self.visits.sum()), *interval)

    @property
    def trips_lacking(self) -> int:
        return int(np.count_nonzero(self.new.by_trip.sum(axis=1) == 0))

    def summary(self) -> dict[str, Any]:
        counts = {
            f"{side}_{kind}": int(count)
            for side, scores in (("published", self.published), ("new", self.new))
            for kind, count in zip(KINDS, scores.by_trip.sum(axis=0), strict=True)
        }
        return {
            "first_date": str(self.dates[0]),
            "last_date": str(self.dates[-1]),
            "days": len(self.dates),
            "weeks": count_weeks(self.dates),
            "visits": int(self.visits.sum()),
            **counts,
        }


@dataclass(frozen=True)
class Answer:
    """See `as_plan`."""

    rules: Rules
    problem: str  # such as "line 22"
    solver: str | None  # None if x came without its Result
    criterion: str | None  # None stands for the share on time
    flaws: list[Flaw]
    later: LaterDays | None
    gain_as_driven: float  # on the fitted days, with drivers who wait as they were seen to

    def choices(self) -> dict[str, Any]:
        """Return what summary.json shows beside the rules."""
        return {"solver": self.solver, "criterion": self.criterion}

    def summary(self) -> dict[str, Any]:
        return {
            "problem": self.problem,
            "flaws": {flaw.kind: flaw.cases for flaw in self.flaws},
            "later": self.later and self.later.summary(),
        }

    def facts(self) -> dict[str, str]:
        solver, criterion = self.solver or "an unnamed solver", self.criterion or "on time"
        facts = {"made by": f"{solver}, for {self.problem} under the criterion {criterion!r}"}
        facts["drivers"] = _DRIVERS[self.rules.hold]
        if self.later:
            old, new = self.later.on_time.values()
            days = counted(len(self.later.dates), "day")
            facts["held out"] = (
                f"{new:.2%} simulated, on {days} it never saw (published: {old:.2%})"
            )
            interval = interval_text(self.later.gain)
            facts["gain"] = f"{100 * (new - old):+.2f} points held out ({interval})"
        if self.flaws:
            counts = (f"{flaw.kind.replace('_', ' ')}: {len(flaw.cases):,}" for flaw in self.flaws)
            facts["to check"] = f"{'; '.join(counts)} (see its warnings)"
        return facts
