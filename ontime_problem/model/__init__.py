"""The problem, defined once: rules, limits and the simulator."""
