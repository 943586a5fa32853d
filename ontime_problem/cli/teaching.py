"""Commands that show what the project does."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..common.errors import InputError
from .flags import Out, Solvers, listed, overrule, reading, ruling, with_flags
from .plan import plan_and_report
from .terminal import warn


def demo(out: Out = Path("out/demo")) -> None:
    """Run four solvers on one synthetic trip, and retime a small synthetic network."""
    from .. import study
    from ..model.problem import TimetableProblem
    from ..model.rules import Rules
    from ..reading.synthetic import synthetic_history

    print("All data here is synthetic. The first run after installing compiles the simulator.")
    history = synthetic_history(trips=4, days=100)
    trip = history.trip_ids[0]
    print(f"\n1. Four solvers search for the best timetable of trip {trip}, in 1,000 tries each.")
    problem = TimetableProblem.from_history(history, trip, Rules(max_wait=2))
    watched = study.watch(problem, ["greedy", *study.LIBRARY_SOLVERS])
    print(watched)
    print(f"Open {watched.save(out)} to watch them search.")
    print("\n2. The planner retimes a whole network, and tests that on weeks it never saw.")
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
        str | None, Option(metavar="ID", help="One instance.  [default: trip-004]")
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
        trips=[trip] if trip else [], rules=overrule({}, rules), read=read,
    ).cases()  # fmt: skip
    if not history and len(cases.instances) > 1:
        raise InputError(f"Choose one instance to watch, such as --suite {cases.instances[0].id}.")
    if not cases.instances:
        raise InputError("The history has no trip with two timepoints and a recorded run.")
    if not all(number.isdigit() for number in listed(variables)):
        raise InputError("--variables takes two numbers, such as 0,1.")
    refuse_overwrite([out / "watch.html"], cases.inputs)
    warn(cases.notes)
    instance = max(cases.instances, key=lambda one: len(one.problem.model.dates))
    names = split_list(",".join(solvers or study.LIBRARY_SOLVERS))
    drawn: Any = tuple(map(int, listed(variables))) or None
    watched = study.watch(instance.problem, names, budget=budget, seed=seed, variables=drawn)
    print(watched)
    warn(f"{result.solver} {slip}" for result in watched.results for slip in result.warnings)
    print(f"Wrote {watched.save(out)}, for {instance.id}")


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
