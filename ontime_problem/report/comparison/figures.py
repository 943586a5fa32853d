"""The figures of a comparison and of a sweep, each for one column of a paper."""

import textwrap
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...common.arrays import Array
from ...common.display import counted
from ...common.frames import each_row
from ...lab.analysis import measures
from ...lab.analysis.statistics import ALPHA
from ...lab.comparison import Comparison
from ...lab.storage.shipped_runs import cut_front
from ...plots import (
    BLUE,
    DARK_GREY,
    GREY,
    ORANGE,
    gap_scale,
    line_styles,
    literal,
    plot_convergence,
    wrapped,
)
from ...solvers.accounting.budget import evaluations
from ..figures import panels

FIGURES = (
    "sweep",
    "critical-difference",
    "convergence",
    "ecdf",
    "unseen",
    "spread",
    "time",
    "fronts",
)
_WIDTH = 3.4  # inches
_LINE = 0.135  # inches, for a line of text
_POINTS = 7  # the size of text
_FRONT_COLUMNS = 3
_FRONT_ROW = 0.8  # inches, so that ten solvers fit a page


def study_figures(comparison: Comparison) -> dict[str, Figure]:
    """Return, by name, the figures that the finished runs allow."""
    figures = _figures(comparison)
    for figure in figures.values():
        figure.set_dpi(260)
        for ax in figure.axes:
            ax.tick_params(which="both", labelsize=_POINTS)
            for text in (ax.xaxis.label, ax.yaxis.label, ax.xaxis.offsetText, ax.yaxis.offsetText):
                text.set_fontsize(_POINTS)
        if label := _corner_label(comparison):
            figure.suptitle(label, x=0.99, ha="right", fontsize=6, color=DARK_GREY)
    return figures


def _corner_label(comparison: Comparison) -> str:
    """Say what a figure must not be shown without."""
    lines = [wrapped(f"Criterion: {name}") for name in [comparison.goal.criterion] if name]
    if comparison.synthetic or comparison.resampled:
        lines.append("Synthetic data" if comparison.synthetic else "Resampled data")
    return "\n".join(lines)


def _figures(comparison: Comparison) -> dict[str, Figure]:
    done = measures.finished(comparison.runs)
    if done.empty:
        return {}
    if comparison.manifest["swept"]:
        return {"sweep": _sweep(comparison, done)}
    figures, shown = {}, comparison.shown
    if comparison.tests.testable and shown["rank"].notna().any():
        figures["critical-difference"] = _critical_difference(comparison)
    if not shown["reference"].all():
        figures |= {"convergence": _convergence(comparison), "ecdf": _ecdf(comparison)}
    if len(comparison.fronts) and _with_fronts(comparison):
        figures["fronts"] = _fronts(comparison)
    if comparison.shows_later_days and shown["unseen_on_time"].notna().any():
        figures["unseen"] = _unseen(comparison)
    if len(shown):
        figures["spread"] = _spread(comparison)
    if shown["objective_seconds"].notna().any():
        figures["time"] = _time(comparison)
    return figures


def _legend_below(figure: Figure, ax: Axes, note: str = "") -> None:
    """Long labels leave no room beside the axes, so the figure grows downwards."""
    handles, labels = ax.get_legend_handles_labels()
    columns = 2 if max(map(len, labels), default=0) <= 20 else 1
    lines = sum(1 + label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + _LINE * (np.ceil(lines / columns) + bool(note)))
    figure.legend(
        handles, labels, loc="outside lower left", ncols=columns, frameon=False, fontsize=_POINTS,
        handlelength=3.2, labelspacing=0.3, borderpad=0, title=note, title_fontsize=_POINTS,
        alignment="left",
    )  # fmt: skip


def _named_rows(
    comparison: Comparison, solvers: pd.DataFrame, widths: list[float]
) -> tuple[Figure, Any]:
    """Return panels with a row for each solver. Its name stands above its row, to save width."""
    labels = [wrapped(comparison.captions[name]) for name in solvers["solver"]]
    lines = 1 + max(label.count("\n") for label in labels)
    height = 0.85 + len(labels) * (0.11 + _LINE * lines)
    figure, axes = panels(_WIDTH, height, columns=len(widths), sharey=True, width_ratios=widths)
    for row, (label, baseline) in enumerate(zip(labels, solvers["baseline"], strict=True)):
        axes[0].annotate(
            label, (0, row), xycoords=("axes fraction", "data"), xytext=(0, 3),
            textcoords="offset points", va="bottom", fontsize=_POINTS, in_layout=False,
            color=DARK_GREY if baseline else "black",
        )  # fmt: skip
    for ax in axes:
        ax.set(ylim=(len(labels) - 0.6, -0.9))
        ax.set_yticks(range(len(labels)), [])
        ax.tick_params(left=False)
        ax.spines["left"].set_visible(False)
        ax.grid(axis="y", alpha=0.5, linewidth=0.5)
        ax.set_axisbelow(True)
        ax.patch.set_visible(False)  # a long name runs on over the next panel
    return figure, axes


def _dot(baseline: bool) -> dict[str, Any]:
    look = {"color": DARK_GREY, "mfc": "white"} if baseline else {"color": BLUE}
    return look | {"marker": "o", "linestyle": "", "markersize": 3.8, "mew": 0.7, "clip_on": False}


def _convergence(comparison: Comparison) -> Figure:
    figure, (ax,) = panels(_WIDTH, 2.1)
    legend: Any = plot_convergence(comparison, ax=ax).get_legend()
    legend.remove()
    ax.set_ylabel(f"Mean gap ({comparison.goal.gap_unit})")  # the corner names a criterion
    _legend_below(figure, ax, legend.get_title().get_text())
    return figure


def _ecdf(comparison: Comparison) -> Figure:
    figure, (ax,) = panels(_WIDTH, 2.1)
    hits, shown = comparison.hits, comparison.shown.set_index("solver")
    grid = np.geomspace(1, hits["spent"].max(), 200).round()
    for name, style in line_styles(comparison).items():
        if not shown["reference"][name]:
            ax.plot(grid, measures.ecdf(hits[hits["solver"] == name], grid), **style)
    ax.set(xscale="log", ylim=(0, 1.01), xlabel=comparison.unit, ylabel="Share of targets reached")
    _legend_below(figure, ax)
    return figure


def _unseen(comparison: Comparison) -> Figure:
    """Does a better fit still pay on days that no solver saw?"""
    board = comparison.shown.dropna(subset="unseen_on_time")
    if not comparison.manifest.get("show"):  # it would press all others into a corner
        board = board.query("not (baseline and solver == 'random')")
    goal = comparison.goal
    shares = board.set_index("solver")[[goal.column, "unseen_on_time"]] * [goal.scale, 100]
    margins = board.set_index("solver")["unseen_margin"].fillna(0)
    figure, (ax,) = panels(_WIDTH, 2.3)
    for name, style in line_styles(comparison).items():
        if name in shares.index:
            marks: dict[str, Any] = {k: v for k, v in style.items() if k != "dashes"}
            ax.plot(*shares.loc[name], **marks | {"ls": "", "markersize": 5, "markevery": 1})
            ax.errorbar(*shares.loc[name], margins[name], color=style["color"], linewidth=0.6)
    if len(published := comparison.unseen_published):
        ax.axhline(100 * published.mean(), color="black", lw=0.8, label="published timetable")
        ax.autoscale_view()  # or the line may lie on the axis
    ax.set_ylim(*np.clip(ax.get_ylim(), -2, 102))  # few instances give intervals wider than a share
    fitted = "Score on the fitted days" if goal.criterion else "On time on the fitted days (%)"
    ax.set(xlabel=fitted, ylabel="On time on unseen days (%)")
    ax.grid(alpha=0.3)
    _legend_below(figure, ax)
    return figure


def _fronts(comparison: Comparison) -> Figure:
    """The first seed's fronts: a row for each solver, on a few instances from small to large."""
    by_size = sorted(comparison.manifest["instances"], key=lambda one: one["n_var"])
    places = np.unique(np.linspace(0, len(by_size) - 1, _FRONT_COLUMNS).round().astype(int))
    instances = [by_size[place] for place in places]
    solvers = _with_fronts(comparison)
    height = 0.75 + _FRONT_ROW * len(solvers)
    figure, axes = panels(_WIDTH, height, len(solvers), len(instances), sharex="col", sharey="col")
    grid = axes.reshape(len(solvers), len(instances))
    for row, solver in zip(grid, solvers, strict=True):
        colour = DARK_GREY if solver in comparison.baselines else BLUE
        for ax, instance in zip(row, instances, strict=True):
            minutes, share = _front(comparison, instance, "").T
            ax.step(minutes, 100 * share, where="post", color=ORANGE, lw=0.8, label="true front")
            minutes, share = _front(comparison, instance, solver).T
            dot = "." if len(share) == 1 else ""  # one timetable makes no line
            ax.step(minutes, 100 * share, where="post", color=colour, lw=1, marker=dot)
            minutes, share = instance["published"]
            ax.plot(minutes, 100 * share, "k*", markersize=4, label="published timetable")
            ax.locator_params(nbins=2)
            ax.tick_params(length=2, pad=1, labelsize=_POINTS - 1)
        label = wrapped(comparison.captions[solver])
        row[0].set_title("\n" * label.count("\n") + " ", fontsize=_POINTS, pad=3)  # room for it
        row[0].annotate(
            label, (0, 1), xycoords="axes fraction", xytext=(0, 3), textcoords="offset points",
            va="bottom", fontsize=_POINTS, color=colour, in_layout=False,
        )  # fmt: skip
    for ax, instance in zip(grid[-1], instances, strict=True):
        ax.set_xlabel("Scheduled minutes\n" + literal(textwrap.fill(instance["instance"], 16)))
    figure.supylabel("On time, fitted (%)", fontsize=_POINTS)
    _legend_below(figure, grid[-1, -1])
    return figure


def _with_fronts(comparison: Comparison) -> list[str]:
    """Small panels leave room for every baseline, unless the user chose some."""
    board = comparison.shown if comparison.manifest.get("show") else comparison.leaderboard
    return board.dropna(subset="gap")["solver"].tolist()


def _front(comparison: Comparison, instance: dict[str, Any], solver: str) -> Array:
    """Return the rows of (minutes, share) of a solver's first seed. No solver is the true front."""
    fronts = comparison.fronts
    own = fronts[(fronts["instance"] == instance["instance"]) & (fronts["solver"] == solver)]
    points: Array = own.loc[own["seed"] == 0, ["minutes", "on_time"]].to_numpy(float)
    if not len(points) and solver in comparison.baselines:
        allowed = evaluations(comparison.manifest["budget"], instance["n_var"])
        again = cut_front(instance["checksum"], solver, allowed)
        return points if again is None else again
    return points


def _spread(comparison: Comparison) -> Figure:
    """The paper's Figure 4: each dot is one seed's pass over all instances."""
    shown, means = comparison.shown, measures.seed_means(comparison.runs)
    timed = shown["objective_seconds"].notna().any()
    figure, axes = _named_rows(comparison, shown, [2, 1] if timed else [1])
    for ax, column in zip(axes, ("gap", "seconds"), strict=False):
        for row, solver in enumerate(each_row(shown)):
            values = means.loc[solver.solver, column]
            ax.hlines(row, values.min(), values.max(), GREY, alpha=0.4, linewidth=4)
            ax.plot(values, [row] * len(values), **_dot(solver.baseline) | {"markersize": 3})
    gap_scale(axes[0], axes[0].xaxis, comparison.goal.point)
    axes[0].set_xlabel(f"Mean gap by seed ({comparison.goal.gap_unit})")
    if timed:
        axes[1].set(xlabel="Seconds a run", xlim=(0, 1.1 * axes[1].dataLim.x1))
        axes[1].xaxis.set_major_locator(MaxNLocator(2))
    return figure


def _time(comparison: Comparison) -> Figure:
    table = comparison.shown.dropna(subset="objective_seconds")
    figure, (ax,) = _named_rows(comparison, table, [1])
    rows = np.arange(len(table))
    ax.plot(table["objective_seconds"], rows, "o", ms=4, color=BLUE, label="in the objective")
    ax.plot(table["library_seconds"], rows, "s", ms=4, color=ORANGE, label="in the solver")
    ax.set(xscale="log", xlabel="Median seconds a run")
    low, high = np.log10(ax.get_xlim())
    ax.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))  # whole decades need no minor labels
    ax.xaxis.set_minor_formatter("")
    _legend_below(figure, ax)
    return figure


def indistinct_groups(names: list[str], pairwise: pd.DataFrame) -> list[tuple[int, int]]:
    """Return the longest stretches of ranked names within which no pair differs."""
    differ = {
        frozenset(pair)
        for pair in pairwise.loc[pairwise["p_holm"] < ALPHA, ["solver", "other"]].to_numpy()
    }
    groups: list[tuple[int, int]] = []
    for first in range(len(names)):
        last = max(
            end
            for end in range(first, len(names))
            if differ.isdisjoint(map(frozenset, combinations(names[first : end + 1], 2)))
        )
        if last > first and (not groups or last > groups[-1][1]):
            groups.append((first, last))
    return groups


def _critical_difference(comparison: Comparison) -> Figure:
    """Mean ranks, and beside them a bar for each group that the pairwise tests leave together."""
    ranked, count = comparison.shown.dropna(subset="rank"), len(comparison.tests.ranks)
    groups = indistinct_groups(ranked["solver"].tolist(), comparison.pairwise)
    figure, (ax, bars) = _named_rows(comparison, ranked, [1, 0.03 * (1 + len(groups))])
    for row, solver in enumerate(each_row(ranked)):
        ax.plot(solver.rank, row, **_dot(solver.baseline))
    for column, (first, last) in enumerate(groups):
        bars.plot([column, column], [first, last], color="black", linewidth=2)
    bars.set(xlim=(-1, len(groups)), xticks=[])
    bars.spines["bottom"].set_visible(False)
    pairs = counted(len(comparison.pairwise), "pair")
    test = (
        f"Bars: no significant difference at {ALPHA:.0%}\n(Wilcoxon, Holm's correction for {pairs})"
    )
    figure.supxlabel(test, fontsize=_POINTS)
    ax.set(xlim=(1, count), xticks=range(1, count + 1, 1 + count // 12))
    ax.set_xlabel(f"Mean rank among {counted(count, 'solver')} (1 is best)")
    return figure


def _sweep(comparison: Comparison, done: pd.DataFrame) -> Figure:
    """The paper's Figures 6b to 6h: the mean and range over seeds, for score and for time."""
    swept = pd.DataFrame(comparison.manifest["swept"], columns=["solver", "option", "value"])
    # The median, as one pause for garbage collection outlasts many runs.
    score = comparison.goal.column
    passes = done.groupby(["solver", "seed"]).agg({score: "mean", "seconds": "median"})
    passes[score] *= comparison.goal.scale
    table = passes.groupby("solver").agg(["mean", "min", "max"])
    options = swept[swept["solver"].isin(table.index)].groupby("option", sort=False)
    figure, axes = panels(_WIDTH, 0.4 + 1.2 * len(options), len(options), 2, sharey="col")
    for pair, (option, own) in zip(axes.reshape(-1, 2), options, strict=True):
        values = pd.to_numeric(own["value"], errors="coerce")
        values = values if values.notna().all() else own["value"].map(literal)
        order = np.argsort(values) if values.dtype.kind in "if" else np.arange(len(values))
        for ax, measure in zip(pair, (score, "seconds"), strict=True):
            at, rows = values.iloc[order], table.loc[own["solver"].iloc[order], measure]
            ax.fill_between(at, rows["min"], rows["max"], color=BLUE, alpha=0.2, linewidth=0)
            ax.plot(at, rows["mean"], "o-", color=BLUE, markersize=2.5, linewidth=1)
            ax.set_xlabel(literal(option))
        pair[0].set_ylabel(comparison.goal.axis)
        pair[1].set_ylabel("Seconds a run")
    axes[1].set_ylim(0, None)
    figure.supxlabel(wrapped(comparison.swept_solver), fontsize=_POINTS)
    return figure
