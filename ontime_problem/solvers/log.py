"""What a run has scored: 16 bytes for each evaluation, its best timetable and its front."""

from array import array

import numpy as np

from ..common.arrays import Array
from ..model.problem import TimetableProblem
from .archive import Archive

_BATCH = 1024  # rows wait for this many, as entering them one by one would slow every run
_PRIME = 1_099_511_628_211  # that of the FNV hash


class Log:
    """Call `settle` before reading it."""

    def __init__(self, problem: TimetableProblem) -> None:
        self.archive = Archive(problem)
        self.best_x = problem.lower
        self.improvements: list[tuple[int, float]] = []  # evaluation, and best share so far
        self._problem = problem
        self._shares, self._fingerprints = array("d"), array("q")
        self._best = (-1.0, 0)  # its share, and minus its change from the published minutes
        self._waiting: list[tuple[Array, Array]] = []
        self._rows_waiting = 0

    def add(self, xs: Array, counts: Array) -> None:
        """Take repaired rows and their visits on time. The caller must not change them later."""
        self._waiting.append((xs, counts))
        self._rows_waiting += len(xs)
        if self._rows_waiting >= _BATCH:
            self.settle()

    def settle(self) -> None:
        """Enter the rows that are waiting."""
        if not self._rows_waiting:
            self._waiting.clear()
            return
        xs, counts = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting, self._rows_waiting = [], 0
        shares = counts / self._problem.visits
        evaluations = len(self._shares) + np.arange(1, len(xs) + 1)
        self._shares.frombytes(shares.tobytes())
        self._fingerprints.frombytes((xs @ np.full(xs.shape[1], _PRIME).cumprod()).tobytes())
        self.archive.add(evaluations, xs, shares)
        if shares.max() >= self._best[0]:
            self._note_best(evaluations, xs, shares)

    @property
    def shares(self) -> Array:
        """The score of each evaluation."""
        return np.frombuffer(self._shares)

    def distinct(self) -> int:
        """Count the different timetables that were scored."""
        fingerprints = np.frombuffer(self._fingerprints, np.int64)
        fingerprints.sort()
        return 1 + int(np.count_nonzero(fingerprints[1:] != fingerprints[:-1]))

    def _note_best(self, evaluations: Array, xs: Array, shares: Array) -> None:
        best = np.maximum.accumulate(np.append(self._best[0], shares))
        rises = np.flatnonzero(np.diff(best))
        self.improvements += zip(evaluations[rises].tolist(), shares[rises].tolist(), strict=True)

        tied = xs[shares == best[-1]]
        changes = np.abs(tied - self._problem.published).sum(axis=1)
        if (rank := (float(best[-1]), -int(changes.min()))) > self._best:
            self._best, self.best_x = rank, tied[changes.argmin()].copy()
