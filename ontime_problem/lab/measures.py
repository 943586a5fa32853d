"""Measures of performance: gaps, running times and their distribution."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ..common.arrays import Array

TARGETS = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0)  # points below the optimum
# On routes, searches end anywhere from a fraction of a point to 30 points below it.
ROUTE_TARGETS = (0.0, 0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0)
_RUN = ["instance", "solver", "seed"]


def finished(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["error"] == ""]


def whole_seeds(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the finished runs, without the seeds on which a solver met fewer instances."""
    done = finished(runs)
    met = done.groupby(["solver", "seed"])["instance"].transform("size")
    return done[met == met.groupby(done["solver"]).transform("max")]


def seed_means(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the mean gap and time over the instances, for each solver and seed."""
    return whole_seeds(runs).groupby(["solver", "seed"])[["gap", "seconds"]].mean()


def cut_runs(runs: pd.DataFrame, reached: pd.DataFrame, score: str) -> pd.DataFrame:
    """Return the runs as they stood with only some of their improvements, or with none."""
    best = runs.join(reached.groupby(_RUN)[score].max().rename("best"), on=_RUN)["best"]
    best = best.astype(float).fillna(0)
    return runs.assign(**{score: best}, gap=(100 * (runs["optimum"] - best)).round(10))


def hitting_times(
    runs: pd.DataFrame, steps: pd.DataFrame, routes: Collection[str] = ()
) -> pd.DataFrame:
    """For each run and target: the evaluation that reached it, or NaN, and those spent."""
    done, tables = finished(runs), []
    is_route = done["instance"].isin(routes)
    for target in sorted({*TARGETS, *ROUTE_TARGETS}):
        aiming = done[np.where(is_route, target in ROUTE_TARGETS, target in TARGETS)]
        hit = steps[steps["gap"] <= target].groupby(_RUN)["evaluation"].min().rename("hit")
        table = aiming[[*_RUN, "evaluations"]].join(hit, on=_RUN).astype({"hit": float})
        spent = table["hit"].fillna(table["evaluations"].astype(float))
        tables.append(table.assign(target=target, spent=spent))
    return pd.concat(tables, ignore_index=True)


def expected_running_time(hits: pd.DataFrame, by: list[str]) -> pd.Series:
    """Evaluations spent over all runs, each until success or its end, over successes."""
    groups = hits.groupby(by)
    return (groups["spent"].sum() / groups["hit"].count()).rename("ert")


def ecdf(hits: pd.DataFrame, evaluations: Array) -> Array:
    """Return the share of (run, target) pairs reached within each number of evaluations."""
    reached = np.sort(hits["hit"].dropna().to_numpy())
    return np.asarray(np.searchsorted(reached, evaluations, side="right") / len(hits))


def best_so_far(steps: pd.DataFrame, spent: Array, unit: str = "evaluation") -> pd.DataFrame:
    """Return each run's gap after each number of evaluations or seconds; NaN before its first."""
    runs = steps.groupby(_RUN)
    gaps = [
        np.append(np.nan, run["gap"])[np.searchsorted(run[unit], spent, side="right")]
        for _, run in runs
    ]
    return pd.DataFrame(np.array(gaps), index=runs.size().index)


def leaderboard(runs: pd.DataFrame, hits: pd.DataFrame, ranks: pd.Series) -> pd.DataFrame:
    done = finished(runs)
    groups = done.assign(
        success=done["gap"] <= 0,
        library_seconds=done["seconds"] - done["objective_seconds"],
    ).groupby("solver")
    table = pd.DataFrame(
        {
            "reference": runs.groupby("solver")["reference"].any(),
            "rank": ranks,
            "on_time": groups["on_time"].mean(),
            "gap": groups["gap"].mean(),
            "success": groups["success"].mean(),
            "ert": expected_running_time(hits[hits["target"] == 0], ["solver"]),
            "evaluations": groups["evaluations"].mean().astype(float),
            "objective_seconds": groups["objective_seconds"].median(),
            "library_seconds": groups["library_seconds"].median(),
            "runs": runs.groupby("solver").size(),
            "failed": (runs["error"] != "").groupby(runs["solver"]).sum(),
            "unseen_on_time": groups["unseen_on_time"].mean(),
            "warm_start": runs.groupby("solver")["warm_start"].any(),
            "error": runs[runs["error"] != ""].groupby("solver")["error"].first(),
            "hypervolume": groups["hypervolume"].mean(),
        }
    ).rename_axis("solver")
    table["error"] = table["error"].fillna("")
    # References spend no evaluations on search, and ERT over several sizes would mean nothing.
    table["ert"] = table["ert"].mask(table["reference"] | (hits["n_var"].nunique() > 1))
    table = table.reset_index().sort_values(["reference", "rank", "gap", "solver"])
    return table.sort_values(
        "failed", key=lambda failed: failed > 0, kind="stable", ignore_index=True
    )
