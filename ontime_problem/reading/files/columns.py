"""Working with columns of text. They stay categorical, so each distinct value is handled once."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.files import unescaped

ACTUALS = ["actual_arrival", "actual_departure"]
NOTHING = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "--", "\\n", "<na>"]


def as_text(column: pd.Series) -> pd.Series:
    """Turn any column into categorical text, with "" for nothing. Each value is handled once."""
    positions, values = pd.factorize(column)
    values = pd.Index(np.asarray(values) if isinstance(values, pd.CategoricalIndex) else values)
    if isinstance(values, pd.DatetimeIndex):
        text = values.astype("str")
    elif pd.api.types.is_string_dtype(values):
        # A quote after a space is not a quote to a CSV parser, but people write it as one.
        text = values.astype("str").str.replace(r'^\s+"(.*)"\s*$', r"\1", regex=True).str.strip()
        if text.str.fullmatch(r"(\d+\.0)?").all():  # whole numbers, saved from a float column
            text = text.str.removesuffix(".0")
        text = text.str.replace(r'^="(.*)"$', r"\1", regex=True)  # how an export guards zeros
        if text.str.startswith("'").any():
            text = text.map(unescaped)
    else:
        text = pd.Index([cell_text(value) for value in values], dtype="str")
    return recode(positions, text.append(pd.Index([""], dtype="str")), column.index)


def recode(positions: Any, labels: Any, index: pd.Index) -> pd.Series:
    """Build a categorical column from labels that may repeat."""
    merged, categories = pd.factorize(pd.Index(labels, dtype="str"))
    return pd.Series(pd.Categorical.from_codes(merged[positions], categories), index=index)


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


def cell_text(value: Any) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, timedelta):
        return str(round(value.total_seconds()))
    return "" if value is None else str(value).strip()


def first_filled(frame: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Return, for each row, the first text among some columns that is not empty."""
    column = frame[keys[0]] if keys else blank(frame)
    for key in keys[1:]:
        labels, other = column.cat.categories, frame[key].cat
        positions = np.where(column == "", other.codes.astype(int) + len(labels), column.cat.codes)
        column = recode(positions, labels.append(other.categories), frame.index)
    return column


def each(texts: pd.Series, convert: Callable[[str], float]) -> Array:
    """Convert a column of text to floats, with one call for each distinct value."""
    positions, values = pd.factorize(texts)
    converted: Array = np.array([convert(value) for value in values], np.float64)[positions]
    return converted


def codes(column: pd.Series) -> Array:
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return np.asarray(column.cat.codes if categorical else column)


def starts(rows: pd.DataFrame, columns: list[str]) -> Array:
    """Mark each row that differs from the one before in any of some columns."""
    changed = np.zeros(len(rows), bool)
    changed[:1] = True
    for name in columns:
        values = codes(rows[name])
        changed[1:] |= values[1:] != values[:-1]
    return changed
