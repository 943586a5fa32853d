"""Commands that show what the project does."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from ..common.display import counted
from ..common.errors import InputError
from .flags import (
    Out,
    Sample,
    Solvers,
    Timeout,
    listed,
    overrule,
    reading,
    ruling,
    scoring,
    with_flags,
)
from .plan import plan_and_report
from .terminal import progress_bar, warn

if TYPE_CHECKING:
    from ..lab.comparison import Comparison
    from ..report.watch_page import Watch


def demo(out: Out = Path("out/demo")) -> None:
    """Run four solvers on a real route's day, and retime a small synthetic network."""
    from ..reading.files.datasets import credit_lines
    from ..reading.synthetic import synthetic_history

    print("The first run after installing compiles the simulator.")
    print("\n1. On real records: four solvers look for the best timetable for a Zurich bus's day.")
    print("A genetic algorithm (GA) breeds timetables. In particle swarm optimisation (PSO), each")
    print("timetable flies towards its own best and the swarm's. These try 5,000 each, with the")
    print("option operators=route. Greedy reads the records, and sets one stop after another.")
    print("On this route, a bus is on time only within a minute of its timetable.")
    watched = demo_search()
    print(watched)
    print(*credit_lines(["zurich-33"]))
    print(f"Open {watched.save(out)} to watch them search.")
    print("\n2. On synthetic data: the planner retimes a network, and tests that on unseen weeks.")
    history = synthetic_history(routes=2, trips=16, days=40, layover=20)
    plan_and_report(history, out, {})
    history.save(out / "synthetic_history.csv")
    print(f"Try the other commands on its input, {out / 'synthetic_history.csv'}")


def demo_search() -> "Watch":
    """The README's animation shows this search too."""
    from .. import study

    solvers = {
        "pymoo GA": "pymoo-ga[operators=route]",
        "DEAP GA": "deap-ga[operators=route]",
        "pyswarms PSO": "pyswarms-pso[operators=route]",
        "greedy": "greedy",
    }
    return study.watch("zurich-063", solvers, budget=5000)


@with_flags(scored=scoring, rules=ruling, read=reading)
def watch(
    out: Out,
    scored: dict[str, Any],
    rules: dict[str, Any],
    read: dict[str, Any],
    history: Annotated[
        list[Path] | None, Argument(metavar="[HISTORY...]", help="Records, in place of --suite.")
    ] = None,
    suite: Annotated[
        str | None,
        Option(metavar="ID", help="One instance, such as route-035.  [default: trip-004]"),
    ] = None,
    trip: Annotated[
        str | None,
        Option(
            "--trip",
            "--trips",
            metavar="ID",
            help="Of the history.  [default: the one with most days]",
        ),
    ] = None,
    periods: Annotated[
        int | None, Option(metavar="N", help="Take that trip's route, in N periods.")
    ] = None,
    solvers: Solvers = None,
    budget: Annotated[str, Option(metavar="N", help="Evaluations for each solver.")] = "1000",
    seed: Annotated[int, Option(help="Decides every random draw.")] = 0,
    variables: Annotated[
        list[str] | None, Option(metavar="I,J", help="The two variables to draw, counted from 0.")
    ] = None,
    sample: Sample = None,
) -> None:
    """Write watch.html, a page on which solvers search side by side."""
    from .. import study
    from ..common.files import refuse_overwrite
    from ..lab.running.experiment import Experiment
    from ..solvers.loading.registry import split_list

    cases = Experiment(
        history=list(map(str, history or [])), suite=suite or (None if history else "trip-004"),
        trips=[trip] if trip else [], periods=periods, rules=overrule({}, rules), read=read,
        **scored,
    ).cases()  # fmt: skip
    if not history and len(cases.instances) > 1:
        raise InputError(f"Choose one instance to watch, such as --suite {cases.instances[0].id}.")
    if not cases.instances:
        raise InputError("The history has no trip with two timepoints and a recorded run.")
    if not all(number.isdigit() for number in listed(variables)):
        raise InputError("--variables takes two numbers, such as 0,1.")
    refuse_overwrite([out / "watch.html"], cases.inputs)
    warn([*cases.caveats, *cases.notes])
    instance = max(
        cases.instances,
        key=lambda one: one.problem.visits if periods else len(one.problem.model.dates),
    )
    names = split_list(",".join(solvers or study.LIBRARY_SOLVERS))
    drawn: Any = tuple(map(int, listed(variables))) or None
    watched = study.watch(instance, names, budget=budget, seed=seed, variables=drawn, sample=sample)
    print(watched)
    warn(f"{result.solver} {mistake}" for result in watched.results for mistake in result.warnings)
    print(f"Wrote {watched.save(out)}, for {instance.id}")


def check(
    file: Annotated[
        Path, Argument(metavar="FILE.py", help="With a function solve(objective, rng).")
    ],
    # An exam has a route of each size in this suite. A few of them would not be typical, as the
    # published timetable alone is from 5 to 47 points below the optimum.
    suite: Annotated[str, Option(metavar="NAME", help="The instances to try it on.")] = "routes",
    budget: Annotated[str, Option(metavar="N", help="Evaluations a run.")] = "3000",
    timeout: Timeout = 30,
    sample: Sample = None,
) -> None:
    """Try a solver's file as a class's marking would, before you hand it in."""
    from .. import study
    from ..solvers.loading.submission import is_submission
    from .yardsticks import yardsticks

    if not is_submission(str(file)):
        raise InputError(
            f"{file} is missing, or is no .py file. Give the one that holds your function solve."
        )
    compare = partial(study.compare, suite, seeds=1, budget=budget, sample=sample)
    with progress_bar(f"Running {file.name}") as progress:
        own = compare([str(file)], timeout=timeout, progress=progress)
    if fault := _why_unranked(own):
        print(f"{file.name} would not be ranked. {fault}")
        raise Exit(1)
    with progress_bar("Running the yardsticks") as progress:
        others = compare(yardsticks(), progress=progress)
    print(f"{own.facts()['study']}.")
    print(f"Mean points below the {own.reference}, where less is better:")
    rows = [row for one in (others, own) for row in one.leaderboard[["gap", "solver"]].to_numpy()]
    for gap, name in sorted(rows, key=lambda row: row[0]):
        print(f"{gap:7.2f}  {name}")
    warn(own.warnings)
    print(f"{file.name} runs, and would be ranked.")


def _why_unranked(own: "Comparison") -> str:
    failed = own.runs[own.runs["error"] != ""]
    if len(failed):
        instance, error = failed.iloc[0][["instance", "error"]]
        size = next(
            one["n_var"] for one in own.manifest["instances"] if one["instance"] == instance
        )
        return f"It failed on {instance}, which has {counted(size, 'variable')}. {error}"
    if own.runs["reference"].any():
        return "It reads objective.problem, and may use only the scores."
    return ""


def examples(
    out: Out = Path("examples"),
    answers: Annotated[
        bool, Option("--answers", help="Copy the lessons' worked answers too.")
    ] = False,
) -> None:
    """Copy the lessons, the assignment and the example scripts into a folder."""
    from ..common.files import write_files
    from .yardsticks import examples_folder

    source = examples_folder()
    paths = [path.relative_to(source) for path in sorted(source.rglob("*")) if path.is_file()]
    wanted = [p for p in paths if not any(part.startswith((".", "__", "out")) for part in p.parts)]
    wanted = [path for path in wanted if answers or path.parts[0] != "answers"]
    new = {str(path): (source / path).read_bytes() for path in wanted if not (out / path).exists()}
    write_files(out, new)
    if kept := len(wanted) - len(new):
        print(f"Left {kept} files that were there already as they are.")
    print(
        f"Wrote {len(new)} files to {out}. The lessons are the notebooks: start with lesson.ipynb."
    )
