"""Writes docs/leaderboard.md and its pictures from the shipped baselines.

    python tools/build_leaderboard.py [full|real FOLDER...]

Given a suite and the folders of comparisons on it, it first makes those the suite's baselines.
"""

import shutil
import sys
from pathlib import Path

from scipy.stats import kendalltau

from ontime_problem import Comparison
from ontime_problem.common.files import write_files
from ontime_problem.lab.statistics import ALPHA
from ontime_problem.lab.storage.folders import stored_files
from ontime_problem.lab.storage.merging import BASELINES, origins_of
from ontime_problem.report.figures import render
from ontime_problem.report.study_figures import study_figures
from ontime_problem.report.study_files import leaderboard_text, markdown

DOCS = Path(__file__).parents[1] / "docs"
TUNED = "[preset=tuned]"
LIBRARIES = ["ontime-problem", "pymoo", "cma", "deap", "pyswarms", "scipy", "optuna", "nevergrad"]

PAGE = """# Leaderboard

Look here to choose a solver, or to see what yours must beat. Every shipped solver ran with 5 seeds and
1,000 evaluations a run. The gap is how many points it ended below the optimum, and
[Comparing](comparing.md#measures-and-tests) defines the rest. To join the table, see
[`--baselines`](comparing.md#rank-against-the-shipped-solvers). This page is generated from those runs.

## On 30 synthetic problems

{full_table}
{full_findings}

![Mean ranks; bars join solvers that the tests cannot tell apart](images/critical-difference.png)

![Mean gap against evaluations](images/convergence.png)

## On 20 real problems

The records are those of Dublin Bus and of Boston's MBTA.

{real_table}
{real_findings}

## Does the synthetic order hold on real problems?

{verdict}

The real problems have 5 to 11 variables, and the synthetic ones 4 to 112. So size differs as well as
origin. Either order holds for this budget and these settings, and is no verdict on a library.

## How the runs were made

The `tuned` presets come from this command. Each solver got 30 trials on the suite `train`, which shares
no problem with either table. For `pyswarms-pso`, no trial beat the defaults. Nevergrad's solver has no
options, and Optuna's is too slow to tune.

```console
$ ontime tune --trials 30 --out tuned --solvers {tuned}
```

Times are medians, on a busy machine of [this kind](performance.md), so read them as rough. All the
runs take about two hours of one core, and Optuna takes most of that.

{origins}"""


def findings(comparison):
    board = comparison.leaderboard.set_index("solver")
    boxes, pairs = board.query("not reference"), comparison.pairwise
    first = boxes.index[0]
    beaten = pairs[(pairs["solver"] == first) & (pairs["p_holm"] < ALPHA)]
    tuned = [name.removesuffix(TUNED) for name in boxes.index if name.endswith(TUNED)]
    helped = [name for name in tuned if board["gap"][name + TUNED] < board["gap"][name]]
    best = comparison.runs.query("not reference").groupby("instance")["gap"].min()
    auto = comparison.runs.query("solver == 'auto'").groupby("instance")["gap"].min()
    return (
        f"- Friedman's test gives p = {comparison.tests.friedman()[1]:.0e}. `{first}` ranks first, "
        f"and the corrected tests tell it from {len(beaten)} of the other {len(boxes) - 1}.\n"
        f"- Tuning narrowed the gap for {len(helped)} of {len(tuned)} solvers.\n"
        f"- Some black-box run reached the optimum or best known score on {(best == 0).sum()} of "
        f"{len(best)} problems, and beat `auto` on {(best < auto).sum()}."
    )


def verdict(full, real):
    ranks = full.tests.ranks
    tau = kendalltau(ranks, real.tests.ranks[ranks.index]).statistic
    clear, clear_real = (
        set(
            one.pairwise.query(f"p_holm < {ALPHA}")[["solver", "other"]].itertuples(
                index=False, name=None
            )
        )
        for one in (full, real)
    )
    kept = sum(real.tests.ranks[one] < real.tests.ranks[other] for one, other in clear)
    turned = sum((other, one) in clear_real for one, other in clear)
    word = "Largely" if tau > 0.6 else "Only in part" if tau > 0.2 else "No"
    return (
        f"{word}. Kendall's tau between the two orders is {tau:.2f}, where 1 is the same order and 0 "
        f"is no relation.\nOf the {len(clear)} pairs that the tests tell apart on synthetic problems, "
        f"{kept} keep their order on real ones,\nand {turned} are reversed beyond chance."
    )


def origin_text(origin):
    versions = origin["versions"]
    listed = ", ".join(f"{name} {versions[name]}" for name in LIBRARIES if name in versions)
    return f"With {listed}:\n\n```console\n$ {origin['command']}\n```\n"


def page():
    full, real = (Comparison.load(BASELINES / suite) for suite in ("full", "real"))
    tuned = [name.removesuffix(TUNED) for name in full.manifest["solvers"] if name.endswith(TUNED)]
    return PAGE.format(
        full_table=markdown(leaderboard_text(full)),
        real_table=markdown(leaderboard_text(real)),
        full_findings=findings(full),
        real_findings=findings(real),
        verdict=verdict(full, real),
        tuned=",".join(tuned),
        origins="\n".join(origin_text(o) for one in (full, real) for o in origins_of(one.manifest)),
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        runs, folder = Comparison.load(*sys.argv[2:]), BASELINES / sys.argv[1]
        shutil.rmtree(folder, ignore_errors=True)
        manifest = runs.manifest | {"origins": origins_of(runs.manifest), "notes": []}
        write_files(folder, stored_files(folder, manifest, runs.records))
    else:
        figures = study_figures(Comparison.load(BASELINES / "full"))
        shown = ("critical-difference", "convergence")
        pictures = {f"images/{name}.png": render(figures[name], "png") for name in shown}
        write_files(DOCS, pictures | {"leaderboard.md": page()})
