"""The pictures in a plan's report, and the table of running times that goes with each chart."""

import calendar
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..common.arrays import Array
from ..common.clock import clock, months_of
from ..planning.assessment.scoring import DELAY_BINS
from ..planning.pattern_plan import PatternPlan, cuts_of, foremost
from ..planning.plan import Plan
from ..plots import BLUE, GREEN, GREY, ORANGE, as_steps, recorded_runs
from .figures import data_url, panels, render

_WIDTH, _HEIGHT = 700, 180  # of a running-time chart's inner area
_FEW_RUNS = 10  # with fewer, the layover that is enough for 9 runs in 10 is just the worst run's


def running_time_charts(plan: Plan) -> dict[str, list[dict[str, Any]]]:
    """Return, by route, a chart and a table for each pattern and season.

    A network has hundreds, so the page draws them as SVG from these coordinates.
    """
    charts, network = defaultdict(list), plan.detail.network
    seasons = Counter(one.pattern for one in plan.detail.patterns)
    for one in plan.detail.patterns:
        pattern = one.pattern
        title = f"{network.stop_name(pattern.stops[0])} to {network.stop_name(pattern.stops[-1])}"
        title += f", direction {pattern.direction}" * bool(pattern.direction)
        title += f", {pattern.service}" + f", {month_names(one.months)}" * (seasons[pattern] > 1)
        facts = {"title": title, "trips": len(pattern.trips)}
        facts |= {"old_periods": len(cuts_of(one.published)) - 1, "periods": len(one.periods)}
        facts |= {"stops": list(map(network.stop_name, pattern.stops))}
        facts |= {"rows": _period_rows(one, plan.detail.layovers(one))}
        charts[pattern.route].append(_running_time_chart(one) | facts)
    return charts


def month_names(months: tuple[int, ...]) -> str:
    return ", ".join(calendar.month_abbr[month] for month in months)


def _period_rows(one: PatternPlan, layovers: Array) -> list[dict[str, Any]]:
    """Give the minutes of each segment and then of the whole trip: least and most old, and new."""
    old, new = (
        np.column_stack([np.diff(times), times[:, -1] - times[:, 0]]) / 60
        for times in (one.published, one.times)
    )
    shifts, rows = one.times[:, 0] - one.published[:, 0], []
    for period in one.periods:
        starts, own = one.times[period.trips, 0], old[period.trips]
        minutes = np.column_stack([own.min(axis=0), own.max(axis=0), new[period.trips.start]])
        rows.append(
            {
                "starts": [clock(start)[:-3] for start in np.unique(starts[[0, -1]])],
                "trips": len(starts),
                "minutes": minutes.round(1).tolist(),
                "layover": None if np.isnan(period.layover) else period.layover,
                "few_runs": period.ends if period.ends < _FEW_RUNS else None,
                "layovers": _span(layovers[period.trips]),
                "shifts": _span(shifts[period.trips]),
                "status": foremost(one.status[period.trips]),
            }
        )
    return rows


def _span(seconds: Array) -> list[float]:
    """Return the least and most minutes: one number if they are equal, and none if unknown."""
    known = np.unique((seconds[~np.isnan(seconds)] / 60).round(1)).tolist()
    return [*known[:1], *known[1:][-1:]]


def _running_time_chart(one: PatternPlan) -> dict[str, Any]:
    trips = [trip.on(np.isin(months_of(trip.dates), one.months)) for trip in one.pattern.trips]
    runs = recorded_runs(trips)
    old, new = as_steps(one.published), as_steps(one.times)
    # The axis leaves out the rare incident, which would flatten all else.
    usual = np.percentile(runs, [0.5, 99.5], axis=0) if len(runs) else old
    shown = np.vstack([old, new, usual])
    low, high = shown.min(axis=0) - [0.3, 1], shown.max(axis=0) + np.array([0.3, 1])

    def pixels(points: Array) -> list[list[int]]:
        shares = ((points - low) / (high - low)).clip(0, 1)
        placed: list[list[int]] = (
            np.rint(abs(shares - [0, 1]) * [_WIDTH, _HEIGHT]).astype(int).tolist()
        )
        return placed

    def ticks(axis: int, steps: list[int]) -> list[tuple[int, float]]:
        values = np.array(
            MaxNLocator(8 - 3 * axis, steps=steps, integer=True).tick_values(low[axis], high[axis])
        )
        values = values[(values >= low[axis]) & (values <= high[axis])]
        places = pixels(np.column_stack([values, values]))
        return [(place[axis], value) for place, value in zip(places, values.tolist(), strict=True)]

    return {
        "runs": pixels(runs),
        "old": pixels(old),
        "new": pixels(new),
        "hours": [(x, clock(round(3600 * hours))[:-3]) for x, hours in ticks(0, [1, 2, 3, 5, 10])],
        "minutes": ticks(1, [1, 2, 5, 10]),
        "width": _WIDTH,
        "height": _HEIGHT,
    }


def period_picture(plan: Plan) -> str | None:
    """The score against the number of periods, on days that the periods were not fitted to."""
    tried = [one for one in plan.detail.patterns if len(one.curve)]
    if not tried:
        return None
    most, visits = max(len(one.curve) for one in tried), sum(one.visits for one in tried)
    on_time = sum(np.pad(one.curve, (0, most - len(one.curve)), "edge") for one in tried)
    published = sum(one.published_on_time for one in tried)
    figure, (ax,) = panels(8, 2.8)
    ax.plot(range(1, most + 1), 100 * on_time / visits, "o-", color=BLUE, label="New times")
    ax.axhline(100 * published / visits, color=ORANGE, label="Published times")
    ax.set(
        xlabel="Most periods in a pattern's day",
        ylabel="On time, cross-validated (%)",
        xticks=range(1, most + 1),
    )
    ax.legend(frameon=False)
    return data_url(render(figure, "png"))


def delay_picture(plan: Plan, new: str) -> str:
    figure, (ax,) = panels(8, 3.2)
    edges = np.append(DELAY_BINS, DELAY_BINS[-1] + 1)
    lines = (
        ("observed", "As recorded", GREY, ":"),
        ("published", "Published times, simulated", ORANGE, "-"),
        (new, "New times, simulated", BLUE, "-"),
    )
    ax.axvspan(
        *plan.detail.settings.rules.window, color=GREEN, alpha=0.13, linewidth=0, label="On time"
    )
    for name, label, colour, style in lines:
        counts = np.sum([own.histogram for own in plan.detail.scores(name)], axis=0)
        ax.stairs(
            100 * counts / counts.sum(),
            edges,
            color=colour,
            linestyle=style,
            linewidth=1.8,
            label=label,
        )
    ax.set(
        xlabel="Minutes late (the outer steps include all beyond)",
        ylabel="Visits (%)",
        xlim=edges[[0, -1]],
    )
    ax.legend(frameon=False)
    return data_url(render(figure, "png"))
