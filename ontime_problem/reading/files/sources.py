"""Paths and DataFrames become tables. A file is told by its content, not its name."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from ...common import size
from ...common.display import first_few
from ...common.errors import InputError
from ...common.files import File, check_format, open_unpacked
from ..audit import Audit
from .columns import cell_text
from .delimited import delimited_table
from .partitions import with_partitions
from .snapshots import SNAPSHOTS, read_snapshots
from .tables import FORMAT_KEY, FORMAT_VERSION, HEAD, Table, frame_table, header_row

TABLES = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".pq", ".xlsx", ".xlsm", ".zip")

_ZIP = b"PK\x03\x04"
_OFFICE = b"\xd0\xcf\x11\xe0"  # starts an .xls, and also the wrapper of an encrypted .xlsx
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")  # a part of that wrapper
_SAVE, _UNPACK = "Save it as .xlsx or CSV.", "Unpack it first."
_NOT_READ = {  # by how a file starts
    _OFFICE: f"an old Excel file. {_SAVE}",
    rb"PK.{28}mimetypeapplication/vnd.oasis": f"an OpenDocument file (.ods). {_SAVE}",
    rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*[\[{\]])': "JSON. Save its records as CSV or Parquet.",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": f"XML or HTML. {_SAVE}",
    rb"%PDF": "a PDF document. Export the records as CSV.",
    rb"SQLite format": "an SQLite database. Export the records as CSV.",
    rb"ARROW1": "a Feather file. Save it as Parquet.",
    rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar": (
        f"a 7z, rar, bzip2, xz, zstd or tar archive. {_UNPACK}"
    ),
}
_ZIPS_NOT_READ = {  # by a file inside
    "stop_times.txt": "a GTFS feed, not a history. Pass it with --gtfs.",
    "content.xml": f"an OpenDocument file (.ods). {_SAVE}",
    "workbook.bin": f"a binary Excel file (.xlsb). {_SAVE}",
    "Document.iwa": f"an Apple Numbers file. {_SAVE}",
    "document.xml": "a Word document. Export the records as CSV.",
}
# The last two are what zipfile raises for a password and for an unknown compression.
_DAMAGE = (
    EOFError, gzip.BadGzipFile, zlib.error, zipfile.BadZipFile, pa.ArrowInvalid,
    RuntimeError, NotImplementedError,
)  # fmt: skip


def open_sources(
    sources: list[Any], encoding: str | None, audit: Audit
) -> tuple[list[Table], list[Path]]:
    """Return the tables, and the files on disk that they come from."""
    tables, paths, files = [], [], []
    for source in sources:
        if isinstance(source, pd.DataFrame):
            tables.append(frame_table(source))
            continue
        for path in _on_disk(source, audit):
            paths.append(path)
            with _reading(path):
                files += _unzipped(path, audit, asked_for=path == Path(source))
    if snapshots := [file for file in files if file.name.lower().endswith(SNAPSHOTS)]:
        frames = read_snapshots(snapshots, audit.note)
        tables += [frame_table(frame, "The GTFS-realtime archive") for frame in frames]
    for file in files:
        if not file.name.lower().endswith(SNAPSHOTS):
            with _reading(file):
                tables += [with_partitions(own, audit) for own in _tables(file, encoding, audit)]
            size.check_size("The input", sum(table.rows for table in tables))
    size.check_size("The input", sum(table.rows for table in tables))
    return tables, paths


@contextmanager
def _reading(file: File) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(
            f"{file} is damaged or cut short, or has a password ({error}). Export it again."
        ) from error


def _on_disk(source: Any, audit: Audit) -> list[Path]:
    try:
        path = Path(source)
    except TypeError as error:
        raise InputError(f"A history is a path or a DataFrame, not {source!r}.") from error
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    inside = [file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()]
    return [path / name for name in _histories(path, inside, audit)]


def _histories(folder: Path, names: list[str], audit: Audit) -> list[str]:
    """Choose among the files of a folder or a zip."""
    visible = sorted(
        n for n in names if not any(part[0] in ".~" for part in PurePosixPath(n).parts)
    )
    # A .txt is more often a note than a history, and a .zip a feed or a copy of its neighbours.
    endings = (*(ending for ending in TABLES if ending not in (".txt", ".zip")), *SNAPSHOTS)
    choices = ([n for n in visible if n.lower().endswith(e)] for e in (endings, ".txt", ".zip"))
    found = next(filter(None, choices), [])
    others = sorted(set(visible) - set(found))
    listed = first_few([PurePosixPath(name).name for name in others])
    if not found:
        raise InputError(
            f"{folder} holds no history{f', only {listed}' * bool(listed)}. "
            f"Expected {', '.join((*TABLES, *SNAPSHOTS))}."
        )
    if others:
        audit.note(f"Not read from {folder.name or folder}: {listed}")
    return found


def _unzipped(path: Path, audit: Audit, asked_for: bool) -> list[File]:
    """Return the files in a zip, or else the file itself."""
    size.check_size(path, unpacked=path.stat().st_size)
    with path.open("rb") as file:
        if file.read(4) != _ZIP:
            return [path]
    archive = zipfile.ZipFile(path)  # stays open for as long as its tables do
    size.check_size(path, unpacked=sum(member.file_size for member in archive.infolist()))
    names = [member.filename for member in archive.infolist() if not member.is_dir()]
    if "xl/workbook.xml" in names:
        return [path]
    for name in names:
        if what := _ZIPS_NOT_READ.get(PurePosixPath(name).name):
            if asked_for:
                raise InputError(f"{path} is {what}")
            audit.note(f"{path.name} was not read: it is {what}")
            return []
    return [zipfile.Path(archive, name) for name in _histories(path, names, audit)]


def _tables(file: File, encoding: str | None, audit: Audit) -> list[Table]:
    with file.open("rb") as stream:
        zipped = stream.read(2) == b"\x1f\x8b"

    def opener() -> Any:
        return open_unpacked(file, zipped)

    with opener() as stream:
        start = stream.read(512)
        if start.startswith(_OFFICE) and _ENCRYPTED in stream.read():
            raise InputError(
                f"{file} is an encrypted workbook. Open it with its password, and save a copy "
                "without one, as .xlsx or CSV."
            )
    for pattern, what in _NOT_READ.items():
        if re.match(pattern, start, re.DOTALL):
            raise InputError(f"{file} is {what}")
    if start.startswith(b"PAR1"):
        return [_parquet(file, opener)]
    if start.startswith(_ZIP):
        return list(_workbook(file, opener))
    return [delimited_table(file, opener, encoding, audit)]


def _parquet(path: File, opener: Callable[[], IO[bytes]]) -> Table:
    from pyarrow import parquet

    with opener() as stream:
        file = parquet.ParquetFile(pa.BufferReader(stream.read()))
    version = int((file.schema_arrow.metadata or {}).get(FORMAT_KEY, FORMAT_VERSION))
    check_format(path, {"format_version": version}, FORMAT_VERSION)
    groups = (file.metadata.row_group(i) for i in range(file.num_row_groups))
    size.check_size(path, file.metadata.num_rows, sum(group.total_byte_size for group in groups))
    names = file.schema_arrow.names

    def load(positions: list[int]) -> pd.DataFrame:
        frame: pd.DataFrame = file.read([names[p] for p in positions]).to_pandas(
            ignore_metadata=True
        )
        return frame

    return Table(str(path), names, file.metadata.num_rows, load)


def _workbook(path: File, opener: Callable[[], IO[bytes]]) -> Iterator[Table]:
    from openpyxl import load_workbook

    with opener() as file:
        archive = zipfile.ZipFile(file)
        size.check_size(path, unpacked=sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path} is an archive inside another. {_UNPACK}")
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers declare too small a sheet
            rows = [row for row in sheet.iter_rows(values_only=True) if row.count(None) < len(row)]
            if rows:
                top = header_row([[cell_text(cell) for cell in row] for row in rows[:HEAD]])
                # A stray cell may lie a million rows down or thousands of columns across.
                named = [place for place, cell in enumerate(rows[top]) if cell is not None]
                frame = pd.DataFrame([row[: named[-1] + 1] for row in rows[top:]], dtype=object)
                frame = frame.iloc[1:].set_axis(frame.iloc[0].fillna(""), axis=1)
                yield replace(frame_table(frame, f"{path} (sheet {sheet.title})"), optional=True)
