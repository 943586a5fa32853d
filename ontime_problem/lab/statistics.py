"""Do solvers differ? Tests over instances, on each solver's mean over seeds (Demšar 2006)."""

from itertools import combinations

import numpy as np
import pandas as pd

from ..common.arrays import Array

ALPHA = 0.05


class RankTests:
    """Ranks the black boxes that never failed, on the instances that all of them finished."""

    def __init__(self, runs: pd.DataFrame) -> None:
        excluded = runs.loc[runs["reference"] | (runs["error"] != ""), "solver"]
        ranked = runs[~runs["solver"].isin(excluded)]
        scores = ranked.pivot(index=["instance", "seed"], columns="solver", values="on_time")
        self._scores = scores.dropna()  # in an unfinished study, only seeds that all have run
        self.means = self._scores.groupby("instance").mean().round(12)
        self.ranks = (
            self.means.rank(axis=1, ascending=False).mean().dropna().sort_values(kind="stable")
        )

    @property
    def testable(self) -> bool:
        return bool(min(self.means.shape) >= 2)

    def friedman(self) -> tuple[float, float] | None:
        """Return the statistic and p, or None with fewer than three solvers or two instances."""
        from scipy import stats

        if not self.testable or self.means.shape[1] < 3:
            return None
        if (self.means.nunique(axis=1) == 1).all():
            return 0.0, 1.0
        result = stats.friedmanchisquare(*self.means.to_numpy().T)
        return float(result.statistic), float(result.pvalue)

    def critical_difference(self) -> float:
        """Nemenyi's least difference in mean rank that is significant."""
        from scipy import stats

        n, k = self.means.shape
        return float(
            stats.studentized_range.ppf(1 - ALPHA, k, np.inf) * np.sqrt(k * (k + 1) / (12 * n))
        )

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
            p = stats.wilcoxon(difference, zero_method="zsplit").pvalue if difference.any() else 1.0
            a12 = np.mean([own[place(one), place(other)] for own in wins])
            rows.append((one, other, 100 * difference.mean(), p, a12))
        table = pd.DataFrame(rows, columns=["solver", "other", "lead", "p", "a12"])
        table.insert(4, "p_holm", holm(table["p"].to_numpy(float)))
        return table


def holm(p: Array) -> Array:
    """Holm's step-down correction, which SciPy lacks. The tests hold it to statsmodels'."""
    order = np.argsort(p)
    corrected = np.empty_like(p)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)
