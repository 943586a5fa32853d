"""Trips and their services as the feeds give them. The feed in force is the authority."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from ...common.clock import weekday_of
from ..files.feed import RUN_MARK, Feed, in_force
from .gathering import Call, Gathering, Member, Version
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
    options.sort(key=lambda option: (option[0].rank, -max(option[1].days)))
    # Several trips may take over from one, each on some weekdays. The best gets what is left.
    for by_weekday, (candidate, trip, seen) in product([True, False], options):
        journey = candidate.journey
        heir = trips.get(journey) or _empty(journey)
        has_ended = journey in trips and not heir.members
        days = {day for day in trip.days if not by_weekday or weekday_of(day) in journey.weekdays}
        if days and not has_ended and heir.days.isdisjoint(days):
            trips[journey] = heir
            _move(trip, heir, days, dict(zip(seen, _calls(heir, candidate), strict=True)))


def _move(
    trip: Gathering, heir: Gathering, days: set[int], calls: Mapping[Call, Call | None]
) -> None:
    """Hand over the runs of some days. `calls` gives the heir's call for each of the trip's."""
    members, trip.members, trip.days = trip.members, [], trip.days - days
    for version, own in members:
        if moved := version.days & days:
            heir.add(
                replace(version, days=moved), [calls.get(call) if call else None for call in own]
            )
        if kept := version.days - days:
            trip.members.append(Member(replace(version, days=kept), own))


def _add_alternates(trips: dict[Journey, Gathering], live: list[Journey]) -> None:
    """Join trips that run the same times on other dates, if one has no records or only one date."""
    alike: dict[object, list[Gathering]] = defaultdict(list)
    for journey in sorted(live, key=lambda one: (one not in trips, -len(one.days))):
        own, others = trips.get(journey), alike[journey.route, journey.stops, journey.times]
        free = own is None or (len(journey.days) == 1 and own.members)
        joins = others if free else []
        if trip := next((other for other in joins if _alternates(journey, other)), None):
            trip.journeys.append(journey)
            if own:
                _move(
                    own, trip, own.days - trip.days, dict(zip(own.calls, trip.calls, strict=True))
                )
        elif own and own.members:
            others.append(own)


def _alternates(journey: Journey, trip: Gathering) -> bool:
    first = trip.journeys[0]
    if len(journey.days) == len(first.days) == 1:  # some feeds give each date its own service
        same_kind = journey.day_types == first.day_types
    else:
        same_kind = bool(journey.weekdays & first.weekdays)
    return same_kind and all(journey.days.isdisjoint(one.days) for one in trip.journeys)


def _empty(journey: Journey) -> Gathering:
    return Gathering(list(map(Call, journey.stops, journey.times)), journeys=[journey])


def _calls(trip: Gathering, candidate: Candidate) -> list[Call | None]:
    return [trip.calls[at] if at >= 0 else None for at in candidate.positions]
