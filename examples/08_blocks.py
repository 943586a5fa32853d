"""A block: lateness carries from trip to trip, and first departures may move."""

from ontime_problem import Rules, TimetableProblem, solve, synthetic_history

history = synthetic_history(routes=1, buses=1, trips=6, layover=4)
for max_shift in (0, 5):
    rules = Rules(max_wait=2, min_layover=2, max_shift=max_shift)
    problem = TimetableProblem.from_block(history, history.block_ids[0], rules)
    print(f"Synthetic block, shifts up to {max_shift} min: {problem.n_var} variables")
    print(f"  published     {problem.replay().on_time:.1%}")
    for solver in ("pyswarms-pso", "deap-ga", "beam"):
        print(f"  {solver:<13} {solve(problem, solver).on_time:.1%} on the fitted days")
