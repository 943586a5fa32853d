"""Comparisons and sweeps, from a call to a folder of results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from .common.errors import InputError
from .common.files import PathLike, is_input, refuse_overwrite, write_files
from .history.history import History
from .lab.comparison import Comparison
from .lab.experiment import DEFAULT_SOLVERS, Cases, experiment_toml, history_instances
from .lab.runner import Study, run_study
from .lab.suite import Instance, load_suite, suite_files
from .lab.sweeps import variants
from .model.problem import TimetableProblem
from .common.parallel import Progress
from .solvers.options import Configured, SolverSpec, configure

Problems: TypeAlias = (
    "PathLike | History | TimetableProblem | Iterable[TimetableProblem | Instance]"
)
Entry: TypeAlias = "SolverSpec | tuple[SolverSpec, Mapping[str, Any]]"


def compare(
    problems: Problems = "quick",
    solvers: "Iterable[Entry] | Mapping[str, Entry]" = DEFAULT_SOLVERS,
    *,
    seeds: int = 5,
    budget: int = 3000,
    out: "PathLike | None" = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run every solver on every problem with each seed, at one budget.

    `jobs`, `scheduler` and `progress` are as for `optimize`.

    Parameters
    ----------
    problems
        A name for `load_suite`, a History for all its trips, or problems.
    solvers
        Each is what `solve` takes, or a pair of that and options. A dict gives them labels.
    seeds
        Seeds 0 to `seeds` - 1 are run.
    out
        A folder for the results and report. Runs found there are not computed again.
    """
    cases = _cases(problems)
    study = Study(cases.instances, configure_all(solvers), seeds, budget, swept=[])
    return conduct(study, cases, out, jobs, scheduler, progress)


def sweep(
    problems: Problems,
    solver: "SolverSpec | None" = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    preset: str | None = None,
    seeds: int = 5,
    budget: int = 3000,
    out: "PathLike | None" = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Compare one solver with itself, varying one option at a time.

    `vary` gives the values for each option, as in {"population": [10, 50, 90]}. The preset
    "ga" or "pso" gives the solver and values of paper 6.3 or 6.4. The rest is as for `compare`.
    """
    cases = _cases(problems)
    solvers, swept = variants(solver, vary, preset)
    study = Study(cases.instances, solvers, seeds, budget, swept)
    return conduct(study, cases, out, jobs, scheduler, progress)


def configure_all(solvers: "Iterable[Entry] | Mapping[str, Entry]") -> list[Configured]:
    if isinstance(solvers, Mapping):
        pairs = zip(solvers, configure_all(solvers.values()), strict=True)
        return [replace(solver, label=str(label)) for label, solver in pairs]
    entries = [solvers] if isinstance(solvers, str) or callable(solvers) else solvers
    return [
        configure(*entry) if isinstance(entry, tuple) else configure(entry) for entry in entries
    ]


def conduct(
    study: Study,
    cases: Cases,
    out: "PathLike | None",
    jobs: int,
    scheduler: str | None,
    progress: Progress | None,
) -> Comparison:
    """Run a study, and write its results, its report and the file that reruns it."""
    if out is None:
        return run_study(study, None, jobs, scheduler, progress)
    from .report.study_files import TABLES
    from .report.write import write_report

    folder, source, inputs = Path(out), cases.source, cases.inputs
    refuse_overwrite([folder / name for name in TABLES], inputs)
    if source is None:
        write_files(folder / "instances", suite_files(study.instances))
    recipe = folder / "experiment.toml"
    if not is_input(recipe, inputs):
        write_files(folder, {recipe.name: experiment_toml(study, source or {"suite": "instances"})})
    comparison = run_study(study, folder, jobs, scheduler, progress)
    write_report(comparison, folder)
    return comparison


def _cases(problems: Problems) -> Cases:
    if isinstance(problems, str | Path):
        source = None if Path(problems).is_dir() else {"suite": str(problems)}
        return Cases(load_suite(problems), source)
    if isinstance(problems, History):
        return Cases(history_instances(problems, None, blocks=False), None, problems.network.inputs)
    given = list(problems) if isinstance(problems, Iterable) else [problems]
    if not all(isinstance(one, Instance | TimetableProblem) for one in given):
        raise InputError("Give a suite's name, a History, or TimetableProblems to compare on.")
    return Cases([one if isinstance(one, Instance) else Instance(one) for one in given], None)  # type: ignore[arg-type]
