"""Running solvers x instances x seeds, and keeping each run as it finishes."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from traceback import extract_tb
from typing import Any

from threadpoolctl import threadpool_limits

from ..common.errors import InputError, check_whole, unknown
from ..common.parallel import Isolation, Lost, Progress, Workers, jobs_for
from ..common.versions import hardware, versions
from ..model.problem import TimetableProblem
from ..solvers.budget import check_seconds, evaluations
from ..solvers.options import Configured, configure
from ..solvers.solve import run_solver
from .storage.fingerprint import fingerprint
from .storage.folders import FORMAT_VERSION, Manifest, Records, read_records, save_record
from .suite import Instance, load_suite

MOST_SEEDS = 10_000
_MOST_RUNS = 2_000_000
_SECONDS_AN_EVALUATION = 5e-5  # in a typical library, to judge whether more cores would pay


@dataclass(frozen=True)
class Run:
    problem: TimetableProblem
    solver: Configured
    budget: int
    seed: int
    seconds: float | None = None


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
        isolation = Isolation(self.timeout, _warm_up) if apart else None
        return Workers(jobs_for(self.jobs, seconds), self.scheduler, isolation, libraries)


@dataclass(frozen=True)
class Grid:
    """The runs to make. `swept` gives the option and value behind each label of a sweep."""

    instances: list[Instance]
    solvers: list[Configured]
    seeds: int
    budget: int | str  # as settle_budget returns it
    seconds: float | None = None
    swept: list[tuple[str, str, Any]] = field(default_factory=list)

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

    def manifest(self) -> Manifest:
        proofs = {run.problem.name: key for key, run in self._proofs}
        return {
            "format_version": FORMAT_VERSION,
            "budget": self.budget,
            "seconds": self.seconds,
            "seeds": self.seeds,
            "versions": dict(sorted((self._libraries | versions()).items())),
            "hardware": hardware(),
            "solvers": {solver.label: solver.name for solver in self.solvers},
            "swept": self.swept,
            "origins": [],
            "untimed": [],
            "notes": [],
            "instances": [
                {
                    "instance": instance.id,
                    "n_var": instance.problem.n_var,
                    "visits": instance.problem.visits,
                    "checksum": instance.problem.checksum,
                    "synthetic": instance.synthetic,
                    "optimum": instance.best_known,
                    "upper_bound": instance.upper_bound,
                    "proof": proofs.get(instance.id),
                }
                for instance in self.instances
            ],
            "runs": [
                [run.problem.name, run.solver.label, run.seed, key] for key, run in self._runs
            ],
        }

    def compute(self, out: Path | None, execution: Execution) -> tuple[Records, int, int]:
        """Make the runs that `out` lacks. Return all, how many are new, and the workers used."""
        runs, proofs = dict(self._runs), dict(self._proofs)
        records = read_records(out, runs | proofs) if out else {}
        missing = [key for key in proofs | runs if key not in records or records[key]["error"]]
        tasks = [runs.get(key) or proofs[key] for key in missing]
        work = sum(run.seconds or run.budget * _SECONDS_AN_EVALUATION for run in tasks)
        exempt = {number for number, key in enumerate(missing) if key not in runs}
        with execution.workers(work, tuple(self._libraries)) as workers:
            for number, outcome in workers.run(perform, tasks, execution.progress, exempt):
                records[missing[number]] = record = as_record(outcome, tasks[number])
                if out:
                    save_record(out, missing[number], record)
        return records, len(missing), workers.jobs

    @cached_property
    def _runs(self) -> list[tuple[str, Run]]:
        """Seed by seed, so that an unfinished study covers the instances evenly."""
        return [
            _keyed(
                Run(problem, solver, evaluations(self.budget, problem.n_var), seed, self.seconds),
                digest,
            )
            for seed in range(self.seeds)
            for problem in (instance.problem for instance in self.instances)
            for solver, (digest, _) in zip(self.solvers, self._fingerprints, strict=True)
        ]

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
    if run.seconds:
        identity += f" {float(run.seconds)} {hardware()}"
    return hashlib.sha256(identity.encode()).hexdigest()[:24], run


def perform(run: Run) -> dict[str, Any]:
    """Return what a run found, or its error, as plain values."""
    try:
        with threadpool_limits(1):  # more threads would change both timings and rounding
            result = run_solver(run.problem, run.solver, run.budget, run.seed, run.seconds)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        return {"error": f"{type(error).__name__}: {error} ({_where(error, run.solver)})"}
    facts = {name: value for name, value in vars(result).items() if name != "record"}
    arrays = {name: value.tolist() for name, value in facts.items() if hasattr(value, "tolist")}
    return facts | arrays | {"error": ""}


def as_record(outcome: dict[str, Any] | Lost, run: Run) -> dict[str, Any]:
    return (
        {"error": f"Solver {run.solver.label} {outcome.cause}"}
        if isinstance(outcome, Lost)
        else outcome
    )


def _where(error: BaseException, solver: Configured) -> str:
    """Name the last line that ran in the solver's own file, or else the line that raised."""
    frames = extract_tb(error.__traceback__)
    own = getattr(getattr(solver.function, "__code__", None), "co_filename", None)
    frame = ([frame for frame in frames if frame.filename == own] or frames)[-1]
    return f"{Path(frame.filename).name}, line {frame.lineno}"


@cache
def _warm_up() -> None:
    """Compile or load the simulator, which is no solver's time."""
    run_solver(load_suite("trip-004")[0].problem, configure("random"), 200, 0)
