"""A table of text, whatever file it came from."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

import pandas as pd

from ...common.errors import InputError
from .columns import as_text

FORMAT_KEY, FORMAT_VERSION = b"ontime_format_version", 3

HEAD = 60  # rows searched for the header


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose header is known, and whose columns are read when asked for."""

    name: str
    header: list[str]
    rows: int  # at most
    load: Callable[[list[int]], pd.DataFrame]  # columns by position, as they are stored
    optional: bool = False  # a workbook may hold other sheets beside the records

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
        loaded = self.load(positions)
        frame = pd.DataFrame({keys[p]: as_text(loaded.iloc[:, i]) for i, p in enumerate(positions)})
        return frame[(frame != "").any(axis=1)]  # blank rows are no records


def column_key(name: object) -> str:
    """Reduce a column's name so that case, spaces and punctuation do not matter."""
    return re.sub(r"[\W_]", "", str(name)).casefold()


def frame_table(frame: pd.DataFrame, name: str = "The DataFrame") -> Table:
    """Wrap a DataFrame."""
    frame = frame.reset_index(drop=all(n is None or n in frame for n in frame.index.names))
    return Table(name, list(map(str, frame.columns)), len(frame), lambda at: frame.iloc[:, at])


def header_row(rows: list[list[str]]) -> int:
    """Return the first row that is about as full as the fullest; those above it are titles."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    return next(number for number, count in enumerate(filled) if count >= 0.75 * max(filled))
