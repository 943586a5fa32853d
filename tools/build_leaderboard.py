"""Writes docs/leaderboard.md, its CSV files and its pictures from the shipped baselines."""

from pathlib import Path

import pandas as pd
from scipy.stats import kendalltau

from ontime_problem import Comparison
from ontime_problem.common.files import write_files
from ontime_problem.lab.analysis.measures import later_day_scores
from ontime_problem.lab.analysis.statistics import ALPHA
from ontime_problem.lab.storage.shipped_runs import read_baselines
from ontime_problem.report.comparison.figures import study_figures
from ontime_problem.report.comparison.tables import leaderboard_text, markdown
from ontime_problem.report.figures import render

DOCS = Path(__file__).parents[1] / "docs"
TUNED, ROUTE = "[preset=tuned]", "[operators=route]"
WARM_ANNEALING = "annealing[warm_start=true]", "annealing[operators=route,warm_start=true]"
PACKAGES = ["pymoo", "cma", "deap", "pyswarms", "scipy", "optuna", "nevergrad"]
LIBRARIES = ["pymoo-ga", "deap-ga", "pyswarms-pso"]
ROUTE_SUITES = ("open-routes", "real-routes", "routes")
SUITES = (*ROUTE_SUITES, "open-lines", "sampled-routes", "open-routes-front", "full", "real")
IN_CSV = ("routes", "full", "real")

PAGE = """# Leaderboard

Look here to choose a solver, or to see what yours must beat. The gap is how many percentage points a solver ended
below the proven optimum, or below the best known score where there is no proof. [Comparing](comparing.md#measures-and-tests) defines the rest. To join the tables, see
[`--baselines`](comparing.md#run-a-comparison). A black box sees only the score of a whole timetable. A solver that is marked as a
grey box also reads what each part adds to it, and is ranked with them. This page is generated from the shipped runs.
Each leader below was picked by its results, so the tests against it have Holm's correction for all pairs of solvers.

## On real routes that come with the package

This is the suite `open-routes`. Twelve instances are Boston's routes, and the other six share the records of one line in Zürich.
Each solver ran with 10 seeds and 10,000 evaluations a run. "Unseen" is the score on later days, which no solver saw.
The next column gives its lead in points over the published timetable, with a 95% interval over the routes.

{tables[open-routes]}
{findings[open-routes]}

{credits}

![Mean ranks; bars join solvers that the tests cannot tell apart](images/critical-difference.png)

### Does the fitted order hold on later days?

{later_days}

![The score on later days against the fitted score](images/unseen.png)

## Operators matter more than the library

Each cell gives the mean gap with a solver's generic operators, and then with
[`operators=route`](solvers.md#operators-that-fit-a-route).

{operators}
{operators_verdict}

## On 18 real lines

This is the suite [`open-lines`](lines.md#the-suite-open-lines), with 5 seeds and 10,000 evaluations a run. Two optima are proven, and the other gaps
are to the best known scores. Boston's blocks are inferred, and it has only one later day.

{tables[open-lines]}
{findings[open-lines]}

## With sampled days

This is the suite [`sampled-routes`](sampling.md#the-suite-sampled-routes), whose days are resampled. Each solver ran with 5 seeds, `--sample 32`
and 100,000 simulated days a run. Its score is that of its last recommendation, on all the days.

{tables[sampled-routes]}
{findings[sampled-routes]}

## Two objectives

These runs are on `open-routes` with [`--goal front`](tradeoff.md), 5 seeds and 10,000 evaluations. The hypervolume is a
percentage of the true front's.

{tables[open-routes-front]}
## On 16 other real routes

The suite `real-routes` has records of Dublin Bus and of Boston's MBTA, with the same seeds and budget as `open-routes`.
Its Boston routes have few visits for each variable, and their later days include one of heavy disruption, so much
less of a fitted score lasts.

{tables[real-routes]}
{findings[real-routes]}

## On synthetic routes

[routes.csv](leaderboards/routes.csv) has the table of the suite `routes`, with the same seeds and budget as `open-routes`.
Optuna's and Nevergrad's solvers are left out on all routes, as 10,000 evaluations take them too long.

{findings[routes]}

**Does the synthetic order hold on `open-routes`?** {routes_verdict}

## On single trips and blocks

These problems are easier. Each solver ran with 5 seeds and 1,000 evaluations a run. [full.csv](leaderboards/full.csv) has the
table of the suite `full`. Of its 30 synthetic problems, four have only a best known score.

{findings[full]}

[real.csv](leaderboards/real.csv) has the table of the suite `real`, whose 20 real trips have only 5 to 11 variables.

{findings[real]}

**Does the synthetic order hold on real trips?** {trips_verdict}

## How the runs were made

Every order on this page holds for its budget and settings, and is no verdict on a library.
To repeat a row, give its suite, seeds, budget and solver to `ontime compare`:

```console
$ ontime compare --suite open-routes --seeds 10 --budget 10000 --solvers "pymoo-ga[operators=route]" --out again
```

The `tuned` presets come from the next command. Each solver got 30 trials on the suite `train`, which shares
no problem with any table. For `pyswarms-pso`, no trial beat the defaults. Nevergrad's solver has no
options, and Optuna's is too slow to tune.

```console
$ ontime tune --trials 30 --out tuned --solvers {tuned}
```

The runs were made with {versions}. Our own solvers give the same seeded results in every release.
Running times are left out here, because the runs shared their machine.
[Performance](performance.md) compares the solvers' speeds.
"""

LATER_DAYS = """Only between strong solvers and weak ones. Kendall's tau compares the black boxes' order by fitted score with their order
on the later days. It is 1 for the same order, 0 for no relation, and -1 for the reverse. The weak solvers make it high
over the whole table. Among the six that fit best, the order on the later days is nearer the reverse. Only Zürich's keeps it.

{table}
The later days are too few to order good timetables. Boston has one, and Zürich has five. On {spreads[count]:.0f} Boston routes the runs
found several timetables that are all exactly optimal, and their scores on that one day differ by {spreads[min]:.1f} to {spreads[max]:.1f}
points. The intervals are at 95% by Student's t over the routes. They do not cover the choice of days, and Zürich's six
share their records."""


def shipped(name):
    return Comparison.assemble(*read_baselines(name), computed=0)


def table(comparison):
    text = leaderboard_text(comparison)
    return markdown(text.drop(columns=["Objective (ms)", "Solver (ms)"], errors="ignore"))


def csv_table(comparison):
    """The columns are those of a comparison's leaderboard.csv, so that a program can read them."""
    columns = ["solver", "rank", "reference", "on_time", "unseen_on_time", "gap", "success"]
    columns.append("grey_box")
    board = comparison.leaderboard[columns].dropna(axis="columns", how="all")
    return board.round(4).to_csv(index=False, lineterminator="\n")


def findings(comparison):
    board = comparison.leaderboard.set_index("solver")
    boxes = board.query("not reference")
    black = boxes.query("not grey_box")
    first = boxes.index[0]
    pairs = comparison.pairwise.query("solver == @first")
    beaten = pairs.query("lead > 0 and p_holm < @ALPHA")
    tuned = [name.removesuffix(TUNED) for name in boxes.index if name.endswith(TUNED)]
    helped = [name for name in tuned if board["gap"][name + TUNED] < board["gap"][name]]
    best = (
        comparison.runs[comparison.runs["solver"].isin(black.index)]
        .groupby("instance")["gap"]
        .min()
    )
    told = f"and the corrected tests tell it from {len(beaten)} of the other {len(pairs)}"
    if not comparison.tests.can_separate(len(comparison.pairwise)):
        told = f"but {len(best)} problems are too few for any pair to pass the corrected tests"
    lines = [
        f"Friedman's test gives p = {comparison.tests.friedman()[1]:.0e}. `{first}` ranks first, {told}.",
        f"Some black-box run reached the optimum or best known score on {(best == 0).sum()} of "
        f"{len(best)} problems.",
    ]
    if len(grey := boxes.query("grey_box")):
        lines.append(
            f"The best grey box is `{grey.index[0]}`, with a mean gap of {grey['gap'].iloc[0]:.2f}. "
            f"The best black box is `{black.index[0]}`, with {black['gap'].iloc[0]:.2f}."
        )
    if tuned:
        lines.append(f"Tuning narrowed the gap for {len(helped)} of {len(tuned)} solvers.")
    if comparison.shows_later_days:
        published = comparison.unseen_published.mean()
        lines.append(f"On the later days, the published timetable has {published:.1%} on time.")
    return "\n".join(f"- {line}" for line in lines)


def later_days(comparison):
    """The verdict is checked, so that new baselines cannot leave it standing untrue."""
    ranked = comparison.leaderboard.query("not reference and not grey_box")["solver"]
    rows, published = [], comparison.unseen_published
    for name, prefix in ("All 18", ""), ("Boston's 12", "boston"), ("Zürich's 6", "zurich"):
        runs = comparison.runs[comparison.runs["instance"].str.startswith(prefix)]
        means = 100 * runs.groupby("solver")[["on_time", "unseen_on_time"]].mean()
        boxes = means.loc[ranked]
        taus = [
            kendalltau(*own.to_numpy().T).statistic for own in (boxes, boxes.nlargest(6, "on_time"))
        ]
        exact = later_day_scores(runs, published).loc["exact"]
        assert prefix or taus[0] > 0.6 > 0 > taus[1]
        rows.append(
            {
                "Routes": name,
                f"Tau, all {len(ranked)}": f"{taus[0]:.2f}",
                "Tau, best six": f"{taus[1]:.2f}",
                "The optimum, fitted (%)": f"{means['on_time']['exact']:.1f}",
                "The optimum, unseen (%)": f"{means['unseen_on_time']['exact']:.1f}",
                "Published, unseen (%)": f"{100 * published[runs['instance'].unique()].mean():.1f}",
                "The optimum's lead, unseen": f"{exact['lead']:+.1f} ± {exact['margin']:.1f}",
            }
        )
    optimal = comparison.runs.query("gap == 0 and instance.str.startswith('boston')")
    routes = optimal.groupby("instance")
    spreads = 100 * (routes["unseen_on_time"].max() - routes["unseen_on_time"].min())
    spreads = spreads[routes["x"].nunique() > 1]
    return LATER_DAYS.format(table=markdown(pd.DataFrame(rows)), spreads=spreads.describe())


def operators(runs):
    """The verdict is checked, so that new baselines cannot leave it standing untrue."""
    gaps = {name: runs[name].leaderboard.set_index("solver")["gap"] for name in ROUTE_SUITES}
    pairs = [(name, name + ROUTE) for name in (*LIBRARIES, "one-plus-one", "annealing")]
    rows = [
        {"Solver": plain}
        | {name: f"{gap[plain]:.2f} → {gap[fitting]:.2f}" for name, gap in gaps.items()}
        for plain, fitting in [*pairs, WARM_ANNEALING]
    ]
    for gap in gaps.values():
        assert gap[[name + ROUTE for name in LIBRARIES]].max() < gap[LIBRARIES].min()
    verdict = (
        "On each suite, the worst of the three libraries with these operators beats the best of "
        "them without."
    )
    return {"operators": markdown(pd.DataFrame(rows)), "operators_verdict": verdict}


def verdict(synthetic, real):
    ranks = synthetic.tests.ranks
    ranks = ranks[ranks.index.isin(real.tests.ranks.index)]
    tau = kendalltau(ranks, real.tests.ranks[ranks.index]).statistic
    clear, clear_real = (
        {
            (pair.solver, pair.other)
            for pair in one.pairwise.itertuples()
            if pair.p_holm < ALPHA and {pair.solver, pair.other} <= set(ranks.index)
        }
        for one in (synthetic, real)
    )
    kept = sum(real.tests.ranks[one] < real.tests.ranks[other] for one, other in clear)
    turned = sum((other, one) in clear_real for one, other in clear)
    word = "Largely" if tau > 0.6 else "Only in part" if tau > 0.2 else "No"
    return (
        f"{word}. Kendall's tau between the two orders is {tau:.2f}.\nOf the {len(clear)} pairs "
        f"that the tests tell apart on synthetic problems, {kept} keep their order on real ones,\n"
        f"and {turned} are reversed beyond chance."
    )


def versions(runs):
    made = [origin["versions"] for one in runs.values() for origin in one.manifest["origins"]]
    used = {name: sorted({one[name] for one in made if name in one}) for name in PACKAGES}
    return ", ".join(f"{name} {'/'.join(own)}" for name, own in used.items())


def page(runs):
    labels = runs["full"].manifest["solvers"]
    return PAGE.format(
        tables={suite: table(one) for suite, one in runs.items()},
        findings={suite: findings(one) for suite, one in runs.items()},
        credits="\n\n".join(runs["open-routes"].credits),
        later_days=later_days(runs["open-routes"]),
        routes_verdict=verdict(runs["routes"], runs["open-routes"]),
        trips_verdict=verdict(runs["full"], runs["real"]),
        tuned=",".join(name.removesuffix(TUNED) for name in labels if name.endswith(TUNED)),
        versions=versions(runs),
        **operators(runs),
    )


def texts():
    """Return the page and its CSV files, by their paths in the manual."""
    runs = {suite: shipped(suite) for suite in SUITES}
    files = {f"leaderboards/{suite}.csv": csv_table(runs[suite]) for suite in IN_CSV}
    return {"leaderboard.md": page(runs)} | files


def pictures():
    """The three libraries with the route's operators are drawn in front, as a user's would be."""
    manifest, records = read_baselines("open-routes")
    manifest["origins"].append({"solvers": [name + ROUTE for name in LIBRARIES]})
    comparison = Comparison.assemble(manifest, records, computed=0)
    figures = study_figures(comparison.showing([*LIBRARIES, "greedy", "exact"]))
    for figure in figures.values():
        figure.set_dpi(140)
    names = "critical-difference", "convergence", "unseen"
    return {f"images/{name}.png": render(figures[name], "png") for name in names}


if __name__ == "__main__":
    write_files(DOCS, pictures() | texts())
