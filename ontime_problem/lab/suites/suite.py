"""Instances with known optima, stored as data."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ...common.arrays import Array, frozen
from ...common.errors import InputError, unknown
from ...common.files import PathLike, as_json, read_json, stored, write_files
from ...model.criteria.criterion import Criterion
from ...model.problem import TimetableProblem, scored_alike
from ...model.rules import Rules, changed_rules
from ...model.scope import Scope
from .criterion_file import pack_criterion, unpack_criterion
from .instance_file import pack, unpack
from .resampling import resampled_problem

SHIPPED = Path(__file__).parents[1] / "instances"
FORMAT_VERSION = 6
_RESTORE = "Restore it, or write the suite again with the command that made it."
_shared_criterion = lru_cache(1)(unpack_criterion)  # a folder's instances all have the same


@dataclass(frozen=True)
class Instance:
    """A problem with the best share known for it, and a share that nothing can beat.

    Attributes
    ----------
    problem
        The `TimetableProblem` to solve.
    best_known, upper_bound
        The two shares. They are equal if the optimum is proven.
    best_x
        An x that reaches `best_known`. Shipped instances have one unless `exact` proves it.
    unseen
        Internal: the trips on later days, which no solver sees.
    """

    problem: TimetableProblem
    best_known: float | None = None
    upper_bound: float | None = None
    unseen: Scope | None = field(default=None, repr=False)
    best_x: Array | None = field(default=None, repr=False, compare=False)

    def unseen_on_time(self, x: ArrayLike | None = None) -> float:
        """Return the share on time on the later days, under x or else as published."""
        return float(self.on_later_days.replay(x).on_time)

    @cached_property
    def on_later_days(self) -> TimetableProblem:
        """Internal: the problem on the later days, scored by the share on time."""
        if not self.unseen:
            raise InputError(f"{self.id} holds back no days. The instances of route suites do.")
        plain = replace(self.problem.model, criterion=None)
        return TimetableProblem.of_model(self.id, plain.on(self.unseen))

    @property
    def id(self) -> str:
        """The problem's name."""
        return self.problem.name

    @property
    def synthetic(self) -> bool:
        """Whether its history was generated."""
        return any(trip.synthetic for trip in self.problem.model.trips)

    @property
    def resampled(self) -> bool:
        """Whether its days were drawn from real runs, and so did not happen as they are."""
        return any(trip.resampled for trip in self.problem.model.trips)

    @property
    def inferred(self) -> bool:
        """Whether it rests on blocks that were inferred from trip ids."""
        model = self.problem.model
        return bool(model.scope.successions) and any(trip.inferred for trip in model.trips)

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

    "open-routes" and "open-lines" have real records, and "sampled-routes" has days resampled from
    them. The synthetic suites are "routes", "full", "quick" and "train". Only "real-routes" and
    "real" need a download, by `ontime fetch dublin-84a`. The name may also be a folder from
    `ontime suite --fresh`, or the `instances` folder that a comparison wrote.
    """
    return suite_scored_by(name, None)


def suite_scored_by(name: PathLike, criterion: Criterion | None) -> list[Instance]:
    """Load a suite. A criterion takes the place of any that was stored with it."""
    index = _read_index(SHIPPED)
    folder, ids = SHIPPED, index["suites"].get(name, str(name).split(","))
    if not set(ids) <= index["instances"].keys() and Path(name).is_dir():
        folder, index = Path(name), _read_index(Path(name))
        ids = list(index["instances"])
    for instance_id in ids:
        if instance_id not in index["instances"]:
            raise unknown("suite", instance_id, [*index["suites"], *index["instances"]])
    with stored(folder / "index.json", _RESTORE):
        anew = {"criterion": None} if criterion else {}
        instances = [_load(folder, name, index["instances"][name] | anew) for name in ids]
    return scored_by(instances, criterion)


def scored_by(instances: list[Instance], criterion: Criterion | None) -> list[Instance]:
    """Give instances a criterion, if there is one. Their records and bounds do not hold for it."""
    if criterion is None:
        return instances
    problems = scored_alike([one.problem for one in instances], criterion)
    pairs = zip(problems, instances, strict=True)
    return [Instance(problem, unseen=one.unseen) for problem, one in pairs]


def suite_members() -> dict[str, list[str]]:
    """Return the ids in each shipped suite."""
    return dict(_read_index(SHIPPED)["suites"])


def shipped_numbers() -> dict[str, int]:
    """Return a number for each shipped id. New instances are only ever added at the end."""
    return {name: number for number, name in enumerate(_read_index(SHIPPED)["instances"], 1)}


def suite_files(instances: Iterable[Instance]) -> dict[str, str | bytes]:
    """Return the files of a folder that `load_suite` can read."""
    files: dict[str, str | bytes] = {}
    entries: dict[str, Any] = {}

    def added(content: bytes) -> str:
        digest = hashlib.sha256(content).hexdigest()
        files[f"{digest[:12]}.npz"] = content
        return digest

    @cache
    def described(criterion: Criterion) -> dict[str, str | None]:
        digest = None if criterion.of_replay else added(pack_criterion(criterion))
        return {"name": criterion.name, "sha256": digest}

    for instance in instances:
        problem, model = instance.problem, instance.problem.model
        entries[instance.id] = {
            "sha256": added(pack(model.scope, instance.unseen)),
            "kind": problem.kind,
            "rules": changed_rules(problem.rules),
            "synthetic": instance.synthetic,
            "best_known": instance.best_known,
            "upper_bound": instance.upper_bound,
            "best_x": instance.best_x,
        }
        if model.criterion:
            entries[instance.id]["criterion"] = described(model.criterion)
        if model.later:
            entries[instance.id]["on"] = added(pack(model.scope, model.later))
    return files | {"index.json": index_text({}, entries)}


def keep_best(
    instance_id: str, x: ArrayLike, upper_bound: float = 1.0, folder: Path = SHIPPED
) -> None:
    """Store x as an instance's record, and a proven bound, each only if it is an improvement."""
    index = _read_index(folder)
    entry = index["instances"][instance_id]
    problem = _load(folder, instance_id, entry).problem
    share = problem.evaluate(x)
    if entry["best_known"] is None or share > entry["best_known"]:
        entry |= {"best_known": share, "best_x": problem.repair(x)}
    if entry["upper_bound"] is None or upper_bound < entry["upper_bound"]:
        entry["upper_bound"] = upper_bound
    if entry["best_known"] > entry["upper_bound"]:
        raise InputError(f"{instance_id} would have a record above its bound. Check the proof.")
    write_files(folder, {"index.json": index_text(index["suites"], index["instances"])})


def index_text(suites: dict[str, list[str]], entries: dict[str, Any]) -> str:
    """Write an index as JSON, with one line for each suite and each instance."""
    parts = [f'"format_version": {FORMAT_VERSION}']
    for name, table in json.loads(as_json({"suites": suites, "instances": entries})).items():
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        parts.append(f'"{name}": {{\n' + ",\n".join(lines) + "\n}")
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _read_index(folder: Path) -> dict[str, Any]:
    with stored(folder / "index.json", _RESTORE):
        index = read_json(folder / "index.json", FORMAT_VERSION)
        return {name: dict(index[name]) for name in ("suites", "instances")}


def _load(folder: Path, instance_id: str, entry: dict[str, Any]) -> Instance:
    if "sha256" in entry:
        problem, unseen = _stored_problem(folder, instance_id, entry)
    else:
        problem, unseen = built(instance_id, entry["recipe"])
        if problem.checksum != entry["checksum"]:
            raise InputError(
                f"{instance_id} no longer matches its pinned checksum: its records are now read in "
                "another way. Please report this, with the versions of pandas and ontime-problem."
            )
    best_x = frozen(entry["best_x"]) if entry.get("best_x") else None
    return Instance(problem, entry["best_known"], entry["upper_bound"], unseen, best_x)


def _stored_problem(
    folder: Path, instance_id: str, entry: dict[str, Any]
) -> tuple[TimetableProblem, Scope | None]:
    scope, unseen = unpack(_content(folder, instance_id, entry["sha256"]), entry)
    rules: dict[str, Any] = {
        name: float(value) if value == "inf" else value for name, value in entry["rules"].items()
    }
    model = TimetableProblem(instance_id, scope, Rules(**rules)).model
    if "on" in entry and (later := unpack(_content(folder, instance_id, entry["on"]), entry)[1]):
        model = model.on(later)
    if criterion := entry.get("criterion"):
        if not criterion["sha256"]:
            raise InputError(
                f"The instances in {folder} are scored by {criterion['name']!r}, a function of the "
                "replay, which is not stored. Give it again to compare, as --criterion module:name "
                "or criterion=."
            )
        content = _content(folder, instance_id, criterion["sha256"])
        model = replace(model, criterion=_shared_criterion(criterion["name"], content))
    return TimetableProblem.of_model(instance_id, model), unseen


def _content(folder: Path, instance_id: str, digest: str) -> bytes:
    path = folder / f"{digest[:12]}.npz"
    with stored(path, _RESTORE):
        content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != digest:
        raise InputError(f"{path} does not match the checksum of {instance_id}. {_RESTORE}")
    return content


def built(instance_id: str, recipe: dict[str, Any]) -> tuple[TimetableProblem, Scope | None]:
    """Return the problem that a recipe stands for, and the later days that it holds back."""
    if "source" not in recipe:
        from .real_suite import real_problem

        return real_problem(instance_id, recipe)
    (source,) = load_suite(recipe["source"])
    days, seed = recipe["days"], recipe["seed"]
    later = source.unseen.trips if source.unseen else ()
    return resampled_problem(instance_id, source.problem, later, days, seed), None
