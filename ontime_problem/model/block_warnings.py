"""Where the records do not say which bus ran a trip, layovers and lateness go unmodelled."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, Protocol

from ..common.display import command_line, counted, first_few
from .rules import Rules
from .simulation.vehicles import Simulation
from .successions import Succession
from .trip import Trip

_USUALLY_LINKED = 0.75  # of the fitted days' share. Runs that were missed cost far fewer links


class BlockGaps(NamedTuple):
    """What a history lacks of its buses' work."""

    runs_without_block: Mapping[str, int]  # by trip
    unread_before: Mapping[str, set[str]]  # by trip: the filtered routes that its bus comes from
    vehicle_column: str  # the column that names the buses, if the records have one


class Buses(Protocol):
    """What a history knows of its buses."""

    @property
    def successions(self) -> list[Succession]: ...
    @property
    def block_gaps(self) -> BlockGaps: ...


def block_warnings(trips: Iterable[Trip], rules: Rules | None, buses: Buses) -> Iterator[str]:
    """Yield a warning for each way in which the buses of some trips are not fully known."""
    by_id, gaps = {trip.id: trip for trip in trips}, buses.block_gaps
    linked = {name for link in buses.successions for name in (link.before, link.after)}
    alone = [name for name, trip in by_id.items() if not trip.block and name not in linked]
    remedy = _remedy(gaps.vehicle_column, some_blocks=bool(linked))
    # Records without any block are usual, and worth a warning only where blocks would be used.
    needed = isinstance(rules, Rules) and rules.min_layover
    if 0 < len(alone) < len(by_id):
        yield (
            f"There is no block for {len(alone):,} of {counted(len(by_id), 'trip')} "
            f"({first_few(alone)}). Their layovers are not protected, so a bus may be due out "
            f"before it is back, and their lateness is not carried. {remedy}"
        )
    elif alone and (needed or gaps.vehicle_column or linked):
        yield (
            "The trips have no blocks, so no layover is protected and no lateness is carried. "
            + remedy
        )
    elif by_id and needed and linked.isdisjoint(by_id):
        yield "No trip follows another in a block, so no layover is protected. " + remedy

    lacking = gaps.runs_without_block
    if patchy := [name for name, trip in by_id.items() if trip.block and lacking.get(name)]:
        runs = sum(lacking[name] for name in patchy)
        yield (
            f"The block is missing on some dates, for {counted(runs, 'run')} of "
            f"{counted(len(patchy), 'trip')} ({first_few(patchy)}). No lateness is carried into "
            "or out of those runs."
        )
    yield from unread_warnings(by_id.values(), buses)


def unread_warnings(trips: Iterable[Trip], buses: Buses) -> Iterator[str]:
    """Yield a warning if lateness reaches some trips from routes that were not read."""
    unread_before = buses.block_gaps.unread_before
    if reached := {trip.id for trip in trips} & unread_before.keys():
        routes = sorted({route for name in reached for route in unread_before[name]})
        yield (
            f"For {counted(len(reached), 'trip')}, the bus comes from a route that was not read "
            f"({first_few(routes)}). The lateness that it brings is not simulated, so scores may "
            "differ from those on the whole records. Read such routes too, with --routes."
        )


def lost_link_warnings(fitted: Simulation, later: Simulation) -> Iterator[str]:
    """Yield a warning if the later records know much less of the buses than the fitted ones."""
    if later.linked_share < _USUALLY_LINKED * fitted.linked_share:
        yield (
            f"On the later days, {later.linked_share:.0%} of runs follow another by the same bus, "
            f"against {fitted.linked_share:.0%} on the fitted days, so less lateness is carried. "
            "Read both with the same blocks, feed and infer_blocks."
        )


def _remedy(vehicle_column: str, some_blocks: bool) -> str:
    if vehicle_column:
        flag = command_line(["--column", f"block_id={vehicle_column}"])
        return (
            f"The records name their buses, so {flag} links the trips (in Python, "
            f'mapping={{"block_id": "{vehicle_column}"}}).'
        )
    if some_blocks:  # none is inferred on a date that has any
        return "Give every trip a block_id, or pass --gtfs FEED (in Python, gtfs=FEED)."
    return (
        "Give a block_id column, --gtfs FEED or --infer-blocks (in Python, gtfs=FEED or "
        "infer_blocks=True)."
    )
