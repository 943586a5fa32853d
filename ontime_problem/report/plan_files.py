"""The files of a plan."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.clock import clock
from ..common.display import counted
from ..common.files import as_csv, as_json, is_input, write_files
from ..model.rules import window_seconds
from ..planning.assessment.scoring import KINDS
from ..planning.plan import Plan
from ..planning.settings import Settings
from ..planning.status import REASONS, Status
from ..reading.files.feed import Feed
from .feed.check import check_feed
from .feed.retime import Retiming, retimed_feed
from .pages import page
from .plan_figures import delay_picture, month_names, period_picture, running_time_charts

PLAN_FILES = (
    "timetable.csv",
    "trips.csv",
    "periods.csv",
    "summary.json",
    "report.html",
    "gtfs.zip",
)
_EARLY_SHOWN = 12  # timepoints
_TIMES_SHOWN = 1000  # trips; beyond this the page would be slow to open


def write_plan(plan: Plan, out: Path) -> tuple[list[str], list[str]]:
    """Return the warnings, and those among them that say why there is no feed to publish."""
    summary, faults = plan.summary() | {"credits": plan.history.credits}, list[str]()
    files: dict[str, str | bytes] = {}
    if (feed := plan.detail.network.feed) is not None:
        new_feed, notes = _new_feed(plan, feed)
        if new_feed:
            files["gtfs.zip"] = new_feed
            summary["feed_check"], faults = check_feed(plan, new_feed)
            summary["contradictions"] = [*faults, *summary["contradictions"]]
        summary["warnings"] = [*faults, *notes, *summary["warnings"]]
        faults = faults if new_feed else notes[:1]
    files["periods.csv"] = as_csv(plan.periods)
    files["timetable.csv"] = as_csv(plan.timetable)
    files["trips.csv"] = as_csv(plan.trips)
    files["summary.json"] = as_json(summary)
    files["report.html"] = _page(plan, summary, list(files))
    inputs, stale = plan.detail.network.inputs, out / "gtfs.zip"
    write_files(out, files, inputs)
    if feed and "gtfs.zip" not in files and not is_input(stale, inputs):
        stale.unlink(missing_ok=True)  # an earlier plan's would pass for this one's
    return summary["warnings"], faults


def _new_feed(plan: Plan, feed: Feed) -> tuple[bytes | None, list[str]]:
    """Return no feed at all if trips changed and not one of them can be written to it."""
    network, changed = plan.detail.network, plan.trips["status"].str.startswith("changed")
    left_out = [name for name in plan.trips["trip_id"][changed] if name not in network.matches]
    notes = [
        f"Trip {name} changed but is not in gtfs.zip: {network.unmatched[name]}."
        for name in left_out[:3]
    ]
    if left_out and len(left_out) == changed.sum():
        return None, ["No gtfs.zip was written, as no changed trip was found in the feed.", *notes]
    if left_out:
        count = counted(len(left_out), "changed trip")
        notes.insert(0, f"{count} could not be written to the feed. timetable.csv has their times.")
    elif not changed.any():
        notes.append("No trip changed, so gtfs.zip has the published times.")
    content, more = retimed_feed(feed, _retimings(plan))
    return content, notes + more


def _retimings(plan: Plan) -> dict[str, list[Retiming]]:
    changes: dict[str, list[Retiming]] = {}
    for trip_id, match in plan.detail.network.matches.items():
        trip, seasons = plan.detail.network.trips[trip_id], plan.detail.seasons[trip_id]
        if any((times != trip.published).any() for _, times, _ in seasons):
            positions = np.array([match.positions[step] for step in trip.sequence])
            own = [
                Retiming(months * (len(seasons) > 1), positions, times, trip.stops)
                for months, times, _ in seasons
            ]
            changes |= dict.fromkeys(match.feed_trips, own)
    return changes


def _page(plan: Plan, summary: dict[str, Any], files: list[str]) -> str:
    trips = plan.trips
    new = "optimized" if plan.gain is None or plan.detail.answer else "held_out_optimized"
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
                month_names(months) for months, *_ in sorted(seasons, key=lambda s: s[0])
            )
            groups[plan.detail.network.trips[trip_id].route][names] += 1
    reasons = dict(REASONS)
    if isinstance(plan.detail.settings, Settings):
        least = counted(plan.detail.settings.min_days, "run")
        reasons[Status.THIN] = (
            f"The records hold fewer than {least} of it and its neighbours, too few to judge by."
        )
    return page(
        "plan.html",
        summary=summary,
        files=files,
        reasons=reasons,
        starts_moved=_starts_moved(plan),
        flaws=plan.detail.answer.flaws if plan.detail.answer else [],
        facts=plan.history.facts(),
        total=trips.sum(numeric_only=True),
        routes=routes,
        times={trip_id: _times(plan, trip_id) for trip_id in shown},
        groups=groups,
        delays=delay_picture(plan, new),
        charts=running_time_charts(plan),
        curve=period_picture(plan),
        early=_early_departures(plan),
    )


def _starts_moved(plan: Plan) -> int:
    trips = plan.detail.network.trips
    return sum(
        any(times[0] != trips[name].published[0] for _, times, _ in seasons)
        for name, seasons in plan.detail.seasons.items()
    )


def _times(plan: Plan, trip_id: str) -> dict[str, Any]:
    trip, seasons = plan.detail.network.trips[trip_id], plan.detail.seasons[trip_id]

    def short(seconds: int) -> str:
        return clock(seconds).removesuffix(":00")

    return {
        "stops": list(map(plan.detail.network.stop_name, trip.stops)),
        "published": list(map(short, trip.published)),
        "seasons": [
            (
                f"New: {month_names(months)}" if len(seasons) > 1 else "New",
                [
                    (short(time), (time - old) / 60)
                    for time, old in zip(times, trip.published, strict=True)
                ],
            )
            for months, times, _ in seasons
        ],
    }


def _early_departures(plan: Plan) -> list[dict[str, Any]]:
    """Return the timepoints that buses most often leave early, from the records."""
    network, limit = plan.detail.network, min(0, window_seconds(plan.detail.settings.rules)[0])
    sums: dict[tuple[str, str, str], Array] = defaultdict(lambda: np.zeros(3))
    for trip in network.trips.values():
        delay = trip.departure_delays
        early = delay < limit
        counts = np.sum([early, ~np.isnan(delay), np.where(early, -delay / 60, 0)], axis=1)
        for stop, own in zip(trip.stops, counts.T, strict=False):
            sums[trip.route, trip.direction, stop] += own
    worst = sorted(sums.items(), key=lambda item: -item[1][0])[:_EARLY_SHOWN]
    return [
        {"route": route, "direction": direction, "stop": network.stop_name(stop)}
        | {"count": int(early), "share": early / seen, "minutes": minutes / early}
        for (route, direction, stop), (early, seen, minutes) in worst
        if early
    ]
