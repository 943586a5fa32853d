"""Cleaned records, and the account of how they were cleaned."""

import gzip
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..common.clock import clocks
from ..common.display import Summarised, counted
from ..common.errors import InputError
from ..common.files import PathLike, as_csv, write_files
from .files.datasets import credit_lines
from .files.feed import BOARDING
from .files.tables import FORMAT_KEY, FORMAT_VERSION
from .network import Network
from .rows.layouts import COLUMNS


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


def by_cause(counts: dict[str, int]) -> str:
    return "; ".join(f"{cause}: {count:,}" for cause, count in counts.items()) or "none"
