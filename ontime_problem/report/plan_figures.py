"""The pictures in a plan's report."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..common.arrays import Array
from ..common.clock import DAY_TYPES, clock
from ..model.trip import Trip
from ..planning.plan import Plan
from ..planning.scoring import DELAY_BINS
from ..plots import BLUE, GREEN, GREY, ORANGE
from .figures import data_url, panels, render

_WIDTH, _HEIGHT = 700, 180  # of a running-time chart's inner area
_MOST_RUNS = 2000  # in one chart; more would only be darker


def running_time_charts(plan: Plan) -> dict[str, list[dict[str, Any]]]:
    """Return, by route, a chart for each direction, day type and pair of end stops.

    A network has hundreds, so the page draws them as SVG from these coordinates.
    """
    alike = defaultdict(list)
    network = plan.history.network
    for trip in network.trips.values():
        if len(trip.stops) > 1 and len(trip.dates):
            ends = trip.stops[0], trip.stops[-1]
            alike[trip.route, trip.direction, min(trip.day_types), ends].append(trip)
    charts = defaultdict(list)
    for (route, direction, _, ends), trips in alike.items():
        days = sorted(set().union(*(trip.day_types for trip in trips)))
        title = " to ".join(map(network.stop_name, ends))
        title += f", direction {direction}" * bool(direction)
        title += f" ({', '.join(DAY_TYPES[day].capitalize() for day in days)})"
        charts[route].append(_running_time_chart(plan, trips) | {"title": title})
    return charts


def _running_time_chart(plan: Plan, trips: list[Trip]) -> dict[str, Any]:
    def point(start: Any, end: Any) -> Array:
        return np.column_stack([start / 3600, (end - start) / 60])

    trips = sorted(trips, key=lambda trip: trip.published[0])
    runs = np.vstack([point(trip.departure[:, 0], trip.arrival[:, -1]) for trip in trips])
    runs = runs[~np.isnan(runs[:, 1])][:: 1 + len(runs) // _MOST_RUNS]
    old = np.vstack([point(*trip.published[[0, -1]]) for trip in trips])
    seasons = [
        np.vstack([point(*times[[0, -1]]) for _, times, _ in plan.detail.seasons[trip.id]])
        for trip in trips
    ]
    new = np.vstack(seasons)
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
        "new_line": pixels(np.array([own.mean(axis=0) for own in seasons])),
        "hours": [(x, clock(round(3600 * hours))[:-3]) for x, hours in ticks(0, [1, 2, 3, 5, 10])],
        "minutes": ticks(1, [1, 2, 5, 10]),
        "width": _WIDTH,
        "height": _HEIGHT,
    }


def delay_picture(plan: Plan, new: str) -> str:
    figure, (ax,) = panels(8, 3.2)
    edges = np.append(DELAY_BINS, DELAY_BINS[-1] + 1)
    lines = (
        ("observed", "As recorded", GREY, ":"),
        ("published", "Published times, simulated", ORANGE, "-"),
        (new, "New times, simulated", BLUE, "-"),
    )
    ax.axvspan(
        *plan.detail.method.rules.window, color=GREEN, alpha=0.13, linewidth=0, label="On time"
    )
    for name, label, colour, style in lines:
        counts = np.sum([unit.scores[name].histogram for _, unit in plan.detail.units], axis=0)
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
