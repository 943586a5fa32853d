"""Seasonal timetables as separate services, with each date served exactly once."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import DAY, months_of
from ...common.names import unused_name
from ...reading.files.feed import LINKS, Feed

Copies = dict[str, list[tuple[str, int]]]  # by trip: each copy's id and one of its months


def split_seasons(
    feed: Feed, seasons: Mapping[str, list[tuple[int, ...]]]
) -> tuple[dict[str, pd.DataFrame], Copies]:
    """Return the tables that change, stop times aside, and the copies of each seasonal trip.

    A trip's first season keeps its id. No service is edited, as other trips may share it.
    """
    service_of = feed.trips["service_id"].to_dict()
    trip_ids, service_ids = set(feed.trips.index), set(feed.service_dates)
    services: dict[tuple[str, tuple[int, ...]], str] = {}
    copies: Copies = {}
    service_of_copy: dict[str, str] = {}
    for linked in _linked_trips(feed, [trip for trip, own in seasons.items() if len(own) > 1]):
        # Months go together where every linked trip gives them one timetable.
        parts = defaultdict(list)
        for month in range(1, 13):
            parts[
                tuple(tuple(month in months for months in seasons.get(t, [])) for t in linked)
            ].append(month)
        for trip in linked:
            served = set(months_of(feed.service_dates[service_of[trip]]).tolist())
            own = [
                months
                for part in parts.values()
                if (months := tuple(sorted(served.intersection(part))))
            ]
            for number, months in enumerate(own):
                suffix = "_m" + "-".join(map(str, months))
                copy = unused_name(trip + suffix, trip_ids) if number else trip
                key = service_of[trip], months
                if len(own) > 1 and key not in services:
                    services[key] = unused_name(service_of[trip] + suffix, service_ids)
                copies.setdefault(trip, []).append((copy, months[0]))
                service_of_copy[copy] = services.get(key, service_of[trip])
    if not services:
        return {}, copies

    dates = {
        name: feed.service_dates[service][np.isin(months_of(feed.service_dates[service]), months)]
        for (service, months), name in services.items()
    }
    ids = {trip: [copy for copy, _ in own] for trip, own in copies.items()}
    trips = _repeat(feed.table("trips.txt"), "trip_id", ids)
    trips["service_id"] = trips["trip_id"].map(service_of_copy).fillna(trips["service_id"])
    all_dates = feed.service_dates | dates
    days_of = {str(trip): all_dates[own] for trip, own in (service_of | service_of_copy).items()}
    tables = {"trips.txt": trips} | _calendars(feed, dates) | _references(feed, ids, days_of)
    return tables, copies


def _linked_trips(feed: Feed, seasonal: list[str]) -> list[list[str]]:
    """Group trips with all they reach by links, which must share their services."""
    from scipy.cluster.hierarchy import DisjointSet

    groups = DisjointSet(feed.trips.index)
    for one, other in feed.links():
        groups.merge(one, other)
    return [sorted(groups.subset(root)) for root in sorted({groups[trip] for trip in seasonal})]


def _calendars(feed: Feed, dates: dict[str, Array]) -> dict[str, pd.DataFrame]:
    """List each new service's dates, which no weekly pattern with one date range could give."""
    added = [
        {"service_id": service, "date": str(day).replace("-", ""), "exception_type": "1"}
        for service, days in dates.items()
        for day in days
    ]
    return {
        "calendar_dates.txt": pd.concat([feed.table("calendar_dates.txt"), pd.DataFrame(added)])
    }


def _references(
    feed: Feed, ids: dict[str, list[str]], days_of: dict[str, Array]
) -> dict[str, pd.DataFrame]:
    """Give each copy the transfers, frequencies, attributions and translations of its original."""
    tables = {}
    transfers = feed.table("transfers.txt")
    ends = [name for name in ("from_trip_id", "to_trip_id") if name in transfers]
    if transfers[ends].isin(list(ids)).any(axis=None):
        rows: list[dict[Any, Any]] = []
        for row in transfers.to_dict("records"):
            pairs = list(product(*(ids.get(row[end], [row[end]]) for end in ends)))
            named = [row[end] for end in ends]
            if len(named) == 2 and all(t in days_of and t in feed.spans.index for t in named):
                wait, ahead = feed.between(*named)
                if row.get("transfer_type") not in LINKS and ahead > 0 and wait > DAY / 2:
                    ahead = 0  # riders just miss it, and do not wait for the next day's
                meeting = [p for p in pairs if np.isin(days_of[p[0]] + ahead, days_of[p[1]]).any()]
                pairs = meeting or pairs
            rows += [row | dict(zip(ends, pair, strict=True)) for pair in pairs]
        tables["transfers.txt"] = pd.DataFrame(rows)

    if not feed.frequency_based.isdisjoint(ids):
        tables["frequencies.txt"] = _repeat(feed.table("frequencies.txt"), "trip_id", ids)

    attributions = feed.table("attributions.txt")
    if "trip_id" in attributions and attributions["trip_id"].isin(list(ids)).any():
        attributions = _repeat(attributions, "trip_id", ids)
        if "attribution_id" in attributions:
            names = attributions["attribution_id"]
            taken, is_copy = set(names), names.duplicated() & (names != "")
            attributions.loc[is_copy, "attribution_id"] = [
                unused_name(name, taken) for name in names[is_copy]
            ]
        tables["attributions.txt"] = attributions

    translations = feed.table("translations.txt")
    if {"table_name", "record_id"} <= set(translations):
        of_trips = translations["table_name"].isin(["trips", "stop_times"])
        if (of_trips & translations["record_id"].isin(list(ids))).any():
            copied = _repeat(translations[of_trips], "record_id", ids)
            tables["translations.txt"] = pd.concat([translations[~of_trips], copied])
    return tables


def _repeat(table: pd.DataFrame, column: str, ids: dict[str, list[str]]) -> pd.DataFrame:
    """Repeat each row once for every copy of the trip that it names."""
    copies = table[column].astype(object).map(lambda name: ids.get(name, [name]))
    listed = table.assign(**{column: copies})
    return listed.explode(column, ignore_index=True)
