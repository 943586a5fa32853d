"""The account of what happened to every row."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd


@dataclass
class Audit:
    """Rows read = rows kept + rows dropped. Mended rows are among those kept so far."""

    read: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    mended: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    expected: set[str] = field(default_factory=set)  # causes that lose nothing that was wanted

    def drop(
        self, rows: pd.DataFrame, which: Any, cause: str, expected: bool = False
    ) -> pd.DataFrame:
        """Return the rows without those that a mask selects."""
        if expected:
            self.expected.add(cause)
        which = np.asarray(which, bool)
        if not which.any():
            return rows
        self.dropped[cause] += int(which.sum())
        kept: pd.DataFrame = rows[~which]
        return kept

    def count_unread(self, cause: str) -> None:
        """Count a row that never reached a table."""
        self.read += 1
        self.dropped[cause] += 1

    def mend(self, which: Any, cause: str) -> None:
        if count := int(np.count_nonzero(which)):
            self.mended[cause] += count

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
