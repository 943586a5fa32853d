"""Plots of problems and results. Each draws on `ax`, or on a new figure, and returns the axes."""

import textwrap
from collections.abc import Iterable, Mapping
from itertools import cycle, product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .common.arrays import Array
from .common.clock import clock
from .common.display import counted
from .common.errors import InputError, check_whole
from .model.criteria.criterion import Criterion
from .model.problem import TimetableProblem
from .model.trip import Trip, by_trip
from .solvers.exact.front import true_front
from .solvers.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

    from .lab.comparison import Comparison

__all__ = [
    "plot_buses", "plot_convergence", "plot_day", "plot_delays", "plot_front",
    "plot_landscape", "plot_time_distance",
]  # fmt: skip

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#e69f00", "#009e73", "#7f7f7f"
DARK_GREY, RED = "#555555", "#d55e00"
_MOST_BUSES = 12
_FRONT = [(BLUE, "o"), (RED, "s"), (GREEN, "^"), ("black", "D"), ("#cc79a7", "v")]
_IN_FRONT = 3  # the layer of those lines
_DASHES = [(4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2, 2.5), (8, 2)]
_LABEL_LETTERS = 48  # as many as fit across one column of a paper


def plot_day(
    problem: TimetableProblem,
    x: ArrayLike | None = None,
    ax: "Axes | None" = None,
    *,
    group: int = 0,
) -> "Axes":
    """A route's day: recorded running times as dots, with published and new ones as steps.

    For a line, `group` is the position of a direction in `layout.groups`.
    """
    if not problem.layout.in_periods:
        raise InputError("plot_day draws a route. Build the problem with from_route or from_line.")
    ax = _axes(ax)
    runs = recorded_runs(group_of(problem, group)[0])
    ax.plot(*runs.T, ".", color=GREY, alpha=0.5, label="recorded runs")
    timetables = [("published", None, ORANGE)] + [("new", x, BLUE)] * (x is not None)
    for name, minutes, colour in timetables:
        label = _scored(name, problem, minutes)
        ax.plot(*day_steps(problem, minutes, group).T, color=colour, linewidth=2.5, label=label)
    _clock_axis(ax)
    ax.set(xlabel="Start of the trip", ylabel="Minutes to its end", title=_title(problem, group))
    ax.legend(fontsize="small")
    return ax


def plot_buses(
    problem: TimetableProblem,
    x: ArrayLike | None = None,
    ax: "Axes | None" = None,
    *,
    day: int = 0,
) -> "Axes":
    """One day of a line or a block, with a row for each bus and the lateness that it carries.

    `day` counts the recorded days from 0. Only the 12 buses with the most trips are drawn.
    """
    simulation, replay = problem.model.simulation, problem.replay(x)
    if not simulation.carries_lateness:
        raise InputError(f"No bus of {problem.name} runs two trips. Use from_line, with blocks.")
    check_whole("day", day, 0, len(replay.dates) - 1)
    due = by_trip(simulation.trips, replay.times / 3600)
    driven = by_trip(simulation.trips, (replay.times + replay.delay[day]) / 3600)
    carried = simulation.carried(replay.times)[:, day] / 3600
    busiest = sorted(simulation.buses(day), key=len, reverse=True)[:_MOST_BUSES]
    planned, runs, held_up = [], [], []
    for row, bus in enumerate(sorted(busiest, key=lambda bus: due[bus[0]][0]), 1):
        for trip in bus:
            times = driven[trip]
            planned.append((row, due[trip][0], due[trip][-1]))
            runs.append((row + 0.25, np.nanmin(times), np.nanmax(times)))
            held_up.append((row + 0.25, times[0] - carried[trip], times[0]))

    ax = _axes(ax)
    for height, ready, left in held_up:
        if (minutes := 60 * (left - ready)) >= 1:
            ax.text(left, height + 0.15, f"+{minutes:.0f}", color=RED, size="x-small", va="top")
    for bars, colour, width, label in (
        (planned, "#b5b5b5", 4, "timetable"),
        (runs, BLUE, 2, "as driven"),
        (held_up, RED, 8, "held up by a late bus (minutes)"),
    ):
        rows, starts, ends = np.transpose(bars)
        ax.hlines(rows, starts, ends, colour, linewidth=width, label=label)
    _clock_axis(ax)
    ax.invert_yaxis()
    ax.locator_params("y", integer=True, min_n_ticks=1)
    inferred = any(trip.inferred for trip in simulation.trips)
    ax.set(xlabel=f"Time on {replay.dates[day]}", ylabel="Bus" + " (inferred)" * inferred)
    ax.set_title(f"{literal(problem.name)}: {60 * carried.sum():.0f} minutes of lateness carried")
    ax.legend(fontsize="small", ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.14))
    return ax


def group_of(problem: TimetableProblem, group: int) -> tuple[tuple[Trip, ...], slice]:
    """Return the trips of a group, and where their timepoints lie in a timetable."""
    groups = list(problem.model.scope.groups.values())
    check_whole("group", group, 0, len(groups) - 1)
    sizes = [len(trips) * len(trips[0].stops) for trips in groups]
    return groups[group], slice(sum(sizes[:group]), sum(sizes[: group + 1]))


def _score(problem: TimetableProblem, x: ArrayLike | None) -> float:
    """Like `evaluate`, but None stands for the published times, which no x need match."""
    judge = problem.model.judge
    times = problem.timetable(x).astype(np.int32)
    return float(judge.totals(times[None])[0] / judge.divisor)


def _scored(name: str, problem: TimetableProblem, x: ArrayLike | None) -> str:
    share = f"{problem.replay(x).on_time:.1%} on time"
    if not problem.criterion:
        return f"{name}: {share}"
    return literal(f"{name}: {_score(problem, x):.5g} by {problem.criterion.name}, {share}")


def _score_axis(criterion: Criterion | str | None, plain: str) -> tuple[int, str]:
    """Return the factor from a score to its place on an axis, and the axis's title."""
    name = criterion.name if isinstance(criterion, Criterion) else criterion
    return (1, wrapped(f"Score by {name}")) if name else (100, plain)


def marks(result: Result) -> str:
    """Say what a solver read besides its scores, as in " (warm start)", unless its label does."""
    read = {
        "warm start": result.warm_start and "warm_start" not in result.solver,
        "grey box": result.grey_box,
        "reference": result.reference,
    }
    listed = ", ".join(mark for mark, applies in read.items() if applies)
    return f" ({listed})" if listed else ""


def _title(problem: TimetableProblem, group: int) -> str:
    name = problem.layout.groups[group].name if problem.layout.in_periods else ""
    return literal(f"{problem.name}: {name}" if name else problem.name)


def _clock_axis(ax: "Axes") -> None:
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 5, 10], integer=True))
    ax.xaxis.set_major_formatter(lambda hours, _: clock(round(3600 * max(hours, 0)))[:-3])


def recorded_runs(trips: Iterable[Trip], most: int = 2000) -> Array:
    """Return up to `most` rows of (hour of the start, minutes to the last timepoint).

    The minutes count from the due start, as that is what a timetable must allow for.
    """
    starts, ends = np.hstack([[trip.scheduled[:, 0], trip.arrival[:, -1]] for trip in trips])
    runs: Array = np.column_stack([starts / 3600, (ends - starts) / 60])
    runs = runs[~np.isnan(runs[:, 1])]
    return runs[:: 1 + len(runs) // most]


def day_steps(problem: TimetableProblem, x: ArrayLike | None, group: int = 0) -> Array:
    trips, timepoints = group_of(problem, group)
    return as_steps(problem.timetable(x)[timepoints].reshape(len(trips), -1))


def as_steps(times: Array) -> Array:
    """Return the corners of a line through the running times of some trips, laid out likewise.

    Each trip's running time holds from halfway to the trip before it.
    """
    hours, minutes = times[:, 0] / 3600, (times[:, -1] - times[:, 0]) / 60
    edges = np.array([hours[0] - 0.2, *(hours[1:] + hours[:-1]) / 2, hours[-1] + 0.2])
    cuts = np.array([0, *np.flatnonzero(np.diff(minutes)) + 1, len(minutes)])
    return np.column_stack([edges[cuts].repeat(2)[1:-1], minutes[cuts[:-1]].repeat(2)])


def plot_landscape(
    problem: TimetableProblem,
    x: ArrayLike | None = None,
    variables: tuple[int, int] = (0, 1),
    ax: "Axes | None" = None,
) -> "Axes":
    """The score over two variables, with the others as in x (by default, as published)."""
    centre = problem.repair(
        np.clip(problem.published, problem.lower, problem.upper) if x is None else x
    )
    i, j = variables
    across, up, scores = landscape(problem, centre, variables)
    factor, title = _score_axis(problem.criterion, "On time (%)")
    ax = _axes(ax)
    edges = (np.append(values - 0.5, values[-1] + 0.5) for values in (across, up))
    ax.figure.colorbar(ax.pcolormesh(*edges, factor * scores), ax=ax, label=title)
    name = "published" if x is None else "x"
    label = _scored(name, problem, centre) if problem.criterion else name
    ax.plot(centre[i], centre[j], "o", color="white", mec="black", label=label)
    ax.locator_params(integer=True)
    ax.set(xlabel=f"x[{i}] (minutes)", ylabel=f"x[{j}] (minutes)", title=literal(problem.name))
    ax.legend()
    return ax


def landscape(
    problem: TimetableProblem, centre: Array, variables: tuple[int, int], most: int = 1441
) -> tuple[Array, Array, Array]:
    """Return up to `most` values of each of two variables, and the scores over their grid."""
    distinct = len(variables) == 2 and len(set(variables)) == min(2, problem.n_var)
    if not (distinct and min(variables) >= 0 and max(variables) < problem.n_var):
        raise InputError(f"variables must be two different numbers from 0 to {problem.n_var - 1}.")
    ranges = (np.linspace(problem.lower[k], problem.upper[k], most) for k in variables)
    across, up = (np.unique(values.round()).astype(int) for values in ranges)
    grid = np.tile(centre, (len(up), len(across), 1))
    columns, rows = np.meshgrid(across, up)
    grid[:, :, variables[1]] = rows
    grid[:, :, variables[0]] = columns
    return across, up, problem.evaluate(grid.reshape(-1, problem.n_var)).reshape(rows.shape)


def plot_convergence(
    results: "Result | Iterable[Result] | Comparison",
    optimum: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The best score so far against evaluations, for each result. `optimum` is a score too.

    For a comparison, each solver's mean gap to the optimum, over instances and seeds. Your own
    solvers have a band from the best seed to the worst. `Comparison.showing` picks the baselines.
    """
    if not isinstance(results, Result | Iterable):
        return _mean_gaps(results, _axes(ax))
    runs = [results] if isinstance(results, Result) else list(results)
    criteria = {result.criterion for result in runs}
    if len(criteria) > 1:
        names = ", ".join(sorted(repr(name or "on time") for name in criteria))
        raise InputError(f"These results have different criteria: {names}. Plot each on its own.")
    sampled = any(result.sample for result in runs)
    plain = "True share of its answer (%)" if sampled else "Best on time so far (%)"
    factor, title = _score_axis(next(iter(criteria), None), plain)

    ax = _axes(ax)
    for result in runs:
        evaluations, scores = np.vstack([result.trace, [result.evaluations, result.value]]).T
        label = result.solver + marks(result)
        if result.criterion:
            label += f": {result.value:.5g}, {result.on_time:.1%} on time"
        ax.step(evaluations, factor * scores, where="post", marker=".", label=literal(label))
    if optimum is not None:
        ax.axhline(factor * optimum, color="black", linestyle=":", label="optimum")
    ax.set(xscale="log", xlabel="Simulated days" if sampled else "Evaluations", ylabel=title)
    ax.legend()
    return ax


def _mean_gaps(comparison: "Comparison", ax: "Axes") -> "Axes":
    from .lab.analysis import measures

    runs = measures.whole_seeds(comparison.runs)
    steps = comparison.gap_traces.merge(runs[["instance", "solver", "seed"]])
    if seconds := comparison.manifest["seconds"]:
        unit, grid = "seconds", np.geomspace(seconds / 1000, seconds, 200)
    else:
        unit, grid = (
            "evaluation",
            np.geomspace(1, comparison.runs["evaluations"].max(), 200).round(),
        )
    references = comparison.shown.query("reference").set_index("solver")["gap"]
    note = ""
    for name, style in line_styles(comparison).items():
        if name in references:
            ax.plot(grid, np.full(len(grid), references[name]), **style)
            continue
        if name not in comparison.anytime and style["label"]:
            style["label"] += " †"
            note = "† Plans by its budget, or may: only its end is a result"
        gaps = measures.best_so_far(steps[steps["solver"] == name], grid, unit)
        seeds = np.array([own.to_numpy().mean(axis=0) for _, own in gaps.groupby("seed")])
        ax.plot(grid, seeds.mean(axis=0), **style)
        if style["zorder"] == _IN_FRONT:
            band = seeds.min(axis=0), seeds.max(axis=0)
            ax.fill_between(grid, *band, color=style["color"], alpha=0.25, linewidth=0, zorder=2.5)
    ax.set(xscale="log", xlabel="Seconds" if seconds else comparison.unit)
    goal = comparison.goal
    ax.set_ylabel(wrapped(f"Mean gap ({goal.criterion or goal.gap_unit})"))
    gap_scale(ax, ax.yaxis, goal.point)
    ax.legend(
        loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize="small", title=note
    )
    return ax


def gap_scale(ax: "Axes", axis: "Axis", point: float = 1) -> None:
    """Make an axis of gaps linear up to 1 point and logarithmic above, as a gap may be zero."""
    from matplotlib.ticker import AutoLocator

    upright = axis is ax.yaxis
    low, high = np.nan_to_num(axis.get_data_interval(), posinf=0, neginf=0)
    low, high = 0.85 * low - 0.05 * point, 1.15 * high + 0.05 * point
    (ax.set_yscale if upright else ax.set_xscale)("symlog", linthresh=point, linscale=0.7)
    axis.set_major_formatter("{x:g}")
    usual = point * np.array([0, 0.5, 1, 2, 3, 5, 10, 20, 50, 100])
    ticks = [tick for tick in usual if low <= tick <= high]
    axis.set_ticks(ticks if len(ticks) > 2 else AutoLocator().tick_values(low, high))
    (ax.set_ylim if upright else ax.set_xlim)(low, high)


def line_styles(comparison: "Comparison") -> dict[str, dict[str, Any]]:
    """Give each solver that is shown one look in all figures, in the order of a legend.

    The user's best solvers are bold and solid, and the rest of a crowd is faint. Baselines and
    references are thin and dashed. Markers and dashes tell them apart without colour.
    """
    shown = comparison.shown
    labels = {name: wrapped(caption) for name, caption in comparison.captions.items()}
    behind = shown["baseline"] | shown["reference"]
    own = shown["solver"][~behind].tolist()
    styles: dict[str, dict[str, Any]] = {}
    for name, (colour, marker) in zip(own, _FRONT, strict=False):
        look = {"color": colour, "marker": marker, "linewidth": 1.6, "zorder": _IN_FRONT}
        styles[name] = look | {"label": labels[name]}
    marks = cycle(product(("none", "left", "bottom", "right"), "osD^v<>"))
    for name, dashes, (fill, marker) in zip(shown["solver"][behind], cycle(_DASHES), marks):
        look = {"color": DARK_GREY, "marker": marker, "linewidth": 0.8, "zorder": 2, "mew": 0.7}
        styles[name] = look | {"dashes": dashes, "fillstyle": fill, "label": labels[name]}
    for number, style in enumerate(styles.values()):  # staggered, so that none hides another
        style |= {"markersize": 3.8, "markevery": (0.03 * (number % 7), 0.21)}
    crowd = own[len(_FRONT) :]
    for name in crowd:
        label = counted(len(crowd), "other solver") if len(crowd) > 1 else labels[name]
        look = {"color": "#c0c0c0", "marker": ".", "markevery": [-1], "linewidth": 0.6, "zorder": 1}
        styles[name] = look | {"label": label if name == crowd[0] else None}
    return styles


def wrapped(label: str) -> str:
    return literal(textwrap.fill(label, _LABEL_LETTERS))


def plot_delays(
    problem: TimetableProblem,
    x: ArrayLike | None = None,
    ax: "Axes | None" = None,
    *,
    group: int = 0,
) -> "Axes":
    """Simulated delay at each timepoint, as published and under x: median, 50% and 90% of days.

    `group` is as for `plot_day`.
    """
    ax = _axes(ax)
    timetables = [("published", None, GREY)] + [("new", x, BLUE)] * (x is not None)
    for number, (label, minutes, colour) in enumerate(timetables):
        replay = problem.replay(minutes)
        stops, delay = replay.stops, replay.delay
        if problem.layout.in_periods:  # the trips of a direction are pooled
            trips, timepoints = group_of(problem, group)
            stops, delay = trips[0].stops, delay[:, timepoints].reshape(-1, len(trips[0].stops))
        seen = np.flatnonzero(~np.isnan(delay).all(axis=0))
        place = seen + 0.24 * (number - (len(timetables) - 1) / 2)
        low, q1, median, q3, high = np.nanpercentile(
            delay[:, seen] / 60, [5, 25, 50, 75, 95], axis=0
        )
        ax.vlines(place, low, high, colour, linewidth=1)
        ax.vlines(place, q1, q3, colour, linewidth=7, label=_scored(label, problem, minutes))
        ax.plot(place, median, "_", color="white")
    ax.axhspan(
        *problem.rules.window, color=GREEN, alpha=0.15, linewidth=0, zorder=0, label="on time"
    )
    step = -(-len(stops) // 20)
    ax.set_xticks(range(0, len(stops), step), map(literal, stops[::step]), rotation=45, ha="right")
    ax.set(xlabel="Timepoint", ylabel="Simulated delay (minutes)", title=_title(problem, group))
    ax.set_ymargin(0.3)  # room for the legend
    ax.set_ylim(bottom=ax.dataLim.y0 - 1)
    ax.legend(loc="upper left", fontsize="small")
    return ax


def plot_time_distance(
    problem: TimetableProblem, x: ArrayLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Each simulated day along the route, against the timetable (by default, the published one).

    Timepoints are spaced by their published running times, as the records hold no distances.
    """
    if problem.layout.in_periods:
        raise InputError("plot_time_distance draws a trip or a block. For a route, use plot_day.")
    ax = _axes(ax)
    replay, along = problem.replay(x), problem.timetable()
    days = ax.plot(
        (replay.times + replay.delay).T / 60, along, color=GREY, alpha=0.3, linewidth=0.7
    )
    days[0].set_label("simulated days")
    ax.plot(along / 60, along, "o--", color=ORANGE, label="published")
    if x is not None:
        ax.plot(replay.times / 60, along, "o-", color=BLUE, label="new")
    step = -(-len(along) // 20)
    ax.set_yticks(along[::step], map(literal, replay.stops[::step]))
    ax.xaxis.set_major_formatter(lambda minutes, _: clock(60 * minutes)[:-3])
    ax.set(xlabel="Time", ylabel="Timepoint", title=literal(problem.name))
    ax.legend(loc="upper left")
    return ax


def plot_front(
    fronts: Mapping[str, ArrayLike] | TimetableProblem,
    ax: "Axes | None" = None,
    *,
    problem: TimetableProblem | None = None,
) -> "Axes":
    """Punctuality against scheduled running time, for named rows of (minutes, on-time share).

    With a `problem`, its published timetable is marked. A problem alone stands for its true front.
    If it has a criterion, the rows hold that score in place of the share.
    """
    if isinstance(fronts, TimetableProblem):
        problem, fronts = fronts, {"true front": true_front(fronts)[0]}
    ax = _axes(ax)
    criterion = problem.criterion if problem else None
    factor, title = _score_axis(criterion, "On time, fitted (%)")
    for (name, front), marker in zip(fronts.items(), cycle("ox+sd")):
        minutes, scores = np.atleast_2d(front).T
        look: dict[str, Any] = {"mfc": "none", "markevery": 0.08 if len(minutes) > 40 else 1}
        ax.step(minutes, factor * scores, f"{marker}-", where="post", label=literal(name), **look)
    if problem is not None:
        published = problem.scheduled_minutes(), factor * _score(problem, None)
        label = _scored("published", problem, None) if criterion else "published timetable"
        ax.plot(*published, "k*", markersize=11, label=label)
        ax.set_title(literal(problem.name))
    ax.set(xlabel="Scheduled running time (minutes)", ylabel=title)
    ax.legend(loc="lower right")
    return ax


def literal(text: object) -> str:
    """Keep Matplotlib from reading a user's text as mathematics, or as a label to hide."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax
