"""Solve a Boston line with pymoo, test it on a later day, and report it. Records by MassDOT."""

from pymoo.algorithms.soo.nonconvex.ga import GA

import ontime_problem as ot
from ontime_adapters.pymoo import route_operators, solver

route = {"routes": ["86"], "infer_blocks": True}
history = ot.read_history("mbta-saturdays", until="2022-01-15", **route)
later = ot.read_history("mbta-saturdays", since="2022-01-22", until="2022-01-22", **route)

rules = ot.Rules(hold="none", min_layover=3, max_shift=5, min_drive=0.5)
problem = ot.TimetableProblem.from_line(history, "86", 6, rules).scored_by(ot.Criterion.expected())
result = ot.solve(problem, solver(GA(50, **route_operators())), budget=10_000, seed=1)
plan = ot.as_plan(history, problem, result, later=later)

# This line has every trip of its route, so both plans are scored on the same visits.
for name, own in {"pymoo's GA": plan, "The planner": ot.optimize(history, rules)}.items():
    shares = ot.score(later, own, hold="none").on_time
    print(f"{name}: {shares['plan']:.1%} on the later day (published: {shares['published']:.1%})")
print(*ot.write_report(plan, "out/publish"), sep="\n")  # the warnings
