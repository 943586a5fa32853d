"""What a class's files are measured against, both in `ontime check` and in the marks."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..lab.analysis.caveats import PUBLISHED_YARDSTICK
from ..solvers.loading.options import Configured, configure
from ..solvers.objective import Objective

YARDSTICKS = (PUBLISHED_YARDSTICK, "yardstick: starter", "yardstick: (1+1) EA")


def yardsticks() -> list[Configured]:
    """Each starts from the published timetable, so they differ only in how they search."""
    solvers = [
        configure(published),
        configure(str(examples_folder() / "assignment" / "starter.py")),
        configure("one-plus-one", {"operators": "route", "warm_start": True}),
    ]
    return [replace(one, label=label) for one, label in zip(solvers, YARDSTICKS, strict=True)]


def published(objective: Objective, rng: np.random.Generator) -> None:
    """Score the timetable in force, and stop. Stored experiments name this function."""
    objective.recommend(objective.published)
    objective(objective.published)


def examples_folder() -> Path:
    """A wheel has the examples inside the package, and a clone beside it."""
    package = Path(__file__).parents[1]
    return next(filter(Path.is_dir, [package / "examples", package.parent / "examples"]))
