"""Scores the vectors in a file from `ontime suite NAME --export DIR`, with the standard library.

    python evaluate.py DIR/boston-line-21.json

The manual's page "Instances for any language" defines the format.
"""

import json
import sys
from itertools import pairwise


def load(path):
    with open(path, encoding="utf-8") as file:  # noqa: PTH123
        instance = json.load(file)
    if instance["format_version"] != 1:
        sys.exit(f"{path} has format version {instance['format_version']}, and this reads only 1.")
    return instance


def due_times(instance, x):
    """Return the second at which each trip is due at each of its timepoints."""
    due = []
    for trip in instance["trips"]:
        if trip["group"] is None:
            due.append(trip["base"])
            continue
        group = instance["groups"][trip["group"]]
        passed = sum(x[i] <= trip["start_minute"] for i in group["boundaries"])
        period = group["periods"][passed]
        minutes = [0 if period["shift"] is None else x[period["shift"]]]
        for i in period["segments"]:
            minutes.append(minutes[-1] + x[i])
        due.append([base + 60 * added for base, added in zip(trip["base"], minutes, strict=True)])
    return due


def broken_rules(instance, x):
    """Return the names of the rules that x breaks. A feasible x breaks none."""
    due, broken = due_times(instance, x), []
    for variable, value in zip(instance["variables"], x, strict=True):
        if value not in range(variable["lower"], variable["upper"] + 1):
            broken.append(f"bounds of {variable['name']}")
    for group in instance["groups"]:
        for one, following in pairwise(group["boundaries"]):
            if x[one] > x[following]:
                broken.append(f"order of {instance['variables'][following]['name']}")
    for rule in instance["inequalities"]:
        earlier, later = (due[at[0]][at[1]] if at else 0 for at in (rule["earlier"], rule["later"]))
        if later - earlier < rule["least"]:
            broken.append(rule["name"])
    return broken


def visits_on_time(instance, x):
    """Replay every run under a feasible x, and count its visits that fall in the window."""
    due, (early, late) = due_times(instance, x), instance["window"]
    ends, count = [], 0
    for run in instance["runs"]:
        times = due[run["trip"]]
        leaves = times[0] + run["start_delay"]
        if run["follows"] is not None:
            leaves = max(leaves, ends[run["follows"]] + max(run["start_delay"], 0))
        ends.append(leaves + run["duration"])
        for time, elapsed in zip(times, run["elapsed"], strict=True):
            if elapsed is not None and early <= leaves + elapsed - time <= late:
                count += 1
    return count


if __name__ == "__main__":
    instance = load(sys.argv[1])
    for vector in instance["vectors"]:
        count = visits_on_time(instance, vector["x"])
        print(f"{vector['name']}: {count} visits on time, {count / instance['visits']:.4%}")
        if count != vector["visits_on_time"] or broken_rules(instance, vector["x"]):
            sys.exit("That vector is not feasible, or the file gives it another score.")
