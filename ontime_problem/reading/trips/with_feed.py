"""Trips and their services as the feeds give them. The feed in force is the authority."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..files.feed import RUN_MARK, Feed, in_force
from .gathering import Call, Gathering, Version
from .matching import ENDED, FREQUENCY_BASED, NEARBY, Candidate, Journey, Timetable, feed_timetable
from .without_feed import gather

_NOTICE = 14  # days; a trip that gives way to another so soon would end before new times began


def gather_by_feeds(versions: list[Version], feeds: list[Feed]) -> list[Gathering]:
    """Return trips that are still to run in the newest feed, and others with the reason why not."""
    timetables = list(map(feed_timetable, feeds))
    repeated = frozenset[str]().union(*(feed.frequency_based for feed in feeds))
    frequent = [one for one in versions if one.ids[0].rpartition(RUN_MARK)[0] in repeated]
    timed = [one for one in versions if one.ids[0].rpartition(RUN_MARK)[0] not in repeated]
    found, left = _place(timed, feeds, timetables)

    # A feed that the records have outlived still runs what it ran in its last week.
    newest, tomorrow = timetables[-1], 1 + max(max(version.days) for version in versions)
    horizon = min(tomorrow, feeds[-1].period[1] - 6)
    live = [journey for journey in newest.journeys if max(journey.days, default=0) >= horizon]
    trips = {journey: found.pop(journey) for journey in live if journey in found}
    ending = [trip for own, trip in trips.items() if max(own.days) < tomorrow + _NOTICE]
    others = [*found.values(), *gather(left)]
    _carry_over(
        [*ending, *others], trips, Timetable(live, feeds[-1].stations), set(newest.journeys)
    )
    _add_alternates(trips, live)

    others = [trip for trip in others if trip.members]
    for trip in others:
        trip.unmatched, trip.journeys = ENDED if trip.journeys else trip.unmatched, []
    for trip in gather(frequent):
        others.append(replace(trip, unmatched=FREQUENCY_BASED))
    return [*(trip for trip in trips.values() if trip.members), *others]


def _place(
    versions: list[Version], feeds: list[Feed], timetables: list[Timetable]
) -> tuple[dict[Journey, Gathering], list[Version]]:
    """Give each run to the trip that the feed in force runs on its date. Also return the rest."""
    every_day = sorted(frozenset[int]().union(*(version.days for version in versions)))
    numbers = dict(zip(every_day, in_force(feeds, np.array(every_day)).tolist(), strict=True))
    options = [
        (candidate, version, number)
        for version in versions
        for number in sorted({numbers[day] for day in version.days} - {-1})
        for candidate in timetables[number].candidates(version)[0]
    ]
    trips: dict[Journey, Gathering] = {}
    open_days = {version: set(version.days) for version in versions}
    for candidate, version, number in sorted(options, key=lambda option: option[0].rank):
        journey = candidate.journey
        taken = trips[journey].days if journey in trips else set()
        days = {day for day in open_days[version] & journey.days if numbers[day] == number} - taken
        if days:
            trip = trips.setdefault(journey, _empty(journey))
            trip.add(replace(version, days=frozenset(days)), _calls(trip, candidate))
            open_days[version] -= days
    return trips, [replace(one, days=frozenset(days)) for one, days in open_days.items() if days]


def _carry_over(
    old: list[Gathering], trips: dict[Journey, Gathering], live: Timetable, newest: set[Journey]
) -> None:
    """Move the runs of trips that end, or that no feed covers, to the trips that take over."""
    options = []
    for trip in old:
        own = trip.as_journey()
        candidates, trip.unmatched = live.candidates(own, NEARBY)
        last_day = max(trip.journeys[0].days if trip.journeys else own.days)
        # Within one feed, trips whose dates interleave run side by side.
        same_feed = not newest.isdisjoint(trip.journeys)
        for candidate in candidates:
            same_trip = candidate.journey.ids[0] in own.ids or not candidate.rank[0]
            if min(candidate.journey.days) > last_day or (same_trip and not same_feed):
                options.append((candidate, trip, trip.seen_calls()))
    for candidate, trip, seen in sorted(options, key=lambda o: (o[0].rank, -max(o[1].days))):
        heir = trips.get(candidate.journey) or _empty(candidate.journey)
        has_ended = candidate.journey in trips and not heir.members
        if trip.members and not has_ended and heir.days.isdisjoint(trip.days):
            trips[candidate.journey] = heir
            moved = dict(zip(seen, _calls(heir, candidate), strict=True))
            for version, calls in trip.members:
                heir.add(version, [moved.get(call) if call else None for call in calls])
            trip.members = []


def _add_alternates(trips: dict[Journey, Gathering], live: list[Journey]) -> None:
    """A trip without records is one with some, if it only runs those times on other dates."""
    alike = defaultdict(list)
    for journey, trip in trips.items():
        if trip.members:
            alike[journey.route, journey.stops, journey.times].append(trip)
    for journey in (journey for journey in live if journey not in trips):
        for trip in alike[journey.route, journey.stops, journey.times]:
            same_weekdays = journey.weekdays & trip.journeys[0].weekdays
            if same_weekdays and all(journey.days.isdisjoint(one.days) for one in trip.journeys):
                trip.journeys.append(journey)
                break


def _empty(journey: Journey) -> Gathering:
    return Gathering(list(map(Call, journey.stops, journey.times)), journeys=[journey])


def _calls(trip: Gathering, candidate: Candidate) -> list[Call | None]:
    return [trip.calls[at] if at >= 0 else None for at in candidate.positions]
