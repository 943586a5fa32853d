"""What a run found."""

from dataclasses import dataclass

from ..common.arrays import Array
from ..common.display import Summarised


@dataclass(frozen=True, eq=False, repr=False)
class Result(Summarised):
    """The best timetable that one run of one solver found.

    Attributes
    ----------
    x, on_time
        The best vector, which meets the rules, and its share on the days it was fitted to.
        Equal shares go to the smaller change from the published minutes.
    evaluations, distinct
        Rows scored, and how many different timetables they were.
    trace
        A row of (evaluation, best share so far) for each improvement, from evaluation 1.
    upper_bound
        A share that no timetable can beat, if the solver proved one.
    reference
        Whether the solver read the model and so was no black box.
    seconds, objective_seconds
        Wall time in all, and inside the objective. The rest is the solver's own.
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

    @property
    def proven(self) -> bool:
        """Whether `on_time` is proven to be the optimum."""
        return self.upper_bound is not None and self.on_time >= self.upper_bound

    def facts(self) -> dict[str, str]:
        status = ", proven optimal" if self.proven else ""
        if self.upper_bound is not None and not self.proven:
            status = f", unproven; the optimum is at most {self.upper_bound:.2%}"
        return {
            "solver": self.solver,
            "on time": f"{self.on_time:.2%} on the fitted days{status}",
            "x": str(self.x.tolist()),
            "evaluations": f"{self.evaluations:,} ({self.distinct:,} distinct)",
            "seconds": f"{self.seconds:.3f} ({self.objective_seconds:.3f} in the objective)",
        }
