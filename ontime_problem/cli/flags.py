"""Flags that several commands share."""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..common.errors import InputError
from ..common.names import parse_pairs

Command = Callable[..., None]

Histories = Annotated[
    list[Path],
    Argument(
        metavar="HISTORY...", help="Files or folders of records, or a name such as zurich-33."
    ),
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Jobs = Annotated[
    int | None, Option(help="Local worker processes.  [default: all cores, for a large job]")
]
Timeout = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop a run that takes longer, as failed.")
]
Solvers = Annotated[
    list[str] | None, Option(metavar="A,B", help="Names, name[option=value] or module:function.")
]
Sample = Annotated[
    int | None,
    Option(metavar="DAYS", help="Score on so many random days, and count the budget in days."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


def listed(values: list[str] | None) -> list[str]:
    """Accept both `--flag a,b` and `--flag a --flag b`."""
    return [part.strip() for value in values or [] for part in value.split(",") if part.strip()]


def reading(
    gtfs: Annotated[
        list[Path] | None,
        Option(
            metavar="FEED", help="A GTFS feed: the published timetable. Repeat it for older ones."
        ),
    ] = None,
    mapping: Annotated[Path | None, Option(metavar="FILE", help="A TOML column mapping.")] = None,
    column: Annotated[
        list[str] | None, Option(metavar="FIELD=COLUMN", help="Map one column.")
    ] = None,
    timepoints: Annotated[
        list[str] | None, Option(metavar="IDS", help="The stops that are timepoints.")
    ] = None,
    spacing: Annotated[
        float | None, Option(metavar="MINUTES", help="Pick timepoints this far apart.")
    ] = None,
    routes: Annotated[list[str] | None, Option(metavar="IDS", help="Keep these routes.")] = None,
    since: Annotated[str | None, Option(metavar="DATE", help="Keep this date and later.")] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="Keep this date and earlier.")] = None,
    days: Annotated[
        list[str] | None, Option(metavar="TYPES", help="Keep weekday, saturday or sunday.")
    ] = None,
    date_order: Annotated[
        str | None, Option(metavar="dmy|mdy|ymd", help="How to read 03/04/2025.")
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="NAME", help="The agency's zone, such as America/Chicago.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The files' code page, such as cp1250.")
    ] = None,
    infer_blocks: Annotated[
        bool, Option("--infer-blocks", help="Link trips whose ids count up, as the MBTA's do.")
    ] = False,
) -> dict[str, Any]:
    """Return the arguments of `read_history` that were given."""
    from ..common.files import read_toml

    layout = read_toml(mapping) if mapping else {}
    feeds = [str(path.absolute()) for path in gtfs or []]
    return only_given(
        gtfs=feeds[0] if len(feeds) == 1 else feeds,
        mapping=layout | parse_pairs(column) or None,
        timepoints=listed(timepoints), spacing=spacing, routes=listed(routes), since=since,
        until=until, days=listed(days), date_order=date_order, timezone=timezone, encoding=encoding,
        infer_blocks=infer_blocks or None,
    )  # fmt: skip


def ruling(
    early: Annotated[
        float | None, Option(metavar="MINUTES", help="On time from this early.  [default: 1]")
    ] = None,
    late: Annotated[
        float | None, Option(metavar="MINUTES", help="On time up to this late.  [default: 5]")
    ] = None,
    hold: Annotated[
        str | None,
        Option(
            metavar="observed|paper|none",
            help="Early buses wait as recorded, always or never.  "
            "[default: observed in optimize, else paper]",
        ),
    ] = None,
    judge: Annotated[
        str | None,
        Option(
            metavar="arrival|departure", help="Which moment of a stop counts.  [default: arrival]"
        ),
    ] = None,
    max_wait: Annotated[
        str | None,
        Option(
            metavar="MINUTES|none",
            help="The longest mean wait at a timepoint.  [default: 2 in optimize]",
        ),
    ] = None,
    max_added: Annotated[
        str | None,
        Option(
            metavar="MINUTES|none",
            help="The most time to add to a trip.  [default: none, but 0 with --judge departure]",
        ),
    ] = None,
    max_change: Annotated[
        int | None, Option(metavar="MINUTES", help="The most that one segment may change.")
    ] = None,
    pin: Annotated[
        list[str] | None, Option(metavar="IDS", help="Stops that keep their times.")
    ] = None,
    min_layover: Annotated[
        float | None,
        Option(metavar="MINUTES", help="The least pause between a bus's trips.  [default: 0]"),
    ] = None,
    max_shift: Annotated[
        int | None,
        Option(
            metavar="MINUTES", help="How far the start of a trip in a block may move.  [default: 0]"
        ),
    ] = None,
    min_drive: Annotated[
        float | None,
        Option(metavar="SHARE", help="The least share of its median drive that a segment keeps."),
    ] = None,
) -> dict[str, Any]:
    """Return the rules that were given, for `overrule`."""
    return only_given(
        early=early and -abs(early), late=late, hold=hold, judge=judge,
        max_wait=_limit("--max-wait", max_wait), max_added=_limit("--max-added", max_added),
        max_change=max_change, pinned=listed(pin), min_layover=min_layover, max_shift=max_shift,
        min_drive=min_drive,
    )  # fmt: skip


def scoring(
    criterion: Annotated[
        str | None,
        Option(
            metavar="expected|MODULE:NAME",
            help="Score by the share expected on a new day, or by a Criterion of your own.",
        ),
    ] = None,
    weights: Annotated[
        Path | None,
        Option(metavar="FILE", help="A CSV file of weights, by route_id, trip_id or stop_id."),
    ] = None,
) -> dict[str, Any]:
    """Return the arguments of `named_criterion` that were given."""
    return only_given(criterion=criterion, weights=weights and str(weights.absolute()))


def overrule(rules: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Return arguments of `Rules`, with those from `ruling` in place of any that they repeat."""
    from ..model.rules import Rules

    merged = rules | flags
    if flags.keys() & {"early", "late"}:
        early, late = Rules(window=rules.get("window", Rules.window)).window
        merged["window"] = [merged.pop("early", early), merged.pop("late", late)]
    return merged


def with_flags(**groups: Callable[..., Any]) -> Callable[[Command], Command]:
    """Give a command the flags of each function, whose result it then receives by that name."""

    def decorate(command: Command) -> Command:
        flags = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @wraps(command)
        def run(**given: Any) -> None:
            results = {
                n: groups[n](**{flag: given.pop(flag) for flag in own}) for n, own in flags.items()
            }
            command(**given, **results)

        own = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        every = [*own, *(p for group in flags.values() for p in group.values())]
        run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in every])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in every}
        return run

    return decorate


def only_given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, [])}


def _limit(flag: str, text: str | None) -> float | None:
    try:
        return None if text is None else math.inf if text.lower() == "none" else float(text)
    except ValueError as error:
        raise InputError(f"{flag} takes minutes or 'none', not {text!r}.") from error
