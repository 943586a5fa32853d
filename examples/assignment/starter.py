"""Rename this file to your own name, and improve `solve`. handout.md has the rules."""


def solve(objective, rng):
    """Start anywhere, change one variable at a time, and keep each change that is no worse."""
    x = rng.integers(objective.lower, objective.upper + 1)
    score = objective(x)
    while True:  # the objective ends the run when the budget is spent
        candidate = x.copy()
        candidate[rng.integers(objective.n_var)] += rng.choice([-1, 1])
        candidate = candidate.clip(objective.lower, objective.upper)
        new_score = objective(candidate)
        if new_score >= score:
            x, score = candidate, new_score
