"""Do solvers differ? Tests over instances, on each solver's mean over seeds (Demšar 2006)."""

from itertools import combinations

import numpy as np
import pandas as pd

from ..common.arrays import Array

ALPHA = 0.05
MOST_EXACT = 200  # instances; the exact test's cost grows with their cube


class RankTests:
    """Ranks the black boxes that never failed, on the instances that all of them finished."""

    def __init__(self, runs: pd.DataFrame, score: str = "on_time") -> None:
        excluded = runs.loc[runs["reference"] | (runs["error"] != ""), "solver"]
        ranked = runs[~runs["solver"].isin(excluded)]
        scores = ranked.pivot(index=["instance", "seed"], columns="solver", values=score)
        self._scores = scores.dropna()  # in an unfinished study, only seeds that all have run
        self.means = self._scores.groupby("instance").mean().round(12)
        self.ranks = (
            self.means.rank(axis=1, ascending=False).mean().dropna().sort_values(kind="stable")
        )

    @property
    def testable(self) -> bool:
        return bool(min(self.means.shape) >= 2)

    def can_separate(self, pairs: int) -> bool:
        """Whether a solver that won on every instance would pass a test among so many pairs."""
        return bool(pairs * 2.0 ** (1 - len(self.means)) < ALPHA)

    def against(self, control: str) -> pd.DataFrame:
        """Test each other solver against one, with Holm's correction for these pairs alone."""
        rows = []
        for other in self.ranks.index.drop(control):
            difference = (self.means[other] - self.means[control]).round(12)
            # The test weighs ranks, so they give its direction; the mean may point the other way.
            better = (np.sign(difference) * difference.abs().rank()).sum() > 0
            rows.append((other, 100 * difference.mean(), better, wilcoxon(difference.to_numpy())))
        table = pd.DataFrame(rows, columns=["solver", "lead", "better", "p"])
        return table.assign(p_holm=holm(table["p"].to_numpy(float)))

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

        rows = []
        wins = []  # on each instance, for all pairs at once: runs x solvers x others
        for _, group in self._scores.groupby("instance") if self.testable else ():
            scores = group.to_numpy()
            test = stats.mannwhitneyu(scores[:, :, None], scores[:, None], method="asymptotic")
            wins.append(test.statistic / len(group) ** 2)
        place = self._scores.columns.get_loc
        for one, other in combinations(self.ranks.index if self.testable else [], 2):
            difference = (self.means[one] - self.means[other]).round(12).to_numpy()
            a12 = np.mean([own[place(one), place(other)] for own in wins])
            rows.append((one, other, 100 * difference.mean(), wilcoxon(difference), a12))
        table = pd.DataFrame(rows, columns=["solver", "other", "lead", "p", "a12"])
        table.insert(4, "p_holm", holm(table["p"].to_numpy(float)))
        return table


def wilcoxon(differences: Array) -> float:
    """Return the two-sided p of the signed-rank test with zeros split. It is exact, ties or not.

    Given a tie or a zero, SciPy approximates, or ranks the sample anew for every choice of signs.
    Counting the choices that give each rank sum is quick.
    """
    from scipy import stats

    if not differences.any():
        return 1.0
    if len(differences) > MOST_EXACT:
        return float(stats.wilcoxon(differences, zero_method="zsplit").pvalue)
    ranks = (2 * stats.rankdata(np.abs(differences))).astype(int)  # doubled, as ties give halves
    ways = np.zeros(ranks.sum() + 1)
    ways[0] = 1
    for rank in ranks[differences != 0]:  # a zero adds the same to every sum
        ways[rank:] = ways[rank:] + ways[:-rank]
    observed = ranks[differences > 0].sum()
    tail = min(ways[: observed + 1].sum(), ways[observed:].sum())
    return float(min(1, 2 * tail / ways.sum()))


def holm(p: Array) -> Array:
    """Holm's step-down correction, which SciPy lacks. The tests hold it to statsmodels'."""
    order = np.argsort(p)
    corrected = np.empty_like(p)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)
