"""Do solvers differ? Tests over instances, on each solver's mean over seeds (Demšar 2006)."""

import math
from collections.abc import Collection
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ..goals import ON_TIME, Goal

ALPHA = 0.05
MOST_EXACT = 200  # differences that are not zero; the exact test's cost grows with their cube


class RankTests:
    """Ranks the black and grey boxes that never failed, on the instances that all finished.

    Tables test each solver against the `leader`, which is the best one that is no baseline. A
    leader that was picked by its results could have been any solver, so those tests are corrected
    for all pairs. Only a user's single solver is a control that was fixed beforehand.
    """

    def __init__(
        self, runs: pd.DataFrame, goal: Goal = ON_TIME, baselines: Collection[str] = ()
    ) -> None:
        excluded = runs.loc[runs["reference"] | (runs["error"] != ""), "solver"]
        ranked = runs[~runs["solver"].isin(excluded)]
        scores = ranked.pivot(index=["instance", "seed"], columns="solver", values=goal.column)
        self._scale, self._decimals = goal.scale, goal.decimals
        self._scores = scores.dropna()  # in an unfinished study, only seeds that all have run
        self.means = self._scores.groupby("instance").mean().round(goal.decimals)
        self.ranks = (
            self.means.rank(axis=1, ascending=False).mean().dropna().sort_values(kind="stable")
        )
        own = [name for name in self.ranks.index if name not in baselines]
        self.leader: str | None = own[0] if own else None
        self.fixed_control = len(own) == 1

    @property
    def testable(self) -> bool:
        return bool(min(self.means.shape) >= 2)

    @property
    def family_size(self) -> int:
        """The number of pairs that the tests against the leader are corrected for."""
        return len(self.ranks) - 1 if self.fixed_control else math.comb(len(self.ranks), 2)

    def can_separate(self, pairs: int) -> bool:
        """Whether a solver that won on every instance would pass a test among so many pairs."""
        return bool(pairs * 2.0 ** (1 - len(self.means)) < ALPHA)

    def against_leader(self) -> pd.DataFrame:
        """Return each other solver's lead over the leader, and the test's p and verdict."""
        family = self._pairs
        if self.fixed_control:
            family = family[(family["solver"] == self.leader) | (family["other"] == self.leader)]
        rows = []
        for pair, p_holm in zip(family.to_dict("records"), holm(family["p"]), strict=True):
            if self.leader in (pair["solver"], pair["other"]):
                rival = pair["other"] if pair["solver"] == self.leader else pair["solver"]
                difference = (self.means[rival] - self.means[self.leader]).round(self._decimals)
                verdict = _direction(difference) if p_holm < ALPHA else "no difference"
                rows.append((rival, self._scale * difference.mean(), pair["p"], p_holm, verdict))
        return pd.DataFrame(rows, columns=["solver", "lead", "p", "p_holm", "verdict"])

    @cached_property
    def verdicts(self) -> dict[str, str]:
        """Each other solver's verdict. There are none if no result could have passed the test."""
        if not self.can_separate(self.family_size):
            return {}
        table = self.against_leader()
        return dict(zip(table["solver"], table["verdict"], strict=True))

    def friedman(self) -> tuple[float, float] | None:
        """Return the statistic and p, or None with fewer than three solvers or two instances."""
        from scipy import stats

        if not self.testable or self.means.shape[1] < 3:
            return None
        if (self.means.nunique(axis=1) == 1).all():
            return 0.0, 1.0
        result = stats.friedmanchisquare(*self.means.to_numpy().T)
        return float(result.statistic), float(result.pvalue)

    def pairwise(self) -> pd.DataFrame:
        """A12 is the chance that a run of `solver` beats one of `other` on the same instance."""
        from scipy import stats

        wins = []  # on each instance, for all pairs at once: runs x solvers x others
        for _, group in self._scores.groupby("instance") if self.testable else ():
            scores = group.to_numpy()
            test = stats.mannwhitneyu(scores[:, :, None], scores[:, None], method="asymptotic")
            wins.append(test.statistic / len(group) ** 2)
        place = self._scores.columns.get_loc
        a12 = [
            np.mean([own[place(one), place(other)] for own in wins])
            for one, other in zip(self._pairs["solver"], self._pairs["other"], strict=True)
        ]
        return self._pairs.assign(p_holm=holm(self._pairs["p"]), a12=a12)

    @cached_property
    def _pairs(self) -> pd.DataFrame:
        """Each pair of solvers, with the lead of the first and the uncorrected p."""
        means = {name: self.means[name].to_numpy() for name in self.ranks.index}
        rows = []
        for one, other in combinations(means if self.testable else [], 2):
            difference = (means[one] - means[other]).round(self._decimals)
            rows.append((one, other, self._scale * difference.mean(), wilcoxon(difference)))
        return pd.DataFrame(rows, columns=["solver", "other", "lead", "p"])


def _direction(differences: pd.Series) -> str:
    """The test weighs ranks, so they give its direction. The mean may point the other way."""
    return "better" if (np.sign(differences) * differences.abs().rank()).sum() > 0 else "worse"


def wilcoxon(differences: Array) -> float:
    """Return the two-sided p of the signed-rank test. Zeros are ranked and then dropped (Pratt).

    Given a tie or a zero, SciPy approximates, or ranks the sample anew for every choice of signs.
    Counting the choices that give each rank sum is quick, and exact.
    """
    from scipy import stats

    if np.count_nonzero(differences) > MOST_EXACT:
        return float(stats.wilcoxon(differences, zero_method="pratt", method="approx").pvalue)
    ranks = (2 * stats.rankdata(np.abs(differences))).astype(int)  # doubled, as ties give halves
    signed = ranks[differences != 0]
    ways = np.zeros(signed.sum() + 1)
    ways[0] = 1
    for rank in signed:
        ways[rank:] = ways[rank:] + ways[:-rank]
    observed = ranks[differences > 0].sum()
    tail = min(ways[: observed + 1].sum(), ways[observed:].sum())
    return float(min(1, 2 * tail / ways.sum()))


def holm(p_values: ArrayLike) -> Array:
    """Holm's step-down correction, which SciPy lacks. The tests hold it to statsmodels'."""
    p = np.asarray(p_values, float)
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)
