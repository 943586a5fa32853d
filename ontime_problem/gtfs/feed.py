"""A GTFS static feed, read as text so that it can be written back unchanged."""

import io
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.clock import weekdays
from ..common.errors import InputError
from ..common.files import PathLike
from ..common.size import check_size

WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
# "Until further notice" is often written as the year 9999.
_CENTURY = np.arange(np.datetime64("2000-01-01"), np.datetime64("2100-01-01"))
_REQUIRED = {
    "agency.txt": ["agency_timezone"],
    "trips.txt": ["route_id", "service_id", "trip_id"],
    "stop_times.txt": ["trip_id", "stop_sequence"],
    "calendar.txt": ["service_id", *WEEKDAYS, "start_date", "end_date"],
    "calendar_dates.txt": ["service_id", "date", "exception_type"],
    "frequencies.txt": ["trip_id"],
}


class Feed:
    """The files of a feed, from a zip or a folder."""

    def __init__(self, path: PathLike, files: dict[str, bytes] | None = None) -> None:
        self.path = Path(path)
        self.files = files or _read_files(self.path)
        self._tables: dict[str, pd.DataFrame] = {}
        for name in ("agency.txt", "trips.txt", "stop_times.txt"):
            if self.table(name).empty:
                raise InputError(f"{path} is not a whole GTFS feed: {name} is missing or empty.")

    def table(self, name: str) -> pd.DataFrame:
        """Return a file as text; with no rows if it is absent."""
        if name not in self._tables:
            table = pd.DataFrame(columns=_REQUIRED.get(name, []), dtype="str")
            if self.files.get(name, b"").strip():
                try:
                    content = io.BytesIO(self.files[name])
                    table = pd.read_csv(content, dtype="str", na_filter=False, index_col=False)
                except ValueError as error:
                    raise InputError(f"Cannot read {name} in {self.path}: {error}") from error
            table = table.rename(columns=str.strip)
            if lacking := [column for column in _REQUIRED.get(name, []) if column not in table]:
                raise InputError(f"{name} in {self.path} lacks the column {lacking[0]}.")
            self._tables[name] = table
        return self._tables[name]

    @property
    def timezone(self) -> str:
        return str(self.table("agency.txt")["agency_timezone"].iloc[0]).strip()

    @cached_property
    def trips(self) -> pd.DataFrame:
        """Route, direction, service and block, by trip_id."""
        columns = ["trip_id", "route_id", "direction_id", "service_id", "block_id"]
        trips = self.table("trips.txt").reindex(columns=columns, fill_value="")
        return trips.drop_duplicates("trip_id").set_index("trip_id")

    @cached_property
    def stop_times(self) -> pd.DataFrame:
        """Typed stop times in running order. The index is the row in the file.

        `time` is the departure, or the arrival at a trip's last stop. `stand_from` is the arrival,
        which a feed may write on a row of its own just before.
        """
        names = [
            "trip_id",
            "stop_id",
            "stop_sequence",
            "arrival_time",
            "departure_time",
            "timepoint",
        ]
        text = self.table("stop_times.txt").reindex(columns=names, fill_value="")
        sequence = pd.to_numeric(text["stop_sequence"], errors="coerce")
        if sequence.isna().any():
            raise InputError(
                f"stop_times.txt in {self.path} has a stop_sequence that is no number."
            )
        arrival, departure = (self._seconds(text[name]) for name in names[3:5])
        stops = text[names[:2]].assign(
            stop_sequence=sequence,
            arrival=arrival.fillna(departure),
            departure=departure.fillna(arrival),
            timepoint=text["timepoint"].str.strip() == "1",
        )
        stops = stops.sort_values(["trip_id", "stop_sequence"])
        last = ~stops["trip_id"].duplicated(keep="last")
        before = stops.shift()
        again = (stops[names[:2]] == before[names[:2]]).all(axis=1)
        again &= stops.groupby("trip_id")["stop_id"].transform("nunique") > 1  # or it is a loop
        return stops.assign(
            time=stops["departure"].mask(last, stops["arrival"]),
            stand_from=before["arrival"].where(again).fillna(stops["arrival"]),
        )

    @cached_property
    def stop_names(self) -> dict[str, str]:
        stops = self.table("stops.txt").reindex(columns=["stop_id", "stop_name"]).fillna("")
        return dict(zip(stops["stop_id"], stops["stop_name"], strict=True))

    @cached_property
    def rows_of(self) -> dict[str, Array]:
        """The positions in `stop_times` of each trip."""
        return dict(self.stop_times.groupby("trip_id").indices)

    @cached_property
    def frequency_based(self) -> frozenset[str]:
        return frozenset(self.table("frequencies.txt")["trip_id"])

    @cached_property
    def service_dates(self) -> dict[str, Array]:
        """The dates on which each service runs."""
        dates: dict[str, set[np.datetime64]] = defaultdict(set)
        for row in self.table("calendar.txt").to_dict("records"):
            start, end = self._date(row["start_date"]), self._date(row["end_date"])
            days = _CENTURY[(start <= _CENTURY) & (end >= _CENTURY)]
            runs = np.array([row[day].strip() == "1" for day in WEEKDAYS])
            dates[row["service_id"]].update(days[runs[weekdays(days)]])
        for row in self.table("calendar_dates.txt").to_dict("records"):
            service = dates[row["service_id"]]
            change = service.add if row["exception_type"].strip() == "1" else service.discard
            change(self._date(row["date"]))
        services = {*dates, *self.trips["service_id"]}
        return {service: np.array(sorted(dates[service]), "M8[D]") for service in services}

    def share_a_day(self, one: str, other: str) -> bool:
        """Whether two trips ever run on the same date."""
        return not self._days_of[one].isdisjoint(self._days_of[other])

    @cached_property
    def _days_of(self) -> dict[str, set[object]]:
        days = {service: set(dates.tolist()) for service, dates in self.service_dates.items()}
        return {trip: days[service] for trip, service in self.trips["service_id"].items()}

    def successions(self) -> Iterator[tuple[str, str, int]]:
        """Yield each pair of trips that a vehicle runs in a row on some date, and the layover."""
        spans = self.stop_times.groupby("trip_id").agg(start=("time", "min"), end=("time", "max"))
        trips = (
            self.trips.join(spans).dropna().query("block_id != ''").sort_values(["start", "end"])
        )
        running: dict[np.datetime64, set[str]] = defaultdict(set)
        for service, dates in self.service_dates.items():
            for day in dates:
                running[day].add(service)
        seen = set()
        for services in sorted({tuple(sorted(services)) for services in running.values()}):
            day = trips[trips["service_id"].isin(services)].sort_values("block_id", kind="stable")
            for before, after in pairwise(day.itertuples()):
                if before.block_id == after.block_id and (before.Index, after.Index) not in seen:
                    seen.add((before.Index, after.Index))
                    yield before.Index, after.Index, int(after.start - before.end)

    def _seconds(self, column: pd.Series) -> pd.Series:
        codes, texts = pd.factorize(column)
        parts = texts.str.extract(r"^\s*(\d+):(\d\d):(\d\d)\s*$").astype(float).to_numpy()
        if (bad := np.isnan(parts[:, 0]) & (texts.str.strip() != "")).any():
            raise InputError(f"stop_times.txt in {self.path} has {texts[bad][0]!r}, not HH:MM:SS.")
        return pd.Series((parts * [3600, 60, 1]).sum(axis=1)[codes], column.index)

    def _date(self, text: str) -> np.datetime64:
        try:
            text = text.strip()
            return np.datetime64(f"{text[:4]}-{text[4:6]}-{text[6:]}", "D")
        except ValueError as error:
            raise InputError(f"The calendar in {self.path} has {text!r}, not YYYYMMDD.") from error


def _read_files(path: Path) -> dict[str, bytes]:
    if path.is_dir():
        members = sorted(member for member in path.iterdir() if member.is_file())
        check_size(path, unpacked=sum(member.stat().st_size for member in members))
        return {member.name: member.read_bytes() for member in members}
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, unpacked=sum(member.file_size for member in archive.infolist()))
            names = [PurePosixPath(m.filename) for m in archive.infolist() if not m.is_dir()]
            # People zip the folder rather than its files.
            root = next((n.parent for n in names if n.name == "stop_times.txt"), PurePosixPath())
            inside = (name for name in names if name.is_relative_to(root))
            return {str(name.relative_to(root)): archive.read(str(name)) for name in inside}
    except (OSError, KeyError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"Cannot open the GTFS feed {path}, as a zip or a folder: {error}"
        ) from error
