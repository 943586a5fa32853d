"""Benchmarking: the suite, comparisons, sweeps and their statistics."""
