"""Compare solvers at one budget. Run it twice: the second time computes nothing."""

from ontime_problem import compare

solvers = ["deap-ga", "deap-ga[population=10]", "pyswarms-pso", "scipy-de", "random", "greedy"]
comparison = compare("quick", solvers, seeds=3, budget=500, out="out/compare")
print(comparison)
print(comparison.pairwise.round(3))
print(f"Computed {comparison.computed} runs. See out/compare/report.html")
