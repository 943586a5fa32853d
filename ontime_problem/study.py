"""Solvers side by side: compared, swept or watched."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

from .common.errors import InputError, check_whole
from .common.files import PathLike
from .common.names import as_texts
from .common.parallel import Progress
from .conduct import conduct
from .lab.comparison import Comparison
from .lab.goals import ON_TIME, goal_named
from .lab.running.experiment import Cases, history_instances
from .lab.running.runner import SUBMISSION_TIMEOUT, Execution, Study
from .lab.running.sweeps import variants
from .lab.storage.shipped_runs import baseline_budget
from .lab.suites.later_days import split_records
from .lab.suites.suite import Instance, scored_by, suite_scored_by
from .model.criteria.criterion import Criterion
from .model.problem import TimetableProblem
from .reading.files.datasets import named_dataset
from .reading.history import History
from .reading.read import read_history
from .report.watch_page import Watch, watch_page
from .solvers.accounting.account import Terms
from .solvers.accounting.budget import check_sample, evaluations, settle_budget
from .solvers.isolated_run import Run, as_record, perform
from .solvers.loading.options import Configured, SolverSpec, configure, configure_each
from .solvers.loading.submission import Submission
from .solvers.result import Result
from .solvers.solve import run_solver, solve

DEFAULT_SOLVERS = ON_TIME.solvers
LIBRARY_SOLVERS = DEFAULT_SOLVERS[:3]
_PROOF_WORK = 2000  # a few seconds, where the default could keep a class waiting for a minute

Problems: TypeAlias = (
    "PathLike | History | TimetableProblem | Iterable[TimetableProblem | Instance]"
)
Entry: TypeAlias = "SolverSpec | tuple[SolverSpec, Mapping[str, Any]]"


def compare(
    problems: Problems = "quick",
    solvers: "Iterable[Entry] | Mapping[str, Entry]" = DEFAULT_SOLVERS,
    *,
    seeds: int = 5,
    budget: int | str | None = None,
    out: "PathLike | None" = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    seconds: float | None = None,
    timeout: float | None = None,
    baselines: bool = False,
    show: str | Iterable[str] | None = None,
    goal: str = ON_TIME.name,
    sample: int | None = None,
    criterion: Criterion | None = None,
    hold_back: date | str | History | None = None,
) -> Comparison:
    """Run every solver on every problem with each seed, at one budget.

    `budget`, `seconds` and `sample` are as for `solve`. `jobs`, `scheduler` and `progress` are as
    for `optimize`.

    Parameters
    ----------
    problems
        A name for `load_suite`, a History for all its trips, or problems.
    solvers
        Each is what `solve` takes, or a pair of that and options. A dict gives them labels.
        A folder stands for its `.py` files, each with a function `solve`.
    seeds
        Seeds 0 to `seeds` - 1 are run.
    out
        A folder for the results and report. Runs found there are not computed again.
    timeout
        The seconds after which a run is stopped and recorded as failed. With this or several
        jobs, runs are made in other processes, so a solver that crashes costs only its own run.
    baselines
        Rank against the leaderboard's runs on these problems too. The default and largest budget
        is then 10,000 on routes and lines, 1,000 on others, and 100,000 days with `sample=32`.
    show
        The baselines that the figures show, as for `Comparison.showing`.
    goal
        "on-time" scores a run by its best share. "front" scores it by the hypervolume of all that
        it evaluated, over the true front's. The default solvers are then those for two objectives.
    criterion
        Score every problem by it. Problems may also carry one, which must be the same for all.
    hold_back
        A date. It and all later ones are kept from the solvers, and give the unseen scores.
        `problems` is then a History, which keeps its timepoints, or the path of some records.
        With problems that you posed on earlier records, give the History of the later ones.
    """
    cases = _cases(problems, criterion, hold_back)
    if baselines and budget is None and seconds is None:
        budget = baseline_budget((instance.problem for instance in cases.instances), sample)
    budget = settle_budget(budget, seconds)
    solvers = goal_named(goal).solvers if solvers is DEFAULT_SOLVERS else solvers
    study = Study(cases.instances, configure_all(solvers), seeds, budget, seconds, sample=sample)
    execution = Execution(jobs, scheduler, timeout, progress)
    shown = [] if show is None else as_texts(show) or ["none"]
    return conduct(study.aimed_at(goal), cases, out, execution, baselines, show=shown)


def sweep(
    problems: Problems,
    solver: "SolverSpec | None" = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    preset: str | None = None,
    seeds: int = 5,
    budget: int | str | None = None,
    out: "PathLike | None" = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    seconds: float | None = None,
    timeout: float | None = None,
    goal: str = ON_TIME.name,
    sample: int | None = None,
    criterion: Criterion | None = None,
    hold_back: date | str | History | None = None,
) -> Comparison:
    """Compare one solver with itself, varying one option at a time.

    `vary` gives the values for each option, as in {"population": [10, 50, 90]}. The preset
    "ga" or "pso" gives the solver and values of the paper's sweeps. The rest is as for `compare`.
    """
    cases = _cases(problems, criterion, hold_back)
    solvers, swept = variants(solver, vary, preset)
    budget = settle_budget(budget, seconds)
    study = Study(cases.instances, solvers, seeds, budget, seconds, swept, sample)
    return conduct(study.aimed_at(goal), cases, out, Execution(jobs, scheduler, timeout, progress))


def watch(
    problem: "TimetableProblem | Instance | str" = "trip-004",
    solvers: "Iterable[Entry] | Mapping[str, Entry]" = LIBRARY_SOLVERS,
    *,
    budget: int | str = 1000,
    seed: int = 0,
    variables: tuple[int, int] | None = None,
    sample: int | None = None,
) -> Watch:
    """Record one run of each solver, to be played side by side.

    Parameters
    ----------
    problem
        A problem, with or without a criterion, or the id of an instance.
    solvers
        As for `compare`; at most 12.
    budget
        As for `solve`; at most a million.
    variables
        The two that the landscape is drawn over. By default, two neighbours with room to move.
    sample
        As for `solve`. The page then follows each solver's recommendations.
    """
    instances, configured = _cases(problem).instances, configure_all(solvers)
    if len(instances) != 1:
        raise InputError("Give one problem to watch, or the id of one instance.")
    chosen = instances[0].problem
    allowed = evaluations(settle_budget(budget), chosen.n_var)
    check_whole("The number of solvers", len(configured), 1, 12)
    check_whole("budget", allowed, 1, 10**6)
    check_whole("seed", seed, 0)
    check_sample(sample, allowed)
    for solver in (one for one in configured if isinstance(one.function, Submission)):
        run = Run(chosen, solver, allowed, seed, sample=sample)  # for the marking's messages
        if error := as_record(perform(run, SUBMISSION_TIMEOUT), run)["error"]:
            raise InputError(f"{solver.label} cannot be watched. {error}")
    terms = Terms(allowed, record=True, sample=sample)
    results = [run_solver(chosen, solver, terms, seed) for solver in configured]
    best = max([_best_known(instances[0]), *results], key=lambda result: result.value)
    return Watch(results, best, watch_page(chosen, configured, results, best, variables))


def _best_known(instance: Instance) -> Result:
    problem = instance.problem
    if not problem.model.as_posed:  # an instance's record and bound are for another score
        return solve(problem, "auto")
    best = solve(problem, "exact", options={"work": _PROOF_WORK})
    if instance.best_x is not None and (share := problem.evaluate(instance.best_x)) > best.on_time:
        best = replace(best, x=instance.best_x, on_time=share)
    bounds = (bound for bound in (best.upper_bound, instance.upper_bound) if bound is not None)
    return replace(best, upper_bound=min(bounds))


def configure_all(solvers: "Iterable[Entry] | Mapping[str, Entry]") -> list[Configured]:
    if isinstance(solvers, Mapping):
        pairs = zip(solvers, configure_all(solvers.values()), strict=True)
        return [replace(solver, label=str(label)) for label, solver in pairs]
    entries = [solvers] if isinstance(solvers, str | Path) or callable(solvers) else solvers
    return configure_each(configure(*one) if isinstance(one, tuple) else one for one in entries)


def _cases(
    problems: "Problems | Instance",
    criterion: Criterion | None = None,
    hold_back: date | str | History | None = None,
) -> Cases:
    if isinstance(hold_back, History):
        return replace(_cases(problems, criterion), source=None).tested_on(hold_back)
    if hold_back is not None:
        if not _are_records(problems):
            raise InputError(
                "A date in hold_back needs a History or its files, as a suite's or a problem's "
                "bounds were learned from all its days. Pose your problems on "
                "read_history(..., until=...), and give hold_back=read_history(..., since=...)."
            )
        earlier, later = split_records(problems, hold_back, {})
        return _cases(earlier, criterion, later)
    if named_dataset(problems):
        problems = read_history(str(problems))
    if isinstance(problems, str | Path):
        source = None if criterion or Path(problems).is_dir() else {"suite": str(problems)}
        return Cases(suite_scored_by(problems, criterion), source)
    if isinstance(problems, History):
        instances = scored_by(history_instances(problems, None, blocks=False), criterion)
        return Cases(instances, None, problems.network.inputs)
    given = list(problems) if isinstance(problems, Iterable) else [problems]
    if not all(isinstance(one, Instance | TimetableProblem) for one in given):
        raise InputError("Give a suite's name, a History, or TimetableProblems to compare on.")
    instances = [one if isinstance(one, Instance) else Instance(one) for one in given]  # type: ignore[arg-type]
    # An instance's records are shares on time, even if its problem has since got a criterion.
    instances = [
        Instance(one.problem, unseen=one.unseen) if one.problem.criterion else one
        for one in instances
    ]
    return Cases(scored_by(instances, criterion), None)


def _are_records(problems: object) -> bool:
    if isinstance(problems, History) or named_dataset(problems):
        return True
    is_path = isinstance(problems, str | Path) and Path(problems).exists()
    return is_path and not Path(str(problems), "index.json").exists()
