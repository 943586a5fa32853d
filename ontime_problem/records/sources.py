"""Paths and DataFrames become tables. A file is told by its content, not its name."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ..common import size
from ..common.errors import InputError
from ..common.files import check_format
from ..gtfs.snapshots import SNAPSHOTS, read_snapshots
from .audit import Audit
from .columns import cell_text
from .delimited import delimited_table
from .tables import FORMAT_KEY, FORMAT_VERSION, HEAD, Table, frame_table, header_row

TABLES = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".pq", ".xlsx", ".xlsm")


def open_sources(
    sources: list[Any], encoding: str | None, audit: Audit
) -> tuple[list[Table], list[Path]]:
    tables, paths = [], []
    for source in sources:
        if isinstance(source, pd.DataFrame):
            tables.append(frame_table(source))
        else:
            paths += _files(source, audit)
    snapshots = [path for path in paths if path.name.lower().endswith(SNAPSHOTS)]
    if snapshots:
        frames = read_snapshots(snapshots, audit.note)
        tables += [frame_table(frame, "The GTFS-realtime archive") for frame in frames]
    for path in paths:
        if not path.name.lower().endswith(SNAPSHOTS):
            tables += _tables(path, encoding, audit)
            size.check_size("The input", sum(table.rows for table in tables))
    size.check_size("The input", sum(table.rows for table in tables))
    return tables, paths


def _files(source: Any, audit: Audit) -> list[Path]:
    try:
        path = Path(source)
    except TypeError as error:
        raise InputError(f"A history is a path or a DataFrame, not {source!r}.") from error
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    inside = (file for file in sorted(path.rglob("*")) if file.is_file())
    visible = [f for f in inside if not any(p[0] in ".~" for p in f.relative_to(path).parts)]
    # A .txt in a folder is more often a note or part of a feed than a history.
    endings = (*(ending for ending in TABLES if ending != ".txt"), *SNAPSHOTS)
    found = [file for file in visible if file.name.lower().endswith(endings)]
    found = found or [file for file in visible if file.suffix.lower() == ".txt"]
    if not found:
        raise InputError(f"{path} holds no history. Expected {', '.join((*TABLES, *SNAPSHOTS))}.")
    if others := sorted(set(visible) - set(found)):
        names = ", ".join(file.name for file in others[:5]) + ", ..." * (len(others) > 5)
        audit.note(f"Not read from {path.name or path}: {names}")
    return found


def _tables(path: Path, encoding: str | None, audit: Audit) -> list[Table]:
    """Return the tables in a file."""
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
        return [delimited_table(path, opener, encoding, audit)]  # type: ignore[arg-type]
    except (EOFError, gzip.BadGzipFile, zlib.error, zipfile.BadZipFile, pa.ArrowInvalid) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Export it again.") from error


def _parquet(path: Path) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(path)
    version = int((file.schema_arrow.metadata or {}).get(FORMAT_KEY, FORMAT_VERSION))
    check_format(path, {"format_version": version}, FORMAT_VERSION)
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
                top = header_row([[cell_text(cell) for cell in row] for row in rows[:HEAD]])
                frame = pd.DataFrame(rows[top:], dtype=object)
                frame = frame.iloc[1:].set_axis(frame.iloc[0].fillna(""), axis=1)
                yield replace(frame_table(frame, f"{path} (sheet {sheet.title})"), optional=True)
