"""Makes the runs in some comparisons' folders the shipped baselines of a suite.

    python tools/ship_baselines.py NAME FOLDER...

NAME is the suite's, with -front after it for that goal. Shipped runs of other solvers are kept.
With no FOLDER, it only takes over the suite's best known scores and bounds.
"""

import sys
from pathlib import Path

from ontime_problem import load_suite
from ontime_problem.common.files import write_files
from ontime_problem.lab.probes import plans_by_budget
from ontime_problem.lab.storage.folders import read_folder
from ontime_problem.lab.storage.merging import merged, without
from ontime_problem.lab.storage.shipped_runs import BASELINES, packed, read_baselines


def ship(name, folders):
    parts = [read_folder(folder) for folder in folders]
    labels = [label for manifest, _ in parts for label in manifest["solvers"]]
    if (BASELINES / f"{name}.zip").exists():
        parts.insert(0, without(read_baselines(name), labels))
    manifest, records = merged(parts)
    if not name.endswith("-front"):
        known = {instance.id: instance for instance in load_suite(name)}
        for one in manifest["instances"]:
            instance = known[one["instance"]]
            one |= {"optimum": instance.best_known, "upper_bound": instance.upper_bound}
    plans = plans_by_budget(manifest, records)
    for _, label, _, key in manifest["runs"]:
        if label not in plans and not records[key]["reference"]:
            sys.exit(f"It is not known whether {label} plans by its budget. Finish its comparison.")
    planners = [label for label in plans if plans[label]]
    # Times from two days are rough, but those of the leaderboard are called so.
    write_files(BASELINES, {f"{name}.zip": packed((manifest | {"untimed": []}, records), planners)})


if __name__ == "__main__":
    ship(sys.argv[1], list(map(Path, sys.argv[2:])))
