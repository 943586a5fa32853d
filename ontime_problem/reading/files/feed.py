"""A GTFS static feed, read as text so that it can be written back unchanged."""

import codecs
import io
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import DAY, clocks, weekdays
from ...common.display import counted
from ...common.errors import InputError
from ...common.files import PathLike
from ...common.frames import group_positions
from ...common.size import check_size
from .columns import each
from .feed_values import ID_FILES, WEEKDAYS, all_floats, mend_values, other_spellings

RUN_MARK = "@"  # joins the id of a frequency-based trip to the start time of one of its runs
BOARDING = ["pickup_type", "drop_off_type"]  # where both are 1, a stop has no passengers
CONTINUOUS = ["continuous_pickup", "continuous_drop_off"]  # from a stop to the next
HAILED = (0, 2, 3)  # their codes for service anywhere on the way
LINKS = ("4", "5")  # the transfer types that join two trips of one vehicle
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
    """The files of a feed, from a zip or a folder. `notes` says what had to be mended.

    If all ids of a kind end in .0, they lose it, as they do in records. `exact_ids` keeps it.
    """

    def __init__(
        self,
        path: PathLike,
        files: dict[str, bytes] | None = None,
        encoding: str | None = None,
        exact_ids: bool = False,
    ) -> None:
        self.path, self._encoding, self._exact_ids = Path(path), encoding, exact_ids
        self.notes: list[str] = []
        self.mended: set[str] = set()  # the files whose tables differ from their bytes
        self.files = files or _read_files(self.path, self.notes)
        self._tables: dict[str, pd.DataFrame] = {}
        for name in ("agency.txt", "trips.txt", "stop_times.txt"):
            if self.table(name).empty:
                raise InputError(f"{path} is not a whole GTFS feed: {name} is missing or empty.")
        for name, content in self.files.items():
            if name.endswith(".txt") and not content.isascii():
                self._text(name)  # so that an odd encoding is told at once

    @classmethod
    def of_zip(cls, content: bytes) -> "Feed":
        path = Path("gtfs.zip")
        return cls(path, _unzipped(path, io.BytesIO(content), []))

    def table(self, name: str) -> pd.DataFrame:
        """Return a file as text; with no rows if it is absent."""
        if name not in self._tables:
            table = pd.DataFrame(columns=_REQUIRED.get(name, []), dtype=str)
            if self.files.get(name, b"").strip():
                table = self._parse(name)
            if lacking := [column for column in _REQUIRED.get(name, []) if column not in table]:
                raise InputError(f"{name} in {self.path} lacks the column {lacking[0]}.")
            self._tables[name] = table
        return self._tables[name]

    def columns(self, name: str, wanted: list[str]) -> pd.DataFrame:
        """Return some columns of a file, with empty text for those that it lacks."""
        table = self.table(name)
        return table.assign(**{column: "" for column in wanted if column not in table})[wanted]

    def with_exact_ids(self) -> "Feed":
        """Return the same feed with its ids as they were written."""
        if self._exact_ids or not any(map(all_floats, self._ids.values())):
            return self
        return Feed(self.path, self.files, self._encoding, exact_ids=True)

    def _parse(self, name: str) -> pd.DataFrame:
        written = self._read(name)
        table = mend_values(name, written, self._spellings)
        if not table.equals(written):
            self.mended.add(name)
        return table

    def _read(self, name: str) -> pd.DataFrame:
        text = self._text(name)
        if spaced := ", " in text.partition("\n")[0]:  # then a quote may follow a space too
            self.mended.add(name)
        try:
            return pd.read_csv(
                io.StringIO(text),
                dtype=str,
                na_filter=False,
                index_col=False,
                skipinitialspace=spaced,
            ).fillna("")
        except ValueError as error:
            raise InputError(f"Cannot read {name} in {self.path}: {error}") from error

    @cached_property
    def _ids(self) -> dict[str, set[str]]:
        """The ids of each kind, from the files that give them out."""
        ids: dict[str, set[str]] = {kind: set() for kind in ID_FILES}
        for kind, names in ID_FILES.items():
            for name in names:
                with suppress(KeyError, InputError):  # whoever needs the file says what is wrong
                    column = self._read(name).rename(columns=str.strip).get(kind, ())
                    ids[kind].update(filter(None, map(str.strip, column)))
        return ids

    @cached_property
    def _spellings(self) -> dict[str, dict[str, str]]:
        """How to read the ids of each kind, so that every file spells them alike."""
        found = {}
        for kind, ids in self._ids.items():
            shortened = all_floats(ids) and not self._exact_ids
            found[kind] = other_spellings({name[:-2] for name in ids} if shortened else ids)
        return found

    def _text(self, name: str) -> str:
        content = self.files[name]
        with suppress(UnicodeError):
            return content.decode("utf-8-sig")
        marked = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        encoding = "utf-16" if marked else self._encoding or "cp1252"
        try:
            text = content.decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"{name} in {self.path} is neither UTF-8 nor {encoding}. Give its --encoding."
            ) from error
        if name not in self.mended:
            self.notes.append(
                f"{name} in the feed is not UTF-8 and was read as "
                f"{encoding.replace('cp1252', 'Windows-1252')}. "
                "If names look wrong, give its code page with --encoding."
            )
        self.mended.add(name)
        return text

    @property
    def timezone(self) -> str:
        return str(self.table("agency.txt")["agency_timezone"].iloc[0])

    @cached_property
    def trips(self) -> pd.DataFrame:
        """Route, direction, service and block, by trip_id."""
        columns = ["trip_id", "route_id", "direction_id", "service_id", "block_id"]
        return self.columns("trips.txt", columns).drop_duplicates("trip_id").set_index("trip_id")

    @cached_property
    def stop_times(self) -> pd.DataFrame:
        """Typed stop times in running order. The index is the row in the file.

        `time` is the departure, or the arrival at a trip's last stop. `stand_from` is the arrival,
        which a feed may write on a row of its own just before. `pickup_type` and `drop_off_type`
        are true where there is none.
        """
        names = [
            "trip_id",
            "stop_id",
            "stop_sequence",
            "arrival_time",
            "departure_time",
            "timepoint",
        ]
        text = self.columns("stop_times.txt", names)
        sequence = pd.to_numeric(text["stop_sequence"], errors="coerce")
        if sequence.isna().any():
            raise InputError(
                f"stop_times.txt in {self.path} has a stop_sequence that is no number."
            )
        arrival, departure = (self.seconds(text[name]) for name in names[3:5])
        stops = text[names[:2]].assign(
            stop_sequence=sequence,
            arrival=arrival.fillna(departure),
            departure=departure.fillna(arrival),
        )
        stops = self._past_midnight(stops.sort_values(["trip_id", "stop_sequence"]))
        flags = pd.to_numeric(text["timepoint"], errors="coerce")[stops.index]
        exact = are_timepoints(flags, stops["trip_id"])
        stops["timepoint"] = (flags == 1) | (exact & stops["arrival"].notna())
        for name, codes in self.columns("stop_times.txt", BOARDING).items():
            stops[name] = each(codes, lambda code: code.strip() in ("1", "1.0"))[stops.index] == 1
        last = ~stops["trip_id"].duplicated(keep="last")
        before = stops.shift()
        again = (stops[names[:2]] == before[names[:2]]).all(axis=1)
        again &= stops.groupby("trip_id")["stop_id"].transform("nunique") > 1  # or it is a loop
        return stops.assign(
            time=stops["departure"].mask(last, stops["arrival"]),
            stand_from=before["arrival"].where(again).fillna(stops["arrival"]),
        )

    @cached_property
    def hailed(self) -> Array:
        """Mark the `stop_times` at either end of a stretch where riders get on or off anywhere."""
        stops = self.stop_times
        own = self.columns("stop_times.txt", CONTINUOUS).loc[stops.index]
        routes = self.columns("routes.txt", ["route_id", *CONTINUOUS]).drop_duplicates("route_id")
        inherited = routes.set_index("route_id").reindex(
            stops["trip_id"].map(self.trips["route_id"])
        )
        onward = np.zeros(len(stops), bool)
        for name in CONTINUOUS:
            codes = own[name].where(own[name].str.strip() != "", inherited[name].to_numpy())
            onward |= pd.to_numeric(codes, errors="coerce").isin(HAILED).to_numpy()
        return ends_of_stretches(onward, stops["trip_id"])

    def _past_midnight(self, stops: pd.DataFrame) -> pd.DataFrame:
        """Undo a clock that wraps within a trip, in the file's text too."""
        times = pd.Series(stops[["arrival", "departure"]].to_numpy().ravel())
        trip = np.repeat(pd.factorize(stops["trip_id"])[0], 2)
        steps = times.groupby(trip).ffill().groupby(trip).diff()
        # One mistyped time jumps away and back again, and must not move those after it.
        jumps = (steps < -DAY / 2).astype(int) - (steps > DAY / 2)
        wraps = jumps.groupby(trip).cumsum().clip(lower=0)
        days, turned = wraps.to_numpy().reshape(-1, 2), wraps.groupby(trip).diff()
        table = self.table("stop_times.txt")
        for event, own in zip(("arrival", "departure"), days.T, strict=True):
            stops[event] += DAY * own
            written = self.columns("stop_times.txt", [f"{event}_time"]).iloc[:, 0] != ""
            if len(moved := stops.loc[(own > 0) & written[stops.index], event]):
                table.loc[moved.index, f"{event}_time"] = clocks(moved.to_numpy())
                self.mended.add("stop_times.txt")
        findings = (
            (turned > 0, "wrap at midnight, and were read as 24:00 and later"),
            (steps + DAY * turned < 0, "run backwards. Mend them in the feed"),
        )
        for found, what in findings:
            if len(ids := stops["trip_id"].iloc[np.flatnonzero(found) // 2].unique()):
                self.notes.append(
                    f"In the feed, the times of {counted(len(ids), 'trip')}, such as {ids[0]}, "
                    f"{what}."
                )
        return stops

    @cached_property
    def stop_names(self) -> dict[str, str]:
        stops = self.columns("stops.txt", ["stop_id", "stop_name"])
        return dict(zip(stops["stop_id"], stops["stop_name"], strict=True))

    @cached_property
    def coordinates(self) -> dict[str, Array]:
        """Each stop's latitude and longitude in degrees, or NaN."""
        stops = self.columns("stops.txt", ["stop_id", "stop_lat", "stop_lon"]).set_index("stop_id")
        degrees = stops.apply(pd.to_numeric, errors="coerce").to_numpy(float)
        return dict(zip(stops.index, degrees, strict=True))

    @cached_property
    def rows_of(self) -> dict[str, Array]:
        """The positions in `stop_times` of each trip."""
        return group_positions(self.stop_times, "trip_id")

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
            runs = np.array([row[day] == "1" for day in WEEKDAYS])
            dates[row["service_id"]].update(days[runs[weekdays(days)]])
        for row in self.table("calendar_dates.txt").to_dict("records"):
            service = dates[row["service_id"]]
            change = service.add if row["exception_type"] == "1" else service.discard
            change(self._date(row["date"]))
        services = {*dates, *self.trips["service_id"]}
        return {service: np.array(sorted(dates[service]), "M8[D]") for service in services}

    @cached_property
    def days_of(self) -> dict[str, frozenset[int]]:
        """Each trip's service: the days on which it runs, counted from 1970."""
        days = {name: frozenset(d.astype(int).tolist()) for name, d in self.service_dates.items()}
        return {str(trip): days[service] for trip, service in self.trips["service_id"].items()}

    def share_a_day(self, one: str, other: str, ahead: int = 0) -> bool:
        """Whether two trips ever run on the same date, or the other so many days ahead."""
        days = (day + ahead for day in self.days_of[one]) if ahead else self.days_of[one]
        return not self.days_of[other].isdisjoint(days)

    @cached_property
    def spans(self) -> pd.DataFrame:
        """When each trip with times leaves its first stop and reaches its last."""
        by_trip = self.stop_times.groupby("trip_id")
        return by_trip.agg(start=("time", "min"), end=("time", "max")).dropna()

    def links(self) -> list[tuple[str, str]]:
        """Return the pairs of trips that transfers.txt gives to one vehicle."""
        rows = self.columns("transfers.txt", ["from_trip_id", "to_trip_id", "transfer_type"])
        known = self.trips.index.intersection(self.spans.index)
        return [
            (before, after)
            for before, after, kind in rows.to_numpy()
            if kind in LINKS and before in known and after in known
        ]

    def between(self, before: str, after: str) -> tuple[int, int]:
        """Return the seconds from one trip's end to another's start, and the service days."""
        wait = int(self.spans["start"][after] - self.spans["end"][before])
        return wait + DAY * days_ahead(wait), days_ahead(wait)

    def runs_on(self, trip_ids: pd.Series, days: pd.Series) -> Array:
        """Whether each trip runs on the day beside it."""
        codes, pairs = pd.MultiIndex.from_arrays([trip_ids, days]).factorize()
        running = [day in self.days_of.get(trip, ()) for trip, day in pairs]
        return np.take(np.array(running, bool), codes)

    @cached_property
    def period(self) -> tuple[int, int]:
        """The first and last day with any service."""
        days = frozenset[int]().union(*set(self.days_of.values()))
        return min(days, default=0), max(days, default=-1)

    @cached_property
    def starts(self) -> int:
        """The day from which it takes the place of an earlier feed."""
        stated = self.columns("feed_info.txt", ["feed_start_date"])["feed_start_date"]
        days = [int(self._date(text).astype(int)) for text in stated if text]
        return max([self.period[0], *days])

    @cached_property
    def stations(self) -> dict[str, str]:
        """The station of each stop that is one of its platforms."""
        stops = self.columns("stops.txt", ["stop_id", "parent_station"])
        return {stop: station for stop, station in stops.to_numpy() if station}

    def stations_of(self, stop_ids: pd.Series) -> pd.Series:
        """Put its station in the place of each platform."""
        names = stop_ids.astype("str")
        return names.map(self.stations).fillna(names).astype("str") if self.stations else names

    def run_starts(self, exact_only: bool = False) -> dict[str, tuple[Array, int]]:
        """Return the starts and the longest headway of each frequency-based trip."""
        names = ["trip_id", "start_time", "end_time", "headway_secs", "exact_times"]
        table = self.columns("frequencies.txt", names)
        exact = (table["exact_times"] == "1").to_numpy()
        first, end = (
            self.seconds(table[name], "frequencies.txt").to_numpy() for name in names[1:3]
        )
        headway = pd.to_numeric(table["headway_secs"], errors="coerce").to_numpy(float)
        usable = (headway >= 1) & ~np.isnan(first + end)
        if (bad := exact & ~usable).any():
            raise InputError(
                f"frequencies.txt in {self.path} needs a start_time, an end_time and a positive "
                f"headway_secs for trip {table['trip_id'][bad].iloc[0]}."
            )
        wanted = exact if exact_only else usable
        return {
            trip: (
                np.unique(np.concatenate([np.arange(first[i], end[i], headway[i]) for i in rows])),
                int(headway[rows].max()),
            )
            for trip, own in group_positions(table, "trip_id").items()
            if len(rows := own[wanted[own]])
        }

    def seconds(self, column: pd.Series, file: str = "stop_times.txt") -> pd.Series:
        """Read a column that holds times."""
        codes, texts = pd.factorize(column)
        parts = (
            texts.str.extract(r"^(\d+):(\d\d)(?::(\d\d))?$").astype(float).fillna({2: 0}).to_numpy()
        )
        if (bad := np.isnan(parts[:, 0]) & (texts != "")).any():
            raise InputError(f"{file} in {self.path} has {texts[bad][0]!r}, not HH:MM:SS.")
        return pd.Series((parts * [3600, 60, 1]).sum(axis=1)[codes], column.index)

    def _date(self, text: str) -> np.datetime64:
        try:
            text = text.replace("-", "")
            return np.datetime64(f"{text[:4]}-{text[4:6]}-{text[6:]}", "D")
        except ValueError as error:
            raise InputError(f"The calendar in {self.path} has {text!r}, not YYYYMMDD.") from error


def days_ahead(wait: Any) -> Any:
    """Return how many service days later a departure is, from its clock time less an arrival's.

    As GTFS has it for linked trips, one that leaves before the arrival is on the next service day.
    """
    return -(wait // DAY)


def ends_of_stretches(onward: Array, trips: "pd.Series | pd.Index") -> Array:
    """Mark the stops at both ends of some segments, given a mask of the stops that start them."""
    starting = onward & np.asarray(trips.duplicated(keep="last"))  # a last stop starts none
    return np.asarray(starting | np.roll(starting, 1))


def oldest_first(feeds: Iterable[Feed]) -> list[Feed]:
    return sorted(feeds, key=lambda feed: (feed.starts, feed.period[1]))


def in_force(feeds: list[Feed], days: Array, reach: int = 0) -> Array:
    """Return for each day the position of the newest feed that covers it, or -1.

    A day that none covers takes a feed within `reach` days of it.
    """
    found = np.full(len(days), -1)
    periods = [(feed.period[0] - reach, feed.period[1] + reach) for feed in feeds]
    periods += [feed.period for feed in feeds] + [(feed.starts, feed.period[1]) for feed in feeds]
    for number, (first, last) in enumerate(periods):
        found[(days >= first) & (days <= last)] = number % len(feeds)
    return found


def are_timepoints(flags: pd.Series, trips: pd.Series) -> pd.Series:
    """Read flags of 1, 0 and NaN. A blank is a timepoint, unless its trip writes only the 1s."""
    only_ones = flags.groupby(trips, observed=True).transform("min") == 1
    return (flags == 1) | (flags.isna() & ~only_ones)


def _read_files(path: Path, notes: list[str]) -> dict[str, bytes]:
    if path.is_dir():
        found = [path / "stop_times.txt"]
        found = found if found[0].exists() else list(path.glob("*/stop_times.txt"))
        root = _root(
            path, [PurePosixPath(own.relative_to(path).as_posix()) for own in found], notes
        )
        files = sorted(file for file in (path / root).iterdir() if file.is_file())
        check_size(path, unpacked=sum(file.stat().st_size for file in files))
        return {file.name: file.read_bytes() for file in files}
    return _unzipped(path, path, notes)


def _unzipped(path: Path, source: Path | io.BytesIO, notes: list[str]) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(source) as archive:
            check_size(path, unpacked=sum(member.file_size for member in archive.infolist()))
            members = {
                PurePosixPath(member.filename.replace("\\", "/").lstrip("/")): member
                for member in archive.infolist()
                if not member.is_dir()
            }
            root = _root(path, list(members), notes)
            inside = (name for name in members if name.is_relative_to(root))
            return {str(name.relative_to(root)): archive.read(members[name]) for name in inside}
    except (OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"Cannot open the GTFS feed {path}, as a zip or a folder: {error}"
        ) from error


def _root(path: Path, names: list[PurePosixPath], notes: list[str]) -> PurePosixPath:
    """People zip the folder rather than its files, and leave old feeds in it. Take the topmost."""
    roots = [name.parent for name in names if name.name == "stop_times.txt"]
    roots.sort(key=lambda root: (len(root.parts), root))
    if len(roots) > 1 and len(roots[0].parts) == len(roots[1].parts):
        raise InputError(f"{path} holds several feeds, in {roots[0]} and {roots[1]}. Pass one.")
    if len(roots) > 1:
        notes.append(f"{path.name} holds another feed in {roots[1]}, which was not read.")
    if not roots and (inner := [str(name) for name in names if name.suffix == ".zip"]):
        raise InputError(f"{path} holds other zips ({', '.join(inner)}). Unpack it and pass one.")
    return roots[0] if roots else PurePosixPath()
