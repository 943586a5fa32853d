"""Commands that show what the project does."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from ..common.errors import InputError
from .flags import Out, Solvers, Timeout, listed, overrule, reading, ruling, with_flags
from .plan import plan_and_report
from .terminal import progress_bar, warn


def demo(out: Out = Path("out/demo")) -> None:
    """Run four solvers on a synthetic route's day, and retime a small synthetic network."""
    from .. import study
    from ..reading.synthetic import synthetic_history

    print("All data here is synthetic. The first run after installing compiles the simulator.")
    print("\n1. Four solvers each try 5,000 timetables for a route's day, in six periods.")
    watched = study.watch("route-035", [*study.LIBRARY_SOLVERS, "annealing"], budget=5000)
    print(watched)
    print(f"Open {watched.save(out)} to watch them search.")
    print("\n2. The planner retimes a whole network, and tests that on weeks it never saw.")
    history = synthetic_history(routes=2, trips=16, days=40, layover=20)
    plan_and_report(history, out, {})
    history.save(out / "synthetic_history.csv")
    print(f"Try the other commands on its input, {out / 'synthetic_history.csv'}")


@with_flags(rules=ruling, read=reading)
def watch(
    out: Out,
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
) -> None:
    """Write watch.html, a page on which solvers search side by side."""
    from .. import study
    from ..common.files import refuse_overwrite
    from ..lab.experiment import Experiment
    from ..solvers.registry import split_list

    cases = Experiment(
        history=list(map(str, history or [])), suite=suite or (None if history else "trip-004"),
        trips=[trip] if trip else [], periods=periods, rules=overrule({}, rules), read=read,
    ).cases()  # fmt: skip
    if not history and len(cases.instances) > 1:
        raise InputError(f"Choose one instance to watch, such as --suite {cases.instances[0].id}.")
    if not cases.instances:
        raise InputError("The history has no trip with two timepoints and a recorded run.")
    if not all(number.isdigit() for number in listed(variables)):
        raise InputError("--variables takes two numbers, such as 0,1.")
    refuse_overwrite([out / "watch.html"], cases.inputs)
    warn(cases.notes)
    instance = max(
        cases.instances,
        key=lambda one: one.problem.visits if periods else len(one.problem.model.dates),
    )
    names = split_list(",".join(solvers or study.LIBRARY_SOLVERS))
    drawn: Any = tuple(map(int, listed(variables))) or None
    watched = study.watch(instance.problem, names, budget=budget, seed=seed, variables=drawn)
    print(watched)
    warn(f"{result.solver} {slip}" for result in watched.results for slip in result.warnings)
    print(f"Wrote {watched.save(out)}, for {instance.id}")


def check(
    file: Annotated[
        Path, Argument(metavar="FILE.py", help="With a function solve(objective, rng).")
    ],
    suite: Annotated[
        str, Option(metavar="NAME", help="The instances to try it on.")
    ] = "route-035,route-062",
    budget: Annotated[str, Option(metavar="N", help="Evaluations a run.")] = "3000",
    timeout: Timeout = 30,
) -> None:
    """Try a solver's file as a class's marking would, before you hand it in."""
    from .. import study
    from ..solvers.submission import is_submission

    if not is_submission(str(file)):
        raise InputError(
            f"{file} is missing, or is no .py file. Give the one that holds your function solve."
        )
    solvers = {file.stem: str(file), "random search": "random", "(1+1) EA": "one-plus-one"}
    with progress_bar("Running") as progress:
        comparison = study.compare(
            suite, solvers, seeds=2, budget=budget, timeout=timeout, progress=progress
        )
    own = comparison.runs[comparison.runs["solver"] == file.stem]
    errors = [error for error in own["error"] if error]
    if own["reference"].any():
        errors.append("It reads objective.problem, and may use only the scores.")
    if errors:
        print(f"{file.name} would not be ranked. {errors[0]}")
        raise Exit(1)
    print("Mean points below the optimum, where less is better:")
    for name, gap in comparison.leaderboard.sort_values("gap")[["solver", "gap"]].to_numpy():
        print(f"{gap:7.2f}  {name}")
    warn(comparison.warnings)
    print(f"{file.name} runs, and would be ranked.")


def examples(out: Out = Path("examples")) -> None:
    """Copy the lessons and the example scripts into a folder."""
    from ..common.files import write_files

    package = Path(__file__).parents[1]
    # A wheel has them inside the package, and a clone beside it.
    source = next(filter(Path.is_dir, [package / "examples", package.parent / "examples"]))
    paths = [path.relative_to(source) for path in sorted(source.rglob("*")) if path.is_file()]
    wanted = [p for p in paths if not any(part.startswith((".", "__", "out")) for part in p.parts)]
    new = {str(path): (source / path).read_bytes() for path in wanted if not (out / path).exists()}
    write_files(out, new)
    if kept := len(wanted) - len(new):
        print(f"Left {kept} files that were there already as they are.")
    print(
        f"Wrote {len(new)} files to {out}. The lessons are the notebooks: start with lesson.ipynb."
    )
