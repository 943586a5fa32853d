def solve(objective, rng):
    while True:
        objective.parts(rng.integers(objective.lower, objective.upper + 1))
