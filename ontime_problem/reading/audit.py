"""The account of what happened to every row."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Array

OTHER_ROUTE = "other route"


@dataclass
class Audit:
    """Rows read = rows kept + rows dropped. Mended rows are among those kept so far.

    Whatever is dropped, merged or changed is counted under its own cause, with one example.
    A row of a route that was not asked for counts as just that, whatever else is wrong with it.
    """

    read: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    mended: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    expected: set[str] = field(default_factory=lambda: {OTHER_ROUTE})  # causes that are no loss
    routes: tuple[str, ...] = ()  # those that were asked for; none means all
    other_trips: frozenset[str] = frozenset()  # the ids that a feed has on other routes

    def asked_for(self, rows: pd.DataFrame) -> Array:
        """Mark the rows that are of the routes asked for, or whose route is not known."""
        if not self.routes or "route_id" not in rows:
            return np.ones(len(rows), bool)
        unknown = (rows["route_id"] == "") & ~rows["trip_id"].isin(self.other_trips)
        return np.asarray(rows["route_id"].isin(self.routes) | unknown)

    def drop(
        self, rows: pd.DataFrame, which: Any, cause: str, expected: bool = False
    ) -> pd.DataFrame:
        """Return the rows without those that a mask selects."""
        if expected:
            self.expected.add(cause)
        which = np.asarray(which, bool)
        if not which.any():
            return rows
        asked_for = self.asked_for(rows)
        for reason, own in (cause, which & asked_for), (OTHER_ROUTE, which & ~asked_for):
            if own.any():
                self.dropped[reason] += int(own.sum())
                self.examples.setdefault(reason, name_first(rows, own))
        kept: pd.DataFrame = rows[~which]
        return kept

    def count_unread(self, cause: str, example: str) -> None:
        """Count a row that never reached a table."""
        self.read += 1
        self.dropped[cause] += 1
        self.examples.setdefault(cause, example)

    def mend(self, rows: pd.DataFrame, which: Any, cause: str) -> None:
        """Count the rows that a mask selects as changed."""
        which = np.asarray(which, bool) & self.asked_for(rows)
        if count := int(np.count_nonzero(which)):
            self.count_mended(count, cause, name_first(rows, which))

    def count_mended(self, count: int, cause: str, example: str) -> None:
        self.mended[cause] += count
        self.examples.setdefault(cause, example)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def name_first(rows: pd.DataFrame, which: Any) -> str:
    """Say how to find the first row that a mask selects."""
    row = rows.iloc[int(np.argmax(which))].dropna()
    if "trip_id" not in rows:  # its columns are not recognised yet
        return "the row " + ",".join(map(str, row))[:80]
    words = [f"{kind} {row[f'{kind}_id']}" for kind in ("trip", "stop") if row.get(f"{kind}_id")]
    if "day" in row:
        words.append(str(np.datetime64(int(row["day"]), "D")))
    return ", ".join(words) or "a row with no trip, stop or date"
