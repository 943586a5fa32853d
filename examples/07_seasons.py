"""Seasonal timetables always look better on the days they were fitted to. Held-out weeks decide."""

from ontime_problem import optimize, synthetic_history

for season in (0.0, 0.3):
    history = synthetic_history(routes=1, buses=1, trips=3, season=season, layover=None)
    print(f"Synthetic history, {season:.0%} slower in winter")
    for months in ("never", "always", "auto"):
        plan = optimize(history, months=months)
        print(
            f"  {months:<7} fitted {plan.on_time['optimized']:.1%}, "
            f"held out {plan.on_time['held_out_optimized']:.1%}, "
            f"months: {sorted(set(plan.timetable['months']))}"
        )
