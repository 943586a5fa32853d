"""Running solvers x instances x seeds, and keeping each run as it finishes."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any, Self

from ..common.arrays import Array
from ..common.errors import InputError, check_whole, unknown
from ..common.parallel import Progress, Workers, jobs_for
from ..common.versions import hardware, versions
from ..solvers.budget import check_seconds, evaluations
from ..solvers.diagnostics import UNREPEATABLE
from ..solvers.front import NoProvenFront
from ..solvers.isolated_run import Run, as_record, isolation, perform
from ..solvers.loading.options import Configured, configure
from ..solvers.loading.submission import Submission
from .goals import ON_TIME, Goal, front_facts, goal_named
from .storage.fingerprint import fingerprint
from .storage.folders import FORMAT_VERSION, Manifest, Records, read_records, save_record
from .suite import Instance

MOST_SEEDS = 10_000
SUBMISSION_TIMEOUT = 60  # seconds, unless one is given: a file may loop for ever on import
_REPEAT = 300  # evaluations, in each of the two runs that show whether a solver repeats itself
_MOST_RUNS = 2_000_000
_SECONDS_AN_EVALUATION = 5e-5  # in a typical library, to judge whether more cores would pay


@dataclass(frozen=True)
class Execution:
    """Where runs are made. Isolated ones get a process, which a hang or a crash can take down."""

    jobs: int | None = 1
    scheduler: str | None = None
    timeout: float | None = None
    progress: Progress | None = None
    isolated: bool = False  # even with one job and no timeout

    def __post_init__(self) -> None:
        check_seconds("timeout", self.timeout)
        jobs_for(self.jobs, 0)

    def workers(self, seconds: float, libraries: tuple[str, ...] = ()) -> Workers:
        """`seconds` is a guess at the work on one core."""
        apart = self.isolated or self.timeout or self.scheduler or self.jobs != 1
        isolated = isolation(self.timeout) if apart else None
        return Workers(jobs_for(self.jobs, seconds), self.scheduler, isolated, libraries)


@dataclass(frozen=True)
class Study:
    """The runs to make. `swept` gives the option and value behind each label of a sweep."""

    instances: list[Instance]
    solvers: list[Configured]
    seeds: int
    budget: int | str  # as settle_budget returns it
    seconds: float | None = None
    swept: list[tuple[str, str, Any]] = field(default_factory=list)
    goal: Goal = ON_TIME
    fronts: dict[str, Array] = field(default_factory=dict)  # the goal's references, by instance
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_whole("seeds", self.seeds, 1, MOST_SEEDS)
        size = self.seeds * len(self.instances) * len(self.solvers)
        check_whole("The number of runs", size, most=_MOST_RUNS)
        names = {
            "solver": [solver.label for solver in self.solvers],
            "instance": [instance.id for instance in self.instances],
        }
        for kind, own in names.items():
            if not own:
                raise InputError(f"There is nothing to compare. Give at least one {kind}.")
            name, count = Counter(own).most_common(1)[0]
            if count > 1:
                raise InputError(f"The {kind} {name!r} is given twice. Give each its own name.")
        for label, _, _ in self.swept:
            if label not in names["solver"]:
                raise unknown("swept solver", label, names["solver"])

    def aimed_at(self, name: str) -> Self:
        """Return the study for a goal. Instances whose score would be unknown are left out."""
        goal, instances, fronts, reasons = goal_named(name), [], {}, {}
        for instance in self.instances:
            try:
                if (front := goal.reference(instance.problem)) is not None:
                    # The score is now a ratio to the true front's, so its optimum is 1.
                    fronts[instance.id], instance = front, Instance(instance.problem, 1.0, 1.0)
                instances.append(instance)
            except NoProvenFront as reason:
                reasons[instance.id] = str(reason)
        first = next(iter(reasons.values()), "")
        if not instances:
            raise InputError(f"No instance has a proven front to score against. {first}")
        notes = [f"Left out, with no proven front: {', '.join(reasons)}. {first}"] if first else []
        return replace(self, instances=instances, goal=goal, fronts=fronts, notes=notes)

    def manifest(self) -> Manifest:
        proofs = {run.problem.name: key for key, run in self._proofs}
        return {
            "format_version": FORMAT_VERSION,
            "goal": self.goal.name,
            "budget": self.budget,
            "seconds": self.seconds,
            "seeds": self.seeds,
            "versions": dict(sorted((self._libraries | versions()).items())),
            "hardware": hardware(),
            "solvers": {solver.label: solver.name for solver in self.solvers},
            "swept": self.swept,
            "origins": [],
            "untimed": [],
            "notes": list(self.notes),
            "instances": [
                {
                    "instance": instance.id,
                    "n_var": instance.problem.n_var,
                    "periods": instance.problem.periods,
                    "visits": instance.problem.visits,
                    "checksum": instance.problem.checksum,
                    "synthetic": instance.synthetic,
                    "datasets": list(instance.datasets),
                    "optimum": instance.best_known,
                    "upper_bound": instance.upper_bound,
                    "proof": proofs.get(instance.id),
                }
                | (front_facts(instance.problem, self.fronts[instance.id]) if self.fronts else {})
                for instance in self.instances
            ],
            "runs": [
                [run.problem.name, run.solver.label, run.seed, key] for key, run in self._runs
            ],
        }

    def compute(self, out: Path | None, execution: Execution) -> tuple[Records, int, int]:
        """Make the runs that `out` lacks. Return all, how many are new, and the workers used."""
        runs, proofs = dict(self._runs), dict(self._proofs)
        handed_in = {
            key for key, run in runs.items() if isinstance(run.solver.function, Submission)
        }
        if handed_in and not execution.timeout:
            execution = replace(execution, timeout=SUBMISSION_TIMEOUT + 2 * (self.seconds or 0))
        timeout, instances = execution.timeout, {one.id: one for one in self.instances}

        def stands(key: str, record: dict[str, Any]) -> bool:
            """A failed run is tried again, unless it is a file that would fail in the same way."""
            if key not in handed_in:
                return not record["error"]
            if record["error"]:
                return record.get("timeout") == timeout
            return bool(record["seconds"] <= timeout)

        saved = read_records(out, runs | proofs) if out else {}
        records = {key: record for key, record in saved.items() if stands(key, record)}
        missing = {key: run for key, run in (proofs | runs).items() if key not in records}
        firsts = {run.solver.label: key for key, run in reversed(runs.items())}

        def keep(key: str, record: dict[str, Any]) -> None:
            if record["error"]:
                record = record | {"timeout": timeout}
            elif (instance := instances[missing[key].problem.name]).unseen:
                record = record | {"unseen_on_time": instance.unseen_on_time(record["x"])}
            records[key] = record
            if out:
                save_record(out, key, record)
            if execution.progress:
                execution.progress(len(records) - known, len(missing))

        def make(tasks: list[Run], timed: bool = True) -> Iterator[tuple[int, dict[str, Any]]]:
            attempt = partial(perform, timeout=timeout if timed else None)
            for number, outcome in workers.run(attempt, tasks, timed=timed):
                yield number, as_record(outcome, tasks[number])

        def complete(wanted: Iterable[str], timed: bool = True) -> None:
            keys = [key for key in wanted if key in missing and key not in records]
            for number, record in make([missing[key] for key in keys], timed):
                keep(keys[number], record)

        known = len(records)
        work = sum(run.seconds or run.budget * _SECONDS_AN_EVALUATION for run in missing.values())
        with execution.workers(work, tuple(self._libraries)) as workers:
            complete(proofs, timed=False)
            # One failure costs a file its rank, so after that it need not cost more timeouts.
            complete(key for key in firsts.values() if key in handed_in)
            for key in handed_in - records.keys():
                if (first := records[firsts[runs[key].solver.label]])["error"]:
                    keep(key, first)
            complete(runs)

            new = [key for key in firsts.values() if key in missing and not records[key]["error"]]
            new = [key for key in new if not runs[key].solver.shipped]
            short = [replace(runs[key], budget=min(runs[key].budget, _REPEAT)) for key in new]
            twice = dict(make(short * 2))
            for number, key in enumerate(new):
                if _differ(twice[number], twice[number + len(new)], self.seconds):
                    keep(
                        key, records[key] | {"warnings": [*records[key]["warnings"], UNREPEATABLE]}
                    )
        return records, len(missing), workers.jobs

    @cached_property
    def _runs(self) -> list[tuple[str, Run]]:
        """Seed by seed, so that an unfinished study covers the instances evenly."""
        runs = []
        for seed, instance in product(range(self.seeds), self.instances):
            problem, front = instance.problem, self.fronts.get(instance.id)
            budget = evaluations(self.budget, problem.n_var)
            for solver, (digest, _) in zip(self.solvers, self._fingerprints, strict=True):
                runs.append(_keyed(Run(problem, solver, budget, seed, self.seconds, front), digest))
        return runs

    @cached_property
    def _proofs(self) -> list[tuple[str, Run]]:
        exact = configure("exact")
        unsolved = [one.problem for one in self.instances if one.best_known is None]
        digest = fingerprint(exact)[0] if unsolved else ""
        return [_keyed(Run(problem, exact, 1, 0), digest) for problem in unsolved]

    @cached_property
    def _fingerprints(self) -> list[tuple[str, dict[str, str]]]:
        return list(map(fingerprint, self.solvers))

    @property
    def _libraries(self) -> dict[str, str]:
        return {name: version for _, used in self._fingerprints for name, version in used.items()}


def _keyed(run: Run, digest: str) -> tuple[str, Run]:
    identity = f"{run.problem.checksum} {digest} {run.budget} {run.seed}"
    if run.front is not None:
        identity += " front"
    if run.seconds:
        identity += f" {float(run.seconds)} {hardware()}"
    return hashlib.sha256(identity.encode()).hexdigest()[:24], run


def _differ(one: dict[str, Any], other: dict[str, Any], seconds: float | None) -> bool:
    if one["error"] or other["error"] or (seconds and one["evaluations"] != other["evaluations"]):
        return False  # the clock, and not the solver, may be the cause
    return any(one[name] != other[name] for name in ("x", "trace", "distinct"))
