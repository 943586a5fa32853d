"""Running solvers x instances x seeds, and keeping each run as it finishes."""

import hashlib
import json
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from traceback import extract_tb
from typing import Any

from threadpoolctl import threadpool_limits

from ..common.errors import InputError, check_whole, unknown
from ..common.files import as_json, write_files
from ..model.problem import TimetableProblem
from ..common.parallel import Progress, Workers
from ..solvers.options import Configured, configure
from ..solvers.solve import solve
from ..common.versions import hardware, versions
from .comparison import FORMAT_VERSION, Comparison, read_records
from .fingerprint import fingerprint
from .suite import Instance


@dataclass(frozen=True)
class Study:
    """What to run. `swept` gives the option and value behind each label of a sweep."""

    instances: list[Instance]
    solvers: list[Configured]
    seeds: int
    budget: int
    swept: list[tuple[str, str, Any]]

    def __post_init__(self) -> None:
        check_whole("seeds", self.seeds, 1)
        check_whole("budget", self.budget, 1)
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


@dataclass(frozen=True)
class _Run:
    problem: TimetableProblem
    solver: Configured
    budget: int
    seed: int


def run_study(
    study: Study,
    out: Path | None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Compute the runs that `out` lacks, and return them all."""
    check_whole("jobs", jobs, 1)
    exact = configure("exact")
    prints = {id(solver): fingerprint(solver) for solver in [exact, *study.solvers]}
    runs: dict[str, _Run] = {}

    def plan(instance: Instance, solver: Configured, budget: int, seed: int) -> str:
        identity = f"{instance.problem.checksum} {prints[id(solver)][0]} {budget} {seed}"
        key = hashlib.sha256(identity.encode()).hexdigest()[:24]
        runs[key] = _Run(instance.problem, solver, budget, seed)
        return key

    instances = [
        {
            "instance": instance.id,
            "n_var": instance.problem.n_var,
            "visits": instance.problem.visits,
            "checksum": instance.problem.checksum,
            "synthetic": instance.synthetic,
            "optimum": instance.best_known,
            "upper_bound": instance.upper_bound,
            "proof": plan(instance, exact, 1, 0) if instance.best_known is None else None,
        }
        for instance in study.instances
    ]
    # Seed by seed, so that an unfinished study covers the instances evenly.
    planned = [
        [instance.id, solver.label, seed, plan(instance, solver, study.budget, seed)]
        for seed in range(study.seeds)
        for instance in study.instances
        for solver in study.solvers
    ]
    libraries = {name: v for _, used in prints.values() for name, v in used.items()}
    manifest = {
        "format_version": FORMAT_VERSION,
        "budget": study.budget,
        "seeds": study.seeds,
        "versions": dict(sorted((libraries | versions()).items())),
        "hardware": hardware() | {"workers": "dask" if scheduler else jobs},
        "solvers": {solver.label: solver.name for solver in study.solvers},
        "swept": study.swept,
        "instances": instances,
        "runs": planned,
    }
    records = {}
    if out is not None:
        write_files(out, {"manifest.json": as_json(manifest)})
        records = read_records(out, runs)
    missing = [key for key in runs if key not in records or records[key]["error"]]
    tasks = [runs[key] for key in missing]
    for position, record in Workers(jobs, scheduler).run(_perform, tasks, progress):
        records[missing[position]] = record
        if out is not None:
            write_files(out / "runs", {f"{missing[position]}.json": json.dumps(record)})
    return Comparison.assemble(manifest, records, computed=len(missing))


def _perform(run: _Run) -> dict[str, Any]:
    try:
        with threadpool_limits(1):  # more threads would change both timings and rounding
            result = solve(run.problem, run.solver, budget=run.budget, seed=run.seed)
    except (Exception, SystemExit) as error:
        return {"error": f"{type(error).__name__}: {error} ({_where(error, run.solver)})"}
    arrays = {"x": result.x.tolist(), "trace": result.trace.tolist()}
    return asdict(result) | arrays | {"error": ""}


def _where(error: BaseException, solver: Configured) -> str:
    """Name the last line that ran in the solver's own file, or else the line that raised."""
    frames = extract_tb(error.__traceback__)
    own = getattr(getattr(solver.function, "__code__", None), "co_filename", None)
    frame = ([frame for frame in frames if frame.filename == own] or frames)[-1]
    return f"{Path(frame.filename).name}, line {frame.lineno}"
