"""What a comparison scores: the share on time, a criterion, or the hypervolume of a front."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.errors import unknown
from ..model.problem import TimetableProblem
from ..solvers.accounting.archive import TRACE_STEPS
from ..solvers.exact.front import true_front
from ..solvers.guards.diagnostics import MINIMISING

_ROUNDING = 1e-9  # the share of a score by which two ways to sum it may differ


class Goal:
    """The usual goal: a run scores its best share on time."""

    name, column = "on-time", "on_time"  # the column of the runs and traces that is maximised
    solvers: tuple[str, ...] = ("pymoo-ga", "deap-ga", "pyswarms-pso", "random", "greedy")
    heading, axis, suffix = "On time (%)", "On time, fitted (%)", ""
    gap = "its {which} on-time share lies below {best}"
    criterion: str | None = None  # its name
    scale = 100  # from a score to its figure in a table. A gap is a difference of such figures
    gap_unit, gap_measure = "points", "the number of percentage points"
    point = 1.0  # a gap that is worth telling. Targets are multiples of it
    form = ".2f"  # of figures and gaps
    decimals = 12  # scores that agree in so many are tied
    shows_later_days = True
    when_cut = ""  # what a reader must know if baselines are cut short
    excused: tuple[str, ...] = ()  # a run's warnings that are no mistake under this goal

    def reference(self, problem: TimetableProblem) -> Array | None:
        """Return the front that a run's score is a ratio to, if it is a ratio."""
        return None

    def gaps(self, best: pd.Series, scores: pd.Series) -> pd.Series:
        return (100 * (best - scores)).astype(float).round(10)

    def shown(self, score: float) -> str:
        return f"{score:.2%}"

    def unanswered(self, traces: pd.DataFrame) -> pd.Series:
        """Return, by instance, the score of a run that has no answer yet."""
        return pd.Series(0.0, traces["instance"].unique())

    def sized_for(self, instances: list[dict[str, Any]], best: pd.Series) -> "Goal":
        """Return the goal with a point that suits these instances and their best scores."""
        return self

    def trace_steps(self, instance: dict[str, Any]) -> int:
        """Return what makes a trace's scores whole numbers. Only the last may fall between two."""
        return int(instance["visits"])

    def as_traced(self, scores: pd.Series) -> pd.Series:
        """Return scores as a trace holds them, so that a run ties with a longer one that is cut."""
        return scores


class FrontGoal(Goal):
    """A run scores the hypervolume of all that it evaluated, over the true front's."""

    name, column = "front", "hypervolume"
    solvers = ("pymoo-nsga2", "deap-nsga2", "pareto-local-search", "random")
    heading, axis, suffix = "Hypervolume (%)", "Hypervolume (%)", ", scored by hypervolume"
    gap = (
        "the hypervolume of all that it evaluated, in scheduled minutes and on-time share, lies "
        "below that of the proven front. The reference point is one minute beyond that front's "
        "longest timetable, at its lowest share"
    )
    shows_later_days = False  # they test only the most punctual timetable of a front
    when_cut = " Those keep a tenth of a point, so every solver's score is rounded down to that."
    excused = (MINIMISING,)  # the short timetables of a front are less punctual than random ones

    def reference(self, problem: TimetableProblem) -> Array:
        return true_front(problem)[0]

    def trace_steps(self, instance: dict[str, Any]) -> int:
        return TRACE_STEPS

    def as_traced(self, scores: pd.Series) -> pd.Series:
        return (TRACE_STEPS * scores + 1e-9) // 1 / TRACE_STEPS


class CriterionGoal(Goal):
    """A run scores its best value by a criterion, in a unit of any sign and size."""

    column, scale = "value", 1
    gap = "its {which} score lies below {best}"
    gap_unit, gap_measure = "score", "the amount, in the criterion's own unit,"

    def __init__(self, criterion: str, power: int = -2) -> None:
        self.criterion, self.suffix = criterion, f", scored by the criterion “{criterion}”"
        self.heading, self.axis = f"Score ({criterion})", "Score, fitted"
        self.point, self.decimals = 10.0**power, 6 - power
        self.form = f".{max(2 - power, 0)}f" if abs(power) <= 6 else ".3e"

    def gaps(self, best: pd.Series, scores: pd.Series) -> pd.Series:
        gaps = (best - scores).astype(float)
        return gaps.mask(gaps.abs() <= _ROUNDING * best.abs(), 0.0)

    def shown(self, score: float) -> str:
        return format(score, self.form)

    def unanswered(self, traces: pd.DataFrame) -> pd.Series:
        """Zero may be a fine score, so it gets the worst that any run had."""
        return traces.groupby("instance")[self.column].min()

    def sized_for(self, instances: list[dict[str, Any]], best: pd.Series) -> Goal:
        """A point is the power of ten nearest to a tenth of the gain over the published vector.

        That is about what a percentage point is to the share on time.
        """
        published = pd.Series({one["instance"]: one["published_value"] for one in instances})
        sizes = self.gaps(best, published).abs().mean(), best.abs().mean(), 1.0
        size = next(size for size in sizes if size > 0)
        return CriterionGoal(str(self.criterion), round(math.log10(size / 10)))


ON_TIME = Goal()
_GOALS = {goal.name: goal for goal in (ON_TIME, FrontGoal())}


def goal_named(name: str) -> Goal:
    if name not in _GOALS:
        raise unknown("goal", name, _GOALS)
    return _GOALS[name]


def goal_of(manifest: dict[str, Any]) -> Goal:
    criterion = manifest["criterion"]
    return CriterionGoal(criterion["name"]) if criterion else goal_named(manifest["goal"])


def front_facts(problem: TimetableProblem, front: Array) -> dict[str, Any]:
    """Return what a manifest keeps of a front. It is text, as a list would take a line a number."""
    points = np.rint(front * [1, problem.visits]).astype(int).ravel()
    published = [problem.scheduled_minutes(), problem.replay().on_time]
    return {"front": " ".join(map(str, points)), "published": published}


def check_front(instance: dict[str, Any]) -> None:
    """Raise a ValueError unless a manifest's instance holds a front and a published timetable."""
    front = stored_front(instance)
    minutes, share = map(float, instance["published"])
    rising = len(front) and (np.diff(front, axis=0) > 0).all()
    shares = np.append(front[:, 1], share)
    if not (rising and np.isfinite(front + minutes).all() and 0 <= min(shares) <= max(shares) <= 1):
        raise ValueError("not a front")


def stored_front(instance: dict[str, Any], points: Any = None) -> Array:
    """Turn a run's rows of (minutes, visits on time) into a front; by default, the true ones."""
    numbers = np.array(instance["front"].split() if points is None else points, float)
    front: Array = numbers.reshape(-1, 2) / [1, instance["visits"]]
    return front
