"""Best-known timetables: a run that beats one is saved as a file, which anyone can verify."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.files import as_json, read_json, stored
from ..common.frames import each_row
from ..common.names import file_name
from .storage.folders import Manifest
from .suite import Instance, load_suite, shipped_numbers

FORMAT_VERSION = 1
_REMEDY = "Give a file from a comparison's records folder, or a list of whole numbers and --suite."


def new_records(manifest: Manifest, runs: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield the best run on each instance whose best known share it beats."""
    instances = {one["instance"]: one for one in manifest["instances"]}
    with_x = runs[runs["x"] != ""].sort_values("on_time", ascending=False, kind="stable")
    for run in each_row(with_x.drop_duplicates("instance")):
        known = instances[run.instance]
        before = known["optimum"]
        if before is None or run.on_time <= before:
            continue
        if run.instance in shipped_numbers():  # an older folder may know only an older record
            (shipped,) = load_suite(run.instance)
            if shipped.problem.checksum == known["checksum"]:
                before = max(before, shipped.best_known or 0)
        if run.on_time > before:
            facts = {"format_version": FORMAT_VERSION, "instance": run.instance}
            facts |= {"checksum": known["checksum"], "on_time": run.on_time, "beats": before}
            facts |= {"solver": run.solver, "seed": run.seed, "budget": manifest["budget"]}
            yield facts | {"x": list(map(int, run.x.split()))}


def record_path(record: dict[str, Any]) -> str:
    return f"records/{file_name(record['instance'])}-{record['checksum'][:6]}.json"


def record_files(manifest: Manifest, runs: pd.DataFrame) -> dict[str, str]:
    return {record_path(record): as_json(record) for record in new_records(manifest, runs)}


def verify(path: Path, suite: str | None) -> tuple[Instance, float, list[str]]:
    """Return the instance of a saved x, its share as scored afresh, and any faults.

    `suite` is where to find the instance, if that is not shipped or the file does not name it.
    """
    with stored(path, _REMEDY):
        text = path.read_text("utf-8-sig").strip()
        if text.startswith("{"):
            record = read_json(path, FORMAT_VERSION)
        else:
            record = {"x": list(map(int, text.strip("[]").replace(",", " ").split()))}
        x, name = record["x"], record.get("instance")
        claimed = float(record["on_time"]) if "on_time" in record else None
    if not (suite or name):
        raise InputError(f"{path} does not name its instance. Give the id with --suite.")
    instances = [one for one in load_suite(suite or str(name)) if name in (None, one.id)]
    if len(instances) != 1:
        wanted = f"has no instance {name}" if name else "has several instances, so give one id"
        raise InputError(f"The suite {suite} {wanted}.")
    problem = instances[0].problem
    if record.get("checksum", problem.checksum) != problem.checksum:
        raise InputError(f"{path} is for another {name}, with other data or rules. Give --suite.")

    problem.timetable(x)  # refuses anything but one vector within the bounds
    on_time, faults = problem.evaluate(x), []
    broken = np.flatnonzero(problem.violations(x) > 0)
    unlimited = problem.with_rules(replace(problem.rules, max_wait=None))
    if len(broken):
        faults.append(f"It breaks a rule ({problem.constraints[broken[0]]}), and was repaired.")
    elif (problem.timetable(x) != unlimited.timetable(x)).any():
        faults.append("It breaks a rule (max_wait), and was repaired.")
    if claimed is not None and not abs(claimed - on_time) <= 0.5 / problem.visits:
        faults.append(f"It claims {claimed:.4%}.")
    return instances[0], on_time, faults
