"""Rerun the study of Basak et al. 2019: Table 2, and Figures 3, 4, 5 and 6b to 6h.

    python 11_paper_study.py [HISTORY...] [--seeds 10] [--jobs 2]

With no history it uses synthetic data. As in the paper, each trip has its own times, with no
wait limit and no guard against overfitting. Unlike the paper, it also gives the held-out figures.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import ontime_problem as ontime

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("history", nargs="*")
parser.add_argument("--out", type=Path, default="out/paper")
for flag, default in {"--seeds": 10, "--budget": 3000, "--jobs": 1, "--trips": 4}.items():
    parser.add_argument(flag, type=int, default=default)
args = parser.parse_args()
history = (
    ontime.read_history(args.history)
    if args.history
    else ontime.synthetic_history(buses=1, trips=args.trips, layover=None)
)
GA, PSO = "pymoo-ga[preset=paper]", "pyswarms-pso[preset=paper]"
title = "Synthetic data" if history.synthetic else None
args.out.mkdir(parents=True, exist_ok=True)

# Table 2 and Figure 5
methods = {
    "Greedy, clustered": ("greedy", "always"),
    "GA": (GA, "never"),
    "GA, clustered": (GA, "always"),
    "PSO, clustered": (PSO, "always"),
    "Exact, clustered": ("exact", "always"),
}
bare = {"rules": ontime.Rules(), "guard": False, "budget": args.budget, "jobs": args.jobs}
rows = {}
for name, (solver, months) in methods.items():
    shares = ontime.optimize(history, solver=solver, months=months, periods="trip", **bare).on_time
    rows.setdefault("Published", [shares["published"], shares["held_out_published"]])
    rows[name] = [shares["optimized"], shares["held_out_optimized"]]
table = 100 * pd.DataFrame(rows, index=["fitted", "held out"], dtype=float).T
print(title or "", f"Observed: {shares['observed']:.2%}. Simulated:", table.round(2), sep="\n")
table.round(2).to_csv(args.out / "table2.csv")
ax = table.plot.barh(xlabel="On time, simulated (%)", title=title, xlim=(0, 100), width=0.8)
for bars in ax.containers:
    ax.bar_label(bars, fmt="%.1f", padding=2)
ax.legend(bbox_to_anchor=(1, 1), reverse=True)
ax.figure.savefig(args.out / "figure5.png", bbox_inches="tight")

# Figure 3: by month, the last segment of the trip with most records
records = history.to_frame().query("actual_arrival != ''")
trip = records[records["trip_id"] == records["trip_id"].mode()[0]]
arrived, left = (
    trip.pivot(index="service_date", columns="stop_sequence", values=name).apply(pd.to_timedelta)
    for name in ("actual_arrival", "actual_departure")
)
minutes = (arrived.iloc[:, -1] - left.iloc[:, -2]).dt.total_seconds() / 60
features = minutes.groupby(minutes.index.str[:7]).agg(["mean", "std", "median"])
ax = features.plot.bar(xlabel="Month", ylabel="Running time (minutes)", title=title, rot=0)
ax.legend(bbox_to_anchor=(1, 1))
ax.figure.savefig(args.out / "figure3.png", bbox_inches="tight")
plt.close("all")

# Figure 4 is figure4/figures/spread.png, and Figures 6b to 6h are figure6_*/figures/sweep.png.
runs = {"seeds": args.seeds, "budget": args.budget, "jobs": args.jobs}
both = ontime.compare(history, {"GA": GA, "PSO": PSO}, out=args.out / "figure4", **runs)
# The paper's swarm stops after 900 evaluations, so its rivals also run on that budget.
rivals = {"GA": GA, "PSO, default settings": "pyswarms-pso"}
short = ontime.compare(history, rivals, **runs | {"budget": min(900, args.budget)})
boards = pd.concat([both.leaderboard, short.leaderboard])
print(boards[["solver", "evaluations", "gap", "library_seconds"]].round(3).to_string(index=False))
sample = history.trip_ids[:: -(-len(history.trip_ids) // args.trips)]
problems = [ontime.TimetableProblem.from_history(history, trip_id) for trip_id in sample]
for name in ("ga", "pso"):
    swept = ontime.sweep(problems, preset=name, out=args.out / f"figure6_{name}", **runs)
    print((100 * swept.runs.groupby("solver")["on_time"].mean()).round(2).to_string())
