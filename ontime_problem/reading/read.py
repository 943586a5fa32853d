"""From an agency's files to a History."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from datetime import date
from numbers import Real
from typing import Any, TypeAlias

import pandas as pd

from ..common.errors import InputError, check_type
from ..common.files import PathLike
from ..common.names import as_texts
from .audit import Audit
from .files.columns import stack
from .files.datasets import named_dataset
from .files.feed import Feed, oldest_first
from .files.sources import open_sources
from .files.tables import Table
from .history import History, history_at, some_left
from .network import AllStops
from .rows import reports
from .rows.dates import DateOrder, time_zone
from .rows.from_feed import fill_from_feeds
from .rows.layouts import (
    OWN,
    TableLayout,
    apply_layout,
    choose_layout,
    is_companion,
    is_unrelated,
    user_layout,
    vehicle_column,
)
from .rows.parse import Locale, parse_rows
from .rows.shapes import one_row_a_visit
from .rows.zeros import restore_zeros
from .runs import visits
from .runs.ends import run_ends
from .runs.inferred_blocks import with_inferred_blocks
from .trips import select
from .trips.links import OtherWork
from .trips.passengers import mark_unscored
from .trips.recognise import recognise_trips

Source: TypeAlias = "PathLike | pd.DataFrame"


def read_history(
    source: "Source | Iterable[Source]",
    *more: Source,
    mapping: "Mapping[str, Any] | PathLike | None" = None,
    gtfs: "PathLike | Iterable[PathLike] | None" = None,
    timepoints: Collection[str] = (),
    spacing: float | None = None,
    routes: Collection[str] = (),
    since: date | str | None = None,
    until: date | str | None = None,
    days: Collection[str] = (),
    date_order: DateOrder | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    infer_blocks: bool = False,
) -> History:
    """Read and clean records from files, folders, DataFrames or the name of a dataset.

    The datasets "mbta-saturdays" and "zurich-33" are shipped, and "dublin-84a" can be fetched.

    Parameters
    ----------
    mapping
        {field: column}, or a TOML file, for a layout that is not recognised.
    gtfs
        A static feed, or several. The one in force on a record's date supplies what it lacks, and
        the newest is the published timetable.
    timepoints
        For all-stop data: the stops to keep.
    spacing
        For all-stop data: the least minutes between the stops kept.
    routes
        The routes to keep.
    since
        The first date to keep.
    until
        The last date to keep.
    days
        The day types to keep: "weekday", "saturday" or "sunday".
    date_order
        "dmy", "mdy" or "ymd", where no date settles it.
    timezone
        An IANA name, such as "Europe/Dublin".
    encoding
        A code page, such as "cp1250".
    infer_blocks
        For records without blocks, whose trip ids count up along each bus's day as the MBTA's do:
        link those trips into blocks. It is an error if the records do not bear the links out.
    """
    several = isinstance(gtfs, Iterable) and not isinstance(gtfs, str)
    paths: list[Any] = [] if gtfs is None else list(gtfs) if several else [gtfs]  # type: ignore[arg-type]
    for path in paths:
        check_type("gtfs", path, str | os.PathLike, "a path")
    check_type("mapping", mapping, Mapping | str | os.PathLike | None, "a table or a path")
    check_type("spacing", spacing, Real | None, "a number of minutes")
    check_type("timezone", timezone, str | None, "a name")
    check_type("encoding", encoding, str | None, "a name")
    check_type("infer_blocks", infer_blocks, bool, "true or false")
    feeds = oldest_first(Feed(path, encoding=encoding) for path in paths)
    feed = feeds[-1] if feeds else None
    audit = _audit_for(tuple(as_texts(routes)), feeds)
    zone_name = timezone or (feed and feed.timezone)
    locale = Locale(date_order, time_zone(zone_name) if zone_name else None)
    listed = isinstance(source, Iterable) and not isinstance(source, str | pd.DataFrame)
    sources: list[Any] = []
    for one in (*(source if listed else [source]), *more):  # type: ignore[misc]
        dataset = named_dataset(one)
        sources += dataset.files() if dataset else [one]
        if dataset and spacing is None and not as_texts(timepoints):
            spacing, timepoints = dataset.spacing, dataset.timepoints
    tables, inputs = open_sources(sources, encoding, audit)
    layout = None if mapping is None else user_layout(mapping)
    rows, deadheads, vehicles = _parse(tables, layout, locale, feeds, audit)
    rows = restore_zeros(rows, feeds, audit)
    if feeds:
        rows = fill_from_feeds(rows, feeds, audit)
    if infer_blocks:
        rows = with_inferred_blocks(some_left(rows, audit), audit)
    asked_for = rows["route_id"].isin(as_texts(routes) or rows["route_id"].cat.categories)
    other_routes = run_ends(rows[~asked_for & (rows["block_id"] != "")])
    unread_routes = frozenset(rows["route_id"][~asked_for].unique())
    other_work = OtherWork(deadheads, other_routes, unread_routes)
    rows = select.filter_rows(
        some_left(rows, audit), as_texts(routes), since, until, as_texts(days), audit
    )
    rows = visits.order_runs(visits.apply_deviations(some_left(rows, audit)), feeds, audit)
    trips = mark_unscored(recognise_trips(some_left(rows, audit), feeds, audit), feed, audit)
    some_left(trips.rows, audit)
    for one in feeds:
        inputs += [one.path, *(one.path / name for name in one.files)]
        audit.notes += one.notes
    chosen = select.timepoints_of(trips, as_texts(timepoints), spacing, feed, audit)
    return history_at(AllStops(trips, other_work, feed, tuple(inputs), audit, vehicles), chosen)


def _audit_for(routes: tuple[str, ...], feeds: list[Feed]) -> Audit:
    own, others = set[str](), set[str]()
    for feed in feeds if routes else ():
        asked_for = feed.trips["route_id"].isin(routes)
        own.update(feed.trips.index[asked_for])
        others.update(feed.trips.index[~asked_for])
    return Audit(routes=routes, other_trips=frozenset(others - own))


def _parse(
    tables: list[Table], given: TableLayout | None, locale: Locale, feeds: list[Feed], audit: Audit
) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """Return the rows that are kept, those left out as deadheads, and the column of the buses."""
    companions = [table for table in tables if is_companion(table)]
    by_layout: dict[TableLayout, list[Table]] = defaultdict(list)
    refusals, vehicle_columns = [], {}
    for table in (table for table in tables if table not in companions):
        try:
            layout, unfolded = _recognise(table, given, bool(feeds), companions, audit)
            by_layout[layout].append(unfolded)
            if heading := vehicle_column(layout, [table, *companions]):
                vehicle_columns[layout] = heading
        except InputError as error:
            if not (table.optional or is_unrelated(table, given)):
                raise
            refusals.append(error)
            audit.note(f"{table.name} is no history and was not read.")
    if not by_layout:
        lone = (
            "trips_performed needs its stop_visits. Pass both." if companions else "No rows found."
        )
        raise refusals[0] if refusals else InputError(lone)
    parts, deadheads, vehicles = [], [], ""
    for layout, own in by_layout.items():
        text, empty = apply_layout(layout, own, companions, audit)
        if layout.realtime:
            parts.append(reports.observations(some_left(text, audit), layout, locale, feeds, audit))
        else:
            parts.append(parse_rows(some_left(text, audit), layout, locale, audit))
        if (parts[-1]["vehicle_id"] != "").any():
            vehicles = vehicle_columns.get(layout, vehicles)
        if len(empty):
            with suppress(InputError):  # they are accounted for, and need not be readable
                deadheads.append(parse_rows(empty, layout, locale, Audit()))
    rows = some_left(stack(parts), audit)
    return rows, stack(deadheads or [rows[:0]]), vehicles


def _recognise(
    table: Table, given: TableLayout | None, has_feed: bool, companions: list[Table], audit: Audit
) -> tuple[TableLayout, Table]:
    try:
        return choose_layout(table, given, has_feed, companions), table
    except InputError:
        unfolded = one_row_a_visit(table, (given or OWN).sources(table.keys), audit)
        if unfolded is None:
            raise
    plain = given and TableLayout(
        missing=given.missing, day_zero=given.day_zero, numbers=given.numbers
    )
    return choose_layout(unfolded, plain, has_feed, companions), unfolded
