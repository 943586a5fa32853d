"""Commands that compare solvers."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from ..common.display import command_line, counted
from ..common.errors import InputError
from ..common.names import parse_pairs
from .flags import (
    Jobs,
    Out,
    Sample,
    Scheduler,
    Solvers,
    Timeout,
    listed,
    only_given,
    overrule,
    reading,
    ruling,
    scoring,
    with_flags,
)
from .terminal import print_table, progress_bar, warn

if TYPE_CHECKING:
    from ..lab.comparison import Comparison
    from ..lab.running.experiment import Experiment
    from ..solvers.loading.options import Configured

Sources = Annotated[
    list[Path] | None,
    Argument(metavar="[HISTORY... | EXPERIMENT.toml]", help="By default, the quick suite."),
]
Baselines = Annotated[bool, Option("--baselines", help="Rank against the leaderboard's runs too.")]
Show = Annotated[
    list[str] | None,
    Option(
        metavar="A,B",
        help="The baselines that figures show, or all, or none.  "
        "[default: the best, the best black box, the best cold-started one, random and greedy]",
    ),
]
At = Annotated[
    list[str] | None,
    Option(metavar="A,B", help="Give standings at these budgets, such as 100,10n."),
]


def studying(
    suite: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Such as open-routes, open-lines or sampled-routes; or instance ids, or a folder.",
        ),
    ] = None,
    trips: Annotated[
        list[str] | None, Option(metavar="IDS", help="Only these trips or blocks.")
    ] = None,
    blocks: Annotated[
        bool, Option("--blocks", help="Take the history's blocks, not its trips.")
    ] = False,
    periods: Annotated[
        int | None, Option(metavar="N", help="Take the history's routes, each in N periods.")
    ] = None,
    lines: Annotated[
        bool, Option("--lines", help="Take each route in all its directions, with its buses.")
    ] = False,
    hold_back: Annotated[
        str | None,
        Option(metavar="DATE", help="Keep this date and later from the solvers, to test on."),
    ] = None,
    seeds: Annotated[int | None, Option(help="Runs on each instance.  [default: 5]")] = None,
    budget: Annotated[
        str | None,
        Option(metavar="N", help="Evaluations a run; 100n is 100 a variable.  [default: 3000]"),
    ] = None,
    seconds: Annotated[float | None, Option(help="Wall time a run, as its budget.")] = None,
    sample: Sample = None,
    goal: Annotated[
        str | None,
        Option(
            metavar="on-time|front",
            help="Score the best share, or its trade-off with running time.  [default: on-time]",
        ),
    ] = None,
) -> dict[str, Any]:
    """Return the keys of an experiment that were given."""
    return only_given(
        suite=suite,
        trips=listed(trips),
        blocks=blocks or None,
        periods=periods,
        lines=lines or None,
        hold_back=hold_back,
        seeds=seeds,
        budget=budget,
        seconds=seconds,
        sample=sample,
        goal=goal,
    )


@with_flags(keys=studying, scored=scoring, rules=ruling, read=reading)
def compare(
    keys: dict[str, Any],
    scored: dict[str, Any],
    rules: dict[str, Any],
    read: dict[str, Any],
    sources: Sources = None,
    out: Out = Path("out/compare"),
    solvers: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="Names, name[option=value], module:function, or a folder of .py files.  "
            "[default: pymoo-ga,deap-ga,pyswarms-pso,random,greedy]",
        ),
    ] = None,
    no_yardsticks: Annotated[
        bool, Option("--no-yardsticks", help="Rank a folder's files without the three yardsticks.")
    ] = False,
    baselines: Baselines = False,
    show: Show = None,
    at: At = None,
    timeout: Timeout = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run solvers x instances x seeds at one budget, and report.

    A rerun computes only what is new.
    """
    from ..solvers.loading.registry import installed, solver_names, split_list
    from ..solvers.loading.submission import left_out
    from .yardsticks import yardsticks

    keys |= scored
    added: list[Configured] = []
    if solvers:
        keys |= {"solvers": solver_names(solvers), "swept": []}
        for folder in filter(os.path.isdir, set(keys["solvers"]) - installed().keys()):
            added = [] if no_yardsticks else yardsticks()
            if others := left_out(Path(folder)):
                warn([f"Only .py files are run, so these in {folder} are not: {', '.join(others)}"])
    keys |= {"baselines": True} if baselines else {}
    keys |= {"show": split_list(",".join(show))} if show else {}
    experiment = _experiment(sources or [], keys, rules, read)
    files = _files_to_keep(sources or [], out, overruled=bool(keys or rules or read))
    entrants = [*experiment.configured(), *added]
    _run(experiment, entrants, files, out, (jobs, scheduler, timeout), listed(at))


@with_flags(keys=studying, scored=scoring, rules=ruling, read=reading)
def sweep(
    out: Out,
    keys: dict[str, Any],
    scored: dict[str, Any],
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
        str | None, Option(metavar="ga|pso", help="Repeat the paper's sweeps of its GA or PSO.")
    ] = None,
    timeout: Timeout = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Plot a solver's score and time against its options, one at a time."""
    from ..lab.running.sweeps import variants

    keys |= scored
    experiment = _experiment(sources or [], keys, rules, read)
    if anew := bool(solver or vary or preset or not experiment.swept):
        values = {option: listed([text]) for option, text in parse_pairs(vary).items()}
        solvers, experiment.swept = variants(solver, values, preset)
    else:
        solvers = experiment.configured()
    files = _files_to_keep(sources or [], out, overruled=bool(anew or keys or rules or read))
    _run(experiment, solvers, files, out, (jobs, scheduler, timeout), [])


def report(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="The --out of comparisons.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write.  [default: the one DIR]")
    ] = None,
    baselines: Baselines = False,
    show: Show = None,
    at: At = None,
) -> None:
    """Report on a comparison as it stands, finished or not. Several are merged."""
    from ..conduct import report_on
    from ..solvers.loading.registry import split_list

    if out is None and len(folders) > 1:
        raise InputError("Say where the merged comparison goes, with --out DIR.")
    out = out or folders[0]
    shown = split_list(",".join(show or []))
    _show(report_on(folders, out, baselines, listed(at), shown), out)


@with_flags(scored=scoring)
def tune(
    scored: dict[str, Any],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to, or a .toml file.")],
    solvers: Solvers = None,
    trials: Annotated[int, Option(help="Sets of options to try, for each solver.")] = 40,
    ranges: Annotated[
        list[str] | None,
        Option("--range", metavar="OPTION=LOW:HIGH", help="Where to search; or choices, as A,B."),
    ] = None,
    suite: Annotated[str, Option(metavar="NAME", help="The instances to tune on.")] = "train",
    seeds: Annotated[int, Option(help="Runs on each instance, in each trial.")] = 2,
    budget: Annotated[str, Option(metavar="N", help="Evaluations a run.")] = "1000",
    seed: Annotated[int, Option(help="Decides which options are tried.")] = 0,
    timeout: Timeout = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Give each solver the same tuning effort, and write an experiment that compares them."""
    from ..common.files import as_csv, refuse_overwrite, write_files
    from ..lab.running import tuning
    from ..lab.running.experiment import experiment_toml
    from ..lab.running.named_criteria import named_criterion
    from ..lab.running.runner import Execution, Study
    from ..solvers.accounting.budget import settle_budget
    from ..solvers.loading.options import configure
    from ..solvers.loading.registry import send_by_name, split_list
    from ..study import LIBRARY_SOLVERS

    names = split_list(",".join(solvers or LIBRARY_SOLVERS))
    instances = tuning.training_instances(suite, named_criterion(**scored))
    study = Study(instances, list(map(configure, names)), seeds, settle_budget(budget))
    spaces = {name: tuning.parse_range(text) for name, text in parse_pairs(ranges).items()}
    recipe = out if out.suffix.lower() == ".toml" else out / "experiment.toml"
    log = recipe.with_name(f"{out.stem}-trials.csv" if recipe == out else "trials.csv")
    refuse_overwrite([recipe, log], [Path(scored["weights"])] if "weights" in scored else [])
    if recipe.with_name("manifest.json").exists() and recipe.name == "experiment.toml":
        raise InputError(f"{recipe} is the recipe of a comparison. Change --out.")
    if not scheduler:
        send_by_name()
    with progress_bar("Tuning") as progress:
        execution = Execution(jobs, scheduler, timeout, progress, isolated=True)
        tuned, table = tuning.tune(study, trials, seed, spaces, execution)
    judged = replace(study, solvers=[*study.solvers, *tuned], seeds=5)
    of_routes = any(one.problem.layout.in_periods for one in instances)
    text = experiment_toml(judged, {"suite": "open-routes" if of_routes else "full"} | scored)
    write_files(recipe.parent, {recipe.name: text, log.name: as_csv(table)})
    unit = study.criterion.name if study.criterion else "%"
    rows = [["Best settings", f"Default ({unit})", f"Tuned ({unit})"]]
    for _, own in table.groupby("solver", sort=False):
        best, default = own.iloc[int(own["value"].argmax())], own.iloc[0]
        cell = "{0:.5g}, {1:.2f}% on time" if study.criterion else "{1:.2f}"
        cells = (cell.format(row["value"], 100 * row["on_time"]) for row in (default, best))
        rows.append([best["settings"], *cells])
    print_table(rows)
    if trials <= 1 + tuning.random_trials(trials):
        warn([f"With {counted(trials, 'trial')}, all are random. Give more to guide them."])
    print("These scores are fitted to the training instances. For a fair test, run:")
    print(f"ontime compare {command_line([str(recipe)])} --out DIR")


def _experiment(
    sources: list[Path], keys: dict[str, Any], rules: dict[str, Any], read: dict[str, Any]
) -> "Experiment":
    """Start from an experiment file if there is one; flags overrule it."""
    from ..lab.running.experiment import Experiment, read_experiment

    if len(sources) == 1 and sources[0].suffix.lower() == ".toml":
        start = read_experiment(sources[0])
    else:
        start = Experiment(history=list(map(str, sources)))
    if "seconds" in keys:  # in place of the file's budget
        keys = {"budget": None} | keys
    tables = {"rules": overrule(start.rules, rules), "read": start.read | read}
    return start.model_copy(update=keys | tables)


def _files_to_keep(sources: list[Path], out: Path, overruled: bool) -> list[Path]:
    """Flags rewrite the experiment.toml that we wrote to a folder, but never a user's own."""
    from ..lab.running.experiment import HEADER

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
    where: tuple[int | None, str | None, float | None],
    at: list[str],
) -> None:
    from ..conduct import conduct
    from ..lab.running.runner import Execution
    from ..lab.storage.copies import changed_since_copied
    from ..solvers.loading.registry import send_by_name
    from .yardsticks import YARDSTICKS

    cases = experiment.cases()
    cases = replace(cases, inputs=(*cases.inputs, *files))
    warn(cases.notes)
    if experiment.copies:
        warn(changed_since_copied(solvers, experiment.copies))
    study, (jobs, scheduler, timeout) = experiment.study(cases, solvers), where
    if not scheduler:
        send_by_name()
    command = command_line(["ontime", *sys.argv[1:]])
    with progress_bar("Running") as progress:
        timeout = experiment.timeout if timeout is None else timeout
        execution = Execution(jobs, scheduler, timeout, progress, isolated=True)
        comparison = conduct(
            study, cases, out, execution, experiment.baselines, command, at, experiment.show
        )
    print(f"Computed {counted(comparison.computed, 'run')}.")
    _show(comparison, out)
    labels = {solver.label for solver in solvers}.difference(YARDSTICKS)
    own = comparison.runs[comparison.runs["solver"].isin(labels)]
    if (own["error"] != "").all():
        raise Exit(1)


def _show(comparison: "Comparison", out: Path) -> None:
    from ..reading.files.datasets import DATASETS
    from ..report.comparison.tables import leaderboard_text, standings_text

    facts, tables = comparison.facts(), [leaderboard_text(comparison)]
    print(
        facts["study"] + (f"; unfinished: {facts['unfinished']}" if "unfinished" in facts else "")
    )
    if comparison.baselines:
        own = ~comparison.leaderboard["solver"].isin(comparison.baselines)
        tables[0].loc[own, "Solver"] += " (yours)"
    if comparison.manifest.get("at"):
        tables.append(standings_text(comparison.standings(), comparison.goal))
    for table in tables:
        table = table.drop(columns="Cause", errors="ignore")  # the warnings give it in full
        print_table([table.columns, *table.to_numpy()])
    measure = comparison.goal.gap_measure if comparison.goal.criterion else "the points"
    print(f"A run's gap is {measure} by which {comparison.gap_words}. Success is a gap of 0.")
    for caveat in comparison.caveats:
        if caveat.on_console and not caveat.warns:
            print(caveat)
    warn(comparison.warnings)
    if providers := " and ".join(DATASETS[name].provider for name in comparison.datasets):
        print(f"Data from {providers}, cleaned. The report gives the terms.")
    print(f"Wrote report.html, runs.csv, tables and figures to {out}")
