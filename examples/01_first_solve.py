"""Solve one trip with several solvers, and look at the best timetable."""

from ontime_problem import Rules, TimetableProblem, solve, synthetic_history

history = synthetic_history(routes=1)
problem = TimetableProblem.from_history(history, history.trip_ids[2], Rules(max_wait=2))
print("A synthetic trip:", problem, sep="\n")

for solver in ("greedy", "pymoo-ga", "deap-ga", "pyswarms-pso", "exact"):
    result = solve(problem, solver, budget=3000, seed=1)
    print(f"{solver:<13} {result.on_time:.2%} on the fitted days, x = {result.x}")

print(problem.replay(result.x))
