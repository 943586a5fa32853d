"""Files, as people save them, become tables of text."""

import codecs
import csv
import gzip
import io
import re
import statistics
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from .. import size
from ..errors import InputError
from ..files import unescaped
from .audit import Audit

TABLES = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".pq", ".xlsx", ".xlsm")
FORMAT_KEY, FORMAT_VERSION = b"ontime_format_version", 1

_HEAD = 60  # rows searched for the header
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose header is known, and whose columns are read when asked for."""

    name: str
    header: list[str]
    rows: int  # at most
    _load: Callable[[list[int]], pd.DataFrame]
    is_sheet: bool = False  # a workbook may hold other sheets beside the records

    @property
    def keys(self) -> list[str]:
        return [column_key(name) for name in self.header]

    def read(self, wanted: Collection[str]) -> pd.DataFrame:
        """Return those of the wanted columns that exist, by key, as trimmed categorical text."""
        keys = self.keys
        positions = [position for position, key in enumerate(keys) if key in wanted]
        for position in positions:
            if keys.count(keys[position]) > 1:
                name = self.header[position]
                raise InputError(f"{self.name} has two columns named {name!r}. Remove one.")
        loaded = self._load(positions)
        frame = pd.DataFrame({keys[p]: as_text(loaded.iloc[:, i]) for i, p in enumerate(positions)})
        return frame[(frame != "").any(axis=1)]  # blank rows are no records


def column_key(name: object) -> str:
    """Reduce a column's name so that case, spaces and punctuation do not matter."""
    return re.sub(r"[\W_]", "", str(name)).casefold()


def frame_table(frame: pd.DataFrame, name: str = "The DataFrame") -> Table:
    """Wrap a DataFrame."""
    frame = frame.reset_index(drop=all(n is None or n in frame for n in frame.index.names))
    return Table(name, list(map(str, frame.columns)), len(frame), lambda at: frame.iloc[:, at])


def open_tables(path: Path, encoding: str | None, audit: Audit) -> list[Table]:
    """Return the tables in a file, which is told by its content and not by its name."""
    with path.open("rb") as file:
        magic = file.read(4)
    try:
        if magic == b"PAR1":
            return [_parquet(path)]
        if magic == b"PK\x03\x04":
            return list(_workbook(path))
        if magic == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} is an old Excel file. Save it as .xlsx or CSV.")
        opener = partial(gzip.open if magic[:2] == b"\x1f\x8b" else open, path, "rb")
        return [_delimited(path, opener, encoding, audit)]  # type: ignore[arg-type]
    except (EOFError, gzip.BadGzipFile, zlib.error, zipfile.BadZipFile, pa.ArrowInvalid) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Export it again.") from error


def as_text(column: pd.Series) -> pd.Series:
    """Turn any column into categorical text, with "" for nothing. Each value is handled once."""
    codes, values = pd.factorize(column)
    values = pd.Index(np.asarray(values) if isinstance(values, pd.CategoricalIndex) else values)
    if isinstance(values, pd.DatetimeIndex):
        text = values.astype("str")
    elif pd.api.types.is_string_dtype(values):
        text = values.astype("str").str.strip()
        if text.str.startswith("'").any():
            text = text.map(unescaped)
    else:
        text = pd.Index([_cell_text(value) for value in values], dtype="str")
    return recode(codes, text.append(pd.Index([""], dtype="str")), column.index)


def recode(codes: Any, labels: Any, index: pd.Index) -> pd.Series:
    """Build a categorical column from labels that may repeat."""
    merged, categories = pd.factorize(pd.Index(labels, dtype="str"))
    return pd.Series(pd.Categorical.from_codes(merged[codes], categories), index=index)


def stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate frames, keeping text categorical and filling absent text with ""."""
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    columns = {}
    for name in dict.fromkeys(name for frame in frames for name in frame):
        parts = [frame[name] if name in frame else blank(frame) for frame in frames]
        if isinstance(parts[0].dtype, pd.CategoricalDtype):
            columns[name] = pd.Series(pd.api.types.union_categoricals(parts))
        else:
            columns[name] = pd.concat(parts, ignore_index=True)
    return pd.DataFrame(columns)


def blank(frame: pd.DataFrame) -> pd.Series:
    """Return a column of empty text to go with a frame."""
    return recode(np.zeros(len(frame), int), [""], frame.index)


def _cell_text(value: Any) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, timedelta):
        return str(round(value.total_seconds()))
    return "" if value is None else str(value).strip()


def _parquet(path: Path) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(path)
    version = int((file.schema_arrow.metadata or {}).get(FORMAT_KEY, FORMAT_VERSION))
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}. Upgrade ontime-problem to read it.")
    groups = (file.metadata.row_group(i) for i in range(file.num_row_groups))
    size.check_size(path, file.metadata.num_rows, sum(group.total_byte_size for group in groups))
    names = file.schema_arrow.names

    def load(positions: list[int]) -> pd.DataFrame:
        return file.read([names[p] for p in positions]).to_pandas(ignore_metadata=True)

    return Table(str(path), names, file.metadata.num_rows, load)


def _workbook(path: Path) -> Iterator[Table]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        size.check_size(path, unpacked=sum(member.file_size for member in archive.infolist()))
        if "stop_times.txt" in archive.namelist():
            raise InputError(f"{path} is a GTFS feed, not a history. Pass it with --gtfs.")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path} is a zip archive. Unpack it and pass the folder.")
    with path.open("rb") as file:
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers declare too small a sheet
            rows = list(sheet.iter_rows(values_only=True))
            if rows:
                top = _header_row([[_cell_text(cell) for cell in row] for row in rows[:_HEAD]])
                frame = pd.DataFrame(rows[top:], dtype=object)
                frame = frame.iloc[1:].set_axis(frame.iloc[0].fillna(""), axis=1)
                yield replace(frame_table(frame, f"{path} (sheet {sheet.title})"), is_sheet=True)


def _delimited(
    path: Path, opener: Callable[[], IO[bytes]], encoding: str | None, audit: Audit
) -> Table:
    with opener() as file:
        start = file.read(4 * size.MAX_LINE)
    lines = _count_lines(path, opener)
    encoding = _encoding(path, opener, start, encoding, audit)
    sample = start.decode(encoding, "ignore").removeprefix("\ufeff")
    sample_lines = [
        line[:20_000] for line in re.split(r"\r\n|\r|\n", sample, maxsplit=_HEAD)[:_HEAD]
    ]
    if not any(line.strip() for line in sample_lines):
        raise InputError(f"{path} is empty. Export it again.")

    def cells(line: str, delimiter: str) -> list[str]:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])

    delimiter = max(
        ",;\t|",
        key=lambda d: statistics.median_high(len(cells(s, d)) for s in sample_lines if s.strip()),
    )
    top = _header_row([cells(line, delimiter) for line in sample_lines])
    header = [name.strip() for name in cells(sample_lines[top], delimiter)]
    names = [str(position) for position in range(len(header))]

    def load(positions: list[int]) -> pd.DataFrame:
        ragged: list[str] = []
        wanted = [names[p] for p in positions]
        with opener() as file:
            text = io.TextIOWrapper(file, encoding, newline="")
            for _ in range(top + 1):
                text.readline()
            # The first line is a stand-in, because Arrow refuses a file with no rows.
            body = _Utf8(delimiter.join(names) + "\n", text)
            frame = arrow_csv.read_csv(
                body,
                arrow_csv.ReadOptions(use_threads=False, block_size=4 * size.MAX_LINE),
                arrow_csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=True,
                    invalid_row_handler=lambda row: ragged.append(row.text) or "skip",  # type: ignore[func-returns-value]
                ),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string())),
                    include_columns=wanted,
                ),
            ).to_pandas()
        mended = []
        for line in ragged:
            if len(line.splitlines()) > 2:
                raise InputError(f"{path} has a quote that never closes, in: {line[:80]!r}")
            row = cells(line.replace("\n", " ").replace("\r", " "), delimiter)
            if any(cell.strip() for cell in row[len(header) :]):
                audit.count_unread("more cells than the header")
            else:  # some programs trim or add empty cells at the end
                mended.append([row[p] if p < len(row) else "" for p in positions])
        parts = [frame, pd.DataFrame(mended, columns=wanted)]
        return pd.concat(parts, ignore_index=True) if mended else frame

    return Table(str(path), header, lines, load)


class _Utf8(io.RawIOBase):
    """A line and then a text stream, as UTF-8 bytes."""

    def __init__(self, first_line: str, text: IO[str]) -> None:
        self._pending, self._text = first_line.encode(), text

    def readable(self) -> bool:
        return True

    def read(self, count: int = -1) -> bytes:
        data = self._pending + self._text.read(max(0, count - len(self._pending))).encode()
        self._pending = data[count:]
        return data[:count]


def _chunks(opener: Callable[[], IO[bytes]]) -> Iterator[bytes]:
    with opener() as file:
        yield from iter(partial(file.read, size.MAX_LINE), b"")


def _count_lines(path: Path, opener: Callable[[], IO[bytes]]) -> int:
    """Count lines without holding them, and stop as soon as a limit is passed."""
    size.check_size(path, unpacked=path.stat().st_size)
    lines = unpacked = 0
    for chunk in _chunks(opener):
        ends = chunk.count(b"\n") or chunk.count(b"\r")
        if not ends and len(chunk) == size.MAX_LINE:
            raise InputError(f"{path} has a line past the limit of 1 MiB, so it is no table.")
        lines, unpacked = lines + ends, unpacked + len(chunk)
        size.check_size(path, lines - 1, unpacked)
    return max(lines - 1, 0)


def _encoding(
    path: Path, opener: Callable[[], IO[bytes]], start: bytes, given: str | None, audit: Audit
) -> str:
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if not marked and start[:200].count(0) > len(start[:200]) / 4:
        marked = "utf-16-be" if start[0] == 0 else "utf-16-le"
    for encoding in [marked or given] if marked or given else ["utf-8", "cp1252"]:
        try:
            for _ in codecs.iterdecode(_chunks(opener), str(encoding)):
                pass
        except UnicodeError:
            continue
        except LookupError as error:
            raise InputError(f"Unknown encoding {encoding!r}. Try cp1250 or utf-8.") from error
        if encoding == "cp1252" and not given:
            audit.note(
                f"{path.name} is not UTF-8 and was read as Windows-1252. "
                "If names look wrong, give its code page with --encoding."
            )
        return str(encoding)
    raise InputError(f"{path} is not {encoding} text. If it is a table, give its --encoding.")


def _header_row(rows: list[list[str]]) -> int:
    """Return the first row that is about as full as the fullest; those above it are titles."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    return next(number for number, count in enumerate(filled) if count >= 0.75 * max(filled))
