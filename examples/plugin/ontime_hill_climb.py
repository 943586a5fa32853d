"""An example plug-in for ontime-problem."""

import numpy as np


def hill_climb(objective, rng, reach: int = 2):
    """Steepest ascent on one variable at a time, restarted at each local optimum."""
    steps = [step for step in range(-reach, reach + 1) if step]
    moves = np.concatenate([step * np.eye(objective.n_var) for step in steps])
    while True:
        x = rng.integers(objective.lower, objective.upper + 1)
        score = objective(x)
        while (scores := objective(x + moves)).max() > score:
            x = np.clip(x + moves[scores.argmax()], objective.lower, objective.upper)
            score = scores.max()
