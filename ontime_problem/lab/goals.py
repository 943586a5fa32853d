"""What a comparison scores: the best share on time, or the hypervolume of a front."""

from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.errors import unknown
from ..model.problem import TimetableProblem
from ..solvers.accounting.archive import TRACE_STEPS
from ..solvers.exact.front import true_front
from ..solvers.guards.diagnostics import MINIMISING


class Goal:
    """The usual goal: a run scores its best share on time."""

    name, column = "on-time", "on_time"  # the column of the runs and traces that is maximised
    solvers: tuple[str, ...] = ("pymoo-ga", "deap-ga", "pyswarms-pso", "random", "greedy")
    heading, axis, suffix = "On time (%)", "On time, fitted (%)", ""
    gap = "its {which} on-time share lies below {best}"
    shows_later_days = True
    when_cut = ""  # what a reader must know if baselines are cut short
    excused: tuple[str, ...] = ()  # a run's warnings that are no mistake under this goal

    def reference(self, problem: TimetableProblem) -> Array | None:
        """Return the front that a run's score is a ratio to, if it is a ratio."""
        return None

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


ON_TIME = Goal()
_GOALS = {goal.name: goal for goal in (ON_TIME, FrontGoal())}


def goal_named(name: str) -> Goal:
    if name not in _GOALS:
        raise unknown("goal", name, _GOALS)
    return _GOALS[name]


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
