"""Commands that make timetables."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from ..common.names import parse_pairs
from .flags import Histories, Jobs, Out, Scheduler, overrule, reading, ruling, with_flags
from .terminal import progress_bar, warn

if TYPE_CHECKING:
    from ..reading.history import History


@with_flags(rules=ruling, read=reading)
def optimize(
    history: Histories,
    out: Out,
    rules: dict[str, Any],
    read: dict[str, Any],
    solver: Annotated[
        str, Option(metavar="NAME", help="See `ontime solvers`, or module:function.")
    ] = "auto",
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="An option of the solver.")
    ] = None,
    budget: Annotated[int, Option(help="Evaluations for each timetable.")] = 3000,
    seed: Annotated[int, Option(help="Decides every random draw.")] = 0,
    months: Annotated[
        str, Option(metavar="auto|always|never", help="Seasonal timetables.")
    ] = "auto",
    max_groups: Annotated[int, Option(help="The most seasons for a trip.")] = 4,
    min_days: Annotated[
        int, Option(help="Leave trips with fewer runs, own and borrowed, as published.")
    ] = 10,
    guard: Annotated[bool, Option(help="Guard against overfitting.")] = True,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Make new timetables, score them on held-out weeks, and write a report.

    With --gtfs it also writes the retimed feed.
    """
    from ..reading.read import read_history
    from ..solvers.options import configure
    from ..solvers.registry import send_by_name

    configured = configure(solver, parse_pairs(option))
    if not scheduler:
        send_by_name()
    plan_and_report(
        read_history(history, **read), out, rules, solver=configured, budget=budget, seed=seed,
        months=months, max_groups=max_groups, min_days=min_days, guard=guard, jobs=jobs,
        scheduler=scheduler,
    )  # fmt: skip


@with_flags(read=reading)
def score(
    history: Histories,
    plan: Annotated[Path, Option(metavar="DIR", help="The --out of `ontime optimize`.")],
    read: dict[str, Any],
    hold: Annotated[
        str, Option(metavar="observed|paper|none", help="How early buses wait.")
    ] = "observed",
    json: Annotated[bool, Option("--json", help="Print JSON, with every trip.")] = False,
) -> None:
    """Show how a saved plan fares on later records, beside the old times."""
    from ..common.files import as_json
    from ..planning import saved
    from ..reading.read import read_history

    result = saved.score(read_history(history, **read), plan, hold=hold)
    if json:
        facts = {"format_version": 1} | vars(result) | {"trips": result.trips.to_dict("records")}
        print(as_json(facts), end="")
    else:
        print(result)
        warn(result.warnings)


def plan_and_report(history: "History", out: Path, rules: dict[str, Any], **settings: Any) -> None:
    from dataclasses import replace

    from ..common.files import refuse_overwrite
    from ..planning import optimize as planning
    from ..report.plan_files import PLAN_FILES
    from ..report.write import write_report

    names = PLAN_FILES if history.network.feed else PLAN_FILES[:-1]
    refuse_overwrite([out / name for name in names], history.network.inputs)
    ruled = replace(planning.DEFAULT_RULES, **overrule({}, rules))
    with progress_bar("Planning") as progress:
        plan = planning.optimize(history, ruled, progress=progress, **settings)
    warnings = write_report(plan, out)
    print(plan)
    warn(warnings)
    written = [name for name in names if (out / name).exists()]
    print(f"Wrote {', '.join(written)} to {out}")
    if len(written) < len(names):  # the feed could not be retimed, and a script must notice
        raise Exit(1)
