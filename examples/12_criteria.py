"""Five scores of your own on a real route, each solved by pymoo, DEAP and pyswarms."""

import numpy as np

from ontime_problem import Criterion, Rules, load_suite, solve

problem = load_suite("zurich-041")[0].problem  # records by Verkehrsbetriebe Zürich
problem = problem.with_rules(Rules(window=(-1, 3), max_wait=1))  # early buses wait, but not long

stops = dict.fromkeys(problem.replay().stops)
boardings = {stop: 10 * (len(stops) - place) for place, stop in enumerate(stops)}  # made up
riders = Criterion("riders", weights=boardings)

never_early = Criterion(
    "never early",
    credit=lambda delay: np.where(delay < -1, -3, delay <= 3),
    last=lambda delay: delay <= 3,  # nobody minds reaching the terminus early
)

deviation = Criterion("minus mean deviation", credit=lambda delay: -np.abs(delay))

worst_day = Criterion("worst day", of_replay=lambda replay: np.nanmin(replay.on_time_by_day, -1))

excess_wait = Criterion("minus excess wait", of_replay=lambda replay: -replay.excess_wait)

for criterion in (riders, never_early, deviation, worst_day, excess_wait):
    scored = problem.scored_by(criterion)
    print(f"{criterion.name}: {scored.evaluate(scored.published):.3f} as published")
    for library in ("pymoo-ga", "deap-ga", "pyswarms-pso"):
        result = solve(scored, f"{library}[operators=route,warm_start=true]", budget=1000, seed=1)
        print(f"  {library:<13} {result.value:8.3f}, with {result.on_time:.1%} on time")
