"""Does a history make sense? Each warning comes with its likely cause."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..common.clock import clock
from ..common.display import counted
from ..model.rules import Rules, window_seconds
from ..model.simulation.replay import observed_delays
from ..model.trip import Trip
from .audit import Audit
from .network import Network
from .rows.from_feed import NO_RUN, UNSERVED
from .rows.statuses import CANCELLED, SKIPPED
from .runs.visits import DISCARDED, FAR_OFF, NO_ACTUAL
from .trips.matching import ENDED, FREQUENCY_BASED

_LOST = 0.1  # of the rows that were wanted
_NEVER_RECORDED = 0.5  # a fifth is usual, and more in a snowstorm
_ENOUGH_VISITS = 40  # for a share to mean something
_FAR_APART = 0.1  # between two on-time shares
_CAUSES = {
    FAR_OFF: "Check for a 12-hour clock without AM and PM, the time zone, and the dates.",
    NO_ACTUAL: "Check the mapping. If the records are that sparse, they may not be typical.",
    "conflicting duplicate": "Does trip_id name one run a day?",
    "departure before arrival": "The arrival and departure columns may be swapped.",
    "time runs backwards": "Check stop_sequence, or leave it out to go by the scheduled times.",
    "not in the GTFS feed": "The feed may be of another period, with other trip ids.",
    UNSERVED: "Give the feed of those dates too, with another --gtfs.",
    NO_RUN: "The feed can supply one only where frequencies.txt has exact_times=1.",
    "prediction": "The archive may have been polled too seldom.",
}


def sanity_warnings(network: Network, audit: Audit, kept: int) -> list[str]:
    trips = list(network.trips.values())
    return [
        *_not_in_feed(network),
        *_inferred_blocks(trips),
        *_not_run(audit),
        *_much_lost(audit, kept),
        *_strange_delays(trips),
        *_impossible_runs(trips),
        *_twelve_hour_clock(trips),
        *_thin_dates(network),
        *_another_timetable(network),
    ]


def likely_cause(audit: Audit) -> str:
    """Say what to check, given the commonest reason for losing a row."""
    losses = _losses(audit).most_common(1)
    return _CAUSES.get(losses[0][0], "") if losses else ""


def _losses(audit: Audit) -> Counter[str]:
    lost = Counter({cause: n for cause, n in audit.dropped.items() if cause not in audit.expected})
    for cause, count in audit.mended.items():
        if cause.startswith(DISCARDED):
            lost[cause.removeprefix(DISCARDED)] += count
    return lost


def _not_in_feed(network: Network) -> Iterator[str]:
    if missing := [
        (name, why)
        for name, why in network.unmatched.items()
        if why not in (FREQUENCY_BASED, ENDED)
    ]:
        name, why = missing[0]
        yield (
            f"{len(missing):,} of {len(network.trips):,} trips are not in the feed, such as "
            f"{name}: {why}."
        )


def _inferred_blocks(trips: list[Trip]) -> Iterator[str]:
    if inferred := sum(trip.inferred for trip in trips):
        yield (
            f"The blocks of {counted(inferred, 'trip')} are inferred, and not the agency's own. "
            "Check the layovers of a new timetable against the real blocks."
        )


def _not_run(audit: Audit) -> Iterator[str]:
    for cause, word in (CANCELLED, "cancelled"), (SKIPPED, "skipped"):
        if count := audit.dropped[cause]:
            yield f"Left out {counted(count, 'row')} marked as {word}, whatever their times."


def _much_lost(audit: Audit, kept: int) -> Iterator[str]:
    lost = _losses(audit)
    unwanted = {cause: audit.dropped[cause] for cause in audit.expected}
    wanted = audit.read - sum(unwanted.values())
    if lost[NO_ACTUAL] <= _NEVER_RECORDED * wanted:
        wanted -= lost.pop(NO_ACTUAL, 0)
    if lost.total() > _LOST * wanted:
        cause, count = lost.most_common(1)[0]
        yield (
            f"{lost.total():,} of {counted(wanted, 'row')} ({lost.total() / wanted:.0%}) gave no "
            f"usable time, most of all for this reason: {cause} ({count:,}). "
            + _CAUSES.get(cause, "Check those columns, and the mapping.")
        )
    for cause in ("deadhead", "cancelled", "added trip", "skipped stop", "added stop"):
        if unwanted.get(cause, 0) > kept + sum(unwanted.values()) - unwanted.get(cause, 0):
            yield f"Most rows were left out as '{cause}'. Check the column that marks them so."


def _strange_delays(trips: list[Trip]) -> Iterator[str]:
    delays = np.concatenate([observed_delays(trip, Rules()).ravel() for trip in trips])
    delays = delays[~np.isnan(delays)]
    early, late = window_seconds(Rules())
    if abs(usual := np.median(delays) / 60) >= 25:
        yield (
            f"The usual bus is {abs(usual):.0f} minutes {'late' if usual > 0 else 'early'}. The "
            "actual times may be in another time zone, or belong to other trips."
        )
    elif len(delays) < _ENOUGH_VISITS:
        return
    elif (delays == 0).mean() > 0.95:
        yield "No bus is late or early: the actual times may be a copy of the timetable."
    elif (delays > 0).mean() < 0.01 or (delays.max() <= late and (delays < early).mean() > 0.5):
        yield (
            "No bus is ever late. The source may have left the late ones out, as a realtime feed "
            "can, or a deviation may have the wrong sign or unit."
        )


def _impossible_runs(trips: list[Trip]) -> Iterator[str]:
    taken = np.concatenate([(t.arrival[:, 1:] - t.departure[:, :-1]).ravel() for t in trips])
    due = np.concatenate([(np.diff(t.scheduled) - t.scheduled_dwell[:, 1:]).ravel() for t in trips])
    known = ~np.isnan(taken + due)
    taken, due = taken[known], due[known]
    too_fast, too_slow = (due >= 180) & (taken < due / 5), taken > 4 * due + 1200
    if (count := (too_fast | too_slow).sum()) > max(1, 0.05 * len(due)):
        yield (
            f"{count:,} of {len(due):,} running times are impossible: under a fifth of the "
            "scheduled time, or many times over. Check the unit of the times, and that each "
            "actual time is its own stop's."
        )
    lengths = [np.ptp(trip.published) for trip in trips if len(trip.stops) > 1]
    if lengths and np.median(lengths) < 60:
        yield (
            "Most trips are scheduled to take under a minute, which is impossible. The scheduled "
            "time may be the trip's start on every row, or be in another unit."
        )


def _twelve_hour_clock(trips: list[Trip]) -> Iterator[str]:
    hours = np.concatenate([trip.published for trip in trips]) / 3600
    first, last = hours.min(), hours.max()
    small_hours = first < 4 or (first < 5 and last >= 9)
    if first >= 1 and last < 13 and small_hours:
        yield (
            f"Every scheduled time lies between 01:00 and 12:59, and one is {clock(3600 * first)}. "
            "If this is a 12-hour clock, afternoon trips were read as night or morning ones. "
            "Add AM and PM, or write 24-hour times."
        )


def _thin_dates(network: Network) -> Iterator[str]:
    dates = network.dates
    span = int(np.ptp(dates).astype(int))
    if span > 5 * 365 and len(dates) < span / 50:
        yield (
            f"Only {counted(len(dates), 'date')} are spread from {dates[0]} to {dates[-1]}. The "
            "day and the year may be swapped (see --date-order), or a date may be mistyped."
        )


def _another_timetable(network: Network) -> Iterator[str]:
    """On the dates that a feed covers, its times should judge the records as their own do."""
    feed, (early, late) = network.feed, window_seconds(Rules())
    if feed is None:
        return
    counts = np.zeros(3)
    for name, match in network.matches.items():
        trip = network.trips[name]
        trip = trip.on(np.isin(trip.dates.astype(int), list(match.days)))
        observed = observed_delays(trip, Rules())
        moved = trip.scheduled - trip.scheduled_dwell - (trip.published - trip.published_dwell)
        replayed = observed + moved - np.nan_to_num(moved[:, :1])
        on_time = (((own >= early) & (own <= late)).sum() for own in (observed, replayed))
        counts += [(~np.isnan(observed)).sum(), *on_time]
    observed_share, replayed_share = counts[1:] / max(counts[0], 1)
    if counts[0] >= _ENOUGH_VISITS and abs(observed_share - replayed_share) > _FAR_APART:
        yield (
            f"The feed's timetable simulates at {replayed_share:.0%} on time, but "
            f"{observed_share:.0%} was observed on the dates that it covers. Its times differ "
            "from those in the records: check that it is the right feed."
        )
