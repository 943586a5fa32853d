"""What a solver's timetable fails to keep, as its problem knew only some trips and some rules."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Array
from ...common.clock import clock
from ...model.encoding.limits import median_drives
from ...model.rules import Rules
from ...model.trip import Trip
from ...reading.network import Network
from ..constraints import OUTSIDE, new_layover
from ..route_groups import RouteGroup

_JUMP = 5 * 60  # seconds. With more, the step alone could make a punctual bus late
_NAMED = 3  # cases in a warning
_LEAST_DRIVE = 0.5  # of the median, as the manual advises for min_drive

_Cases: TypeAlias = Iterator[tuple[float, str]]  # how bad each is, and a text that names its trips


class Flaw(NamedTuple):
    """Something that a scheduler would mend before publishing."""

    kind: str  # its key in summary.json
    text: str
    cases: list[str]  # the worst comes first
    remedy: str

    @property
    def warning(self) -> str:
        named = "; ".join(self.cases[:_NAMED])
        if more := len(self.cases[_NAMED:]):
            named += f"; and {more:,} more, which the report lists"
        return f"{self.text}: {named}. {self.remedy}"


def find_flaws(network: Network, new: dict[str, Array], rules: Rules) -> list[Flaw]:
    """`new` has the times of some trips. All others keep their published ones."""
    routes = {network.trips[name].route for name in new}
    around = [(trip,) for trip in network.trips.values() if trip.route in routes]
    group = RouteGroup.of(around, (), network, rules)
    times = {trip.id: trip.published for trip in group.trips} | new
    moved = {trip.id: times[trip.id] - trip.published for trip in group.trips}
    lacking = group.constraints.violations(np.concatenate(list(moved.values())))
    drive_longer = f"Solve again with Rules(min_drive={_LEAST_DRIVE})."
    move_by_hand = "Move these trips by hand, or solve again with a lower max_change or max_shift."
    checks = (
        (
            "zero_minutes",
            "A bus gets no time to drive between two timepoints",
            _zero_minutes(group, times, network),
            drive_longer,
        ),
        (
            "short_drives",
            "A bus gets less than half of the time that a drive usually takes",
            _short_drives(group, times, network) if rules.min_drive is None else (),
            drive_longer,
        ),
        (
            "order",
            "A trip catches up with another, or overtakes it",
            _overtaking(group, lacking),
            move_by_hand,
        ),
        (
            "layovers",
            "A bus has too short a layover between two trips",
            _short_layovers(network, moved, rules, deadheads=False),
            "Pose the whole block or line, which keeps its layovers.",
        ),
        (
            "deadheads",
            "A bus may lack the time to drive empty to its next trip",
            _short_layovers(network, moved, rules, deadheads=True),
            "Pose the whole block or line, with a feed that locates its stops.",
        ),
        (
            "pins",
            "A trip passes a pinned stop between its timepoints, and may now do so at another time",
            _moved_pins(group, lacking),
            "Pin the timepoints on either side of that stop too.",
        ),
        (
            "jumps",
            f"The running time jumps from one trip to the next, by over {_JUMP // 60} minutes "
            "more than it does today",
            _jumps(group, times),
            "Check that the road explains it, or solve again with fewer periods or a max_change.",
        ),
    )
    flaws = [Flaw(kind, text, _worst_first(cases), remedy) for kind, text, cases, remedy in checks]
    return [flaw for flaw in flaws if flaw.cases]


def _worst_first(cases: Iterable[tuple[float, str]]) -> list[str]:
    return list(dict.fromkeys(text for _, text in sorted(cases, key=lambda case: -case[0])))


def _zero_minutes(group: RouteGroup, times: dict[str, Array], network: Network) -> _Cases:
    for trip in group.trips:
        old, new = _drives(trip, trip.published), _drives(trip, times[trip.id])
        for j in np.flatnonzero((new <= 0) & (old > 0)).tolist():
            yield old[j], f"{_segment(trip, j, network)} had {_minutes(old[j])}"


def _short_drives(group: RouteGroup, times: dict[str, Array], network: Network) -> _Cases:
    for pattern in group.patterns:
        usual = median_drives(pattern.trips)
        for trip in pattern.trips:
            old, new = _drives(trip, trip.published), _drives(trip, times[trip.id])
            short = (new > 0) & (new < old) & (new < _LEAST_DRIVE * usual)
            for j in np.flatnonzero(short).tolist():
                lengths = f"has {_minutes(new[j])}, and usually takes {_minutes(usual[j])}"
                yield usual[j] - new[j], f"{_segment(trip, j, network)} {lengths}"


def _overtaking(group: RouteGroup, lacking: Array) -> _Cases:
    gaps = group.constraints
    trip_at = [trip for trip in group.trips for _ in trip.stops]
    for number, names in enumerate(gaps.neighbours, gaps.layovers):
        if lacking[number]:
            # A trip without records has only its id in the feed.
            ahead, behind = (
                name if timepoint == OUTSIDE else _named(trip_at[timepoint])
                for name, timepoint in zip(names, gaps.timepoints[:, number], strict=True)
            )
            yield lacking[number], f"{behind} reaches {ahead}"


def _moved_pins(group: RouteGroup, lacking: Array) -> _Cases:
    gaps = group.constraints
    trip_at = [trip for trip in group.trips for _ in trip.stops]
    for number in range(gaps.layovers + len(gaps.neighbours), len(lacking)):
        if lacking[number]:
            yield lacking[number], _named(trip_at[gaps.timepoints[:, number].max()])


def _short_layovers(
    network: Network, moved: dict[str, Array], rules: Rules, deadheads: bool
) -> _Cases:
    for link in network.successions:
        new, least = new_layover(link, moved), link.least(rules)
        if new < least and bool(link.deadhead) == deadheads:
            before, after = (
                _named(network.trips[name]) if name in network.trips else name for name in link[:2]
            )
            lengths = f"has {_minutes(new)}, and needs {_minutes(least)}"
            yield least - new, f"{before} to {after} {lengths}"


def _jumps(group: RouteGroup, times: dict[str, Array]) -> _Cases:
    for pattern in group.patterns:
        for one, other in pairwise(pattern.trips):
            old = abs(np.ptp(other.published) - np.ptp(one.published))
            first, second = np.ptp(times[one.id]), np.ptp(times[other.id])
            if abs(second - first) - old > _JUMP:
                lengths = f"{_named(one)} has {_minutes(first)} and {_named(other)} has"
                yield abs(second - first), f"{lengths} {_minutes(second)}"


def _drives(trip: Trip, times: Array) -> Array:
    drives: Array = np.diff(times) - trip.published_dwell[1:]
    return drives


def _named(trip: Trip) -> str:
    return f"{trip.id} ({clock(trip.published[0])[:-3]})"


def _segment(trip: Trip, j: int, network: Network) -> str:
    start, end = map(network.stop_name, trip.stops[j : j + 2])
    return f"{_named(trip)} from {start} to {end}"


def _minutes(seconds: float) -> str:
    return f"{round(seconds / 60, 1):g} min"
