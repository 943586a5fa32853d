"""Instances with known optima, stored as data."""

import hashlib
import io
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import InputError, unknown
from ..common.files import PathLike, as_json, check_format
from ..model.problem import TimetableProblem
from ..model.rules import Rules, changed_rules
from ..model.trip import SYNTHETIC, Trip

SHIPPED = Path(__file__).with_name("instances")
FORMAT_VERSION = 2
_ARRAYS = ("published", "dates", "scheduled", "arrival", "departure")
_OPTIONAL = ("vehicles", "scheduled_dwell", "published_dwell", "lag", "waited")


@dataclass(frozen=True)
class Instance:
    """A problem with the best share known for it, and a share that nothing can beat."""

    problem: TimetableProblem
    best_known: float | None = None
    upper_bound: float | None = None

    @property
    def id(self) -> str:
        """The problem's name."""
        return self.problem.name

    @property
    def synthetic(self) -> bool:
        """Whether its history was generated."""
        return any(trip.synthetic for trip in self.problem.model.trips)

    @property
    def proven(self) -> bool:
        """Whether `best_known` is the optimum."""
        return self.best_known is not None and self.best_known == self.upper_bound


def load_suite(name: PathLike = "full") -> list[Instance]:
    """Return the instances of a suite, or those named in a comma-separated list.

    The suites are "full", "quick", "train" and, once its records have been fetched, "real".
    The name may also be the `instances` folder that a comparison wrote.
    """
    index = _read_index(SHIPPED)
    folder, ids = SHIPPED, index["suites"].get(name, str(name).split(","))
    if not set(ids) <= index["instances"].keys() and Path(name, "index.json").is_file():
        folder, index = Path(name), _read_index(Path(name))
        ids = list(index["instances"])
    for instance_id in ids:
        if instance_id not in index["instances"]:
            raise unknown("suite", instance_id, [*index["suites"], *index["instances"]])
    return [_load(folder, instance_id, index["instances"][instance_id]) for instance_id in ids]


def shipped_numbers() -> dict[str, int]:
    """Return a number for each shipped id. New instances are only ever added at the end."""
    return {name: number for number, name in enumerate(_read_index(SHIPPED)["instances"], 1)}


def suite_files(instances: Iterable[Instance]) -> dict[str, str | bytes]:
    """Return the files of a folder that `load_suite` can read."""
    files: dict[str, str | bytes] = {}
    entries = {}
    for instance in instances:
        problem, buffer = instance.problem, io.BytesIO()
        arrays: dict[str, Any] = {}
        for number, trip in enumerate(problem.model.trips):
            own = {f"{name}{number}": getattr(trip, name) for name in (*_ARRAYS, *_OPTIONAL)}
            arrays |= {name: array for name, array in own.items() if array is not None}
        np.savez_compressed(buffer, **arrays)
        digest = hashlib.sha256(buffer.getvalue()).hexdigest()
        files[f"{digest[:12]}.npz"] = buffer.getvalue()
        entries[instance.id] = {
            "sha256": digest,
            "trips": [[trip.id, trip.stops, trip.fixed] for trip in problem.model.trips],
            "rules": changed_rules(problem.rules),
            "bounds": problem.model.bounds,
            "synthetic": instance.synthetic,
            "best_known": instance.best_known,
            "upper_bound": instance.upper_bound,
        }
    index = {"format_version": FORMAT_VERSION, "suites": {}, "instances": entries}
    return files | {"index.json": as_json(index)}


def _read_index(folder: Path) -> dict[str, Any]:
    index: dict[str, Any] = json.loads((folder / "index.json").read_text("utf-8"))
    check_format(folder / "index.json", index, FORMAT_VERSION)
    return index


def _load(folder: Path, instance_id: str, entry: dict[str, Any]) -> Instance:
    if "recipe" in entry:
        return _load_real(instance_id, entry)
    path = folder / f"{entry['sha256'][:12]}.npz"
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != entry["sha256"]:
        raise InputError(f"{path} does not match the checksum of {instance_id}. Restore the file.")
    arrays = np.load(io.BytesIO(content))
    trips = []
    for number, (name, stops, fixed) in enumerate(entry["trips"]):
        own = {key: arrays.get(f"{key}{number}") for key in (*_ARRAYS, *_OPTIONAL)}
        if own["published_dwell"] is None:  # version 1 has no scheduled dwells
            own["published_dwell"] = np.zeros_like(own["published"])
            own["scheduled_dwell"] = np.zeros_like(own["scheduled"])
        sequence, route = np.arange(1, len(stops) + 1), SYNTHETIC * entry["synthetic"]
        trips.append(Trip(name, tuple(stops), sequence, **own, route=route, fixed=fixed))
    rules: dict[str, Any] = {
        name: float(value) if value == "inf" else value for name, value in entry["rules"].items()
    }
    bounds = entry["bounds"] and tuple(map(np.array, entry["bounds"]))
    problem = TimetableProblem(instance_id, trips, Rules(**rules), bounds)
    return Instance(problem, entry["best_known"], entry["upper_bound"])


def _load_real(instance_id: str, entry: dict[str, Any]) -> Instance:
    from .real_suite import real_problem

    problem = real_problem(instance_id, entry["recipe"])
    if problem.checksum != entry["checksum"]:
        raise InputError(
            f"{instance_id} no longer matches its pinned checksum: its records are now read in "
            "another way. Please report this, with the versions of pandas and ontime-problem."
        )
    return Instance(problem, entry["best_known"], entry["upper_bound"])
