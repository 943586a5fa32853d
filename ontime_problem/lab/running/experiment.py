"""An experiment as a TOML file."""

import math
import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date
from inspect import signature
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError

from ...common.display import counted
from ...common.errors import InputError, unknown
from ...common.files import check_format, read_toml
from ...common.names import unused_name
from ...model.block_warnings import block_warnings
from ...model.criteria.criterion import Criterion
from ...model.encoding.limits import Conflict
from ...model.patterns import find_patterns, line_patterns
from ...model.problem import TimetableProblem
from ...model.rules import Rules
from ...model.scope import Scope, block_scope, line_scope, route_scope, trip_scope
from ...model.successions import guess_warnings
from ...reading.files.datasets import named_dataset
from ...reading.history import History
from ...reading.read import read_history
from ...solvers.accounting.budget import settle_budget
from ...solvers.loading.options import Configured, configure_each
from ..goals import ON_TIME, goal_named
from ..storage.copies import COPIES, Copies
from ..storage.shipped_runs import baseline_budget
from ..suites.later_days import split_records, tested_on
from ..suites.suite import Instance, scored_by, suite_scored_by
from .named_criteria import named_criterion
from .runner import Study

FORMAT_VERSION = 6
HEADER = "# Rerun with: ontime compare experiment.toml --out DIR\n"


@dataclass(frozen=True)
class Cases:
    """The instances of a study, and where they came from."""

    instances: list[Instance]
    source: dict[str, Any] | None  # the keys that find them again; None if they must be stored
    inputs: tuple[Path, ...] = ()  # files never to overwrite
    notes: tuple[str, ...] = ()  # from the reader
    caveats: tuple[str, ...] = ()  # sentences that any report on these instances must repeat

    def tested_on(self, later: History) -> "Cases":
        instances, caveats = tested_on(later, self.instances)
        return replace(self, instances=instances, caveats=(*self.caveats, *caveats))


class SolverEntry(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str
    label: str | None = None
    options: dict[str, Any] = {}

    def configured(self, copies: Copies) -> Configured:
        solver = copies.load(self.name, self.label, self.options)
        return replace(solver, label=self.label or solver.label)


class Experiment(BaseModel):
    """The keys of the file. docs/comparing.md describes them."""

    model_config = ConfigDict(extra="forbid")

    format_version: int = FORMAT_VERSION
    suite: str | None = None
    history: list[str] | str = []
    read: dict[str, Any] = {}
    rules: dict[str, Any] = {}
    trips: list[str] = []
    blocks: bool = False
    periods: int | None = None
    lines: bool = False
    hold_back: date | str | None = None
    criterion: str | None = None
    weights: str | None = None
    solvers: list[str | SolverEntry] | None = None
    goal: str = ON_TIME.name
    seeds: int = 5
    budget: int | str | None = None
    seconds: float | None = None
    sample: int | None = None
    timeout: float | None = None
    baselines: bool = False
    show: list[str] = []
    copies: Path | None = None
    swept: list[tuple[str, str, Any]] = []

    def configured(self) -> list[Configured]:
        """Load the solvers."""
        solvers = goal_named(self.goal).solvers if self.solvers is None else self.solvers
        labels = [one.label for one in solvers if isinstance(one, SolverEntry) and one.label]
        copies = Copies(self.copies, labels)
        return configure_each(
            one if isinstance(one, str) else one.configured(copies) for one in solvers
        )

    def study(self, cases: Cases, solvers: list[Configured]) -> Study:
        unset = self.budget is None and self.seconds is None
        usual = baseline_budget((instance.problem for instance in cases.instances), self.sample)
        budget = settle_budget(usual if self.baselines and unset else self.budget, self.seconds)
        settings = self.seeds, budget, self.seconds, self.swept, self.sample
        return Study(cases.instances, solvers, *settings).aimed_at(self.goal)

    def cases(self) -> Cases:
        """Load the instances."""
        scoring = self.model_dump(include={"criterion", "weights"}, exclude_defaults=True)
        cases = self._cases(named_criterion(**scoring))
        inputs = (*cases.inputs, Path(self.weights)) if self.weights else cases.inputs
        return replace(cases, source=(cases.source or {}) | scoring, inputs=inputs)

    def _cases(self, criterion: Criterion | None) -> Cases:
        posing = {"read", "rules", "trips", "blocks", "periods", "lines", "hold_back"}
        source = self.model_dump(include=posing, exclude_defaults=True)
        if not self.history:
            if source:
                raise InputError(
                    f"A suite's instances are fixed. Remove the {next(iter(source))} settings."
                )
            name = self.suite or "quick"
            folder = os.path.isfile(Path(name, "index.json"))  # noqa: PTH113
            source = {"suite": str(Path(name).absolute()) if folder else name}
            return Cases(suite_scored_by(name, criterion), source)
        if self.suite:
            raise InputError("Give a history or a suite, not both.")
        for key, given, takes in ("rules", self.rules, Rules), ("read", self.read, read_history):
            known = [
                p.name for p in signature(takes).parameters.values() if p.kind == p.KEYWORD_ONLY
            ]
            for name in given.keys() - known:
                raise unknown(f"{key} key", name, known)
        if self.hold_back is None:
            history, later = read_history(self.history, **self.read), None
        else:
            history, later = split_records(self.history, self.hold_back, self.read)
        source["history"] = [_located(name, Path.cwd()) for name in self.history]
        rules: dict[str, Any] = {
            name: math.inf if name in ("max_wait", "max_added") and value == "none" else value
            for name, value in self.rules.items()
        }
        if self.periods is None and not self.lines:
            instances = history_instances(history, Rules(**rules), self.blocks, self.trips)
            caveats: list[str] = []
        elif self.blocks:
            raise InputError("Give --periods for routes or --blocks for blocks, not both.")
        else:
            periods = 6 if self.periods is None else self.periods
            scopes = (_line_scopes if self.lines else _route_scopes)(history, periods, self.trips)
            instances, caveats = _posed(history, scopes, Rules(**rules))
        links = (link for one in instances for link in one.problem.model.scope.successions)
        caveats += guess_warnings(links)
        if self.lines or self.blocks:
            trips = [trip for one in instances for trip in one.problem.model.scope.every_trip]
            caveats += block_warnings(trips, Rules(**rules), history.network)
        instances = scored_by(instances, criterion) if instances else []
        cases = Cases(instances, source, history.network.inputs, history.notes, tuple(caveats))
        return cases.tested_on(later) if later and instances else cases


def read_experiment(path: Path) -> Experiment:
    """Read a file, with its paths taken from its own folder."""
    stored = read_toml(path)
    check_format(path, stored, FORMAT_VERSION)
    if not stored:
        raise InputError(f"{path} is empty. Restore it, or give the settings as flags.")
    # Half a file may be sound TOML. Those that we write, since version 5, have solvers at the end.
    ours = stored.get("format_version", 0) >= 5 and path.read_bytes().startswith(HEADER.encode())
    if ours and "solvers" not in stored:
        raise InputError(f"{path} names no solvers, and may be cut short. Restore it, or add them.")
    try:
        experiment = Experiment(**stored)
    except ValidationError as error:
        faults = error.errors()
        for place in (fault["loc"] for fault in faults if fault["type"] == "extra_forbidden"):
            keys = (Experiment if len(place) == 1 else SolverEntry).model_fields
            raise InputError(f"{path}: {unknown('key', place[-1], keys)}") from None
        key, fault = faults[-1]["loc"][0], faults[-1]["msg"]
        raise InputError(f"{path}: {key}: {fault}, in {faults[-1]['input']!r}.") from None
    history = [experiment.history] if isinstance(experiment.history, str) else experiment.history
    experiment.history = [_located(name, path.parent) for name in history]
    for name in ("gtfs", "mapping"):
        if isinstance(experiment.read.get(name), str):
            experiment.read[name] = str((path.parent / experiment.read[name]).absolute())
    if isinstance(feeds := experiment.read.get("gtfs"), list):
        experiment.read["gtfs"] = [str((path.parent / str(feed)).absolute()) for feed in feeds]
    if experiment.weights:
        experiment.weights = str((path.parent / experiment.weights).absolute())
    if experiment.suite and (path.parent / experiment.suite / "index.json").is_file():
        experiment.suite = str((path.parent / experiment.suite).absolute())
    experiment.copies = (path.parent / (experiment.copies or COPIES)).absolute()
    return experiment


def _located(name: str, folder: Path) -> str:
    return name if named_dataset(name) and not (folder / name).exists() else str(folder / name)


def experiment_toml(
    study: Study, source: dict[str, Any], more: Iterable[dict[str, Any]] = ()
) -> str:
    """Write the file that reruns a study, and some `more` solvers as an earlier file has them."""
    solvers, portable = list(more), True
    for solver in study.solvers:
        # TOML has no null, and the option's type reads "none" back as one.
        options = {
            name: "none" if value is None else value for name, value in solver.options.items()
        }
        plain = all(isinstance(value, str | int | float) for value in options.values())
        portable &= plain and "<" not in solver.name and not solver.name.startswith("__main__")
        entry = {"name": solver.name, "label": solver.label}
        solvers.append(
            entry | {"options": options if plain else {k: repr(v) for k, v in options.items()}}
        )
    swept = [[label, option, str(value)] for label, option, value in study.swept]
    content: dict[str, Any] = {"format_version": FORMAT_VERSION, "goal": study.goal.name}
    content |= {"seeds": study.seeds, "budget": study.budget, "seconds": study.seconds}
    content |= {"sample": int(study.sample or 0)} | source | {"solvers": solvers, "swept": swept}
    warning = "# Some solvers were Python objects. Move them into a module to rerun from here.\n"
    given = {key: value for key, value in content.items() if value}
    return HEADER + warning * (not portable) + tomli_w.dumps(given)


def history_instances(
    history: History, rules: Rules | None, blocks: bool, only: Collection[str] = ()
) -> list[Instance]:
    """Return the problem of each trip or block that has a segment and a run."""
    if blocks and not history.block_ids:
        raise InputError("The history has no blocks. Give it a block_id column, or --gtfs FEED.")
    names = only or (history.block_ids if blocks else history.trip_ids)
    network = history.network
    scopes = {
        name: block_scope(network.block(name), network.successions)
        if blocks
        else trip_scope(network.trip(name))
        for name in names
    }
    return [
        Instance(TimetableProblem.within(history, name, scope, rules))
        for name, scope in scopes.items()
        if only or (len(scope.trips[0].stops) > 1 and len(scope.trips[0].dates))
    ]


def _route_scopes(history: History, periods: int, only: Collection[str]) -> dict[str, Scope]:
    """Return each route and direction by name, or else the patterns of some trips."""
    wanted = {history.network.trip(name).id for name in only}
    patterns = find_patterns(t for t in history.network.trips.values() if len(t.stops) > 1)
    patterns.sort(key=lambda pattern: (pattern.route, pattern.direction, -pattern.runs))
    scopes, ways, names = {}, set(), set[str]()
    for pattern in patterns:
        way = pattern.route, pattern.direction
        chosen = wanted.intersection(t.id for t in pattern.trips) if wanted else way not in ways
        ways.add(way)
        if chosen and pattern.runs:
            name = unused_name("-".join(filter(None, way)) or "route", names)
            scopes[name] = route_scope(pattern.trips, periods)
    return scopes


def _line_scopes(history: History, periods: int, only: Collection[str]) -> dict[str, Scope]:
    """Return the line of each route, or of the routes of some trips."""
    network, scopes = history.network, {}
    trips = [network.trip(name) for name in only] or network.trips.values()
    for route in sorted({trip.route for trip in trips if len(trip.stops) > 1 and len(trip.dates)}):
        patterns = line_patterns(network.trips.values(), [route], None)
        scopes[route or "line"] = line_scope(patterns, periods, network.trips, network.successions)
    return scopes


def _posed(
    history: History, scopes: dict[str, Scope], rules: Rules
) -> tuple[list[Instance], list[str]]:
    """Return the instances, and a note on those that were left out as their rules conflict."""
    instances, left_out = [], []
    for name, scope in scopes.items():
        try:
            instances.append(Instance(TimetableProblem.within(history, name, scope, rules)))
        except Conflict as conflict:
            left_out.append(f"{name}: {conflict}")
    if left_out and not instances:
        raise Conflict(left_out[0])
    count = counted(len(left_out), "route")
    return instances, [f"{count} left out, such as {one}" for one in left_out[:1]]
