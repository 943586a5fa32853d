"""From an experiment to the runs of its solvers."""
