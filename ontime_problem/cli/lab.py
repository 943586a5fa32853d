"""Commands that compare solvers."""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from ..common.display import counted
from ..common.errors import InputError, MissingExtra
from ..common.names import parse_pairs
from .flags import Jobs, Out, Scheduler, listed, only_given, overrule, reading, ruling, with_flags
from .terminal import print_table, progress_bar, warn

if TYPE_CHECKING:
    from ..lab.comparison import Comparison
    from ..lab.experiment import Experiment
    from ..solvers.options import Configured

Sources = Annotated[
    list[Path] | None,
    Argument(metavar="[HISTORY... | EXPERIMENT.toml]", help="By default, the quick suite."),
]


def solvers() -> None:
    """List the installed solvers, with their options."""
    from ..solvers.options import option_parameters
    from ..solvers.registry import installed, load_solver

    for name in installed():
        try:
            function = load_solver(name)
            options = [f"{o.name}={o.default}" for o in option_parameters(name, function).values()]
        except InputError as error:
            state = "Not installed" if isinstance(error, MissingExtra) else "Broken"
            print(f"{name:<16} {state}: {error}")
            continue
        options += [f"preset={preset}" for preset in getattr(function, "presets", {})]
        print(f"{name:<16} {(inspect.getdoc(function) or '').partition(chr(10))[0]}")
        if options:
            print(f"{'':<16}   {', '.join(options)}")
    print("\nSet options as in 'pymoo-ga[population=90]'. Name your own solver as module:function.")


def suite(
    name: Annotated[str, Argument(metavar="[NAME]", help="full, quick, or instance ids.")] = "full",
    recompute: Annotated[bool, Option("--recompute", help="Solve each again, and check.")] = False,
) -> None:
    """List the synthetic benchmark instances, with their optima."""
    from ..lab.suite import load_suite
    from ..solvers.solve import solve

    instances, agree = load_suite(name), True
    rows = [["instance", "variables", "visits", "best known", "upper bound", "status", "checksum"]]
    rows[0] += ["recomputed"] * recompute
    with progress_bar("Solving") as progress:
        for done, instance in enumerate(instances, 1):
            problem, stored = instance.problem, (instance.best_known, instance.upper_bound)
            shares = ("-" if share is None else f"{share:.2%}" for share in stored)
            status = "proven" if instance.proven else "unproven"
            rows.append(
                [
                    instance.id,
                    str(problem.n_var),
                    str(problem.visits),
                    *shares,
                    status,
                    problem.checksum[:12],
                ]
            )
            if recompute:
                result = solve(problem, "exact")
                same = (result.on_time, result.upper_bound) == stored
                rows[-1].append(
                    "same" if same else f"{result.on_time:.2%} to {result.upper_bound:.2%}"
                )
                agree &= same
            if progress:
                progress(done, len(instances))
    print_table(rows)
    if not agree:
        raise Exit(1)


def studying(
    suite: Annotated[
        str | None, Option(metavar="NAME", help="full, quick, or instance ids.")
    ] = None,
    trips: Annotated[
        list[str] | None, Option(metavar="IDS", help="Only these trips or blocks.")
    ] = None,
    blocks: Annotated[
        bool, Option("--blocks", help="Take the history's blocks, not its trips.")
    ] = False,
    seeds: Annotated[int | None, Option(help="Runs on each instance.  [default: 5]")] = None,
    budget: Annotated[int | None, Option(help="Evaluations a run.  [default: 3000]")] = None,
) -> dict[str, Any]:
    """Return the keys of an experiment that were given."""
    return only_given(
        suite=suite, trips=listed(trips), blocks=blocks or None, seeds=seeds, budget=budget
    )


@with_flags(keys=studying, rules=ruling, read=reading)
def compare(
    out: Out,
    keys: dict[str, Any],
    rules: dict[str, Any],
    read: dict[str, Any],
    sources: Sources = None,
    solvers: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="Names, name[option=value] or module:function.  "
            "[default: pymoo-ga,deap-ga,pyswarms-pso,random,greedy]",
        ),
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Run solvers x instances x seeds at one budget, and report.

    A rerun computes only what is new.
    """
    from ..solvers.registry import split_list

    if solvers:
        keys |= {"solvers": split_list(",".join(solvers)), "swept": []}
    experiment = _experiment(sources or [], keys, rules, read)
    files = _files_to_keep(sources or [], out, overruled=bool(keys or rules or read))
    _run(experiment, experiment.configured(), files, out, jobs, scheduler)


@with_flags(keys=studying, rules=ruling, read=reading)
def sweep(
    out: Out,
    keys: dict[str, Any],
    rules: dict[str, Any],
    read: dict[str, Any],
    sources: Sources = None,
    solver: Annotated[
        str | None, Option(metavar="NAME", help="The solver, with any fixed options.")
    ] = None,
    vary: Annotated[
        list[str] | None, Option(metavar="OPTION=A,B", help="An option and its values.")
    ] = None,
    preset: Annotated[
        str | None, Option(metavar="ga|pso", help="The sweeps of paper 6.3 or 6.4.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Plot a solver's score and time against its options, one at a time."""
    from ..lab.sweeps import variants

    experiment = _experiment(sources or [], keys, rules, read)
    if anew := bool(solver or vary or preset or not experiment.swept):
        values = {option: listed([text]) for option, text in parse_pairs(vary).items()}
        solvers, experiment.swept = variants(solver, values, preset)
    else:
        solvers = experiment.configured()
    files = _files_to_keep(sources or [], out, overruled=bool(anew or keys or rules or read))
    _run(experiment, solvers, files, out, jobs, scheduler)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out of a comparison.")],
) -> None:
    """Report on a comparison or sweep as it stands, finished or not."""
    from ..lab.comparison import Comparison
    from ..report.write import write_report

    comparison = Comparison.load(folder)
    write_report(comparison, folder)
    _show(comparison, folder)


def _experiment(
    sources: list[Path], keys: dict[str, Any], rules: dict[str, Any], read: dict[str, Any]
) -> "Experiment":
    """Start from an experiment file if there is one; flags overrule it."""
    from ..lab.experiment import Experiment, read_experiment

    if len(sources) == 1 and sources[0].suffix.lower() == ".toml":
        start = read_experiment(sources[0])
    else:
        start = Experiment(history=list(map(str, sources)))
    tables = {"rules": overrule(start.rules, rules), "read": start.read | read}
    return start.model_copy(update=keys | tables)


def _files_to_keep(sources: list[Path], out: Path, overruled: bool) -> list[Path]:
    """A folder's own experiment.toml follows the flags, unless the user wrote it."""
    from ..lab.experiment import HEADER

    recipe = out / "experiment.toml"
    if overruled and sources and recipe.resolve() == sources[0].resolve():
        if recipe.read_text("utf-8-sig").startswith(HEADER):
            return []
        warn([f"{recipe} is left as you wrote it, so it needs the same flags to rerun this."])
    return sources


def _run(
    experiment: "Experiment",
    solvers: list["Configured"],
    files: list[Path],
    out: Path,
    jobs: int,
    scheduler: str | None,
) -> None:
    from ..lab.runner import Study
    from ..study import conduct

    cases = experiment.cases()
    cases = replace(cases, inputs=(*cases.inputs, *files))
    warn(cases.notes)
    study = Study(cases.instances, solvers, experiment.seeds, experiment.budget, experiment.swept)
    with progress_bar("Running") as progress:
        comparison = conduct(study, cases, out, jobs, scheduler, progress)
    print(f"Computed {counted(comparison.computed, 'run')}.")
    _show(comparison, out)
    if (comparison.runs["error"] != "").all():
        raise Exit(1)


def _show(comparison: "Comparison", out: Path) -> None:
    from ..report.study_files import leaderboard_text

    facts, table = comparison.facts(), leaderboard_text(comparison)
    print(
        facts["study"] + (f"; unfinished: {facts['unfinished']}" if "unfinished" in facts else "")
    )
    print_table([table.columns, *table.to_numpy()])
    failed = comparison.runs.query("error != ''").drop_duplicates("solver")
    warn(
        f"{run.solver} failed, first on {run.instance}: {run.error}" for run in failed.itertuples()
    )
    warn(filter(None, [comparison.unspent]))
    print(f"Wrote report.html, runs.csv, tables and figures to {out}")
