"""Optuna, an extra: the tree-structured Parzen estimator."""

from typing import Annotated

import numpy as np
from annotated_types import Ge

from ontime_problem import Objective
from ontime_problem.common.errors import import_extra

from .glue import real_bounds, restarts

optuna = import_extra("optuna", "optuna")


def tpe(
    objective: Objective,
    rng: np.random.Generator,
    startup: Annotated[int, Ge(1)] = 10,
    warm_start: bool = False,
) -> None:
    """Optuna's TPE sampler. It spends milliseconds on each evaluation, and more as they add up."""
    space = {
        str(i): optuna.distributions.FloatDistribution(lower, upper)
        for i, (lower, upper) in enumerate(zip(*real_bounds(objective), strict=True))
    }
    seed = next(restarts(objective, rng))
    logger = optuna.logging.get_logger("optuna")
    level = logger.level
    logger.setLevel("WARNING")  # or it prints a line for each study
    try:
        sampler = optuna.samplers.TPESampler(n_startup_trials=startup, seed=seed)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        if warm_start:
            study.enqueue_trial(dict(zip(space, map(float, objective.published), strict=True)))
        while True:
            trial = study.ask(space)
            minutes = trial.params
            x = [minutes[name] for name in space]
            study.tell(trial, objective(x))
            if objective.sample and study.best_trial.number == trial.number:
                objective.recommend(x)
    finally:
        logger.setLevel(level)
