"""The runs of a comparison, as tables."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ..common.display import Summarised, counted
from ..common.errors import InputError, unknown
from ..common.files import PathLike
from ..common.frames import each_row
from ..common.names import as_texts
from ..reading.files.datasets import credit_lines
from ..solvers.accounting.budget import describe_budget, evaluations, settle_budget
from .analysis import measures, statistics
from .analysis.caveats import Caveat, caveats_of
from .goals import Goal, goal_of, stored_front
from .probes import plans_by_budget
from .storage.folders import Manifest, Records, read_folder, run_keys
from .storage.merging import merged, origins_of

_MEASURED = ["evaluations", "distinct", "on_time", "seconds", "objective_seconds"]
_MARKS = ["warm_start", "grey_box"]
_TIMES = ["seconds", "objective_seconds"]
_YARDSTICKS = ("random", "greedy")  # baselines that any reader can place


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """Solvers x instances x seeds at one budget.

    Attributes
    ----------
    runs
        A row for each finished or failed run. `gap` is in points below `optimum`.
        `unseen_on_time` is the share on the later days that a route instance holds back.
        With the goal "front", the score is `hypervolume`: a ratio whose optimum is 1.
        Under a `criterion`, it is `value`, and `optimum`, `upper_bound` and `gap` are in its unit.
    traces
        The best score so far, at each improvement of each run. With a limit on seconds, it has
        their times too. With a sample, it has the true score of each recommendation.
    manifest
        The budget, instances, planned runs, versions and hardware.
    computed
        How many runs were computed and not found on disk.
    """

    runs: pd.DataFrame
    traces: pd.DataFrame
    manifest: dict[str, Any]
    computed: int
    records: Records = field(default_factory=dict)  # internal: each run as it is stored

    @classmethod
    def load(cls, folder: PathLike, *more: PathLike) -> Self:
        """Read the folder of a comparison, finished or not. Several folders are merged."""
        parts = [read_folder(path) for path in dict.fromkeys(map(Path, (folder, *more)))]
        return cls.assemble(*merged(parts), computed=0)

    @classmethod
    def assemble(cls, manifest: Manifest, records: Records, computed: int) -> Self:
        """Internal: lay out stored runs as tables."""
        rows, steps = [], []
        times: list[float] = []
        for instance, solver, seed, key in sorted(manifest["runs"]):
            if record := records.get(key):
                run = {"instance": instance, "solver": solver, "seed": seed}
                x = " ".join(map(str, record.get("x", [])))
                rows.append(record | run | {"reference": record.get("reference", False), "x": x})
                steps += [(instance, solver, seed, int(at), y) for at, y in record.get("trace", [])]
                times += record.get("trace_seconds") or []
        if not rows:
            raise InputError("No run has finished yet, so there is nothing to report.")
        identity = ["instance", "solver", "seed"]
        runs = pd.DataFrame(rows).reindex(
            columns=[
                *identity,
                *_MEASURED,
                "reference",
                "error",
                "x",
                "unseen_on_time",
                "warm_start",
                "hypervolume",
                "grey_box",
                "value",
            ]
        )
        runs[_MARKS] = runs[_MARKS].eq(True)

        goal = goal_of(manifest)
        score, runs["criterion"] = goal.column, goal.criterion or ""
        if not goal.criterion:
            runs["value"] = runs["on_time"]
        measured = ["on_time", "unseen_on_time", "hypervolume", "value"]
        runs[measured] = runs[measured].astype(float)
        traces = pd.DataFrame(steps, columns=[*identity, "evaluation", score])
        if _is_cut(runs).any():
            runs[score], traces[score] = goal.as_traced(runs[score]), goal.as_traced(traces[score])

        known = pd.DataFrame(manifest["instances"]).set_index("instance")
        proofs = pd.DataFrame([records.get(key, {}) for key in known["proof"]], index=known.index)
        proofs = proofs.reindex(columns=[score, "upper_bound"]).astype(float)
        found = runs.groupby("instance")[score].max()
        best = pd.concat([known["optimum"].astype(float), proofs[score], found], axis=1).max(axis=1)
        bound = known["upper_bound"].astype(float).fillna(proofs["upper_bound"])
        optimum = runs["instance"].map(best)
        runs.insert(6, "optimum", optimum)
        runs.insert(7, "optimum_proven", goal.gaps(runs["instance"].map(bound), optimum) <= 0)
        runs.insert(8, "upper_bound", runs["instance"].map(bound))
        runs.insert(9, "gap", goal.gaps(optimum, runs[score]))
        runs = runs.astype({"evaluations": "Int64", "distinct": "Int64"})
        if manifest["seconds"]:
            traces["seconds"] = times
        runs.loc[runs["solver"].isin(manifest["untimed"]), _TIMES] = np.nan
        used = {key: records[key] for key in run_keys(manifest) if key in records}
        return cls(runs, traces, manifest, computed, used)

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each solver: the ranked ones by mean rank, then the references."""
        return measures.leaderboard(self.runs, self.hits, self.tests.ranks, self.unseen_published)

    @property
    def unseen_published(self) -> pd.Series:
        """Internal: the published timetable's share on each instance's later days, if known."""
        shares = {
            one["instance"]: one.get("unseen_published") for one in self.manifest["instances"]
        }
        return pd.Series(shares, dtype=float).dropna()

    @property
    def shows_later_days(self) -> bool:
        """Internal: whether tables and figures give scores on later days."""
        return self.goal.shows_later_days and bool(self.leaderboard["unseen_on_time"].notna().any())

    @cached_property
    def anytime(self) -> set[str]:
        """Internal: the solvers whose runs, cut short, are those that a smaller budget gives."""
        plans = plans_by_budget(self.manifest, self.records)
        return {solver for solver in plans if not plans[solver]}

    @cached_property
    def pairwise(self) -> pd.DataFrame:
        """For each pair of ranked solvers: Wilcoxon's p, Holm's corrected p, and A12."""
        return self.tests.pairwise()

    @cached_property
    def fronts(self) -> pd.DataFrame:
        """With the goal "front", a row for each point that each run found: minutes and on_time.

        The true front of each instance comes first, with no solver. Baselines have only seed 0.
        """
        instances = {one["instance"]: one for one in self.manifest["instances"] if "front" in one}
        fronts = {(name, "", 0): stored_front(one) for name, one in instances.items()}
        for instance, solver, seed, key in sorted(self.manifest["runs"]):
            if points := self.records.get(key, {}).get("front"):
                fronts[instance, solver, seed] = stored_front(instances[instance], points)
        rows = [(*run, int(m), share) for run, own in fronts.items() for m, share in own.tolist()]
        return pd.DataFrame(rows, columns=["instance", "solver", "seed", "minutes", "on_time"])

    @cached_property
    def goal(self) -> Goal:
        """Internal: what the runs are scored by."""
        return goal_of(self.manifest).sized_for(self.manifest["instances"], self._optima)

    @property
    def _optima(self) -> pd.Series:
        return self.runs.groupby("instance")["optimum"].first()

    @property
    def datasets(self) -> list[str]:
        """Internal: the named records that the instances come from."""
        names = (name for one in self.manifest["instances"] for name in one.get("datasets", ()))
        return sorted(set(names))

    @property
    def credits(self) -> list[str]:
        """Internal: what a report must say of those records."""
        return credit_lines(self.datasets)

    @cached_property
    def gap_traces(self) -> pd.DataFrame:
        """Internal: the traces, with each row's gap."""
        return self._with_gaps(self.traces)

    @cached_property
    def kept_traces(self) -> pd.DataFrame:
        """Internal: the traces, with only the score that a run reached and did not lose again."""
        return measures.as_kept(self.traces, self.goal.column)

    def _with_gaps(self, traces: pd.DataFrame) -> pd.DataFrame:
        optimum = traces["instance"].map(self._optima).astype(float)
        return traces.assign(gap=self.goal.gaps(optimum, traces[self.goal.column]))

    @cached_property
    def hits(self) -> pd.DataFrame:
        """Internal: when each run reached each target for good."""
        steps = self._with_gaps(self.kept_traces)
        hits = measures.hitting_times(self.runs, steps, self.routes, self.goal.point)
        return hits.assign(n_var=hits["instance"].map(self._sizes))

    @cached_property
    def routes(self) -> set[str]:
        """Internal: the instances whose day is cut into periods, where gaps range widely."""
        instances = self.manifest["instances"]
        # Version 4 told by its periods alone, and earlier ones only by their unseen days.
        held = set(self.runs.dropna(subset="unseen_on_time")["instance"])
        return {
            one["instance"]
            for one in instances
            if one.get("in_periods", one.get("periods") or one["instance"] in held)
        }

    @property
    def unit(self) -> str:
        """Internal: what the budget counts, for an axis."""
        return "Simulated days" if self.manifest["sample"] else "Evaluations"

    @property
    def reference(self) -> str:
        """Internal: what the gaps are to."""
        return "optimum" if self.runs["optimum_proven"].all() else "best known"

    @property
    def gap_words(self) -> str:
        """Internal: ends the sentence that says what a run's gap is."""
        best = "the proven optimum" if self.reference == "optimum" else "the best known value"
        return self.goal.gap.format(which="final" if self.manifest["sample"] else "best", best=best)

    @cached_property
    def baselines(self) -> set[str]:
        """Internal: the solvers whose runs were shipped with the package."""
        origins = origins_of(self.manifest)
        made = (origin["solvers"] for origin in origins if not origin.get("baseline"))
        return set(self.manifest["solvers"]).difference(*made)

    @cached_property
    def captions(self) -> dict[str, str]:
        """Internal: each solver's label, with what a reader must know to judge its score."""
        captions = {}
        for row in each_row(self.leaderboard):
            unmarked = row.warm_start and "warm_start" not in row.solver
            marks = ", ".join(["warm start"] * unmarked + ["grey box"] * row.grey_box)
            caption = f"{row.solver} ({marks})" if marks else row.solver
            captions[row.solver] = caption + " (reference)" * row.reference
        return captions

    @cached_property
    def shown(self) -> pd.DataFrame:
        """Internal: the leaderboard's rows that figures draw, with a column `baseline`."""
        board = self.leaderboard.dropna(subset="gap")
        board = board.assign(baseline=board["solver"].isin(self.baselines))
        chosen = self.manifest.get("show")
        if not chosen:
            rivals = board[board["baseline"] & ~board["reference"]]
            black = rivals[~rivals["grey_box"]]
            classes = rivals, black, black[~black["warm_start"]]
            chosen = [*(name for own in classes for name in own["solver"][:1]), *_YARDSTICKS]
        return board[~board["baseline"] | board["solver"].isin(chosen) | ("all" in chosen)]

    def showing(self, baselines: str | Iterable[str]) -> Self:
        """Return the same comparison, with these baselines in its figures; or "all", or "none".

        By default, figures show the best baseline, the best black box, the best black box without a
        warm start, `random` and `greedy`. Tables and tests always cover every solver.
        """
        chosen = check_shown(baselines, self.manifest["solvers"])
        return replace(self, manifest=self.manifest | {"show": chosen})

    def standings(self, at: Iterable[int | str] = ()) -> pd.DataFrame:
        """Mean rank and gap of each ranked solver, had its runs been cut at smaller budgets.

        `at` takes evaluations, "10n" for each variable, or "0.5s" if seconds were the limit. By
        default they are a tenth, three tenths and all of the budget. A solver that plans by its
        budget would have searched otherwise, so it has no rank or gap before the end.
        """
        ranked = self.runs[self.runs["solver"].isin(self.tests.ranks.index)]
        rows = []
        for budget in checkpoints(self.manifest, at):
            cut = self._as_at(budget, ranked)
            gaps = cut.groupby("solver")["gap"].mean()
            ranks = statistics.RankTests(cut, self.goal).ranks
            rows += [(budget, solver, rank, gaps[str(solver)]) for solver, rank in ranks.items()]
            unranked = self.tests.ranks.index.difference(ranks.index)
            rows += [(budget, solver, np.nan, np.nan) for solver in unranked]
        return pd.DataFrame(rows, columns=["budget", "solver", "rank", "gap"])

    def _as_at(self, budget: int | str, runs: pd.DataFrame) -> pd.DataFrame:
        """Return the runs as a budget would have left them, where that is known."""
        if str(budget).endswith("s"):
            seconds = float(str(budget)[:-1])
            whole = np.isclose(seconds, self.manifest["seconds"], rtol=1e-5)  # as it was printed
            reached = self.traces["seconds"] <= seconds
        else:
            limits = self._allowed(budget)
            whole = limits == self._allowed(self.manifest["budget"])
            reached = self.traces["evaluation"] <= self.traces["instance"].map(limits)
        if whole:
            return runs
        runs, column = runs[runs["solver"].isin(self.anytime)], self.goal.column
        scores = measures.standing(runs, self.traces[reached], column)
        unanswered = runs["instance"].map(self.goal.unanswered(self.traces))
        scores = self.goal.as_traced(scores.fillna(unanswered))
        return runs.assign(**{column: scores}, gap=self.goal.gaps(runs["optimum"], scores))

    @cached_property
    def tests(self) -> statistics.RankTests:
        return statistics.RankTests(self.runs, self.goal, self.baselines)

    @property
    def synthetic(self) -> bool:
        return any(instance["synthetic"] for instance in self.manifest["instances"])

    @property
    def resampled(self) -> bool:
        """Internal: whether any instance has days that were drawn from real runs."""
        return any(instance.get("resampled") for instance in self.manifest["instances"])

    @property
    def swept_solver(self) -> str:
        names = (self.manifest["solvers"][label] for label, _, _ in self.manifest["swept"])
        return ", ".join(dict.fromkeys(names))

    @cached_property
    def caveats(self) -> list[Caveat]:
        """Internal: whatever changes how the results should be read."""
        return caveats_of(self.manifest, self.records, self.runs, self.tests)

    @cached_property
    def warnings(self) -> list[str]:
        """What a reader must know before trusting the tables."""
        return [*self.manifest["notes"], *(str(one) for one in self.caveats if one.warns)]

    @property
    def _sizes(self) -> dict[str, int]:
        return {one["instance"]: one["n_var"] for one in self.manifest["instances"]}

    def _allowed(self, budget: int | str) -> dict[str, int]:
        """Return the evaluations that a budget comes to on each instance."""
        return {name: evaluations(budget, size) for name, size in self._sizes.items()}

    def facts(self) -> dict[str, str]:
        origin = "synthetic " * self.synthetic + "resampled " * self.resampled
        size = counted(len(self.manifest["instances"]), f"{origin}instance")
        budget = describe_budget(*(self.manifest[key] for key in ("budget", "seconds", "sample")))
        facts = {"study": f"{size}, {counted(self.manifest['seeds'], 'seed')}, {budget} a run"}
        facts["study"] += self.goal.suffix
        if self.swept_solver:
            facts["study"] = f"{self.swept_solver} on {facts['study']}"
        if self.warnings:
            facts["note"] = " ".join(self.warnings)
        if (waiting := len(self.manifest["runs"]) - len(self.runs)) > 0:
            facts["unfinished"] = f"{counted(waiting, 'run')} to go"
        for row in each_row(self.leaderboard):
            role = "reference" if row.reference else f"mean rank {row.rank:.2f}"
            role += ", warm start" * row.warm_start + ", grey box" * row.grey_box
            gap = f"gap {row.gap:5.2f} points"
            if self.goal.criterion:
                score, gap = self.goal.shown(row.value), self.goal.shown(row.gap)
                gap = f"score {score}, {row.on_time:.2%} on time, gap {gap}"
            result = f"{gap}, {self.reference} in {row.success:4.0%}, {role}"
            facts[row.solver] = f"{counted(row.failed, 'run')} failed" if row.failed else result
        return facts


def _is_cut(runs: pd.DataFrame) -> pd.Series:
    """A baseline that is cut short has a score, and no x."""
    return (runs["error"] == "") & (runs["x"] == "")


def check_shown(names: str | Iterable[str], solvers: Collection[str]) -> list[str]:
    """Return the baselines that figures are to show, and refuse one that is not there."""
    chosen = as_texts(names)
    for name in chosen:
        if name not in (*solvers, "all", "none"):
            raise InputError(f"{unknown('solver', name, solvers)} Baselines need --baselines.")
    return chosen or ["none"]


def checkpoints(manifest: Manifest, at: Iterable[int | str] = ()) -> list[int | str]:
    """Return the budgets at which standings are given, and refuse any past the study's own."""
    budget, seconds = manifest["budget"], manifest["seconds"]
    asked: list[int | str] = list(at) or manifest.get("at", [])
    if not asked and seconds:
        return [f"{seconds * tenths / 10:g}s" for tenths in (1, 3, 10)]
    if not asked:
        counts = {max(1, evaluations(budget, 1) * tenths // 10) for tenths in (1, 3, 10)}
        return [f"{count}n" if isinstance(budget, str) else count for count in sorted(counts)]
    found, sizes = [], {instance["n_var"] for instance in manifest["instances"]}
    for one in asked:
        if timed := re.fullmatch(r"(\d*\.?\d+)s", str(one)):
            beyond = float(timed[1]) > (seconds or 0)
        else:
            one = settle_budget(one)
            beyond = any(evaluations(one, size) > evaluations(budget, size) for size in sizes)
        if beyond:
            limit = describe_budget(budget, seconds, manifest["sample"])
            raise InputError(f"There are no standings at {one}: the runs ended at {limit}.")
        found.append(one)
    return found
