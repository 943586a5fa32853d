"""Commands that make timetables."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from ..common.names import parse_pairs
from .flags import Histories, Jobs, Out, Scheduler, Timeout, overrule, reading, ruling, with_flags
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
    budget: Annotated[int, Option(help="Evaluations for each period.")] = 3000,
    seed: Annotated[int, Option(help="Decides every random draw.")] = 0,
    periods: Annotated[
        str, Option(metavar="auto|N|trip", help="Rows of running times in a pattern's day.")
    ] = "auto",
    months: Annotated[
        str, Option(metavar="auto|always|never", help="Seasonal timetables.")
    ] = "auto",
    max_groups: Annotated[int, Option(help="The most seasons for a route.")] = 4,
    min_days: Annotated[
        int, Option(help="Leave trips with fewer runs, own and pooled, as published.")
    ] = 10,
    guard: Annotated[bool, Option(help="Guard against overfitting.")] = True,
    timeout: Timeout = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Make new timetables, score them on held-out weeks, and write a report.

    With --gtfs it also writes the retimed feed.
    """
    from ..reading.read import read_history
    from ..solvers.accounting.budget import LONGEST
    from ..solvers.loading.options import configure
    from ..solvers.loading.registry import send_by_name

    configured = configure(solver, parse_pairs(option))
    if timeout is None and not configured.shipped:
        timeout = LONGEST  # so that it runs apart, where a crash or an exit can be named
    if not scheduler:
        send_by_name()
    plan_and_report(
        read_history(history, **read), out, rules, solver=configured, budget=budget, seed=seed,
        months=months, max_groups=max_groups, min_days=min_days, guard=guard, jobs=jobs,
        scheduler=scheduler, timeout=timeout,
        periods=int(periods) if periods.isdecimal() else periods,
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
    from ..planning import saved_plan
    from ..reading.read import read_history

    result = saved_plan.score(read_history(history, **read), plan, hold=hold)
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
    from ..report.plan_files import PLAN_FILES, write_plan

    names = PLAN_FILES if history.network.feed else PLAN_FILES[:-1]
    refuse_overwrite([out / name for name in names], history.network.inputs)
    ruled = replace(planning.DEFAULT_RULES, **overrule({}, rules))
    with progress_bar("Planning") as progress:
        plan = planning.optimize(history, ruled, progress=progress, **settings)
    warnings, faults = write_plan(plan, out)
    warn(faults)
    print(plan)
    warn(warning for warning in warnings if warning not in (*faults, *plan.contradictions[:1]))
    for line in history.credits:
        print(line)
    written = [name for name in names if (out / name).exists()]
    print(f"Wrote {', '.join(written)} to {out}")
    if faults:  # a script must notice
        raise Exit(1)
