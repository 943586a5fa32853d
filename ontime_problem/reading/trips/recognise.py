"""Each row is given its trip, and its place in that trip."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import DAY_TYPES, clock
from ...common.names import unused_name
from ..audit import Audit
from ..files.columns import recode, starts
from ..files.feed import Feed
from ..runs.shared_ids import SHARED_MARK
from .gathering import Gathering, Version
from .matching import Journey, Match
from .with_feed import gather_by_feeds
from .without_feed import gather


@dataclass(frozen=True, eq=False)
class Recognised:
    """Rows at every stop, in order of trip, day and stop, and what is known of each trip."""

    rows: pd.DataFrame  # `call` is the trip's own id for a stop, where a record may have another
    journeys: dict[str, Journey]  # with its latest times, and the days of its runs
    matches: dict[str, Match]
    unmatched: dict[str, str]  # why each other trip was not found in the newest feed

    def rows_at(self, steps: Mapping[str, Iterable[int]]) -> Array:
        """Mark the rows at some stops, which are given by trip and stop_sequence."""
        wanted = [(name, step) for name, own in steps.items() for step in own]
        return pd.MultiIndex.from_frame(self.rows[["trip_id", "stop_sequence"]]).isin(wanted)


def recognise_trips(rows: pd.DataFrame, feeds: list[Feed], audit: Audit) -> Recognised:
    first_rows = np.flatnonzero(starts(rows, ["run"]))
    lengths = np.diff(first_rows, append=len(rows))
    versions = _versions(rows, first_rows, lengths)
    trips = gather_by_feeds(versions, feeds) if feeds else gather(versions)
    named = sorted(zip(trips, _names(trips, feeds), strict=True), key=lambda pair: _order(*pair))

    visits: list[tuple[int, int]] = []  # the trip and stop_sequence of each stop of each member
    stops, first_visit, matches = [], np.zeros(len(first_rows), int), {}
    for number, (trip, name) in enumerate(named):
        sequence = trip.numbers()
        for version, calls in trip.members:
            first_visit[[version.runs[day] for day in version.days]] = len(visits)
            visits += [(number, sequence[call]) if call else (-1, 0) for call in calls]
            stops += [call.stop if call else "" for call in calls]
        if trip.journeys:
            places = {sequence[call]: at for at, call in enumerate(trip.calls) if call in sequence}
            days = frozenset[int]().union(*(journey.days for journey in trip.journeys))
            matches[name] = Match([journey.ids[0] for journey in trip.journeys], places, days)
    place = np.repeat(first_visit - first_rows, lengths) + np.arange(len(rows))
    trip_of, step = np.array(visits).T
    recorded = rows
    rows = rows.assign(
        trip=trip_of[place],
        trip_id=recode(trip_of[place], [name for _, name in named], rows.index),
        stop_sequence=step[place],
        call=recode(place, stops, rows.index),
    )
    placed = rows["trip"] >= 0
    for name, own, cause in (
        ("trip_id", "trip_id", "run joined to a trip with another id"),
        ("stop_id", "call", "stop taken as its trip's stop with another id"),
    ):
        audit.mend(recorded, placed & _differ(recorded[name], rows[own]), cause)
    audit.drop(recorded, ~placed, "not a stop of the feed's trip")  # named by the record's own ids
    rows = rows[placed]
    return Recognised(
        rows.iloc[np.lexsort([rows["stop_sequence"], rows["day"], rows["trip"]])],
        {name: trip.as_journey() for trip, name in named},
        matches,
        {name: trip.unmatched for trip, name in named if feeds and name not in matches},
    )


def _differ(one: pd.Series, other: pd.Series) -> pd.Series:
    """Compare two columns of text, whose categories may differ."""
    return one.cat.set_categories(other.cat.categories).cat.codes != other.cat.codes


def _versions(rows: pd.DataFrame, first_rows: np.ndarray, lengths: np.ndarray) -> list[Version]:
    pattern = rows[
        ["route_id", "direction_id", "trip_id", "stop_sequence", "stop_id", "scheduled_time"]
    ]
    hashes = pd.util.hash_pandas_object(pattern, index=False).to_numpy()
    _, example, version_of_run = np.unique(
        np.add.reduceat(hashes, first_rows), return_index=True, return_inverse=True
    )
    by_version = np.argsort(version_of_run, kind="stable")
    runs_of = np.split(by_version, np.cumsum(np.bincount(version_of_run))[:-1])
    heads = rows.iloc[first_rows[example]]
    ids = zip(heads["route_id"], heads["direction_id"], heads["trip_id"], strict=True)
    days = rows["day"].to_numpy(np.int64)[first_rows]
    sequence, times = (rows[n].to_numpy(np.int64) for n in ("stop_sequence", "scheduled_time"))
    labels, stops = rows["stop_id"].cat.categories.to_numpy(object), rows["stop_id"].cat.codes
    stop_ids, versions = labels[stops.to_numpy()], []
    for run, runs, (route, direction, name) in zip(example, runs_of, ids, strict=True):
        own = slice(first_rows[run], first_rows[run] + lengths[run])
        by_day = dict(zip(days[runs].tolist(), runs.tolist(), strict=True))
        calls = tuple(stop_ids[own]), tuple(times[own].tolist())
        numbers = tuple(sequence[own].tolist())
        versions.append(
            Version((name,), route, direction, *calls, frozenset(by_day), numbers, by_day)
        )
    return versions


def _start(trip: Gathering) -> float:
    return min(call.time for call in trip.seen_calls())


def _order(trip: Gathering, name: str) -> tuple[object, ...]:
    head = trip.members[0].version
    return head.route, head.direction, min(head.day_types), _start(trip), name


def _names(trips: list[Gathering], feeds: list[Feed]) -> list[str]:
    """Keep an id that names one trip alone. Otherwise use route-direction-HHMM."""
    ids = []
    for trip in trips:
        own = tuple(name for name in trip.ids() if SHARED_MARK not in name)
        in_a_feed = any(name in feed.days_of for name in own for feed in feeds)
        # Runs that went by the feed's ids belong to the trip that is still to run.
        ids.append(trip.journeys[0].ids if trip.journeys and in_a_feed else own)
    uses = Counter(name for own in ids for name in own)
    names = [own[0] if len(own) == 1 == uses[own[0]] else "" for own in ids]
    taken = set(names)
    for number, trip in enumerate(trips):
        if not names[number]:
            head = trip.members[0].version
            start = clock(_start(trip))[:5].replace(":", "")
            day = DAY_TYPES[min(head.day_types)][:3] if min(head.day_types) else ""
            parts = filter(None, [head.route, head.direction, start, day])
            names[number] = unused_name("-".join(parts), taken)
    return names
