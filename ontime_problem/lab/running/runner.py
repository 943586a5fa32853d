"""Running solvers x instances x seeds, and keeping each run as it finishes."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any, Self, TypeAlias

from ...common.arrays import Array
from ...common.errors import InputError, check_whole, unknown
from ...common.parallel import Progress, Workers, jobs_for, timed_out
from ...common.versions import hardware, versions
from ...model.criteria.criterion import Criterion
from ...model.problem import TimetableProblem
from ...solvers.accounting.budget import check_sample, check_seconds, evaluations
from ...solvers.exact.front import NoProvenFront
from ...solvers.isolated_run import Run, as_record, isolation, perform
from ...solvers.loading.options import Configured, configure
from ...solvers.loading.submission import Submission
from ..goals import ON_TIME, Goal, front_facts, goal_named
from ..probes import examine
from ..storage.fingerprint import criterion_digest, fingerprint
from ..storage.folders import FORMAT_VERSION, Manifest, Record, Records, read_records, save_record
from ..suites.suite import Instance

MOST_SEEDS = 10_000
SUBMISSION_TIMEOUT = 60  # seconds, unless one is given: a file may loop for ever on import
_MOST_RUNS = 2_000_000
_SECONDS_AN_EVALUATION = 5e-5  # in a typical library, to judge whether more cores would pay

_Finished: TypeAlias = Iterator[tuple[int, Record]]  # each run's place in a list, and its record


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
    sample: int | None = None
    goal: Goal = ON_TIME
    fronts: dict[str, Array] = field(default_factory=dict)  # the goal's references, by instance
    caveats: list[str] = field(default_factory=list)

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
        for instance in self.instances:
            check_sample(self.sample, evaluations(self.budget, instance.problem.n_var))
        for label, _, _ in self.swept:
            if label not in names["solver"]:
                raise unknown("swept solver", label, names["solver"])
        criteria = dict.fromkeys(one.problem.criterion for one in self.instances)
        kinds = {own and (own.name, criterion_digest(own)) for own in criteria}
        if len(kinds) > 1:
            listed = ", ".join(sorted(repr(own[0]) if own else "none" for own in kinds))
            raise InputError(
                f"The problems have different criteria ({listed}), so their runs cannot be ranked "
                "together. Give them all the same one."
            )

    @property
    def criterion(self) -> Criterion | None:
        return self.instances[0].problem.criterion

    def aimed_at(self, name: str) -> Self:
        """Return the study for a goal. Instances whose score would be unknown are left out."""
        goal, instances, fronts, reasons = goal_named(name), [], {}, {}
        if self.sample and goal is not ON_TIME:
            raise InputError(f"The goal {name} needs exact scores. Leave out --sample.")
        if self.criterion and goal is not ON_TIME:
            raise InputError(
                f"The goal {name} is scored against a front that is proven for the share on time, "
                f"so it cannot take the criterion {self.criterion.name!r}. Leave one of them out."
            )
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
        left_out = f"Left out, with no proven front: {', '.join(reasons)}. {first}"
        caveats = [*self.caveats, left_out] if reasons else self.caveats
        return replace(self, instances=instances, goal=goal, fronts=fronts, caveats=caveats)

    def manifest(self) -> Manifest:
        proofs = {run.problem.name: key for key, run in self._proofs}
        return {
            "format_version": FORMAT_VERSION,
            "goal": self.goal.name,
            "criterion": self._criterion_facts(),
            "budget": self.budget,
            "seconds": self.seconds,
            "sample": self.sample,
            "seeds": self.seeds,
            "versions": dict(sorted((self._libraries | versions()).items())),
            "hardware": hardware(),
            "solvers": {solver.label: solver.name for solver in self.solvers},
            "swept": self.swept,
            "origins": [],
            "untimed": [],
            "notes": [],
            "caveats": list(self.caveats),
            "left_out": [],
            "instances": [
                {
                    "instance": instance.id,
                    "n_var": instance.problem.n_var,
                    "kind": instance.problem.kind,
                    "in_periods": instance.problem.layout.in_periods,
                    "periods": instance.problem.periods,
                    "visits": instance.problem.visits,
                    "checksum": instance.problem.checksum,
                    "synthetic": instance.synthetic,
                    "resampled": instance.resampled,
                    "inferred": instance.inferred,
                    "datasets": list(instance.datasets),
                    "optimum": instance.best_known,
                    "upper_bound": instance.upper_bound,
                    "proof": proofs.get(instance.id),
                }
                | _later_day_facts(instance)
                | _published_facts(instance.problem)
                | (front_facts(instance.problem, self.fronts[instance.id]) if self.fronts else {})
                for instance in self.instances
            ],
            "runs": [
                [run.problem.name, run.solver.label, run.seed, key] for key, run in self._runs
            ],
        }

    def compute(
        self, out: Path | None, execution: Execution, at: Sequence[int | str] = ()
    ) -> tuple[Records, int, int]:
        """Make the runs that `out` lacks. Return all, how many are new, and the workers used.

        `at` has the smaller budgets at which solvers will be ranked.
        """
        runs, proofs, ends = dict(self._runs), dict(self._proofs), self._ends()
        handed_in = [key for key, run in runs.items() if _is_handed_in(run)]
        if handed_in and not execution.timeout:
            execution = replace(execution, timeout=SUBMISSION_TIMEOUT + 2 * (self.seconds or 0))
        timeout = execution.timeout
        ledger = _Ledger(runs, proofs, self.instances, out, execution)

        each = _SECONDS_AN_EVALUATION / (self.sample or 1)
        work = sum(run.seconds or run.budget * each for run in ledger.new.values())
        with execution.workers(work, tuple(self._libraries)) as workers:
            make = partial(_make, workers, timeout)
            ledger.complete(proofs, partial(_make, workers, None, timed=False))

            # A file that hangs on the smallest instance and the largest need not cost more time.
            trials = [key for own in ends.values() for key in own if _is_handed_in(runs[key])]
            ledger.complete(trials, make)
            for key in ledger.lacking(handed_in):
                tried = ends[runs[key].solver.label]
                if all(timed_out(timeout or 0) in ledger.records[end]["error"] for end in tried):
                    names = " and ".join(runs[end].problem.name for end in tried)
                    ledger.keep(key, {"error": f"Not run, as it passed the timeout on {names}"})

            ledger.complete(runs, make)

            probe = partial(_make_in_order, workers, timeout)
            for key, finding in examine(ends.values(), runs, ledger.records, ledger.new, at, probe):
                ledger.keep(key, ledger.records[key] | finding)
        return ledger.records, len(ledger.new), workers.jobs

    def _criterion_facts(self) -> dict[str, str] | None:
        if not self.criterion:
            return None
        digest = self._criterion_digest
        if self.criterion.of_replay:  # it may read more than we see, which only its scores show
            checksums = sorted(one.problem.checksum for one in self.instances)
            digest = hashlib.sha256(" ".join([digest, *checksums]).encode()).hexdigest()
        return {"name": self.criterion.name, "digest": digest}

    @cached_property
    def _criterion_digest(self) -> str:
        return criterion_digest(self.criterion) if self.criterion else ""

    def _ends(self) -> dict[str, list[str]]:
        """Return the keys of each solver's first runs on the smallest instance and the largest."""
        by_size = sorted(self.instances, key=lambda one: (one.problem.n_var, one.id))
        ends = defaultdict(list)
        for key, run in self._runs:
            if run.seed == 0 and run.problem.name in (by_size[0].id, by_size[-1].id):
                ends[run.solver.label].append(key)
        return ends

    @cached_property
    def _runs(self) -> list[tuple[str, Run]]:
        """Seed by seed, so that an unfinished study covers the instances evenly."""
        runs = []
        for seed, instance in product(range(self.seeds), self.instances):
            problem, front = instance.problem, self.fronts.get(instance.id)
            budget = evaluations(self.budget, problem.n_var)
            for solver, (digest, _) in zip(self.solvers, self._fingerprints, strict=True):
                run = Run(problem, solver, budget, seed, self.seconds, front, self.sample)
                runs.append(_keyed(run, digest + self._criterion_digest))
        return runs

    @cached_property
    def _proofs(self) -> list[tuple[str, Run]]:
        unsolved = [one.problem for one in self.instances if one.best_known is None]
        # Where exact would refuse, auto still proves what it can, and otherwise searches.
        solver = configure("exact" if all(one.model.as_posed for one in unsolved) else "auto")
        digest = fingerprint(solver)[0] + self._criterion_digest if unsolved else ""
        return [_keyed(Run(problem, solver, 1, 0), digest) for problem in unsolved]

    @cached_property
    def _fingerprints(self) -> list[tuple[str, dict[str, str]]]:
        return list(map(fingerprint, self.solvers))

    @property
    def _libraries(self) -> dict[str, str]:
        return {name: version for _, used in self._fingerprints for name, version in used.items()}


class _Ledger:
    """A study's records, by key: those in its folder that still stand, and each new one."""

    def __init__(
        self,
        runs: dict[str, Run],
        proofs: dict[str, Run],
        instances: list[Instance],
        out: Path | None,
        execution: Execution,
    ) -> None:
        by_id = {instance.id: instance for instance in instances}
        self._instances = {key: by_id[run.problem.name] for key, run in runs.items()}
        self._out, self._timeout, self._progress = out, execution.timeout, execution.progress
        wanted = proofs | runs
        saved = read_records(out, wanted) if out else {}
        self.records = {key: one for key, one in saved.items() if self._stands(one, wanted[key])}
        self.new = {key: run for key, run in wanted.items() if key not in self.records}
        self._reused = len(self.records)
        for key, record in list(self.records.items()):
            self.keep(key, record)  # its later days may have changed

    def lacking(self, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if key not in self.records]

    def complete(self, keys: Iterable[str], make: Callable[[list[Run]], _Finished]) -> None:
        """Make those of some runs that have no record yet, and keep each as it finishes."""
        lacking = self.lacking(keys)
        for number, record in make([self.new[key] for key in lacking]):
            self.keep(lacking[number], record)

    def keep(self, key: str, record: Record) -> None:
        if record["error"]:
            record = record | {"timeout": self._timeout}
        elif instance := self._instances.get(key):
            # The key leaves out the later days, so a saved score may be missing, or of others.
            unseen = instance.unseen_on_time(record["x"]) if instance.unseen else None
            record = {"plans_by_budget": None} | record | {"unseen_on_time": unseen}
        if record == self.records.get(key):
            return
        self.records[key] = record
        if self._out:
            save_record(self._out, key, record)
        if self._progress:
            self._progress(len(self.records) - self._reused, len(self.new))

    def _stands(self, record: Record, run: Run) -> bool:
        """A failed run is tried again, unless it is a file that would fail in the same way."""
        if not _is_handed_in(run):
            return not record["error"]
        if record["error"]:
            return record.get("timeout") == self._timeout
        return bool(record["seconds"] <= self._timeout)


def _make(
    workers: Workers, timeout: float | None, runs: list[Run], timed: bool = True
) -> _Finished:
    for number, outcome in workers.run(partial(perform, timeout=timeout), runs, timed=timed):
        yield number, as_record(outcome, runs[number])


def _make_in_order(workers: Workers, timeout: float | None, runs: list[Run]) -> list[Record]:
    return [record for _, record in sorted(_make(workers, timeout, runs))]


def _is_handed_in(run: Run) -> bool:
    return isinstance(run.solver.function, Submission)


def _later_day_facts(instance: Instance) -> dict[str, Any]:
    if not instance.unseen:
        return {}
    days = {day for trip in instance.unseen.every_trip for day in trip.dates.tolist()}
    return {
        "unseen_days": len(days),
        "unseen_published": instance.unseen_on_time(),
        "unseen_checksum": instance.on_later_days.checksum,
    }


def _published_facts(problem: TimetableProblem) -> dict[str, float]:
    """A criterion's unit is unknown, so its gaps are sized by the published vector's score."""
    if not problem.criterion:
        return {}
    published = problem.published.clip(problem.lower, problem.upper)
    return {"published_value": float(problem.evaluate(published))}


def _keyed(run: Run, digest: str) -> tuple[str, Run]:
    identity = f"{run.problem.checksum} {digest} {run.budget} {run.seed}"
    if run.front is not None:
        identity += " front"
    if run.sample:
        identity += f" sample {run.sample}"
    if run.seconds:
        identity += f" {float(run.seconds)} {hardware()}"
    return hashlib.sha256(identity.encode()).hexdigest()[:24], run
