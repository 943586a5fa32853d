"""The Objective that all solvers share, the registry, and the built-in solvers."""
