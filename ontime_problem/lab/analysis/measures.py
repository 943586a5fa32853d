"""Measures of performance: gaps, running times and their distribution."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ...common.arrays import Array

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


def failures(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each solver and error, with the instances and the number of its runs."""
    groups = runs[runs["error"] != ""].groupby(["solver", "error"], sort=False)["instance"]
    return groups.agg(instances=lambda names: sorted(set(names)), runs="size").reset_index()


def standing(runs: pd.DataFrame, reached: pd.DataFrame, score: str) -> pd.Series:
    """Return each run's score in the last of some rows of its trace, or NaN if it has none."""
    last = reached.groupby(_RUN)[score].last().rename("last")
    return runs.join(last, on=_RUN)["last"].astype(float)


def on_later_days(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the finished runs on the instances that hold back days."""
    done = finished(runs)
    return done[done["instance"].isin(done.dropna(subset="unseen_on_time")["instance"])]


def later_day_scores(runs: pd.DataFrame, published: pd.Series) -> pd.DataFrame:
    """Return each solver's share on later days, and its lead in points over the published shares.

    The margin is half the width of that lead's 95% interval, by Student's t over the instances.
    """
    from scipy import stats

    tested = on_later_days(runs)
    lacking = tested["solver"][tested["unseen_on_time"].isna()]  # a part would be no fair mean
    tested = tested[~tested["solver"].isin(lacking)]
    shares = tested.groupby(["instance", "solver"])["unseen_on_time"].mean().unstack()
    leads = 100 * shares.sub(published.reindex(shares.index), axis="index")
    margin = leads.sem(skipna=False) * stats.t.ppf(0.975, len(leads) - 1)
    return pd.DataFrame(
        {"share": shares.mean(), "lead": leads.mean(skipna=False), "margin": margin}, dtype=float
    )


def as_kept(traces: pd.DataFrame, score: str) -> pd.DataFrame:
    """Give each row of some traces the lowest score that its run has from there on.

    With a sample, a solver may give up a good recommendation, as it cannot know that it is good.
    What a run reached and kept never falls, and ends at the run's result.
    """
    backwards = traces[::-1].astype({score: float})
    return traces.assign(**{score: backwards.groupby(_RUN)[score].cummin()})


def hitting_times(
    runs: pd.DataFrame, steps: pd.DataFrame, routes: Collection[str] = (), point: float = 1
) -> pd.DataFrame:
    """For each run and target: the evaluation that reached it, or NaN, and those spent."""
    done, tables = finished(runs), []
    is_route = done["instance"].isin(routes)
    for points in sorted({*TARGETS, *ROUTE_TARGETS}):
        aiming = done[np.where(is_route, points in ROUTE_TARGETS, points in TARGETS)]
        target = float(f"{points * point:g}")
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


def leaderboard(
    runs: pd.DataFrame, hits: pd.DataFrame, ranks: pd.Series, published: pd.Series
) -> pd.DataFrame:
    """A solver that failed has no means: those of its other runs may be of the easy instances."""
    done = runs[~runs["solver"].isin(runs["solver"][runs["error"] != ""])]
    later, hits = later_day_scores(done, published), hits[hits["solver"].isin(done["solver"])]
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
            "unseen_on_time": later["share"],
            "warm_start": runs.groupby("solver")["warm_start"].any(),
            "error": failures(runs).groupby("solver")["error"].agg(" | ".join),
            "hypervolume": groups["hypervolume"].mean(),
            "unseen_lead": later["lead"],
            "unseen_margin": later["margin"],
            "grey_box": runs.groupby("solver")["grey_box"].any(),
            "value": groups["value"].mean(),
            "criterion": runs.groupby("solver")["criterion"].first(),
        }
    ).rename_axis("solver")
    table["error"] = table["error"].fillna("")
    # References spend no evaluations on search, and ERT over several sizes would mean nothing.
    table["ert"] = table["ert"].mask(table["reference"] | (hits["n_var"].nunique() > 1))
    table = table.reset_index().sort_values(["reference", "rank", "gap", "solver"])
    return table.sort_values(
        "failed", key=lambda failed: failed > 0, kind="stable", ignore_index=True
    )
