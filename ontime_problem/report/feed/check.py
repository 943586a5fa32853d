"""The plan checks its own work: the written feed must score what the plan reports."""

from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.clock import months_of
from ...common.display import counted, first_few
from ...model.trip import Trip, by_trip
from ...planning.assessment.scoring import Scorer
from ...planning.fitting.month_clusters import season_of
from ...planning.plan import Plan
from ...reading.files.feed import Feed
from ...reading.trips.matching import Journey, Timetable, feed_timetable


def check_feed(plan: Plan, content: bytes) -> tuple[dict[str, Any], list[str]]:
    """Read a zip as a stranger's feed, and replay the history against it, date by date.

    Return the figures for summary.json, and a message if any matched trip differs.
    """
    feed, network, rules = Feed.of_zip(content), plan.detail.network, plan.detail.settings.rules
    timetable, differing = feed_timetable(feed), []
    times, arrivals = (feed.stop_times[name].to_numpy() for name in ("time", "stand_from"))
    totals = np.zeros(3, int)
    for group, group_plan in plan.detail.groups:
        scorer = Scorer.of(group, rules)
        written, lost = scorer.published.copy(), set()
        for trip, own in zip(scorer.trips, by_trip(scorer.trips, written.T), strict=True):
            seasons = plan.detail.seasons[trip.id]
            groups = [months for months, *_ in seasons]
            numbers = np.array([season_of(month, groups) for month in range(1, 13)])
            own[:] = np.array([t for _, t, _ in seasons])[numbers[months_of(scorer.dates) - 1]].T
            if trip.id not in network.matches or trip.fixed:
                continue
            runs = np.searchsorted(scorer.dates, trip.dates)
            for number, (_, planned, _) in enumerate(seasons):
                days = runs[numbers[months_of(trip.dates) - 1] == number]
                dates = _dates_in_service(trip, scorer.dates[days], numbers == number)
                for journey, positions, found in _running(timetable, trip, planned, dates):
                    if journey is None:
                        lost.add(trip.id)
                        continue
                    at = feed.rows_of[journey.ids[0]][positions]
                    due = np.append(times[at[:-1]], np.fmin(times[at[-1]], arrivals[at[-1]]))
                    due = due if len(at) > 1 else times[at]
                    own[:, days[found]] = np.where(np.isnan(due), planned, due)[:, None]
        reported, replayed = group_plan.scores["optimized"].by_trip, scorer.score(written).by_trip
        for trip, one, other in zip(scorer.trips, reported, replayed, strict=True):
            if trip.id in network.matches:
                totals += [one.sum(), one[1], other[1]]
                if trip.id in lost or one[1] != other[1]:
                    differing.append(trip.id)

    visits = int(totals[0])
    reported_share, replayed_share = (totals[1:] / max(visits, 1)).tolist()
    facts = {"visits": visits, "reported": reported_share, "replayed": replayed_share}
    message = (
        f"Do not publish gtfs.zip. Read back, it scores {replayed_share:.1%} where the plan "
        f"reports {reported_share:.1%}, and differs on {counted(len(differing), 'trip')}: "
        f"{first_few(differing, 10)}."
    )
    return facts | {"differing": differing}, [message] * bool(differing)


def _dates_in_service(trip: Trip, dates: Array, months: Array) -> Array:
    """Return each date as a day or, for a run from before the trip's service, one to stand for it.

    That is a day of the same season. If the feed runs none, there is nothing to check.
    """
    service: Array = np.array(sorted(trip.service))
    service = service[months[months_of(service.astype("M8[D]")) - 1]]
    if not len(service):
        return np.empty(0, int)
    found: Array = service[np.searchsorted(service, dates.astype(int)).clip(max=len(service) - 1)]
    return found


def _running(
    timetable: Timetable, trip: Trip, planned: Array, days: Array
) -> list[tuple[Journey | None, list[int], Array]]:
    """Return the feed's trips that run a trip on some days, with their stops and a mask of days."""
    if not len(days):
        return []
    times = tuple(planned.tolist())
    own = Journey(
        (trip.id,), trip.route, trip.direction, trip.stops, times, frozenset(days.tolist())
    )
    found: list[tuple[Journey | None, list[int], Array]] = []
    open_days = np.ones(len(days), bool)
    for _, journey, positions in sorted(
        timetable.candidates(own, may_lack=0)[0], key=lambda c: c.rank
    ):
        running = open_days & [day in journey.days for day in days.tolist()]
        found.append((journey, positions, running))
        open_days &= ~running
    return [*found, (None, [], open_days)] if open_days.any() else found
