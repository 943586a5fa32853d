"""Solve a Boston line with pymoo, test it on a later day, and report it. Records by MassDOT."""

from pymoo.algorithms.soo.nonconvex.ga import GA

import ontime_problem as ot
from ontime_adapters.pymoo import route_operators, solver

route = {"routes": ["86"], "infer_blocks": True}
history = ot.read_history("mbta-saturdays", until="2022-01-15", **route)
later = ot.read_history("mbta-saturdays", since="2022-01-22", until="2022-01-22", **route)

rules = ot.Rules(hold="none", min_layover=3, max_shift=5, min_drive=0.5)
problem = ot.TimetableProblem.from_line(history, "86", 4, rules).scored_by(ot.Criterion.expected())
result = ot.solve(problem, solver(GA(50, **route_operators())), budget=10_000, seed=1)
plan = ot.as_plan(history, problem, result, later=later)

planner = ot.score(later, ot.optimize(history, rules), hold="none").trips
planner = planner[planner["trip_id"].isin(plan.trips["trip_id"])]  # the line's trips only
print(f"On the later day, published: {plan.on_time['held_out_published']:.1%}")
print(f"pymoo's GA: {plan.on_time['held_out_optimized']:.1%}")
print(f"The planner: {planner['plan'].sum() / planner['visits'].sum():.1%}")
print(*ot.write_report(plan, "out/publish"), sep="\n")  # the warnings
