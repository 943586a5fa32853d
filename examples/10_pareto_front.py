"""Punctuality against scheduled running time: NSGA-II beside the true front."""

from pathlib import Path

from ontime_adapters.tradeoff import exact_front, hypervolume_ratio, nsga2_front
from ontime_problem import load_suite
from ontime_problem.plots import plot_front

problem = load_suite("wait-009")[0].problem  # synthetic
true_front, found = exact_front(problem), nsga2_front(problem, budget=3000, seed=1)
print(f"NSGA-II reached {hypervolume_ratio(found, true_front):.1%} of the true hypervolume")

ax = plot_front({"true front": true_front, "NSGA-II": found})
ax.set_title("A synthetic trip")
Path("out").mkdir(exist_ok=True)
ax.figure.savefig("out/pareto_front.png")
