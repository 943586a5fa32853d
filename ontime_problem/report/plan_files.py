"""The files of a plan."""

import calendar
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from ..common.clock import clock
from ..common.files import as_csv, as_json
from ..gtfs.retime import Retiming, retimed_feed
from ..planning.plan import KINDS, Plan
from ..planning.scoring import DELAY_BINS
from ..plots import BLUE, GREEN, GREY, ORANGE
from .figures import data_url, panels, render
from .pages import page

PLAN_FILES = ("timetable.csv", "trips.csv", "summary.json", "report.html", "gtfs.zip")
_TIMES_SHOWN = 1000  # trips; beyond this the page would be slow to open


def plan_files(plan: Plan) -> tuple[dict[str, str | bytes], list[str]]:
    """Return every file by name, and all warnings."""
    summary = plan.summary()
    files: dict[str, str | bytes] = {}
    if plan.history.network.feed is not None:
        files["gtfs.zip"], notes = retimed_feed(plan.history.network.feed, _retimings(plan))
        summary["warnings"] += notes
    files["timetable.csv"] = as_csv(plan.timetable)
    files["trips.csv"] = as_csv(plan.trips)
    files["summary.json"] = as_json(summary)
    files["report.html"] = _page(plan, summary)
    return files, summary["warnings"]


def _retimings(plan: Plan) -> dict[str, list[Retiming]]:
    changes: dict[str, list[Retiming]] = {}
    for trip_id, match in plan.history.network.matches.items():
        trip, seasons = plan.history.network.trips[trip_id], plan.detail.seasons[trip_id]
        if any((times != trip.published).any() for _, times, _ in seasons):
            positions = np.array([match.positions[step] for step in trip.sequence])
            own = [
                Retiming(months * (len(seasons) > 1), positions, times)
                for months, times, _ in seasons
            ]
            changes |= dict.fromkeys(match.feed_trips, own)
    return changes


def _page(plan: Plan, summary: dict[str, Any]) -> str:
    trips = plan.trips
    new = "optimized" if plan.gain is None else "held_out_optimized"
    trips = trips.assign(
        **{f"new_{kind}": trips[f"{new}_{kind}"] for kind in KINDS},
        changed=trips["status"].str.startswith("changed"),
    )
    gains = (trips["new_on_time"] - trips["published_on_time"])[trips["changed"]]
    shown = trips.loc[gains.nlargest(_TIMES_SHOWN).index, "trip_id"]
    routes = [
        {"name": route, "total": own.sum(numeric_only=True), "trips": own.to_dict("records")}
        for route, own in trips.groupby("route_id", sort=False)
    ]
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    for trip_id, seasons in plan.detail.seasons.items():
        if len(seasons) > 1:
            names = " | ".join(
                _month_names(months) for months, *_ in sorted(seasons, key=lambda s: s[0])
            )
            groups[plan.history.network.trips[trip_id].route][names] += 1
    return page(
        "plan.html",
        summary=summary,
        facts=plan.history.facts(),
        total=trips.sum(numeric_only=True),
        routes=routes,
        times={trip_id: _times(plan, trip_id) for trip_id in shown},
        groups=groups,
        delays=_delay_picture(plan, new),
    )


def _month_names(months: tuple[int, ...]) -> str:
    return ", ".join(calendar.month_abbr[month] for month in months)


def _times(plan: Plan, trip_id: str) -> dict[str, Any]:
    trip, seasons = plan.history.network.trips[trip_id], plan.detail.seasons[trip_id]

    def short(seconds: int) -> str:
        return clock(seconds).removesuffix(":00")

    return {
        "stops": trip.stops,
        "published": list(map(short, trip.published)),
        "seasons": [
            (
                f"New: {_month_names(months)}" if len(seasons) > 1 else "New",
                [
                    (short(time), (time - old) / 60)
                    for time, old in zip(times, trip.published, strict=True)
                ],
            )
            for months, times, _ in seasons
        ],
    }


def _delay_picture(plan: Plan, new: str) -> str:
    figure, (ax,) = panels(8, 3.2)
    edges = np.append(DELAY_BINS, DELAY_BINS[-1] + 1)
    lines = (
        ("observed", "As recorded", GREY, ":"),
        ("published", "Published times, simulated", ORANGE, "-"),
        (new, "New times, simulated", BLUE, "-"),
    )
    ax.axvspan(*plan.detail.method.rules.window, color=GREEN, alpha=0.13, linewidth=0, label="On time")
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
