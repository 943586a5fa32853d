"""What a run found."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..common.arrays import Array
from ..common.clock import clock
from ..common.display import Summarised, counted
from ..model.encoding.layout import Layout

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Record:
    """Every candidate of a run, in the order of scoring.

    Attributes
    ----------
    asked, x
        Evaluations by variables: as the solver gave them, and once rounded, clipped and repaired.
    value, on_time
        The score of each, and its on-time share. They are the same unless there is a criterion.
    call
        The call of the objective that each came in, from 1. For most libraries it is a generation.
    spent
        The budget that was spent once each was scored: evaluations or, with a sample, days.
    """

    asked: Array
    x: Array
    on_time: Array
    call: Array
    spent: Array = field(default_factory=lambda: np.empty(0, int))
    value: Array = field(default_factory=lambda: np.empty(0))

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each evaluation: evaluation, call, on_time, x0, x1 and so on.

        Under a criterion, the column `value` comes after `on_time`.
        """
        import pandas as pd

        numbers = range(1, len(self.x) + 1)
        columns = {"evaluation": numbers, "call": self.call, "on_time": self.on_time}
        if len(self.value) and not np.array_equal(self.value, self.on_time):
            columns["value"] = self.value
        return pd.DataFrame(columns | {f"x{i}": values for i, values in enumerate(self.x.T)})


@dataclass(frozen=True, eq=False, repr=False)
class Result(Summarised):
    """The best timetable that one run of one solver found.

    Attributes
    ----------
    x, on_time
        The best vector, which meets the rules, and its share on the days it was fitted to.
        Equal scores go to the smaller change from the published minutes.
    value, criterion
        The score of x, by which it was chosen, and the name of the problem's criterion. Without
        one, the name is None and the score is `on_time`.
    evaluations, distinct
        Rows scored, and how many different timetables they were.
    trace
        A row of (evaluation, best score so far) for each improvement, from evaluation 1.
    upper_bound
        A score that no timetable can beat, if the solver proved one.
    reference
        Whether the solver read the model and so was no black box.
    seconds, objective_seconds
        Wall time in all, and inside the objective. The rest is the solver's own.
    trace_seconds
        For a run that was limited by seconds: the time of each row of `trace`.
    record
        With `record=True`: every candidate.
    warnings
        Likely mistakes in the solver, such as minimising the score.
    warm_start
        Whether the solver read `objective.published`.
    grey_box
        Whether the solver read `objective.parts`.
    front, front_x
        The front of all that was scored, as rows of (minutes, score), and the x of each.
    layout
        The problem's layout, by which x is printed.
    sample
        As given to `solve`. With one, `x` is the last recommendation, `evaluations` are days, and
        `trace` has the true score of each recommendation, which may fall. There is then no front.
    answers
        With a sample and `record=True`: the x behind each row of `trace`.
    """

    solver: str
    x: Array
    on_time: float
    evaluations: int
    distinct: int
    trace: Array
    upper_bound: float | None
    reference: bool
    seconds: float
    objective_seconds: float
    trace_seconds: Array | None = None
    record: Record | None = None
    warnings: tuple[str, ...] = ()
    warm_start: bool = False
    front: Array | None = None
    front_x: Array | None = None
    layout: Layout | None = None
    sample: int | None = None
    answers: Array | None = None
    value: float = math.nan
    criterion: str | None = None
    grey_box: bool = False

    def __post_init__(self) -> None:
        if self.criterion is None:
            object.__setattr__(self, "value", self.on_time)

    @property
    def proven(self) -> bool:
        """Whether `value` is proven to be the optimum."""
        return self.upper_bound is not None and self.value >= self.upper_bound

    def facts(self) -> dict[str, str]:
        status = ", proven optimal" if self.proven else ""
        form = ".5g" if self.criterion else ".2%"
        if self.upper_bound is not None and not self.proven:
            status = f", unproven; the optimum is at most {self.upper_bound:{form}}"
        scores = {"on time": f"{self.on_time:.2%} on the fitted days"}
        scored = f"by {self.criterion}" if self.criterion else "on time"
        scores[scored] = f"{self.value:{form}} on the fitted days{status}"
        spent = "simulated days" if self.sample else "evaluations"
        return {
            "solver": self.solver,
            **scores,
            **self._timetable(),
            spent: f"{self.evaluations:,} ({self.distinct:,} distinct)",
            "seconds": f"{self.seconds:.3f} ({self.objective_seconds:.3f} in the objective)",
        } | ({"warning": f"It {self.warnings[0]}"} if self.warnings else {})

    def _timetable(self) -> dict[str, str]:
        """Show x as a line for each period if it has periods, and else as it is."""
        if self.layout is None or not self.layout.in_periods:
            return {"x": str(self.x.tolist())}
        lines, width = {}, len(str(self.x[self.layout.boundaries :].max()))
        for group in self.layout.groups:
            periods = group.period_of_trips(self.x)
            for period, row in enumerate(group.split(self.x)[1]):
                name = f"{group.name} period {period + 1}".strip()
                starts, segments = np.array(group.starts)[periods == period], row[group.shifts :]
                if not len(starts):
                    lines[name] = "no trips"
                    continue
                first, last = (clock(60 * start)[:-3] for start in starts[[0, -1]])
                trips = counted(len(starts), "trip") + f", shifted {row[0]:+3}" * group.shifts
                minutes = " + ".join(f"{segment:{width}}" for segment in segments)
                trips = trips.rjust(21 if group.shifts else 9)
                lines[name] = f"{first} to {last} {trips}   {minutes} = {segments.sum()} minutes"
        return lines
