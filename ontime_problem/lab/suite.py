"""Instances with known optima, stored as data."""

import hashlib
import io
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import InputError, unknown
from ..common.files import PathLike, as_json, read_json, stored
from ..model.model import simulation_of
from ..model.problem import TimetableProblem
from ..model.rules import Rules, changed_rules
from ..model.scope import Scope, block_scope, route_scope, trip_scope
from ..model.simulation.vehicles import Simulation
from ..model.trip import BY_RUN, SYNTHETIC, Trip

SHIPPED = Path(__file__).with_name("instances")
FORMAT_VERSION = 5
_UNSEEN = "unseen_"  # starts the names of the arrays of later days
_RESTORE = "Restore it, or write the suite again with the command that made it."
_ARRAYS = ("published", "published_dwell", "unscored", *BY_RUN)
_SETTINGS = ("in_periods", "periods", "shifts", "bounds")  # of a Scope


@dataclass(frozen=True)
class Instance:
    """A problem with the best share known for it, and a share that nothing can beat.

    Attributes
    ----------
    problem
        The `TimetableProblem` to solve.
    best_known, upper_bound
        The two shares. They are equal if the optimum is proven.
    unseen
        Internal: a route's trips on later days, which no solver sees.
    """

    problem: TimetableProblem
    best_known: float | None = None
    upper_bound: float | None = None
    unseen: tuple[Trip, ...] = field(default=(), repr=False)

    def unseen_on_time(self, x: ArrayLike | None = None) -> float:
        """Return the share on time on a route's later days, under x or else as published."""
        if not self.unseen:
            raise InputError(f"{self.id} holds back no days. The instances of route suites do.")
        return self._later_days.replay(self.problem.timetable(x), self.problem.rules).on_time

    @cached_property
    def _later_days(self) -> Simulation:
        return simulation_of(self.problem.model.scope.with_trips(self.unseen), self.problem.rules)

    @property
    def id(self) -> str:
        """The problem's name."""
        return self.problem.name

    @property
    def synthetic(self) -> bool:
        """Whether its history was generated."""
        return any(trip.synthetic for trip in self.problem.model.trips)

    @property
    def datasets(self) -> tuple[str, ...]:
        """Internal: the named records that it comes from."""
        return self.problem.model.trips[0].datasets

    @property
    def proven(self) -> bool:
        """Whether `best_known` is the optimum."""
        return self.best_known is not None and self.best_known == self.upper_bound


def load_suite(name: PathLike = "full") -> list[Instance]:
    """Return the instances of a suite, or those named in a comma-separated list.

    "open-routes" has real routes, and needs no download. The synthetic suites are "routes", "full",
    "quick" and "train". "real-routes" and "real" need `ontime fetch dublin-84a`. The name may also
    be a folder from `ontime suite --fresh`, or the `instances` folder that a comparison wrote.
    """
    index = _read_index(SHIPPED)
    folder, ids = SHIPPED, index["suites"].get(name, str(name).split(","))
    if not set(ids) <= index["instances"].keys() and Path(name).is_dir():
        folder, index = Path(name), _read_index(Path(name))
        ids = list(index["instances"])
    for instance_id in ids:
        if instance_id not in index["instances"]:
            raise unknown("suite", instance_id, [*index["suites"], *index["instances"]])
    with stored(folder / "index.json", _RESTORE):
        return [_load(folder, name, index["instances"][name]) for name in ids]


def suite_members() -> dict[str, list[str]]:
    """Return the ids in each shipped suite."""
    return dict(_read_index(SHIPPED)["suites"])


def shipped_numbers() -> dict[str, int]:
    """Return a number for each shipped id. New instances are only ever added at the end."""
    return {name: number for number, name in enumerate(_read_index(SHIPPED)["instances"], 1)}


def suite_files(instances: Iterable[Instance]) -> dict[str, str | bytes]:
    """Return the files of a folder that `load_suite` can read."""
    files: dict[str, str | bytes] = {}
    entries = {}
    for instance in instances:
        problem, scope, buffer = instance.problem, instance.problem.model.scope, io.BytesIO()
        arrays = _joined(scope.trips, "") | _joined(instance.unseen, _UNSEEN)
        np.savez_compressed(buffer, **arrays)
        digest = hashlib.sha256(buffer.getvalue()).hexdigest()
        files[f"{digest[:12]}.npz"] = buffer.getvalue()
        entries[instance.id] = {
            "sha256": digest,
            "kind": scope.kind,
            "trips": [[trip.id, trip.stops, trip.fixed] for trip in scope.trips],
            "groups": {name: len(own) for name, own in scope.groups.items()},
            **{name: getattr(scope, name) for name in _SETTINGS},
            "rules": changed_rules(problem.rules),
            "synthetic": instance.synthetic,
            "datasets": instance.datasets,
            "best_known": instance.best_known,
            "upper_bound": instance.upper_bound,
        }
    return files | {"index.json": index_text({}, entries)}


def index_text(suites: dict[str, list[str]], entries: dict[str, Any]) -> str:
    """Write an index as JSON, with one line for each suite and each instance."""
    parts = [f'"format_version": {FORMAT_VERSION}']
    for name, table in json.loads(as_json({"suites": suites, "instances": entries})).items():
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        parts.append(f'"{name}": {{\n' + ",\n".join(lines) + "\n}")
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _joined(trips: tuple[Trip, ...], prefix: str) -> dict[str, Any]:
    """Lay each field of all the trips end to end, as thousands of small arrays load slowly.

    Beside it goes a row for each trip that has the field: the trip's number, then the shape.
    """
    arrays = {}
    for name in _ARRAYS:
        fields = [getattr(trip, name) for trip in trips]
        if present := {number: own for number, own in enumerate(fields) if own is not None}:
            arrays[prefix + name] = np.concatenate([own.ravel() for own in present.values()])
            shapes = [[number, *own.shape] for number, own in present.items()]
            arrays[f"{prefix}{name}_shapes"] = np.array(shapes)
    return arrays


def _parted(archive: Any) -> dict[str, Array]:
    """Undo `_joined`. Up to version 3, files held these arrays: one for each field of each trip."""
    arrays = dict(archive)
    for name in [name for name in arrays if f"{name}_shapes" in arrays]:
        shapes = arrays[f"{name}_shapes"]
        parts = np.split(arrays[name], shapes[:-1, 1:].prod(axis=1).cumsum())
        for (number, *shape), part in zip(shapes.tolist(), parts, strict=True):
            arrays[f"{name}{number}"] = part.reshape(shape)
    return arrays


def _read_index(folder: Path) -> dict[str, Any]:
    with stored(folder / "index.json", _RESTORE):
        index = read_json(folder / "index.json", FORMAT_VERSION)
        return {name: dict(index[name]) for name in ("suites", "instances")}


def _load(folder: Path, instance_id: str, entry: dict[str, Any]) -> Instance:
    if "recipe" in entry:
        return _load_real(instance_id, entry)
    path = folder / f"{entry['sha256'][:12]}.npz"
    with stored(path, _RESTORE):
        content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != entry["sha256"]:
        raise InputError(f"{path} does not match the checksum of {instance_id}. {_RESTORE}")
    arrays = _parted(np.load(io.BytesIO(content)))
    trips = _trips(entry, arrays, "")
    unseen = _trips(entry, arrays, _UNSEEN) if f"{_UNSEEN}dates0" in arrays else ()
    rules: dict[str, Any] = {
        name: float(value) if value == "inf" else value for name, value in entry["rules"].items()
    }
    problem = TimetableProblem(instance_id, _scope(entry, trips), Rules(**rules))
    return Instance(problem, entry["best_known"], entry["upper_bound"], unseen)


def _scope(entry: dict[str, Any], trips: tuple[Trip, ...]) -> Scope:
    bounds = entry["bounds"] and tuple(map(np.array, entry["bounds"]))
    if "kind" not in entry:  # before version 5
        if entry.get("periods"):
            return route_scope(trips, entry["periods"])
        return block_scope(trips) if len(trips) > 1 else trip_scope(trips[0], bounds)
    in_turn = iter(trips)
    groups = {name: tuple(islice(in_turn, size)) for name, size in entry["groups"].items()}
    settings: dict[str, Any] = {name: entry[name] for name in _SETTINGS} | {"bounds": bounds}
    return Scope(entry["kind"], groups, **settings)


def _trips(entry: dict[str, Any], arrays: dict[str, Any], prefix: str) -> tuple[Trip, ...]:
    trips = []
    for number, (name, stops, fixed) in enumerate(entry["trips"]):
        own: dict[str, Any] = {key: arrays.get(f"{prefix}{key}{number}") for key in _ARRAYS}
        if own["published_dwell"] is None:  # version 1 has no scheduled dwells
            own["published_dwell"] = np.zeros_like(own["published"])
            own["scheduled_dwell"] = np.zeros_like(own["scheduled"])
        sequence, route = np.arange(1, len(stops) + 1), SYNTHETIC * entry["synthetic"]
        own |= {"route": route, "fixed": fixed, "datasets": tuple(entry.get("datasets", ()))}
        trips.append(Trip(name, tuple(stops), sequence, **own))
    return tuple(trips)


def _load_real(instance_id: str, entry: dict[str, Any]) -> Instance:
    from .real_suite import real_problem

    problem, unseen = real_problem(instance_id, entry["recipe"])
    if problem.checksum != entry["checksum"]:
        raise InputError(
            f"{instance_id} no longer matches its pinned checksum: its records are now read in "
            "another way. Please report this, with the versions of pandas and ontime-problem."
        )
    return Instance(problem, entry["best_known"], entry["upper_bound"], unseen)
