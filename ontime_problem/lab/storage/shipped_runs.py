"""The shipped runs of the shipped solvers, which a comparison can be ranked against.

Each suite and goal has one zip file. Its runs are stored by column, and its traces and fronts as
differences of whole numbers, which compress to a fraction of their size.
"""

import hashlib
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from zipfile import ZIP_LZMA, ZipFile, ZipInfo

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...model.problem import TimetableProblem
from ...solvers.accounting.budget import describe_budget, describe_sample, evaluations
from ...solvers.solve import solve
from ..goals import Goal, goal_named
from ..suites.suite import load_suite
from .folders import SINCE_VERSION_1, Manifest, Record, Records
from .merging import Part, merged, origins_of, without

BASELINES = Path(__file__).parents[1] / "baselines"
# The parts of a run's record that are not shipped.
_UNUSED = ("solver", "trace_seconds", "upper_bound", "warnings", "probed_at", "plans_by_budget")


def baseline_budget(problems: Iterable[TimetableProblem], sample: int | None) -> int:
    """Return the budget of the shipped runs on problems of some kind."""
    if sample:
        return 100_000
    return 10_000 if any(problem.layout.in_periods for problem in problems) else 1000


def baselines_for(study: Manifest) -> Part:
    """Return the shipped runs on a study's instances and seeds, of solvers that it lacks.

    For a smaller budget than theirs, they are cut short. Solvers that plan by their budget would
    have searched otherwise, so they are then left out.
    """
    if study["criterion"]:
        raise InputError(
            "The baselines are scored by the share on time, so they cannot be ranked under the "
            f"criterion {study['criterion']['name']!r}. Name their solvers among yours instead."
        )
    wanted = {one["checksum"]: one for one in study["instances"]}
    names = _matching(study)
    parts, planners = [], set[str]()
    for name in names:
        manifest, records = read_baselines(name)
        checksums = {one["instance"]: one["checksum"] for one in manifest["instances"]}
        runs, cut = [], {}
        for shipped_id, solver, seed, key in manifest["runs"]:
            instance = wanted.get(checksums[shipped_id])
            if instance and seed < study["seeds"]:
                allowed = evaluations(study["budget"], instance["n_var"])
                if allowed < manifest["budget"]:
                    planners.update(manifest["planners"])
                cut[f"{key}-{allowed}"] = _cut(records[key], allowed, goal_named(study["goal"]))
                runs.append([instance["instance"], solver, seed, f"{key}-{allowed}"])
        manifest |= {"runs": runs, "instances": [], "untimed": list(manifest["solvers"])}
        parts.append((manifest | {key: study[key] for key in ("seeds", "budget")}, cut))
    manifest, records = without(merged(parts), {*study["solvers"], *planners})
    return manifest | {"left_out": sorted(planners)}, records


def cut_front(checksum: str, label: str, allowed: int) -> Array | None:
    """Return the first seed's front of a baseline that was cut short, by running it again.

    A label comes from a folder, which must never choose what code is run. So it must be ours.
    """
    for path in BASELINES.glob("*.zip"):
        manifest = _member(path.stem, "manifest")
        for one in manifest["instances"]:
            if "front" in one and one["checksum"] == checksum and label in manifest["solvers"]:
                (instance,) = load_suite(one["instance"])
                return solve(instance.problem, label, budget=allowed).front
    return None


def reported_checksums() -> set[str]:
    """Return the checksums of the problems that have baselines, without loading any problem."""
    manifests = (_member(path.stem, "manifest") for path in BASELINES.glob("*.zip"))
    return {one["checksum"] for manifest in manifests for one in manifest["instances"]}


def _matching(study: Manifest) -> list[str]:
    """Name the files that hold a study's instances, or say what they lack."""
    wanted = {one["checksum"]: one for one in study["instances"]}
    shipped = {
        path.stem: _member(path.stem, "manifest") for path in sorted(BASELINES.glob("*.zip"))
    }
    names, known, lacking = [], set[str](), {}
    for name, manifest in shipped.items():
        held = [
            wanted[one["checksum"]] for one in manifest["instances"] if one["checksum"] in wanted
        ]
        if manifest["goal"] == study["goal"] and held:
            names.append(name)
            known.update(one["checksum"] for one in held)
            most = max(evaluations(study["budget"], one["n_var"]) for one in held)
            if study["seconds"] or most > manifest["budget"]:
                budget = describe_budget(study["budget"], study["seconds"], study["sample"])
                lacking["budget"] = f"a budget of {budget}"
            if study["sample"] != manifest.get("sample"):
                lacking["sample"] = describe_sample(study["sample"])
            if study["seeds"] > manifest["seeds"]:
                lacking["seeds"] = f"{study['seeds']} seeds"
    if unknown := [one["instance"] for checksum, one in wanted.items() if checksum not in known]:
        lacking = {"instance": f"the instance {unknown[0]}"} | lacking
    if lacking:
        covered = "; ".join(
            f"{name.removesuffix('-' + own['goal'])}, "
            f"up to --budget {own['budget']} and --seeds {own['seeds']}"
            + f", with --sample {own.get('sample')}"
            * bool(own.get("sample"))
            for name, own in shipped.items()
            if own["goal"] == study["goal"]
        )
        raise InputError(
            f"There is no baseline for {' or '.join(lacking.values())}. For the goal "
            f"{study['goal']}, the baselines cover these suites: {covered}."
        )
    return names


def _cut(record: Record, allowed: int, goal: Goal) -> Record:
    """Return a run as it stood after some evaluations. Only its trace says anything of that."""
    if record["evaluations"] <= allowed:
        return record
    trace = [step for step in record["trace"] if step[0] <= allowed]
    unknown = dict.fromkeys(("on_time", "distinct", "unseen_on_time", "front"))
    known = {"x": [], "trace": trace, "evaluations": allowed, "cut_from": record["evaluations"]}
    return record | unknown | known | {goal.column: trace[-1][1] if trace else 0.0}


def read_baselines(name: str) -> Part:
    """Return all the shipped runs in one file, such as "open-routes"."""
    manifest, columns = _member(name, "manifest"), _member(name, "runs")
    instances = {one["instance"]: one for one in manifest["instances"]}
    goal, runs, records = goal_named(manifest["goal"]), [], Records()
    for values in zip(*columns.values(), strict=True):
        record = dict(zip(columns, values, strict=True))
        run = record.pop("run")
        record["plans_by_budget"] = run[1] in manifest["planners"]
        at, levels = np.cumsum(record["trace"], axis=1)
        levels = levels / goal.trace_steps(instances[run[0]])
        levels[-1] = record[goal.column]
        record["trace"] = list(map(list, zip(at.tolist(), levels.tolist(), strict=True)))
        if record.get("front"):
            record["front"] = np.cumsum(record["front"], axis=1).T.tolist()
        # The score is part of the key, so that a folder never confuses two editions of a run.
        key = hashlib.sha256(repr((name, run, record[goal.column])).encode()).hexdigest()[:24]
        runs.append([*run, key])
        records[key] = record
    return SINCE_VERSION_1 | manifest | {"runs": runs}, records


def packed(part: Part, planners: list[str]) -> bytes:
    """Return the file for some runs. `planners` are the solvers that plan by their budget."""
    manifest, records = part
    instances = {one["instance"]: one for one in manifest["instances"]}
    goal, rows = goal_named(manifest["goal"]), []
    for *run, key in sorted(manifest["runs"], key=lambda run: (run[0], run[1], run[2])):
        row = {name: value for name, value in records[key].items() if name not in _UNUSED}
        row["trace"] = _differences(
            np.multiply(row["trace"], [1, goal.trace_steps(instances[run[0]])])
        )
        if row.get("front"):  # figures draw the first seed's alone
            row["front"] = _differences(row["front"]) if run[2] == 0 else None
        times = {name: float(f"{row[name]:.3g}") for name in ("seconds", "objective_seconds")}
        rows.append(row | times | {"run": run})
    columns = {name: [row.get(name) for row in rows] for name in sorted(set().union(*rows))}
    origins = [origin | {"baseline": True} for origin in origins_of(manifest)]
    described = manifest | {"runs": [], "notes": [], "origins": origins, "planners": planners}
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as file:
        for name, content in ("manifest", described), ("runs", columns):
            text = json.dumps(content, separators=(",", ":"))
            file.writestr(ZipInfo(f"{name}.json"), text, ZIP_LZMA)
    return buffer.getvalue()


def _member(name: str, member: str) -> Any:
    with ZipFile(BASELINES / f"{name}.zip") as file:
        return json.loads(file.read(f"{member}.json"))


def _differences(pairs: Any) -> Any:
    return np.diff(np.rint(pairs).astype(np.int64), axis=0, prepend=0).T.tolist()
