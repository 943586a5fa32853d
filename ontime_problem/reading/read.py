"""From an agency's files to a History."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..common.errors import InputError, check_type
from ..common.files import PathLike
from ..common.names import as_texts
from .audit import Audit
from .files.columns import stack
from .files.datasets import named_dataset
from .files.feed import Feed
from .files.sources import open_sources
from .files.tables import Table
from .history import History, by_cause
from .network import Network
from .rows import reports
from .rows.dates import DateOrder, time_zone
from .rows.from_feed import fill_from_feed
from .rows.layouts import (
    OWN,
    Layout,
    apply_layout,
    choose_layout,
    is_companion,
    is_unrelated,
    user_layout,
)
from .rows.parse import Locale, parse_rows
from .rows.shapes import one_row_a_visit
from .runs import visits as runs
from .sanity import doubts, likely_cause
from .trips import assemble, dwells, select
from .trips.matching import match_trips
from .trips.recognise import recognise_trips

Source: TypeAlias = "PathLike | pd.DataFrame"


def read_history(
    source: "Source | Iterable[Source]",
    *more: Source,
    mapping: "Mapping[str, Any] | PathLike | None" = None,
    gtfs: "PathLike | None" = None,
    timepoints: Collection[str] = (),
    spacing: float | None = None,
    routes: Collection[str] = (),
    since: date | str | None = None,
    until: date | str | None = None,
    days: Collection[str] = (),
    date_order: DateOrder | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
) -> History:
    """Read and clean records from files, folders, DataFrames or the names of fetched datasets.

    Parameters
    ----------
    mapping
        {field: column}, or a TOML file, for a layout that is not recognised.
    gtfs
        A static feed. It supplies what the records lack, and is the published timetable.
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
    """
    check_type("gtfs", gtfs, str | os.PathLike | None, "a path")
    check_type("mapping", mapping, Mapping | str | os.PathLike | None, "a table or a path")
    check_type("spacing", spacing, Real | None, "a number of minutes")
    check_type("timezone", timezone, str | None, "a name")
    check_type("encoding", encoding, str | None, "a name")
    audit = Audit()
    feed = None if gtfs is None else Feed(gtfs, encoding=encoding)
    zone_name = timezone or (feed and feed.timezone)
    locale = Locale(date_order, time_zone(zone_name) if zone_name else None)
    listed = isinstance(source, Iterable) and not isinstance(source, str | pd.DataFrame)
    sources: list[Any] = []
    for one in (*(source if listed else [source]), *more):  # type: ignore[misc]
        dataset = named_dataset(one)
        sources += dataset.files() if dataset else [one]
        spacing = dataset.spacing if dataset and spacing is None else spacing
    tables, inputs = open_sources(sources, encoding, audit)
    rows = _parse(tables, None if mapping is None else user_layout(mapping), locale, feed, audit)
    if feed is not None:
        rows = fill_from_feed(rows, feed, audit)
    rows = select.filter_rows(
        _some(rows, audit), as_texts(routes), since, until, as_texts(days), audit
    )
    rows = runs.order_runs(runs.apply_deviations(_some(rows, audit)), audit)
    rows, source_ids = recognise_trips(_some(rows, audit))
    matches, unmatched = ({}, {}) if feed is None else match_trips(rows, source_ids, feed)
    rows = select.keep_timepoints(rows, as_texts(timepoints), spacing, feed, matches, audit)
    rows = dwells.settle_schedule(_some(rows, audit), feed, matches, audit)
    rows = dwells.complete_halves(rows, audit)
    rows = runs.drop_impossible(_some(rows, audit), audit)
    _some(rows.dropna(subset="actual_arrival"), audit)

    trips = assemble.build_trips(rows)
    matches = {name: match for name, match in matches.items() if name in trips}
    unmatched = {name: why for name, why in unmatched.items() if name in trips}
    if feed is not None:
        trips = assemble.adopt_feed(trips, matches, unmatched, feed)
        inputs += [feed.path, *(feed.path / name for name in feed.files)]
        audit.notes += feed.notes
    gaps = np.concatenate([np.isnan(trip.arrival).ravel() for trip in trips.values()])
    audit.mend(gaps, "visit not observed: bridged, never scored")
    blocks, successions = assemble.build_blocks(trips), assemble.successions(trips, matches, feed)
    network = Network(trips, blocks, successions, tuple(inputs), feed, matches, unmatched)
    return History(
        rows_read=audit.read,
        dropped=dict(audit.dropped.most_common()),
        filled=dict(audit.mended.most_common()),
        notes=(*audit.notes, *doubts(network, audit, len(rows))),
        network=network,
        _rows=rows.drop(columns=["run", "trip", "timepoint"]),
    )


def _parse(
    tables: list[Table], given: Layout | None, locale: Locale, feed: Feed | None, audit: Audit
) -> pd.DataFrame:
    companions = [table for table in tables if is_companion(table)]
    by_layout: dict[Layout, list[Table]] = defaultdict(list)
    refusals = []
    for table in (table for table in tables if table not in companions):
        try:
            layout, unfolded = _recognise(table, given, feed, audit)
            by_layout[layout].append(unfolded)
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
    parts = []
    for layout, own in by_layout.items():
        text = _some(apply_layout(layout, own, companions, audit), audit)
        if layout.realtime:
            parts.append(reports.observations(text, layout, locale, feed, audit))
        else:
            parts.append(parse_rows(text, layout, locale, audit))
    return _some(stack(parts), audit)


def _recognise(
    table: Table, given: Layout | None, feed: Feed | None, audit: Audit
) -> tuple[Layout, Table]:
    try:
        return choose_layout(table, given, feed is not None), table
    except InputError:
        unfolded = one_row_a_visit(table, (given or OWN).sources(table.keys), audit)
        if unfolded is None:
            raise
    plain = given and Layout(missing=given.missing, day_zero=given.day_zero, numbers=given.numbers)
    return choose_layout(unfolded, plain, feed is not None), unfolded


def _some(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    if rows.empty:
        raise InputError(
            f"No usable record is left of {audit.read:,} rows read. "
            f"Dropped: {by_cause(dict(audit.dropped))}. "
            + " ".join(filter(None, [likely_cause(audit), *audit.notes]))
        )
    return rows
