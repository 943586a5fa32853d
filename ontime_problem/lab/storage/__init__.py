"""Keeping runs: when one may be reused, how a folder holds them, and how folders merge."""
