"""Walking through a DataFrame.

pandas types each cell and key as any scalar at all. The caller knows its columns, so these say Any.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from .arrays import Array

if TYPE_CHECKING:
    import pandas as pd


def each_row(table: "pd.DataFrame") -> Iterator[Any]:
    return iter(table.itertuples())


def group_positions(table: "pd.DataFrame", by: Any) -> dict[Any, Array]:
    """Return the positions of each group's rows."""
    groups: dict[Any, Any] = table.groupby(by, observed=True, sort=False).indices
    return groups
