"""The runs of a comparison, as tables."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ..common.display import Summarised, counted
from ..common.errors import InputError
from ..common.files import PathLike, check_format
from . import measures, statistics

FORMAT_VERSION = 1
_MEASURED = ["evaluations", "distinct", "on_time", "seconds", "objective_seconds"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """Solvers x instances x seeds at one budget.

    Attributes
    ----------
    runs
        A row for each finished or failed run. `gap` is in points below `optimum`.
    traces
        The best share so far, at each improvement of each run.
    manifest
        The budget, instances, planned runs, versions and hardware.
    computed
        How many runs were computed and not found on disk.
    """

    runs: pd.DataFrame
    traces: pd.DataFrame
    manifest: dict[str, Any]
    computed: int

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        """Read the folder of a comparison, finished or not."""
        path = Path(folder, "manifest.json")
        try:
            manifest = json.loads(path.read_text("utf-8"))
            check_format(path, manifest, FORMAT_VERSION)
            keys = [run[-1] for run in manifest["runs"]] + [
                i["proof"] for i in manifest["instances"]
            ]
        except (OSError, KeyError, json.JSONDecodeError) as error:
            raise InputError(f"{folder} holds no comparison. Give the --out of one.") from error
        return cls.assemble(manifest, read_records(Path(folder), filter(None, keys)), computed=0)

    @classmethod
    def assemble(cls, manifest: dict[str, Any], records: dict[str, Any], computed: int) -> Self:
        rows, steps = [], []
        for instance, solver, seed, key in sorted(manifest["runs"]):
            if record := records.get(key):
                run = {"instance": instance, "solver": solver, "seed": seed}
                x = " ".join(map(str, record.get("x", [])))
                rows.append(record | run | {"reference": record.get("reference", False), "x": x})
                steps += [(instance, solver, seed, int(at), y) for at, y in record.get("trace", [])]
        if not rows:
            raise InputError("No run has finished yet, so there is nothing to report.")
        identity = ["instance", "solver", "seed"]
        runs = pd.DataFrame(rows).reindex(
            columns=[*identity, *_MEASURED, "reference", "error", "x"]
        )

        known = pd.DataFrame(manifest["instances"]).set_index("instance")
        proofs = pd.DataFrame([records.get(key, {}) for key in known["proof"]], index=known.index)
        proofs = proofs.reindex(columns=["on_time", "upper_bound"]).astype(float)
        found = runs.groupby("instance")["on_time"].max()
        best = pd.concat([known["optimum"].astype(float), proofs["on_time"], found], axis=1).max(
            axis=1
        )
        bound = known["upper_bound"].astype(float).fillna(proofs["upper_bound"])
        optimum = runs["instance"].map(best)
        runs.insert(6, "optimum", optimum)
        runs.insert(7, "optimum_proven", optimum >= runs["instance"].map(bound))
        runs.insert(8, "upper_bound", runs["instance"].map(bound))
        runs.insert(9, "gap", (100 * (optimum - runs["on_time"])).round(10))
        runs = runs.astype({"evaluations": "Int64", "distinct": "Int64"})
        traces = pd.DataFrame(steps, columns=[*identity, "evaluation", "on_time"])
        return cls(runs, traces, manifest, computed)

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each solver: black boxes by mean rank, then the references."""
        return measures.leaderboard(self.runs, self.hits, self.tests.ranks)

    @cached_property
    def pairwise(self) -> pd.DataFrame:
        """For each pair of ranked solvers: Wilcoxon's p, Holm's corrected p, and A12."""
        return self.tests.pairwise()

    @cached_property
    def hits(self) -> pd.DataFrame:
        return measures.hitting_times(self.runs, self.traces)

    @cached_property
    def tests(self) -> statistics.RankTests:
        return statistics.RankTests(self.runs)

    @property
    def synthetic(self) -> bool:
        return any(instance["synthetic"] for instance in self.manifest["instances"])

    @property
    def swept_solver(self) -> str:
        names = (self.manifest["solvers"][label] for label, _, _ in self.manifest["swept"])
        return ", ".join(dict.fromkeys(names))

    @property
    def unspent(self) -> str:
        """Name the black boxes that stopped short, as the budgets then differ."""
        spent = self.leaderboard.query("not reference").set_index("solver")["evaluations"]
        short = [f"{name} {n:,.0f}" for name, n in spent[spent < self.manifest["budget"]].items()]
        listed = "; ".join(short[:5]) + (f"; and {len(short) - 5} more" if len(short) > 5 else "")
        return listed and f"Some solvers stopped short of the budget. Mean evaluations: {listed}."

    def facts(self) -> dict[str, str]:
        size = counted(len(self.manifest["instances"]), "synthetic " * self.synthetic + "instance")
        seeds, budget = counted(self.manifest["seeds"], "seed"), self.manifest["budget"]
        facts = {"study": f"{size}, {seeds}, {budget:,} evaluations a run"}
        if self.swept_solver:
            facts["study"] = f"{self.swept_solver} on {facts['study']}"
        if self.unspent:
            facts["note"] = self.unspent
        if (waiting := len(self.manifest["runs"]) - len(self.runs)) > 0:
            facts["unfinished"] = f"{counted(waiting, 'run')} to go"
        for row in self.leaderboard.itertuples():
            role = "reference" if row.reference else f"mean rank {row.rank:.2f}"
            role = f"{counted(row.failed, 'run')} failed" if row.failed else role
            facts[row.solver] = f"gap {row.gap:5.2f} points, optimum in {row.success:4.0%}, {role}"
        return facts


def read_records(folder: Path, keys: Iterable[str]) -> dict[str, Any]:
    """Return the stored runs among some keys. One that is damaged counts as missing."""
    records = {}
    for key in keys:
        with suppress(FileNotFoundError, ValueError):
            records[key] = json.loads((folder / "runs" / f"{key}.json").read_bytes())
    return records
