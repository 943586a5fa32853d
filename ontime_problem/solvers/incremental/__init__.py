"""Simulated annealing that scores only what each move changes."""

import multiprocessing
from collections.abc import Iterator
from time import perf_counter
from typing import Annotated

import numpy as np
from annotated_types import Gt, Interval
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

from ..objective import Objective
from .walk import Walk

_STRIDE = 1_000_000  # steps at one temperature: milliseconds, so Ctrl-C and `seconds` act at once
_REPORTS = 20  # times that the best so far is shown to the objective, for the run's trace
_IN_TIME = 0.97  # of `seconds`, as an answer that comes after them is not scored


def incremental_annealing(
    objective: Objective,
    rng: np.random.Generator,
    work: Annotated[float, Gt(0)] | None = None,
    heat: Annotated[float, Gt(0)] = 0.5,
    cooling: Annotated[float, Interval(gt=0, le=1)] = 0.05,
) -> None:
    """Compiled annealing with the route's moves, which scores only what changes. Reads the model.

    It takes `work` million steps, each about the replay of one visit. By default that is a few
    seconds on a line, or all the `seconds` of a run that has them. The temperature starts at `heat`
    times a move's typical loss, and falls to `cooling` of that.
    """
    problem = objective.problem
    walk = Walk(problem, problem.repair(problem.published.clip(problem.lower, problem.upper)), rng)
    hottest, reports = heat * walk.typical_loss(), 0
    for done in _shown(_schedule(objective, work), f"Annealing {problem.name}"):
        walk.go(_STRIDE, hottest * cooling**done)
        if done * _REPORTS >= reports and objective.remaining > 1 and not objective.sample:
            objective(walk.best_x)
            reports += 1
    objective.recommend(walk.best_x)
    objective(walk.best_x)


def _schedule(objective: Objective, work: float | None) -> Iterator[float]:
    """Yield the share of the run that is done, before each stride."""
    account, strides = objective.account, 0
    seconds = account.terms.seconds or np.inf
    if work is None:
        work = np.inf if account.terms.seconds else _default_work(objective)
    while True:
        by_time = (perf_counter() - account.started) / (_IN_TIME * seconds)
        if (done := max(strides * _STRIDE / (1e6 * work), by_time)) >= 1:
            return
        yield done
        strides += 1


def _default_work(objective: Objective) -> float:
    """Stay within the time that 100,000 evaluations of plain annealing take."""
    on_a_line = 210 + objective.n_var / 5 + objective.problem.visits / 200
    return min(3 * objective.n_var, on_a_line)  # a trip's few variables need far less


def _shown(shares: Iterator[float], title: str) -> Iterator[float]:
    """Draw a bar in a terminal or a notebook. A comparison's workers leave that to their parent."""
    console = Console(stderr=True)
    is_main = multiprocessing.current_process().name == "MainProcess"
    hidden = not (is_main and (console.is_terminal or console.is_jupyter))
    with Progress(console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task(escape(title), total=1)
        for share in shares:
            bar.update(task, completed=share)
            yield share
