"""Cleaned records, and the account of how they were cleaned."""

import gzip
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..common.arrays import Array
from ..common.clock import clocks
from ..common.display import Summarised, counted
from ..common.errors import InputError
from ..common.files import PathLike, as_csv, write_files
from ..model.block_warnings import BlockGaps
from ..model.successions import Succession
from ..model.trip import Trip
from .audit import Audit
from .files.datasets import credit_lines, datasets_among
from .files.feed import BOARDING
from .files.tables import FORMAT_KEY, FORMAT_VERSION
from .network import AllStops, Network
from .rows.layouts import COLUMNS
from .runs import visits
from .runs.ends import run_ends
from .sanity import likely_cause, sanity_warnings
from .trips import assemble, dwells
from .trips.blocks import with_vehicles
from .trips.counterparts import Counterpart, counterparts, journeys_of, runs_as
from .trips.links import link_trips


@dataclass(frozen=True, eq=False, repr=False)
class History(Summarised):
    """What buses did, by trip and day. `read_history` and `synthetic_history` make one.

    Attributes
    ----------
    rows_read, dropped
        Rows read equals `rows_kept` plus the rows dropped, which are counted by cause.
    filled
        What was filled in or mended, counted by cause.
    examples
        For each cause in `dropped` and `filled`, one record that it applied to.
    notes
        Things that the reader assumed, or that deserve a look.
    network
        The trips and blocks as arrays. They are internal, and may change.
    """

    rows_read: int
    dropped: dict[str, int]
    filled: dict[str, int]
    examples: dict[str, str]
    notes: tuple[str, ...]
    network: Network
    _rows: pd.DataFrame

    @property
    def trip_ids(self) -> list[str]:
        """The trips, in order of route, direction, day type and time."""
        return list(self.network.trips)

    @property
    def block_ids(self) -> list[str]:
        """The blocks, each a chain of trips that one vehicle runs."""
        return list(self.network.blocks)

    @cached_property
    def stop_ids(self) -> frozenset[str]:
        """The stops that are timepoints."""
        return frozenset(stop for trip in self.network.trips.values() for stop in trip.stops)

    @property
    def rows_kept(self) -> int:
        """The rows that `to_frame` returns."""
        return len(self._rows)

    @property
    def synthetic(self) -> bool:
        """Whether any of it came from the generator."""
        return any(trip.synthetic for trip in self.network.trips.values())

    @property
    def credits(self) -> list[str]:
        """Internal: what a report must say of the named records that it comes from."""
        return credit_lines(name for trip in self.network.trips.values() for name in trip.datasets)

    def to_frame(self) -> pd.DataFrame:
        """Return the cleaned rows in the project's own columns."""
        rows = self._rows.reset_index(drop=True)
        days, index = np.unique(rows["day"].to_numpy(np.int64), return_inverse=True)
        rows["service_date"] = days.astype("M8[D]").astype(str)[index]
        columns = list(COLUMNS if (rows["block_id"] != "").any() else COLUMNS[:-1])
        if (rows["scheduled_arrival"] != rows["scheduled_time"]).any():
            columns.append("scheduled_arrival")
        if rows["unscored"].any():
            columns += BOARDING
            rows = rows.assign(**dict.fromkeys(BOARDING, rows["unscored"].astype(int)))
        for name in ("scheduled_time", "scheduled_arrival", "actual_arrival", "actual_departure"):
            rows[name] = clocks(rows[name].to_numpy())
        return rows[columns].astype("str").astype({"stop_sequence": np.int64})

    def save(self, path: PathLike) -> None:
        """Write the cleaned rows as .csv, .csv.gz or .parquet."""
        path, content = Path(path), b""
        if path.suffix.lower() == ".parquet":
            from pyarrow import parquet

            table, sink = pa.Table.from_pandas(self.to_frame()), pa.BufferOutputStream()
            parquet.write_table(
                table.replace_schema_metadata({FORMAT_KEY: str(FORMAT_VERSION)}), sink
            )
            content = sink.getvalue().to_pybytes()
        elif path.name.lower().endswith((".csv", ".csv.gz")):
            content = as_csv(self.to_frame()).encode()
            content = (
                gzip.compress(content, 6, mtime=0) if path.suffix.lower() == ".gz" else content
            )
        else:
            raise InputError(f"Cannot tell the format of {path}. Use .csv, .csv.gz or .parquet.")
        write_files(path.parent, {path.name: content}, self.network.inputs)

    def cut_to(self, found: Mapping[str, Counterpart], others: bool = False) -> Network:
        """Internal: read some trips again at their planned timepoints, and perhaps the others."""
        all_stops = self.network.all_stops
        steps = {name: list(trip.sequence) for name, trip in self.network.trips.items() if others}
        steps |= {name: list(own.places) for name, own in found.items()}
        return history_at(all_stops, all_stops.trips.rows_at(steps)).network

    def with_trips_as(self, trips: Sequence[Trip]) -> tuple[dict[str, Trip], list[Succession]]:
        """Internal: return its trips and successions, with some recognised as a problem's own."""
        found = counterparts(self.network.all_stops.trips, journeys_of(trips), self.network.feed)
        network = self.cut_to(found, others=True) if found else self.network
        return runs_as(trips, found, network.trips, network.successions)

    def account(self) -> dict[str, object]:
        kept = self.rows_kept
        return {
            "read": self.rows_read,
            "kept": kept,
            "dropped": self.dropped,
            "filled": self.filled,
        }

    def facts(self) -> dict[str, str]:
        dates = self.network.dates
        routes = {trip.route for trip in self.network.trips.values()}
        inferred = any(trip.inferred for trip in self.network.trips.values())
        sizes = (
            (len(routes), "route"),
            (len(self.network.trips), "trip"),
            (len(self.network.blocks), "inferred block" if inferred else "block"),
        )
        return {
            "data": ("synthetic: " if self.synthetic else "")
            + ", ".join(counted(*s) for s in sizes),
            "dates": f"{dates[0]} to {dates[-1]}, {counted(len(dates), 'day')}",
            "rows": f"{self.rows_read:,} read, {self.rows_kept:,} kept",
            "dropped": by_cause(self.dropped),
            "filled": by_cause(self.filled),
        }


def history_at(all_stops: AllStops, chosen: Array) -> History:
    """Finish the reading, with a mask of the rows that are at timepoints."""
    recognised, feed, audit = all_stops.trips, all_stops.feed, deepcopy(all_stops.audit)
    rows = audit.drop(recognised.rows, ~chosen, "not a timepoint", expected=True)
    rows = dwells.settle_schedule(some_left(rows, audit), feed, recognised.matches, audit)
    rows = dwells.complete_halves(rows, audit)
    rows = visits.drop_impossible(some_left(rows, audit), audit)
    some_left(rows.dropna(subset="actual_arrival"), audit)

    services = {name: journey.days for name, journey in recognised.journeys.items()}
    trips = assemble.build_trips(rows, services, audit)
    matches = {name: match for name, match in recognised.matches.items() if name in trips}
    unmatched = {name: why for name, why in recognised.unmatched.items() if name in trips}
    if feed is not None:
        trips = assemble.adopt_feed(trips, matches, unmatched, feed, audit)
    if datasets := datasets_among(all_stops.inputs):
        trips = {name: replace(trip, datasets=datasets) for name, trip in trips.items()}
    assemble.count_gaps(trips, audit)
    runs = run_ends(recognised.rows[recognised.rows["block_id"] != ""])  # even if never observed
    trips, without_block = with_vehicles(trips, runs, matches, feed)
    blocks, successions, unread = link_trips(trips, runs, all_stops.other_work, matches, feed)
    gaps = BlockGaps(without_block, unread, all_stops.vehicle_column)
    network = Network(trips, blocks, successions, gaps, matches, unmatched, all_stops)
    return History(
        rows_read=audit.read,
        dropped=dict(audit.dropped.most_common()),
        filled=dict(audit.mended.most_common()),
        examples=audit.examples,
        notes=(*audit.notes, *sanity_warnings(network, audit, len(rows))),
        network=network,
        _rows=rows.drop(columns=["run", "trip", "timepoint", "call"]),
    )


def some_left(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Return the rows, or say why there are none."""
    if rows.empty:
        raise InputError(
            f"No usable record is left of {audit.read:,} rows read. "
            f"Dropped: {by_cause(dict(audit.dropped))}. "
            + " ".join(filter(None, [likely_cause(audit), *audit.notes]))
        )
    return rows


def by_cause(counts: dict[str, int]) -> str:
    return "; ".join(f"{cause}: {count:,}" for cause, count in counts.items()) or "none"
