"""What a run has scored: 16 bytes for each evaluation, its best timetable and its front."""

from array import array

import numpy as np

from ...common.arrays import Array
from ...model.problem import TimetableProblem
from ...model.simulation.jit import direct
from .archive import Archive

_BATCH = 1024  # rows wait for this many, as entering them one by one would slow every run
_PRIME = 1_099_511_628_211  # that of the FNV hash


class Log:
    """Call `settle` before reading it."""

    def __init__(self, problem: TimetableProblem) -> None:
        self.archive = Archive(problem.n_var)
        self.best_x = problem.lower
        self.improvements: list[tuple[int, float]] = []  # evaluation, and best score so far
        self._problem = problem
        self._scores, self._fingerprints = array("d"), array("q")
        self._best = (-np.inf, 0)  # its score, and minus its change from the published minutes
        self._batch = np.empty((0, problem.n_var), np.int64)
        self._totals: list[Array] = []  # those of the rows that wait in the batch
        self._waiting = 0

    def room(self, rows: int) -> Array:
        """Return where the next rows are to be written. They count once `add` has their scores."""
        if self._waiting + rows > len(self._batch):
            self.settle()
            self._batch = np.empty((max(rows, _BATCH), self._problem.n_var), np.int64)
        return self._batch[self._waiting : self._waiting + rows]

    def add(self, totals: Array) -> None:
        """Take the judge's totals for the rows in `room`, which are repaired by now."""
        self._totals.append(totals)
        self._waiting += len(totals)

    def settle(self) -> None:
        """Enter the rows that are waiting."""
        if not self._waiting:
            self._totals.clear()
            return
        xs, self._batch = self._batch[: self._waiting], self._batch[self._waiting :]
        totals, self._totals, self._waiting = np.concatenate(self._totals), [], 0
        scores = totals / self._problem.model.judge.divisor
        minutes = self._problem.model.scheduled_minutes(xs)
        fingerprints = np.empty(len(xs), np.int64)
        known = self.archive.points, self._problem.published, *self._best
        notable = _notable(xs, minutes, scores, fingerprints, *known)
        if len(notable):
            evaluations = len(self._scores) + 1 + notable
            self.archive.add(evaluations, xs[notable], minutes[notable], scores[notable])
            self._note_best(evaluations, xs[notable], scores[notable])
        self._scores.frombytes(scores.data.cast("B"))
        self._fingerprints.frombytes(fingerprints.data.cast("B"))

    @property
    def scores(self) -> Array:
        """The score of each evaluation."""
        return np.frombuffer(self._scores)

    def distinct(self) -> int:
        """Count the different timetables that were scored."""
        fingerprints = np.frombuffer(self._fingerprints, np.int64)
        fingerprints.sort()
        changes = np.count_nonzero(fingerprints[1:] != fingerprints[:-1])
        return min(len(fingerprints), 1) + int(changes)

    def _note_best(self, evaluations: Array, xs: Array, scores: Array) -> None:
        best = np.maximum.accumulate(np.append(self._best[0], scores))
        rises = np.flatnonzero(np.diff(best))
        self.improvements += zip(evaluations[rises].tolist(), scores[rises].tolist(), strict=True)

        tied = xs[scores == scores.max()]
        changes = np.abs(tied - self._problem.published).sum(axis=1)
        if (rank := (float(scores.max()), -int(changes.min()))) > self._best:
            self._best, self.best_x = rank, tied[changes.argmin()].copy()


@direct
def _notable(
    xs: Array,
    minutes: Array,
    scores: Array,
    fingerprints: Array,
    front: Array,
    published: Array,
    best_score: float,
    best_closeness: int,
) -> Array:
    """Fill in the fingerprints. Return the few rows that may improve the front or the best."""
    notable, count = np.empty(len(xs), np.int64), 0
    for row in range(len(xs)):
        fingerprint = closeness = 0
        for i in range(xs.shape[1]):
            fingerprint = fingerprint * _PRIME + xs[row, i]
        fingerprints[row] = fingerprint
        # The last point of the front that is no longer, by a binary search without branches.
        rival, size = 0, len(front)
        while size > 1:
            rival += (size // 2) * (front[rival + size // 2, 0] <= minutes[row])
            size -= size // 2
        is_new = not size or minutes[row] < front[rival, 0] or scores[row] > front[rival, 1]
        if scores[row] == best_score:
            for i in range(xs.shape[1]):
                closeness -= abs(xs[row, i] - published[i])
            is_new |= closeness > best_closeness
        notable[count] = row
        count += is_new
    return notable[:count]
