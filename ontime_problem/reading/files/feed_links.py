"""Which trips of a feed one vehicle runs in a row, by the rules of the GTFS reference."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from ...common.clock import DAY, clock
from ...common.frames import each_row
from .feed import RUN_MARK, Feed, days_ahead


class Run(NamedTuple):
    """A trip on the clock. A frequency-based trip has many, as its stop times are a template."""

    start: int
    end: int
    trip: str
    name: str


def feed_successions(feed: Feed) -> Iterator[tuple[Run, Run, int]]:
    """Yield each pair of runs that a vehicle drives in a row on some date, and the layover."""
    runs, links = _runs(feed), {}
    for one, other in feed.links():
        # Of a frequency-based trip's runs, the link is with the nearest that can be reached.
        if pairs := sorted(product(runs[one], runs[other]), key=lambda pair: _wait(*pair) % DAY):
            before, after = pairs[0]
            links[one, other] = ahead = days_ahead(_wait(before, after))
            yield before, after, _wait(before, after) + DAY * ahead

    in_blocks = feed.trips[(feed.trips["block_id"] != "") & feed.trips.index.isin(runs)]
    for day in _kinds_of_day(feed):
        # A transfer of type 4 or 5 overrides the block, on the days on which both its trips run.
        continued = {a for (a, b), ahead in links.items() if day + ahead in feed.days_of[b]}
        continuing = {b for (a, b), ahead in links.items() if day - ahead in feed.days_of[a]}
        blocks: dict[str, list[Run]] = defaultdict(list)
        for trip, block in in_blocks["block_id"].items():
            if day in feed.days_of[str(trip)]:
                blocks[block] += runs[str(trip)]
        for block in blocks.values():
            for before, after in pairwise(sorted(_drivable(block))):
                if before.trip not in continued and after.trip not in continuing:
                    yield before, after, _wait(before, after)


def _wait(before: Run, after: Run) -> int:
    return after.start - before.end


def _runs(feed: Feed) -> dict[str, list[Run]]:
    runs, starts = {}, feed.run_starts()
    for trip, start, end in each_row(feed.spans.astype(int)):
        repeated = starts[trip][0].astype(int).tolist() if trip in starts else []
        own = [Run(at, at + end - start, trip, trip + RUN_MARK + clock(at)) for at in repeated]
        runs[trip] = own if trip in feed.frequency_based else [Run(start, end, trip, trip)]
    return runs


def _kinds_of_day(feed: Feed) -> list[int]:
    """Return one day for each set of services that run together."""
    running = defaultdict(list)
    for service, dates in feed.service_dates.items():
        for day in dates.astype(int).tolist():
            running[day].append(service)
    return list({tuple(services): day for day, services in running.items()}.values())


def _drivable(block: list[Run]) -> list[Run]:
    """Leave out the frequency-based runs that overlap a timed trip: other buses drive those."""
    timed = [run for run in block if run.name == run.trip]
    repeated = (run for run in block if run.name != run.trip)
    return timed + [r for r in repeated if all(r.end <= t.start or r.start >= t.end for t in timed)]
