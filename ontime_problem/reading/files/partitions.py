"""Columns that a folder keeps in the names of its subfolders, such as date=2024-03-01/."""

import re
from dataclasses import replace
from urllib.parse import unquote

import pandas as pd

from ..audit import Audit
from .tables import Table, column_key

_PARTITION = re.compile(r"[/\\]([^/\\=]+)=([^/\\]*)(?=[/\\])")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_DATES = (["date"], ["dt"], ["ds"], ["year", "month", "day"], ["day"])


def with_partitions(table: Table, audit: Audit) -> Table:
    """Add the columns that a table's path gives, and that it lacks."""
    pairs = _PARTITION.findall(f"/{table.name}")
    given = {column_key(unquote(key)): unquote(text).replace(_NO_VALUE, "") for key, text in pairs}
    dated = next((keys for keys in _DATES if set(keys) <= given.keys()), [])
    if dated and not any(re.fullmatch("servicedate|date|dayofservice", key) for key in table.keys):
        audit.note(f"Where no column gives the service date, it is the folder's {'-'.join(dated)}.")
        given.setdefault("servicedate", "-".join(given[key].zfill(2) for key in dated))
    added = {key: value for key, value in given.items() if key not in table.keys}
    own = len(table.header)

    def load(positions: list[int]) -> pd.DataFrame:
        frame = table.load([position for position in positions if position < own] or [0])
        frame = frame.iloc[:, : sum(position < own for position in positions)]
        return frame.assign(**dict(list(added.items())[p - own] for p in positions if p >= own))

    return replace(table, header=[*table.header, *added], load=load) if added else table
