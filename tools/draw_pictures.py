"""Draws the README's and the tutorial's pictures into docs/images."""

from pathlib import Path

import matplotlib.pyplot as plt

from ontime_problem import Rules, TimetableProblem, plots, solve, synthetic_history

IMAGES = Path(__file__).parents[1] / "docs/images"

history = synthetic_history(routes=1)
problem = TimetableProblem.from_history(history, history.trip_ids[2], Rules(max_wait=2))
best = solve(problem, "exact")
runs = [solve(problem, name, seed=1) for name in ("pymoo-ga", "deap-ga", "pyswarms-pso")]

for name, rows in {"readme": 1, "plots": 2}.items():
    figure, axes = plt.subplots(rows, 2, figsize=(10, 3.6 * rows), layout="constrained")
    plots.plot_delays(problem, best.x, ax=axes.flat[0])
    plots.plot_convergence(runs, optimum=best.on_time, ax=axes.flat[1])
    if rows > 1:
        plots.plot_landscape(problem, best.x, (1, 2), ax=axes.flat[2])
        plots.plot_time_distance(problem, best.x, ax=axes.flat[3])
    for ax in axes.flat:
        ax.set_title("")
    figure.suptitle("A synthetic trip, on the days that it was fitted to")
    figure.savefig(IMAGES / f"{name}.png", dpi=100)
